"""The term delta x[t-1] that a regressor adds to a variance equation (GARCH-X)."""

from functools import cache
from typing import Any

import varena
from varena import Array

OPTION = "A regressor of the variance, such as rv or range: a variance, in any unit."


@cache
def with_regressor(step: Any, step_back: Any, start: Any) -> tuple[Any, Any, Any]:
    """A recursion's kernels with the term added. Its coefficient is the last of ``theta``."""

    def step_x(theta: Array, state: Array, shock: float, x: Array) -> None:
        step(theta, state, shock)
        state[0] += theta[len(theta) - 1] * x[0]

    def step_back_x(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array, x: Array
    ) -> float:
        d_theta[len(theta) - 1] += d_state[0] * x[0]
        return step_back(theta, state, shock, d_state, d_theta)

    def start_x(theta: Array, variance: float, state: Array, x: Array) -> None:
        start(theta, variance, state)
        state[0] += theta[len(theta) - 1] * x[0]

    return step_x, step_back and step_back_x, start and start_x


def refuse_negative(name: str | None, window: varena.Window) -> None:
    if name and (least := window.regressors[name].min()) < 0:
        raise varena.InputError(
            f"The regressor '{name}' goes down to {least:.3g}, and a variance cannot be negative. "
            "Give a measure of variance, such as a squared return or a realized variance."
        )
