"""The joint regression of a quantile Q = a + b x and an expected shortfall S = c + d z.

It minimises the FZ0 loss, the sum of Y / S + ln(-S), where Y = Q + min(y - Q, 0) / p. Given S, that
is a quantile regression with weights -1 / S, solved exactly by pivoting. Given Q, it is a gamma
regression of Y, solved by Fisher scoring. The two steps alternate, and each lowers the loss.
"""

import numpy as np

import varena
from varena import Array

MAX_ITERATIONS = 500
ON_LINE = 1e-11
"""A residual this small is zero. The data come scaled so that a typical ES is one."""


@varena.kernel
def fit_quantile(residuals: Array, weights: Array, x: Array, level: float) -> None:
    """Turn the line about the points on it until no turn lowers the weighted tick loss.

    ``residuals`` (days,) are from a line through at least one point, and are updated in place.
    """
    days = len(x)
    on_line, steps = np.empty(days), np.empty(days)
    for _ in range(MAX_ITERATIONS):
        tilt, push, total, count = 0.0, 0.0, 0.0, 0
        for t in range(days):
            if residuals[t] == 0:
                on_line[count] = t
                count += 1
            else:
                gradient = weights[t] * ((residuals[t] < 0) - level)
                push += gradient
                tilt += gradient * x[t]
            total += weights[t]
        slope, sign, pivot = -ON_LINE * total, 0.0, 0.0
        for j in range(count):
            centre = x[int(on_line[j])]
            for way in (-1.0, 1.0):
                found = way * (tilt - push * centre)
                for k in range(count):
                    t = int(on_line[k])
                    move = way * (x[t] - centre)
                    found += weights[t] * move * ((move > 0) - level)
                if found < slope:
                    slope, sign, pivot = found, way, centre
        if sign == 0:
            return
        for t in range(days):
            crossing = residuals[t] / (sign * (x[t] - pivot))
            steps[t] = crossing if crossing > 0 else np.inf
        step = 0.0
        while slope < -ON_LINE * total:
            nearest, least = 0, np.inf
            for t in range(days):
                if steps[t] < least:
                    nearest, least = t, steps[t]
            if least == np.inf:
                break
            step, steps[nearest] = least, np.inf
            slope += weights[nearest] * abs(x[nearest] - pivot)
        for t in range(days):
            moved = residuals[t] - step * sign * (x[t] - pivot)
            residuals[t] = moved if abs(moved) > ON_LINE else 0.0


@varena.kernel
def fit(y: Array, x: Array, z: Array, level: float, residuals: Array, shortfall: Array) -> bool:
    """Move ``residuals``, y - Q, and ``shortfall``, S, to the optimum; False if it is not found.

    All arrays are (days,), ``y`` is at most zero and ``z`` is centred. At the start some residual
    is zero, and S is negative.
    """
    days, weights = len(y), np.empty(len(y))
    for _ in range(MAX_ITERATIONS):
        for t in range(days):
            weights[t] = -1 / shortfall[t]
        fit_quantile(residuals, weights, x, level)
        w0 = w1 = w2 = g0 = g1 = 0.0
        for t in range(days):
            target = y[t] - residuals[t] + min(residuals[t], 0.0) / level
            weight = weights[t] * weights[t]
            error = weight * (target - shortfall[t])
            w0, w1, w2 = w0 + weight, w1 + weight * z[t], w2 + weight * z[t] * z[t]
            g0, g1 = g0 + error, g1 + error * z[t]
        d = (w0 * g1 - w1 * g0) / (w0 * w2 - w1 * w1) if w2 > 0 else 0.0
        c = (g0 - w1 * d) / w0
        change = 0.0
        for t in range(days):
            change = max(change, abs(c + d * z[t]) * weights[t])
        damping = 1 / (1 + 2 * change)  # S stays below zero.
        for t in range(days):
            shortfall[t] += damping * (c + d * z[t])
        if not change > 1e-8:
            return change <= 1e-8
    return False
