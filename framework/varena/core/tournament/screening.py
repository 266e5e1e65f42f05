"""Screens every final forecast, whichever model, distribution or combination made it.

An invalid or implausible forecast fails its day. A forecast that may be unreliable stands, with a
note. Both are judged from the position's past returns alone.
``benchmarks/rough_data.py`` shows how far inside the limits sound models stay.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel, Portfolio
from varena.core.forecast_table import FAILED
from varena.core.prose import percent
from varena.core.tournament.task import DAILY_VAR, ES, MEAN, SIGMA, SIGN, VAR, Output

if TYPE_CHECKING:  # They import pandas, which a worker does without.
    from varena.core.settings.study import Study
    from varena.core.tournament.schedule import Schedule

Finding = tuple[str, NDArray[np.bool_]]
"""A note, and the days to which it applies."""

MAX_MOMENT = 5
"""The largest mean or sigma, as a multiple of the window's largest move."""
MAX_ZERO_SHARE = 1 / 3
"""With more returns of exactly zero, a likelihood grows without bound as its density narrows."""


def var_limit(level: float) -> int:
    """The largest VaR, as a multiple of the window's largest move. ES may be twice as large."""
    return 5 if level >= 0.01 else 10


def beyond(figure: str, multiple: float) -> str:
    return f"its {figure} was over {multiple:g} times the largest move in the window"


@dataclass(frozen=True)
class WindowStatistics:
    """Statistics of a position's window before each test day. Every array is (days,)."""

    largest_move: Array
    """The largest absolute one-day return."""
    horizon_move: Array
    """The largest move scaled to the horizon, or the mean return over it if that is larger."""
    window: Array
    """The number of days."""
    gain_share: Array
    zero_share: Array
    asset_zero_share: Array
    """The largest ``zero_share`` of any one asset that is held."""
    total_loss: Array
    """The return that wipes the position out; minus infinity if there is none."""

    @classmethod
    def of(
        cls,
        panel: Panel,
        portfolio: Portfolio,
        sign: float,
        rows: range,
        window: int,
        *,
        expanding: bool = False,
        refit_every: int = 1,
        horizon: int = 1,
    ) -> WindowStatistics:
        """Compute them for a panel's rows, the first of which has ``window`` days before it."""
        start, stop = rows.start - window, rows.stop - 1
        # Between refits, the estimates come from days that have since left the window.
        lookback = stop - start if expanding or not refit_every else window + refit_every - 1
        ends = np.arange(window, window + len(rows))
        starts = np.maximum(ends - lookback, 0)

        def trailing_mean(values: NDArray) -> Array:
            sums = np.concatenate([np.zeros_like(values[:1], float), values.cumsum(axis=0)])
            return ((sums[ends] - sums[starts]).T / (ends - starts)).T

        assets, returns = panel.returns[start:stop], sign * portfolio.realised(panel, start, stop)
        edges = np.column_stack([starts, ends]).ravel()  # Every other span is a window.
        largest = np.fmax.reduceat(np.append(np.abs(returns), 0), edges)[::2]
        mean, gains, zeros = map(trailing_mean, (returns, returns > 0, returns == 0))
        weights = portfolio.weights
        if weights.ndim > 1:  # A covariance model forecasts today's weights, not those of the past.
            weights = weights[rows.start : rows.stop]
            days = zip(
                (start + starts).tolist(), (start + ends).tolist(), sign * weights, strict=True
            )
            revalued = np.array(
                [_moves(portfolio.asset_history(panel, a, b) @ w) for a, b, w in days]
            ).T
            largest = np.maximum(largest, revalued[0])
            if portfolio.revalues_history:  # Then what was held before says nothing.
                largest, mean, gains, zeros = revalued
        filled = False if panel.missing is None else panel.missing[start:stop]
        asset_zeros = trailing_mean((assets == 0) & ~np.asarray(filled))
        held = sign * portfolio.exposure(panel, rows)
        capped = (held > 0) & (panel.compounding == "simple")
        return cls(
            largest,
            np.maximum(math.sqrt(horizon) * largest, horizon * np.abs(mean)),
            np.where(expanding, ends, float(window)),
            gains,
            zeros,
            np.where((weights != 0) & (asset_zeros < 1), asset_zeros, 0).max(axis=1),
            np.where(capped, -held * (panel.unit or np.inf), -np.inf),
        )

    @classmethod
    def in_study(
        cls, study: Study, days: Schedule, panel: Panel, p: int, side: str
    ) -> WindowStatistics:
        """Compute them for one of a panel's portfolios, on all its test days."""
        return cls.of(
            panel,
            panel.portfolios[p],
            SIGN[side],
            range(days.first, days.stop),
            days.window,
            expanding=days.expanding,
            refit_every=days.refit_every,
            horizon=study.horizon,
        )

    def last(self, days: int) -> WindowStatistics:
        return WindowStatistics(*(values[-days:] for values in vars(self).values()))


def _moves(returns: Array) -> tuple[Any, ...]:
    """The largest move, the mean, and the shares of gains and of zeros."""
    return np.abs(returns).max(), returns.mean(), np.mean(returns > 0), np.mean(returns == 0)


def screen(forecasts: Output, past: WindowStatistics, level: float, kind: str = "") -> None:
    """Fail or annotate the days of one entrant, whose model is of this kind."""
    figures = forecasts.numbers
    for note, days in invalid_forecasts(figures, past, level):
        if (days := days & ~np.isnan(figures[:, VAR])).any():
            forecasts.mark((days,), FAILED, note)
    for note, days in unreliable_forecasts(figures, past, level, kind):
        if days.any():
            forecasts.annotate((days,), note)


def invalid_forecasts(figures: Array, past: WindowStatistics, level: float) -> Iterator[Finding]:
    """Find invalid forecasts among ``figures`` (days, fields), where NaN means no forecast."""
    var, es = figures[..., VAR], figures[..., ES]
    for name, field, multiple, move in (
        ("VaR", VAR, var_limit(level), past.horizon_move),
        ("ES", ES, 2 * var_limit(level), past.horizon_move),
        ("mean", MEAN, MAX_MOMENT, past.horizon_move),
        ("sigma", SIGMA, MAX_MOMENT, past.horizon_move),
        ("one-day VaR", DAILY_VAR, var_limit(level), past.largest_move),
    ):
        yield beyond(name, multiple), np.abs(figures[..., field]) > multiple * move
    yield "its ES was a smaller loss than its VaR", es > var + 1e-9 * np.abs(var)
    yield (
        "its VaR was a gain larger than any move in the window",
        (var > past.horizon_move) & (past.gain_share < 1 - level),
    )
    yield "it forecast a loss of more than the whole position", np.fmin(var, es) < past.total_loss


def unreliable_forecasts(
    figures: Array, past: WindowStatistics, level: float, kind: str
) -> Iterator[Finding]:
    """Find the unreliable forecasts among ``figures`` (days, fields) of this kind of model."""
    var = figures[:, VAR]
    yield (
        f"the window is too short for the {percent(level)} level, at which one exception is "
        f"expected in {math.ceil(round(1 / level, 6)):,} days",
        past.window * level < 1 - 1e-9,
    )
    if kind == "variance":
        yield (
            "the fit is degenerate, as over a third of the window's returns are exactly zero",
            past.zero_share > MAX_ZERO_SHARE,
        )
    if kind == "covariance":
        yield (
            "the fit is degenerate, as over a third of an asset's returns are exactly zero",
            past.asset_zero_share > MAX_ZERO_SHARE,
        )
    yield (
        "the VaR is zero or a gain, though the position does not always gain",
        (figures[:, DAILY_VAR] >= 0) & (past.gain_share < 1 - level),
    )
    yield (
        f"the VaR is over {var_limit(level) / 2:g} times the largest move in the window",
        -var > var_limit(level) / 2 * past.horizon_move,
    )


def crossing(var: Array, levels: tuple[float, ...]) -> Finding:
    """Mark both of two levels of ``var`` (levels, ...) where the rarer has the smaller loss."""
    crossed = np.zeros(var.shape, bool)
    for rare, common in np.argwhere(np.less.outer(levels, levels)):
        found = var[rare] > var[common] + 1e-9 * np.abs(var[common])
        crossed[rare] |= found
        crossed[common] |= found
    return "the levels cross: the VaR further in the tail is the smaller loss", crossed
