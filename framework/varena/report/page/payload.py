"""Packs the series behind the page's charts, small enough for one file however large the run."""

import json
import zlib
from base64 import b64encode
from collections.abc import Collection
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import exceptions
from varena.core.errors import NotApplicable
from varena.core.forecast_table import CORRELATION, entrant_label
from varena.core.scoring.pivot import EntrantName
from varena.report import daily as series
from varena.report import murphy
from varena.report.console import plain
from varena.report.daily import MOST_PATHS, Daily
from varena.report.palette import ZONE_FILLS
from varena.report.view import BoardKey, Position, View

POINTS = 1_200_000
"""Of all the VaR lines together. Beyond it, lines are thinned; exceptions never are."""
BYTES = 8_000_000
_FEWEST = 60
MURPHY_RIVALS, MURPHY_POINTS = 3, 150
MURPHY_POSITIONS = 24
"""A run with more positions has Murphy diagrams only as figures."""


def pack(data: Any) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return b64encode(zlib.compress(text.encode(), 5)).decode()


def lines(matrix: Array, unit: float | None = None) -> list[list[float | None] | None]:
    """Each column as a unit and then whole-number steps in that unit; None where it has no value.

    The unit is a two-hundredth of the column's usual range, which no outlier can widen.
    """
    known = np.isfinite(matrix)
    counts, columns = known.sum(axis=0), np.arange(matrix.shape[1])
    ordered = np.sort(np.where(known, matrix, np.nan), axis=0)
    low, high = (ordered[np.rint(q * (counts - 1)).astype(int), columns] for q in (0.05, 0.95))
    width = np.fmax(high - low, 1e-3 * np.abs(high))
    units = np.full(len(counts), unit or np.where(width > 0, width / 200, 1e-9))
    with np.errstate(over="ignore"):
        whole = np.rint(np.where(known, matrix, 0) / units).clip(-1e15, 1e15).astype(np.int64)
    found: list[list[float | None] | None] = []
    for column, count in enumerate(counts.tolist()):
        kept = whole[known[:, column], column]
        steps = np.concatenate([kept[:1], kept[1:] - kept[:-1]])
        if count < len(matrix):
            spaced = np.full(len(matrix), None)
            spaced[known[:, column]] = steps.tolist()
            steps = spaced
        found.append([float(units[column]), *steps.tolist()] if count else None)
    return found


def sample(days: int, most: int) -> np.ndarray:
    """At most so many days, evenly spaced, with the first and the last."""
    return np.linspace(0, days - 1, min(days, most)).round().astype(int)


class Payload:
    def __init__(self, view: View) -> None:
        self.view = view
        count = sum(len(view.tests[position]) for position in view.daily_positions)
        self.points = int(np.clip(POINTS // max(count, 1), _FEWEST, 3000))
        self.sizes: list[int] = []

    def packed(self, position: Position, slots: dict[str, str]) -> str:
        """If the file is heading beyond its size, the lines still to come are thinned."""
        text = pack(self._of_position(position) | {"slots": slots})
        self.sizes.append(len(text))
        if len(self.sizes) % 8 == 0:
            to_come = len(self.view.daily_positions) - len(self.sizes)
            if sum(self.sizes) + to_come * np.mean(self.sizes[-8:]) > BYTES:
                self.points = max(self.points * 3 // 4, _FEWEST)
        return text

    def _of_position(self, position: Position) -> dict[str, Any]:
        view, boards = self.view, self.view.positions[position]
        ranked = (row["entrant"] for board in boards for row in view.rows(board))
        entrants = list(dict.fromkeys([*view.entrants(position), *ranked]))
        daily = view.daily(position, entrants)
        dates = series.date_texts(daily.dates)
        fine = sample(len(dates), self.points)
        coarse = sample(len(dates), min(self.points // 3, 1000))
        returns, var = daily["return"], daily["var"]
        with np.errstate(all="ignore"):
            ratios = daily["es"] / var  # Nearly constant, so it packs into almost nothing.
        charges = next((board for board in boards if view.roles.is_capital(board.loss)), None)
        drawn: dict[str, Any] = {
            "var": lines(var[fine]),
            "es": lines(ratios[fine], unit=0.002),
            "recent": lines(daily.recent[coarse], unit=1),
            "capital": lines(daily.loss(charges.loss if charges else "")[coarse]),
            "hits": list(map(_exceptions, returns.T, var.T)),
            "gaps": list(map(_gaps, var.T)),
            "pit": list(map(_pit, daily["pit"].T)),
        }
        low, high = (
            lines(pick.reduceat(pick.reduce(returns, axis=1), fine)[:, None])[0]
            for pick in (np.fmin, np.fmax)
        )
        rival = view.benchmark or (charges and view.boards[charges][0]["entrant"])
        losses = [self._of_board(board, daily, coarse) for board in boards]
        zones = series.zone_ranges(view.roles.zones(position.level))
        return {
            "level": position.level,
            "money": view.money.is_pnl(position) and view.money.currency(position.portfolio),
            "zones": [
                [plain(name), low, high, fill]
                for (name, low, high), fill in zip(zones, ZONE_FILLS, strict=False)
            ],
            "dates": dates,
            "fine": lines(fine[:, None], unit=1)[0],
            "coarse": lines(coarse[:, None], unit=1)[0],
            "low": low,
            "high": high,
            "entrants": [
                {"name": _name(entrant), "model": entrant[0]}
                | {name: values[place] for name, values in drawn.items()}
                for place, entrant in enumerate(entrants)
            ],
            "murphy": self._murphy(boards),
            "rival": entrants.index(rival) if rival in entrants else None,
            "losses": losses
            or [{"name": "", "order": list(range(len(entrants))), "cumulative": []}],
        }

    def _of_board(self, board: BoardKey, daily: Daily, days: np.ndarray) -> dict[str, Any]:
        leader, entrants = self.view.boards[board][0], list(daily.entrants)
        bar = self.view.daily(board.position, [leader["entrant"]]).loss(board.loss)[:, 0]
        return {
            "name": board.loss,
            "order": [entrants.index(row["entrant"]) for row in self.view.rows(board)],
            "leader": _name(leader["entrant"]),
            "cumulative": lines(series.cumulative_excess(daily.loss(board.loss), bar)[days]),
        }

    def _murphy(self, boards: list[BoardKey]) -> list[dict[str, Any]]:
        if not boards or len(self.view.daily_positions) > MURPHY_POSITIONS:
            return []
        try:
            diagrams = murphy.diagrams(self.view, boards[0], MURPHY_RIVALS, MURPHY_POINTS)
        except NotApplicable:
            return []
        return [_diagram(diagram) for diagram in diagrams if diagram.differences]

    def of_estimates(self, portfolio: str, entrants: Collection[EntrantName]) -> dict[str, Any]:
        dates, paths = series.estimate_paths(self.view.estimates, portfolio)
        days = sample(len(dates), min(self.points // 5, 500))
        found = {}
        for entrant in sorted(entrants):
            if own := paths.get(entrant):
                names = [name for name in own if name != CORRELATION]
                kept = [*names[:MOST_PATHS], *{CORRELATION} & set(own)]
                matrix = np.column_stack([own[name][days] for name in kept])
                drawn = dict(zip(kept, lines(matrix), strict=True))
                found[_name(entrant)] = {
                    CORRELATION: drawn.pop(CORRELATION, None),
                    "paths": list(drawn.items()),
                    "more": len(names[MOST_PATHS:]),
                }
        return {"dates": series.date_texts(dates[days]), "entrants": found}


def _name(entrant: EntrantName) -> str:
    """As the tables spell it."""
    return plain(entrant_label(*entrant))


def _diagram(diagram: murphy.Diagram) -> dict[str, Any]:
    """The thresholds are drawn at even steps, so a logarithmic axis brings its own ticks."""
    thresholds, ticks = diagram.thresholds, None
    if diagram.linear_up_to:
        steps = np.linspace(thresholds[0], thresholds[-1], len(thresholds))
        ticks = [(np.interp(x, thresholds, steps), text) for x, text in diagram.ticks().items()]
    curves = []
    for entrant, means in diagram.means.items():
        columns = {"mean": means}
        if entrant in diagram.differences:
            columns["difference"], margin = diagram.differences[entrant]
            columns |= {} if margin is None else {"margin": margin}
        drawn = {key: lines(y[:, None], np.abs(y).max() / 500)[0] for key, y in columns.items()}
        curves.append({"name": _name(entrant)} | drawn)
    span = thresholds[[0, -1]].tolist()
    return {"measure": diagram.measure, "span": span, "ticks": ticks, "curves": curves}


def _exceptions(returns: Array, var: Array) -> list[tuple[int, float, float]]:
    days = np.flatnonzero(exceptions(returns, var) & np.isfinite(returns + var))
    return [
        (day, float(_rounded(value)), float(_rounded(limit)))
        for day, value, limit in zip(
            days.tolist(), returns[days].tolist(), var[days].tolist(), strict=True
        )
    ]


def _rounded(value: float) -> str:
    """Four digits, or a whole amount of money."""
    return f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"


def _gaps(var: Array) -> list[list[int]]:
    """The first day of each spell without a forecast, and the day after its last."""
    edges = np.diff(np.concatenate([[False], np.isnan(var), [False]]))
    return np.flatnonzero(edges).reshape(-1, 2).tolist()


def _pit(pit: Array) -> dict[str, Any] | None:
    if not len(pit := pit[np.isfinite(pit)]):
        return None
    counts, band = series.pit_histogram(pit)
    expected, observed = (x.round(2).tolist() for x in series.pit_quantiles(pit, 50))
    return {"counts": counts, "band": band, "expected": expected, "observed": observed}
