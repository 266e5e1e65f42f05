"""From each day's mean, sigma and shape to VaR, ES and PIT, many days at a time."""

import numpy as np

from varena.contracts.distribution import Distribution
from varena.contracts.plugin import Array
from varena.errors import FitError
from varena.forecast_table import FAILED
from varena.tournament.refits import cause
from varena.tournament.task import ES, MEAN, PIT, SIGMA, SIGN, VAR, Output, Task

BATCH = 1_000_000
"""The most numbers of shapes that are held before they are used."""
INSIDE = np.finfo(float).tiny, 1 - np.finfo(float).epsneg
"""The nearest that a PIT can be stored to zero and to one."""


class Batch:
    """Gathers one entrant's days on one portfolio, and writes their forecasts to the output."""

    def __init__(self, task: Task, output: Output, portfolio: int, law: int, outcomes: Array):
        self.task, self.output, self.portfolio, self.law = task, output, portfolio, law
        self.outcomes = outcomes
        self._dist: Distribution | None = None
        self._days: list[tuple[int, float, float]] = []
        self._shapes: list[Array] = []

    def add(self, day: int, mean: float, sigma: float, dist: Distribution, shape: Array) -> None:
        if self._days and (
            len(shape) != len(self._shapes[0])
            or len(shape) * len(self._days) > BATCH
            or (dist is not self._dist and dist != self._dist)
        ):
            self.flush()
        self._dist = dist
        self._days.append((day, mean, sigma))
        self._shapes.append(np.array(shape, float))

    def flush(self) -> None:
        days, shapes, self._days, self._shapes = self._days, self._shapes, [], []
        if days and self._write(days, shapes):
            for day, shape in zip(days, shapes, strict=True):  # Find the days that are at fault.
                if trouble := self._write([day], [shape]):
                    self.output.mark((self.portfolio, ..., self.law, day[0]), FAILED, trouble)

    def _write(self, days: list[tuple[int, float, float]], shapes: list[Array]) -> str:
        """Returns what went wrong, if anything did."""
        positions, means, sigmas = map(np.array, zip(*days, strict=True))
        shape = np.array(shapes).T
        try:
            for s, side in enumerate(self.task.sides):
                mean = SIGN[side] * means
                z = (SIGN[side] * self.outcomes[positions] - mean) / sigmas
                known = np.isfinite(z)
                quantiles, shortfalls, pit = self._standard(side, shape, np.where(known, z, 0))
                if np.isnan(pit).any():
                    raise FitError("the distribution function is not a number")
                for v, (q, es) in enumerate(zip(quantiles, shortfalls, strict=True)):
                    if not (np.isfinite(q + es) & (es <= q + 1e-12 * np.abs(q))).all():
                        raise FitError("the distribution gave no finite ES beyond its VaR")
                    target = self.output.numbers[self.portfolio, s, v, self.law]
                    target[positions, VAR] = mean + sigmas * q
                    target[positions, ES] = mean + sigmas * np.minimum(es, q)
                    target[positions, PIT] = np.where(known, np.clip(pit, *INSIDE), np.nan)
                    target[positions, MEAN], target[positions, SIGMA] = mean, sigmas
        except (Exception, SystemExit) as error:
            return cause(error)
        return ""

    def _standard(
        self, side: str, shape: Array, z: Array
    ) -> tuple[list[Array], list[Array], Array]:
        """The standardised position's quantile and ES at each level, and its cdf at z."""
        dist, levels = self._dist, self.task.levels
        assert dist is not None
        own = shape if side == "long" else dist.mirror(shape)
        if own is not None:
            quantiles = [dist.quantile(p, own) for p in levels]
            return quantiles, [dist.shortfall(p, own) for p in levels], dist.cdf(z, own)
        # The mean is zero, so the upper tail's mean follows from that of all the rest.
        quantiles = [-dist.quantile(1 - p, shape) for p in levels]
        shortfalls = [(1 - p) / p * dist.shortfall(1 - p, shape) for p in levels]
        return quantiles, shortfalls, 1 - dist.cdf(-z, shape)
