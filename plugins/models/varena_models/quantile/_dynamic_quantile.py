"""What CAViaR and the model of Patton, Ziegel and Chen share: a recursion fitted by its loss."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

import varena
from varena import Array
from varena_models.quantile._simplex import LocalMinimum, Problem

MAX_LOG_MEMORY = 7.0
"""The largest -log(1 - beta), the coordinate in which persistence is searched: beta <= 0.9991."""


@varena.kernel
def autoregress(omega: float, up: float, down: float, beta: float, data: Array, v: Array) -> None:
    """Fill ``v`` after v[0] by v[t+1] = omega + up data[1, t] + down data[2, t] + beta v[t].

    Most of the time would go in waiting for the day before, so only every fourth day waits.
    """
    days, state, beta2 = data.shape[1], v[0], beta * beta
    for t in range(days):
        v[t + 1] = omega + up * data[1, t] + down * data[2, t]
    for group in range(days // 4):
        t = 4 * group
        one, two, three, four = v[t + 1], v[t + 2], v[t + 3], v[t + 4]
        two += beta * one
        v[t + 1], v[t + 2] = one + beta * state, two + beta2 * state
        three += beta * two
        v[t + 3] = three + beta * beta2 * state
        v[t + 4] = state = four + beta * three + beta2 * beta2 * state
    for t in range(days - days % 4, days):
        v[t + 1] += beta * v[t]


class RecursiveQuantile(varena.QuantileFit):
    """Fits itself to returns divided by ``scale``, their root mean square."""

    minima: list[LocalMinimum]

    def __init__(self, returns: Array, level: float, previous: Any) -> None:
        if len(returns) * level < 1 - 1e-9:
            raise varena.FitError(
                f"{len(returns)} days hold no exception to learn from at the level {level:g}: "
                "lengthen --window, or raise the level"
            )
        self.level, self.scale = level, float(np.sqrt(returns @ returns / len(returns)))
        if not np.ptp(returns) > 1e-7 * self.scale:
            raise varena.FitError("the returns do not vary in this window")
        self.refits: int = previous.refits + 1 if previous else 0
        # Among many local minima a last digit can turn the search. Rounded to single precision, the
        # scaled returns are the same in every unit, and so is the minimum that it ends in.
        scaled = returns / self.scale
        rounded = self.problem_for(scaled.astype(np.float32).astype(float))
        self.minima, self.x = self.search(rounded, previous.minima if previous else [])
        self.problem = self.problem_for(scaled)
        self.loss, path = self.problem.run(self.x)
        self.state: Any = path.T[-1]

    @abstractmethod
    def problem_for(self, returns: Array) -> Problem:
        """The loss on scaled returns."""

    @abstractmethod
    def rows(self, returns: Array) -> Array:
        """The ``data`` that the kernel reads, for scaled returns."""

    def search(
        self, problem: Problem, known: list[LocalMinimum]
    ) -> tuple[list[LocalMinimum], Array]:
        """The minima for the next refit to follow, and the estimate."""
        minima = problem.solve(known, self.refits)
        return minima, minima[0].x

    def update(self, row: float) -> None:
        path = np.stack([self.state, self.state], axis=-1)
        data = self.rows(np.array([row / self.scale]))
        self.problem.recursion_loss(self.x, data, self.problem.fixed, path)
        self.state = path.T[1]
