"""The likelihood of two assets in a single pass, which daily refits and composites repeat.

The derivatives for a, b and g are carried forward with Q, so no matrix is stored or inverted.
"""

import math

import numpy as np

import varena
from varena import Array, EllipticalDistribution
from varena_models.correlation._likelihood.coefficients import Coefficients
from varena_models.correlation._likelihood.kernels import negative_product, news, without_g

Element = tuple[float, float, float, float]
"""An element of Q, and its derivatives for a, b and g."""


_NO_N = np.zeros((2, 2))


def pair_loglik(
    c: Coefficients, z: Array, dist: EllipticalDistribution, theta: Array
) -> tuple[float, Array, Array]:
    """The log-likelihood, its gradient like ``Gradients.x``, and the next day's Q."""
    daily, gradient, next_q = np.empty((6, z.shape[1])), np.empty(3 + len(theta)), np.empty((2, 2))
    _run((c.a, c.b, c.g), c.S, _NO_N if c.N is None else c.N, z, daily, gradient, next_q)
    value = dist.radial_loglik(theta, 2, daily[1], gradient[3:], daily[2])
    gradient[:3] += daily[3:].dot(daily[2])
    value -= varena.sum_logs(daily[0]) / 2
    return value, without_g(gradient) if c.N is None else gradient, next_q


def _advance(
    weights: tuple[float, float, float],
    S: float,
    N: float,
    left: float,
    right: float,
    element: Element,
) -> Element:
    (a, b, g), (q, d_a, d_b, d_g) = weights, element
    return (
        news((1 - a - b) * S - g * N, a, g, left, right) + b * q,
        left * right - S + b * d_a,
        q - S + b * d_b,
        negative_product(left, right) - N + b * d_g,
    )


@varena.kernel
def _run(
    weights: tuple[float, float, float],
    S: Array,
    N: Array,
    z: Array,
    daily: Array,
    gradient: Array,
    next_q: Array,
) -> None:
    """Rows of ``daily``: |R|, z'R^-1 z, a spare, and the derivatives of z'R^-1 z for a, b and g.

    ``gradient`` starts with the derivatives of the sum of -log |R| / 2.
    """
    s11, s12, s22 = S[0, 0], S[0, 1], S[1, 1]
    n11, n12, n22 = N[0, 0], N[0, 1], N[1, 1]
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
    next_q[0, 0], next_q[0, 1], next_q[1, 0], next_q[1, 1] = first[0], cross[0], cross[0], second[0]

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
