"""Numerical derivatives, for functions that give no exact ones."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array


def step_sizes(x: Array, smallest: float = 1e-2) -> Array:
    """Return each parameter's step: 1e-5 of its size, which counts as at least ``smallest``."""
    return 1e-5 * np.maximum(np.abs(x), smallest)


def central_differences(
    function: Callable[[Array], Any], x: Array, positions: Iterable[int], smallest: float = 1e-2
) -> Array:
    """Return the derivatives of a function at ``x``, with a row for each of ``positions``.

    The result is (positions,) if the function gives a number, and (positions, m) if it gives (m,).
    """
    steps = np.diag(step_sizes(x, smallest))
    return np.array(
        [
            (np.array(function(x + steps[i])) - function(x - steps[i])) / (2 * steps[i, i])
            for i in positions
        ]
    )
