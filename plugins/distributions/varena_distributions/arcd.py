"""Hansen's autoregressive conditional density (Kostika and Markellos, equations 6 to 8).

A skewed t whose shapes follow the last innovation e, through the logistic function L:

nu[t]   =  2.1 + 27.9 L(nu0 + nu1 e[t-1] + nu2 e[t-1]^2)
skew[t] = -0.9 +  1.8 L(skew0 + skew1 e[t-1] + skew2 e[t-1]^2)
"""

import math

import numpy as np
from scipy.special import logit

import varena
from varena import Array, Parameter
from varena_distributions._hansen import Hansen, log_density_parts, normalising_constant
from varena_distributions.skew_t import SkewT

_NU, _NU_SPAN, _SKEW, _SKEW_SPAN = 2.1, 27.9, -0.9, 1.8
_BOUND = 10.0
"""The bound on each coefficient. Beyond it L is flat, and an estimate could not come back."""


def _shares(theta: Array, last: float | Array) -> Array:
    """L for nu and for skew. It is written with tanh, which is quick and cannot overflow."""
    halves = theta.reshape(2, 3).dot(np.array([np.ones_like(last), last, last * last])) / 2
    return 0.5 + 0.5 * np.tanh(halves)


@varena.kernel
def _days(shares: Array, z: Array, parts: Array) -> None:
    """Fill the five rows of ``parts`` with what ``log_density_parts`` gives."""
    for t in range(len(z)):
        nu = _NU + _NU_SPAN * shares[0, t]
        c, d_log_c = normalising_constant(nu)
        found = log_density_parts(z[t], nu, _SKEW + _SKEW_SPAN * shares[1, t], c, d_log_c)
        parts[0, t], parts[1, t], parts[2, t], parts[3, t], parts[4, t] = found


@varena.kernel
def _shapes_adjoint(
    theta: Array, shares: Array, shocks: Array, parts: Array, d_theta: Array, d_shocks: Array
) -> float:
    """The chain rule through the shapes, once the first two rows of ``parts`` are logarithms."""
    total = 0.0
    for t in range(len(shocks)):
        total += parts[0, t] - 0.5 * (_NU + 1 + _NU_SPAN * shares[0, t]) * parts[1, t]
        parts[3, t] -= 0.5 * parts[1, t]
    for row, span in ((0, _NU_SPAN), (1, _SKEW_SPAN)):
        linear, square = theta[3 * row + 1], theta[3 * row + 2]
        first, second, third = parts[3 + row, 0] * shares[row, 0] * (1 - shares[row, 0]), 0.0, 0.0
        for t in range(len(shocks) - 1):
            derivative = parts[3 + row, t + 1] * shares[row, t + 1] * (1 - shares[row, t + 1])
            first += derivative
            second += derivative * shocks[t]
            third += derivative * shocks[t] * shocks[t]
            d_shocks[t] += span * derivative * (linear + 2 * square * shocks[t])
        d_theta[3 * row] = span * first
        d_theta[3 * row + 1] = span * second
        d_theta[3 * row + 2] = span * third
    return total


class Arcd(Hansen):
    """Hansen's skewed t with degrees of freedom and skew that move with the last shock."""

    name = "arcd"

    def parameters(self) -> tuple[Parameter, ...]:
        starts = {"nu0": -1.3}
        return tuple(
            Parameter(f"{name}{k}", starts.get(f"{name}{k}", 0.0), -_BOUND, _BOUND, unit=-k)
            for name in ("nu", "skew")
            for k in range(3)
        )

    def starts(self) -> tuple[dict[str, float], ...]:
        return {"nu1": -4.0, "nu2": 2.0}, {"nu1": 4.0, "nu2": 2.0}, {"nu0": 2.0, "nu2": -1.5}

    def nested(self) -> varena.ParametricDistribution:
        return SkewT()

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        if "nu" not in values:
            return values
        shares = [(values["nu"] - _NU) / _NU_SPAN, (values["skew"] - _SKEW) / _SKEW_SPAN]
        nu0, skew0 = np.clip(logit(np.clip(shares, 0, 1)), -_BOUND, _BOUND)
        return values | {"nu0": nu0, "skew0": skew0}

    def shape(self, theta: Array, last_shock: float | Array) -> Array:
        nu, skew = _shares(theta, last_shock)
        return np.array([_NU + _NU_SPAN * nu, _SKEW + _SKEW_SPAN * skew])

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        if not variances.min() > 0:
            return -math.inf
        shares = _shares(theta, np.concatenate([[0.0], shocks[:-1]]))
        inverse, parts = 1 / np.sqrt(variances), np.empty((5, len(shocks)))
        with np.errstate(all="ignore"):
            _days(shares, shocks * inverse, parts)
            parts[0] *= inverse
            np.log(parts[:2], out=parts[:2])
            np.multiply(parts[2], inverse, out=d_shocks)
            np.divide(d_shocks * shocks + 1, -2 * variances, out=d_variances)
        return _shapes_adjoint(theta, shares, shocks, parts, d_theta, d_shocks)


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [Arcd]
