"""Each desk's verdict under a regulator's rules, and the requirements behind it."""

from collections.abc import Iterator

from varena.core.forecast_table import entrant_label
from varena.report.desks import covered_days, rules_of
from varena.report.sheet import Cell, Column, Sheet
from varena.report.tables.leaderboard import ENTRANT, grouped_notes
from varena.report.view import View

_COLUMNS = [
    ENTRANT,
    Column("verdict", "Verdict"),
    Column("requirement", "Requirement"),
    Column("value", "Value", "plain"),
    Column("limit", "Limit", "plain"),
    Column("zone", "Zone"),
    Column("multiplier", "Multiplier", "average"),
]


def desks(view: View) -> Iterator[Sheet]:
    """A table for each desk and side."""
    for (desk, side), by_entrant in view.desks.items():
        rows = [row for own in by_entrant.values() for row in own]
        title = f"{desk}, {side}: the desk's verdict under {rules_of(view, rows)}"
        sheet = Sheet("desks", title, _COLUMNS, about={"desk": desk, "side": side})
        sheet.days = covered_days(rows)
        for row in rows:
            shown = {
                "entrant": entrant_label(row["model"], row["dist"]),
                "value": Cell(row["value"], strong=row["status"] == "failed"),
            }
            sheet.add(*((row | shown)[column.key] for column in _COLUMNS))
        sheet.notes = grouped_notes(
            (entrant_label(row["model"], row["dist"]), f"{row['requirement']}: {row['note']}")
            for row in rows
            if row["note"]
        )
        yield sheet
