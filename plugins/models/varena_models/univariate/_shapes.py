"""For models in which the distribution also drives the recursion."""

from collections.abc import Callable
from typing import Any

import numpy as np

import varena
from varena import Array


def has_fixed_shape(dist: varena.Distribution) -> bool:
    """Whether it has a likelihood, in which the shape does not move from day to day."""
    parametric = varena.ParametricDistribution
    return isinstance(dist, parametric) and type(dist).shape is parametric.shape


def shape_slopes(function: Callable[[Array], Any], shape: Array) -> Array:
    """The gradient for a distribution's parameters by central differences, as it gives no other."""
    moves = np.diag(1e-5 * np.maximum(np.abs(shape), 0.1))
    return np.array([(function(shape + m) - function(shape - m)) / (2 * m.sum()) for m in moves])
