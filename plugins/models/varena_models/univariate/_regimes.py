"""Hamilton's filter over two GARCH variances that run side by side, and its chain rule.

``theta`` is omega, alpha and beta of each regime, p11, p22, and the distribution's parameters. The
state is the day's variance, each regime's variance, and the probability of the first regime.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

import varena
from varena import Array
from varena_models._shapes import shape_derivatives
from varena_models.univariate._mixture import Mixture


def _observe(prior: Any, first: Any, second: Any, p11: float, p22: float) -> tuple[Any, Any, Any]:
    """From the regimes' densities: the day's, and the first's probability today and tomorrow."""
    density = prior * first + (1 - prior) * second
    posterior = prior * first / density
    return density, posterior, 1 - p22 + (p11 + p22 - 1) * posterior


@varena.kernel
def _hamilton(
    p11: float, p22: float, densities: Array, mixed: Array, posteriors: Array, priors: Array
) -> float:
    """Fill the last three arrays, and return the prior of the day after the window.

    The chain starts from its stationary distribution.
    """
    prior = (1 - p22) / (2 - p11 - p22)
    for t in range(len(priors)):
        priors[t] = prior
        mixed[t], posteriors[t], prior = _observe(prior, densities[0, t], densities[1, t], p11, p22)
    return prior


@varena.kernel
def _hamilton_back(
    p11: float,
    p22: float,
    priors: Array,
    posteriors: Array,
    d_terms: float,
    d_priors: Array,
    d_logs: Array,
) -> tuple[float, float]:
    """From the derivatives for every day's log-likelihood and for the priors, write those for the
    regimes' log densities (2, days), and return those for p11 and p22."""
    d_next, d_p11, d_p22 = 0.0, 0.0, 0.0
    for back in range(len(priors)):
        t = np.uint64(len(priors) - 1 - back)
        prior, posterior = priors[t], posteriors[t]
        d_p11 += d_next * posterior
        d_p22 -= d_next * (1 - posterior)
        d_first = d_terms * posterior + d_next * (p11 + p22 - 1) * posterior * (1 - posterior)
        d_logs[0, t], d_logs[1, t] = d_first, d_terms - d_first
        d_next = d_priors[t] + (d_first - d_terms * prior) / (prior * (1 - prior))
    d_next /= math.pow(2 - p11 - p22, 2)
    return d_p11 + d_next * (1 - p22), d_p22 - d_next * (1 - p11)


class RegimeFilter(varena.Filter):
    @cached_property
    def law(self) -> Mixture:  # type: ignore[override]
        return Mixture(component=self.dist)

    def coefficients(self, x: Array) -> Array:
        """The regimes' parameters, and then the distribution's."""
        return x[self.mean.size :]

    def _densities(self, shape: Array, twice: Array, regimes: Array) -> tuple[Array, Array]:
        """The larger of each shock's two log densities, and both densities divided by that one.

        ``twice`` is the shocks two times over, once for each row of ``regimes``.
        """
        logs = self.dist.terms(shape, twice, regimes.ravel()).reshape(2, -1)
        top = np.maximum(logs[0], logs[1])
        return top, np.exp(logs - top)

    def forward(self, x: Array) -> tuple[Array, Array]:
        self.x, self.shocks = x, self.mean.shocks(x)
        theta, days = self.coefficients(x), len(self.shocks)
        self._regimes, self.state = np.empty((2, days)), np.empty(4)
        for k in range(2):
            self._mean_square = self.sweeps.forward(
                theta[3 * k :], self.shocks, self.state[1 + k : 2 + k], self._regimes[k : k + 1]
            )
        self._twice = np.concatenate([self.shocks, self.shocks])
        self._top, densities = self._densities(theta[8:], self._twice, self._regimes)
        self._mixed, self._posteriors, self._priors = daily = np.empty((3, days))
        self.state[3] = _hamilton(theta[6], theta[7], densities, *daily)
        self.state[0] = _blend(self.state[3], self.state[1:3])
        self.variances = _blend(self._priors, self._regimes)
        return self.shocks, self.variances

    def terms(self, x: Array, shapes: int) -> Array:
        self.forward(x)
        return self._top + np.log(self._mixed)

    def loglik(self, x: Array, shapes: int) -> tuple[float, Array]:
        value, gradient, k = float(self.terms(x, shapes).sum()), np.zeros(len(x)), self.mean.size
        d_priors, d_shocks = np.zeros((2, len(self.shocks)))
        self._chain(1.0, d_priors, 0.0, d_shocks, gradient[k:])
        gradient[:k] = self.mean.gradient(d_shocks)
        return value, gradient

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        d_priors = d_variances * (self._regimes[0] - self._regimes[1])
        d_regimes = d_variances * np.array([self._priors, 1 - self._priors])
        self._chain(0.0, d_priors, d_regimes, d_shocks, d_theta)

    def _chain(
        self, d_terms: float, d_priors: Array, d_regimes: Any, d_shocks: Array, d_theta: Array
    ) -> None:
        """Add to the last two what the direct derivatives in the first three imply."""
        assert self.x is not None
        theta, shocks, regimes = self.coefficients(self.x), self.shocks, self._regimes
        shape, both = theta[8:], (self._twice, regimes.ravel())
        d_logs, by_shock, by_variance = np.empty((3, *regimes.shape))
        d_theta[6:8] += _hamilton_back(
            theta[6], theta[7], self._priors, self._posteriors, d_terms, d_priors, d_logs
        )
        d_theta[8:] += shape_derivatives(
            lambda at: np.vdot(d_logs, self.dist.terms(at, *both)), shape
        )
        self.dist.loglik(shape, *both, np.empty(len(shape)), by_shock.ravel(), by_variance.ravel())
        d_regimes = d_regimes + d_logs * by_variance
        for k, own in enumerate((slice(0, 3), slice(3, 6))):
            d_shocks += d_logs[k] * by_shock[k]
            history = regimes[k : k + 1]
            self.sweeps.backward(
                theta[own], shocks, self._mean_square, history, d_regimes[k], d_shocks, d_theta[own]
            )

    def advance(self, theta: Array, states: Array, shocks: Array) -> Array:
        regimes = states[:, 1:3].T.copy()
        first, second = self._densities(theta[8:], np.tile(shocks, 2), regimes)[1]
        prior = _observe(states[:, 3], first, second, theta[6], theta[7])[2]
        for k in range(2):
            self.sweeps.advance(theta[3 * k :], regimes[k].reshape(-1, 1), shocks)
        return np.column_stack([_blend(prior, regimes), *regimes, prior])

    def shape(self, values: Array, state: Array, last_shock: float | Array) -> Array:
        own = np.multiply.outer(values, np.ones_like(state[0]))
        return np.concatenate([state[3:], np.sqrt(state[1:3] / state[0]), own])


def _blend(share: Any, pair: Array) -> Array:
    return share * pair[0] + (1 - share) * pair[1]
