"""L = (level - 1[r < VaR]) (r - VaR)

Santos, Nogales and Ruiz (2009), equation 17.
"""

import varena


class Tick(varena.LossFunction):
    """The quantile loss, which the true VaR minimises."""

    name = "tick"

    def loss(self, series: varena.Series) -> varena.Array:
        return (series.level - series.hits) * (series.returns - series.var)


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [Tick]
