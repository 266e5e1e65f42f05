"""Small forecast tables for the tests of scoring."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from varena.core.registry import Registry
from varena.core.scoring.score import Scorer
from varena.core.settings.scoring import ScoringSettings


def normal_forecasts(factors, days=500, level=0.05, seed=1, portfolio="portfolio"):
    """Normal returns with a moving sigma; each entrant's sigma is the true one times its factor."""
    rng = np.random.default_rng(seed)
    sigma = 1 + 0.4 * np.sin(np.arange(days) / 30)
    returns, quantile = sigma * rng.standard_normal(days), ndtri(level)
    shortfall = -np.exp(-(quantile**2) / 2) / np.sqrt(2 * np.pi) / level
    common = {"date": pd.bdate_range("2010-01-04", periods=days), "portfolio": portfolio}
    common |= {"side": "long", "level": level, "horizon": 1}
    frames = [
        pd.DataFrame(
            common
            | {"model": model, "dist": "none", "return": returns}
            | {"var": quantile * sigma * factor, "es": shortfall * sigma * factor}
            | {"pit": ndtr(returns / (sigma * factor)), "mean": 0.0, "sigma": sigma * factor}
            | {"status": "ok", "note": ""}
        )
        for model, factor in factors.items()
    ]
    return pd.concat(frames, ignore_index=True)


@cache
def registry_with(*plugins):
    registry = Registry.load()
    for plugin in plugins:
        registry.adopt(plugin)
    return registry


def score(forecasts, *plugins, covariances=None, **options):
    defaults = {"draws": 499, "losses": "tick", "tests": "none", "gate": "kupiec"}
    settings = ScoringSettings.read(defaults | options)
    return Scorer(settings, registry_with(*plugins)).score(forecasts, covariances)
