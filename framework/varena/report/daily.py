"""A run's long tables as matrices of days by entrants, and the series that charts draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr, ndtri

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import exceptions
from varena.core.forecast_table import CORRELATION, MEAN_OF_PAIRS
from varena.core.scoring.pivot import EntrantName, Pivot
from varena.core.scoring.roles import YEAR

PIT_BINS = 20
MOST_PATHS = 24
"""Parameters drawn for one entrant."""


@dataclass(frozen=True)
class Daily:
    """One portfolio, side and level, day by day. Every matrix is (days, entrants)."""

    forecasts: Pivot
    losses: Pivot
    position: tuple[str, str, float]
    horizon: int
    entrants: Sequence[EntrantName]

    @cached_property
    def dates(self) -> pd.Index:
        return self.forecasts.dates_of(self.position)

    def __getitem__(self, column: str) -> Array:
        return self.forecasts.matrix(self.position, column, self.dates, self.entrants)

    def loss(self, name: str) -> Array:
        return self.losses.matrix((*self.position, name), "value", self.dates, self.entrants)

    @cached_property
    def hits(self) -> NDArray[np.bool_]:
        return exceptions(self["return"], self["var"])

    @cached_property
    def recent(self) -> Array:
        """One-day exceptions in the year up to each day; NaN for an entrant with no one-day VaR."""
        prefix = "daily_" if self.horizon > 1 else ""
        var = self[f"{prefix}var"]
        total = np.cumsum(exceptions(self[f"{prefix}return"], var), axis=0, dtype=float)
        total[YEAR:] = total[YEAR:] - total[:-YEAR]
        total[:, np.isnan(var).all(axis=0)] = np.nan
        return total


def zone_ranges(zones: dict[str, int]) -> list[tuple[str, int, int]]:
    """Each zone's name and counts: from the first number up to, but not, the second."""
    edges = [*zones.values(), YEAR + 1]
    return list(zip(zones, edges, edges[1:], strict=False))


def cumulative_excess(losses: Array, leader: Array) -> Array:
    """Each entrant's loss less the leader's, summed over the days on which both have one."""
    excess = losses - leader[:, None]
    return np.where(np.isnan(excess), np.nan, np.nancumsum(excess, axis=0))


def pit_histogram(pit: Array) -> tuple[list[int], list[int]]:
    """Days in each bin, and the range that holds one bin's count 95% of the time."""
    counts = np.bincount(np.clip((pit * PIT_BINS).astype(int), 0, PIT_BINS - 1), None, PIT_BINS)
    band = np.searchsorted(bdtr(np.arange(len(pit) + 1), len(pit), 1 / PIT_BINS), [0.025, 0.975])
    return counts.tolist(), band.tolist()


def pit_quantiles(pit: Array, points: int) -> tuple[Array, Array]:
    """Expected and observed normal quantiles, at ranks that cover both tails to the last day."""
    days = len(pit)
    from_end = np.unique(np.geomspace(1, (days + 1) / 2, points // 2).astype(int) - 1)
    ranks = np.union1d(from_end, days - 1 - from_end)
    observed = ndtri(np.clip(np.sort(pit)[ranks], 1e-16, 1 - 1e-16))
    return ndtri((ranks + 0.5) / days), observed


def estimate_paths(
    estimates: Pivot, portfolio: str
) -> tuple[pd.Index, dict[EntrantName, dict[str, Array]]]:
    """The dates, and each entrant's estimates on them; an estimate holds until the next."""
    if portfolio not in estimates.groups:
        return pd.Index([]), {}
    rows = estimates.groups[portfolio]
    days, day = np.unique(estimates.date_codes[rows], return_inverse=True)
    name, names = pd.factorize(estimates.table["parameter"].iloc[rows])
    line, lines = pd.factorize(estimates.entrant_codes[rows] * len(names) + name)
    matrix = np.full((len(days), len(lines)), np.nan)
    matrix[day, line] = estimates.column("value")[rows]
    names = list(names)
    paths: dict[EntrantName, dict[str, Array]] = {}
    for code, values in zip(lines, pd.DataFrame(matrix).ffill().to_numpy().T, strict=True):
        who, which = divmod(code, len(names))
        paths.setdefault(estimates.entrants[who], {})[str(names[which])] = values
    for own in paths.values():  # Charts find the assets' mean correlation under the plain name.
        if (mean := own.pop(f"{CORRELATION}[{MEAN_OF_PAIRS}]", None)) is not None:
            own[f"{CORRELATION}[model]"], own[CORRELATION] = own[CORRELATION], mean
    return estimates.dates[days], paths


def date_texts(dates: pd.Index) -> list[str]:
    return dates.astype(str).tolist()
