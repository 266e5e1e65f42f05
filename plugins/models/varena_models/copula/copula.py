"""Copula GARCH: each asset has its own variance model and law, and a copula joins the shocks.

r_i[t] = m_i[t] + s_i[t] Q_i(G(X_i[t])),   X[t] is normal or t, with correlation matrix R[t]

G is the cdf of one X_i, and Q_i the asset's quantile function: the distribution that the model is
crossed with, fitted to each asset apart. R follows DCC or is constant. The portfolio's law comes
from scenarios; the covariance that is reported is D R D, which is near the true one.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from pydantic import Field

import varena
from varena import Array, Window
from varena_models._margins import Margins, check_margins, fit_margins
from varena_models._stacked import OnMargins, stacked
from varena_models.copula._dependence import Dependence
from varena_models.copula._scenarios import CHANCES, Scenarios, Tabulated
from varena_models.correlation._fit import CorrelationFit
from varena_models.correlation._likelihood.blocked import Constant, Dynamic
from varena_models.correlation._step import CorrelationStep, Dynamics
from varena_models.univariate.garch import Garch

MOST_ASSETS = 100


class CopulaFit(CorrelationFit):
    law = Tabulated()
    loglik = None  # type: ignore[assignment]
    """The copula is fitted to ranks, so the whole has no likelihood to compare with another's."""

    def __init__(
        self,
        margins: Margins,
        dist: varena.Distribution,
        tails: list[varena.Tail],
        dependence: Dependence,
        step: CorrelationStep,
        scenarios: int,
    ) -> None:
        super().__init__(margins, step)
        self.dist, self.tails, self.dependence, self._count = dist, tails, dependence, scenarios
        self.converged &= all(tail.converged for tail in tails)
        self.latent = step.dist.quantile(CHANCES, step.shape)
        self._last = margins.shocks[:, -1]
        self._scenarios: Scenarios | None = None

    @property
    def params(self) -> dict[str, float]:
        own = self.margins.labelled([tail.params for tail in self.tails]) if self.tails else {}
        return super().params | own

    def quantiles(self) -> Array:
        """Each asset's standardised quantiles at ``CHANCES``, for the next day."""
        if self.tails:
            shapes = zip(self.tails, self._last.tolist(), strict=True)
            laws = [(self.dist, tail.shape(last)) for tail, last in shapes]
        else:
            laws = [(fit.law or self.dist, fit.shape()) for fit in self.margins.fits]
        return np.array([law.quantile(CHANCES, shape) for law, shape in laws])

    def shape(self, weights: Array) -> Array:
        if self._scenarios is None:
            nu = float(self.step.shape[0]) if len(self.step.shape) else None
            correlation = self.step.correlation()
            self._scenarios = Scenarios(self._count, correlation, nu, self.latent, self.quantiles())
        return self._scenarios.shape(weights * self.margins.forecast()[1])

    def update(self, row: Array) -> None:
        self._last, self._scenarios = row - self.margins.forecast()[0], None
        self.step.update(self.dependence.place(self.margins.update(row), self.step))

    def paths(self, count: int) -> varena.Paths:
        return _CopulaPaths(self, count)

    def estimation(self) -> varena.Estimation | None:
        return stacked(self.margins, self.params, 0, self.dependence.estimation(self.step))


class _CopulaPaths(varena.Paths):
    """Each asset's law keeps the shape that it has on the first day."""

    def __init__(self, fit: CopulaFit, count: int) -> None:
        self._margins, self._running = fit.margins.paths(count), fit.step.paths(count)
        self._fit, self._quantiles = fit, fit.quantiles()

    def forecast(self) -> tuple[Array, Array]:
        means, deviations = self._margins.forecast()
        return means, self._running.correlation() * deviations[:, :, None] * deviations[:, None, :]

    def draw(self, rng: np.random.Generator) -> Array:
        fit, (means, deviations) = self._fit, self._margins.forecast()
        white = fit.step.dist.radial_draw(rng, len(means), means.shape[1], fit.step.shape)
        columns = zip(self._running.correlate(white).T, self._quantiles, strict=True)
        z = np.column_stack([np.interp(column, fit.latent, table) for column, table in columns])
        return means + deviations * z

    def update(self, returns: Array) -> None:
        fit = self._fit
        self._running.update(fit.dependence.place(self._margins.update(returns), fit.step))


class Copula(OnMargins):
    """A variance model and a law for each asset, joined by a Gaussian or t copula."""

    name = "copula"
    margins: varena.VarianceModel = Field(
        default_factory=Garch, description="The variance model of each asset."
    )
    mean: varena.Mean = "constant"
    family: Literal["t", "gaussian"] = Field(
        "t", description="The copula: t, under which extremes come together, or gaussian."
    )
    dependence: Literal["dcc", "constant"] = Field(
        "dcc", description="How the copula's correlations move: dcc or constant."
    )
    scenarios: int = Field(
        8192, ge=1024, le=2**20, description="How many scenarios give the portfolio's law."
    )

    def estimates(self, dist: varena.Distribution) -> bool:
        return True

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if not 2 <= assets <= MOST_ASSETS:
            raise varena.InputError(
                f"copula takes 2 to {MOST_ASSETS} assets, and the data have {assets}. "
                f"Use {'dcc' if assets > 2 else self.margins.name}."
            )
        super().check(window)
        check_margins(self.single, window)

    def fit(self, window: Window, previous: CopulaFit | None, dist: Any) -> CopulaFit:
        model = self.single
        joint = isinstance(dist, varena.Gaussian) or model.estimates(dist)
        inner = dist if joint else varena.Gaussian()
        margins = fit_margins(model, window, previous.margins if previous else None, inner)
        tails = [
            dist.fit(fit.residuals(), previous.tails[i] if previous else None)
            for i, fit in enumerate(() if joint else margins.fits)
        ]
        dynamics = Dynamics(Dynamic if self.dependence == "dcc" else Constant)
        dependence = Dependence(margins.z, dynamics, self.family)
        step = dependence.fit(previous.step if previous else None)
        return CopulaFit(margins, dist, tails, dependence, step, self.scenarios)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Copula]
