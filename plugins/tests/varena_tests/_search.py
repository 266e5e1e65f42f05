"""The maximum of many one-peaked functions at once, a likelihood for each draw."""

from collections.abc import Callable

import numpy as np

from varena import Array

_GOLDEN = (5**0.5 - 1) / 2
_STEPS = 44  # The bracket shrinks to less than a billionth.


def argmax(function: Callable[[Array], Array], low: float, high: float, count: int) -> Array:
    """Where each of ``count`` functions is highest, by golden-section search."""
    # Each trial falls in the longer part of the bracket, which lies between `start` and `best`.
    start, end = np.full(count, low), np.full(count, high)
    best = start + _GOLDEN * (end - start)
    height = function(best)
    for _ in range(_STEPS):
        trial = start + _GOLDEN * (best - start)
        value = function(trial)
        better = value > height
        start, end = np.where(better, start, end), np.where(better, best, trial)
        best, height = np.where(better, trial, best), np.maximum(value, height)
    return best
