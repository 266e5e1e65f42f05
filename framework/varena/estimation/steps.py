"""The compiled parts of the optimiser: the Newton step and the Hessian's update."""

import numpy as np

from varena.core.contracts.plugin import Array
from varena.estimation.kernels import kernel

TOLERANCE = 4e-6
"""The predicted gain in log-likelihood below which a fit has converged."""
SUFFICIENT_GAIN, MIN_DERIVATIVE = 1e-4, 1e-9
"""Armijo's condition: a step must gain this share of its directional derivative, which must be
above rounding."""
TRUSTED_UPDATES = 4
"""BFGS updates can leave the Hessian too large, and so the predicted gain too small. After this
many, plus one for each parameter, the Hessian is computed again before convergence is accepted."""


@kernel
def solve_qp_step(
    inverse: Array,
    gradient: Array,
    x: Array,
    matrix: Array,
    bounds: Array,
    lower: Array,
    upper: Array,
    trial: Array,
    work: Array,
) -> tuple[float, float]:
    """Write to ``trial`` the maximum of the quadratic model subject to ``matrix @ x <= bounds``.

    ``inverse`` (n, n) is the inverse of minus the Hessian, ``matrix`` is (constraints, n), and
    ``work`` is (2n + 5, n + 1) scratch. It returns the predicted gain and the directional
    derivative along the step. The dual problem is solved by Lawson and Hanson's active-set method,
    so a parameter leaves its bound as easily as it reaches it.
    """
    n = len(x)
    step, index, multiplier, solved, violation = 2 * n, 2 * n + 1, 2 * n + 2, 2 * n + 3, 2 * n + 4
    # Rows 0..n-1 of work hold inverse @ row for each active constraint; n..2n-1 a Cholesky factor.
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += inverse[i, j] * gradient[j]
        trial[i] = total
        work[step, i] = total
    count = 0
    for _ in range(4 * len(bounds) + 4):
        worst, chosen = 1e-14, -1
        for c in range(len(bounds)):
            excess = -bounds[c]
            for j in range(n):
                excess += matrix[c, j] * (x[j] + work[step, j])
            for k in range(count):
                if work[index, k] == c:
                    excess = 0.0
            if excess > worst:
                worst, chosen = excess, c
        if chosen < 0 or count == n:
            break
        work[index, count], work[multiplier, count], work[violation, count] = (
            chosen,
            0.0,
            -bounds[chosen],
        )
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += inverse[i, j] * matrix[chosen, j]
            work[count, i] = total
            work[violation, count] += matrix[chosen, i] * (x[i] + trial[i])
        count += 1
        while count:
            for a in range(count):
                for b in range(a + 1):
                    total = 0.0
                    for j in range(n):
                        total += matrix[int(work[index, a]), j] * work[b, j]
                    least = 1e-13 * total
                    for k in range(b):
                        total -= work[n + a, k] * work[n + b, k]
                    if a == b:
                        work[n + a, a] = np.sqrt(total if total > least else least)
                    else:
                        work[n + a, b] = total / work[n + b, b]
                total = work[violation, a]
                for k in range(a):
                    total -= work[n + a, k] * work[solved, k]
                work[solved, a] = total / work[n + a, a]
            share, leaving = 1.0, -1
            for a in range(count - 1, -1, -1):
                total = work[solved, a]
                for k in range(a + 1, count):
                    total -= work[n + k, a] * work[solved, k]
                work[solved, a] = total / work[n + a, a]
                if work[solved, a] < 0:
                    ratio = work[multiplier, a] / (work[multiplier, a] - work[solved, a])
                    if ratio <= share:
                        share, leaving = ratio, a
            for a in range(count):
                work[multiplier, a] += share * (work[solved, a] - work[multiplier, a])
            if leaving < 0:
                break
            count -= 1
            for j in range(n):
                work[leaving, j] = work[count, j]
            work[index, leaving] = work[index, count]
            work[multiplier, leaving] = work[multiplier, count]
            work[violation, leaving] = work[violation, count]
        for i in range(n):
            total = trial[i]
            for a in range(count):
                total -= work[multiplier, a] * work[a, i]
            work[step, i] = total

    derivative, dual_term = 0.0, 0.0
    for i in range(n):
        value = x[i] + work[step, i]
        near = 1e-14 + 1e-10 * abs(trial[i])  # Rounding must not leave it just off a bound.
        if value < lower[i] + near:
            value = lower[i]
        elif value > upper[i] - near:
            value = upper[i]
        trial[i] = value
        derivative += gradient[i] * (value - x[i])
    for a in range(count):
        for j in range(n):
            dual_term += work[multiplier, a] * matrix[int(work[index, a]), j] * (trial[j] - x[j])
    return 0.5 * (derivative + dual_term), derivative


@kernel
def bfgs_update(
    inverse: Array, x: Array, new_x: Array, gradient: Array, new_gradient: Array, work: Array
) -> bool:
    """Apply the BFGS update to ``inverse``, or return False if the curvature is not concave."""
    n = len(x)
    # s is the step, y the fall in the gradient, and H the inverse Hessian.
    sy, yHy = 0.0, 0.0
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += inverse[i, j] * (gradient[j] - new_gradient[j])
        work[0, i] = total
        work[1, i] = new_x[i] - x[i]
        sy += work[1, i] * (gradient[i] - new_gradient[i])
        yHy += total * (gradient[i] - new_gradient[i])
    if not (sy > 1e-10 * yHy and yHy > 0):
        return False
    along = (1 + yHy / sy) / sy
    for i in range(n):
        first, second = along * work[1, i] - work[0, i] / sy, work[1, i] / sy
        for j in range(n):
            inverse[i, j] += first * work[1, j] - second * work[0, j]
    return True
