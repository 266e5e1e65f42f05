"""Asymmetric power ARCH (Ding, Granger and Engle 1993), with s = sqrt(h).

s[t]^delta = omega + alpha (|e[t-1]| - gamma e[t-1])^delta + beta s[t-1]^delta

It is estimated through rise = alpha (1 - gamma)^delta and fall = alpha (1 + gamma)^delta, the
weights of |e|^delta after a rise and a fall. In gamma itself the likelihood is always flat at
gamma = 1, where shares often lie, so a search that came there would never leave.
"""

import math

import varena
from varena import Array, Parameter
from varena_models.univariate.gjr import Gjr


def _store(power: float, delta: float, state: Array) -> None:
    state[0], state[1] = math.exp(2 / delta * math.log(power)), power


class Aparch(varena.Recursion):
    """Asymmetric power ARCH: GJR for an estimated power of the volatility."""

    name = "aparch"

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.02, lower=1e-8),
            Parameter("rise", 0.05, lower=0),
            Parameter("fall", 0.12, lower=0),
            Parameter("beta", 0.91, lower=0, upper=1),
            Parameter("delta", 1.3, lower=1, upper=4),
        )

    @property
    def state_size(self) -> int:
        """The variance, and the volatility to the power delta."""
        return 2

    def nested(self) -> Gjr:
        return Gjr(mean=self.mean)

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        rise = values.get("alpha", 0.0)
        return values | {"rise": rise, "fall": rise + values.get("gamma", 0.1), "delta": 2.0}

    @staticmethod
    def start(theta: Array, variance: float, state: Array) -> None:
        weight = (theta[1] + theta[2]) / 2 + theta[3]
        _store(theta[0] + weight * variance ** (theta[4] / 2), theta[4], state)

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        news = theta[1 + (shock < 0)] * math.exp(theta[4] * math.log(abs(shock)))
        _store(theta[0] + news + theta[3] * state[1], theta[4], state)

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        side, delta, log_size = 1 + (shock < 0), theta[4], math.log(abs(shock))
        size = math.exp(delta * log_size)
        power = theta[0] + theta[side] * size + theta[3] * state[1]
        log_variance = 2 / delta * math.log(power)
        d_log = d_state[0] * math.exp(log_variance)
        d_power = d_state[1] + d_log * 2 / (delta * power)
        d_theta[0] += d_power
        d_theta[side] += d_power * size
        d_theta[3] += d_power * state[1]
        d_theta[4] -= d_log * log_variance / delta
        d_state[0], d_state[1] = 0.0, d_power * theta[3]
        if shock == 0:
            return 0.0
        d_theta[4] += d_power * theta[side] * size * log_size
        return d_power * theta[side] * size * delta / shock

    def unidentified(self, theta: Array) -> bool:
        return theta[1] == theta[2] == 0

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        delta = values["delta"]
        rise, fall = (max(values[side], 0.0) ** (1 / delta) for side in ("rise", "fall"))
        return {
            "omega": values["omega"] * scale**delta,
            "alpha": ((rise + fall) / 2) ** delta,
            "gamma": (fall - rise) / (fall + rise) if fall + rise else 0.0,
        }

    def persistence(self, params: dict[str, float]) -> float:
        """Of s^delta, for normal shocks."""
        delta = params["delta"]
        moment = 2 ** (delta / 2) * math.gamma((delta + 1) / 2) / math.sqrt(math.pi)
        return params["beta"] + (params["rise"] + params["fall"]) / 2 * moment


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Aparch]
