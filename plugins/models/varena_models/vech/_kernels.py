"""The compiled loops of the matrix recursions.

Innovations are (assets, days). Symmetric matrices are packed, (elements, days), as ``_packed``
describes. In a simulation the columns are paths in place of days.
"""

import math

import numpy as np

import varena
from varena import Array
from varena_models._packed import sweep_pivot


@varena.kernel
def outer_products(shocks: Array, products: Array) -> None:
    """Each day's e e', packed."""
    m = 0
    for i in range(len(shocks)):
        for j in range(i + 1):
            for t in range(shocks.shape[1]):
                products[m, t] = shocks[i, t] * shocks[j, t]
            m += 1


@varena.kernel
def scale_rows(weights: Array, series: Array, offsets: Array, results: Array) -> None:
    """``weights * series + offsets`` for single columns, several times as fast as numpy's."""
    for m in range(len(series)):
        weight, offset = weights[m, 0], offsets[m, 0]
        for t in range(series.shape[1]):
            results[m, t] = weight * series[m, t] + offset


@varena.kernel
def carry(memory: Array, before: Array, series: Array, backward: bool) -> None:
    """Add to each column of ``series`` ``memory`` times the column before it, in place.

    ``memory`` is a matrix, or one column that acts element by element. ``before`` holds what
    precedes the first column; if it is as wide as ``series``, the columns are separate paths.
    """
    size, count = series.shape
    if size == 3 and memory.shape[1] == 3 and before.shape[1] == 1:
        # Two assets are the common case, and run three times as fast from registers.
        a, b, c = before[0, 0], before[1, 0], before[2, 0]
        for k in range(count):
            t = np.uint64(count - 1 - k if backward else k)
            a, b, c = (
                series[0, t] + memory[0, 0] * a + memory[0, 1] * b + memory[0, 2] * c,
                series[1, t] + memory[1, 0] * a + memory[1, 1] * b + memory[1, 2] * c,
                series[2, t] + memory[2, 0] * a + memory[2, 1] * b + memory[2, 2] * c,
            )
            series[0, t], series[1, t], series[2, t] = a, b, c
        return
    last = np.empty(size)
    for k in range(count):
        t = np.uint64(count - 1 - k if backward else k)
        if k < before.shape[1]:
            for m in range(size):
                last[m] = before[m, k]
        if memory.shape[1] == 1:
            for m in range(size):
                last[m] = series[m, t] + memory[m, 0] * last[m]
                series[m, t] = last[m]
        else:
            for m in range(size):
                total = series[m, t]
                for q in range(size):
                    total += memory[m, q] * last[q]
                series[m, t] = total
            for m in range(size):
                last[m] = series[m, t]


@varena.kernel
def blend(
    memory: Array, rho: Array, phi: Array, before: Array, thetas: Array, series: Array
) -> None:
    """``carry`` on ``thetas``, with h[ij] = rho sqrt(theta[ii] theta[jj]) + phi theta[ij] between
    one column and the next. It writes h to ``series``."""
    size, count = series.shape
    assets = int(math.sqrt(2 * size))
    last, roots = np.empty(size), np.empty(assets)
    for t in range(count):
        if t < before.shape[1]:
            for m in range(size):
                last[m] = before[m, t]
        for m in range(size):
            total = thetas[m, t]
            for q in range(size):
                total += memory[m, q] * last[q]
            thetas[m, t] = total
        p = np.uint64(0)
        for i in range(assets):
            own = p + np.uint64(i)
            last[own] = series[own, t] = thetas[own, t]
            roots[i] = math.sqrt(last[own])
            for j in range(i):
                last[p] = series[p, t] = rho[p] * roots[i] * roots[j] + phi[p] * thetas[p, t]
                p += np.uint64(1)
            p += np.uint64(1)


@varena.kernel
def blend_adjoint(
    memory: Array, rho: Array, phi: Array, after: Array, thetas: Array, d: Array, d_mix: Array
) -> None:
    """Turn ``d`` from derivatives for h into those for theta, and add those for rho and phi to the
    rows of ``d_mix``. ``memory`` is transposed, and ``after`` is ``d`` on the day after."""
    size, count = d.shape
    assets = int(math.sqrt(2 * size))
    last, roots, d_roots = np.empty(size), np.empty(assets), np.empty(assets)
    for m in range(size):
        last[m] = after[m, 0]
    for k in range(count):
        t = np.uint64(count - 1 - k)
        for m in range(size):
            total = d[m, t]
            for q in range(size):
                total += memory[m, q] * last[q]
            d[m, t] = total
        p = np.uint64(0)
        for i in range(assets):
            roots[i], d_roots[i] = math.sqrt(thetas[p + np.uint64(i), t]), 0.0
            for j in range(i):
                d_h = d[p, t]
                d_mix[0, p] += d_h * roots[i] * roots[j]
                d_mix[1, p] += d_h * thetas[p, t]
                d_roots[i] += d_h * rho[p] * roots[j]
                d_roots[j] += d_h * rho[p] * roots[i]
                last[p] = d[p, t] = d_h * phi[p]
                p += np.uint64(1)
            p += np.uint64(1)
        for i in range(assets):
            own = np.uint64(i * (i + 3) // 2)
            last[own] = d[own, t] = d[own, t] + 0.5 * d_roots[i] / roots[i]


@varena.kernel
def invert(packed: Array, pivots: Array, column: Array) -> bool:
    """Turn each day's H into -H^-1 by the sweep operator; false unless all are positive definite.

    The product of a day's ``pivots`` is |H|. ``column`` is scratch of the same shape.
    """
    assets, days = pivots.shape
    for k in range(assets):
        for t in range(days):
            pivots[k, t] = packed[k * (k + 3) // 2, t]
    for k in range(assets):
        own, singular = k * (k + 3) // 2, 0
        for t in range(days):
            singular += not packed[own, t] > 1e-11 * abs(pivots[k, t])
            pivots[k, t] = packed[own, t]
        if singular:
            return False
        sweep_pivot(packed, k, 0, column)
    return True


@varena.kernel
def loglik_adjoint(inverses: Array, solved: Array, d_squares: Array) -> None:
    """Turn the packed -H^-1 into the likelihood's derivatives for H, given -H^-1 e."""
    m = 0
    for i in range(len(solved)):
        for j in range(i + 1):
            copies = 1.0 if i == j else 2.0
            for t in range(len(d_squares)):
                outer = d_squares[t] * solved[i, t] * solved[j, t]
                inverses[m, t] = copies * (0.5 * inverses[m, t] - outer)
            m += 1


@varena.kernel
def matrix_vector(
    packed: Array, weights: Array, twice: bool, vectors: Array, results: Array
) -> None:
    """Each day's matrix times its vector. The packed elements are multiplied by the column of
    ``weights``, and with ``twice`` the diagonal is doubled, as in the chain rule through e e'."""
    m = 0
    for i in range(len(vectors)):
        own = m + i
        weight = weights[own, 0] * (2 if twice else 1)
        for t in range(vectors.shape[1]):
            results[i, t] = weight * packed[own, t] * vectors[i, t]
        for j in range(i):
            weight = weights[m, 0]
            for t in range(vectors.shape[1]):
                results[i, t] += weight * packed[m, t] * vectors[j, t]
            for t in range(vectors.shape[1]):
                results[j, t] += weight * packed[m, t] * vectors[i, t]
            m += 1
        m += 1
