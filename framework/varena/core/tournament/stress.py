"""Stressed VaR and ES: today's positions in the data's worst year, or in a given period."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from varena.core.dataset import Panel, Portfolio
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError

STRESS_DAYS = 250
LONGEST_HOLIDAY = np.timedelta64(7, "D")
"""The data may start this long after a period does, or end this long before it."""


class Stress(NamedTuple):
    """The fields are columns of tomorrow's forecasts. Each measure has its own span of days."""

    stressed_var_money: float = math.nan
    stressed_es_money: float = math.nan
    stressed_from: Any = None
    stressed_to: Any = None
    stressed_es_from: Any = None
    stressed_es_to: Any = None


def stressed(
    panel: Panel,
    portfolio: Portfolio,
    sign: float,
    level: float,
    horizon: int,
    period: str | None = None,
) -> Stress:
    """The worst VaR and the worst ES of any span of 250 days; none unless the data are daily.

    VaR is the ceil(250 level)-th worst day, and ES the mean of the worst 250 level days, the last
    counting in part. Among equal spans the other measure decides, and then the latest is taken.
    A longer horizon is reached by the square root of time. A ``period`` such as 2008-01:2008-12
    is the only span, whatever its length.
    """
    days = len(panel.returns)
    rows = rows_in_period(panel, period) if period else range(days)
    length = len(rows) if period else STRESS_DAYS
    if days < length or not (portfolio.is_valued(panel) and panel.is_daily):
        return Stress()
    returns = sign * portfolio.asset_history(panel, 0, days) @ portfolio.weights_on(days)
    rank = math.ceil(round(length * level, 9))
    spans = sliding_window_view(returns[rows.start : rows.stop], length)
    worst = np.sort(np.partition(spans, rank - 1, axis=1)[:, :rank], axis=1)
    var = worst[:, -1]
    es = var + (worst - var[:, None]).sum(axis=1) / (length * level)
    latest_first = -np.arange(len(var))
    var_start = np.lexsort((latest_first, es, var))[0]
    es_start = np.lexsort((latest_first, var, es))[0]
    figures = np.array([var[var_start], es[es_start]]) * math.sqrt(horizon)
    exposure = sign * portfolio.exposure(panel, range(days, days + 1))
    ends = rows.start + np.add.outer([var_start, es_start], [0, length - 1]).ravel()
    return Stress(*portfolio.to_money(panel, figures, exposure).tolist(), *panel.dates[ends])


def rows_in_period(panel: Panel, period: str) -> range:
    """Return the days of a period, which the panel must cover in full."""
    dates, is_dated = panel.dates, panel.dates.dtype.kind == "M"
    if not panel.is_daily:
        raise InputError("Stressed figures need daily data. Give those, or leave out --stress.")
    start, end = period.split(":")
    try:
        first, last = parse_day("start", start, is_dated), parse_day("end", end, is_dated)
    except InputError:
        example = "2008-01:2008-12" if is_dated else "1:250, since there are no dates"
        raise InputError(
            f"--stress cannot be {period!r}. Give a period such as {example}."
        ) from None
    rows = range(int(np.searchsorted(dates, first)), int(np.searchsorted(dates, last, "right")))
    slack = LONGEST_HOLIDAY if is_dated else 0
    if not rows or dates[0] > first + slack or dates[-1] < last - slack:
        raise InputError(
            f"The returns of {panel.portfolios[0].name} run from {format_day(dates[0])} to "
            f"{format_day(dates[-1])}, so they do not cover --stress {period}. Give a period "
            "within those days, or longer data."
        )
    return rows
