"""A day's random numbers: standard normal scores, which every entrant turns into innovations.

Drawing afresh costs more than the rest of a simulation. So the normal distribution's quantiles are
shuffled once into a pool, and a *stream* is a stretch of it with one number for each path. Each day
takes its streams from new, distinct places. A path's scores are then independent draws from the
pool, and one day's error says nothing of the next day's.

The sum of a path's first scores, one a day, decides most of its return. That sum is stratified, and
drawn from a wider normal distribution, with likelihood ratios that make up for it.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from varena.contracts.plugin import Array
from varena.estimation.kernels import kernel

Single = NDArray[np.float32]
"""Single precision is twice as fast, and its rounding is far below the sampling error."""

POOL_SIZE = 2**20
MAX_CHUNK = 20_000
"""The most paths that are held at once, since each may remember a thousand lags."""
MAX_OFFSETS = 64
"""The places within a stratum, of which each day takes one at random."""
WIDENING = 1.5
"""The standard deviation of the sum under importance sampling, as a multiple of its own."""


@cache
def _pool() -> Single:
    """It wraps around, so that a chunk can start anywhere."""
    lower = ndtri((np.arange(POOL_SIZE // 2) + 0.5) / POOL_SIZE).astype(np.float32)
    shuffled = np.random.default_rng(0).permutation(np.concatenate([lower, -lower]))
    return np.concatenate([shuffled, shuffled[:MAX_CHUNK]])


@lru_cache(maxsize=MAX_OFFSETS)
def _stratified(paths: int, offset: float) -> tuple[Single, Array]:
    """A standard normal score at this offset in each stratum; and their ratios once widened."""
    scores = ndtri((np.arange(paths) + offset) / paths)
    ratios = np.exp(scores * scores * ((1 - WIDENING**2) / 2))
    ratios *= paths / ratios.sum()
    ratios.setflags(write=False)
    return scores.astype(np.float32), ratios


@kernel
def _read(pool: Single, places: Array, first: int, factors: Array, scores: Single) -> None:
    for row in range(len(places)):
        stream, target = pool[(places[row] + first) % POOL_SIZE :], scores[row]
        factor = np.float32(factors[row])
        for path in range(len(target)):
            target[path] = factor * stream[path]


@kernel
def _replace_means(pool: Single, places: Array, means: Single) -> None:
    """Take from each path's wanted mean the mean of its streams."""
    share = np.float32(1 / len(places))
    for first in range(0, len(means), MAX_CHUNK):
        target = means[first : first + MAX_CHUNK]
        for place in places:
            stream = pool[(place + first) % POOL_SIZE :]
            for path in range(len(target)):
                target[path] -= share * stream[path]


class Scores:
    """The scores of all paths from one day on. They do not depend on how paths are cut in chunks.

    Parameters
    ----------
    seed : sequence of int
    days, paths : int

    Attributes
    ----------
    ratios : (paths,) array
        Each path's likelihood ratio. Their mean is one.
    """

    def __init__(self, seed: list[int], days: int, paths: int) -> None:
        self.days, self.paths, self._rng = days, paths, np.random.default_rng(seed)
        self._places = self._rng.choice(POOL_SIZE, days, replace=False)
        offsets = min(MAX_OFFSETS, math.ceil(POOL_SIZE / paths))
        offset = (int(self._rng.random() * offsets) + 0.5) / offsets
        sums, self.ratios = _stratified(paths, offset)
        self._shifts = sums * (WIDENING / math.sqrt(days))
        _replace_means(_pool(), self._places, self._shifts)

    def first(self, days: slice, chunk: slice) -> Single:
        """The scores (days, chunk) that all entrants share."""
        scores = read(self._places[days], chunk)
        scores += self._shifts[chunk]
        return scores

    def more(self, count: int) -> NDArray[np.int64]:
        """The places of further streams, (days, count), for ``read``. Ask for them only once."""
        places = self._rng.choice(POOL_SIZE, self.days * (count + 1), replace=False)
        unused = places[(places[:, None] != self._places).all(axis=1)]
        return unused[: self.days * count].reshape(self.days, count)

    def chunks(self, most: int) -> list[slice]:
        """The paths in equal runs, of no more than ``most``."""
        count = math.ceil(self.paths / min(max(most, 1), MAX_CHUNK))
        return [slice(self.paths * k // count, self.paths * (k + 1) // count) for k in range(count)]


def read(places: NDArray[np.int64], chunk: slice, factors: Array | None = None) -> Single:
    """The scores (places, chunk) of some streams, each multiplied by its factor."""
    scores = np.empty((len(places), chunk.stop - chunk.start), np.float32)
    _read(
        _pool(), places, chunk.start, np.ones(len(places)) if factors is None else factors, scores
    )
    return scores
