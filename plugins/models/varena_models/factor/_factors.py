"""Returns as a fixed mix of uncorrelated factors: r = A f, and so H[t] = A diag(h[t]) A'."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena import Array, FitError, Margins, Window
from varena_models._labels import labels_of
from varena_models.univariate.garch import Garch

MAX_ASSETS_SHOWN = 10
"""The most assets whose loadings are listed among the parameters."""


class Components:
    """The principal components of a window's correlation matrix, the largest first."""

    def __init__(self, window: Window, centred: bool) -> None:
        self.returns, self.assets = window.returns, labels_of(window)
        self.centre = self.returns.mean(axis=0) if centred else np.zeros(len(self.assets))
        departures = self.returns - self.centre
        covariance = departures.T @ departures / len(departures)
        self.scales = np.sqrt(covariance.diagonal())
        if not self.scales.all():
            raise FitError(f"{self.assets[self.scales.argmin()]} does not vary in this window")
        eigenvalues, eigenvectors = np.linalg.eigh(covariance / np.outer(self.scales, self.scales))
        if not eigenvalues[0] > 1e-12 * eigenvalues[-1]:
            raise FitError("the assets' correlation matrix is singular in this window")
        # A component's sign is arbitrary. Uneven weights fix it for a pair's difference too.
        signs = np.where(np.arange(len(eigenvalues), 0, -1) @ eigenvectors < 0, -1, 1)
        self.eigenvectors = (eigenvectors * signs)[:, ::-1]
        self.roots = np.sqrt(eigenvalues[::-1])

    @property
    def unmixing(self) -> Array:
        """A^-1 (factors, assets), from a day's returns to components of variance one."""
        return (self.eigenvectors / self.roots).T / self.scales


def factor_window(factors: Array) -> Window:
    """Series (factors, days) as a window."""
    return Window(factors.T, None, tuple(f"F{i + 1}" for i in range(len(factors))))


def loadings(mixing: np.ndarray, assets: tuple[str, ...], factors: int) -> dict[str, float]:
    if len(assets) > MAX_ASSETS_SHOWN:
        return {}
    return {
        f"loading[{asset},F{j + 1}]": value
        for asset, row in zip(assets, mixing[:, :factors].tolist(), strict=True)
        for j, value in enumerate(row)
    }


class FactorFit(varena.CovarianceFit):
    """The first factors follow ``margins``; any others keep the window's mean and variance."""

    def __init__(self, components: Components, unmixing: Array, margins: Margins) -> None:
        self.components, self.margins, self.converged = components, margins, margins.converged
        self.mixing, count = np.linalg.inv(unmixing), len(margins.fits)
        self._loadings, self._unmixing = self.mixing[:, :count], unmixing[:count]
        self._rest, self._rest_unmixing = self.mixing[:, count:], unmixing[count:]
        self._rest_mean = self._rest @ (self._rest_unmixing @ components.centre)
        self._rest_covariance = self._rest @ self._rest.T

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        (days, assets), margins = self.components.returns.shape, self.margins
        constant = assets * math.log(2 * math.pi) + self._rest.shape[1]
        own = np.square(margins.z).sum() / 2 + np.log(margins.volatilities).sum()
        return float(-own - days * (constant / 2 + np.linalg.slogdet(self.mixing)[1]))

    @property
    def params(self) -> dict[str, float]:
        shown = loadings(self.mixing, self.components.assets, len(self.margins.fits))
        return self.margins.params | shown

    @property
    def persistence(self) -> dict[str, float]:
        return self.margins.persistence

    def moments(self, means: Array, volatilities: Array) -> tuple[Array, Array]:
        """The assets' mean and covariance from the factors', for one day or for many paths."""
        scaled = self._loadings * volatilities[..., None, :]
        covariance = scaled @ scaled.swapaxes(-1, -2) + self._rest_covariance
        return means @ self._loadings.T + self._rest_mean, covariance

    def forecast(self) -> tuple[Array, Array]:
        return self.moments(*self.margins.forecast())

    def update(self, row: Array) -> None:
        self.margins.update(self._unmixing @ row)

    def residuals(self, weights: Array) -> varena.Residuals:
        exposures, rest = weights @ self._loadings, weights @ self._rest
        others = (self.components.returns - self.components.centre) @ (rest @ self._rest_unmixing)
        variances = exposures**2 @ self.margins.volatilities.T**2 + rest @ rest
        return varena.Residuals(exposures @ self.margins.shocks.T + others, variances)

    def paths(self, count: int) -> varena.Paths:
        return _FactorPaths(self, count)

    def estimation(self) -> varena.Estimation:
        """The window's covariance, and the means of factors without a model, count as targeted."""
        assets, factors = self._loadings.shape
        targeted = assets * (assets + 1) // 2 - factors
        if self.components.centre.any():
            targeted += assets - factors
        shown = loadings(self.mixing, self.components.assets, factors)
        rest = varena.Estimation(varena.Space([]), np.empty(0), [], lambda x: shown, targeted)
        return self.margins.estimation(rest)


class _FactorPaths(varena.Paths):
    def __init__(self, fit: FactorFit, count: int) -> None:
        self._fit, self._margins = fit, fit.margins.paths(count)

    def forecast(self) -> tuple[Array, Array]:
        return self._fit.moments(*self._margins.forecast())

    def draw(self, rng: np.random.Generator) -> Array:
        fit, (means, volatilities) = self._fit, self._margins.forecast()
        factors, count = rng.standard_normal((len(means), len(fit.mixing))), means.shape[1]
        factors[:, :count] = means + volatilities * factors[:, :count]
        return factors @ fit.mixing.T + fit._rest_mean

    def update(self, returns: Array) -> None:
        self._margins.update(returns @ self._fit._unmixing.T)


class FactorModel(varena.MarginsModel):
    margins: varena.VarianceModel = Field(
        default_factory=Garch, description="The variance model of each factor."
    )
    mean: Literal["constant", "zero", "ar1"] = Field(
        "constant", description="Each factor's mean: constant, zero or ar1."
    )

    def components(self, window: Window) -> Components:
        return Components(window, getattr(self.margin, "mean", "zero") != "zero")

    def check(self, window: Window) -> None:
        days, assets = window.returns.shape
        if assets >= days:
            raise varena.InputError(
                f"{self.name} needs more days than assets, and there are {days} days for {assets} "
                "assets. Give a longer --window, or use dcc:target=shrunk or ewma-cov."
            )
        varena.check_rank(window)
        if getattr(self.margin, "mean", None) == "level":
            raise varena.InputError(f"a factor of {self.name} has no level. Give another mean.")
        self.margin.check(Window(window.returns @ self.components(window).unmixing[0]))
