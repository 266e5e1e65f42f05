"""For models in which the distribution's shape acts on more than the density."""

from collections.abc import Callable
from typing import Any

import numpy as np

import varena
from varena import Array


def has_fixed_shape(dist: varena.Distribution) -> bool:
    """Whether it has a likelihood, in which the shape does not move from day to day."""
    parametric = varena.ParametricDistribution
    return isinstance(dist, parametric) and type(dist).shape is parametric.shape


def shape_derivatives(function: Callable[[Array], Any], shape: Array) -> Array:
    """A row of derivatives for each of a distribution's parameters, by central differences."""
    rows = []
    for i, value in enumerate(shape.tolist()):
        step, above, below = 1e-5 * max(abs(value), 0.1), shape.copy(), shape.copy()
        above[i], below[i] = value + step, value - step
        rows.append((function(above) - function(below)) / (2 * step))
    return np.array(rows)
