"""Stressed VaR and ES: today's positions in the worst year that the data hold."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varena.core.dataset import Panel, Portfolio

STRESS_DAYS = 250


class Stress(NamedTuple):
    """The fields are columns of tomorrow's forecasts. Each measure has its own span of days."""

    stressed_var_money: float = math.nan
    stressed_es_money: float = math.nan
    stressed_from: Any = None
    stressed_to: Any = None
    stressed_es_from: Any = None
    stressed_es_to: Any = None


def stressed(panel: Panel, portfolio: Portfolio, sign: float, level: float, horizon: int) -> Stress:
    """The worst VaR and the worst ES of any span of 250 days; none unless the data are daily.

    VaR is the ceil(250 level)-th worst day, and ES the mean of the worst 250 level days, the last
    counting in part. Among equal spans the other measure decides, and then the latest is taken.
    A longer horizon is reached by the square root of time.
    """
    days = len(panel.returns)
    if days < STRESS_DAYS or not (portfolio.is_valued(panel) and panel.is_daily):
        return Stress()
    returns = sign * portfolio.asset_history(panel, 0, days) @ portfolio.weights_on(days)
    rank = math.ceil(round(STRESS_DAYS * level, 9))
    spans = sliding_window_view(returns, STRESS_DAYS)
    worst = np.sort(np.partition(spans, rank - 1, axis=1)[:, :rank], axis=1)
    var = worst[:, -1]
    es = var + (worst - var[:, None]).sum(axis=1) / (STRESS_DAYS * level)
    latest_first = -np.arange(len(var))
    var_start = np.lexsort((latest_first, es, var))[0]
    es_start = np.lexsort((latest_first, var, es))[0]
    figures = np.array([var[var_start], es[es_start]]) * math.sqrt(horizon)
    exposure = sign * portfolio.exposure(panel, range(days, days + 1))
    ends = np.add.outer([var_start, es_start], [0, STRESS_DAYS - 1]).ravel()
    return Stress(*portfolio.to_money(panel, figures, exposure).tolist(), *panel.dates[ends])
