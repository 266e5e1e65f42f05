"""Orthogonal GARCH (Alexander 2001): a variance model for each principal component.

r[t] = A f[t],   H[t] = A diag(h[t]) A'

f holds the components of the window's correlation matrix, scaled to variance one. Those left
without a model keep that variance, where Alexander drops them, so that H stays positive definite.
"""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import varena
from varena import Window
from varena_models.factor._factors import FactorFit, FactorModel, factor_window


class Ogarch(FactorModel):
    """Orthogonal GARCH: a variance model for each principal component."""

    name = "ogarch"
    factors: Annotated[int, Field(ge=1)] | Literal["all"] = Field(
        "all", description="How many of the largest components have a moving variance."
    )

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if self.factors != "all" and self.factors > assets:
            raise varena.InputError(
                f"{self.factors} factors need as many assets, and there are {assets}. "
                "Use ogarch:factors=all."
            )
        super().check(window)

    def fit(
        self, window: Window, previous: FactorFit | None, dist: varena.ParametricDistribution
    ) -> FactorFit:
        components = self.components(window)
        unmixing = components.unmixing
        if previous is not None:  # Each factor keeps the sign that its estimates were made for.
            unmixing[np.einsum("ij,ji->i", unmixing, previous.mixing) < 0] *= -1
        moving = unmixing if self.factors == "all" else unmixing[: self.factors]
        factors = factor_window(moving @ window.returns.T)
        margins = varena.Margins.fit(self.margin, factors, previous.margins if previous else None)
        return FactorFit(components, unmixing, margins)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Ogarch]
