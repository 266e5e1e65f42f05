"""The equally weighted average of past cross products (Ferreira and Lopez 2004, equation 5).

H[t] = (r[t-1] r[t-1]' + ... + r[t-days] r[t-days]') / days
"""

from typing import Any

import varena
from varena_models.averages._weighted import AverageCovarianceFit
from varena_models.averages.sma import Days, check_days


class SmaCov(varena.CovarianceModel):
    """The mean of the last days' cross products of returns."""

    name = "sma-cov"
    days: Days = 250

    def check(self, window: varena.Window) -> None:
        check_days(self.name, self.days, window)

    def fit(
        self, window: varena.Window, previous: Any, dist: varena.ParametricDistribution
    ) -> AverageCovarianceFit:
        return AverageCovarianceFit(window, 1.0, None if self.days == "all" else self.days)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [SmaCov]
