"""Capital and exceptions: Santos, Nogales and Ruiz, Table 11; Ferreira and Lopez, Table 12."""

import numpy as np

from varena.core.forecast_table import entrant_label
from varena.core.scoring.roles import YEAR
from varena.report.daily import zone_ranges
from varena.report.labels import comparison_p_values
from varena.report.sheet import Column, Sheet
from varena.report.tables.leaderboard import COLUMNS, ENTRANT, loss_note
from varena.report.view import BoardKey, View

_COLUMNS = [
    ENTRANT,
    Column("mean_capital", "Mean capital", "loss", "The mean daily charge; lower is cheaper."),
    Column("sd_capital", "SD", "number", "The charge's standard deviation from day to day."),
    Column("exceptions", "Exceptions", "count"),
    Column("worst_year", "Worst year", "count", f"The most one-day exceptions in {YEAR} days."),
]


def capital(view: View, board: BoardKey) -> Sheet:
    rows = [row for row in view.rows(board) if row["mean_loss"] is not None]
    daily = view.daily(board.position, [row["entrant"] for row in rows])
    zones = zone_ranges(view.roles.zones(board.level))[1:]
    columns = [*_COLUMNS, *(_zone_column(*zone) for zone in zones)]
    sheet = Sheet("capital", f"{view.title(board)}: capital", columns, about=board._asdict())
    sheet.days, sheet.notes = view.days(board), loss_note(view, board.loss)
    if zones:
        sheet.notes.append(f"The zones are those of {view.roles.zone_rules(board.level)}.")
    test = _test_of_pairs(view, board)
    if view.benchmark:
        share = "The share of days on which it needed less capital than the benchmark."
        columns.append(COLUMNS["below_benchmark"]._replace(help=share))
        sheet.notes.append(f"The benchmark is {entrant_label(*view.benchmark)}.")
        if test:
            declared = view.roles.of("comparison", test)
            meaning = f"{declared.title} test against the benchmark; small means that they differ."
            columns.append(Column(declared.column("p"), f"{declared.name.upper()} p", "p", meaning))
            sheet.notes.append(comparison_p_values(view, [board], [declared.role]))
    for row, charges, recent in zip(rows, daily.loss(board.loss).T, daily.recent.T, strict=True):
        charges = charges[np.isfinite(charges)]
        sheet.start_group("Accurate" if row["accurate"] else "Not accurate")
        pair = None
        if test and view.benchmark:
            pair = view.pairs[board][test].get((row["entrant"], view.benchmark))
        values = [
            row["label"],
            row["mean_loss"],
            float(charges.std(ddof=1)) if len(charges) > 1 else None,
            row["exceptions"],
            int(recent.max()) if np.isfinite(recent).all() else None,
            *(float(((low <= recent) & (recent < high)).mean()) for _, low, high in zones),
            row["below_benchmark"],
            pair and view.ranking_p_value(pair),
        ]
        sheet.add(*values[: len(columns)])
    return sheet


def _zone_column(name: str, low: int, high: int) -> Column:
    counts = f"{low} or more" if high > YEAR else f"{low} to {high - 1}"
    meaning = f"Days with {counts} exceptions in the last {YEAR}."
    return Column(name, name.capitalize(), "share", meaning)


def _test_of_pairs(view: View, board: BoardKey) -> str:
    for role in ("equal-loss", "wins"):
        for spec in view.pairs.get(board, {}):
            if view.roles.of("comparison", spec).role == role:
                return spec
    return ""
