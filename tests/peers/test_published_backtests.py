"""Backtests against figures printed in papers, in MATLAB's documentation and in Basel's rules."""

import math

import numpy as np
import pytest
from scipy import stats

from varena import Draws, Series, create

MATLAB_DAYS = 1966
DRAWS = Draws()


def with_exceptions(days, exception_days, level, **fields):
    returns = np.zeros(days)
    returns[list(exception_days)] = -2.0
    return Series(level, returns, np.full(days, -1.0), **fields)


def backtest(spec, series):
    return create("backtest", spec).test(series, DRAWS)


def unconditional(spec, series):
    return next(outcome for outcome in backtest(spec, series) if outcome.part == "unconditional")


@pytest.mark.parametrize(
    ("days", "level", "exceptions", "expected"),
    [
        (500, 0.05, 29, 0.6421),  # Su and Hung, Table 6
        (500, 0.05, 36, 4.5110),
        (100, 0.01, 2, 0.7827),  # Kostika and Markellos, Table 9b
        (250, 0.01, 0, 5.0252),  # -2 T ln(1 - p)
        (4010, 0.05, 216, 1.2317),  # The likelihoods themselves underflow.
    ],
)
def test_kupiec_meets_published_values(days, level, exceptions, expected):
    found = backtest("kupiec", with_exceptions(days, range(exceptions), level))
    assert found.statistic == pytest.approx(expected, abs=5e-5)


def test_the_example_of_matlabs_varbacktest():
    """57 exceptions in 1043 days, the first on day 58, with transitions 932, 53, 53 and 4."""
    alone = range(57, 57 + 53 * 10, 10)
    series = with_exceptions(1043, [*alone, *(day + 1 for day in alone[:4])], 0.05)
    assert backtest("kupiec", series).statistic == pytest.approx(0.46147, abs=5e-6)
    assert backtest("kupiec", series).p_value == pytest.approx(0.49694, abs=5e-6)
    assert backtest("independence", series).statistic == pytest.approx(0.25866, abs=5e-6)
    assert backtest("first-failure", series).statistic == pytest.approx(1.7354, abs=5e-5)


@pytest.mark.parametrize(
    ("level", "mean", "rounding", "p_value"),
    [
        (0.05, 0.028821, 5e-7, 0.181),
        (0.025, 0.015998, 5e-7, 0.086278),
        (0.01, 0.0080997, 5e-8, 0.016871),
    ],
)
def test_the_example_of_matlabs_unconditional_du_escanciano(level, mean, rounding, p_value):
    """esbacktestbyde.unconditionalDE prints the mean of H and its p-value, each to five digits."""

    def p_value_at(mean):
        pit = np.full(MATLAB_DAYS, 0.5)
        pit[:100] = level * (1 - mean * MATLAB_DAYS / 100)
        series = with_exceptions(MATLAB_DAYS, range(100), level, pit=pit)
        return unconditional("du-escanciano", series).p_value

    assert p_value_at(mean + rounding) <= p_value * (1 + 3e-5)
    assert p_value_at(mean - rounding) >= p_value * (1 - 3e-5)


@pytest.mark.parametrize(
    ("nu", "days", "level", "statistic", "p_value", "their_draws"),
    [  # A critical value is a statistic whose p-value is the test's size.
        # MATLAB's esbacktest.unconditionalNormal, which reads a table.
        (math.inf, MATLAB_DAYS, 0.025, -0.38265, 0.0054099, math.inf),
        (math.inf, MATLAB_DAYS, 0.025, -0.34639, 0.01, math.inf),
        # MATLAB's esbacktestbysim.unconditional.
        (10, MATLAB_DAYS, 0.05, -0.13342, 0.093, 1000),
        (10, MATLAB_DAYS, 0.025, -0.25011, 0.031, 1000),
        (10, MATLAB_DAYS, 0.01, -0.57396, 0.008, 1000),
        (10, MATLAB_DAYS, 0.05, -0.16252, 0.05, 1000),
        (10, MATLAB_DAYS, 0.025, -0.2268, 0.05, 1000),
        (10, MATLAB_DAYS, 0.01, -0.38264, 0.05, 1000),
        # GitHub LlucPuigCodina/expected-shortfall-unconditional-test-acerbi-szekely, at 1d42a41.
        (10, 2264, 0.025, -0.23045592976510756, 0.05, 20_000),
    ],
)
def test_acerbi_szekelys_p_values_are_those_that_others_simulated(
    nu, days, level, statistic, p_value, their_draws
):
    """With a zero mean the statistic's distribution does not depend on sigma, so one is enough."""
    dist = stats.norm() if nu == math.inf else stats.t(nu)
    var = dist.ppf(level)
    es, count = dist.expect(ub=var) / level, round(days * level)
    returns = np.zeros(days)
    returns[:count] = (1 - statistic) * es * days * level / count
    series = Series(level, returns, np.full(days, var), np.full(days, es))
    found = unconditional("acerbi-szekely", series)
    assert found.statistic == pytest.approx(statistic, rel=1e-9)
    error = math.sqrt(p_value * (1 - p_value) * (1 / their_draws + 1 / DRAWS.count))
    assert found.p_simulated == pytest.approx(p_value, abs=3 * error)


# The Basel Committee's tables for 250 days at 1%, by the number of exceptions: the zone and the
# multiplier, and both under the FRTB (MAR32.9, as ActiveViam's documentation quotes it).
BASEL = {
    **dict.fromkeys(range(5), ("green", "3.00", "green", "1.50")),
    5: ("yellow", "3.40", "amber", "1.70"),
    6: ("yellow", "3.50", "amber", "1.76"),
    7: ("yellow", "3.65", "amber", "1.83"),
    8: ("yellow", "3.75", "amber", "1.88"),
    9: ("yellow", "3.85", "amber", "1.92"),
    10: ("red", "4.00", "red", "2.00"),
    250: ("red", "4.00", "red", "2.00"),
}


@pytest.mark.parametrize("exceptions", BASEL)
def test_zones_and_multipliers_are_basels(exceptions):
    expected = BASEL[exceptions]
    for spec, (zone, multiplier) in {"traffic-light": expected[:2], "frtb": expected[2:]}.items():
        found = backtest(spec, with_exceptions(250, range(exceptions), 0.01))
        assert found.note.startswith(zone)
        assert f"multiplier {multiplier}" in found.note
        assert found.statistic == exceptions
        assert found.p_value == pytest.approx(stats.binom.sf(exceptions - 1, 250, 0.01))


@pytest.mark.parametrize(("level", "limit"), [(0.01, 12), (0.025, 30), (1 - 0.975, 30)])
def test_a_desk_fails_above_its_limit(level, limit):
    """MAR32.19."""
    assert "within the limit" in backtest("frtb", with_exceptions(250, range(limit), level)).note
    assert "above the limit" in backtest("frtb", with_exceptions(250, range(limit + 1), level)).note
