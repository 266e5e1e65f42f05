"""Computes VaR, ES and PIT from each day's mean, sigma and shape, many days at a time."""

from collections.abc import Iterator
from copy import deepcopy
from functools import cache

import numpy as np

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.plugin import Array
from varena.core.errors import FitError, describe_error
from varena.core.forecast_table import FAILED
from varena.core.tournament.screening import Finding
from varena.core.tournament.task import ES, MEAN, PIT, SIGMA, SIGN, VAR, Output, Task

MAX_BUFFERED = 1_000_000
"""The most shape parameters that are buffered before their forecasts are written."""
INSIDE = np.finfo(float).tiny, 1 - np.finfo(float).epsneg
"""The nearest that a PIT can be stored to zero and to one."""
MIN_INTERQUARTILE_RANGE = 0.35
"""The range of a t(2.1), in standard deviations. The normal has 1.35, and a t(3) has 0.88."""


class Innovation:
    """A position's standardised return: z for a long one, -z for a short one.

    ``shape`` is (k,) for one day, or (k, days).
    """

    def __init__(self, dist: Distribution, shape: Array, side: str = "long") -> None:
        mirrored = shape if side == "long" else dist.mirror(shape)
        self.dist, self.upper_tail = dist, mirrored is None
        self.shape = shape if mirrored is None else mirrored

    def quantile(self, p: float) -> Array:
        if self.upper_tail:
            return -self.dist.quantile(min(1 - p, INSIDE[1]), self.shape)
        return self.dist.quantile(p, self.shape)

    def shortfall(self, p: float) -> Array:
        if self.upper_tail:
            shares, weights = _quadrature()
            return np.tensordot(weights, [self.quantile(p * share) for share in shares], axes=1)
        return self.dist.shortfall(p, self.shape)

    def cdf(self, z: Array) -> Array:
        """Ask a copy of the distribution, so that it cannot remember a return for a later day."""
        dist, shape = deepcopy(self.dist), self.shape.copy("K")
        return 1 - dist.cdf(-z, shape) if self.upper_tail else dist.cdf(z, shape)

    def cautions(self, level: float, quantile: Array, es: Array, days: int) -> Iterator[Finding]:
        """Find the days whose VaR or ES rests on one residual of a window of so many days."""
        if not self.dist.empirical:
            return
        if days * level <= 1 + 1e-9:
            yield (
                "the VaR rests on the single worst residual in the window",
                (self.quantile(level / 4) == quantile),
            )
        else:
            excess = (self.shortfall(1 / days) - quantile) / (days * level)
            yield (
                "over half of the ES comes from the single worst residual in the window",
                ((excess < es / 2) & (es < 0)),
            )

    def collapsed(self) -> Finding:
        """Whether an estimated shape has run to the bound at which it has almost no variance."""
        note = "the fitted distribution is degenerate, a spike with very long tails"
        if self.dist.empirical:
            return note, np.asarray(False)
        return note, np.asarray(self.quantile(0.75) - self.quantile(0.25) < MIN_INTERQUARTILE_RANGE)


@cache
def _quadrature() -> tuple[Array, Array]:
    """Return Gauss-Legendre nodes and weights on (0, 1), crowded at zero for a quantile's pole."""
    nodes, weights = np.polynomial.legendre.leggauss(300)
    roots = (nodes + 1) / 2
    return roots**4, 2 * weights * roots**3


class ForecastWriter:
    """Gathers one entrant's days on one portfolio, and writes their forecasts to the output."""

    def __init__(self, task: Task, output: Output, portfolio: int, position: int, outcomes: Array):
        self.task, self.output, self.portfolio, self.position = task, output, portfolio, position
        self.outcomes = outcomes
        self._dist: Distribution | None = None
        self._days: list[tuple[int, float, float]] = []
        self._shapes = np.empty((0, 0))
        """The shape of each buffered day, followed by rows that are not yet used."""

    def add(self, day: int, mean: float, sigma: float, dist: Distribution, shape: Array) -> None:
        if self._days and (
            len(shape) != self._shapes.shape[1]
            or len(self._days) == len(self._shapes)
            or (dist is not self._dist and dist != self._dist)
        ):
            self.flush()
        if not self._days:
            room = min(len(self.outcomes) - day, MAX_BUFFERED // max(len(shape), 1) + 1)
            self._shapes = np.empty((room, *np.shape(shape)))
        self._dist, self._shapes[len(self._days)] = dist, shape
        self._days.append((day, mean, sigma))

    def flush(self) -> None:
        days, shapes = self._days, self._shapes[: len(self._days)]
        self._days, self._shapes = [], np.empty((0, 0))
        if days and self._write(days, shapes):
            for day, shape in zip(days, shapes, strict=True):  # Find the days that are at fault.
                if failure := self._write([day], shape[None]):
                    self.output.mark((self.portfolio, ..., self.position, day[0]), FAILED, failure)

    def _write(self, days: list[tuple[int, float, float]], shapes: Array) -> str:
        """Write the forecasts of some days, and return the cause if that fails."""
        assert self._dist is not None
        task, shape = self.task, shapes.T
        positions, means, sigmas = map(np.array, zip(*days, strict=True))
        row = task.shown + positions[0]
        try:
            collapsed = Innovation(self._dist, shape).collapsed()
            for s, side in enumerate(task.sides):
                innovation, mean = Innovation(self._dist, shape, side), SIGN[side] * means
                z = (SIGN[side] * self.outcomes[positions] - mean) / sigmas
                known = np.isfinite(z)
                pit = innovation.cdf(np.where(known, z, 0))
                if np.isnan(pit).any():
                    raise FitError("the distribution function is not a number")
                for v, level in enumerate(task.levels):
                    q, es = innovation.quantile(level), innovation.shortfall(level)
                    if not (np.isfinite(q + es) & (es <= q + 1e-12 * np.abs(q))).all():
                        raise FitError("the distribution gave no finite ES beyond its VaR")
                    where = self.portfolio, s, v, self.position
                    target = self.output.numbers[where]
                    target[positions, VAR] = mean + sigmas * q
                    target[positions, ES] = mean + sigmas * np.minimum(es, q)
                    target[positions, PIT] = np.where(known, np.clip(pit, *INSIDE), np.nan)
                    target[positions, MEAN], target[positions, SIGMA] = mean, sigmas
                    cautions = innovation.cautions(level, q, es, row - task.window_start(row))
                    for note, found in (collapsed, *cautions):
                        if found.any():
                            noted = positions[np.broadcast_to(found, positions.shape)]
                            self.output.annotate((*where, noted), note)
        except (Exception, SystemExit) as error:
            return describe_error(error)
        return ""
