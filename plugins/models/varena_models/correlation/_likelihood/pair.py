"""The correlation step of two assets in a single pass, which daily refits and composites repeat.

The derivatives for a, b and g are carried forward with Q, so no matrix is stored or inverted.
"""

import math

import numpy as np

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood.kernels import falls, news

Element = tuple[float, float, float, float]
"""An element of Q, and its derivatives for a, b and g."""


def pair_loglik(
    weights: tuple[float, float, float],
    target: Array,
    falls_target: Array,
    z: Array,
    dist: EllipticalDistribution,
    theta: Array,
) -> tuple[float, Array, Array]:
    """The log-likelihood, its gradient for a, b, g and ``theta``, and Q after the last day."""
    daily, gradient, state = np.empty((6, z.shape[1])), np.empty(3 + len(theta)), np.empty((2, 2))
    _run(weights, target, falls_target, z, daily, gradient, state)
    value = dist.radial_loglik(theta, 2, daily[1], gradient[3:], daily[2])
    gradient[:3] += daily[3:].dot(daily[2])
    return value - varena.sum_logs(daily[0]) / 2, gradient, state


def _advance(
    weights: tuple[float, float, float],
    target: float,
    falls_target: float,
    left: float,
    right: float,
    element: Element,
) -> Element:
    (a, b, g), (q, d_a, d_b, d_g) = weights, element
    return (
        news((1 - a - b) * target - g * falls_target, a, g, left, right) + b * q,
        left * right - target + b * d_a,
        q - target + b * d_b,
        falls(left, right) - falls_target + b * d_g,
    )


@varena.kernel
def _run(
    weights: tuple[float, float, float],
    target: Array,
    falls_target: Array,
    z: Array,
    daily: Array,
    gradient: Array,
    state: Array,
) -> None:
    """Rows of ``daily``: |R|, the square z'R^-1 z, a spare, and the square's three derivatives.

    ``gradient`` starts with the derivatives of the sum of -log |R| / 2.
    """
    s11, s12, s22 = target[0, 0], target[0, 1], target[1, 1]
    n11, n12, n22 = falls_target[0, 0], falls_target[0, 1], falls_target[1, 1]
    first, cross, second = (s11, 0.0, 0.0, 0.0), (s12, 0.0, 0.0, 0.0), (s22, 0.0, 0.0, 0.0)
    for t in range(z.shape[1]):
        inverse = 1 / (first[0] * second[0])
        near, far = 0.5 * cross[0] * inverse * second[0], 0.5 * cross[0] * inverse * first[0]
        daily[0, t], daily[1, t] = inverse, cross[0]
        daily[3, t] = cross[1] - near * first[1] - far * second[1]
        daily[4, t] = cross[2] - near * first[2] - far * second[2]
        daily[5, t] = cross[3] - near * first[3] - far * second[3]
        u, v = z[0, t], z[1, t]
        first = _advance(weights, s11, n11, u, u, first)
        cross = _advance(weights, s12, n12, u, v, cross)
        second = _advance(weights, s22, n22, v, v, second)
    state[0, 0], state[0, 1], state[1, 0], state[1, 1] = first[0], cross[0], cross[0], second[0]

    # No day waits for another here, so this loop works on several at once.
    d_a, d_b, d_g = 0.0, 0.0, 0.0
    for t in range(z.shape[1]):
        u, v, scale = z[0, t], z[1, t], math.sqrt(daily[0, t])
        rho = daily[1, t] * scale
        precision = 1 / (1 - rho * rho)
        square = (u * u + v * v - 2 * rho * u * v) * precision
        daily[0, t], daily[1, t] = 1 - rho * rho, square
        by_log, by_square = rho * precision * scale, 2 * (rho * square - u * v) * precision * scale
        d_a += by_log * daily[3, t]
        d_b += by_log * daily[4, t]
        d_g += by_log * daily[5, t]
        for row in range(3, 6):
            daily[row, t] *= by_square
    gradient[0], gradient[1], gradient[2] = d_a, d_b, d_g
