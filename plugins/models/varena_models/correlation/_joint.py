"""The likelihood of margins and correlation together, and its maximum: the one-step estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

import varena
from varena import Array, EllipticalDistribution, FitError, Optimum, Space
from varena_models._margins import Margins
from varena_models.correlation._likelihood.blocked import Constant
from varena_models.correlation._step import (
    CorrelationStep,
    Dynamics,
    fit_correlation,
    is_still,
    is_weak,
    space_of,
)


class Joint:
    """``x`` is each margin's parameters, the process's, and the distribution's, in that order."""

    def __init__(
        self,
        filters: Sequence[Any],
        spaces: Sequence[Space],
        dynamics: Dynamics,
        dist: EllipticalDistribution,
    ) -> None:
        self.filters, self.spaces, self.dynamics, self.dist = filters, spaces, dynamics, dist
        ends = [0, *accumulate(map(len, spaces))]
        self.parts = [slice(first, last) for first, last in pairwise(ends)]
        self.split = ends[-1]
        self._process: Constant | None = None
        self._at = np.empty(0)

    def space(self, labels: Sequence[str]) -> Space:
        parts = [space.labelled(label) for space, label in zip(self.spaces, labels, strict=True)]
        parts.append(space_of(self.dynamics.process.names, self.dist.parameters()))
        return Space(
            (parameter for part in parts for parameter in part.parameters),
            (limit for part in parts for limit in part.limits),
        )

    def forward(self, x: Array) -> tuple[Constant, Array]:
        """The process on the standardised shocks, and the margins' scaled variances."""
        if self._process is None or not np.array_equal(self._at, x[: self.split]):
            found = [f.forward(x[part]) for f, part in zip(self.filters, self.parts, strict=True)]
            variances = np.array([variances for _, variances in found])
            z = np.array([shocks for shocks, _ in found])
            z /= np.sqrt(variances)
            self._process = self.dynamics.on(z)
            self._variances, self._at = variances, x[: self.split].copy()
        return self._process, self._variances

    def terms(self, x: Array) -> Array:
        process, variances = self.forward(x)
        own = self.dynamics.criterion(process).terms(x[self.split :], self.dist)
        return own - np.log(variances).sum(axis=0) / 2

    def loglik(self, x: Array) -> tuple[float, Array]:
        gradient = np.zeros(len(x))
        self._process = None  # Going backward needs the filters to have just run.
        try:
            process, variances = self.forward(x)
        except FitError:
            return -np.inf, gradient
        d_z = np.empty(variances.shape)
        value, gradient[self.split :] = process.loglik(x[self.split :], self.dist, d_z)
        d_shocks, d_variances = np.empty((2, *variances.shape))
        _pull_standardised(process.z, variances, d_z, d_shocks, d_variances)
        for i, (source, part) in enumerate(zip(self.filters, self.parts, strict=True)):
            source.backward(x[part], d_shocks[i], d_variances[i], gradient[part])
        return value - varena.sum_logs(variances.ravel()) / 2, gradient

    def maximise(
        self,
        space: Space,
        previous: Optimum | None,
        starts: Callable[[], Iterable[Array]],
        labels: Sequence[str],
    ) -> tuple[Margins, CorrelationStep, Optimum]:
        pieces = list(zip(self.filters, self.parts, self.spaces, strict=True))

        def doubt(x: Array) -> bool:
            if any(f.model.unidentified(x[part][f.mean.size :]) for f, part, _ in pieces):
                return True
            kind, own = self.dynamics.process, slice(self.split, None)
            if is_still(kind, x[own]) or (
                previous and is_weak(kind, x[own], previous.inverse[own, own])
            ):
                # A search over the correlation step alone is a cheap way to find another peak.
                process = self.forward(x)[0]
                other = fit_correlation(process.z, self.dynamics, self.dist)
                return other.loglik > process.terms(x[own], self.dist).sum() + 5e-5
            return False

        best = varena.maximise(self.loglik, space, previous, starts, doubt)
        process, _ = self.forward(best.x)
        step = CorrelationStep(self.dynamics, process, self.dist, best.x[self.split :])
        fits = [source.fitted(best.x[part], own) for source, part, own in pieces]
        return Margins(fits, labels), step, best


@varena.kernel
def _pull_standardised(
    z: Array, variances: Array, d_z: Array, d_shocks: Array, d_variances: Array
) -> None:
    """The chain rule through z = shock / sqrt(variance) and the term -log(variance) / 2."""
    for i in range(len(z)):
        for t in range(z.shape[1]):
            precision = 1 / variances[i, t]
            d_shocks[i, t] = d_z[i, t] * np.sqrt(precision)
            d_variances[i, t] = -0.5 * (1 + d_z[i, t] * z[i, t]) * precision
