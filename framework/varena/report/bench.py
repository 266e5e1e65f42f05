"""A benchmark's table, and what it says of the entrants that were placed."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from varena.core.forecast_table import entrant_label
from varena.core.prose import counted, listing, percent
from varena.report.console import console
from varena.report.formats.text import print_sheet, print_text
from varena.report.sheet import Cell, Column, Days, Sheet
from varena.report.tables.leaderboard import COLUMNS, ENTRANT
from varena.report.tables.pooled import set_column, skill_columns
from varena.report.view import Row, records

LEADERS = 10
"""Rows that a terminal shows beside those of the entrants placed and the baseline."""


@dataclass(frozen=True)
class Table:
    """The entrants of one scope."""

    title: str
    frame: pd.DataFrame
    baseline: tuple[str, str]
    placed: Collection[tuple[str, str]]
    """The entrants that the user added to the suite's own."""
    significance: float
    logarithmic: dict[str, bool]
    """Whether each loss is logarithmic. The skill is measured by the first."""

    def sheet(self, narrow: bool = False) -> Sheet:
        """If ``narrow``, it leaves out the win rate, and rows that are of little interest."""
        (loss, by_difference), *others = self.logarithmic.items()
        columns = [
            COLUMNS["rank"]._replace(help="The rank by skill alone, whether accurate or not."),
            ENTRANT,
            *skill_columns(self.significance, by_difference),
            set_column(self.significance, self.frame.attrs["p_kind"]),
            *(
                Column(
                    f"{spec}_skill",
                    f"{spec} skill",
                    "difference" if is_logarithmic else "fine-change",
                    f"The same by {spec} loss, where that exists on every day.",
                )
                for spec, is_logarithmic in ([] if narrow else others)
            ),
            Column(
                "failed_share",
                "Failed",
                "rate",
                "The share of days with no forecast. Each is charged the largest loss.",
            ),
            Column("seconds", "Seconds", "count", "CPU time, including compilation."),
        ]
        sheet = Sheet(
            "bench", f"{self.title}, {loss} loss", columns, keys=2, optional_column="win_rate"
        )
        sheet.days = Days(self.frame.attrs["first_day"], self.frame.attrs["last_day"])
        rows = records(self.frame)
        for number, row in enumerate(rows):
            own = _name(row) in self.placed
            wanted = own or _name(row) == self.baseline or not (narrow and self.placed)
            if wanted or number < LEADERS:
                cells = row | {"entrant": Cell(entrant_label(*_name(row)), strong=own)}
                sheet.add(*(cells[column.key] for column in columns))
        sheet.notes = [f"The baseline is {entrant_label(*self.baseline)}."]
        sheet.notes += filter(None, map(_in_sample_caution, rows))
        if len(sheet.rows) < len(rows):
            sheet.notes.append(f"These are {len(sheet.rows)} of the {len(rows)} entrants.")
        sheet.notes += filter(None, [self.frame.attrs["caution"]])
        return sheet

    def verdicts(self) -> Iterator[str]:
        """Give a verdict on the best entry of each of the user's models, or else on the leader."""
        rows = records(self.frame)
        best = {row["model"]: row for row in reversed(rows) if _name(row) in self.placed}
        for row in sorted(best.values(), key=lambda row: row["rank"]) or rows[:1]:
            yield f"{self._verdict(row, rows)} {_in_sample_caution(row)}".rstrip()

    def _verdict(self, row: Row, rows: list[Row]) -> str:
        label, leader = entrant_label(*_name(row)), entrant_label(*_name(rows[0]))
        text = f"{label} ranks {row['rank']} of {len(rows)} on {counted(row['tasks'], 'task')}."
        if _name(row) != self.baseline and row["skill_low"] is not None:
            style = "+.4f" if next(iter(self.logarithmic.values())) else "+.2%"
            skill, low, high = (format(row[f"skill{end}"], style) for end in ("", "_low", "_high"))
            side = "better" if row["skill_low"] > 0 else "worse" if row["skill_high"] < 0 else ""
            text += (
                f" Its skill against {entrant_label(*self.baseline)} is {skill} "
                f"({percent(1 - self.significance)} interval {low} to {high}): "
                + (f"it is {side}." if side else "that may be chance.")
            )
        if row["set_p"] is None:
            return text
        if row["set_p"] <= self.significance:
            return f"{text} The data rule it out as the best; {leader} leads."
        rivals = [r for r in rows if r is not row and r["set_p"] > self.significance]
        names = listing([entrant_label(*_name(rival)) for rival in rivals], 3)
        return (
            f"{text} It may be the best, as may {names}." if rivals else f"{text} It is the best."
        )


def _name(row: Row) -> tuple[str, str]:
    return row["model"], row["dist"]


def _in_sample_caution(row: Row) -> str:
    if not (share := row.get("in_sample_share")):
        return ""
    return (
        f"{entrant_label(*_name(row))} is possibly in sample: its weights may have seen "
        f"{share:.1%} of the test days."
    )


def documented(tables: Sequence[Table], credits: Sequence[str]) -> list[Sheet]:
    """Build the sheets of an export, with every row, a legend and the credits for the data."""
    sheets = [table.sheet().unabbreviated() for table in tables]
    sheets[-1].notes += [" ".join(sheets[-1].legend()), *credits]
    return sheets


def show(tables: Sequence[Table]) -> None:
    """Each table in which an entrant that was placed appears first; or else the first table."""
    out, seen, shown = console(), set[tuple[str, str]](), list[Table]()
    for table in tables:
        names = set(zip(table.frame["model"], table.frame["dist"], strict=True))
        if new := names.intersection(table.placed) - seen:
            shown.append(replace(table, placed=new))
        seen |= names
    for table in shown or tables[:1]:
        print_sheet(out, sheet := table.sheet(narrow=True))
        out.print()
    print_text(out, " ".join(sheet.legend()), "dim", "  ")
    out.print()
    print_text(out, "Verdict", "bold")
    for table in shown or tables[:1]:
        for verdict in table.verdicts():
            print_text(out, verdict, indent="  ")
