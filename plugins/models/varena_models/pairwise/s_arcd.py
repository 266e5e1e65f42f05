"""The simplified multivariate ARCD model (Kostika and Markellos, equations 6 to 12).

It is ``pairwise`` with Hansen's moving skewed t in each univariate likelihood.
"""

from pydantic import Field

import varena
from varena_models.pairwise.pairwise import Pairwise


class SimplifiedArcd(Pairwise):
    """Kostika and Markellos's S-ARCD: pairwise covariances from GARCH fits with moving shapes."""

    name = "s-arcd"
    law: varena.ParametricDistribution = Field(  # type: ignore[assignment]
        "arcd", description="The distribution in each univariate fit."
    )


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [SimplifiedArcd]
