"""Cuts the forecast table into boards, and each entrant's rows into the series that plugins see."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from varena.core import forecast_table as table
from varena.core.contracts.backtest import Backtest
from varena.core.contracts.desk import Desk
from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.contracts.series import Series
from varena.core.days import format_day
from varena.core.errors import InputError, NotApplicable
from varena.core.scoring.desks import desk_labels, gather_desks
from varena.core.scoring.pivot import EntrantName, Pivot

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
    """Whether each day has both a forecast and a return."""
    lacks_return: np.ndarray
    """Whether each day has a forecast, but no return to judge it on."""
    is_stale: np.ndarray
    notes: np.ndarray
    desk: Desk | None = None
    whole: "tuple[Entrant, slice] | None" = None
    """In a sub-period: the entrant on all days and the period's slice, for losses with memory."""
    in_sample: np.ndarray | None = None
    """Whether its model's shipped weights may have seen each day, if any entrant's may."""

    @property
    def stale(self) -> int:
        return int(self.is_stale.sum())

    @property
    def cause(self) -> str:
        """The cause of its first failed day, or else of its first stale one."""
        return next(filter(None, [*self.notes[~self.present], *self.notes[self.is_stale]]), "")

    @property
    def cautions(self) -> list[str]:
        """The notes of the days that have a fresh forecast, but one that may be unreliable."""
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
        return Series(self.level, missing=missing, desk=self.desk, **fields)


@dataclass(frozen=True, eq=False)
class Board:
    """The entrants for one portfolio, side and level, in the order of their names."""

    key: dict[str, Any]
    horizon: int
    dates: pd.Index
    entrants: list[Entrant]
    desk: str = ""
    """The name of the desk that the portfolio belongs to, if desks are judged."""


def span_of(dates: pd.Index) -> dict[str, str]:
    """The columns ``first_day`` and ``last_day`` of a result that covers these dates."""
    first, last = map(format_day, (dates[0], dates[-1])) if len(dates) else ("", "")
    return {"first_day": first, "last_day": last}


def is_defined_at(plugin: Backtest | LossFunction, level: float) -> bool:
    return not plugin.levels or bool(np.isclose(plugin.levels, level, rtol=1e-9, atol=0).any())


def require(plugin: Backtest | LossFunction, series: Series) -> None:
    """Raise ``NotApplicable`` unless the series has what the plugin declares that it needs."""
    if not is_defined_at(plugin, series.level):
        levels = " and ".join(f"{100 * level:g}%" for level in plugin.levels)
        raise NotApplicable(f"it is defined only at {levels}")
    for field, words in (NEEDS[need] for need in plugin.needs):
        if getattr(series, field) is None:
            raise NotApplicable(f"it needs a forecast of {words} on every day")


class Boards:
    """The boards of a forecast table, in the order in which they first appear."""

    def __init__(
        self, forecasts: pd.DataFrame, covariances: pd.DataFrame | None, with_desks: bool = False
    ) -> None:
        self.pivot = Pivot(forecasts, table.BOARD)
        self.rows, self.dates = self.pivot.groups, self.pivot.dates
        self.numbers = {
            field: self.pivot.column(column)
            for column, field in FIELDS.items()
            if column in forecasts
        }
        if "pit" in self.numbers:
            self.numbers["pit"] = self.numbers["pit"].clip(np.finfo(float).tiny, 1 - 2.0**-53)
        self.horizons = forecasts["horizon"].to_numpy()
        codes, texts = pd.factorize(forecasts.get("note", pd.Series("", forecasts.index)))
        self.notes = np.array([*map(str, texts), ""], object)[codes]
        self.stale = (forecasts["status"] == table.STALE).to_numpy()
        self.in_sample = None
        if table.IN_SAMPLE in forecasts:
            self.in_sample = (forecasts[table.IN_SAMPLE] == 1).to_numpy(bool)
        self.has_var = (forecasts["status"] != table.FAILED).to_numpy() & np.isfinite(
            self.numbers["var"]
        )
        self.desk_labels = desk_labels(self.pivot) if with_desks else {}
        self.covariances = covariances
        self.covariance_rows = {}
        if covariances is not None and len(covariances):
            keys = ["portfolio", *table.ENTRANT]
            self.covariance_rows = covariances.groupby(keys, observed=True, sort=False).indices

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Board]:
        return map(self.board, self.rows)

    def board(self, key: tuple[Any, ...]) -> Board:
        horizons = self.horizons[self.rows[key]]
        if np.ptp(horizons):
            raise InputError("The forecasts mix horizons. Score each horizon by itself.")
        dates, counts = self.pivot.dates_of(key), self.pivot.row_counts(key)
        desk_name, desks = self._desks(key)
        labels = dict(zip(table.BOARD, key, strict=True))
        board = Board(labels, int(horizons[0]), dates, [], desk_name)
        for name, rows in zip(counts, self.pivot.rows(key, dates, list(counts)).T, strict=True):
            if (rows >= 0).sum() < counts[name]:
                label = table.entrant_label(*name)
                raise InputError(f"'{label}' has two forecasts for one day. Keep one row a day.")
            board.entrants.append(self._entrant(board, name, rows, desks.get(name)))
        return board

    def _desks(self, key: tuple[Any, ...]) -> tuple[str, dict[EntrantName, Desk]]:
        """The name of a board's desk, and that desk as each entrant forecast it."""
        if not self.desk_labels:
            return "", {}
        name, kind = self.desk_labels[key[0]]
        kinds = {
            portfolio: other_kind
            for portfolio, (desk, other_kind) in self.desk_labels.items()
            if desk == name and bool(other_kind) == bool(kind)
        }
        boards = [other for other in self.rows if other[0] in kinds and other[1] == key[1]]
        var = np.where(self.has_var, self.numbers["var"], np.nan)
        return name, gather_desks(self.pivot, var, boards, kinds)

    def _entrant(
        self, board: Board, name: EntrantName, rows: np.ndarray, desk: Desk | None
    ) -> Entrant:
        """``rows`` has the entrant's row of the table for each day of the board, or -1."""
        values = {field: numbers[rows] for field, numbers in self.numbers.items()}
        has_var, has_return = (rows >= 0) & self.has_var[rows], np.isfinite(values["returns"])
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
            present=has_var & has_return,
            lacks_return=has_var & ~has_return,
            is_stale=self.stale[rows] & has_var & has_return,
            notes=np.where(rows >= 0, self.notes[rows], ""),
            desk=desk,
            in_sample=None if self.in_sample is None else (rows >= 0) & self.in_sample[rows],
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
