"""Stressed VaR and ES: today's positions in the worst year that the data hold."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varena.data.dataset import Panel, Portfolio
from varena.tournament.positions import exposure, in_money, is_valued, weights_on

STRESS_DAYS = 250


class Stress(NamedTuple):
    """The fields are columns of tomorrow's forecasts."""

    stressed_var_money: float = math.nan
    stressed_es_money: float = math.nan
    stressed_from: Any = None
    stressed_to: Any = None


def stressed(panel: Panel, portfolio: Portfolio, sign: float, level: float, horizon: int) -> Stress:
    """Of all spans of 250 days, that with the worst VaR; of equals, the worst ES; then the last.

    VaR is the ceil(250 level)-th worst day, and ES the mean of the worst 250 level days, the last
    counting in part. A longer horizon is reached by the square root of time.
    """
    days = len(panel.returns)
    if days < STRESS_DAYS or not is_valued(panel, portfolio):
        return Stress()
    returns = sign * panel.returns @ weights_on(portfolio, days)
    rank = math.ceil(round(STRESS_DAYS * level, 9))
    spans = sliding_window_view(returns, STRESS_DAYS)
    worst = np.sort(np.partition(spans, rank - 1, axis=1)[:, :rank], axis=1)
    var = worst[:, -1]
    es = var + (worst - var[:, None]).sum(axis=1) / (STRESS_DAYS * level)
    first = np.lexsort((-np.arange(len(var)), es, var))[0]
    figures = np.array([var[first], es[first]]) * math.sqrt(horizon)
    if portfolio.value:
        held = sign * exposure(panel, portfolio, range(days, days + 1))
        figures = in_money(panel, figures, portfolio.value, held)
    return Stress(*figures.tolist(), *panel.dates[[first, first + STRESS_DAYS - 1]])
