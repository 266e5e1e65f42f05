"""The likelihood of many assets in a single pass, four days at a time.

With S and N the targets, Q = S + a A + g G, where A' = z z' - S + b A and G' = n n' - N + b G for
n = min(z, 0). So A and G are Q's derivatives for a and g, and that for b follows B' = Q - S + b B.
The pass carries all three forward, and stores no day's matrices. Its four lanes run through the
four quarters of the window side by side. Matrices are laid out as in ``tiles``.
"""

from functools import cache
from typing import Any

import numpy as np

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood.coefficients import Coefficients
from varena_models.correlation._likelihood.kernels import without_g
from varena_models.correlation._likelihood.strips import (
    LANES,
    aligned_strips,
    diagonal,
    gather,
    root,
    rows,
    scatter,
    view,
)
from varena_models.correlation._likelihood.tiles import factorise


@cache
def _last_lane(assets: int) -> Any:
    """(assets, assets): where each element of a symmetric matrix lies among its bands of strips."""
    places, bands = np.indices((assets, assets)), -(-assets // 3)
    row, column = places.max(axis=0), places.min(axis=0)
    return np.ravel_multi_index(
        (row // 3, column, row % 3, LANES - 1), (bands, 3 * bands, 3, LANES)
    )


class SinglePass:
    """z (assets, days) and the targets, laid out in lanes once for all evaluations."""

    def __init__(self, z: Array, S: Array, N: Array | None) -> None:
        self.S = S
        series, targets = ([z], [S]) if N is None else ([z, np.minimum(z, 0.0)], [S, N])
        self.assets, self.days = series[0].shape
        bands, self.stride = -(-self.assets // 3), self.days // LANES
        width, steps = 3 * bands, self.days - (LANES - 1) * self.stride
        self.series = aligned_strips(len(series), steps, bands)
        self.targets = np.zeros((len(series), width, width))
        self.targets[0] = np.eye(width)
        for i, (values, target) in enumerate(zip(series, targets, strict=True)):
            lanes = self.series[i].reshape(steps, width, LANES)
            for lane in range(LANES):
                lanes[:, : self.assets, lane] = values[:, lane * self.stride :][:, :steps].T
            self.targets[i, : self.assets, : self.assets] = target
        self._states = aligned_strips(len(series) + 1, 3 * bands * (bands + 1) // 2)
        self._matrix, self._vectors = aligned_strips(bands + 1, width), aligned_strips(3, bands)

    def loglik(
        self, c: Coefficients, dist: EllipticalDistribution, theta: Array
    ) -> tuple[float, Array, Array]:
        """The log-likelihood, its gradient like ``Gradients.x``, and the next day's Q."""
        weights, bands = (c.a, c.b, c.g), self.series.shape[2]
        states, matrix, vectors = self._states, self._matrix, self._vectors
        for scratch in (states, matrix, vectors):
            scratch.fill(0.0)
        _start(weights, self.series, self.targets, self.stride, states)
        daily, pivots = np.zeros((7, self.days)), np.empty((3 * bands, self.days))
        _run(weights, self.series, self.targets, states, matrix, vectors, daily, pivots)
        gradient, d_squares = np.empty(3 + len(theta)), np.empty(self.days)
        value = dist.radial_loglik(theta, self.assets, daily[0], gradient[3:], d_squares)
        gradient[:3] = (daily[1:4].dot(d_squares) - daily[4:].sum(axis=1) / 2)[[1, 0, 2]]
        last = matrix.take(_last_lane(self.assets))
        value -= varena.sum_logs(pivots.ravel()) / 2
        return value, without_g(gradient) if c.N is None else gradient, last


@varena.kernel
def _start(
    weights: tuple[float, float, float], series: Array, targets: Array, stride: int, states: Array
) -> None:
    """Write B, A and G on each lane's first day."""
    a, b, g = weights
    count, steps, bands = series.shape[:3]
    drivers, out, size = view(series), view(states), states.shape[1]
    for source in range(count):
        place, weight = 0, g if source else a
        for band in range(bands):
            for k in range(3 * band + 3):
                target = gather(targets, (source * 3 * bands + k) * 3 * bands + 3 * band, 1, 0)
                A = B = diagonal(0.0, 0.0, 0.0)
                for t in range(source * steps, source * steps + stride):
                    other = gather(series, (t * 3 * bands + k) * LANES, 0, 1)
                    B = A + b * B
                    A = drivers[t * bands + band] * other - target + b * A
                out[place] += weight * B
                out[(source + 1) * size + place] = A
                place += 1
    # Each lane now holds what its own quarter adds; pass that on to the lanes after it.
    decay, d_decay = b**stride, stride * b ** max(stride - 1, 0)
    flat = states.reshape(count + 1, 3 * size, LANES)
    for e in range(3 * size):
        B, A, G = 0.0, 0.0, 0.0
        for lane in range(LANES):
            moved = flat[0, e, lane] + d_decay * (a * A + g * G)
            flat[0, e, lane], B = B, moved + decay * B
            flat[1, e, lane], A = A, flat[1, e, lane] + decay * A
            if count == 2:
                flat[2, e, lane], G = G, flat[2, e, lane] + decay * G


def _total(strip: Any) -> Any:
    first, second, third = rows(strip)
    return first + second + third


@varena.kernel
def _run(
    weights: tuple[float, float, float],
    series: Array,
    targets: Array,
    states: Array,
    work: Array,
    vectors: Array,
    daily: Array,
    pivots: Array,
) -> None:
    """Rows of ``daily``: z'R^-1 z, its derivatives for b, a and g, and those of log |R|.

    The product of a day's ``pivots`` is |R|. ``work`` ends with the next day's Q.
    """
    a, b, g = weights
    count, steps, bands = series.shape[:3]
    width, size, days = 3 * bands, states.shape[1], daily.shape[1]
    stride, border, zero = days // LANES, bands * width, diagonal(0.0, 0.0, 0.0)
    drivers, state, matrix = view(series), view(states), view(work)
    found, q_diagonal, y = view(vectors[0]), view(vectors[1]), view(vectors[2])
    for t in range(steps + 1):
        for band in range(bands):
            first, own = 3 * band * (band + 1) // 2, band * width
            for k in range(3 * band + 3):
                at = first + k
                target = gather(targets, k * width + 3 * band, 1, 0)
                A = state[size + at]
                G = state[2 * size + at] if count == 2 else zero
                if t:
                    state[at] = a * A + g * G + b * state[at]
                    other = gather(series, ((t - 1) * width + k) * LANES, 0, 1)
                    A = drivers[(t - 1) * bands + band] * other - target + b * A
                    state[size + at] = A
                    if count == 2:
                        other = gather(series, ((steps + t - 1) * width + k) * LANES, 0, 1)
                        mean = gather(targets, (width + k) * width + 3 * band, 1, 0)
                        G = drivers[(steps + t - 1) * bands + band] * other - mean + b * G
                        state[2 * size + at] = G
                matrix[own + k] = target + a * A + g * G
        if t == steps:
            break
        for band in range(bands):
            at = band * width + 3 * band
            q_diagonal[band] = diagonal(matrix[at], matrix[at + 1], matrix[at + 2])
            y[band] = root(q_diagonal[band]) * drivers[t * bands + band]
            at = border + 3 * band
            matrix[at], matrix[at + 1], matrix[at + 2] = rows(y[band])
        scatter(daily, t, 0, stride, factorise(matrix, bands, True, found))
        for band in range(bands):
            q_diagonal[band] = 1.0 / q_diagonal[band]
            scatter(pivots, 3 * band * days + t, days, stride, found[band] * q_diagonal[band])
        for which in range(count + 1):
            d_square, d_log = zero, zero
            for band in range(bands):
                first, own = which * size + 3 * band * (band + 1) // 2, band * width
                trace, product = zero, zero
                for k in range(3 * band + 3):
                    if k == 3 * band:
                        trace, product = 2.0 * trace, 2.0 * product
                    trace += state[first + k] * matrix[own + k]
                    product += state[first + k] * rows(matrix[border + k])[0]
                at, k = first + 3 * band, border + 3 * band
                relative = diagonal(state[at], state[at + 1], state[at + 2]) * q_diagonal[band]
                solved = diagonal(matrix[k], matrix[k + 1], matrix[k + 2])
                d_square -= solved * (product + y[band] * relative)
                d_log -= trace + relative
            scatter(daily, (1 + which) * days + t, 0, stride, _total(d_square))
            scatter(daily, (4 + which) * days + t, 0, stride, _total(d_log))
