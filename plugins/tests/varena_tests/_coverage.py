"""Likelihood ratios of the count of exceptions and of their transitions, with exact p-values.

A sequence of days enters both ratios only through its number of exceptions, the number of runs
that they form, and whether it starts and ends with one. Sequences are counted by those four.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import rel_entr

from varena import Array, Draws
from varena_tests._null import ExactNull, binomial_chances, log_choose

# Patterns rarer than _RARE are left out; together they stay below the smallest p-value given.
_RARE = 1e-18
_SMALLEST_P = 1e-12
_COUNTS_AT_ONCE = 64


def coverage_ratio(exceptions: ArrayLike, days: ArrayLike, level: float) -> Array:
    """Kupiec's likelihood ratio."""
    expected = np.multiply(days, level)
    half = rel_entr(exceptions, expected) + rel_entr(np.subtract(days, exceptions), days - expected)
    return np.maximum(2 * half, 0.0)


def overdue_ratio(days: int, level: float) -> float:
    """The least that the ratio for the first wait can become, after ``days`` with no exception."""
    return float(coverage_ratio(1, days + 1, level)) if (days + 1) * level > 1 else 0.0


def _markov_ratio(days: int, exceptions: Any, runs: Array, first: Array, last: Array) -> Array:
    n11, n01, n10 = exceptions - runs, runs - first, runs - last
    n00 = days - 1 - n11 - n01 - n10
    rate = (n01 + n11) / max(days - 1, 1)
    half = sum(
        rel_entr(calm, (calm + failed) * (1 - rate)) + rel_entr(failed, (calm + failed) * rate)
        for calm, failed in ((n00, n01), (n10, n11))
    )
    return np.maximum(2 * half, 0.0)


def independence_ratio(hits: NDArray[np.bool_]) -> float:
    """Christoffersen's likelihood ratio against a first-order Markov chain."""
    exceptions = int(np.count_nonzero(hits))
    runs = exceptions - np.count_nonzero(hits[1:] & hits[:-1])
    return float(_markov_ratio(len(hits), exceptions, *np.array([runs, hits[0], hits[-1]], float)))


def patterns(days: int, exceptions: int) -> tuple[Array, Array]:
    """Each value of the independence ratio, and its probability given the count of exceptions."""
    return _patterns(days, np.array([exceptions]))[1:]


def _patterns(days: int, counts: NDArray[np.int64]) -> tuple[NDArray[np.int64], Array, Array]:
    """``patterns`` for several counts at once, after the count that each belongs to."""
    uniform, counts = counts[counts % days == 0], counts[counts % days > 0]
    centre = counts * (days - counts) / days
    half_width = 10 * centre / np.sqrt(days) + 25  # Ten standard deviations of the number of runs.
    fewest = np.maximum(1, (centre - half_width).astype(int))
    lengths = np.minimum(counts, (centre + half_width).astype(int)) - fewest + 1
    likely = np.arange(lengths.sum()) + np.repeat(fewest - (lengths.cumsum() - lengths), lengths)
    exceptions, runs = np.repeat(counts, 4 * lengths), np.repeat(likely, 4).astype(float)
    first, last = np.tile([[0.0, 0.0, 1.0, 1.0], [0.0, 1.0, 0.0, 1.0]], len(likely))
    calm_runs = runs + 1 - first - last
    possible = (calm_runs >= 1) & (calm_runs <= days - exceptions)
    exceptions, runs, first, last, calm_runs = (
        a[possible] for a in (exceptions, runs, first, last, calm_runs)
    )
    ways = log_choose(exceptions - 1, runs - 1) + log_choose(days - exceptions - 1, calm_runs - 1)
    return (
        np.append(uniform, exceptions),
        np.append(np.zeros(len(uniform)), _markov_ratio(days, exceptions, runs, first, last)),
        np.append(np.ones(len(uniform)), np.exp(ways - log_choose(days, exceptions))),
    )


def markov_p(observed: float, days: int, level: float, draws: Draws, *, joint: bool) -> float:
    """The exact p-value of the independence ratio or, if ``joint``, of its sum with Kupiec's."""

    def likely_patterns(_: np.random.Generator) -> list[Array]:
        """Their independence ratios, Kupiec's ratios and probabilities."""
        of_count, parts = binomial_chances(days, level), []
        likely = np.flatnonzero(of_count > _RARE)
        for counts in np.split(likely, range(_COUNTS_AT_ONCE, len(likely), _COUNTS_AT_ONCE)):
            exceptions, ratios, given_count = _patterns(days, counts)
            kept = given_count * of_count[exceptions] > _RARE
            coverage = coverage_ratio(exceptions[kept], days, level)
            parts.append((ratios[kept], coverage, given_count[kept] * of_count[exceptions[kept]]))
        return [np.concatenate(column) for column in zip(*parts, strict=True)]

    def make(_: np.random.Generator) -> ExactNull:
        ratios, coverage, chances = draws.shared(("patterns", days, level), likely_patterns)
        return ExactNull.of(ratios + joint * coverage, chances)

    return max(draws.shared(("markov", days, level, joint), make).p_value(observed), _SMALLEST_P)
