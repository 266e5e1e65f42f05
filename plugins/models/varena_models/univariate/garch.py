"""GARCH (Bollerslev 1986; Santos, Nogales and Ruiz 2009, equation 6).

h[t] = omega + alpha e[t-1]^2 + beta h[t-1],   alpha + beta <= 1

A regressor x adds delta x[t-1], with delta >= 0. With more lags, the parameters are
alpha1, alpha2, ... and beta1, beta2, ...
"""

import varena
from varena import Array, Parameter
from varena_models.univariate._orders import Lagged


class Garch(Lagged):
    """Bollerslev's GARCH."""

    name = "garch"
    first_parameters = (
        Parameter("omega", 0.02, lower=1e-8, unit=2),
        Parameter("alpha", 0.08, lower=0),
        Parameter("beta", 0.9, lower=0),
    )

    def starts(self) -> tuple[dict[str, float], ...]:
        slow = {"omega": 0.002, "alpha": 0.018, "beta": 0.98}
        quick = {"omega": 0.4, "alpha": 0.2, "beta": 0.4}
        return self.from_nested(slow), self.from_nested(quick), *super().starts()

    def nested(self) -> "Garch | None":
        if self.x:
            return self.without_regressor()
        if self.q > 1:
            return Garch(mean=self.mean, p=self.p, q=self.q - 1)
        return Garch(mean=self.mean, p=self.p - 1, q=self.q) if self.p > 1 else None

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        state[0] = theta[0] + theta[1] * shock * shock + theta[2] * state[0]

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        d_next = d_state[0]
        d_theta[0] += d_next
        d_theta[1] += d_next * shock * shock
        d_theta[2] += d_next * state[0]
        d_state[0] = d_next * theta[2]
        return 2 * d_next * theta[1] * shock

    def unidentified(self, theta: Array) -> bool:
        """Also without memory: an outlier can hold a refit there after a higher maximum appears."""
        if self.x and theta[len(self.parameters()) - 1] > 0:
            return False
        forgets = self.first_order and theta[2] == 0
        return forgets or (theta[1] == 0 and not theta[1 : self.p + 1].any())


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Garch]
