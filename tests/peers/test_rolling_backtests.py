"""ES backtests and `stepm` against others, on rolling forecasts of the S&P 500 for 2010-2018.

Each forecast has mean zero, and the sample standard deviation of the days before it as its sigma.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from samples import sp500_returns
from varena import Draws, Losses, Series, create


def returns_and_sigmas(window):
    returns = sp500_returns()
    sigmas = returns.rolling(window).std().shift()
    return returns["2010":].to_numpy(), sigmas["2010":].to_numpy()


@cache
def t_forecasts():
    """At 2.5%, from 250 days and a t(10) of variance one."""
    level, nu, (returns, sigma) = 0.025, 10, returns_and_sigmas(250)
    dist = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    quantile = dist.ppf(level)
    shortfall = -dist.pdf(quantile) * (nu - 2 + quantile**2) / (nu - 1) / level
    pit, mean = dist.cdf(returns / sigma), np.zeros(len(returns))
    return Series(level, returns, sigma * quantile, sigma * shortfall, pit, mean, sigma)


def parts(spec):
    found = create("backtest", spec).test(t_forecasts(), Draws(count=999))
    return {outcome.part: outcome for outcome in found}


@pytest.mark.parametrize(
    ("lags", "statistic", "p_value"),
    [(1, 21.7489726614368, 3.10756230365923e-06), (5, 113.218440611662, 8.5522145166404e-23)],
)
def test_du_escanciano_agrees_with_tstests(lags, statistic, p_value):
    """tstests 1.0.2. Its unconditional statistic is the mean of H, which varena standardises."""
    found, level = parts(f"du-escanciano:lags={lags}"), 0.025
    assert found["conditional"].statistic == pytest.approx(statistic, rel=1e-8)
    assert found["conditional"].p_value == pytest.approx(p_value, rel=1e-8, abs=0)
    error = np.sqrt(level * (1 / 3 - level / 4) / 2264)
    mean = level / 2 + error * found["unconditional"].statistic
    assert mean == pytest.approx(0.0227426706355659, rel=1e-8)
    assert found["unconditional"].p_value == pytest.approx(7.06357810020819e-08, rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("two_sided", "simple", "general"),
    [
        (True, 0.00229280213316996, 0.000938733072861186),
        (False, 0.000764560081442434, 0.00106188900200338),
    ],
)
def test_nolde_ziegel_agrees_with_esback(two_sided, simple, general):
    """esback 0.3.1, cc_backtest."""
    found = parts(f"nolde-ziegel:two-sided={two_sided}")
    assert found["simple"].p_value == pytest.approx(simple, rel=1e-8)
    assert found["general"].p_value == pytest.approx(general, rel=1e-8)


def test_acerbi_szekely_agrees_with_puig_codinas_code():
    """GitHub LlucPuigCodina/expected-shortfall-unconditional-test-acerbi-szekely, at 1d42a41.

    None of its 20,000 draws was as low as the statistic, so varena's p-value is the least it gives.
    """
    found = parts("acerbi-szekely")["unconditional"]
    assert t_forecasts().hits.sum() == 79
    assert found.statistic == pytest.approx(-0.6662290772615969, abs=1e-9)
    assert found.p_simulated == pytest.approx(1 / 1000)


def exact_bootstrap_error(values, block):
    """The standard error of a mean under the stationary bootstrap (Politis and Romano 1994)."""
    days, centred, stay = len(values), values - values.mean(), 1 - 1 / block
    covariances = np.correlate(centred, centred, "full")[days - 1 :] / days
    lags = np.arange(1, days)
    weights = (1 - lags / days) * stay**lags + lags / days * stay ** (days - lags)
    return np.sqrt((covariances[0] + 2 * weights @ covariances[1:]) / days)


def test_stepm_agrees_with_archs_spa_stepped_down():
    """arch 9.0.0's upper SPA p-value from 10,000 draws, with the best rival taken out each time.

    arch was given differences in tick loss divided by their bootstrap standard errors. The entrants
    are normal 5% VaRs, named by their window, and that of 250 days is the benchmark.
    """
    windows, ticks = [250, 10, 20, 60, 125, 500, 1000], []
    for window in windows:
        returns, sigma = returns_and_sigmas(window)
        ticks.append(
            create("loss", "tick").loss(Series(0.05, returns, sigma * stats.norm.ppf(0.05)))
        )
    found = create("comparison", "stepm:block=10").compare(Losses(np.column_stack(ticks)), Draws())
    assert found.p_value[1:4, 0] == pytest.approx([0.0172, 0.0338, 0.0616], abs=0.02)

    # Both sides' t ratios carry simulation error, so each is set against the exact ones.
    differences = ticks[0] - np.array(ticks[1:])
    exact = [row.mean() / exact_bootstrap_error(row, block=10) for row in differences]
    assert found.statistic[1:, 0] == pytest.approx(exact, rel=0.025)
    archs = [2.775989, 2.455215, 2.131391, 0.668107, -3.048053, -2.231048]
    assert archs == pytest.approx(exact, rel=0.04)
