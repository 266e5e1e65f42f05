"""The exponentially weighted covariance of RiskMetrics (Ferreira and Lopez 2004, equation 6).

H[t] = sum of decay^s r[t-1-s] r[t-1-s]' / sum of decay^s,   over all past days s = 0, 1, ...
"""

from typing import Any

import varena
from varena_models.averages._weighted import AverageCovarianceFit
from varena_models.averages.ewma import Decay


class EwmaCov(varena.CovarianceModel):
    """RiskMetrics: cross products of returns with weights that fall with age."""

    name = "ewma-cov"
    decay: Decay = 0.94

    def fit(
        self, window: varena.Window, previous: Any, dist: varena.ParametricDistribution
    ) -> AverageCovarianceFit:
        return AverageCovarianceFit(window, self.decay, None)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [EwmaCov]
