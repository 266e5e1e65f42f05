"""The stationary bootstrap of Politis and Romano (1994), for the mean losses of all entrants.

A block's sum is the difference of two cumulative sums. So a resample is stored as how many blocks
end at each day less how many start there, and all resampled means are one matrix product. That
matrix depends on no loss, and serves every test, benchmark and board with the same block length.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

import varena
from varena_tests._differences import TIE, distinct, require_days

MAX_ROWS = 5000
"""Longer samples are resampled in runs of neighbouring days."""
MAX_CACHED_CELLS = 50_000_000
"""Larger sets of draws are made again when needed, the same each time."""
CHUNK_CELLS, PRODUCT_CELLS = 65_536, 262_144
"""Draws are made, and multiplied by the losses, in pieces that suit the processor's caches."""


@dataclass(frozen=True)
class Resampled:
    """The distinct entrants, best first."""

    means: varena.Array
    errors: varena.Array
    """(entrants, draws): each resample's mean less the sample's."""
    standard_errors: varena.Array
    """(entrants, entrants): the standard error of each difference of means, never zero."""
    index: np.ndarray
    """The row here of each column of the losses."""
    note: str

    @property
    def gaps(self) -> varena.Array:
        """How far the mean loss of each row lies above that of each column."""
        gaps = self.means[:, None] - self.means
        return np.where(np.abs(gaps) > TIE * self.standard_errors, gaps, 0)


_cache: WeakKeyDictionary[varena.Losses, dict[tuple, Resampled]] = WeakKeyDictionary()
_latest: WeakKeyDictionary[varena.Draws, dict[tuple, varena.Array]] = WeakKeyDictionary()


class BootstrapComparison(varena.Comparison):
    block: float | None = Field(
        None, ge=1, description="Mean block length in days. Default: chosen from the data."
    )

    def resample(self, losses: varena.Losses, draws: varena.Draws) -> Resampled:
        require_days(losses)
        if self.block and self.block > len(losses.values) / 2:
            raise varena.NotApplicable("the block is longer than half the sample")
        cached, key = _cache.setdefault(losses, {}), (self.block, draws.seed, draws.count)
        if key not in cached:
            cached[key] = _resample(losses, draws, self.block)
        return cached[key]


def p_value(simulated: varena.Array, observed: float | varena.Array) -> varena.Array:
    """The share of draws (the last axis) that reach the statistic, counting the sample as one."""
    reached = simulated >= np.asarray(observed - TIE * np.abs(observed))[..., None]
    count = np.bitwise_count(np.packbits(reached, axis=-1)).sum(axis=-1)  # Faster than their sum.
    return (1 + count) / (1 + simulated.shape[-1])


def block_length(series: varena.Array) -> float:
    """Politis and White (2004), as corrected by Patton, Politis and White (2009)."""
    days = len(series)
    run = max(5, int(np.log10(days)))
    max_lag = min(int(np.ceil(np.sqrt(days))) + run, days - run - 1)
    centred = series - series.mean()
    if np.abs(centred).max() <= TIE * np.abs(series).max():
        return 1
    spectrum = np.abs(np.fft.rfft(centred / np.abs(centred).max(), 2 * days)) ** 2
    covariances = np.fft.irfft(spectrum)[: max_lag + run + 1]
    insignificant = np.abs(covariances[1:]) < 2 * np.sqrt(np.log10(days) / days) * covariances[0]
    cutoffs = np.flatnonzero(np.convolve(insignificant, np.ones(run), "valid") == run)
    bandwidth = min(2 * max(cutoffs[0], 1), max_lag) if len(cutoffs) else max_lag
    lags = np.arange(1, bandwidth + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / bandwidth)) * covariances[lags]
    with np.errstate(divide="ignore"):
        ratio = (lags @ weighted) / (covariances[0] + weighted.sum())
    return float(np.clip((ratio**2 * days) ** (1 / 3), 1, min(3 * np.sqrt(days), days / 3)))


def _resample(losses: varena.Losses, draws: varena.Draws, block: float | None) -> Resampled:
    rows, index = distinct(losses.values)
    days, means = rows.shape[1], rows.mean(axis=1)
    stride = -(-days // MAX_ROWS)
    centred = np.add.reduceat(rows - means[:, None], np.arange(0, days, stride), axis=1)
    if block is None:
        # Neighbours in the ranking are the hardest to tell apart.
        # Powers of two let boards share draws.
        lengths = [block_length(difference) for difference in np.diff(centred, axis=0)] or [1]
        overlap = 2 * (losses.horizon - 1) / stride
        block_rows = 2.0 ** round(float(np.log2(max(float(np.mean(lengths)), overlap))))
    else:
        block_rows = max(block / stride, 1.0)
    errors = _errors((centred.cumsum(axis=1) - centred) / days, draws, block_rows)
    standard_errors = np.zeros((len(rows), len(rows)))
    for entrant in range(1, len(rows)):
        differences = errors[:entrant] - errors[entrant]
        standard_errors[entrant, :entrant] = np.sqrt(
            np.vecdot(differences, differences) / draws.count
        )
    size = np.abs(rows).mean(axis=1)
    floor = np.maximum(TIE * (size[:, None] + size) / days, np.finfo(float).tiny)
    note = f"mean block of {block_rows * stride:g} days, {draws.count} draws"
    return Resampled(
        means, errors, np.maximum(standard_errors + standard_errors.T, floor), index, note
    )


def _errors(sums: varena.Array, draws: varena.Draws, block: float) -> varena.Array:
    """(entrants, draws). The last are kept, since a board's accurate entrants are compared next."""
    keys = [(draws.seed, draws.count, block, row.tobytes()) for row in sums]
    if not (latest := _latest.get(draws, {})).keys() >= set(keys):
        chunks = _shared_edges(draws, sums.shape[1], block)
        errors = np.concatenate([edges.astype(float) @ sums.T for edges in chunks]).T
        latest = _latest[draws] = dict(zip(keys, errors, strict=True))
    return np.array([latest[key] for key in keys])


def _shared_edges(draws: varena.Draws, days: int, block: float) -> Iterable[np.ndarray]:
    key = ("stationary bootstrap", days, block)

    def make(rng: np.random.Generator) -> list[np.ndarray]:
        edges, done = np.empty((draws.count, days), np.int8), 0
        for chunk in _edges(rng, draws.count, days, block):
            edges[done : done + len(chunk)] = chunk
            done += len(chunk)
        return np.array_split(edges, 1 + edges.size // PRODUCT_CELLS)

    if days * draws.count <= MAX_CACHED_CELLS:
        return draws.shared(key, make)
    seed = draws.shared(key, lambda rng: rng.integers(2**63))
    return _edges(np.random.default_rng(seed), draws.count, days, block)


def _edges(rng: np.random.Generator, count: int, days: int, block: float) -> Iterator[np.ndarray]:
    """For some resamples at a time: the blocks that end before each day, less those that start."""
    step = CHUNK_CELLS // days
    for done in range(0, count, step):
        cells = min(step, count - done) * days
        if block == 1:  # Every day is a block: the same, more quickly.
            picks = rng.integers(days, size=cells).reshape(-1, days)
            picks += np.arange(0, cells, days)[:, None]
            counts = np.bincount(picks.ravel(), minlength=cells).astype(np.int8).reshape(-1, days)
            yield np.roll(counts, 1, axis=1) - counts
            continue
        jumps = rng.random(cells + 1, np.float32) < 1 / block
        jumps[::days] = True
        cuts = np.flatnonzero(jumps)
        row = cuts[:-1] // days * days
        start = rng.integers(days, size=len(row))
        end = start + np.diff(cuts)
        end -= days * (end >= days)  # Centred losses sum to zero, so their sums wrap round.
        edges = np.zeros(cells, np.int8)
        np.add.at(edges, row + end, np.int8(1))
        np.subtract.at(edges, row + start, np.int8(1))
        yield edges.reshape(-1, days)
