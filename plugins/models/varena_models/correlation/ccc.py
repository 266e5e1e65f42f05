"""Constant conditional correlation (Bollerslev 1990; Santos, Nogales and Ruiz 2009, 12-13).

H[t] = D[t] R D[t],   where R is the correlation matrix of the standardised shocks z

With ``levels``, each rate's variance also grows with its level (Ferreira and Lopez 2004, 13-14).
"""

from typing import Any, Self

import varena
from varena_models._level_margin import with_levels
from varena_models._levels import LevelOptions
from varena_models.correlation._likelihood.blocked import Constant
from varena_models.correlation._model import CorrelationModel


class Ccc(LevelOptions, CorrelationModel):
    """A variance model for each asset, joined by constant correlations."""

    name = "ccc"
    correlation = Constant

    def margin_models(self, window: varena.Window) -> list[Any]:
        models = super().margin_models(window)
        if not self.levels:
            return models
        return [with_levels(model, self, window.asset(i)) for i, model in enumerate(models)]

    def nested(self) -> Self | None:
        return self.without_levels() if self.levels else None

    def process(self, params: dict[str, float], assets: tuple[str, ...], dist: Any) -> Any:
        if self.levels:
            raise varena.NotApplicable(f"{self.spec} cannot be set up from parameters alone")
        return super().process(params, assets, dist)

    def check(self, window: varena.Window) -> None:
        self.check_levels(window)
        self.margin_models(window)
        super().check(window)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Ccc]
