"""BEKK (Engle and Kroner 1995; Su and Hung 2018, equation 10; Ferreira and Lopez 2004, 9).

    H[t] = Omega + A' e[t-1] e[t-1]' A + B' H[t-1] B,   Omega positive semi-definite

A and B are full or diagonal; the scalar form is Omega + alpha e e' + beta H. With targeting,
Omega = S - A' S A - B' S B for the window's covariance S.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena_models.vech._likelihood import Guess
from varena_models.vech._model import COSTLY_ASSETS, MatrixModel, Search, intercept
from varena_models.vech._parts import Diagonal, Full, Layout, Scalar, Stationary


class Bekk(MatrixModel):
    """Engle and Kroner's BEKK, in which each asset's shocks can move every covariance."""

    name = "bekk"
    form: Literal["full", "diagonal", "scalar"] = Field(
        "full", description="The matrices A and B: full, diagonal or scalar."
    )
    targeting: bool = Field(
        False, description="Set the intercept from the window's covariance, to take more assets."
    )

    @property
    def max_assets(self) -> int:
        return 8 if self.form == "full" else 50 if self.targeting else 20

    def check(self, window: varena.Window) -> None:
        if self.targeting and self.form == "full":
            raise varena.InputError("targeting=true needs form=diagonal or form=scalar.")
        if self.targeting and not self.deflate:
            raise varena.InputError("deflate=false has no long-run target. Leave targeting out.")
        super().check(window)

    def layout(self, assets: Sequence[str]) -> Layout:
        if self.form == "scalar":
            pair = [Scalar("alpha", "news", assets), Scalar("beta", "memory", assets)]
            if self.targeting:
                return Layout(pair, [({"alpha": 1, "beta": 1}, 1.0)])
            return Layout([intercept(assets), *pair])
        if self.targeting:
            return Stationary(Diagonal("a", "news", assets), Diagonal("b", "memory", assets))
        kind = Full if self.form == "full" else Diagonal
        return Layout([intercept(assets), kind("a", "news", assets), kind("b", "memory", assets)])

    def simpler(self) -> Bekk | None:
        smaller = {"full": "diagonal", "diagonal": "scalar"}.get(self.form)
        return self.model_copy(update={"form": smaller}) if smaller else None

    def starts(self, search: Search) -> Iterator[Guess]:
        count, smaller = len(search.scale), self.simpler()
        if smaller is None:
            ones, covariance = np.ones((count, count)), search.covariance()
            # Many assets pin down the two numbers so well that there is one maximum.
            few = [(0.01, 0.985), (0.05, 0.93), (0.15, 0.6)]
            for alpha, beta in few if count < 10 else few[:1]:
                omega = (1 - alpha - beta) * covariance
                yield {"omega": omega, "alpha": alpha * ones, "beta": beta * ones}
            return
        found = search.estimates(smaller)
        if self.form == "diagonal":
            a, b = (np.sqrt(found[name]) * np.eye(count) for name in ("alpha", "beta"))
            found = found | {"a": a, "b": b}
        yield found

    def extra_starts(self, search: Search) -> list[Guess]:
        """Diagonal recursions for a few fixed, arbitrary sets of portfolios."""
        count, rng, guesses = len(search.scale), np.random.default_rng(0), []
        if self.form != "full" or count < 3:
            return []
        for _ in range(3 if count < COSTLY_ASSETS else 1):
            portfolios = np.eye(count) + rng.standard_normal((count, count)) / np.sqrt(count)
            inverse, news = np.linalg.inv(portfolios), rng.uniform(0.1, 0.35, count)
            a, b = (portfolios * roots @ inverse for roots in (news, np.sqrt(0.98 - news**2)))
            guesses.append({"omega": 0.02 * search.covariance(), "a": a, "b": b})
        return guesses


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Bekk]
