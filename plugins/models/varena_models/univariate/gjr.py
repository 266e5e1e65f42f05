"""GJR-GARCH (Glosten, Jagannathan and Runkle 1993; Santos, Nogales and Ruiz 2009, equation 7).

h[t] = omega + (alpha + gamma [e[t-1] < 0]) e[t-1]^2 + beta h[t-1],   alpha + gamma / 2 + beta <= 1

gamma may be negative, down to -alpha: for an exchange rate either sign can be the bad news.
A regressor x adds delta x[t-1], with delta >= 0.
"""

import varena
from varena import Array, Parameter
from varena_models.univariate._orders import Lagged
from varena_models.univariate.garch import Garch


class Gjr(Lagged):
    """GARCH in which falls and rises move the variance differently."""

    name = "gjr"
    first_parameters = (
        Parameter("omega", 0.02, lower=1e-8, unit=2),
        Parameter("alpha", 0.03, lower=0),
        Parameter("beta", 0.9, lower=0),
        Parameter("gamma", 0.1),
    )

    def nested(self) -> Lagged:
        return self.without_regressor() if self.x else Garch(mean=self.mean, p=self.p, q=self.q)

    @staticmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        news = theta[1] + theta[3] * (shock < 0)
        state[0] = theta[0] + news * shock * shock + theta[2] * state[0]

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
    ) -> float:
        d_next, fall = d_state[0], shock * (shock < 0)
        d_theta[0] += d_next
        d_theta[1] += d_next * shock * shock
        d_theta[2] += d_next * state[0]
        d_theta[3] += d_next * fall * fall
        d_state[0] = d_next * theta[2]
        return 2 * d_next * (theta[1] * shock + theta[3] * fall)

    def unidentified(self, theta: Array) -> bool:
        if self.x and theta[len(self.parameters()) - 1] > 0:
            return False
        news = (theta[i] + theta[self.p + self.q + i] / 2 for i in range(1, self.p + 1))
        return (self.first_order and theta[2] == 0) or max(news) < 1e-12


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Gjr]
