"""Simple properties of a column of numbers, from which the readers tell what it holds."""

import numpy as np

from varena.core.contracts.plugin import Array

MIN_DAYS = 20
"""Fewer values than this are no evidence of how a series behaves."""


def known(values: Array) -> Array:
    """Return the values that are not missing."""
    return values[np.isfinite(values)]


def varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def standardised(values: Array) -> Array:
    """Return the values with mean zero and variance one, without overflow for huge ones."""
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    return centred / centred.std()


def correlation(first: Array, second: Array) -> float:
    """Correlate the rows where both are known. Return zero if they are few, or one is constant."""
    both = np.isfinite(first) & np.isfinite(second)
    first, second = first[both], second[both]
    if len(first) < 3 or not (varies(first) and varies(second)):
        return 0.0
    return float(np.mean(standardised(first) * standardised(second)))


def autocorrelation(values: Array) -> float:
    """Return the correlation of each value with the one before it."""
    return correlation(values[1:], values[:-1])


def crossing_rate(values: Array) -> float:
    """Return how often the sign changes from one nonzero value to the next."""
    signs = np.sign(values[np.abs(values) > 0])
    return float(np.mean(signs[1:] != signs[:-1])) if len(signs) > 1 else 0.0


def swings_around_zero(values: Array) -> bool:
    """Whether the values often change sign and centre near zero, as returns do."""
    values = known(values)
    if crossing_rate(values) < 0.2:
        return False
    median = np.median(values)
    return bool(abs(median) <= 2 * np.median(np.abs(values - median)))


def is_never_negative(values: Array) -> bool:
    """Whether enough values vary without ever being negative to rule out a risky return."""
    return len(values) >= MIN_DAYS and values.min() >= 0 and varies(values)


def is_erratic(values: Array) -> bool:
    """Whether positive values jump far and back again, as variances and counts do.

    A price may jump as far, in a month or a crisis, but its next move does not undo the last.
    """
    positive = values[values > 0]
    if not is_never_negative(values) or len(positive) < MIN_DAYS:
        return False
    changes = np.diff(np.log(positive))
    least_move = 0.12 if (positive % 1).any() else 0.05
    if np.median(np.abs(changes)) <= least_move:
        return False
    return autocorrelation(changes) < -0.2 or autocorrelation(np.log(positive)) < 0.5
