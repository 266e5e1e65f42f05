"""Component GARCH (Engle and Lee 1999): the variance h returns to a slowly moving level q.

q[t] = omega + rho q[t-1] + psi (e[t-1]^2 - h[t-1])
h[t] = q[t] + alpha (e[t-1]^2 - q[t-1]) + beta (h[t-1] - q[t-1])

alpha + beta <= rho <= 1 and psi <= beta, which keep h positive. psi is the paper's phi, a name
that the ar1 mean has.
"""

import varena
from varena import Array, Limit, Parameter
from varena_models.univariate.garch import Garch


class ComponentGarch(varena.Recursion):
    """Engle and Lee's GARCH with a lasting and a passing component."""

    name = "component-garch"

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.005, lower=1e-8, unit=2),
            Parameter("alpha", 0.06, lower=0),
            Parameter("beta", 0.86, lower=0),
            Parameter("rho", 0.995, lower=0, upper=1),
            Parameter("psi", 0.03, lower=0),
        )

    @property
    def state_size(self) -> int:
        return 2

    @property
    def many_peaks(self) -> bool:
        return True

    def limits(self) -> tuple[Limit, ...]:
        return ({"alpha": 1, "beta": 1, "rho": -1}, 0.0), ({"psi": 1, "beta": -1}, 0.0)

    def starts(self) -> tuple[dict[str, float], ...]:
        return (
            {"omega": 0.01, "alpha": 0.05, "beta": 0.2, "rho": 0.99, "psi": 0.06},
            {"omega": 0.001, "alpha": 0.06, "beta": 0.92, "rho": 0.999, "psi": 0.005},
        )

    def nested(self) -> Garch:
        return Garch(mean=self.mean)

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        """Without a passing component, q is GARCH."""
        alpha, beta = values.get("alpha", 0.08), values.get("beta", 0.9)
        return values | {"alpha": 0.0, "beta": max(alpha, beta), "rho": alpha + beta, "psi": alpha}

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        variance, level, square = state[0], state[1], shock * shock
        state[1] = theta[0] + theta[3] * level + theta[4] * (square - variance)
        state[0] = state[1] + theta[1] * (square - level) + theta[2] * (variance - level)

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        variance, level, square = state[0], state[1], shock * shock
        d_variance, d_level = d_state[0], d_state[0] + d_state[1]
        d_theta[0] += d_level
        d_theta[1] += d_variance * (square - level)
        d_theta[2] += d_variance * (variance - level)
        d_theta[3] += d_level * level
        d_theta[4] += d_level * (square - variance)
        d_state[0] = d_variance * theta[2] - d_level * theta[4]
        d_state[1] = d_level * theta[3] - d_variance * (theta[1] + theta[2])
        return 2 * shock * (d_variance * theta[1] + d_level * theta[4])

    def unidentified(self, theta: Array) -> bool:
        return theta[1] == 0 or theta[1] + theta[2] > theta[3] - 1e-9

    def persistence(self, params: dict[str, float]) -> float:
        return params["rho"]


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [ComponentGarch]
