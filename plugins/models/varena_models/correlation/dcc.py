"""Dynamic conditional correlation (Engle 2002; Santos, Nogales and Ruiz 2009, 14-15).

Q[t] = (1 - a - b) S + a z[t-1] z[t-1]' + b Q[t-1],   S = mean(z z'),   a + b < 1

R[t] is Q[t] scaled to a unit diagonal, and H[t] = D[t] R[t] D[t].
"""

import varena
from varena_models.correlation._likelihood.blocked import Dynamic
from varena_models.correlation._model import CorrelationModel, DynamicModel
from varena_models.correlation.ccc import Ccc


class Dcc(DynamicModel):
    """A variance model for each asset, joined by Engle's dynamic correlations."""

    name = "dcc"
    correlation = Dynamic

    def nested(self) -> CorrelationModel:
        return self._as(Ccc)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Dcc]
