"""Capital and exceptions: Santos, Nogales and Ruiz, Table 11; Ferreira and Lopez, Table 12."""

import numpy as np

from varena.forecast_table import entrant_label
from varena.report.daily import YEAR, ZONES
from varena.report.sheet import Column, Sheet
from varena.report.tables.leaderboard import COLUMNS, ENTRANT
from varena.report.tables.tests import PAIRWISE
from varena.report.view import Board, View, base_name

_COLUMNS = [
    ENTRANT,
    Column("mean_capital", "Mean capital", "loss", "The mean daily charge; lower is cheaper."),
    Column("sd_capital", "SD", "number", "The charge's standard deviation from day to day."),
    Column("exceptions", "Exceptions", "count"),
    Column("worst_year", "Worst year", "count", f"The most one-day exceptions in {YEAR} days."),
    Column("yellow", "Yellow", "share", f"Days with 5 to 9 exceptions in the last {YEAR}."),
    Column("red", "Red", "share", "Days with 10 or more."),
]


def is_capital(board: Board) -> bool:
    return base_name(board.loss) == "mrc"


def capital(view: View, board: Board) -> Sheet:
    rows = [row for row in view.rows(board) if row["mean_loss"] is not None]
    daily = view.daily(board.position, [row["entrant"] for row in rows])
    sheet = Sheet("capital", f"{view.title(board)}: capital", _COLUMNS, about=board._asdict())
    pairs = view.pairs.get(board, {})
    test = next((spec for name in ("dm", "gw") for spec in pairs if base_name(spec) == name), "")
    if view.benchmark:
        share = "The share of days on which it needed less capital than the benchmark."
        sheet.columns = [*_COLUMNS, COLUMNS["below_benchmark"]._replace(help=share)]
        sheet.notes.append(f"The benchmark is {entrant_label(*view.benchmark)}.")
        if test:
            name = base_name(test)
            meaning = f"{PAIRWISE[name]} test against the benchmark; small means that they differ."
            sheet.columns.append(Column(f"{name}_p", f"{name.upper()} p", "p", meaning))
    for row, charges, recent in zip(rows, daily.loss(board.loss).T, daily.recent.T, strict=True):
        charges = charges[np.isfinite(charges)]
        sheet.start_group("Accurate" if row["accurate"] else "Not accurate")
        pair = (
            pairs[test].get((row["entrant"], view.benchmark)) if test and view.benchmark else None
        )
        values = [
            row["label"],
            row["mean_loss"],
            float(charges.std(ddof=1)) if len(charges) > 1 else None,
            row["exceptions"],
            int(recent.max()) if np.isfinite(recent).all() else None,
            *(
                float(((ZONES[zone][0] <= recent) & (recent < ZONES[zone][1])).mean())
                for zone in ("yellow", "red")
            ),
            row["below_benchmark"],
            pair and pair["p_value"],
        ]
        sheet.add(*values[: len(sheet.columns)])
    return sheet
