"""Corrected DCC (Aielli 2013).

Q[t] = (1 - a - b) S + a u[t-1] u[t-1]' + b Q[t-1],   u[t] = sqrt(diag Q[t]) z[t],   a + b < 1

S is the correlation matrix of u, so it is estimated afresh at each a and b.
"""

import varena
from varena_models.correlation._likelihood.variants import Corrected
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation.ccc import Ccc


class Cdcc(DynamicModel):
    """Aielli's DCC, corrected so that its long-run correlations are estimated consistently."""

    name = "cdcc"
    correlation = Corrected

    def nested(self) -> CorrelationModel:
        return self._as(Ccc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Cdcc]
