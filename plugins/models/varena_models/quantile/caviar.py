"""CAViaR (Engle and Manganelli 2004; Santos, Nogales and Ruiz 2009, equation 8).

With v = -VaR and the return r:

indirect     v[t]^2 = omega + alpha r[t-1]^2 + beta v[t-1]^2
symmetric    v[t] = omega + alpha |r[t-1]| + beta v[t-1]
asymmetric   v[t] = omega + alpha_up max(r[t-1], 0) + alpha_down max(-r[t-1], 0) + beta v[t-1]
adaptive     v[t] = v[t-1] + alpha (1 / (1 + exp(G (r[t-1] + v[t-1]))) - p)

The estimates minimise the sum of tick losses. The first VaR is the quantile of the first 300 days.
"""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

import varena
from varena import Array
from varena_models.quantile._dynamic_quantile import MAX_LOG_MEMORY, RecursiveQuantile, autoregress
from varena_models.quantile._past import PastReturns
from varena_models.quantile._simplex import LocalMinimum, Problem

_INDIRECT, _SYMMETRIC, _ASYMMETRIC, _ADAPTIVE = range(4)
_MEMORY, _POSITIVE, _FREE = (
    (0, MAX_LOG_MEMORY, 0, 6),
    (0, np.inf, 0, 1),
    (-np.inf, np.inf, -0.3, 1.5),
)
# For each form: its code, and each coordinate's bounds and range of starts.
_SEARCH = {
    "indirect": (_INDIRECT, [_MEMORY, _POSITIVE, _POSITIVE]),
    "symmetric": (_SYMMETRIC, [_MEMORY, _POSITIVE, _POSITIVE]),
    "asymmetric": (_ASYMMETRIC, [_MEMORY, _POSITIVE, _FREE, _FREE]),
    "adaptive": (_ADAPTIVE, [(0, 4, 0, 4)]),
}
GRID_POINTS, REFINED_POINTS, REFINEMENTS = 2001, 10, 3
"""The adaptive form's grid, and how often the best points get a grid ten times as fine."""


@varena.kernel
def _coefficients(x: Array, form: float, usual: float) -> tuple[float, float, float, float]:
    """omega, the two alphas and beta.

    The search is over -log(1 - beta) and each term's share in a ``usual`` VaR in the long run. In
    the parameters themselves the loss has a long, narrow, curved valley.
    """
    if form == _ADAPTIVE:
        return 0.0, x[0], x[0], 1.0
    fade = math.exp(-x[0])
    unit = fade * (usual * usual if form == _INDIRECT else usual)
    return unit * x[1], unit * x[2], unit * x[len(x) - 1], 1 - fade


@varena.kernel
def _recursion_loss(x: Array, data: Array, fixed: Array, path: Array) -> float:
    form, usual, level, sharpness = fixed[0], fixed[1], fixed[2], fixed[3]
    omega, up, down, beta = _coefficients(x, form, usual)
    days, state = data.shape[1], path[0]
    if form == _ADAPTIVE:
        for t in range(days):
            margin = sharpness * (data[0, t] + state)
            state += up * ((1 / (1 + math.exp(margin)) if margin < 40 else 0.0) - level)
            path[t + 1] = state
    else:
        autoregress(omega, up, down, beta, data, path)
    loss = 0.0
    for t in range(days):
        gap = data[0, t] + (math.sqrt(path[t]) if form == _INDIRECT else path[t])
        loss += gap * (level - (gap < 0))
    return loss


@varena.kernel
def _adaptive_losses(alphas: Array, returns: Array, first: float, fixed: Array) -> Array:
    """The adaptive form's loss at many values of alpha. Side by side, they cost a third as much."""
    level, sharpness = fixed[2], fixed[3]
    states, losses = np.full(len(alphas), first), np.zeros(len(alphas))
    for t in range(len(returns)):
        for i in range(len(alphas)):
            gap = returns[t] + states[i]
            losses[i] += gap * (level - (gap < 0))
            hit = 1 / (1 + math.exp(sharpness * gap)) if sharpness * gap < 40 else 0.0
            states[i] += alphas[i] * (hit - level)
    return losses


def _best_alpha(problem: Problem) -> Array:
    """At a large alpha the loss has narrow minima that no descent finds, so search on a grid."""
    lower, upper = problem.box[:2, 0]
    alphas, step = np.linspace(lower, upper, GRID_POINTS, retstep=True)
    for _ in range(REFINEMENTS):
        losses = _adaptive_losses(alphas, problem.data[0], problem.first, problem.fixed)
        best, step = alphas[np.argsort(losses, kind="stable")[:REFINED_POINTS]], step / 10
        alphas = (best[:, None] + step * np.arange(-5, 6)).ravel().clip(lower, upper)
    return best[:1]


class CaviarFit(RecursiveQuantile):
    """The state is v, or its square in the indirect form."""

    def __init__(self, model: Caviar, returns: Array, level: float, previous: Any) -> None:
        self.model, self.power = model, 2 if model.form == "indirect" else 1
        super().__init__(returns, level, previous)
        self.objective = self.loss * self.scale

    def rows(self, returns: Array) -> Array:
        return np.array([returns, *np.maximum([returns, -returns], 0) ** self.power])

    def problem_for(self, returns: Array) -> Problem:
        form, box = _SEARCH[self.model.form]
        first = -PastReturns(returns[:300], self.level).forecast()[0]
        fixed = np.array([form, max(-ndtri(self.level), 0.5), self.level, self.model.sharpness])
        bounds = np.array(box, float).T.copy()
        return Problem(_recursion_loss, self.rows(returns), fixed, first**self.power, bounds)

    def search(
        self, problem: Problem, known: list[LocalMinimum]
    ) -> tuple[list[LocalMinimum], Array]:
        if self.model.form == "adaptive":
            return [], _best_alpha(problem)
        return super().search(problem, known)

    def forecast(self) -> tuple[float, None]:
        return -self.scale * float(self.state) ** (1 / self.power), None

    def _named(self, x: Array) -> dict[str, float]:
        omega, up, down, beta = _coefficients.interpreted(x, *self.problem.fixed[:2])
        if self.model.form == "adaptive":
            return {"alpha": float(up * self.scale)}
        news = {"alpha_up": up, "alpha_down": down} if len(x) == 4 else {"alpha": up}
        named = {"omega": omega * self.scale**self.power, **news, "beta": beta}
        return {name: float(value) for name, value in named.items()}

    @property
    def params(self) -> dict[str, float]:
        return self._named(self.x)

    @property
    def persistence(self) -> dict[str, float]:
        return {"quantile": self.params["beta"]} if "beta" in self.params else {}

    def std_errors(self) -> dict[str, float]:
        """Engle and Manganelli's sandwich. A parameter on its bound is held there."""
        x, problem, level = self.x, self.problem, self.level
        free = (x > problem.box[0] + 1e-5) & (x < problem.box[1] - 1e-5)
        if not free.any():
            return {}
        moves = 1e-6 * np.eye(len(x))[free]

        def quantiles(x: Array) -> Array:
            return problem.run(x)[1][:-1] ** (1 / self.power)

        def estimates(x: Array) -> Array:
            return np.array([*self._named(x).values()])

        gradients, jacobian = (
            np.array([f(x + move) - f(x - move) for move in moves]) / 2e-6
            for f in (quantiles, estimates)
        )
        # The density at the quantile comes from the nearest days: in the paper, of 2892 days, 40
        # at 1% and 60 at 5%. Other cases follow these, at the usual rate of days^(2/3).
        gaps = np.abs(problem.data[0] + quantiles(x))
        count = 40 * (level / 0.01) ** math.log(1.5, 5) * (len(gaps) / 2892) ** (2 / 3)
        nearest = np.argsort(gaps)[: max(round(count), 2 * len(x))]
        bread = gradients[:, nearest] @ gradients[:, nearest].T / (2 * gaps[nearest[-1]])
        if not (np.isfinite(bread).all() and np.linalg.cond(bread) < 1e12):
            return {}
        influence = jacobian.T @ np.linalg.solve(bread, gradients)
        errors = np.sqrt(level * (1 - level) * np.square(influence).sum(axis=1))
        shown = zip(self.params, errors.tolist(), np.roll(free, -1), strict=True)  # beta is last.
        return {name: error for name, error, is_free in shown if is_free}


class Caviar(varena.QuantileModel):
    """Engle and Manganelli's CAViaR: an autoregression for the quantile itself."""

    name = "caviar"
    form: Literal["indirect", "symmetric", "asymmetric", "adaptive"] = Field(
        "indirect",
        description="indirect (GARCH), symmetric (absolute value), asymmetric (slope) or adaptive.",
    )
    sharpness: float = Field(
        10.0,
        gt=0,
        description="G of the adaptive form, for returns divided by their root mean square.",
    )

    def fit(self, window: varena.Window, previous: CaviarFit | None, level: float) -> CaviarFit:
        return CaviarFit(self, window.returns, level, previous)


@varena.hookimpl
def varena_models() -> list[type[varena.QuantileModel]]:
    return [Caviar]
