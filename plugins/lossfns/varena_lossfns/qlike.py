"""L = log(sigma^2) + (r - mean)^2 / sigma^2

The Gaussian quasi-likelihood, in the form that is finite on a day without a move. Another unit of
returns adds one constant to every entrant's loss.
"""

import numpy as np

import varena
from varena_lossfns._variance import forecast_and_realised


class Qlike(varena.LossFunction):
    """The quasi-likelihood loss of the portfolio's variance forecast."""

    name = "qlike"
    role = "logarithmic"
    needs = ("variance",)

    def loss(self, series: varena.Series) -> varena.Array:
        forecast, realised = forecast_and_realised(series)
        if not forecast.all():
            raise varena.NotApplicable("it needs a variance above zero on every day")
        return np.log(forecast) + realised / forecast


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [Qlike]
