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
    steps = np.diag(1e-5 * np.maximum(np.abs(shape), 0.1))
    return np.array([(function(shape + h) - function(shape - h)) / (2 * h.sum()) for h in steps])
