"""Exponential GARCH (Nelson 1991), with z = e / sqrt(h).

log h[t] = omega + alpha (|z[t-1]| - sqrt(2 / pi)) + gamma z[t-1] + beta log h[t-1]

|z| is centred on its mean for normal z whatever the distribution, which moves only omega.
alpha >= 0, since otherwise the filter does not forget its start. A regressor x adds
delta log x[t-1], where x counts as at least 1% of its mean over the window.
"""

import math

from pydantic import Field

import varena
from varena import Array, Parameter
from varena_models.univariate._regressor import OPTION, refuse_negative

MEAN_ABS_Z = math.sqrt(2 / math.pi)
LEAST_X = 0.01


def _next_log(theta: Array, z: float, log: float) -> float:
    return theta[0] + theta[1] * (abs(z) - MEAN_ABS_Z) + theta[3] * z + theta[2] * log


def _store(log: float, state: Array) -> None:
    inverse = math.exp(-0.5 * log)
    state[0], state[1], state[2] = 1 / (inverse * inverse), log, inverse


def _back(
    theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array, term: float
) -> tuple[float, float]:
    """The derivatives for the shock, and for a ``term`` that is added to the log variance."""
    z = shock * state[2]
    d_log = d_state[1] + d_state[0] * math.exp(_next_log(theta, z, state[1]) + term)
    d_theta[0] += d_log
    d_theta[1] += d_log * (abs(z) - MEAN_ABS_Z)
    d_theta[2] += d_log * state[1]
    d_theta[3] += d_log * z
    d_z = theta[1] * (1.0 * (z > 0) - 1.0 * (z < 0)) + theta[3]
    d_state[0], d_state[1] = 0.0, d_log * (theta[2] - 0.5 * d_z * z)
    return d_log * d_z * state[2], d_log


def _start_x(theta: Array, variance: float, state: Array, x: Array) -> None:
    log = theta[0] + theta[1] * (1 - MEAN_ABS_Z) + theta[2] * math.log(variance)
    _store(log + theta[4] * math.log(max(x[0], LEAST_X)), state)


def _step_x(theta: Array, state: Array, shock: float, x: Array) -> None:
    term = theta[4] * math.log(max(x[0], LEAST_X))
    _store(_next_log(theta, shock * state[2], state[1]) + term, state)


def _step_back_x(
    theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array, x: Array
) -> float:
    log_x = math.log(max(x[0], LEAST_X))
    d_shock, d_term = _back(theta, state, shock, d_state, d_theta, theta[4] * log_x)
    d_theta[4] += d_term * log_x
    return d_shock


class Egarch(varena.Recursion):
    """Nelson's exponential GARCH, for the logarithm of the variance."""

    name = "egarch"
    x: varena.Regressor | None = Field(default=None, description=OPTION)

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.0),
            Parameter("alpha", 0.12, lower=0),
            Parameter("beta", 0.97, lower=0, upper=1),
            Parameter("gamma", 0.0),
            *([Parameter("delta", 0.0)] if self.x else []),
        )

    def kernels(self, dist: varena.ParametricDistribution) -> tuple[object, object, object]:
        return (_step_x, _step_back_x, _start_x) if self.x else super().kernels(dist)

    def check(self, window: varena.Window) -> None:
        super().check(window)
        refuse_negative(self.x, window)

    def nested(self) -> "Egarch | None":
        return Egarch(mean=self.mean) if self.x else None

    def waivers(self) -> dict[str, str]:
        return {"bounded": "its variance is exponential in the last return; a run fails such a day"}

    @property
    def state_size(self) -> int:
        """The variance, its logarithm, and one over its root."""
        return 3

    def starts(self) -> tuple[dict[str, float], ...]:
        led = [{"alpha": 0.05, "beta": 0.7, "delta": 0.25}] if self.x else []
        return {"alpha": 0.04, "beta": 0.995}, {"alpha": 0.3, "beta": 0.6}, *led

    @staticmethod
    def start(theta: Array, variance: float, state: Array) -> None:
        _store(theta[0] + theta[1] * (1 - MEAN_ABS_Z) + theta[2] * math.log(variance), state)

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        _store(_next_log(theta, shock * state[2], state[1]), state)

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        return _back(theta, state, shock, d_state, d_theta, 0.0)[0]

    def unidentified(self, theta: Array) -> bool:
        return theta[1] == 0 and not (self.x and theta[4])

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        shift = values["delta"] * math.log(values[f"scale[{self.x}]"]) if self.x else 0.0
        return {"omega": values["omega"] + 2 * (1 - values["beta"]) * math.log(scale) - shift}

    def persistence(self, params: dict[str, float]) -> float:
        return params["beta"]


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Egarch]
