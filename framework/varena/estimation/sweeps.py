"""The loops that run a variance recursion's ``step``: forward, backward and across paths.

The names that are None here are placeholders, which ``bind`` replaces with a model's own.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.estimation.kernels import Kernel, compiler_errors, kernel
from varena.estimation.stack import ON_STACK

step: Any = None
step_back: Any = None
start: Any = None
allocate: Any = np.empty
SCALAR_STATE = False
"""Whether the state is one number. Knowing so when compiling keeps it in a register."""
REGRESSORS = 0
"""The number of regressors that the step reads. They follow the state, also in ``history``."""
wrapped: Any = None
"""The author's function, which takes the regressors as its last argument."""
MAX_STACK_STATE = 9999


@kernel
def _step_with_regressors(theta: Array, state: Array, shock: float) -> None:
    size = len(state) - REGRESSORS
    wrapped(theta, state[:size], shock, state[size:])


@kernel
def _start_with_regressors(theta: Array, variance: float, state: Array) -> None:
    size = len(state) - REGRESSORS
    wrapped(theta, variance, state[:size], state[size:])


@kernel
def _step_back_with_regressors(
    theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
) -> float:
    size = len(state) - REGRESSORS
    return wrapped(theta, state[:size], shock, d_state[:size], d_theta, state[size:])


@kernel
def _fill_regressor_means(history: Array, state: Array) -> None:
    """Set each regressor to its mean, which stands for its value before the first day."""
    for j in range(len(state) - REGRESSORS, len(state)):
        total = 0.0
        for t in range(history.shape[1]):
            total += history[j, t]
        state[j] = total / history.shape[1]


@kernel
def _default_start(theta: Array, variance: float, state: Array) -> None:
    """Take one step from ``variance``, averaged over a shock of that size of either sign."""
    other = allocate(len(state))
    for j in range(len(state)):
        state[j] = other[j] = variance if j < len(state) - REGRESSORS else state[j]
    step(theta, state, math.sqrt(variance))
    step(theta, other, -math.sqrt(variance))
    for j in range(len(state)):
        state[j] = 0.5 * (state[j] + other[j])


@kernel
def _default_step_back(
    theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array
) -> float:
    """Compute the derivatives of one step by central differences."""
    size, count = len(state), len(theta)
    inputs, moved, derivatives = (
        np.empty(size + count + 1),
        np.empty(size),
        np.empty(size + count + 1),
    )
    for j in range(size):
        inputs[j] = state[j]
    for j in range(count):
        inputs[size + j] = theta[j]
    inputs[-1] = shock
    varied = inputs[size : size + count]
    for i in range(len(inputs)):
        centre, change = inputs[i], 0.0
        move = 1e-5 * (abs(centre) + (1e-3 if i else 0.0))
        for sign in (1.0, -1.0):
            inputs[i] = centre + sign * move
            for j in range(size):
                moved[j] = inputs[j]
            step(varied, moved, inputs[-1])
            for j in range(size):
                change += sign * d_state[j] * moved[j]
        inputs[i] = centre
        derivatives[i] = change / (2 * move)
    for j in range(size):
        d_state[j] = derivatives[j]
    for j in range(count):
        d_theta[j] += derivatives[size + j]
    return derivatives[-1]


@kernel
def _forward(theta: Array, shocks: Array, state: Array, history: Array) -> float:
    """Fill ``history`` (state, days) with each day's state, and leave tomorrow's in ``state``."""
    variance = 0.0
    for t in range(len(shocks)):
        variance += shocks[t] * shocks[t]
    variance /= len(shocks)
    if REGRESSORS:
        _fill_regressor_means(history, state)
    start(theta, variance, state)
    size = 1 if SCALAR_STATE else len(state) - REGRESSORS
    local_theta, local_state = allocate(len(theta)), allocate(size + REGRESSORS)
    for i in range(len(theta)):
        local_theta[i] = theta[i]
    for j in range(size):
        local_state[j] = state[j]
    for t in range(len(shocks)):
        for j in range(size):
            history[j, t] = local_state[j]
        for j in range(REGRESSORS):
            local_state[size + j] = history[size + j, t]
        step(local_theta, local_state, shocks[t])
    for j in range(size):
        state[j] = local_state[j]
    return variance


@kernel
def _backward(
    theta: Array,
    shocks: Array,
    variance: float,
    history: Array,
    d_variances: Array,
    d_shocks: Array,
    d_theta: Array,
) -> float:
    """Apply the chain rule backwards through the days, adding to ``d_shocks`` and ``d_theta``."""
    size, days, count = 1 if SCALAR_STATE else len(history) - REGRESSORS, len(shocks), len(theta)
    width = size + REGRESSORS
    state, d_state, local_theta, d_local_theta = (
        allocate(width),
        allocate(width),
        allocate(count),
        allocate(count),
    )
    for j in range(width):
        d_state[j] = 0.0
    for i in range(count):
        local_theta[i], d_local_theta[i] = theta[i], 0.0
    for back in range(days):
        t = np.uint64(days - 1 - back)
        for j in range(width):
            state[j] = history[j, t]
        d_shocks[t] += step_back(local_theta, state, shocks[t], d_state, d_local_theta)
        d_state[0] += d_variances[t]

    # The first day's state is one evaluation, so it is differenced rather than derived by hand.
    if REGRESSORS:
        _fill_regressor_means(history, state)
    derivative = 0.0
    for i in range(count + 1):
        centre = theta[i] if i < count else variance
        # A wide move keeps rounding out of the Hessian; a narrow one stays inside a domain.
        for move in (1e-5 * (abs(centre) + 1), 1e-5 * abs(centre) + 1e-12):
            derivative = 0.0
            for sign in (1.0, -1.0):
                if i < count:
                    local_theta[i] = centre + sign * move
                start(local_theta, variance + sign * move * (i == count), state)
                for j in range(size):
                    derivative += sign * d_state[j] * state[j] / (2 * move)
            if math.isfinite(derivative):
                break
        if i < count:
            local_theta[i] = centre
            d_theta[i] += d_local_theta[i] + derivative
    d_mean = 0.0
    for day in range(days):
        d_shocks[day] += derivative * 2 / days * shocks[day]
        d_mean -= d_shocks[day]
    return d_mean


@kernel
def _advance(theta: Array, states: Array, shocks: Array) -> None:
    """Take one step on each path."""
    for path in range(len(shocks)):
        step(theta, states[path], shocks[path])


@dataclass(frozen=True)
class Sweeps:
    """One recursion's loops over days and paths.

    Attributes
    ----------
    forward : callable
        ``forward(theta, shocks, state, history)`` fills ``history`` (state_size, days) from the
        innovations (days,), leaves the next day's ``state``, and returns the mean squared shock.
    backward : callable
        ``backward(theta, shocks, mean_square, history, d_variances, d_shocks, d_theta)`` is its
        chain rule. It adds to the last two, and returns the derivative for a constant mean.
    advance : callable
        ``advance(theta, states, shocks)`` moves ``states`` (paths, state_size) on a day, in place.
    is_compiled : bool
        False if the loops run in plain Python.
    """

    forward: Callable[..., float]
    backward: Callable[..., float]
    advance: Callable[..., None]
    is_compiled: bool


@cache
def bind(step: Any, step_back: Any, start: Any, size: int, regressors: int = 0) -> Sweeps:
    """Build the loops for one recursion. They run in plain Python if numba cannot compile it."""
    name = kernel(step).function.__qualname__
    shared: dict[str, Any] = {"REGRESSORS": regressors}
    if regressors:
        shared["_fill_regressor_means"] = _fill_regressor_means.using(**shared)
        step = _step_with_regressors.using(wrapped=step, **shared)
        step_back = step_back and _step_back_with_regressors.using(wrapped=step_back, **shared)
        start = start and _start_with_regressors.using(wrapped=start, **shared)
    step_back = step_back or _default_step_back.using(step=step)

    def loops(allocate: Any) -> tuple[Kernel, Kernel, Kernel]:
        names = shared | {"allocate": allocate, "SCALAR_STATE": size == 1}
        first = start or _default_start.using(step=step, **names)
        return (
            _forward.using(step=step, start=first, **names),
            _backward.using(step_back=step_back, start=first, **names),
            _advance.using(step=step),
        )

    forward, backward, advance = loops(ON_STACK if size <= MAX_STACK_STATE else np.empty)
    try:
        forward.prepare(np.empty(1), np.empty(1), np.empty(1), np.empty((1, 1)))
    except compiler_errors() as error:
        lines = [line for line in str(error).splitlines() if line and "pipeline" not in line]
        warnings.warn(
            f"numba cannot compile {name} ({lines[0]}), so it runs "
            "in plain Python, hundreds of times slower. Use only numbers, arrays, math and numpy.",
            stacklevel=2,
        )
        forward, backward, advance = loops(np.empty)
        return Sweeps(forward.interpreted, backward.interpreted, advance.interpreted, False)
    return Sweeps(forward, backward, advance, True)
