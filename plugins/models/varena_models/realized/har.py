"""Corsi's (2009) heterogeneous autoregression for a realized measure x, by least squares.

log x[t] = omega + beta_day log x[t-1] + beta_week log w[t-1] + beta_month log m[t-1] + u[t]

w and m are the means of x over the last 5 and 22 days. With ``log=false`` there are no logarithms,
and no fitted value is below the window's least x. The returns have mean zero and variance

h[t] = ratio exp(fitted value),   or ratio (fitted value)

where ratio gives the window's standardised returns a mean square of one. It carries the measure's
unit, and what the measure misses, such as the night.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import Field

import varena
from varena import Array, Parameter, Window
from varena_models.realized._measure import (
    Measure,
    MeasureFit,
    check_measure,
    floor_of,
    like_days,
)

WEEK, MONTH = 5, 22
NAMES = ("omega", "beta_day", "beta_week", "beta_month")


class HarFit(MeasureFit):
    """The state is the last 22 measures, oldest first, over ``size``: their mean in the window."""

    def __init__(self, model: Har, window: Window) -> None:
        self.name, self.log, x = model.x, model.log, window.regressors[model.x]
        self.size = float(x.mean())
        self.floor = floor_of(x) / self.size
        x = np.maximum(x / self.size, self.floor)
        self.least, self.state, self._x = x.min(), x[-MONTH:], x[MONTH:]
        months = np.lib.stride_tricks.sliding_window_view(x[:-1], MONTH).T
        self._design, self._target = self._averages(months), self._link(self._x)
        self.beta: Array = np.linalg.lstsq(self._design.T, self._target, rcond=None)[0].astype(
            float
        )
        self._returns, self._fitted = window.returns[MONTH:], self._predict(self._design)
        self.ratio = float(np.mean(self._returns**2 / self._fitted))
        if not self.ratio > 0:
            raise varena.FitError("the returns do not vary in this window")

    def _link(self, x: Array) -> Array:
        return np.log(x) if self.log else x

    def _averages(self, state: Array) -> Array:
        means = self._link(np.array([state[-1], state[-WEEK:].mean(axis=0), state.mean(axis=0)]))
        return np.concatenate([np.ones_like(means[:1]), means])

    def _predict(self, averages: Array) -> Array:
        fitted = self.beta @ averages
        return np.exp(fitted) if self.log else np.maximum(fitted, self.least)

    def variance(self, state: Array) -> Any:
        return self.ratio * self._predict(self._averages(state))

    def forecast(self) -> tuple[float, float]:
        floored = not self.log and self.beta @ self._averages(self.state) < self.least
        self.caution = "the regression forecast less than any measure in the window" * bool(floored)
        return super().forecast()

    def step(self, state: Array, x: Any) -> Array:
        return np.concatenate([state[1:], [np.maximum(x / self.size, self.floor)]])

    def simulator(self) -> Callable[[Array, Array], Array]:
        surprise = like_days(self.residuals().standardised, self._x / self._fitted)
        return lambda states, z: self.step(
            states, self.size * self._predict(self._averages(states)) * surprise(z)
        )

    def residuals(self) -> varena.Residuals:
        return varena.Residuals(self._returns.copy(), self.ratio * self._fitted)

    def _report(self, beta: Array) -> dict[str, float]:
        omega, slopes, size = float(beta[0]), beta[1:].tolist(), self.size
        if self.log:
            omega += (1 - sum(slopes)) * math.log(size)
        named = zip(NAMES, [omega if self.log else omega * size, *slopes], strict=True)
        return dict(named)

    @property
    def params(self) -> dict[str, float]:
        return self._report(self.beta) | {"ratio": self.ratio / self.size}

    @property
    def persistence(self) -> dict[str, float]:
        return {"variance": float(self.beta[1:].sum())}

    def estimation(self) -> varena.Estimation:
        """Least squares as a Gaussian likelihood, so that the robust errors are White's."""

        def errors(beta: Array) -> Array:
            return self._target - beta @ self._design

        variance = np.mean(errors(self.beta) ** 2)
        stage = varena.Stage(
            range(len(NAMES)),
            lambda beta: -0.5 * errors(beta) ** 2 / variance,
            lambda beta: self._design @ errors(beta) / variance,
        )
        space = varena.Space(Parameter(name, 0.0) for name in NAMES)
        return varena.Estimation(space, self.beta, [stage], self._report, targeted=1)


class Har(varena.VarianceModel):
    """Corsi's HAR: a regression of a realized measure on its last day, week and month."""

    name = "har"
    x: Measure = "rv"
    log: bool = Field(True, description="Regress logarithms, in which one wild day weighs less.")

    def check(self, window: Window) -> None:
        check_measure(window, self.x)

    def fit(self, window: Window, previous: object, dist: object) -> HarFit:
        self.check(window)
        return HarFit(self, window)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Har]
