"""L = 1[r < VaR] (1 + ((r - VaR) / unit)^2)

Lopez (1999). The sum of a count and a squared return depends on the unit of the returns.
"""

from pydantic import Field

import varena


class Lopez(varena.LossFunction):
    """One for each exception, plus its squared size."""

    name = "lopez"

    unit: float = Field(
        1,
        gt=0,
        description="The loss beyond VaR that adds 1. Use 0.01 for returns in decimals.",
    )

    def waivers(self) -> dict[str, str]:
        return {"unit": "it adds a count to a squared return; the option unit sets their ratio"}

    def loss(self, series: varena.Series) -> varena.Array:
        return series.hits * (1 + ((series.returns - series.var) / self.unit) ** 2)


@varena.hookimpl
def varena_losses() -> list[type[varena.LossFunction]]:
    return [Lopez]
