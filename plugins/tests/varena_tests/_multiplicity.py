"""P-values for the largest of several pairs' calibrated z-scores.

The scores are taken as jointly normal, with the long-run correlations of the loss differences.
Draws with those correlations are the entrants' cosine transforms times independent normals. With
few degrees of freedom the correlations are unknown, and Bonferroni's bound stands alone.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtr

import varena
from varena_tests._calibration import FEW_DEGREES_OF_FREEDOM, SHARP_TEST_EXCEPTIONS, pair_scores
from varena_tests._differences import expected_exceptions
from varena_tests._long_run import MAX_COSINES
from varena_tests._stationary import p_value

MIN_DRAWS = 999
SYMMETRIC_EXCEPTIONS = 100
"""With this many exceptions expected, the z-scores are taken to be symmetric."""
MOST_BENCHMARKS = 6
"""The most benchmarks that Sidak's correction counts."""


@dataclass(frozen=True)
class NormalDraws:
    """Mean losses under the null, for the rows of ``PairScores``."""

    errors: varena.Array
    """(entrants, draws); there are no draws where Bonferroni's bound stands alone."""
    standard_errors: varena.Array
    """(entrants, entrants): of each difference, never zero."""

    def scores(self, entrant: int, rivals: np.ndarray) -> varena.Array:
        """(rivals, draws): standard normal, positive where the entrant is worse."""
        scores = self.errors[rivals]
        scores -= self.errors[entrant]
        scores *= -1 / self.standard_errors[entrant, rivals, None]
        return scores


_cache: WeakKeyDictionary[varena.Losses, dict[tuple, NormalDraws]] = WeakKeyDictionary()


def normal_draws(losses: varena.Losses, draws: varena.Draws) -> NormalDraws:
    cached, key = _cache.setdefault(losses, {}), (draws.seed, draws.count)
    if key not in cached:
        scores = pair_scores(losses)
        # A quarter of the draws is enough, since they only place p between two exact bounds.
        count = max(draws.count // 4, MIN_DRAWS)
        if scores.degrees_of_freedom < FEW_DEGREES_OF_FREEDOM:
            count = 0
        shape = (MAX_COSINES, count)
        normals = draws.shared(("normal scores", shape), lambda rng: rng.standard_normal(shape))
        distances = _distances(scores.transforms)
        cached[key] = NormalDraws(
            scores.transforms @ normals, np.where(distances > 0, distances, 1)
        )
    return cached[key]


def _distances(rows: varena.Array) -> varena.Array:
    """Euclidean, from the differences: inner products would lose those of near twins."""
    squares = np.zeros((len(rows), len(rows)))
    for row in range(1, len(rows)):
        differences = rows[:row] - rows[row]
        squares[row, :row] = np.vecdot(differences, differences)
    return np.sqrt(squares + squares.T)


def one_sided_p_values(p_values: varena.Array, losses: varena.Losses) -> varena.Array:
    """The p-values of a test against a benchmark, (entrants, ...), corrected for few exceptions.

    The scores are then still skewed, and the false rejections of several benchmarks fall on one,
    the most cautious. So Sidak's correction counts two, and in a short sample up to six.
    """
    expected = expected_exceptions(losses)
    if losses.persistent or expected >= SYMMETRIC_EXCEPTIONS:
        return p_values
    benchmarks = min(len(p_values), MOST_BENCHMARKS) if expected < SHARP_TEST_EXCEPTIONS else 2
    return 1 - (1 - np.minimum(p_values, 1)) ** benchmarks


def adjusted_p_value(
    largest: varena.Array, z: float | varena.Array, tests: int | np.ndarray, sides: int = 1
) -> varena.Array:
    """The chance that the largest of so many tests reaches z, from its draws (the last axis).

    It lies between the p-value of a single test and Bonferroni's bound.
    """
    single = sides * ndtr(-z)
    return np.minimum(np.maximum(p_value(largest, z), single), tests * single)
