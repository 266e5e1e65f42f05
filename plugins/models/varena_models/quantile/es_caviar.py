"""Taylor's (2019) CAViaR with ES, for returns r less the window's mean. v = -VaR and y = VaR - ES.

symmetric    v[t] = omega + alpha |r[t-1]| + beta v[t-1]
asymmetric   v[t] = omega + alpha_up max(r[t-1], 0) + alpha_down max(-r[t-1], 0) + beta v[t-1]

multiple     ES[t] = multiple VaR[t]
gap          y[t] = gamma0 + gamma1 (VaR[t-1] - r[t-1]) + gamma2 y[t-1] after an exception,
             and y[t-1] otherwise

The estimates minimise minus the asymmetric Laplace log-likelihood, the sum of
log(-ES) - log(1 - p) + (r - VaR) (p - [r <= VaR]) / (-p ES).

No parameter is negative, so that ES <= VaR < 0 after any return, and gamma1 and gamma2 are at most
1. The first VaR and ES are those of the first 300 days.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

import varena
from varena import Array, sum_logs
from varena_models.quantile._dynamic_quantile import MAX_LOG_MEMORY, RecursiveQuantile, autoregress
from varena_models.quantile._past import PastReturns
from varena_models.quantile._simplex import ROUGH, LocalMinimum, Problem

_MEMORY, _INTERCEPT, _SLOPE = (0, MAX_LOG_MEMORY, 0, 6), (1e-4, np.inf, 1e-4, 1), (0, np.inf, 0, 1)
_GAMMAS = [_SLOPE, (0, 1, 0, 1), (0, 1, 0, 1)]
"""Each coordinate's bounds and range of starts."""
_GAP_STARTS = (1.0, 0.0, 0.0), (0.5, 0.3, 0.2), (0.05, 0.1, 0.85)
"""The gammas, with gamma0 as a share of the usual gap."""
_CLEARANCE = 1e-5
"""How far the estimates keep every scaled return from its VaR. The gap jumps there, so rounding
would decide the forecast."""


@varena.kernel
def _coefficients(x: Array, slopes: int, usual: float) -> tuple[float, float, float, float]:
    """omega, the two alphas and beta, from the coordinates in which ``caviar`` searches too."""
    fade = math.exp(-x[0])
    return fade * usual * x[1], fade * usual * x[2], fade * usual * x[1 + slopes], 1 - fade


@varena.kernel
def _recursion_loss(x: Array, data: Array, fixed: Array, path: Array) -> float:
    """The rows of ``path`` are v and y. Without gammas in ``x``, only the last y is written. It is
    that of the best multiple, which is the mean tick loss over p v."""
    slopes, usual, level, clearance = int(fixed[0]), fixed[1], fixed[2], fixed[3]
    omega, up, down, beta = _coefficients(x, slopes, usual)
    days, has_gap, v, y = data.shape[1], len(x) > 2 + slopes, path[0], path[1]
    autoregress(omega, up, down, beta, data, v)
    depths = np.empty(days) if has_gap else v[:days]
    if has_gap:
        gap = y[0]
        for t in range(days):
            margin, depths[t] = data[0, t] + v[t], v[t] + gap
            if margin <= clearance:
                if margin > -clearance:
                    return math.inf
                gap = x[-3] - x[-2] * margin + x[-1] * gap
            y[t + 1] = gap
    ticks = 0.0
    for t in range(days):
        margin = data[0, t] + v[t]
        ticks += margin * (level - (margin <= 0)) / depths[t]
    ticks /= level
    multiple = 1.0 if has_gap else max(ticks / days, 1.0)
    if not has_gap:
        y[days] = (multiple - 1) * v[days]
    return sum_logs(depths) + days * math.log(multiple / (1 - level)) + ticks / multiple


class EsCaviarFit(RecursiveQuantile):
    """The state is v and y."""

    def __init__(self, model: EsCaviar, returns: Array, level: float, previous: Any) -> None:
        self.model, self.slopes = model, 1 if model.form == "symmetric" else 2
        self.mean = float(returns.mean())
        if not np.ptp(returns) > 1e-7 * abs(self.mean):
            raise varena.FitError("the returns do not vary in this window")
        super().__init__(returns - self.mean, level, previous)
        self.objective = self.loss + len(returns) * math.log(self.scale)
        self.multiple = float(self.state.sum() / self.state[0])

    def rows(self, returns: Array) -> Array:
        return np.array([returns, *np.maximum([returns, -returns], 0)])

    def problem_for(self, returns: Array) -> Problem:
        var, es = PastReturns(returns[:300], self.level).forecast()
        if not var < 0:
            raise varena.FitError(
                f"es-caviar needs a VaR below the mean, but fewer than {self.level:g} of the "
                "window's first returns lie below it: lower the level, or use historical"
            )
        box = np.array([_MEMORY, _INTERCEPT, *[_SLOPE] * self.slopes], float).T.copy()
        fixed = np.array([self.slopes, max(-ndtri(self.level), 0.5), self.level, 0.0])
        return Problem(_recursion_loss, self.rows(returns), fixed, np.array([-var, var - es]), box)

    def search(
        self, problem: Problem, known: list[LocalMinimum]
    ) -> tuple[list[LocalMinimum], Array]:
        """The gap's search starts from the VaR that is best with a multiple."""
        minima, x = super().search(problem, known)
        if self.model.es == "multiple":
            return minima, x
        v, y = problem.run(x)[1]
        usual = v.mean() * y[-1] / v[-1]
        wider = replace(
            problem,
            fixed=np.append(problem.fixed[:3], _CLEARANCE),
            box=np.hstack([problem.box, np.transpose(_GAMMAS)]).copy(order="C"),
        )
        starts = [np.append(x, [usual * share, *rest]) for share, *rest in _GAP_STARTS]
        best = min((wider.refine(s, 0.1, ROUGH) for s in starts), key=lambda found: found.value)
        return minima, wider.refine(best.x, 0.02, ROUGH / 20).x

    def update(self, row: float) -> None:
        super().update(row - self.mean)

    def forecast(self) -> tuple[float, float]:
        v, y = self.state.tolist()
        depth = v + y if self.model.es == "gap" else v * self.multiple
        return self.mean - self.scale * v, self.mean - self.scale * depth

    @property
    def params(self) -> dict[str, float]:
        x = self.x.tolist()
        omega, up, down, beta = _coefficients.interpreted(x, self.slopes, self.problem.fixed[1])
        news = {"alpha": up} if self.slopes == 1 else {"alpha_up": up, "alpha_down": down}
        named = {"mu": self.mean, "omega": omega * self.scale, **news, "beta": beta}
        if self.model.es == "gap":
            named |= {"gamma0": x[-3] * self.scale, "gamma1": x[-2], "gamma2": x[-1]}
        else:
            named["multiple"] = self.multiple
        return {name: float(value) for name, value in named.items()}

    @property
    def persistence(self) -> dict[str, float]:
        return {"quantile": self.params["beta"]}


class EsCaviar(varena.QuantileModel):
    """Taylor's CAViaR with ES, fitted by the asymmetric Laplace likelihood."""

    name = "es-caviar"
    form: Literal["symmetric", "asymmetric"] = Field(
        "asymmetric", description="The VaR: symmetric (absolute value) or asymmetric (slope)."
    )
    es: Literal["multiple", "gap"] = Field(
        "multiple", description="A multiple of the VaR, or a gap that moves after each exception."
    )

    def fit(self, window: varena.Window, previous: EsCaviarFit | None, level: float) -> EsCaviarFit:
        return EsCaviarFit(self, window.returns, level, previous)


@varena.hookimpl
def varena_models() -> list[type[varena.QuantileModel]]:
    return [EsCaviar]
