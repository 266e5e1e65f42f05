"""One quantity in two dimensions: by model and distribution, or by portfolio and entrant."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from varena.core.errors import InputError, suggest
from varena.core.forecast_table import NO_DIST
from varena.core.prose import percent
from varena.report.labels import backtest_p_values, p_value_notes
from varena.report.sheet import REJECTED, Cell, Column, Days, Kind, Sheet
from varena.report.tables.leaderboard import (
    COLUMNS,
    ENTRANT,
    comparison_columns,
    is_compared,
    loss_note,
)
from varena.report.tables.tests import rejection_note, test_cell
from varena.report.view import BoardKey, Row, View

_SAME_FOR_ALL_LOSSES = {
    "days",
    "exceptions",
    "period_exceptions",
    "rate",
    "mean_var",
    "mean_var_money",
    "failed_days",
    "accurate",
    "gate",
}


@dataclass(frozen=True)
class Quantity:
    """A column of the leaderboard, or a backtest's p-value."""

    view: View
    column: Column
    is_test: bool = False

    @classmethod
    def named(cls, view: View, name: str) -> "Quantity":
        if name in view.test_names:
            return cls(view, Column(name, f"{name} p-value", "p"), is_test=True)
        known = {"rate", "mean_var_money", *view.result.leaderboard} - {
            *BoardKey._fields,
            "model",
            "dist",
            "fails",
        }
        if name not in known:
            hint = suggest(name, [*known, *view.test_names])
            raise InputError(f"--column '{name}' is no leaderboard column or backtest. {hint}")
        counts = name.endswith(("_wins", "_losses"))
        plain: Kind = "count" if counts else "number" if name.startswith("true_") else "text"
        other = Column(name, name, "p" if name.endswith("_p") else plain)
        column = (COLUMNS | comparison_columns(view)).get(name, other)
        return cls(view, column._replace(header="Rank") if name == "rank" else column)

    @property
    def by_loss(self) -> bool:
        return not self.is_test and self.column.key not in _SAME_FOR_ALL_LOSSES

    def notes(self, boards: list[BoardKey]) -> list[str]:
        view, key = self.view, self.column.key
        if self.is_test:
            kind = backtest_p_values(view, [board.position for board in boards], [key])
            return [f"{rejection_note(view)} {kind}".strip()]
        remarks = {
            "mean_loss": " The lowest loss is in bold.",
            "rank": " Accurate entrants rank first.",
        }
        roles = [
            test.role
            for test in view.roles.declared.values()
            if test.kind == "comparison" and key.startswith(test.column(""))
        ]
        return [
            f"A star marks an entrant that is not accurate.{remarks.get(key, '')}",
            *p_value_notes(view, boards, *roles),
            *(loss_note(view, boards[0].loss) if self.by_loss else ()),
        ]

    def days(self, boards: list[BoardKey]) -> Days | None:
        return self.view.days(*(board if self.by_loss else board.position for board in boards))

    def boards(self) -> list[BoardKey]:
        if self.by_loss:
            return list(self.view.boards)
        return [boards[0] for boards in self.view.positions.values() if boards]

    def cell(self, board: BoardKey, row: Row | None) -> Cell:
        if row is None:
            return Cell(None)
        if self.is_test:
            tests = self.view.tests[board.position][row["entrant"]]
            return test_cell(self.view, tests.get(self.column.key))
        value = row[self.column.key]
        if isinstance(value, bool):
            value = "yes" if value else "no"
        mark = "" if row["accurate"] or value is None else REJECTED
        losses = [other["mean_loss"] for other in self.view.boards[board] if is_compared(other)]
        is_lowest = self.column.key == "mean_loss" and is_compared(row) and value == min(losses)
        return Cell(value, mark, strong=is_lowest)

    def across(self, names: list[str]) -> list[Column]:
        return [Column(name, name, self.column.kind) for name in names]


def grid(quantity: Quantity, board: BoardKey) -> Sheet:
    view = quantity.view
    rows = {row["entrant"]: row for row in view.rows(board)}
    models, dists = (sorted({e[part] for e in rows}, key=_none_last) for part in (0, 1))
    where = board if quantity.by_loss else board.position
    sheet = Sheet(
        "grid",
        f"{view.title(where)}: {quantity.column.header} by model and distribution",
        [Column("model", "Model"), *quantity.across(dists)],
        about=where._asdict() | {"column": quantity.column.key},
        notes=quantity.notes([board]),
        days=quantity.days([board]),
        shared_decimals=True,
    )
    for model in models:
        sheet.add(model, *(quantity.cell(board, rows.get((model, dist))) for dist in dists))
    return sheet


def _none_last(name: str) -> tuple[bool, str]:
    return name == NO_DIST, name


def portfolios(quantity: Quantity) -> Iterator[Sheet]:
    """A table for each side and level. The longer of its two lists runs down the page."""
    view, panels = quantity.view, dict[tuple[str, float, str], list[BoardKey]]()
    for board in quantity.boards():
        loss = board.loss if quantity.by_loss else ""
        panels.setdefault((board.side, board.level, loss), []).append(board)
    for (side, level, loss), boards in panels.items():
        labels = sorted({row["label"] for board in boards for row in view.rows(board)})
        names = [board.portfolio for board in boards]
        cells: list[Any] = []
        for board in boards:
            rows = {row["label"]: row for row in view.boards[board]}
            cells.append([quantity.cell(board, rows.get(label)) for label in labels])
        first = Column("portfolio", "Portfolio")
        if len(labels) > len(names):
            first, names, labels, cells = ENTRANT, labels, names, list(zip(*cells, strict=True))
        about = {"side": side, "level": level} | ({"loss": loss} if loss else {})
        sheet = Sheet(
            "portfolios",
            f"{quantity.column.header} by portfolio: {side}, {percent(level)} VaR"
            + (f", {loss} loss" if loss else ""),
            [first, *quantity.across(labels)],
            about=about | {"column": quantity.column.key},
            notes=quantity.notes(boards),
            days=quantity.days(boards),
            shared_decimals=True,
        )
        for name, row in zip(names, cells, strict=True):
            sheet.add(name, *row)
        yield sheet
