"""The level effect of ``_levels`` around a variance recursion, as the margin of one rate.

The wrapper is a ``Recursion`` with a filter of its own, estimated by Gaussian likelihood. Its
parameters are the mean's, the elasticity and the wrapped model's, in that order.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

import varena
from varena import Array, Limit, Parameter, ParametricDistribution, Space, Window
from varena_models._levels import ELASTICITY, LevelEffect, LevelOptions


def with_levels(margin: Any, options: LevelOptions, window: Window) -> Any:
    """The margin for one asset's window: wrapped if levels are on and the asset is a rate."""
    if not options.levels or window.levels is None:
        return margin
    if not isinstance(margin, varena.Recursion):
        raise varena.InputError(
            f"levels=true cannot be added to margins={margin.name}. Use margins such as garch."
        )
    return LevelMargin(
        margin=margin, mean=margin.mean, shift=options.shift, deflate=options.deflate
    )


class LevelMargin(varena.Recursion):
    name = "levels"
    margin: varena.Recursion
    shift: float
    deflate: bool

    def parameters(self) -> tuple[Parameter, ...]:
        return (ELASTICITY, *self.margin.parameters())

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        raise TypeError("the wrapped margin takes the steps")

    def limits(self) -> tuple[Limit, ...]:
        return self.margin.limits()

    def starts(self) -> tuple[dict[str, float], ...]:
        return ({"elasticity": 0.5}, *self.margin.starts())

    def nested(self) -> varena.Recursion:
        return self.margin

    def unidentified(self, theta: Array) -> bool:
        return self.margin.unidentified(theta[1:])

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        return self.margin.rescale(values, scale)

    def persistence(self, params: dict[str, float]) -> float | None:
        return self.margin.persistence(params)

    def filter(self, window: Window, dist: ParametricDistribution, scale: float) -> LevelFilter:
        return LevelFilter(self, window, dist, scale)

    def estimates(self, dist: varena.Distribution) -> bool:
        return isinstance(dist, varena.Gaussian)


class LevelFilter(varena.Filter):
    model: LevelMargin

    def __init__(
        self, model: LevelMargin, window: Window, dist: ParametricDistribution, scale: float
    ) -> None:
        super().__init__(model, window, dist, scale)
        self.effect = LevelEffect(window, model.shift, model.deflate)
        self._margin = model.margin.model_copy(update={"mean": "zero"})

    def forward(self, x: Array) -> tuple[Array, Array]:
        k = self.mean.size
        self.x, self.shocks = x, self.mean.shocks(x)
        self._factors = self.effect.factors(x[k : k + 1])[0]
        self._drivers = self.shocks / self._factors if self.model.deflate else self.shocks
        self.inner = self._margin.filter(Window(self._drivers), self.dist, 1.0)
        self.variances = self.inner.forward(x[k + 1 :])[1] * self._factors**2
        return self.shocks, self.variances

    def backward(self, x: Array, d_shocks: Array, d_variances: Array, gradient: Array) -> None:
        k, factors, d_drivers = self.mean.size, self._factors, np.zeros(len(d_shocks))
        self.inner.backward(x[k + 1 :], d_drivers, d_variances * factors**2, gradient[k + 1 :])
        d_logs = 2 * d_variances * self.variances
        if self.model.deflate:
            d_logs -= d_drivers * self._drivers
            d_drivers /= factors
        d_shocks += d_drivers
        gradient[k : k + 1] += self.effect.gradient(d_logs[None, :])
        gradient[:k] += self.mean.gradient(d_shocks)

    def fitted(self, x: Array, space: Space | None = None) -> LevelFit:
        self.forward(x)
        return LevelFit(self, space or self.space(), x)


class LevelFit(varena.RecursionFit):
    """The wrapped margin's fit holds the recursion's state."""

    filter: LevelFilter

    def __init__(self, source: LevelFilter, space: Space, x: Array) -> None:
        super().__init__(source, space, x)
        k = source.mean.size
        self.inner = source.inner.fitted(x[k + 1 :])
        self.mean, self.level = source.mean.state(x), source.effect.state(x[k : k + 1])

    def forecast(self) -> tuple[float, float]:
        size = self.scale * float(self.level.factors[0])
        return self.mean.value, self.inner.forecast()[1] * size**2

    def update(self, row: float) -> None:
        shock = (row - self.mean.value) / self.scale
        self.inner.update(self.level.update(row, np.array([shock]))[0])
        self.mean.update(row)

    def paths(self, count: int) -> varena.Paths:
        return _LevelPaths(self, count)

    def report(self, x: Array) -> dict[str, float]:
        return super().report(x) | self.filter.effect.references()


class _LevelPaths(varena.Paths):
    def __init__(self, fit: LevelFit, count: int) -> None:
        self._scale, self._inner, self._mean = fit.scale, fit.inner.paths(count), copy(fit.mean)
        self._level = replace(fit.level.simulated(), ratio=np.repeat(fit.level.ratio, count))

    def forecast(self) -> tuple[Array, Array]:
        variances = self._inner.forecast()[1] * (self._scale * self._level.factors) ** 2
        return np.broadcast_to(self._mean.value, variances.shape), variances

    def draw(self, rng: np.random.Generator) -> Array:
        mean, variances = self.forecast()
        return mean + np.sqrt(variances) * rng.standard_normal(len(mean))

    def update(self, returns: Array) -> None:
        shocks = (returns - self._mean.value) / self._scale
        self._inner.update(self._level.update(returns, shocks))
        self._mean.update(returns)
