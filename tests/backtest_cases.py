"""Series of forecasts for the tests of the backtests."""

from functools import cache

import numpy as np
from scipy import stats

from varena import Draws, Outcome, Series
from varena.core.registry import Registry

registry = cache(Registry.load)


def rows(spec, series, draws=None):
    """The outcomes by part."""
    found = registry().create("backtest", spec).test(series, draws or Draws(count=999))
    return {row.part: row for row in ([found] if isinstance(found, Outcome) else found)}


def row(spec, series, draws=None):
    (only,) = rows(spec, series, draws).values()
    return only


def with_hits(days, hit_days, level=0.01, **fields):
    """Only returns and a constant VaR, with exceptions on the given days."""
    returns = np.zeros(days)
    returns[list(hit_days)] = -2.0
    return Series(level, returns, np.full(days, -1.0), **fields)


@cache
def law(freedom=None):
    return stats.t(freedom, scale=np.sqrt(1 - 2 / freedom)) if freedom else stats.norm()


@cache
def var_and_es(level, freedom=None):
    var = law(freedom).ppf(level)
    return var, law(freedom).expect(ub=var) / level


def with_shocks(shocks, level, freedom=None, unit=1.0, swing=0.4):
    """A full forecast with a moving sigma, which is true if the shocks have unit variance."""
    sigma = unit * np.exp(swing * np.sin(np.arange(len(shocks)) / 17))
    mean = np.full(len(shocks), 0.05 * unit)
    var, es = var_and_es(level, freedom)
    pit = np.clip(law(freedom).cdf(shocks), 1e-300, 1 - 1e-16)
    return Series(
        level, mean + sigma * shocks, mean + sigma * var, mean + sigma * es, pit, mean, sigma
    )


def true_model(days, level, seed=0, freedom=None, **options):
    shocks = law(freedom).rvs(days, np.random.default_rng(seed))
    return with_shocks(shocks, level, freedom, **options)
