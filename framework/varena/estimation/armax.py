"""The means of one series that are sums of terms, such as ``arma11+volatility+x(vix)``.

r[t] = mu + sum of phi_i r[t-i] + kappa x[t-1] + premium g[t] + sum of theta_j e[t-j] + e[t]

g is the day's conditional standard deviation or variance (Engle, Lilien and Robins 1987). Before
the first day, returns and regressors are at the window's means, and innovations are zero.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Annotated, Any, get_args

import numpy as np
from pydantic import AfterValidator, Field

from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import FitError
from varena.core.specs import split
from varena.estimation.mean import Mean, MeanEquation
from varena.estimation.space import Limit, Parameter

SIMPLE_MEANS = get_args(get_args(Mean)[0])
MAX_ROOT = 0.999
MAX_PASSES, TOLERANCE = 200, 1e-12
"""These limit the iteration between a premium and the variances, which takes about ten passes."""
_POWERS = {"volatility": 0.5, "variance": 1.0}
_ORDERS = re.compile(r"ar([1-9])|ma([12])|arma([1-9])([12])")


@dataclass(frozen=True)
class MeanTerms:
    ar: int = 0
    ma: int = 0
    power: float = 0.0
    """The power of the variance in the premium's term, or 0 if there is no premium."""
    regressors: tuple[str, ...] = ()


@cache
def parse_mean(mean: str) -> MeanTerms:
    """Split a mean into its terms, or raise ``ValueError``. Those in SIMPLE_MEANS have none."""
    found: dict[str, Any] = {}
    for term in () if mean in SIMPLE_MEANS else split(mean, "+") or [mean]:
        if (orders := _ORDERS.fullmatch(term)) and "ar" not in found:
            found["ar"] = int(orders[1] or orders[3] or 0)
            found["ma"] = int(orders[2] or orders[4] or 0)
        elif term in _POWERS and "power" not in found:
            found["power"] = _POWERS[term]
        elif (named := re.fullmatch(r"x\((.+)\)", term)) and named[1] not in found.get("x", ()):
            found["x"] = (*found.get("x", ()), named[1])
        else:
            raise ValueError(
                "give constant, zero or level; or, joined by +, one ARMA order (ar1 to ar9, ma1, "
                "ma2, arma11 to arma92), volatility or variance, and regressors such as x(vix)"
            )
    return MeanTerms(regressors=found.pop("x", ()), **found)


def _validate_mean(mean: str) -> str:
    parse_mean(mean)
    return mean


SeriesMean = Annotated[
    str,
    AfterValidator(_validate_mean),
    Field(
        description="The mean: constant, zero or level; or terms such as ar1, arma11, volatility, "
        "variance and x(vix), joined by +."
    ),
]


def mean_equation(mean: str, window: Window, scale: float) -> MeanEquation:
    return (MeanEquation if mean in SIMPLE_MEANS else Armax)(mean, window, scale)


@dataclass
class ArmaxState:
    """The next day's mean in the data's unit. Each number may become an array (paths,)."""

    mu: float
    phi: list[float]
    theta: list[float]
    kappa: dict[str, float]
    premium: float
    power: float
    returns: list[Any]
    """The last few returns, newest first. ``shocks`` is in the same order."""
    shocks: list[Any]
    regressor_term: float
    """The sum of kappa x over the regressors."""
    variance: Any = np.nan
    _next_regressor_term: float | None = field(default=None, init=False)

    @property
    def value(self) -> Any:
        lags = zip(self.phi + self.theta, self.returns + self.shocks, strict=True)
        risk = self.premium * self.variance**self.power
        return self.mu + self.regressor_term + risk + sum(weight * past for weight, past in lags)

    def observe_day(self, day: Window) -> None:
        self._next_regressor_term = sum(
            k * day.regressors[name][-1] for name, k in self.kappa.items()
        )

    def update(self, returns: Any) -> None:
        if self.kappa and self._next_regressor_term is None:
            raise FitError("the day's regressors are unknown: call observe_day before update")
        self.shocks = [returns - self.value, *self.shocks][: len(self.theta)]
        self.returns = [np.copy(returns)[()], *self.returns][: len(self.phi)]
        self.regressor_term, self._next_regressor_term = self._next_regressor_term or 0.0, None


class Armax(MeanEquation):
    """The coefficients are mu, each phi, each kappa, the premium, and each theta.

    ``gradient`` and ``state`` refer to the last call of ``shocks``.
    """

    def __init__(self, mean: str, window: Window, scale: float) -> None:
        super().__init__("constant", window, scale)
        self.mean, self.terms = mean, parse_mean(mean)
        days, terms = len(self.returns), self.terms
        self.in_mean = bool(terms.power)
        given = {name: window.regressors[name] for name in terms.regressors}
        self.regressor_scales = {name: float(np.abs(x).mean()) or 1.0 for name, x in given.items()}
        series = [(self.returns, lag + 1) for lag in range(terms.ar)]
        series += [(given[name] / size, 1) for name, size in self.regressor_scales.items()]
        lagged = [np.append(np.full(lag, x.mean()), x)[:days] for x, lag in series]
        self._design = np.array([np.ones(days), *lagged, *[np.ones(days)] * self.in_mean])
        self._linear_size = len(self._design)
        self.size = self._linear_size + terms.ma

    def _parameters(self) -> list[Parameter]:
        terms = self.terms
        premium = Parameter("premium", 0.0, unit=1 - 2 * terms.power)
        return [
            Parameter("mu", float(self.returns.mean()), unit=1),
            *_lag_parameters("phi", terms.ar),
            *(Parameter(f"kappa_{name}", 0.0, unit=1) for name in terms.regressors),
            *[premium] * self.in_mean,
            *_lag_parameters("theta", terms.ma),
        ]

    def _limits(self) -> tuple[Limit, ...]:
        """With the bounds, these keep the moving average invertible and an AR(2) stationary."""
        return tuple(
            ({f"{name}1": side, f"{name}2": sign}, MAX_ROOT)
            for name, order, sign in (("phi", self.terms.ar, 1), ("theta", self.terms.ma, -1))
            for side in (1, -1)
            if order == 2
        )

    def _starts(self) -> list[dict[str, float]]:
        """Start ARMA near each unit root, where nearly cancelling roots often give a maximum."""
        if not (self.terms.ar and self.terms.ma):
            return []
        mu = float(self.returns.mean())
        return [
            {"mu": mu * (1 - root), "phi": root, "phi1": root, "theta": -root, "theta1": -root}
            for root in (0.95, -0.95)
        ]

    def _invert_moving_average(self, series: Array, transposed: bool = False) -> Array:
        """Solve for e in series = e + the moving average of e, or the transposed system."""
        if not self.terms.ma:
            return series
        from scipy.linalg.lapack import dtbtrs

        return dtbtrs(self._band, series, "L", "T" if transposed else "N", "U")[0]

    def shocks(self, coefficients: Array) -> Array:
        weights = np.append(1.0, coefficients[self._linear_size : self.size])
        self._band = np.tile(weights, (len(self.returns), 1)).T
        self._premium = float(coefficients[self._linear_size - 1]) if self.in_mean else 0.0
        self._shocks = self._invert_moving_average(
            self.returns - coefficients[: self._linear_size] @ self._design
        )
        return self._shocks

    def gradient(self, d_shocks: Array) -> Array:
        d_series, lags = (
            self._invert_moving_average(d_shocks, transposed=True),
            range(1, self.terms.ma + 1),
        )
        d_theta = [d_series[lag:] @ self._shocks[:-lag] for lag in lags]
        return -np.append(self._design @ d_series, d_theta)

    def solve_in_mean(self, x: Array, variances_of: Callable[[Array], Array]) -> None:
        """Find the innovations and variances that give each other, by passes over the window.

        A day's variance reads only earlier days, so the passes converge for any recursion.
        """
        risk = self._design[-1]
        risk[:] = self.returns.var() ** self.terms.power
        for _ in range(MAX_PASSES):
            self._variances = variances = variances_of(self.shocks(x))
            last, risk[:] = risk.copy(), variances**self.terms.power
            if not abs(self._premium) * np.abs(risk / last - 1).max() > TOLERANCE:
                return
        variances[:] = np.nan

    def in_mean_derivatives(
        self, d_shocks: Array, d_variances: Array, unwind: Callable[..., None], size: int
    ) -> Array:
        """Add to ``d_variances`` their effect through the mean, by the chain rule.

        ``unwind`` is the method of a filter that has ``size`` parameters.
        """
        slopes = -self._premium * self.terms.power * self._design[-1] / self._variances
        d_total = d_variances
        for _ in range(MAX_PASSES):
            unwind(total := d_shocks.copy(), d_total, np.zeros(size - self.size))
            last, d_total = (
                d_total,
                d_variances + slopes * self._invert_moving_average(total, transposed=True),
            )
            if not np.abs(d_total - last).max() > TOLERANCE * np.abs(d_total).max():
                return d_total
        return d_total * np.nan

    def state(self, coefficients: Array) -> Any:
        terms, named = self.terms, self.named(coefficients)
        kappa = {name: named[f"kappa_{name}"] for name in terms.regressors}
        past = np.append(np.full(terms.ar, self.window.returns.mean()), self.window.returns)
        return ArmaxState(
            named["mu"],
            coefficients[1 : 1 + terms.ar].tolist(),
            coefficients[self._linear_size : self.size].tolist(),
            kappa,
            named.get("premium", 0.0),
            terms.power,
            past[::-1][: terms.ar].tolist(),
            (self.scale * self._shocks[::-1][: terms.ma]).tolist(),
            sum(k * float(self.window.regressors[name][-1]) for name, k in kappa.items()),
        )

    def named(self, coefficients: Array) -> dict[str, float]:
        pairs = zip(self._parameters(), coefficients.tolist(), strict=False)
        found = {p.name: value * float(self.scale) ** p.unit for p, value in pairs}
        for name, size in self.regressor_scales.items():
            found[f"kappa_{name}"] /= size
        return found


def _lag_parameters(name: str, order: int) -> list[Parameter]:
    names = [name] if order == 1 else [f"{name}{lag + 1}" for lag in range(order)]
    bounds = [np.inf] * (order - 1) + [MAX_ROOT]
    return [Parameter(n, 0.0, -bound, bound) for n, bound in zip(names, bounds, strict=False)]
