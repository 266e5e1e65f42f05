"""General dynamic covariance (Kroner and Ng 1998; Ferreira and Lopez 2004, equations 10-12).

    Theta[t] = Omega + A' e[t-1] e[t-1]' A + B' H[t-1] B
    h[ii] = theta[ii],   h[ij] = rho[ij] sqrt(theta[ii] theta[jj]) + phi[ij] theta[ij]

Omega is full, so that BEKK is nested (rho = 0, phi = 1) as well as CCC (phi = 0).
``_gdc_region`` keeps the parameters where H is positive definite and forgets its start.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

import varena
from varena_models._level_margin import with_levels
from varena_models.univariate.garch import Garch
from varena_models.vech._gdc_region import GdcLayout
from varena_models.vech._likelihood import Guess
from varena_models.vech._model import MatrixModel, Search
from varena_models.vech._parts import Layout
from varena_models.vech.bekk import Bekk


class Gdc(MatrixModel):
    """Kroner and Ng's general dynamic covariance: a blend of BEKK and constant correlation."""

    name = "gdc"

    @property
    def max_assets(self) -> int:
        return 6

    def layout(self, assets: Sequence[str]) -> Layout:
        return GdcLayout(self.simpler().layout(assets), assets)

    def simpler(self) -> Bekk:
        return Bekk(**self.model_dump())

    def starts(self, search: Search) -> Iterator[Guess]:
        ones = np.ones((len(search.scale),) * 2)
        yield search.estimates(self.simpler()) | {"rho": 0 * ones, "phi": ones}
        yield self._constant_correlation(search) | {"phi": 0 * ones}

    def _constant_correlation(self, search: Search) -> Guess:
        """GARCH margins and the correlation of their residuals."""
        guess: Guess = {}
        rows, residuals = [], []
        for i, scale in enumerate(search.scale):
            window = search.window.asset(i)
            fit = with_levels(Garch(mean=self.mean), self, window).fit(
                window, None, varena.Gaussian()
            )
            values = fit.space.named(fit.x, fit.scale / scale)
            rows.append([values.pop(name) for name in ("omega", "alpha", "beta")])
            label = window.assets[0] if window.assets else i + 1
            guess |= {f"{name}[{label}]": value for name, value in values.items()}
            residuals.append(fit.residuals().standardised)
        omega, alpha, beta = np.sqrt(rows).T
        rho = np.atleast_2d(np.corrcoef(residuals))
        matrices = {"omega": rho * np.outer(omega, omega), "a": np.diag(alpha), "b": np.diag(beta)}
        return guess | matrices | {"rho": rho}


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Gdc]
