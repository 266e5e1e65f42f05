"""The level effect: a rate's volatility grows with its level (Ferreira and Lopez 2004, 13-14).

    f[t] = ((level[t-1] + shift) / reference) ^ elasticity,   H[t] = diag(f[t]) H*[t] diag(f[t])

H* follows the model's own recursion, driven by the deflated shocks e / f (13) or by e itself (14).
The reference is the window's geometric mean of level + shift, so H* keeps the unit of a variance.
A column that is not a rate has f = 1.

A covariance model inherits ``LevelOptions``. It then either runs ``LevelEffect`` around its own
recursion, or wraps each margin with ``_level_margin.with_levels``.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pydantic import Field

import varena
from varena import Array, Parameter, Space
from varena_models._labels import labels_of

ELASTICITY = Parameter("elasticity", 0.0, -2.0, 4.0)


class LevelOptions(varena.CovarianceModel):
    """The options that every model with a level effect shares."""

    levels: bool = Field(False, description="Let each rate's volatility grow with its level.")
    shift: float = Field(
        0.0, description="With levels: added to each rate, in its unit, to keep it above zero."
    )
    deflate: bool = Field(
        True, description="With levels: divide the last shock by its level factor, as the rest is."
    )

    def check_levels(self, window: varena.Window) -> None:
        """Raise ``InputError`` if these options cannot be used on the window."""
        if not self.levels:
            if self.shift or not self.deflate:
                raise varena.InputError("shift and deflate belong to levels. Add levels=true.")
        elif not len(LevelEffect(window, self.shift, self.deflate).rates):
            raise varena.InputError(
                "levels=true needs a column of rates. Give --kind rates, or leave the option out."
            )

    def without_levels(self) -> Self:
        return self.model_copy(update={"levels": False, "shift": 0.0, "deflate": True})


@dataclass
class LevelState:
    """The next day's factors f. ``update`` also takes one row for each of many paths."""

    elasticity: Array
    """For every column; zero for one that is not a rate."""
    ratio: Any
    """The shifted level over its reference."""
    inverse_reference: Array
    """What a unit of return adds to the ratio; zero for a column that is not a rate."""
    deflate: bool
    floor: float = 0.0

    @property
    def factors(self) -> Any:
        if not self.floor and self.ratio.min() <= 0:
            raise varena.FitError("a rate has fallen to zero or below: raise the option shift")
        return np.maximum(self.ratio, self.floor) ** self.elasticity

    def update(self, returns: Any, shocks: Any) -> Any:
        """Move the level by the returns, and give the shocks as they drive the recursion."""
        if self.deflate:
            shocks = shocks / self.simulated().factors
        self.ratio = self.ratio + self.inverse_reference * returns
        return shocks

    def simulated(self) -> LevelState:
        """A copy for paths, on which a rate near or below zero keeps a small volatility."""
        lowest = self.ratio.min()
        floor = self.floor or (min(0.01, lowest) if lowest > 0 else 0.01)
        return LevelState(self.elasticity, self.ratio, self.inverse_reference, self.deflate, floor)


class LevelEffect:
    """The factors f over one window. Arrays are (assets, days), also for one asset."""

    def __init__(self, window: varena.Window, shift: float, deflate: bool) -> None:
        days = len(window.returns)
        self.deflate, self._assets = deflate, window.returns.size // days
        known = np.full((1, 1), np.nan) if window.levels is None else window.levels
        rows = known.reshape(len(known), -1).T
        self.rates = np.flatnonzero(np.isfinite(rows[:, 0]))
        names = labels_of(window)
        self.labels = ["" if window.returns.ndim == 1 else f"[{names[i]}]" for i in self.rates]
        levels = rows[self.rates].reshape(-1, days + 1) + shift
        for column, lowest in zip(self.rates, levels.min(axis=1) - shift, strict=True):
            if not lowest + shift > 0:
                raise varena.InputError(
                    f"levels=true needs rates above zero, but {names[column]} falls to {lowest:g}. "
                    f"Add the option shift, with a value well above {abs(lowest):g}."
                )
        logs = np.log(levels[:, :-1])
        centre = logs.mean(axis=1)
        self.reference = np.exp(centre)
        self._logs, self._today = logs - centre[:, None], levels[:, -1]

    def space(self) -> Space:
        own = Space([ELASTICITY])
        spaces = (own.labelled(label[1:-1]) if label else own for label in self.labels)
        return sum(spaces, Space([]))

    def references(self) -> dict[str, float]:
        """The reference levels by name. They are not estimated, but the intercept is at them."""
        names = (f"reference{label}" for label in self.labels)
        return dict(zip(names, self.reference.tolist(), strict=True))

    def factors(self, elasticity: Array) -> Array:
        """Each day's f. Their logarithms sum to zero over the window."""
        factors = np.ones((self._assets, self._logs.shape[1]))
        factors[self.rates] = np.exp(elasticity[:, None] * self._logs)
        return factors

    def gradient(self, d_log_factors: Array) -> Array:
        """The derivatives (rates,) for the elasticities, from those for the logarithm of each f."""
        return np.einsum("it,it->i", d_log_factors[self.rates], self._logs)

    def state(self, elasticity: Array) -> LevelState:
        """The factors for the day after the window."""
        powers, inverse_reference = np.zeros((2, self._assets))
        ratio = np.ones(self._assets)
        powers[self.rates] = elasticity
        ratio[self.rates] = self._today / self.reference
        inverse_reference[self.rates] = 1 / self.reference
        return LevelState(powers, ratio, inverse_reference, self.deflate)
