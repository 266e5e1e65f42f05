"""The likelihood of margins and correlation together, and its maximum: the one-step estimator."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, pairwise

import numpy as np

import varena
from varena import Array, EllipticalDistribution, FitError, Margins, Optimum, Space
from varena_models.correlation._process import Process
from varena_models.correlation._step import (
    CorrelationStep,
    Dynamics,
    b_is_unidentified,
    dynamics_are_weak,
    fit_correlation,
    space_of,
)


class Joint:
    """``x`` is each margin's parameters, the process's, and the distribution's, in that order."""

    def __init__(
        self,
        filters: Sequence[varena.Filter],
        spaces: Sequence[Space],
        labels: Sequence[str],
        dynamics: Dynamics,
        dist: EllipticalDistribution,
    ) -> None:
        self.filters, self.spaces, self.dynamics, self.dist = filters, spaces, dynamics, dist
        self.labels = labels
        ends = [0, *accumulate(map(len, spaces))]
        self.parts = [slice(first, last) for first, last in pairwise(ends)]
        self.split = ends[-1]
        self._process: Process | None = None
        self._at = np.empty(0)

    def space(self) -> Space:
        parts = [
            space.labelled(label) for space, label in zip(self.spaces, self.labels, strict=True)
        ]
        parts.append(space_of(self.dynamics.process.names, self.dist.parameters()))
        return Space(
            (parameter for part in parts for parameter in part.parameters),
            (limit for part in parts for limit in part.limits),
        )

    def forward(self, x: Array) -> tuple[Process, Array]:
        """The process on the standardised residuals, and the scaled variances (assets, days)."""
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
        own = process.terms(x[self.split :], self.dist)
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
        _standardise_adjoint(process.z, variances, d_z, d_shocks, d_variances)
        for i, (source, part) in enumerate(zip(self.filters, self.parts, strict=True)):
            source.backward(x[part], d_shocks[i], d_variances[i], gradient[part])
        return value - varena.sum_logs(variances.ravel()) / 2, gradient

    def maximise(
        self,
        space: Space,
        previous: Optimum | None,
        starts: Callable[[], Iterable[Array]],
    ) -> Optimum:
        pieces = list(zip(self.filters, self.parts, strict=True))

        def doubt(x: Array) -> bool:
            if any(f.model.unidentified(x[part][f.mean.size :]) for f, part in pieces):
                return True
            kind, own = self.dynamics.process, slice(self.split, None)
            if b_is_unidentified(kind, x[own]) or (
                previous and dynamics_are_weak(kind, x[own], previous.inverse[own, own])
            ):
                # A search over the correlation step alone is a cheap way to another maximum.
                process = self.forward(x)[0]
                other = fit_correlation(process.z, self.dynamics, self.dist)
                return other.loglik > process.terms(x[own], self.dist).sum() + 5e-5
            return False

        return varena.maximise(self.loglik, space, previous, starts, doubt)

    def fitted(self, x: Array) -> tuple[Margins, CorrelationStep]:
        step = CorrelationStep(self.dynamics, self.forward(x)[0], self.dist, x[self.split :])
        pieces = zip(self.filters, self.parts, self.spaces, strict=True)
        fits = [source.fitted(x[part], space) for source, part, space in pieces]
        return Margins(fits, self.labels), step


@varena.kernel
def _standardise_adjoint(
    z: Array, variances: Array, d_z: Array, d_shocks: Array, d_variances: Array
) -> None:
    """The chain rule through z = shock / sqrt(variance) and the term -log(variance) / 2."""
    for i in range(len(z)):
        for t in range(z.shape[1]):
            precision = 1 / variances[i, t]
            d_shocks[i, t] = d_z[i, t] * np.sqrt(precision)
            d_variances[i, t] = -0.5 * (1 + d_z[i, t] * z[i, t]) * precision
