import numpy as np
import pytest
from scipy.special import ndtri

import varena
from varena_tests.fluctuation import Fluctuation

# Giacomini and Rossi's Table 1, as R's murphydiagram gives it: 5% and 10%, by the window's share.
CRITICAL = {0.1: (3.393, 3.170), 0.3: (3.012, 2.766), 0.5: (2.779, 2.500), 0.9: (2.248, 1.950)}


def compared(difference, **options):
    values = np.column_stack([difference + 10, np.full(len(difference), 10.0)])
    return Fluctuation(**options).compare(varena.Losses(values), varena.Draws())


@pytest.mark.parametrize("share", CRITICAL)
def test_critical_values_are_the_papers(share):
    found = [Fluctuation(share=share).band(size)[1] for size in (0.05, 0.1)]
    assert found == pytest.approx(CRITICAL[share], abs=0.05)


@pytest.mark.parametrize("lags", [0, 3])
def test_the_statistic_is_the_largest_scaled_moving_mean(lags):
    d = np.random.default_rng(0).standard_normal(1000)
    weighted = [(1 - abs(j) / (lags + 1)) * d[abs(j) :] @ d[: 1000 - abs(j)] for j in range(-3, 4)]
    variance = sum(weighted[3 - lags : 4 + lags]) / 999
    largest = max(abs(d[t : t + 300].mean()) for t in range(701))
    expected = 300**0.5 * largest / variance**0.5
    assert compared(d, lags=lags).statistic[0, 1] == pytest.approx(expected)


def rejections(factor, level, samples, days=500):
    """The shares of textbook and calibrated rejections when two VaRs take turns to be too wide."""
    rng, first_half = np.random.default_rng(5), np.arange(days) < days / 2
    found = []
    for _ in range(samples):
        widths = np.column_stack([np.where(first_half, 1, factor), np.where(first_half, factor, 1)])
        var = ndtri(level) * widths * rng.lognormal(0, 0.05, (days, 2))
        returns = rng.standard_normal((days, 1))
        losses = varena.Losses((level - (returns < var)) * (returns - var), level=level)
        ranking = Fluctuation().compare(losses, varena.Draws())
        found.append([ranking.p_value[0, 1] <= 0.05, ranking.p_calibrated[0, 1] <= 0.05])
    return np.mean(found, axis=0)


def test_it_holds_its_size_and_gains_power_as_a_break_grows():
    assert rejections(1, 0.05, 150)[1] <= 0.05
    power = np.array([rejections(factor, 0.05, 30) for factor in (1.2, 1.5, 3, 10)])
    assert (np.diff(power, axis=0) >= 0).all()
    assert power[0].max() < 0.5 and power[2].min() > 0.95


def test_it_finds_a_lead_that_changes_hands_and_little_else():
    rng = np.random.default_rng(1)
    noise = rng.standard_normal((150, 1000))
    assert 1 <= sum(compared(d).p_value[0, 1] <= 0.05 for d in noise) <= 12
    reversal = np.repeat([0.3, -0.3], 500)
    assert sum(compared(d + reversal).p_calibrated[0, 1] <= 0.05 for d in noise[:20]) >= 17


def test_a_run_names_no_winner_and_draws_the_path():
    returns = np.random.default_rng(2).standard_normal(900) * np.repeat([1, 4, 1], 300)
    options = {"models": "ewma,sma,historical", "dists": "normal", "window": 250, "levels": 0.05}
    result = varena.run(
        returns,
        kind="returns",
        comparisons="fluctuation",
        losses="tick",
        recommend=False,
        **options,
    )
    pairs = result.comparisons
    assert (pairs["winner"] == "").all() and "fluctuation_wins" not in result.leaderboard
    lines = result.plot("fluctuation").axes[0].lines
    against = pairs[pairs["other_model"] == result.leaderboard["model"][0]]
    assert sorted(np.abs(line.get_ydata()).max() for line in lines[:2]) == pytest.approx(
        sorted(against["statistic"])
    )
    assert lines[2].get_ydata()[0] == pytest.approx(3.012, abs=0.05)
    assert len(result.plot("var", models="ewma,sma").axes[0].lines) == 2
