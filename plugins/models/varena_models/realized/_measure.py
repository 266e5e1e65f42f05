"""What the models of a realized measure x share: reading it, and simulating it beside returns."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

import varena
from varena import Array, Window

Measure = Annotated[
    varena.Regressor,
    Field(description="The regressor that measures each day's variance, such as rv or range."),
]
FixedMean = Annotated[Literal["constant", "zero"], Field(description="The mean: constant or zero.")]
FLOOR = 0.01
"""The least measure whose logarithm is taken, as a share of the window's median positive one."""
MIN_DAYS = 100
GROUP_DAYS = 10
"""How many past days count as similar to a simulated one."""


def read_measure(window: Window, name: str) -> Array:
    """The measure (days,), which must not be negative."""
    values = window.regressors[name]
    if (least := values.min()) < 0:
        raise varena.InputError(
            f"The regressor '{name}' goes down to {least:.3g}, and a variance cannot be negative. "
            "Give a measure of variance, such as a realized variance or range."
        )
    return values


def check_measure(window: Window, name: str) -> None:
    """Raise ``InputError`` unless a model can be estimated from this window's measure."""
    values = read_measure(window, name)
    if len(values) < MIN_DAYS:
        raise varena.InputError(f"It needs {MIN_DAYS} days or more. Give a longer window.")
    if not np.ptp(values) > 1e-9 * values.max():
        raise varena.InputError(f"The regressor '{name}' does not vary. Give another.")


def floor_of(values: Array) -> float:
    return FLOOR * float(np.median(values[values > 0]))


class MeasureFit(varena.VarianceFit):
    """A fit whose ``state`` (k,) moves by the day's measure alone. It needs a mean and a shape."""

    name: str
    """The measure's."""
    state: Array
    mean: float = 0.0
    dist: varena.Distribution = varena.Gaussian()
    _today: float | None = None

    @abstractmethod
    def variance(self, state: Array) -> Any:
        """The variance of returns, in the data's unit, for a state (k,) or (k, paths)."""

    @abstractmethod
    def step(self, state: Array, x: Any) -> Array:
        """The next state, given the day's measure in its own unit."""

    @abstractmethod
    def simulator(self) -> Callable[[Array, Array], Array]:
        """A function from states (k, paths) and standardised returns (paths,) to the next ones."""

    def forecast(self) -> tuple[float, float]:
        return self.mean, float(self.variance(self.state))

    def observe_day(self, day: Window) -> None:
        self._today = float(read_measure(day, self.name)[-1])

    def update(self, row: float) -> None:
        if self._today is None:
            raise varena.FitError("the day's measure is unknown: call observe_day before update")
        self.state, self._today = self.step(self.state, self._today), None

    def paths(self, count: int) -> varena.Paths:
        return MeasurePaths(self, self.state, self.variance, self.simulator(), self.dist, count)


class MeasurePaths(varena.Paths):
    """Futures of a fit with a constant mean and shape, whose state ``advance`` moves."""

    def __init__(
        self,
        fit: varena.VarianceFit,
        state: Array,
        variance: Callable[[Array], Array],
        advance: Callable[[Array, Array], Array],
        dist: varena.Distribution,
        count: int,
    ) -> None:
        self._mean, self._shape, self._dist = fit.forecast()[0], fit.shape(), dist
        self._variance, self._advance = variance, advance
        self._states = np.repeat(state[:, None], count, axis=1)
        self._variances = variance(self._states)

    def forecast(self) -> tuple[Array, Array]:
        return np.full_like(self._variances, self._mean), self._variances

    def draw(self, rng: np.random.Generator) -> Array:
        z = self._dist.draw(rng, len(self._variances), self._shape)
        return self._mean + np.sqrt(self._variances) * z

    def update(self, returns: Array) -> None:
        z = (returns - self._mean) / np.sqrt(self._variances)
        self._states = self._advance(self._states, z)
        self._variances = self._variance(self._states)


def like_days(residuals: Array, surprises: Array) -> Callable[[Array], Array]:
    """A function from standardised returns to the surprise in x on a similar past day.

    So a simulated crash brings the measure that a past one did, which raises later variances. The
    days are grouped by their residuals' rank, and one is drawn from the return's group.
    """
    order, rng = np.argsort(residuals, kind="stable"), np.random.default_rng(2010)
    ordered, values = residuals[order], surprises[order]
    ends = np.linspace(0, len(order), len(order) // GROUP_DAYS + 1).astype(int)
    edges = (ordered[ends[1:-1] - 1] + ordered[ends[1:-1]]) / 2

    def surprise(z: Array) -> Array:
        group = edges.searchsorted(z)
        return values[rng.integers(ends[group], ends[group + 1])]

    return surprise
