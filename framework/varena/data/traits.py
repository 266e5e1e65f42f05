"""Simple traits of a column, from which reading tells what it holds."""

import numpy as np

from varena.contracts.plugin import Array


def varies(values: Array) -> bool:
    return bool(np.ptp(values) > 1e-9 * np.abs(values).max())


def standardised(values: Array) -> Array:
    centred = values - values.mean()
    centred /= np.abs(centred).max()
    return centred / centred.std()


def correlation(first: Array, second: Array) -> float:
    """Over the rows where both are known; zero if there are too few, or one is constant."""
    known = np.isfinite(first) & np.isfinite(second)
    first, second = first[known], second[known]
    if len(first) < 3 or not (varies(first) and varies(second)):
        return 0.0
    return float(np.mean(standardised(first) * standardised(second)))


def crossing_rate(values: Array) -> float:
    """How often the sign changes from one value that has a sign to the next."""
    signs = np.sign(values[np.abs(values) > 0])
    return float(np.mean(signs[1:] != signs[:-1])) if len(signs) > 1 else 0.0


def swings_around_zero(values: Array) -> bool:
    """As returns do, and levels do not."""
    values = values[np.isfinite(values)]
    if crossing_rate(values) < 0.2:
        return False
    median = np.median(values)
    return bool(abs(median) <= 2 * np.median(np.abs(values - median)))
