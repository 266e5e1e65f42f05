"""global-net: one small network for all series, which was trained on many and needs no fit.

quantile[p] of the next h days' return = s sqrt(h) q[p](features of the window, h)

``features.py`` has the scale s and the features, ``network.py`` has q, and ``training/`` makes the
weights. A day is forecast by the latest vintage of weights whose training ended before it.
docs/global-net.md gives the training data, the results and the weak spots.
"""

import os
from bisect import bisect_left
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr

import varena
from varena import Array, Regressor, Window
from varena_models.global_net.features import (
    FEWEST_DAYS,
    MOST_DAYS,
    STATE,
    day_numbers,
    features,
    scan,
)
from varena_models.global_net.network import LONGEST_HORIZON, OUTPUTS, outputs, quantiles
from varena_models.global_net.vintages import SIMULATED, Vintages, read_vintages, shipped_file


class GlobalNet(varena.BatchModel):
    """A small network that was trained on many series, and needs no fit."""

    name = "global-net"
    x: Regressor | None = Field(None, description="The daily range of the bars, as in x=range.")
    vintage: str | None = Field(
        None, description="Use only this year's weights. Default: the latest before each day."
    )
    weights: str | None = Field(None, description="A file of weights that you have trained.")
    _horizon: int = PrivateAttr(1)

    @property
    def trained_until(self) -> str | None:  # type: ignore[override]
        """Unless one vintage is asked for, no day is forecast by weights that have seen it."""
        name = self._named_vintage() if self.vintage else SIMULATED
        return None if name == SIMULATED else name

    def inputs(self) -> list[Path]:
        if self.weights:
            return [Path(os.path.expanduser(self.weights))]
        return [shipped_file(bars=bool(self.x))]

    def load(self) -> Vintages:
        return read_vintages(self.inputs()[0], bars=bool(self.x))

    def check(self, window: Window) -> None:
        if len(window.returns) < FEWEST_DAYS:
            raise varena.InputError(
                f"it needs {FEWEST_DAYS} days, and has {len(window.returns)}. Lengthen --window."
            )
        self._vintages_for([window])
        if self.x and (window.regressors[self.x] < 0).any():
            raise varena.InputError(f"'{self.x}' is negative, so it is no variance. Give x=range.")

    def for_horizon(self, days: int) -> Self:
        if days > LONGEST_HORIZON:
            raise varena.NotApplicable(f"it forecasts at most {LONGEST_HORIZON} days")
        model = self.model_copy()
        model._horizon = days
        return model

    def predict(self, windows: Sequence[Window], probabilities: Array, trained: Any) -> Array:
        states = np.zeros((len(windows), STATE))
        for row, window in enumerate(windows):
            self._scan(window, states[row : row + 1])
        inputs, scale = features(states, bars=bool(self.x))
        names = np.array(self._vintages_for(windows))
        shapes = np.empty((len(windows), OUTPUTS))
        for name in set(names.tolist()):
            rows = names == name
            shapes[rows] = outputs(self.loaded[name], inputs[rows], self._horizon)
        return quantiles(shapes, probabilities) * (scale * np.sqrt(self._horizon))[:, None]

    def _scan(self, window: Window, state: Array) -> None:
        """The kernel gets fresh arrays of one type, so that it is compiled only once."""
        returns = np.array(window.returns[-MOST_DAYS:], float)
        if len(returns) < FEWEST_DAYS:
            raise varena.FitError(f"it needs {FEWEST_DAYS} days, and has {len(returns)}")
        ranges = np.zeros(len(returns) if self.x else 0)
        if self.x:
            ranges[:] = window.regressors[self.x][-MOST_DAYS:]
        dates = None if window.dates is None else window.dates[-MOST_DAYS:]
        scan(returns, ranges, day_numbers(dates, len(returns)), np.array([len(returns) - 1]), state)

    def _vintages_for(self, windows: Sequence[Window]) -> list[str]:
        if self.vintage:
            return [self._named_vintage()] * len(windows)
        names = list(self.loaded)
        return [names[bisect_left(names, _last_date(window), lo=1) - 1] for window in windows]

    def _named_vintage(self) -> str:
        by_year = {name.partition("-")[0]: name for name in self.loaded}
        if self.vintage not in by_year:
            raise varena.InputError(
                f"there is no vintage {self.vintage}. Give one of {', '.join(by_year)}."
            )
        return by_year[self.vintage]


def _last_date(window: Window) -> str:
    """Days with no dates might be any days, so they count as earlier than every vintage."""
    if window.dates is None or window.dates.dtype.kind != "M":
        return ""
    return str(window.dates[-1])[:10]


@varena.hookimpl
def varena_models() -> list[type[varena.BatchModel]]:
    return [GlobalNet]
