"""The null distribution of a statistic, exact or simulated, and the p-values read from it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln

from varena import Array, Draws

# Statistics are free of units. Two that differ by less than this are one value rounded two ways.
_TIE = 1e-9


def _at_least(observed: float) -> float:
    """The lowest value that ties with the observed one."""
    return observed - _TIE * max(1.0, abs(observed))


@dataclass(frozen=True)
class ExactNull:
    values: Array
    """In rising order."""
    tails: Array
    """The probability of each value and all after it, and then zero."""

    @classmethod
    def of(cls, values: Array, chances: Array) -> "ExactNull":
        order = np.argsort(values)
        tails = np.append(np.cumsum(chances[order[::-1]])[::-1], 0.0)
        return cls(values[order], tails / tails[0])

    def p_value(self, observed: float) -> float:
        """The probability of a statistic as large or larger; ties count in the model's favour."""
        return float(self.tails[np.searchsorted(self.values, _at_least(observed))])


def simulated_p(null: Array, observed: float) -> float | None:
    """The share of draws as large or larger, with the data as one more draw: never zero."""
    if not len(null):
        return None
    return (1 + int(np.count_nonzero(null >= _at_least(observed)))) / (1 + len(null))


def surprise(p_values: Array) -> Array:
    """Turns p-values into a statistic whose large values reject."""
    return -np.log(np.maximum(p_values, np.finfo(float).tiny))


def resamples(draws: Draws, size: int, count: int) -> Iterator[NDArray[np.int32]]:
    """Positions for ``count`` bootstrap samples, a block of rows at a time."""
    rows = max(1, 2**18 // size)
    for start in range(0, count, rows):
        shape = (min(rows, count - start), size)
        yield draws.shared(("resample", start, shape), partial(_positions, shape))


def _positions(shape: tuple[int, int], rng: np.random.Generator) -> NDArray[np.int32]:
    return rng.integers(shape[1], size=shape, dtype=np.int32)


def log_choose(n: ArrayLike, k: ArrayLike) -> Array:
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def binomial_chances(days: int, level: float) -> Array:
    """The probability of 0, 1, ..., ``days`` exceptions."""
    x = np.arange(days + 1)
    return np.exp(log_choose(days, x) + x * np.log(level) + (days - x) * np.log1p(-level))
