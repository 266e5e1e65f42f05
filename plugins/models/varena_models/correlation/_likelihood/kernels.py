"""The compiled loops of the correlation recursion, on one block of days.

Series are (assets, days). A block of symmetric matrices is packed: one row for each element of the
lower triangle, with the days innermost, so that the compiler works on several days at once.
"""

import math
from typing import Any

import numpy as np

import varena
from varena import Array


def falls(left: Any, right: Any) -> Any:
    """The product of two series' negative parts."""
    return 0.25 * (left - abs(left)) * (right - abs(right))


def news(intercept: Any, a: float, g: float, left: Any, right: Any) -> Any:
    """Tomorrow's Q less b times today's, for one element or, by broadcasting, for matrices."""
    return intercept + a * left * right + g * falls(left, right)


@varena.kernel
def _accumulate(rows: Array, row: int, b: float, value: float, first: int, step: int) -> float:
    """Run value = input + b value along a row, and replace each input by the value before it.

    Taking two days at a time halves the chain of operations that must wait for each other.
    """
    days, twice = rows.shape[1], b * b
    for pair in range(days // 2):
        day, after = np.uint64(first + 2 * pair * step), np.uint64(first + (2 * pair + 1) * step)
        one, two = rows[row, day], rows[row, after]
        rows[row, day], rows[row, after] = value, one + b * value
        value = twice * value + (two + b * one)
    if days % 2:
        last = first + (days - 1) * step
        rows[row, last], value = value, rows[row, last] + b * value
    return value


@varena.kernel
def recurse(
    a: float, b: float, g: float, intercept: Array, drivers: Array, state: Array, block: Array
) -> None:
    """Fill ``block`` with each day's Q, and move ``state`` from its first day to the day after."""
    assets, days = drivers.shape
    for i in range(assets):
        first = i * (i + 1) // 2
        for j in range(i + 1):
            constant = intercept[i, j]
            for t in range(days):
                block[first + j, t] = news(constant, a, g, drivers[i, t], drivers[j, t])
        for j in range(i + 1):
            state[i, j] = state[j, i] = _accumulate(block, first + j, b, state[i, j], 0, 1)


@varena.kernel
def surround(block: Array, z: Array, work: Array) -> None:
    """Pack into ``work`` each day's Q, bordered by y = sqrt(diag Q) z and a zero."""
    assets, days = z.shape
    border = len(block)
    for row in range(border):
        for t in range(days):
            work[row, t] = block[row, t]
    for i in range(assets):
        diagonal = i * (i + 3) // 2
        for t in range(days):
            work[border + i, t] = math.sqrt(block[diagonal, t]) * z[i, t]
    for t in range(days):
        work[border + assets, t] = 0.0


@varena.kernel
def sweep(block: Array, invert: bool, work: Array, pivots: Array, spare: Array) -> None:
    """Gauss-Jordan elimination of each day's bordered matrix.

    The last row of ``work`` ends as -y'Q^-1 y, which is -z'R^-1 z, and the product of a day's
    ``pivots`` is |R|. With ``invert``, Q ends as -Q^-1 and y as Q^-1 y.
    """
    assets, days = pivots.shape
    for k in range(assets):
        diagonal, first = k * (k + 3) // 2, 0 if invert else k + 1
        for t in range(days):
            pivots[k, t] = work[diagonal, t] / block[diagonal, t]
            work[diagonal, t] = -1 / work[diagonal, t]
        for i in range(first, assets + 1):
            if i == k:
                continue
            cross = i * (i + 1) // 2 + k if i > k else diagonal - k + i
            for t in range(days):
                spare[i, t] = work[cross, t]
                work[cross, t] *= -work[diagonal, t]
            for j in range(first, i + 1):
                if j != k:
                    row = i * (i + 1) // 2 + j
                    for t in range(days):
                        work[row, t] -= work[cross, t] * spare[j, t]


@varena.kernel
def pull_back(
    b: float,
    block: Array,
    work: Array,
    z: Array,
    drivers: Array,
    d_squares: Array,
    d_z: Array,
    d_state: Array,
    d_intercept: Array,
    d_weights: Array,
) -> None:
    """The chain rule through a block that ``sweep`` has inverted, last day first.

    ``d_state`` goes from the derivative for the next block's first Q to that for this block's. It
    adds to ``d_intercept`` and to ``d_weights`` (a, b, g), writes what z does directly to ``d_z``,
    and leaves in ``work`` the derivative for each next day's Q.
    """
    assets, days = z.shape
    border, row = len(block), 0
    for i in range(assets):
        diagonal = i * (i + 3) // 2
        for t in range(days):
            d_z[i, t] = 2 * d_squares[t] * work[border + i, t] * math.sqrt(block[diagonal, t])
            work[diagonal, t] += (1 + d_z[i, t] * z[i, t]) / block[diagonal, t]
        for j in range(i + 1):
            for t in range(days):
                solved = work[border + i, t] * work[border + j, t]
                work[row, t] = 0.5 * work[row, t] - d_squares[t] * solved
            later = _accumulate(work, row, b, d_state[i, j], days - 1, -1)
            total, d_a, d_b, d_g = 0.0, 0.0, 0.0, 0.0
            for t in range(days):
                left, right = drivers[i, t], drivers[j, t]
                total += work[row, t]
                d_a += work[row, t] * left * right
                d_b += work[row, t] * block[row, t]
                d_g += work[row, t] * falls(left, right)
            copies = 1.0 if i == j else 2.0
            d_weights[0] += copies * d_a
            d_weights[1] += copies * d_b
            d_weights[2] += copies * d_g
            d_state[i, j] = d_state[j, i] = later
            d_intercept[i, j] = d_intercept[j, i] = d_intercept[i, j] + total
            row += 1


@varena.kernel
def pull_drivers(a: float, g: float, work: Array, drivers: Array, d_drivers: Array) -> None:
    """Add the derivatives for the series that drive Q, after ``pull_back``."""
    assets, days = drivers.shape
    for i in range(assets):
        for j in range(assets):
            row = i * (i + 1) // 2 + j if i > j else j * (j + 1) // 2 + i
            for t in range(days):
                both_fall = (drivers[i, t] < 0) & (drivers[j, t] < 0)
                d_drivers[i, t] += 2 * work[row, t] * (a + g * both_fall) * drivers[j, t]


@varena.kernel
def quadratic(block: Array, loadings: Array, variances: Array) -> None:
    """Add each day's v'Rv to ``variances``. It overwrites the ``loadings`` v."""
    assets, days = loadings.shape
    row = 0
    for i in range(assets):
        for t in range(days):
            loadings[i, t] /= math.sqrt(block[row + i, t])
        for j in range(i + 1):
            copies = 1.0 if i == j else 2.0
            for t in range(days):
                variances[t] += copies * loadings[i, t] * loadings[j, t] * block[row, t]
            row += 1


@varena.kernel
def diagonals(a: float, b: float, z: Array, q: Array) -> None:
    """The diagonal of the corrected model's Q, which needs no target."""
    for i in range(len(z)):
        value = 1.0
        for t in range(z.shape[1]):
            q[i, t] = value
            value = 1 - a - b + (a * z[i, t] * z[i, t] + b) * value


@varena.kernel
def pull_diagonals(
    a: float, b: float, z: Array, q: Array, d_q: Array, d_z: Array, d_weights: Array
) -> None:
    """The chain rule through ``diagonals``. It adds to ``d_z`` and ``d_weights``."""
    assets, days = z.shape
    for i in range(assets):
        later, d_a, d_b = 0.0, 0.0, 0.0
        for back in range(days):
            t = np.uint64(days - 1 - back)
            square = z[i, t] * z[i, t]
            d_a += later * (square * q[i, t] - 1)
            d_b += later * (q[i, t] - 1)
            d_z[i, t] += later * 2 * a * z[i, t] * q[i, t]
            later = d_q[i, t] + (a * square + b) * later
        d_weights[0] += d_a
        d_weights[1] += d_b
