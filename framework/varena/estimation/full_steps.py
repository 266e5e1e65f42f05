"""A short cut for the usual warm refit: quasi-Newton steps of full length, with no line search.

It reaches what ``maximise`` would, with little or no Python between the evaluations. It gives up,
and leaves the refit to ``maximise``, at the first sign that more is needed.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.contracts.plugin import Array
from varena.estimation.kernels import kernel
from varena.estimation.optimiser import HESSIAN_LIFE, RESTART_LOGLIK_GAIN, Optimum
from varena.estimation.space import Space
from varena.estimation.steps import (
    MIN_DERIVATIVE,
    SUFFICIENT_GAIN,
    TOLERANCE,
    TRUSTED_UPDATES,
    bfgs_update,
    solve_qp_step,
)

GO_ON, CONVERGED, GIVE_UP = range(3)
"""What ``full_step`` finds."""

Region = tuple[Array, Array, Array, Array, NDArray[np.int_]]
"""A ``Space``'s rows, caps, floor and ceiling, and the places of its reciprocal parameters."""

objective: Any = None
"""A placeholder for a kernel ``objective(x, *data, gradient)``. It adds to the gradient, and
returns the log-likelihood and one more number for its caller."""


def refit_by_full_steps(
    objective: Callable[[Array], tuple[float, Array]], space: Space, previous: Optimum
) -> Optimum | None:
    """None if it needs a line search, a new Hessian, a second local maximum or a restart.

    Giving up wastes the evaluations made, so this suits a cheap objective.
    """
    size = len(previous.x)
    # Where one refit needed a long search, the next often does too.
    if previous.evaluations > TRUSTED_UPDATES + size or not _is_ordinary(previous, space):
        return None
    x, inverse, memory = previous.x, previous.inverse.copy(), np.empty(_memory_shape(size))
    value, gradient = objective(x)
    first, updates = value, 0
    while True:
        value, following = float(value), x.copy()  # The objective may have kept x.
        verdict = full_step(updates, value, gradient, following, inverse, space._region, memory)
        if verdict != GO_ON:
            break
        x, updates = following, updates + 1
        value, gradient = objective(x)
    if verdict != CONVERGED or value - first >= RESTART_LOGLIK_GAIN:
        return None
    return Optimum(x, value, True, updates + 1, inverse, previous.age + 1, None, 0, space)


def refit_in_one_call(
    steps: Callable[..., Any], data: tuple[Any, ...], space: Space, previous: Optimum
) -> tuple[Optimum, float] | None:
    """``refit_by_full_steps`` for a compiled objective, whose second result it returns too.

    ``steps`` is ``take_full_steps`` bound to that objective, and ``data`` its arguments.
    """
    if not _is_ordinary(previous, space):
        return None
    x, inverse = previous.x.copy(), previous.inverse.copy()
    evaluations, gained, value, other = steps(x, inverse, space._region, data)
    if not (evaluations and gained < RESTART_LOGLIK_GAIN):
        return None
    return Optimum(x, value, True, evaluations, inverse, previous.age + 1, None, 0, space), other


def _is_ordinary(previous: Optimum, space: Space) -> bool:
    """Whether a refit can go on from one maximum alone, and with its Hessian."""
    fresh = previous.age < HESSIAN_LIFE * len(previous.x)
    return fresh and previous._space is space and previous.rival is None


def _memory_shape(size: int) -> tuple[int, int]:
    """Four rows that ``full_step`` carries from step to step, and ``solve_qp_step``'s scratch."""
    return 4 + 2 * size + 5, size + 1


@kernel
def _flip(x: Array, inverted: NDArray[np.int_]) -> None:
    for i in inverted:
        x[i] = 1 / x[i]


@kernel
def full_step(
    updates: int,
    value: float,
    gradient: Array,
    x: Array,
    inverse: Array,
    region: Region,
    memory: Array,
) -> int:
    """One quasi-Newton step without a line search, from the objective's results at ``x``.

    With GO_ON it moves ``x`` to the next point; with CONVERGED it leaves it. ``updates`` counts
    the steps before this one, and ``memory`` carries their results.
    """
    n, (rows, caps, floor, ceiling, inverted) = len(x), region
    # Both points are in the optimiser's coordinates. ``armijo[0]`` is the least value to accept.
    trial, last, last_gradient = memory[0][:n], memory[1][:n], memory[2][:n]
    armijo, work = memory[3], memory[4:]
    for i in inverted:
        gradient[i] *= -x[i] * x[i]
    square = 0.0
    for i in range(n):
        square += gradient[i] * gradient[i]
    if not math.isfinite(value + square):
        return GIVE_UP
    if updates == 0:
        for i in range(n):
            trial[i] = x[i]
        _flip(trial, inverted)
    elif value < armijo[0] or not bfgs_update(inverse, last, trial, last_gradient, gradient, work):
        return GIVE_UP
    for i in range(n):
        last[i], last_gradient[i] = trial[i], gradient[i]
    gain, derivative = solve_qp_step(
        inverse, gradient, last, rows, caps, floor, ceiling, trial, work
    )
    if abs(gain) < TOLERANCE:
        return CONVERGED
    if updates == TRUSTED_UPDATES + n or not (gain > 0 and MIN_DERIVATIVE < derivative < math.inf):
        return GIVE_UP
    armijo[0] = value + SUFFICIENT_GAIN * derivative
    for i in range(n):
        x[i] = trial[i]
    _flip(x, inverted)
    return GO_ON


@kernel
def take_full_steps(
    x: Array, inverse: Array, region: Region, data: tuple[Any, ...]
) -> tuple[int, float, float, float]:
    """Ascend a compiled objective by ``full_step``, changing ``x`` and ``inverse`` in place.

    It returns the count of evaluations, the gain, and the objective's two results at ``x``, where
    it was last called. A count of zero means that the general search must start again.
    """
    n, updates, first = len(x), 0, 0.0
    gradient, memory = np.empty(n), np.empty(_memory_shape(n))
    while True:
        for i in range(n):
            gradient[i] = 0.0
        value, other = objective(*((x,) + data + (gradient,)))  # noqa: RUF005
        first = first if updates else value
        verdict = full_step(updates, value, gradient, x, inverse, region, memory)
        updates += 1
        if verdict != GO_ON:
            return updates if verdict == CONVERGED else 0, value - first, value, other
