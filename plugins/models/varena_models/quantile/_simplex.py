"""Minimises a loss with kinks, jumps and many local minima, as quantile losses have.

Nelder and Mead's simplex descends from the best of many seeded starts. A refit follows the best
few minima of the day before and tries one new start, so the search widens as the days go by.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from math import isfinite
from typing import Any

import numpy as np

import varena
from varena import Array

recursion_loss: Any = None
"""A placeholder for a model's kernel: see ``Problem.recursion_loss``."""

BANDS, DRAWS, FOLLOWED = 24, 40, 3
"""Starts are drawn in bands of the first coordinate, and each band's best one descends."""
ROUGH, FINE = 2e-3, 1e-7
"""The sizes of simplex at which a descent stops."""
FRAMES = 25
"""How many orientations of the simplex there are."""


@varena.kernel
def _descend(
    points: Array, box: Array, size: float, data: Array, fixed: Array, path: Array
) -> float:
    """Move the simplex in the first n + 1 of ``points`` (n + 3, n); the best ends in row 0."""
    n = points.shape[1]
    trial, centre = points[n + 1], points[n + 2]
    values = np.empty(n + 1)
    worst = best = second = 0
    known, factor, reflected = 0, 0.0, 0.0
    for _ in range(400 * n):
        if known <= n:  # At the start, and after shrinking, each corner is evaluated in turn.
            worst, factor = known, 0.0
        for j in range(n):
            value = points[worst, j] + (factor * (centre[j] - points[worst, j]) if factor else 0.0)
            trial[j] = min(max(value, box[0, j]), box[1, j])
        value = recursion_loss(trial, data, fixed, path)
        if not value < np.inf:
            value = np.inf
        better = known <= n or value < values[worst]
        if better:
            values[worst] = value
            for j in range(n):
                points[worst, j] = trial[j]
        known += 1
        if known <= n:
            continue
        if factor == 2.0 and value < values[best]:
            factor = -1.0  # Expand: as far again beyond the reflection.
            continue
        if factor == 2.0 and not value < reflected:
            factor = 0.5  # Contract, from the better side.
            continue
        if factor == 0.5 and not better:
            for i in range(n + 1):
                for j in range(n):
                    points[i, j] = 0.5 * (points[i, j] + points[best, j])
            known = 0
            continue
        worst = best = 0
        for i in range(n + 1):
            best = i if values[i] < values[best] else best
            worst = i if values[i] >= values[worst] else worst
        second, radius = best, 0.0
        for j in range(n):
            centre[j] = 0.0
        for i in range(n + 1):
            if i != worst and values[i] > values[second]:
                second = i
            for j in range(n):
                centre[j] += points[i, j] / n * (i != worst)
                radius = max(radius, abs(points[i, j] - points[best, j]))
        if radius < size:
            break
        factor, reflected = 2.0, values[second]
    for i in range(min(known, n + 1)):
        best = i if i == 0 or values[i] < values[best] else best
    for j in range(n):
        points[0, j] = points[best, j]
    return values[best]


@dataclass(frozen=True)
class LocalMinimum:
    value: float
    x: Array


@dataclass(frozen=True)
class Problem:
    """A loss on one window. Coordinates should be scaled so that a change of 0.1 is moderate."""

    recursion_loss: Any
    """A kernel ``(x, data, fixed, path) -> loss``. From the first day's state in
    ``path[..., 0]``, it writes each later day's, and last that of the day after the data."""
    data: Array
    """(rows, days)."""
    fixed: Array
    first: Any
    """The first day's state: a number, or an array with an element for each row of ``path``."""
    box: Array
    """Four rows: the lower and upper bounds, then the range of the starts."""

    def run(self, x: Array) -> tuple[float, Array]:
        """The loss and the path of the state."""
        return self.recursion_loss(x, self.data, self.fixed, self._work), self._work.copy()

    def solve(self, known: list[LocalMinimum], refits: int) -> list[LocalMinimum]:
        """The best minima, lowest first, given those of the last window and a count of refits."""
        if known:
            found = [self._descent(minimum.x, 0.05, refits, ROUGH) for minimum in known]
            found.append(self._explore(7 * refits % BANDS))
        else:
            found = _distinct([self._explore(band) for band in range(BANDS)])[: 3 * FOLLOWED]
            found = [self.refine(minimum.x, 0.1, ROUGH / 20) for minimum in found]
        found = _distinct(found)[:FOLLOWED]
        if not found:
            raise varena.FitError("the loss is not finite at any starting point")
        return [self.refine(found[0].x, 0.02, FINE), *found[1:]]

    def refine(self, x: Array, step: float, stop: float) -> LocalMinimum:
        """A simplex can stall on a kink, so it is turned and restarted while that gains."""
        minimum = self._descent(x, step, 0, stop)
        for frame in range(1, FRAMES):
            last, minimum = minimum, self._descent(minimum.x, step, frame, stop)
            if not last.value - minimum.value > 10 * stop:
                break
        return minimum

    def _explore(self, band: int) -> LocalMinimum:
        starts = self.box[2] + (self.box[3] - self.box[2]) * _seeded(self.box.shape[1])[0][band]
        losses = np.array(
            [self.recursion_loss(x, self.data, self.fixed, self._work) for x in starts]
        )
        best = starts[np.argmin(np.where(np.isfinite(losses), losses, np.inf))]
        return self._descent(best, 0.2, band, ROUGH)

    def _descent(self, x: Array, step: float, frame: int, stop: float) -> LocalMinimum:
        points = x + step * _seeded(len(x))[1][frame % FRAMES]
        descend = _descend.using(recursion_loss=self.recursion_loss)
        return LocalMinimum(
            descend(points, self.box, stop, self.data, self.fixed, self._work), points[0]
        )

    @cached_property
    def _work(self) -> Array:
        return np.multiply.outer(self.first, np.ones(self.data.shape[1] + 1))


def _distinct(minima: list[LocalMinimum]) -> list[LocalMinimum]:
    kept: list[LocalMinimum] = []
    for minimum in sorted(minima, key=lambda minimum: minimum.value):
        if isfinite(minimum.value) and all(np.abs(minimum.x - k.x).max() > 0.1 for k in kept):
            kept.append(minimum)
    return kept


@cache
def _seeded(size: int) -> tuple[Array, Array]:
    """Starts in the unit cube by band, and right-angled simplices that face different ways."""
    rng = np.random.default_rng(2004)
    draws = rng.random((BANDS, DRAWS, size))
    draws[..., 0] = (draws[..., 0] + np.arange(BANDS)[:, None]) / BANDS
    frames = np.zeros((FRAMES, size + 3, size))
    turned = rng.standard_normal((FRAMES, size, size))
    frames[:, 1 : size + 1] = np.linalg.qr(turned).Q * np.sign(turned[:, :1])
    return draws, frames
