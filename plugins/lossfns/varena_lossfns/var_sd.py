"""SD = sqrt(mean((VaR - mean(VaR))^2))

Kostika and Markellos, equation 18.
"""

import varena


class VarSd(varena.LossFunction):
    """The standard deviation of the VaR: how much the capital employed varies."""

    name = "var-sd"
    persistent = True

    def loss(self, series: varena.Series) -> varena.Array:
        moves = series.var - series.var[0]  # A constant VaR then gives exactly zero.
        return (moves - moves.mean()) ** 2

    def summarise(self, losses: varena.Array) -> float:
        return float(losses.mean() ** 0.5)


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [VarSd]
