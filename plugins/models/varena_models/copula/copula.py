"""Copula GARCH: each asset has its own variance model and distribution, joined by a copula.

r_i[t] = m_i[t] + s_i[t] Q_i(G(X_i[t])),   X[t] is normal or t, with correlation matrix R[t]

G is the cdf of one X_i, and Q_i the asset's quantile function: the distribution that the model is
crossed with, fitted to each asset apart. R follows DCC or is constant. The portfolio's
distribution comes from scenarios; the covariance reported is D R D, which is near the true one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field

import varena
from varena import Array, Margins, Window
from varena_models.copula._dependence import Dependence
from varena_models.copula._scenarios import PROBABILITIES, Scenarios, Tabulated, interpolate
from varena_models.correlation._fit import TwoStepFit
from varena_models.correlation._process import outer
from varena_models.correlation._step import CorrelationStep, Dynamics
from varena_models.correlation.ccc import CccProcess
from varena_models.correlation.dcc import DccProcess

MAX_ASSETS = 100


class CopulaFit(TwoStepFit):
    """``dist`` is the latent variables' distribution, and ``marginal`` each asset's."""

    law = Tabulated()
    loglik = None  # type: ignore[assignment]
    """The copula is fitted to ranks, so the whole has no likelihood to compare with another's."""

    def __init__(
        self,
        margins: Margins,
        marginal: varena.Distribution,
        tails: list[varena.Tail],
        dependence: Dependence,
        step: CorrelationStep,
        scenarios: int,
    ) -> None:
        super().__init__(margins, step)
        self.marginal, self.tails = marginal, tails
        self.dependence, self._count = dependence, scenarios
        self.converged &= all(tail.converged for tail in tails)
        self.latent = step.dist.quantile(PROBABILITIES, step.theta)
        self._last = margins.shocks[-1]
        self._scenarios: Scenarios | None = None

    def advance(self, state: Array, z: Array) -> Array:
        return super().advance(state, self.dependence.to_latent(z, self.step))

    @property
    def params(self) -> dict[str, float]:
        return super().params | self._tail_params()

    def _tail_params(self) -> dict[str, float]:
        pairs = zip(self.margins.labels, self.tails, strict=False)
        return {f"{name}[{label}]": v for label, tail in pairs for name, v in tail.params.items()}

    def quantiles(self) -> Array:
        """The next day's standardised quantiles, (assets, ``PROBABILITIES``)."""
        if self.tails:
            shapes = zip(self.tails, self._last.tolist(), strict=True)
            marginals = [(self.marginal, tail.shape(last)) for tail, last in shapes]
        else:
            marginals = [(fit.law or self.marginal, fit.shape()) for fit in self.margins.fits]
        return np.array([dist.quantile(PROBABILITIES, shape) for dist, shape in marginals])

    def shape(self, weights: Array) -> Array:
        if self._scenarios is None:
            nu = float(self.theta[0]) if len(self.theta) else None
            correlation = self.correlation(self.state)
            self._scenarios = Scenarios(self._count, correlation, nu, self.latent, self.quantiles())
        return self._scenarios.shape(weights * self.margins.forecast()[1])

    def update(self, row: Array) -> None:
        self._last, self._scenarios = row - self.margins.forecast()[0], None
        super().update(row)

    def paths(self, count: int) -> varena.Paths:
        return _CopulaPaths(self, count)

    def estimation(self) -> varena.Estimation:
        copula, moments = self.dependence.estimation(self.step), self.constant_correlations
        shown = moments | self._tail_params()
        return self.margins.estimation(replace(copula, report=lambda x: shown | copula.report(x)))


class _CopulaPaths(varena.Paths):
    """Each asset's distribution keeps the shape that it has on the first day."""

    def __init__(self, fit: CopulaFit, count: int) -> None:
        self._fit, self._margins, self._quantiles = fit, fit.margins.paths(count), fit.quantiles()
        self._q = np.broadcast_to(fit.state, (count, *fit.state.shape))

    def forecast(self) -> tuple[Array, Array]:
        means, volatilities = self._margins.forecast()
        return means, self._fit.correlation(self._q) * outer(volatilities)

    def draw(self, rng: np.random.Generator) -> Array:
        fit, (means, volatilities) = self._fit, self._margins.forecast()
        uncorrelated = fit.dist.radial_draw(rng, len(means), means.shape[1], fit.theta)
        latent = (np.linalg.cholesky(fit.correlation(self._q)) @ uncorrelated[..., None])[..., 0]
        columns = zip(latent.T.copy(), self._quantiles, strict=True)
        z = np.column_stack([interpolate(column, fit.latent, table) for column, table in columns])
        return means + volatilities * z

    def update(self, returns: Array) -> None:
        self._q = self._fit.advance(self._q, self._margins.update(returns))


class Copula(varena.MarginsModel):
    """A variance model and a distribution for each asset, joined by a Gaussian or t copula."""

    name = "copula"
    family: Literal["t", "gaussian"] = Field(
        "t", description="The copula: t, under which extremes come together, or gaussian."
    )
    dependence: Literal["dcc", "constant"] = Field(
        "dcc", description="How the copula's correlations move: dcc or constant."
    )
    scenarios: int = Field(
        8192, ge=1024, le=2**20, description="How many scenarios give the portfolio's distribution."
    )

    def estimates(self, dist: varena.Distribution) -> bool:
        return True

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if not 2 <= assets <= MAX_ASSETS:
            raise varena.InputError(
                f"copula takes 2 to {MAX_ASSETS} assets, and the data have {assets}. "
                f"Use {'dcc' if assets > 2 else self.margins.name}."
            )
        super().check(window)

    def fit(self, window: Window, previous: CopulaFit | None, dist: Any) -> CopulaFit:
        model = self.margin
        joint = isinstance(dist, varena.Gaussian) or model.estimates(dist)
        inner = dist if joint else varena.Gaussian()
        margins = Margins.fit(model, window, previous.margins if previous else None, inner)
        tails = [
            dist.fit(fit.residuals(), previous.tails[i] if previous else None)
            for i, fit in enumerate(() if joint else margins.fits)
        ]
        dynamics = Dynamics(DccProcess if self.dependence == "dcc" else CccProcess)
        dependence = Dependence(margins.z.T, dynamics, self.family)
        step = dependence.fit(previous.step if previous else None)
        return CopulaFit(margins, dist, tails, dependence, step, self.scenarios)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [Copula]
