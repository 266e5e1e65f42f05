"""Cuts the forecast table into boards, and each entrant's rows into the series that plugins see."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from varena import forecast_table as table
from varena.contracts.backtest import Backtest
from varena.contracts.loss import LossFunction
from varena.contracts.plugin import Array
from varena.contracts.series import Series
from varena.errors import InputError, NotApplicable

FIELDS = {"return": "returns", "daily_return": "daily_returns"} | {
    name: name for name in ("var", "es", "pit", "mean", "sigma", "daily_var")
}
NEEDS = {
    "es": ("es", "an ES"),
    "pit": ("pit", "a PIT"),
    "variance": ("sigma", "a variance"),
    "covariance": ("covariance", "the assets' covariance"),
}


@dataclass(frozen=True, eq=False)
class Entrant:
    """One entrant's forecasts, with a place for each day of its board."""

    model: str
    dist: str
    side: str
    level: float
    horizon: int
    values: dict[str, Array]
    """By field of ``Series``; NaN where there is none."""
    assets: tuple[str, ...]
    present: np.ndarray
    """Whether each day has a forecast."""
    is_stale: np.ndarray
    notes: np.ndarray
    whole: "tuple[Entrant, slice] | None" = None
    """In a sub-period: the entrant on all days, and which these are. A loss may have a memory."""

    @property
    def stale(self) -> int:
        return int(self.is_stale.sum())

    @property
    def cause(self) -> str:
        """Why its first failed day is so, or else its first stale one."""
        return next(filter(None, [*self.notes[~self.present], *self.notes[self.is_stale]]), "")

    @property
    def doubts(self) -> list[str]:
        """The note of each other day that has one: why its figures rest on little."""
        return list(filter(None, self.notes[self.present & ~self.is_stale]))

    @property
    def label(self) -> str:
        return table.entrant_label(self.model, self.dist)

    @cached_property
    def series(self) -> Series:
        return self.sample(1)

    def sample(self, step: int) -> Series:
        """Every ``step``-th day of the board, less those without a forecast."""
        if not (present := self.present[::step]).any():
            raise NotApplicable("there is no forecast")
        fields: dict[str, Any] = {}
        whole = present.all()  # Then covariances, which are large, need no copy.
        for name, values in self.values.items():
            kept = np.ascontiguousarray(values[::step]) if whole else values[::step][present]
            if np.isfinite(kept).all():
                kept.flags.writeable = False
                fields[name] = kept
        missing = tuple(np.flatnonzero(~present).tolist())
        fields |= {"horizon": self.horizon, "assets": self.assets, "side": self.side}
        return Series(self.level, missing=missing, **fields)


@dataclass(frozen=True, eq=False)
class Board:
    """The entrants for one portfolio, side and level, in the order of their names."""

    key: dict[str, Any]
    horizon: int
    dates: pd.Index
    entrants: list[Entrant]


def require(plugin: Backtest | LossFunction, series: Series) -> None:
    """Raise ``NotApplicable`` unless the series has what the plugin declares that it needs."""
    if plugin.levels and not np.isclose(plugin.levels, series.level, rtol=1e-9, atol=0).any():
        levels = " and ".join(f"{100 * level:g}%" for level in plugin.levels)
        raise NotApplicable(f"it is defined only at {levels}")
    for field, words in (NEEDS[need] for need in plugin.needs):
        if getattr(series, field) is None:
            raise NotApplicable(f"it needs a forecast of {words} on every day")


class Boards:
    """The boards of a forecast table, in the order in which they first appear."""

    def __init__(self, forecasts: pd.DataFrame, covariances: pd.DataFrame | None) -> None:
        self.days, self.dates = pd.factorize(forecasts["date"], sort=True)
        self.numbers = {
            field: forecasts[column].to_numpy(float, na_value=np.nan)
            for column, field in FIELDS.items()
            if column in forecasts
        }
        if "pit" in self.numbers:
            self.numbers["pit"] = self.numbers["pit"].clip(np.finfo(float).tiny, 1 - 2.0**-53)
        self.horizons = forecasts["horizon"].to_numpy()
        codes, texts = pd.factorize(forecasts.get("note", pd.Series("", forecasts.index)))
        self.notes = np.array([*map(str, texts), ""], object)[codes]
        self.stale = (forecasts["status"] == table.STALE).to_numpy()
        self.present = (forecasts["status"] != table.FAILED).to_numpy() & (
            np.isfinite(self.numbers["var"]) & np.isfinite(self.numbers["returns"])
        )
        self.rows: dict[tuple, dict[tuple[str, str], np.ndarray]] = {}
        for (*board, model, dist), rows in _groups(forecasts, table.BOARD + table.ENTRANT):
            self.rows.setdefault(tuple(board), {})[model, dist] = rows
        self.covariances = covariances
        self.covariance_rows = {}
        if covariances is not None and len(covariances):
            self.covariance_rows = dict(_groups(covariances, ["portfolio", *table.ENTRANT]))

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Board]:
        return map(self.board, self.rows)

    def board(self, key: tuple[Any, ...]) -> Board:
        entrants = self.rows[key]
        rows = np.concatenate(list(entrants.values()))
        if np.ptp(self.horizons[rows]):
            raise InputError("The forecasts mix horizons. Score each horizon by itself.")
        days, horizon = np.unique(self.days[rows]), int(self.horizons[rows[0]])
        board = Board(dict(zip(table.BOARD, key, strict=True)), horizon, self.dates[days], [])
        for name in sorted(entrants):
            board.entrants.append(self._entrant(board, days, name, entrants[name]))
        return board

    def _entrant(
        self, board: Board, days: np.ndarray, name: tuple[str, str], rows: np.ndarray
    ) -> Entrant:
        source = np.full(len(days), -1)
        source[np.searchsorted(days, self.days[rows])] = rows
        if (source >= 0).sum() < len(rows):
            label = table.entrant_label(*name)
            raise InputError(f"'{label}' has two forecasts for one day. Keep one row a day.")
        present = (source >= 0) & self.present[source]
        values = {field: numbers[source] for field, numbers in self.numbers.items()}
        if (dates := board.dates.to_numpy()).dtype.kind in "Mi":
            values["dates"] = dates
        assets, matrices = self._matrices(board, *name)
        return Entrant(
            *name,
            side=str(board.key["side"]),
            level=float(board.key["level"]),
            horizon=board.horizon,
            values=values | matrices,
            assets=assets,
            present=present,
            is_stale=self.stale[source] & present,
            notes=np.where(source >= 0, self.notes[source], ""),
        )

    def _matrices(
        self, board: Board, model: str, dist: str
    ) -> tuple[tuple[str, ...], dict[str, Array]]:
        rows = self.covariance_rows.get((board.key["portfolio"], model, dist))
        if rows is None or self.covariances is None:
            return (), {}
        own = self.covariances.iloc[rows]
        own = own[own["date"].isin(board.dates)]
        codes, assets = pd.factorize(pd.concat([own["first"], own["second"]]))
        day, (first, second) = board.dates.get_indexer(own["date"]), codes.reshape(2, -1)
        matrices = {}
        for field, column in (("covariance", "covariance"), ("products", "product")):
            matrix = np.full((len(board.dates), len(assets), len(assets)), np.nan)
            matrix[day, first, second] = matrix[day, second, first] = own[column].to_numpy(float)
            matrices[field] = matrix
        return tuple(map(str, assets)), matrices if len(own) else {}


def _groups(frame: pd.DataFrame, columns: list[str]) -> list[tuple[Any, np.ndarray]]:
    groups = frame.groupby(columns, observed=True, sort=False).indices
    return sorted(groups.items(), key=lambda group: group[1][0])
