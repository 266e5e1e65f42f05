"""The score-driven variance (Creal, Koopman and Lucas 2013), with z = e / sqrt(h).

h[t] = omega + alpha w(z[t-1]) h[t-1] + beta h[t-1],   w(z) = -z f'(z) / f(z),   alpha + beta <= 1

f is the density that is estimated with the model, and w - 1 is twice its score for log h. The
normal gives GARCH, and t gives Harvey and Chakravarty's Beta-t-GARCH, which discounts outliers.

So that any distribution serves, w is read from the derivative of its own likelihood on a grid of
asinh z, and interpolated by cubics. The kernels' ``theta`` is omega, alpha, beta and that table.
"""

import math
from typing import Any

import numpy as np

import varena
from varena import Array, Limit, Parameter
from varena_models._shapes import has_fixed_shape, shape_derivatives
from varena_models.univariate.garch import Garch

GRID_END, NODES_PER_UNIT = 10, 64
"""The grid runs over asinh z from -10 to 10 (z of 11,000), with 64 nodes to the unit."""
_GRID = np.sinh(
    np.arange(-GRID_END * NODES_PER_UNIT - 1, GRID_END * NODES_PER_UNIT + 3) / NODES_PER_UNIT
)
_GARCH = Garch()


def _locate(z: float) -> tuple[int, float]:
    """Where in ``theta`` the four nearest nodes begin, and how far z is past the second."""
    distance = math.log(abs(z) + math.sqrt(1 + z * z))
    place = NODES_PER_UNIT * (
        GRID_END + math.copysign(distance if distance < GRID_END else GRID_END, z)
    )
    return 3 + int(place), place - int(place)


def _cubic(theta: Array, i: int, u: float) -> tuple[float, float]:
    """The cubic through four nodes, and its derivative."""
    second = (theta[i] + theta[i + 2]) / 2 - theta[i + 1]
    third = (theta[i + 3] - theta[i]) / 6 + (theta[i + 1] - theta[i + 2]) / 2
    first = (theta[i + 2] - theta[i]) / 2 - third
    value = theta[i + 1] + u * (first + u * (second + u * third))
    return value, first + u * (2 * second + 3 * u * third)


class _ScoreFilter(varena.Filter):
    def _table(self, shape: Array) -> Array:
        d_shocks, d_variances = np.empty((2, len(_GRID)))
        ones = np.ones(len(_GRID))
        self.dist.loglik(shape, _GRID, ones, np.empty(len(shape)), d_shocks, d_variances)
        return 1 + 2 * d_variances

    def coefficients(self, x: Array) -> Array:
        k = self.mean.size
        return np.concatenate([x[k : k + 3], self._table(x[k + 3 :])])

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        assert self.x is not None
        gradient, shape = np.zeros(3 + len(_GRID)), self.x[self.mean.size + 3 :]
        super().unwind(d_shocks, d_variances, gradient)
        d_theta[:3] += gradient[:3]
        used = np.flatnonzero(gradient[3:])
        d_theta[3:] += shape_derivatives(
            lambda at: gradient[3 + used] @ self._table(at)[used], shape
        )


class Gas(varena.Recursion):
    """GARCH driven by the score of its distribution, so that fat tails discount outliers."""

    name = "gas"

    def parameters(self) -> tuple[Parameter, ...]:
        return _GARCH.parameters()

    def limits(self) -> tuple[Limit, ...]:
        return _GARCH.limits()

    def starts(self) -> tuple[dict[str, float], ...]:
        return _GARCH.starts()

    @staticmethod
    def start(theta: Array, variance: float, state: Array) -> None:
        state[0] = theta[0] + (theta[1] + theta[2]) * variance

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        i, u = _locate(shock / math.sqrt(state[0]))
        # Between a skewed distribution's mode and zero, w is a little below zero.
        state[0] = theta[0] + max(theta[1] * _cubic(theta, i, u)[0] + theta[2], 0.0) * state[0]

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        variance, d_next = state[0], d_state[0]
        root = math.sqrt(variance)
        z = shock / root
        i, u = _locate(z)
        weight, derivative = _cubic(theta, i, u)
        derivative *= theta[1] * NODES_PER_UNIT / math.sqrt(1 + z * z)
        d_theta[0] += d_next
        if theta[1] * weight + theta[2] < 0:
            d_next = 0.0
        d_theta[1] += d_next * variance * weight
        d_theta[2] += d_next * variance
        d_weight = d_next * variance * theta[1]
        d_theta[i] -= d_weight * u * (u - 1) * (u - 2) / 6
        d_theta[i + 1] += d_weight * (u + 1) * (u - 1) * (u - 2) / 2
        d_theta[i + 2] -= d_weight * (u + 1) * u * (u - 2) / 2
        d_theta[i + 3] += d_weight * (u + 1) * u * (u - 1) / 6
        d_state[0] = d_next * (theta[1] * weight + theta[2] - 0.5 * derivative * z)
        return d_next * derivative * root

    def kernels(self, dist: varena.ParametricDistribution) -> tuple[Any, Any, Any]:
        return _GARCH.kernels(dist) if isinstance(dist, varena.Gaussian) else super().kernels(dist)

    def filter(
        self, window: varena.Window, dist: varena.ParametricDistribution, scale: float
    ) -> varena.Filter:
        kind = varena.Filter if isinstance(dist, varena.Gaussian) else _ScoreFilter
        return kind(self, window, dist, scale)

    def estimates(self, dist: varena.Distribution) -> bool:
        return has_fixed_shape(dist)

    def unidentified(self, theta: Array) -> bool:
        return _GARCH.unidentified(theta)

    def persistence(self, params: dict[str, float]) -> float:
        return _GARCH.persistence(params)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Gas]
