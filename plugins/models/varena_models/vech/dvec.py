"""The diagonal VEC model (Bollerslev, Engle and Wooldridge 1988; Santos, Nogales and Ruiz 2009,
equations 10-11; Su and Hung 2018, 12-14; Ferreira and Lopez 2004, 7).

    H[t] = Omega + Alpha o e[t-1] e[t-1]' + Beta o H[t-1] + Gamma o n[t-1] n[t-1]',   n = min(e, 0)

o multiplies element by element. Every matrix is positive semi-definite, and so H is.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import Field

import varena
from varena_models.vech._likelihood import Guess
from varena_models.vech._model import MatrixModel, Search, intercept
from varena_models.vech._parts import Definite, Layout
from varena_models.vech.bekk import Bekk


class Dvec(MatrixModel):
    """The diagonal VEC model: a GARCH recursion for each variance and covariance."""

    name = "dvec"
    asymmetric: bool = Field(False, description="Let falls move the covariances more than rises.")

    @property
    def max_assets(self) -> int:
        return 10

    def layout(self, assets: Sequence[str]) -> Layout:
        roles = {"alpha": "news", "beta": "memory"}
        if self.asymmetric:
            roles["gamma"] = "falls"
        return Layout([intercept(assets), *(Definite(*pair, assets) for pair in roles.items())])

    def simpler(self) -> MatrixModel:
        if self.asymmetric:
            return self.model_copy(update={"asymmetric": False})
        return Bekk(form="diagonal", **self.model_dump(exclude={"asymmetric"}))

    def starts(self, search: Search) -> Iterator[Guess]:
        found = search.estimates(self.simpler())
        if self.asymmetric:
            found = found | {"gamma": 0 * found["alpha"]}
            inside = found | {"alpha": found["alpha"] / 2, "gamma": found["alpha"]}
        else:
            a, b = found["a"].diagonal(), found["b"].diagonal()
            inside = found = found | {"alpha": np.outer(a, a), "beta": np.outer(b, b)}
        # A matrix of low rank has a zero gradient towards a higher rank, so one start is full.
        shares = {"omega": 0.05, "alpha": 0.05, "beta": 0.002, "gamma": 0.05}
        yield inside | {
            name: (1 - share) * inside[name] + share * np.diag(inside[name].diagonal())
            for name, share in shares.items()
            if name in inside
        }
        yield found


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Dvec]
