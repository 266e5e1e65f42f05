"""The compiled loops of the correlation recursion, on one block of days.

Series are (assets, days), and a block of symmetric matrices is packed, as ``_packed`` describes.
"""

import math
from typing import Any

import numpy as np

import varena
from varena import Array
from varena_models._packed import sweep_pivot

FORWARD, BACKWARD = np.int64(1), np.int64(-1)
"""Steps through the days. numba would compile a callee again for each plain integer constant."""


def without_g(gradient: Array) -> Array:
    """A gradient for a, b and the distribution's parameters, made in place from one with g."""
    gradient[1], gradient[2] = gradient[0], gradient[1]
    return gradient[1:]


def negative_product(left: Any, right: Any) -> Any:
    """An element of n n', from two of u."""
    return 0.25 * (left - abs(left)) * (right - abs(right))


def news(intercept: Any, a: float, g: float, left: Any, right: Any) -> Any:
    """An element of tomorrow's Q, less b times today's."""
    return intercept + a * left * right + g * negative_product(left, right)


@varena.kernel
def _accumulate(rows: Array, row: int, b: float, value: float, step: int) -> float:
    """Run value = input + b value along a row, and replace each input by the value before it.

    Taking two days at a time halves the chain of operations that must wait for each other.
    """
    days, twice = rows.shape[1], b * b
    first = 0 if step == FORWARD else days - 1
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
    a: float, b: float, g: float, intercept: Array, u: Array, q: Array, block: Array
) -> None:
    """Fill ``block`` with each day's Q, and move ``q`` from its first day to the day after."""
    assets, days = u.shape
    for i in range(assets):
        first = i * (i + 1) // 2
        for j in range(i + 1):
            constant = intercept[i, j]
            for t in range(days):
                block[first + j, t] = news(constant, a, g, u[i, t], u[j, t])
        for j in range(i + 1):
            q[i, j] = q[j, i] = _accumulate(block, first + j, b, q[i, j], FORWARD)


@varena.kernel
def pack_bordered_matrix(block: Array, z: Array, work: Array) -> None:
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
        diagonal = k * (k + 3) // 2
        for t in range(days):
            pivots[k, t] = work[diagonal, t] / block[diagonal, t]
        sweep_pivot(work, k, 0 if invert else k + 1, spare)


@varena.kernel
def loglik_adjoint(
    b: float,
    block: Array,
    work: Array,
    z: Array,
    u: Array,
    weights: Array,
    d_squares: Array,
    d_z: Array,
    d_q: Array,
    d_intercept: Array,
    gradient: Array,
) -> None:
    """The chain rule through a block that ``sweep`` has inverted, last day first.

    ``weights`` multiply the days' terms, and ``d_squares`` includes them.

    ``d_q`` goes from the derivative for the next block's first Q to that for this block's. It
    adds to ``d_intercept`` and to ``gradient`` (a, b, g), writes the direct effect of z to ``d_z``,
    and leaves in ``work`` the derivative for each next day's Q.
    """
    assets, days = z.shape
    border = len(block)
    for i in range(assets):
        diagonal = i * (i + 3) // 2
        for t in range(days):
            d_z[i, t] = 2 * d_squares[t] * work[border + i, t] * math.sqrt(block[diagonal, t])
        for j in range(i + 1):
            row = diagonal - i + j
            for t in range(days):
                solved = work[border + i, t] * work[border + j, t]
                work[row, t] = 0.5 * weights[t] * work[row, t] - d_squares[t] * solved
            if i == j:
                for t in range(days):
                    work[row, t] += 0.5 * (weights[t] + d_z[i, t] * z[i, t]) / block[row, t]
            later = _accumulate(work, row, b, d_q[i, j], BACKWARD)
            total, d_a, d_b, d_g = 0.0, 0.0, 0.0, 0.0
            for t in range(days):
                left, right = u[i, t], u[j, t]
                total += work[row, t]
                d_a += work[row, t] * left * right
                d_b += work[row, t] * block[row, t]
                d_g += work[row, t] * negative_product(left, right)
            copies = 1.0 if i == j else 2.0
            gradient[0] += copies * d_a
            gradient[1] += copies * d_b
            gradient[2] += copies * d_g
            d_q[i, j] = d_q[j, i] = later
            d_intercept[i, j] = d_intercept[j, i] = d_intercept[i, j] + total


@varena.kernel
def drivers_adjoint(a: float, g: float, work: Array, u: Array, d_u: Array) -> None:
    """Add the derivatives for the series u that drive Q, after ``loglik_adjoint``."""
    assets, days = u.shape
    for i in range(assets):
        for j in range(assets):
            row = i * (i + 1) // 2 + j if i > j else j * (j + 1) // 2 + i
            for t in range(days):
                both_negative = (u[i, t] < 0) & (u[j, t] < 0)
                d_u[i, t] += 2 * work[row, t] * (a + g * both_negative) * u[j, t]


@varena.kernel
def add_quadratic_form(block: Array, loadings: Array, variances: Array) -> None:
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
