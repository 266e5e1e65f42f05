"""The exponentially weighted average of RiskMetrics (Ferreira and Lopez 2004, equation 6).

h[t] = sum of decay^s r[t-1-s]^2 / sum of decay^s,   over all past days s = 0, 1, ...
"""

from typing import Annotated, Any

from pydantic import Field

import varena
from varena_models.averages._weighted import AverageFit

Decay = Annotated[
    float, Field(gt=0, le=1, description="A day's weight, as a share of the next day's.")
]


class Ewma(varena.VarianceModel):
    """RiskMetrics: squared returns with weights that fall with age."""

    name = "ewma"
    decay: Decay = 0.94

    def fit(
        self, window: varena.Window, previous: Any, dist: varena.ParametricDistribution
    ) -> AverageFit:
        return AverageFit(window, self.decay, None)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Ewma]
