"""Finite-sample p-values, against a count over every possible series of exceptions."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from backtest_cases import row, rows, with_hits
from varena import Draws, NotApplicable, Series

DAYS, LEVEL = 9, 0.2
EVERY = np.array(list(product([False, True], repeat=DAYS)))
VAR = -1 - np.random.default_rng(1).random(DAYS)


def enumerate_outcomes(spec, part="", level=LEVEL):
    """The chance, statistic and two p-values of each series to which the test applies."""
    draws, found = Draws(), []
    for hits in EVERY:
        try:
            one = rows(spec, Series(level, -3.0 * hits, VAR), draws)[part]
        except NotApplicable:
            continue
        chance = level ** hits.sum() * (1 - level) ** (~hits).sum()
        found.append((chance, one.statistic, one.p_value, one.p_simulated))
    return np.array(found).T


def tail_chances(chances, values):
    return (values[None, :] >= values[:, None] - 1e-8) @ chances


@pytest.mark.parametrize("level", [LEVEL, 0.5])  # At one half, mirror images tie.
@pytest.mark.parametrize(
    "spec", ["kupiec", "independence", "christoffersen", "binomial", "first-failure"]
)
def test_exact_p_values_count_every_series_and_every_tie(spec, level):
    chances, statistics, _, exact = enumerate_outcomes(spec, level=level)
    expected = tail_chances(chances, np.abs(statistics))
    expected[np.abs(statistics) < 1e-8] = 1  # Series without a statistic rank with zero.
    assert exact == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("spec", ["dq:lags=2", "dq:lags=0:regressors=()"])
def test_simulated_dq_approaches_the_exact_distribution(spec):
    chances, statistics, _, simulated = enumerate_outcomes(spec)
    assert simulated == pytest.approx(tail_chances(chances, statistics), abs=0.02)


def test_simulated_time_between_failures_approaches_the_exact_distribution():
    chances, _, textbook, simulated = enumerate_outcomes("time-between-failures", "mixed")
    assert simulated == pytest.approx(tail_chances(chances, -np.log(textbook)), abs=0.02)


def test_the_exact_distribution_of_a_long_series_is_near_chi_square():
    hits = np.random.default_rng(2).random(20_000) < 0.05
    found = row("christoffersen", with_hits(len(hits), np.flatnonzero(hits), 0.05))
    assert found.p_simulated == pytest.approx(stats.chi2.sf(found.statistic, 2), abs=0.01)


def test_independence_says_when_only_the_rate_rejects():
    found = row("independence", with_hits(1000, range(5, 1000, 22)))
    assert found.p_simulated < 0.05
    assert "given 46 exceptions it is" in found.note
    assert row("independence", with_hits(1000, range(500, 510))).note == ""
