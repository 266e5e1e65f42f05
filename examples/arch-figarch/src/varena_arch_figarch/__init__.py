"""FIGARCH(1, d, 1) with a constant mean, estimated and filtered by the arch package.

h[t] = omega / (1 - beta) + (1 - (1 - phi L) (1 - L)^d / (1 - beta L)) e[t]^2
"""

import math
import warnings
from typing import Any

import numpy as np
from pydantic import Field

import varena
from varena import Array

UNITS = {"mu": 1, "omega": 2}
"""The power of the returns' unit that a parameter carries, where it is not zero."""


def _model(returns: Array, lags: int) -> Any:
    # varena imports every plugin at each start, and arch is slow to import.
    from arch.univariate import FIGARCH, ConstantMean

    return ConstantMean(returns, volatility=FIGARCH(truncation=lags), rescale=False)


class ArchFit(varena.VarianceFit):
    """arch works on the returns divided by ``scale``; all that varena sees is in their own unit."""

    def __init__(self, result: Any, returns: Array, scale: float, lags: int) -> None:
        self.returns, self.scale, self.lags = returns, scale, lags
        self.estimates = result.params
        self.converged = result.convergence_flag == 0
        self.loglik = result.loglikelihood - len(returns) * math.log(scale)
        self._residuals = varena.Residuals(
            scale * result.resid, (scale * result.conditional_volatility) ** 2
        )

    @property
    def params(self) -> dict[str, float]:
        return {name: x * self.scale ** UNITS.get(name, 0) for name, x in self.estimates.items()}

    def forecast(self) -> tuple[float, float]:
        ahead = _model(self.returns, self.lags).fix(self.estimates).forecast(horizon=1)
        return self.scale * ahead.mean.iloc[-1, 0], self.scale**2 * ahead.variance.iloc[-1, 0]

    def update(self, row: float) -> None:
        self.returns = np.append(self.returns, row / self.scale)

    def residuals(self) -> varena.Residuals:
        return self._residuals


class ArchFigarch(varena.VarianceModel):
    """The FIGARCH of the arch package."""

    name = "arch-figarch"

    lags: int = Field(1000, ge=10, description="How many past days are summed.")

    def inputs(self) -> list[str]:
        return []  # It reads no file, so a run may reuse its tasks.

    def fit(
        self, window: varena.Window, previous: ArchFit | None, dist: varena.Distribution
    ) -> ArchFit:
        scale = float(window.returns.std())
        if not scale > 0:
            raise varena.FitError("the returns do not vary in this window")
        returns = window.returns / scale
        model, start = _model(returns, self.lags), previous and previous.estimates.to_numpy()
        with warnings.catch_warnings():
            # arch warns, and starts afresh, if rounding puts the last estimates outside a bound.
            warnings.simplefilter("ignore")
            result = model.fit(starting_values=start, disp="off", show_warning=False)
        return ArchFit(result, returns, scale, self.lags)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [ArchFigarch]
