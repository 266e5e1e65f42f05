"""Patton, Ziegel and Chen's (2019) one-factor score-driven model of VaR and ES.

VaR[t] = a exp(k[t]),   ES[t] = b exp(k[t]),   b <= a < 0,   k[1] = 0
k[t+1] = beta k[t] + gamma ([r[t] <= VaR[t]] r[t] / (p ES[t]) - 1)

The estimates minimise the sum of the FZ0 loss,
[r <= VaR] (r - VaR) / (p ES) + VaR / ES + log(-ES) - 1.

gamma is at most p: an exception of n times the ES then multiplies the VaR by at most exp(n).

The indicator in the recursion makes that sum jump, and its lowest points are narrow accidents of
the sample. So the search is on a smoothed indicator, then a less smoothed one, then the true one.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

import varena
from varena import Array
from varena_models.quantile._dynamic_quantile import MAX_LOG_MEMORY, RecursiveQuantile
from varena_models.quantile._past import PastReturns
from varena_models.quantile._simplex import ROUGH, LocalMinimum, Problem

_BANDWIDTHS = 0.4, 0.1
"""The half-widths, in the logarithm of a loss, over which the indicator is smoothed."""
_CLEARANCE = 1e-5
"""How far the estimates keep every loss from its VaR, in logarithms. The lowest points lie on the
very edge of a jump, where rounding would decide whether the day is an exception."""


@varena.kernel
def _coefficients(x: Array, level: float) -> tuple[float, float, float, float]:
    """beta, gamma, log(-a) and log(-b), from the coordinates of the search."""
    return 1 - math.exp(-x[0]), x[1] * math.sqrt(level) / 20, x[2], x[2] + x[3]


@varena.kernel
def _recursion_loss(x: Array, data: Array, fixed: Array, path: Array) -> float:
    """The data are the logarithms of losses, so that only an exception costs an exponential."""
    level, bandwidth, clearance = fixed[0], fixed[1], fixed[2]
    beta, gamma, log_var, log_es = _coefficients(x, level)
    days, ratio, k = data.shape[1], math.exp(log_var - log_es), path[0]
    loss, band = days * (ratio + log_es - 1), max(bandwidth, clearance * (gamma > 0))
    for t in range(days):
        loss += k
        margin = data[0, t] - log_var - k
        if margin >= -band:
            if margin < clearance and clearance > 0 and gamma > 0:
                return math.inf
            size, hit = ratio * math.exp(margin), 1.0
            if margin < bandwidth:
                hit = 0.5 + margin / bandwidth * (0.75 - 0.25 * (margin / bandwidth) ** 2)
            loss += max(size - ratio, 0.0) / level
            k = beta * k + gamma * (hit * size / level - 1)
        else:
            k = beta * k - gamma
        path[t + 1] = k
    return loss


class PzcFit(RecursiveQuantile):
    """The state is the factor k."""

    def __init__(self, returns: Array, level: float, previous: Any) -> None:
        super().__init__(returns, level, previous)
        if self.x[1] == 0:  # With no dynamics the minimum is known exactly.
            self.x, self.state = self._constant, 0.0
            self.loss = self.problem.run(self.x)[0]
        self.objective = self.loss + len(returns) * math.log(self.scale)

    def rows(self, returns: Array) -> Array:
        return np.log(-returns, where=returns < 0, out=np.full((1, len(returns)), -np.inf))

    def problem_for(self, returns: Array) -> Problem:
        var, es = PastReturns(returns, self.level).forecast()
        if not var < 0:
            raise varena.FitError(
                f"pzc needs a negative VaR, but fewer than {self.level:g} of the window's returns "
                "are losses: lower the level, or use historical"
            )
        centre, depth = math.log(-var), math.log(es / var)
        self._constant = np.array([3.0, 0.0, centre, depth])
        max_gamma = 20 * math.sqrt(self.level)  # In the search's coordinate: gamma <= level.
        box = [
            [0, 0, centre - 3, 0],
            [MAX_LOG_MEMORY, max_gamma, centre + 3, 3],
            [1, 0, centre - 0.5, 0.5 * depth],
            [6, min(3, max_gamma), centre + 0.1, 1.1 * depth],
        ]
        fixed = np.array([self.level, 0.0, 0.0])
        return Problem(_recursion_loss, self.rows(returns), fixed, 0.0, np.array(box))

    def search(
        self, problem: Problem, known: list[LocalMinimum]
    ) -> tuple[list[LocalMinimum], Array]:
        wide, narrow = (replace(problem, fixed=np.array([self.level, b, 0.0])) for b in _BANDWIDTHS)
        sharp = replace(problem, fixed=np.array([self.level, 0.0, _CLEARANCE]))
        minima = wide.solve(known, self.refits)
        nearer = narrow.refine(minima[0].x, 0.1, ROUGH)
        best = sharp.refine(nearer.x, 0.05, ROUGH / 20)
        # Sharpening can ruin a minimum, so the constant forecast that the model nests is a rival.
        if sharp.run(self._constant)[0] < best.value:
            best = sharp.refine(self._constant, 0.05, ROUGH / 20)
        return minima, best.x

    def forecast(self) -> tuple[float, float]:
        params = self.params
        with np.errstate(over="ignore"):
            factor = float(np.exp(self.state))
        return params["a"] * factor, params["b"] * factor

    @property
    def params(self) -> dict[str, float]:
        beta, gamma, log_var, log_es = _coefficients.interpreted(self.x.tolist(), self.level)
        a, b = -self.scale * math.exp(log_var), -self.scale * math.exp(log_es)
        return {"a": a, "b": b, "beta": beta, "gamma": gamma}

    @property
    def persistence(self) -> dict[str, float]:
        return {"quantile": self.params["beta"]}


class Pzc(varena.QuantileModel):
    """Patton, Ziegel and Chen's score-driven model of VaR and ES together."""

    name = "pzc"

    def waivers(self) -> dict[str, str]:
        return {"bounded": "its VaR is exponential in the last exception; a run fails such a day"}

    def fit(self, window: varena.Window, previous: PzcFit | None, level: float) -> PzcFit:
        return PzcFit(window.returns, level, previous)


@varena.hookimpl
def varena_models() -> list[type[varena.QuantileModel]]:
    return [Pzc]
