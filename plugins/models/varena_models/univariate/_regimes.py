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


def _observe(prior: Any, odds: Any, p11: float, p22: float) -> tuple[Any, Any]:
    """The first regime's probability today and tomorrow, given the second's density over its."""
    posterior = prior / (prior + (1 - prior) * odds)
    return posterior, 1 - p22 + (p11 + p22 - 1) * posterior


@varena.kernel
def _hamilton(p11: float, p22: float, odds: Array, priors: Array, posteriors: Array) -> None:
    """The chain starts from its stationary distribution. ``priors`` is one longer than ``odds``."""
    priors[0] = (1 - p22) / (2 - p11 - p22)
    for t in range(len(odds)):
        posteriors[t], priors[t + 1] = _observe(priors[t], odds[t], p11, p22)


@varena.kernel
def _hamilton_back(
    p11: float, p22: float, priors: Array, posteriors: Array, d_priors: Array, d_logs: Array
) -> tuple[float, float]:
    """From derivatives for the priors, those for the first regime's log density, p11 and p22."""
    d_next, d_p11, d_p22 = 0.0, 0.0, 0.0
    for t in range(len(posteriors) - 1, -1, -1):
        posterior = posteriors[t]
        d_p11 += d_next * posterior
        d_p22 -= d_next * (1 - posterior)
        d_logs[t] = d_next * (p11 + p22 - 1) * posterior * (1 - posterior)
        d_next = d_priors[t] + d_logs[t] / (priors[t] * (1 - priors[t]))
    d_next /= math.pow(2 - p11 - p22, 2)
    return d_p11 + d_next * (1 - p22), d_p22 - d_next * (1 - p11)


class RegimeFilter(varena.Filter):
    @cached_property
    def law(self) -> Mixture:  # type: ignore[override]
        return Mixture(component=self.dist)

    def coefficients(self, x: Array) -> Array:
        """The regimes' parameters, and then the distribution's."""
        return x[self.mean.size :]

    def _logs(self, shape: Array, shocks: Array, regimes: Array) -> Array:
        """The log density of each shock in each regime."""
        return self.dist.terms(shape, np.tile(shocks, 2), regimes.ravel()).reshape(2, -1)

    def forward(self, x: Array) -> tuple[Array, Array]:
        self.x, self.shocks = x, self.mean.shocks(x)
        theta, days = self.coefficients(x), len(self.shocks)
        self._regimes, self.state = np.empty((2, days)), np.empty(4)
        for k in range(2):
            self._mean_square = self.sweeps.forward(
                theta[3 * k :], self.shocks, self.state[1 + k : 2 + k], self._regimes[k : k + 1]
            )
        self._densities = self._logs(theta[8:], self.shocks, self._regimes)
        priors, self._posteriors = np.empty(days + 1), np.empty(days)
        _hamilton(theta[6], theta[7], _odds(self._densities), priors, self._posteriors)
        self._priors, self.state[3] = priors[:days], priors[days]
        self.state[0] = _blend(self.state[3], self.state[1:3])
        self.variances = _blend(self._priors, self._regimes)
        return self.shocks, self.variances

    def terms(self, x: Array, shapes: int) -> Array:
        self.forward(x)
        top = self._densities.max(axis=0)
        return top + np.log(_blend(self._priors, np.exp(self._densities - top)))

    def loglik(self, x: Array, shapes: int) -> tuple[float, Array]:
        value, gradient, k = float(self.terms(x, shapes).sum()), np.zeros(len(x)), self.mean.size
        priors, posteriors, d_shocks = self._priors, self._posteriors, np.zeros(len(self.shocks))
        d_priors = (posteriors - priors) / (priors * (1 - priors))
        d_logs = np.array([posteriors, 1 - posteriors])
        self._chain(d_priors, d_logs, 0.0, d_shocks, gradient[k:])
        gradient[:k] = self.mean.gradient(d_shocks)
        return value, gradient

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        d_priors = d_variances * (self._regimes[0] - self._regimes[1])
        d_regimes = d_variances * np.array([self._priors, 1 - self._priors])
        self._chain(d_priors, np.zeros_like(d_regimes), d_regimes, d_shocks, d_theta)

    def _chain(
        self, d_priors: Array, d_logs: Array, d_regimes: Any, d_shocks: Array, d_theta: Array
    ) -> None:
        """Add to the last two what the direct derivatives in the first three imply."""
        assert self.x is not None
        theta, shocks, regimes = self.coefficients(self.x), self.shocks, self._regimes
        shape, later = theta[8:], np.empty(len(shocks))
        d_theta[6:8] += _hamilton_back(
            theta[6], theta[7], self._priors, self._posteriors, d_priors, later
        )
        d_logs[0] += later
        d_logs[1] -= later
        d_theta[8:] += shape_derivatives(
            lambda at: np.vdot(d_logs, self._logs(at, shocks, regimes)), shape
        )
        by_shock, by_variance = np.empty((2, 2, len(shocks)))
        for k in range(2):
            unused = np.empty(len(shape))
            self.dist.loglik(shape, shocks, regimes[k], unused, by_shock[k], by_variance[k])
        d_shocks += np.einsum("kt,kt->t", d_logs, by_shock)
        d_regimes = d_regimes + d_logs * by_variance
        for k, own in enumerate((slice(0, 3), slice(3, 6))):
            history = regimes[k : k + 1]
            self.sweeps.backward(
                theta[own], shocks, self._mean_square, history, d_regimes[k], d_shocks, d_theta[own]
            )

    def advance(self, theta: Array, states: Array, shocks: Array) -> Array:
        regimes = states[:, 1:3].T.copy()
        odds = _odds(self._logs(theta[8:], shocks, regimes))
        prior = _observe(states[:, 3], odds, theta[6], theta[7])[1]
        for k in range(2):
            self.sweeps.advance(theta[3 * k :], regimes[k].reshape(-1, 1), shocks)
        return np.column_stack([_blend(prior, regimes), *regimes, prior])

    def shape(self, values: Array, state: Array, last_shock: float | Array) -> Array:
        own = np.multiply.outer(values, np.ones_like(state[0]))
        return np.concatenate([state[3:], np.sqrt(state[1:3] / state[0]), own])


def _odds(logs: Array) -> Array:
    return np.exp(np.minimum(logs[1] - logs[0], 700))


def _blend(share: Any, pair: Array) -> Array:
    return share * pair[0] + (1 - share) * pair[1]
