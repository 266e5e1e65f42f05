"""L = -1[r < VaR] (VaR - r) / (level ES) + VaR / ES + log(-ES) - 1

Patton, Ziegel and Chen (2019). Another unit of returns adds one constant to every entrant's loss.
"""

import numpy as np

import varena


class Fz0(varena.LossFunction):
    """Fissler and Ziegel's joint loss of VaR and ES, which their true values minimise."""

    name = "fz0"
    role = "logarithmic"
    needs = ("es",)

    def loss(self, series: varena.Series) -> varena.Array:
        var, es = series.var, series.es
        assert es is not None
        if (es >= 0).any():
            raise varena.NotApplicable("it needs an ES below zero on every day")
        excess = np.maximum(var - series.returns, 0)
        return (var - excess / series.level) / es + np.log(-es) - 1


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [Fz0]
