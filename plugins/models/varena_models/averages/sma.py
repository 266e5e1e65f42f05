"""The equally weighted average of past squared returns (Ferreira and Lopez 2004, equation 5).

h[t] = (r[t-1]^2 + ... + r[t-days]^2) / days
"""

from typing import Annotated, Any, Literal

from pydantic import Field

import varena
from varena_models.averages._weighted import AverageFit

Days = Annotated[
    Annotated[int, Field(ge=2)] | Literal["all"],
    Field(description="How many days to average, or all: the whole window and the days since."),
]


def check_days(name: str, days: Days, window: varena.Window) -> None:
    if days != "all" and days > len(window.returns):
        raise varena.InputError(
            f"{name} averages {days} days, but the window has {len(window.returns)}. "
            f"Give a longer --window, or {name}:days=all."
        )


class Sma(varena.VarianceModel):
    """The mean of the last days' squared returns."""

    name = "sma"
    days: Days = 250

    def check(self, window: varena.Window) -> None:
        check_days(self.name, self.days, window)

    def fit(
        self, window: varena.Window, previous: Any, dist: varena.ParametricDistribution
    ) -> AverageFit:
        return AverageFit(window, 1.0, None if self.days == "all" else self.days)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Sma]
