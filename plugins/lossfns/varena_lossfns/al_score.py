"""L = -log((level - 1) / ES) - (r - VaR) (level - 1[r < VaR]) / (level ES)

Taylor (2019): the negative log density of the asymmetric Laplace distribution whose quantile is VaR
and whose scale is -level ES. That scale is right for returns with a mean of zero. For any other
mean he adds r / ES, which gives FZ0 + 1 - log(1 - level).
"""

import numpy as np
from pydantic import Field

import varena


class AlScore(varena.LossFunction):
    """Taylor's joint loss of VaR and ES, which their true values minimise if the mean is zero."""

    name = "al-score"
    title = "asymmetric Laplace log score of Taylor (2019)"
    role = "logarithmic"
    needs = ("es",)

    zero_mean: bool = Field(
        True, description="Take the mean return to be zero. If false, add r / ES, to rank as fz0."
    )

    def loss(self, series: varena.Series) -> varena.Array:
        level, returns, es = series.level, series.returns, series.es
        assert es is not None
        if (es >= 0).any():
            raise varena.NotApplicable("it needs an ES below zero on every day")
        tick = (level - series.hits) * (returns - series.var)
        score = -np.log((level - 1) / es) - tick / (level * es)
        return score if self.zero_mean else score + returns / es


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [AlScore]
