"""A day's random numbers: standard normal scores, which every entrant turns into innovations.

Drawing afresh costs more than the rest of a simulation. So the normal distribution's quantiles are
shuffled once into a pool, and a *stream* is a slice of it with one number for each path. Each day
takes its streams from new, distinct positions. A path's scores are then independent draws from the
pool, and one day's error says nothing of the next day's.

The sum of a path's first scores, one a day, decides most of its return. That sum is stratified, and
drawn from a wider normal distribution, with likelihood ratios that make up for it.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from varena.core.contracts.plugin import Array
from varena.estimation.kernels import kernel

Float32Array = NDArray[np.float32]
"""Float32Array precision is twice as fast, and its rounding is far below the sampling error."""

POOL_SIZE = 2**20
MAX_CHUNK = 20_000
"""The most paths that are held at once, since each may remember a thousand lags."""
MAX_OFFSETS = 64
"""The number of positions within a stratum, of which each day takes one at random."""
WIDENING = 1.5
"""The standard deviation of the sum under importance sampling, as a multiple of its own."""


@cache
def _pool() -> Float32Array:
    """Return the shuffled quantiles. Their start is repeated, so a chunk can begin anywhere."""
    lower = ndtri((np.arange(POOL_SIZE // 2) + 0.5) / POOL_SIZE).astype(np.float32)
    shuffled = np.random.default_rng(0).permutation(np.concatenate([lower, -lower]))
    return np.concatenate([shuffled, shuffled[:MAX_CHUNK]])


@lru_cache(maxsize=MAX_OFFSETS)
def _stratified(paths: int, offset: float) -> tuple[Float32Array, Array]:
    """Return the normal score at this offset in each stratum, and the likelihood ratios."""
    scores = ndtri((np.arange(paths) + offset) / paths)
    ratios = np.exp(scores * scores * ((1 - WIDENING**2) / 2))
    ratios *= paths / ratios.sum()
    ratios.setflags(write=False)
    return scores.astype(np.float32), ratios


@kernel
def _read(
    pool: Float32Array, positions: Array, first: int, factors: Array, scores: Float32Array
) -> None:
    for row in range(len(positions)):
        stream, target = pool[(positions[row] + first) % POOL_SIZE :], scores[row]
        factor = np.float32(factors[row])
        for path in range(len(target)):
            target[path] = factor * stream[path]


@kernel
def _replace_means(pool: Float32Array, positions: Array, means: Float32Array) -> None:
    """Subtract the mean of each path's streams from the mean that the path should have."""
    share = np.float32(1 / len(positions))
    for first in range(0, len(means), MAX_CHUNK):
        target = means[first : first + MAX_CHUNK]
        for position in positions:
            stream = pool[(position + first) % POOL_SIZE :]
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
        self._positions = self._rng.choice(POOL_SIZE, days, replace=False)
        offsets = min(MAX_OFFSETS, math.ceil(POOL_SIZE / paths))
        offset = (int(self._rng.random() * offsets) + 0.5) / offsets
        sums, self.ratios = _stratified(paths, offset)
        self._shifts = sums * (WIDENING / math.sqrt(days))
        _replace_means(_pool(), self._positions, self._shifts)

    def leading(self, day: int, chunk: slice) -> Float32Array:
        """Return a day's first score on each path, (chunk,), which all entrants share."""
        shifts, first = self._shifts[chunk], (int(self._positions[day]) + chunk.start) % POOL_SIZE
        return _pool()[first : first + len(shifts)] + shifts

    def further_streams(self, count: int) -> NDArray[np.int64]:
        """Choose the positions (days, count) of more streams, for ``read``. Call it only once."""
        positions = self._rng.choice(POOL_SIZE, self.days * (count + 1), replace=False)
        unused = positions[(positions[:, None] != self._positions).all(axis=1)]
        return unused[: self.days * count].reshape(self.days, count)

    def chunks(self, max_paths: int) -> list[slice]:
        """Split the paths into equal chunks of no more than ``max_paths``."""
        count = math.ceil(self.paths / min(max(max_paths, 1), MAX_CHUNK))
        return [slice(self.paths * k // count, self.paths * (k + 1) // count) for k in range(count)]


def read(positions: NDArray[np.int64], chunk: slice, factors: Array | None = None) -> Float32Array:
    """Return the scores (positions, chunk) of some streams, each multiplied by its factor."""
    scores = np.empty((len(positions), chunk.stop - chunk.start), np.float32)
    _read(
        _pool(),
        positions,
        chunk.start,
        np.ones(len(positions)) if factors is None else factors,
        scores,
    )
    return scores
