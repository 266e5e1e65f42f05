"""The P&L attribution test, against scipy and the thresholds of MAR32.42."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from varena_tests.pl_attribution import PlAttribution

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def assess(hypothetical, theoretical):
    pnl = {"hypothetical": hypothetical, "risk-theoretical": theoretical}
    return PlAttribution().assess(varena.Desk(pnl, {}))


@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_both_metrics_agree_with_scipy_on_the_last_250_days_also_with_ties(decimals):
    first, noise = np.random.default_rng(decimals).standard_t(4, (2, 400))
    pnl = np.round([first, first + 0.6 * noise], decimals)
    spearman, distance = assess(*pnl)
    assert spearman.value == pytest.approx(stats.spearmanr(*pnl[:, -250:]).statistic, abs=1e-12)
    assert distance.value == pytest.approx(stats.ks_2samp(*pnl[:, -250:]).statistic, abs=1e-12)


@pytest.mark.parametrize(
    ("shift", "zone"), [(22, "green"), (23, "amber"), (30, "amber"), (31, "red")]
)
def test_the_distance_is_green_below_9_percent_and_red_above_12(shift, zone):
    _, distance = assess(np.arange(250.0), np.arange(250.0) + shift)
    assert (distance.value, distance.zone) == (shift / 250, zone)


@pytest.mark.parametrize(
    ("days", "zone"), [(116, "green"), (117, "amber"), (132, "amber"), (133, "red")]
)
def test_the_correlation_is_green_above_80_percent_and_red_below_70(days, zone):
    """Reversing the first k of n ranks gives a correlation of 1 - 2 (k^3 - k) / (n^3 - n)."""
    spearman, _ = assess(np.arange(250.0), np.r_[np.arange(days)[::-1], np.arange(days, 250.0)])
    assert spearman.value == pytest.approx(1 - 2 * (days**3 - days) / (250**3 - 250))
    assert spearman.zone == zone


def test_fewer_than_250_days_decide_nothing():
    assert {one.status for one in assess(np.arange(249.0), np.arange(249.0))} == {"undecided"}


@pytest.mark.parametrize("tests", ["frtb", "pl-attribution", "frtb,pl-attribution"])
@pytest.mark.parametrize(("unexplained", "verdict"), [(0.05, "passes"), (1.5, "fails")])
def test_it_enters_the_desks_verdict_once(tests, unexplained, verdict):
    pnl, noise, wobble = np.random.default_rng(0).uniform(-1, 1, (3, 250))
    columns = {"Hypothetical PnL": pnl, "Risk Theoretical PnL": pnl + unexplained * noise}
    columns |= {"VaR 99%": -1.2 + wobble / 99, "VaR 97.5%": -0.96 + wobble / 99}
    table = pd.DataFrame(columns, pd.bdate_range("2023-01-02", periods=250, name="date"))
    desks = varena.evaluate(table, tests=tests, gate=tests, losses="tick", draws=99).table("desks")
    assert set(desks["verdict"]) == {verdict}
    assert desks["requirement"].str.startswith("Spearman").sum() == 1
