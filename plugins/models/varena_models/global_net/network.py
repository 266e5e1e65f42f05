"""The network, and the distribution that its outputs describe.

It gives the median of the next h days' return and, on each side, the distance d from there to the
quantile at each of ``KNOTS``, all in units of s sqrt(h). Each distance is the last one times a
factor above one, so quantiles cannot cross. Between knots and beyond the last, log d is linear in
log p, which is a Pareto tail. Between the quartiles and the median, d is linear in p.
"""

from collections.abc import Mapping

import numpy as np

from varena import Array

LONGEST_HORIZON = 10
KNOTS = np.array([0.25, 0.1, 0.05, 0.025, 0.01, 0.004, 0.001])
OUTPUTS = 1 + 2 * len(KNOTS)
HEAVIEST_TAIL = 0.5
"""The greatest slope of log d beyond the last knot. There, ES is at most twice d."""
Weights = Mapping[str, Array]
"""The layers of several networks, each array with the networks along its first axis."""


def outputs(weights: Weights, inputs: Array, horizon: int) -> Array:
    """(days, OUTPUTS): the mean over the networks."""
    hidden = inputs
    for layer in ("first", "second"):
        hidden = hidden @ weights[layer] + weights[f"{layer}_bias"]
        hidden = hidden * (1 + np.tanh(hidden / 2)) / 2  # SiLU
    both = hidden @ weights["last"] + inputs @ weights["direct"]
    reach = np.log(horizon) / np.log(LONGEST_HORIZON)
    bias = weights["last_bias"][:, horizon - 1, None]
    return (both[..., :OUTPUTS] + reach * both[..., OUTPUTS:] + bias).mean(axis=0)


def quantiles(outputs: Array, probabilities: Array) -> Array:
    """(days, probabilities), in units of s sqrt(h)."""
    sides = outputs[:, 1:].reshape(len(outputs), 2, len(KNOTS))
    steps = np.concatenate([sides[..., :1], np.logaddexp(0, sides[..., 1:]) / 2], axis=2)
    log_distances, depths = steps.cumsum(axis=2), -np.log(KNOTS)
    slopes = steps[..., 1:] / np.diff(depths)
    slopes = np.concatenate([slopes, np.minimum(slopes[..., -1:], HEAVIEST_TAIL)], axis=2)

    upper = (probabilities > 0.5).astype(int)
    tail = np.minimum(probabilities, 1 - probabilities)
    depth = np.maximum(-np.log(tail), depths[0])
    knot = np.searchsorted(depths, depth, side="right") - 1
    distance = np.exp(
        log_distances[:, upper, knot] + slopes[:, upper, knot] * (depth - depths[knot])
    )
    inside_quartiles = np.minimum((0.5 - tail) / (0.5 - KNOTS[0]), 1)
    return outputs[:, :1] + (2 * upper - 1) * inside_quartiles * distance
