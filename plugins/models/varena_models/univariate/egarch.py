"""Exponential GARCH (Nelson 1991), with z = e / sqrt(h).

log h[t] = omega + alpha (|z[t-1]| - sqrt(2 / pi)) + gamma z[t-1] + beta log h[t-1]

|z| is centred on its mean for normal z whatever the distribution, which moves only omega.
alpha >= 0, since otherwise the filter does not forget its start.
"""

import math

import varena
from varena import Array, Parameter

MEAN_ABS_Z = math.sqrt(2 / math.pi)


def _next_log(theta: Array, z: float, log: float) -> float:
    return theta[0] + theta[1] * (abs(z) - MEAN_ABS_Z) + theta[3] * z + theta[2] * log


def _store(log: float, state: Array) -> None:
    inverse = math.exp(-0.5 * log)
    state[0], state[1], state[2] = 1 / (inverse * inverse), log, inverse


class Egarch(varena.Recursion):
    """Nelson's exponential GARCH, for the logarithm of the variance."""

    name = "egarch"

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.0),
            Parameter("alpha", 0.12, lower=0),
            Parameter("beta", 0.97, lower=0, upper=1),
            Parameter("gamma", 0.0),
        )

    def waivers(self) -> dict[str, str]:
        return {"bounded": "its variance is exponential in the last return; a run fails such a day"}

    @property
    def state_size(self) -> int:
        """The variance, its logarithm, and one over its root."""
        return 3

    def starts(self) -> tuple[dict[str, float], ...]:
        return {"alpha": 0.04, "beta": 0.995}, {"alpha": 0.3, "beta": 0.6}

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
        z = shock * state[2]
        d_log = d_state[1] + d_state[0] * math.exp(_next_log(theta, z, state[1]))
        d_theta[0] += d_log
        d_theta[1] += d_log * (abs(z) - MEAN_ABS_Z)
        d_theta[2] += d_log * state[1]
        d_theta[3] += d_log * z
        d_z = theta[1] * (1.0 * (z > 0) - 1.0 * (z < 0)) + theta[3]
        d_state[0], d_state[1] = 0.0, d_log * (theta[2] - 0.5 * d_z * z)
        return d_log * d_z * state[2]

    def unidentified(self, theta: Array) -> bool:
        return theta[1] == 0

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        return {"omega": values["omega"] + 2 * (1 - values["beta"]) * math.log(scale)}

    def persistence(self, params: dict[str, float]) -> float:
        return params["beta"]


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Egarch]
