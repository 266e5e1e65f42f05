"""Checks an author's ``step`` by running it in plain Python before it is compiled.

Compiled code checks no index and ignores what a step returns, so these mistakes would otherwise
give numbers that look plausible.
"""

import inspect
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from varena.core.errors import InputError
from varena.estimation.kernels import kernel

SHOCKS = (0.3, -0.3, 1.1, -1.1, 3.0, -3.0, 10.0, -10.0, 0.0, *[0.01, -0.01] * 20)
"""These shocks take the variance high and then low, to reach each branch of a step."""

ARGUMENTS = {
    "step": ("theta", "state", "shock"),
    "step_back": ("theta", "state", "shock", "d_state", "d_theta"),
    "start": ("theta", "variance", "state"),
}


@lru_cache(maxsize=256)
def check_step(
    name: str, kernels: tuple[Any, ...], values: tuple[float, ...], size: int, regressors: int = 0
) -> None:
    """Raise ``InputError`` unless ``step``, ``step_back`` and ``start`` keep to their contract."""
    step, step_back, start = (
        function and _with_explained_errors(name, role, function, len(values), size, regressors)
        for role, function in zip(ARGUMENTS, kernels, strict=True)
    )
    theta, state = np.array(values, float), np.full(size, 1.0625)
    theta.flags.writeable = False
    if start:
        start(theta, 1.03125, state)
    for shock in map(np.float64, SHOCKS):
        if step_back:
            step_back(theta, state.copy(), shock, np.ones(size), np.zeros(len(theta)))
        step(theta, state, shock)
    # The starting values may give the shock no weight, so this step uses slightly different ones.
    state.fill(1.0625)
    if step(theta + 0.01, state, np.float64(2)) and state[0] == 1.0625:
        raise InputError(
            f"The step of {name} never changes state[0]. Write the next variance there: "
            "state[0] = ..."
        )


def _with_explained_errors(
    name: str, role: str, function: Any, count: int, size: int, regressors: int
) -> Callable[..., bool]:
    """Wrap the function so that a mistake raises ``InputError``. It returns whether it ran."""
    arguments = ARGUMENTS[role] + ("x",) * bool(regressors)
    x = [np.broadcast_to(1.25, regressors)] * bool(regressors)
    static = not inspect.ismethod(function)
    if not static or kernel(function).function.__code__.co_argcount < len(arguments):
        raise InputError(
            f"The {role} of {name} must be a static method. Put @staticmethod first above "
            f"def {role}({', '.join(arguments)}), which takes no self."
        )
    python_function = kernel(function).interpreted

    def call(*given: Any) -> bool:
        try:
            with np.errstate(all="ignore"):
                returned = python_function(*given, *x)
        except Exception as error:
            if remedy := _remedy(error, count, size):
                raise InputError(f"The {role} of {name} fails ({error}). {remedy}") from None
            return False  # Python raises where compiled code need not, as for math.log(0).
        if role == "step_back" and returned is None:
            raise InputError(
                f"The step_back of {name} returns nothing. Return the derivative for the shock."
            )
        if role != "step_back" and returned is not None:
            raise InputError(
                f"The {role} of {name} returns a value, which would be ignored. Write the "
                "variance in place, as state[0] = ..., and return nothing."
            )
        return True

    return call


def _remedy(error: Exception, count: int, size: int) -> str:
    if isinstance(error, NameError):
        return "Define or import it first."
    if isinstance(error, IndexError) or "values to unpack" in str(error):
        return (
            f"theta holds the {count} values of parameters(), and state has state_size = {size}; "
            "both count from 0."
        )
    return "Leave theta unchanged." if "read-only" in str(error) else ""
