"""Student's t with variance one, for N assets (Santos, Nogales and Ruiz 2009, note 1).

log f = lgamma((nu + N) / 2) - lgamma(nu / 2) - N log(pi (nu - 2)) / 2
        - (nu + N) log(1 + z'z / (nu - 2)) / 2
"""

import math

import numpy as np
from pydantic import Field
from scipy.special import chdtri, digamma, gammaln, stdtr, stdtrit

import varena
from varena import Array, Parameter, sum_logs

NU = Parameter("nu", 8.0, 2.05, 1000.0, reciprocal=True)


@varena.kernel
def _radial(nu: float, assets: int, squares: Array, d_squares: Array) -> tuple[float, float]:
    """The part of the log-likelihood that depends on the data, and its derivative for nu."""
    for t in range(len(squares)):
        d_squares[t] = 1 + squares[t] / (nu - 2)
    logs, shares = sum_logs(d_squares), 0.0
    for t in range(len(squares)):
        inverse = 1 / (nu - 2 + squares[t])
        shares += squares[t] * inverse
        d_squares[t] = -0.5 * (nu + assets) * inverse
    return -0.5 * (nu + assets) * logs, 0.5 * ((nu + assets) / (nu - 2) * shares - logs)


@varena.kernel
def _univariate(
    nu: float, shocks: Array, variances: Array, d_shocks: Array, d_variances: Array
) -> tuple[float, float]:
    for t in range(len(shocks)):
        d_variances[t] = shocks[t] * shocks[t] / variances[t]
    value, d_nu = _radial(nu, 1, d_variances, d_shocks)
    for t in range(len(shocks)):
        precision = 1 / variances[t]
        d_variances[t] = -(d_shocks[t] * d_variances[t] + 0.5) * precision
        d_shocks[t] *= 2 * shocks[t] * precision
    return value - 0.5 * sum_logs(variances), d_nu


def _constant(nu: float, assets: int) -> tuple[float, float]:
    """A day's constant, and its derivative."""
    value = math.lgamma((nu + assets) / 2) - math.lgamma(nu / 2)
    derivative = digamma((nu + assets) / 2) - digamma(nu / 2) - assets / (nu - 2)
    return value - assets / 2 * math.log(math.pi * (nu - 2)), derivative / 2


class StudentT(varena.EllipticalDistribution):
    """Student's t, also multivariate, with the degrees of freedom estimated."""

    name = "t"
    scaled: bool = Field(
        default=True,
        description="Scale to variance one; false gives Ferreira and Lopez's wider quantiles.",
    )

    def parameters(self) -> tuple[Parameter, ...]:
        return (NU,)

    def nested(self) -> varena.ParametricDistribution:
        return varena.Gaussian()

    def waivers(self) -> dict[str, str]:
        reason = "unscaled, it is estimated at variance one and forecasts with a larger variance"
        return {} if self.scaled else dict.fromkeys(("standardised", "likelihood"), reason)

    def _width(self, nu: Array) -> Array:
        return np.sqrt((nu - 2) / nu) if self.scaled else np.ones_like(nu)

    def logpdf(self, z: Array, shape: Array) -> Array:
        nu = shape[0]
        scale_squared = nu * self._width(nu) ** 2
        constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - np.log(np.pi * scale_squared) / 2
        return constant - (nu + 1) / 2 * np.log1p(z * z / scale_squared)

    def cdf(self, z: Array, shape: Array) -> Array:
        return stdtr(shape[0], z / self._width(shape[0]))

    def quantile(self, p: float | Array, shape: Array) -> Array:
        return stdtrit(shape[0], p) * self._width(shape[0])

    def shortfall(self, p: float, shape: Array) -> Array:
        nu, q = shape[0], self.quantile(p, shape)
        return -np.exp(self.logpdf(q, shape)) * (nu * self._width(nu) ** 2 + q * q) / ((nu - 1) * p)

    def draw(self, rng: np.random.Generator, count: int, shape: Array) -> Array:
        return rng.standard_t(shape[0], count) * self._width(shape[0])

    def mirror(self, shape: Array) -> Array:
        return shape

    def terms(self, theta: Array, shocks: Array, variances: Array) -> Array:
        return self.radial_terms(theta, 1, shocks**2 / variances) - np.log(variances) / 2

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        nu = float(theta[0])
        value, d_nu = _univariate(nu, shocks, variances, d_shocks, d_variances)
        constant, derivative = _constant(nu, 1)
        d_theta[0] = d_nu + len(shocks) * derivative
        return value + len(shocks) * constant

    def radial_terms(self, theta: Array, assets: int, squares: Array) -> Array:
        nu = theta[0]
        return _constant(nu, assets)[0] - (nu + assets) / 2 * np.log1p(squares / (nu - 2))

    def radial_loglik(
        self, theta: Array, assets: int, squares: Array, d_theta: Array, d_squares: Array
    ) -> float:
        value, d_nu = _radial(theta[0], assets, squares, d_squares)
        constant, derivative = _constant(theta[0], assets)
        d_theta[0] = d_nu + len(squares) * derivative
        return value + len(squares) * constant

    def radial_draw(self, rng: np.random.Generator, count: int, assets: int, theta: Array) -> Array:
        nu = theta[0]
        mixing = self._width(nu) * np.sqrt(nu / rng.chisquare(nu, (count, 1)))
        return rng.standard_normal((count, assets)) * mixing

    def mixing_quantile(self, p: Array, theta: Array) -> Array:
        nu = theta[0]
        return self._width(nu) * np.sqrt(nu / chdtri(nu, p))


@varena.hookimpl
def varena_distributions() -> list[type[varena.Distribution]]:
    return [StudentT]
