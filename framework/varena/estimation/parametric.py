"""Distributions with a few parameters, estimated by maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from varena.core.contracts.distribution import Distribution, Residuals, Tail
from varena.core.contracts.plugin import Array
from varena.estimation.differences import central_differences
from varena.estimation.optimiser import maximise
from varena.estimation.space import Limit, Parameter, Space


class ParametricDistribution(Distribution):
    """Give ``parameters``, ``logpdf``, ``cdf`` and ``quantile``; estimation comes with the class.

    It can be fitted to residuals, or inside the likelihood of any ``Recursion``. Here ``theta`` is
    the vector of parameters, and the innovations (``shocks``) and their variances are for returns
    that are scaled to variance one.
    """

    def parameters(self) -> tuple[Parameter, ...]:
        """Return the parameters, in the order in which ``theta`` holds them."""
        return ()

    def limits(self) -> tuple[Limit, ...]:
        """Return the linear constraints on the parameters, beside their bounds."""
        return ()

    def starts(self) -> tuple[dict[str, float], ...]:
        """Return more starting values if there are many local maxima. Refits try them in turn."""
        return ()

    def nested(self) -> ParametricDistribution | None:
        """Return the largest family that is a special case. Its fit serves as a start."""
        return None

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        """Return the parameters that give the nested family. The rest take their ``start``.

        Parameters
        ----------
        values : dict
            The nested distribution's estimates by name.
        """
        return values

    def shape(self, theta: Array, last_shock: float | Array) -> Array:
        """Return the shape on the day after an innovation: ``theta``, unless the shape moves.

        Parameters
        ----------
        theta : (parameters,) array
        last_shock : float or (days,) array
            With an array, a shape that moves is (k, days).
        """
        return theta

    def terms(self, theta: Array, shocks: Array, variances: Array) -> Array:
        """Return each day's log-likelihood, (days,). The innovation before the first is zero.

        Parameters
        ----------
        theta : (parameters,) array
        shocks, variances : (days,) arrays
        """
        shape = self.shape(theta, np.concatenate([[0.0], shocks[:-1]]))
        return self.logpdf(shocks / np.sqrt(variances), shape) - 0.5 * np.log(variances)

    def loglik(
        self,
        theta: Array,
        shocks: Array,
        variances: Array,
        d_theta: Array,
        d_shocks: Array,
        d_variances: Array,
    ) -> float:
        """Return the sum of ``terms``, and write its derivatives.

        This default uses finite differences. A kernel in its place is some ten times faster.

        Parameters
        ----------
        theta : (parameters,) array
        shocks, variances : (days,) arrays
        d_theta, d_shocks, d_variances : arrays
            The derivatives with respect to the first three are written to these.
        """
        terms, step = self.terms, 1e-5
        with np.errstate(all="ignore"):
            d_theta[:] = central_differences(
                lambda at: terms(at, shocks, variances), theta, range(len(theta)), smallest=0.1
            ).sum(axis=-1)
            move = step * variances
            change = terms(theta, shocks, variances + move) - terms(theta, shocks, variances - move)
            d_variances[:] = change / (2 * move)
            for first in (0, 1):  # A shock enters its own day, and the next through the shape.
                move = np.zeros_like(shocks)
                move[first::2] = step * np.sqrt(variances[first::2])
                change = terms(theta, shocks + move, variances) - terms(
                    theta, shocks - move, variances
                )
                change[:-1] += change[1:]
                d_shocks[first::2] = change[first::2] / (2 * move[first::2])
            return float(terms(theta, shocks, variances).sum())

    def space(self) -> Space:
        """Return the names, bounds and constraints of ``theta``."""
        return Space(self.parameters(), self.limits())

    def fit(self, residuals: Residuals, previous: Tail | None = None) -> Tail:
        """Estimate ``theta`` by maximum likelihood, taking the variances as given.

        Parameters
        ----------
        residuals : Residuals
            Innovations and variances, each (days,), in the data's unit.
        previous : Tail, optional
            The last window's fit, for a warm start.
        """
        if isinstance(previous, _FittedTail):
            scale, (space, last) = previous.scale, previous.memory
        else:
            scale, space, last = float(np.sqrt(residuals.variances.mean())), self.space(), None
        if not len(space):
            return Tail(space.start)
        shocks, variances = residuals.shocks / scale, residuals.variances / scale**2
        unused = np.empty(len(shocks)), np.empty(len(shocks))

        def objective(theta: Array) -> tuple[float, Array]:
            gradient = np.empty(len(theta))
            return self.loglik(theta, shocks, variances, gradient, *unused), gradient

        def probes() -> list[Array]:
            return [space.point(values) for values in ({}, *self.starts())]

        def starts() -> list[Array]:
            simpler = self.nested()
            if simpler is None or not simpler.parameters():
                return probes()
            values = simpler.space().named(simpler.fit(residuals).values)
            return [space.point(self.from_nested(values)), *probes()]

        best = maximise(objective, space, last, starts, probes=probes if self.starts() else None)
        params = space.named(best.x, scale)
        return _FittedTail(best.x, params, best.converged, (space, best), self, scale)


@dataclass(frozen=True)
class _FittedTail(Tail):
    dist: Any = None
    scale: float = 1.0

    def shape(self, last_shock: float | Array) -> Array:
        return self.dist.shape(self.values, last_shock / self.scale)
