"""Turns normal scores into draws of any distribution, through a table of its quantiles."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from varena.core.contracts.plugin import Array
from varena.estimation.kernels import kernel
from varena.estimation.simulation.scores import Float32Array

MAX_SCORE = 6
"""The table ends here, at a probability of one in a billion."""
CELLS, NODES = 256, 8
"""Each unit of score has so many table cells, and so many nodes with an exact quantile."""
MAX_FOURTH_DIFFERENCE = 1e-3
"""Cubics are accurate to 2e-5 where asinh(quantile) has a fourth difference below this."""
MAX_ROUGH_SHARE = 0.15
"""If a larger share of the nodes is rough, steps may hide among the rest, so none is trusted."""

_NODES = ndtr(np.arange(-MAX_SCORE * NODES - 2, MAX_SCORE * NODES + 3) / NODES)
_CELLS = ndtr((np.arange(-MAX_SCORE * CELLS, MAX_SCORE * CELLS) + 0.5) / CELLS)
_FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])
_NEAREST = np.arange(2 * MAX_SCORE * NODES)[:, None] + np.arange(1, 5)
_CUBICS = (
    np.vander((np.arange(CELLS // NODES) + 0.5) * NODES / CELLS, 4)
    @ np.linalg.inv(np.vander([-1, 0, 1, 2]))
).T
"""The weights of the four nearest nodes, with shape (4, cells between two nodes)."""


def tabulate(quantile: Callable[[Array], Array | None], smooth: bool = True) -> Array | None:
    """Return the quantile in the middle of each cell, or None if some cannot be computed.

    A ``smooth`` function is interpolated, except around any kink or step that the nodes reveal.
    """
    try:
        if not smooth:
            table = np.array(quantile(_CELLS.copy()), float)
        else:
            nodes = np.arcsinh(np.array(quantile(_NODES.copy()), float))
            growth = np.exp(nodes[_NEAREST] @ _CUBICS)
            table = (growth - 1 / growth) / 2  # sinh, at a third of its cost
            rough = np.abs(np.correlate(nodes, _FOURTH_DIFFERENCE)) > MAX_FOURTH_DIFFERENCE
            if count := np.count_nonzero(rough):
                rough = rough[:-1] | rough[1:] | (count > MAX_ROUGH_SHARE * len(rough))
                cells = _CELLS.reshape(table.shape)[rough]
                table[rough] = np.array(quantile(cells.ravel()), float).reshape(cells.shape)
        table = table.reshape(_CELLS.shape)
    except (ArithmeticError, IndexError, RuntimeError, TypeError, ValueError):
        # A quantile that is found by a search may fail so far out. The caller then uses ``draw``.
        return None
    return table if np.isfinite(table).all() else None


@kernel
def _look_up(table: Array, scores: Float32Array, draws: Array) -> None:
    cells, last = np.empty(len(scores), np.int32), len(table) - 1.0
    for i in range(len(scores)):
        cells[i] = np.int32(min(max((scores[i] + MAX_SCORE) * CELLS, 0.0), last))
    for i in range(len(scores)):
        draws[i] = table[np.uint32(cells[i])]


def invert(table: Array, scores: Float32Array) -> Array:
    """Return the draws that these scores stand for, in an array of the same shape."""
    draws = np.empty(scores.shape)
    _look_up(table, scores.ravel(), draws.ravel())
    return draws
