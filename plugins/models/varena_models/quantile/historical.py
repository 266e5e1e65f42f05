"""Historical simulation: the next return is one of the last n, each as likely.

VaR   the k-th smallest, k = ceil(n p): the 5th of 500 at 1%
ES    the mean of the lowest n p returns, the last of them counting in part

Over several days, the past returns are the sums of that many days in a row, which overlap.
"""

from typing import Annotated, Literal

from pydantic import Field

import varena
from varena_models.quantile._past import Overlapping, PastReturns, over_periods


class Historical(varena.QuantileModel):
    """Historical simulation: the quantile of past returns."""

    name = "historical"
    days: Annotated[int, Field(ge=2)] | Literal["all"] = Field(
        "all", description="How many of the latest days to use, or all: the whole window."
    )
    overlapping: Overlapping = False

    def check(self, window: varena.Window) -> None:
        if self.days != "all" and self.days > len(window.returns):
            raise varena.InputError(
                f"historical asks for {self.days} days, but the window has {len(window.returns)}. "
                "Lower days, or lengthen --window."
            )

    def for_horizon(self, days: int) -> varena.QuantileModel:
        return over_periods(self, self.overlapping, days)

    def fit(self, window: varena.Window, previous: object, level: float) -> PastReturns:
        return PastReturns(window.returns[0 if self.days == "all" else -self.days :], level)


@varena.hookimpl
def varena_models() -> list[type[varena.QuantileModel]]:
    return [Historical]
