"""Inverting many small symmetric matrices at once, by the sweep operator.

A symmetric matrix is *packed*: element (i, j) with i >= j is row i (i + 1) / 2 + j of an array
(elements, days). The days are the innermost axis, so the compiler works on several at once.
"""

import varena
from varena import Array


@varena.kernel
def sweep_pivot(packed: Array, k: int, first: int, column: Array) -> None:
    """One step of Gauss-Jordan elimination, on pivot ``k`` and the rows from ``first`` on.

    Sweeping every pivot with ``first`` 0 turns a matrix into minus its inverse. ``first`` k + 1
    gives only the later pivots. ``column`` is scratch, (rows, days).
    """
    size, days = column.shape
    diagonal = k * (k + 3) // 2
    for t in range(days):
        packed[diagonal, t] = -1 / packed[diagonal, t]
    for i in range(first, size):
        if i == k:
            continue
        cross = i * (i + 1) // 2 + k if i > k else diagonal - k + i
        for t in range(days):
            column[i, t] = packed[cross, t]
            packed[cross, t] *= -packed[diagonal, t]
        for j in range(first, i + 1):
            if j != k:
                row = i * (i + 1) // 2 + j
                for t in range(days):
                    packed[row, t] -= packed[cross, t] * column[j, t]
