"""The asymmetric and the corrected recursions, and the composite likelihood of any process."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood import kernels
from varena_models.correlation._likelihood.blocked import Constant, Dynamic, Rule, Slopes
from varena_models.correlation._target import (
    blend,
    moments,
    normalise,
    pull_normalise,
    shrink,
    whitener,
)


class Asymmetric(Dynamic):
    """Cappiello, Engle and Sheppard's recursion.

    The search is over g times ``reach``, the largest eigenvalue of the falls' target relative to
    Q's. The intercept is then positive definite under one limit that the data do not change.
    """

    names: ClassVar[tuple[str, ...]] = ("a", "b", "g")

    def __init__(self, z: Array, shrinkage: float = 0.0) -> None:
        super().__init__(z, shrinkage)
        self.falls_target = shrink(moments(np.minimum(z, 0.0)), shrinkage)
        white = whitener(self.target)
        sizes, axes = np.linalg.eigh(white.T @ self.falls_target @ white)
        self.reach, self._axis = float(sizes[-1]) or 1.0, white @ axes[:, -1]

    def weights(self, x: Array) -> tuple[float, float, float]:
        return float(x[0]), float(x[1]), float(x[2]) / self.reach

    def _rule(self, x: Array) -> Rule:
        a, b, g = self.weights(x)
        return Rule(a, b, g, (1 - a - b) * self.target - g * self.falls_target)

    def _pull_targets(self, rule: Rule, d: Slopes) -> None:
        d.weights[2] = (d.weights[2] - np.vdot(d.intercept, self.falls_target)) / self.reach
        if d.z is not None:
            through_reach = -d.weights[2] * rule.g * np.outer(self._axis, self._axis)
            d_falls = 2 / self.z.shape[1] * (through_reach - rule.g * d.intercept)
            d.z += (d_falls @ np.minimum(self.z, 0.0)) * (self.z < 0)
            d.target -= self.reach * through_reach
            super()._pull_targets(rule, d)


class Corrected(Dynamic):
    """Aielli's recursion: sqrt(diag Q) z drives Q, and its correlation matrix is the target."""

    corrected: ClassVar[bool] = True

    def _rule(self, x: Array) -> Rule:
        self._diagonals = np.empty_like(self.z)
        kernels.diagonals(float(x[0]), float(x[1]), self.z, self._diagonals)
        self.drivers = np.sqrt(self._diagonals) * self.z
        self._moments = moments(self.drivers)
        self.target = blend(normalise(self._moments), self.shrinkage)
        return super()._rule(x)

    def _pull_targets(self, rule: Rule, d: Slopes) -> None:
        d_moments = pull_normalise(self._moments, blend(d.target, self.shrinkage))
        d.drivers += 2 / self.z.shape[1] * d_moments @ self.drivers
        sizes = np.sqrt(self._diagonals)
        d.z += d.drivers * sizes
        d_diagonals = d.drivers * self.z / (2 * sizes)
        kernels.pull_diagonals(rule.a, rule.b, self.z, self._diagonals, d_diagonals, d.z, d.weights)


class Composite:
    """The sum of the likelihoods of neighbouring pairs, each with its own sample targets."""

    def __init__(self, whole: Constant) -> None:
        self.pairs = [type(whole)(whole.z[i : i + 2]) for i in range(len(whole.z) - 1)]
        for pair in self.pairs:
            if isinstance(pair, Asymmetric) and isinstance(whole, Asymmetric):
                pair.reach = whole.reach

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        return np.sum([pair.terms(x, dist) for pair in self.pairs], axis=0)

    def loglik(self, x: Array, dist: EllipticalDistribution) -> tuple[float, Array]:
        values, gradients = zip(*(pair.loglik(x, dist) for pair in self.pairs), strict=True)
        return sum(values), np.sum(gradients, axis=0)
