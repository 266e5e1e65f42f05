"""The inverse of a large Q, for four days at once, by Cholesky's method in tiles of 3 x 3.

A matrix is held as strips (see ``strips``): ``matrix[band * width + k]`` is column k of the rows
3 band to 3 band + 2, where ``width`` is three times the number of bands. A unit diagonal pads Q to
that width, and one more band below it holds a vector y in each of its rows.
"""

from typing import Any

import numpy as np

import varena
from varena import Array
from varena_models.correlation._likelihood.strips import (
    LANES,
    aligned_strips,
    diagonal,
    root,
    rows,
    view,
)


def _reduce(
    matrix: Any, left: int, right: int, first: int, last: int, p: Any, q: Any, r: Any
) -> tuple[Any, Any, Any]:
    """The tile with columns p, q and r, less the product of two bands over some columns."""
    for k in range(first, last):
        strip, (u, v, w) = matrix[left + k], rows(matrix[right + k])
        p, q, r = p - strip * u, q - strip * v, r - strip * w
    return p, q, r


@varena.kernel
def factorise(matrix: Any, bands: int, invert: bool, pivots: Any) -> Any:
    """Return y'Q^-1 y, and write the ``pivots``, whose product is |Q|.

    It reads the tiles on and below the diagonal. With ``invert`` they end as -Q^-1, and y as
    -Q^-1 y. With Q = L L', the step that solves for a row of L also turns y into L^-1 y, and a row
    of the identity into one of L'^-1, which is kept above the diagonal.
    """
    width, zero = 3 * bands, diagonal(0.0, 0.0, 0.0)
    square = zero
    for j in range(bands):
        own, k = j * width, 3 * j
        p, q, r = matrix[own + k], matrix[own + k + 1], matrix[own + k + 2]
        p, q, r = _reduce(matrix, own, own, 0, k, p, q, r)
        first, l10, l20 = rows(p)
        by_first = 1.0 / root(first)
        l10, l20 = l10 * by_first, l20 * by_first
        second = rows(q)[1] - l10 * l10
        by_second = 1.0 / root(second)
        l21 = (rows(q)[2] - l20 * l10) * by_second
        third = rows(r)[2] - l20 * l20 - l21 * l21
        by_third = 1.0 / root(third)
        pivots[j] = diagonal(first, second, third)
        for i in range(0 if invert else j + 1, bands + 1):
            at = i * width + k
            if i > j:
                p, q, r = matrix[at], matrix[at + 1], matrix[at + 2]
            else:
                one = 1.0 * (i == j)
                p, q, r = diagonal(one, 0.0, 0.0), diagonal(0.0, one, 0.0), diagonal(0.0, 0.0, one)
            p, q, r = _reduce(matrix, i * width, own, 0 if i > j else 3 * i, k, p, q, r)
            p *= by_first
            q = (q - p * l10) * by_second
            r = (r - p * l20 - q * l21) * by_third
            matrix[at], matrix[at + 1], matrix[at + 2] = p, q, r
        square += p * p + q * q + r * r
    for turn in range(bands + 1 if invert else 0):
        i = turn - 1 if turn else bands  # y goes first, while L'^-1 is whole.
        for j in range(min(i + 1, bands)):
            at, start = i * width + 3 * j, 3 * (i if turn else j)
            p, q, r = _reduce(matrix, i * width, j * width, start, width, zero, zero, zero)
            matrix[at], matrix[at + 1], matrix[at + 2] = p, q, r
    return square


def sweep_tiles(block: Array, invert: bool, work: Array, pivots: Array) -> None:
    """Do what ``kernels.sweep`` does to each day's bordered matrix."""
    bands = -(-len(pivots) // 3)
    _sweep(
        block, invert, work, pivots, aligned_strips(bands + 1, 3 * bands), aligned_strips(bands + 1)
    )


@varena.kernel
def _sweep(
    block: Array, invert: bool, work: Array, pivots: Array, matrix: Array, found: Array
) -> None:
    (assets, days), bands, border = pivots.shape, len(matrix) - 1, len(block)
    for day in range(0, days, LANES):
        count = min(LANES, days - day)
        matrix[bands - 1 :] = 0.0
        for i in range(assets, 3 * bands):
            matrix[i // 3, i, i % 3] = 1.0
        for i in range(assets):
            for j in range(i + 1):
                for t in range(count):
                    matrix[i // 3, j, i % 3, t] = work[i * (i + 1) // 2 + j, np.uint64(day + t)]
            for t in range(count):
                matrix[bands, i, 0, t] = work[border + i, day + t]
        view(found)[bands] = factorise(view(matrix), bands, invert, view(found))
        for t in range(count):
            work[-1, day + t] = -found[bands, 0, t]
            for i in range(assets):
                pivots[i, day + t] = found[i // 3, i % 3, t] / block[i * (i + 3) // 2, day + t]
                work[border + i, day + t] = -matrix[bands, i, 0, t]
        for i in range(assets if invert else 0):
            for j in range(i + 1):
                for t in range(count):
                    work[i * (i + 1) // 2 + j, np.uint64(day + t)] = matrix[i // 3, j, i % 3, t]
