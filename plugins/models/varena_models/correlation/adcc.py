"""Asymmetric DCC (Cappiello, Engle and Sheppard 2006; Santos, Nogales and Ruiz 2009, 16).

Q[t] = (1 - a - b) S - g N + a z[t-1] z[t-1]' + g n[t-1] n[t-1]' + b Q[t-1]

n = min(z, 0), S = mean(z z') and N = mean(n n'). a + b + lambda g < 1, where lambda is the largest
eigenvalue of S^-1 N.
"""

import varena
from varena_models.correlation._likelihood.variants import Asymmetric
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation.dcc import Dcc


class Adcc(DynamicModel):
    """DCC in which joint falls raise correlations more than joint rises do."""

    name = "adcc"
    correlation = Asymmetric

    def nested(self) -> CorrelationModel:
        return self._as(Dcc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Adcc]
