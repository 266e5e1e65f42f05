"""How often the band of a Murphy diagram holds the true difference, at each threshold.

Returns have t(5) shocks and a volatility that persists. The reference is the true forecast.
"""

import numpy as np
from scipy import signal, stats

from varena.report.murphy import EsScores, Forecast, VarScores

SAMPLES, LONG_RUN = 1000, 1_000_000
LAW = stats.t(5, scale=np.sqrt(3 / 5))


def persistent(rng, days, spread):
    """A factor whose logarithm is an AR(1) with a coefficient of 0.98."""
    shocks = rng.normal(0, spread * np.sqrt(1 - 0.98**2), days)
    return np.exp(signal.lfilter([1], [1, -0.98], shocks))


def study(level, horizon, days):
    """Yield the rival, the measure, and the coverage at each of nine thresholds."""
    rng = np.random.default_rng(0)
    daily = LAW.rvs(LONG_RUN + horizon - 1, random_state=rng)
    shocks = np.convolve(daily, np.ones(horizon), "valid")
    quantile = np.quantile(shocks, level)
    shortfall = shocks[shocks < quantile].mean()
    sigma = persistent(rng, LONG_RUN, 0.35)
    returns = sigma * shocks
    rivals = {"noisy": sigma * persistent(rng, LONG_RUN, 0.15), "20% small": 0.8 * sigma}
    rivals["constant"] = np.full(LONG_RUN, 1.1)
    for name, own in rivals.items():
        for measure, family, unit in (("VaR", VarScores, quantile), ("ES", EsScores, shortfall)):
            thresholds = unit * np.quantile(sigma, np.linspace(0.9, 0.1, 9))

            def difference(rows, own=own, family=family, thresholds=thresholds):
                pair = (Forecast(quantile * s[rows], shortfall * s[rows]) for s in (own, sigma))
                return family(returns[rows], thresholds, level, horizon).difference(*pair, 0.05)

            true = difference(slice(None)).mean
            starts = np.linspace(0, LONG_RUN - days, SAMPLES).astype(int)
            means, margins = np.array([difference(slice(i, i + days)) for i in starts]).swapaxes(
                0, 1
            )
            yield name, measure, (abs(means - true) <= margins).mean(0), (means < -margins).mean(0)


if __name__ == "__main__":
    print("level horizon days rival measure: coverage mean, lowest; rival called better, highest")
    for level, horizon, days in [
        (0.01, 1, 500),
        (0.01, 1, 2500),
        (0.025, 1, 1000),
        (0.025, 10, 2500),
    ]:
        for name, measure, covered, wrong in study(level, horizon, days):
            figures = f"{covered.mean():.0%}, {covered.min():.0%}; {wrong.max():.1%}"
            print(f"{level} {horizon} {days} {name} {measure}: {figures}")
