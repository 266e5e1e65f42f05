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
from varena.report.tables.rivals import nearest_rivals
from varena.report.view import Row, records

Name = tuple[str, str]

LEADERS = 10
"""Rows that a terminal shows beside those of the entrants placed and the baseline."""
MARKS = {"source": "†", "in_sample_share": "‡"}
"""The mark of an entrant that has a value in each of these columns."""
TASK_NOTE = "A task is one series or portfolio, held long or short, at one VaR level."
DIVISIONS = {"group": "Kind of asset", "side": "Side", "level": "Level", "period": "Period"}


@dataclass(frozen=True)
class Table:
    """The entrants of one scope."""

    scope: str
    title: str
    frame: pd.DataFrame
    parts: pd.DataFrame
    """Each entrant's skill by kind of asset, side, level and period."""
    baseline: Name
    placed: Collection[Name]
    """The entrants that the user added to the suite's own."""
    significance: float
    logarithmic: dict[str, bool]
    """Whether each loss is logarithmic. The skill is measured by the first."""

    def sheet(self, narrow: bool = False, only: Collection[Name] = ()) -> Sheet:
        """The rows of ``only`` some entrants, or of all. If ``narrow``, it has fewer columns."""
        (loss, by_difference), *others = self.logarithmic.items()
        columns = [
            COLUMNS["rank"]._replace(
                help="The rank by skill, whether or not the entrant passed the accuracy tests."
            ),
            ENTRANT,
            *skill_columns(self.significance, by_difference, "tasks"),
            set_column(self.significance, self.frame.attrs["p_kind"]),
            *(
                Column(
                    f"{spec}_skill",
                    f"{spec} skill",
                    "difference" if is_logarithmic else "fine-change",
                    f"The skill by the {spec} loss, for entrants that have this loss on every day.",
                )
                for spec, is_logarithmic in ([] if narrow else others)
            ),
            Column(
                "failed_share",
                "Failed days",
                "rate",
                "The share of days with no forecast. As a penalty, each such day is scored with "
                "the worst VaR that would pass varena's checks of plausibility.",
            ),
            Column("seconds", "Seconds", "count", "CPU time, including compilation."),
        ]
        name = "bench" if self.scope == "all" else f"bench-{self.scope}"
        sheet = Sheet(
            name, f"{self.title}, {loss} loss", columns, keys=2, optional_column="win_rate"
        )
        sheet.days = Days(self.frame.attrs["first_day"], self.frame.attrs["last_day"])
        rows = self._rows()
        shown = [row for row in rows if not only or _name(row) in only]
        for row in shown:
            marks = "".join(mark for key, mark in MARKS.items() if row[key])
            label = Cell(f"{_label(row)} {marks}".rstrip(), strong=_name(row) in self.placed)
            sheet.add(*((row | {"entrant": label})[column.key] for column in columns))
        sheet.notes = [
            TASK_NOTE,
            f"The baseline is {entrant_label(*self.baseline)}.",
            *self._notes(shown),
        ]
        if len(shown) < len(rows):
            sheet.notes.append(f"The table shows {len(shown)} of the {len(rows)} entrants.")
        sheet.notes += filter(None, [self.frame.attrs["caution"]])
        return sheet

    def for_terminal(self) -> Sheet:
        """The leaders and the entrants that were placed; or every entrant, if none was."""
        leaders = map(_name, self._rows()[:LEADERS])
        return self.sheet(True, {*leaders, *self.placed, self.baseline} if self.placed else ())

    def rivals(self) -> Sheet:
        """The first subject among its nearest rivals, which fits on a page."""
        names, subject = list(map(_name, self._rows())), _name(self.subjects()[0])
        sheet = self.sheet(True, nearest_rivals(names, subject, self.baseline)).unabbreviated()
        return replace(sheet, name="bench-rivals", notes=[*sheet.notes, " ".join(sheet.legend())])

    def _rows(self) -> list[Row]:
        """An entrant that is identical to another is only named in a note, unless it was placed."""
        rows = records(self.frame)
        return [row for row in rows if not row["same_as"] or _name(row) in self.placed]

    def _notes(self, shown: list[Row]) -> Iterator[str]:
        if sources := [row["source"] for row in shown if row["source"]]:
            yield (
                f"{MARKS['source']} These results were not computed here. They were read from "
                f"{listing(dict.fromkeys(sources))}."
            )
        for caution in filter(None, map(_in_sample_caution, shown)):
            yield f"{MARKS['in_sample_share']} {caution}"
        labels = set(map(_label, shown))
        if twins := [row for row in records(self.frame) if row["same_as"] in labels]:
            pairs = (f"{_label(row)} equals {row['same_as']}" for row in twins)
            yield f"Entrants with identical results are ranked once: {listing(pairs, 8, 'pairs')}."
        for row in shown:
            if row["rank"] == 1 or _name(row) in self.placed:
                yield from self._decided_places(row)

    def _decided_places(self, row: Row) -> Iterator[str]:
        """Say by which losses one series decides the entrant's place."""
        for number, spec in enumerate(self.logarithmic):
            prefix = f"{spec}_" if number else ""
            if series := row[f"{prefix}decided_by"]:
                yield (
                    f"If the entrants are ranked by the {spec} loss, the rank of {_label(row)} "
                    f"depends on a single series. It ranks {row[f'{prefix}rank']:.0f} on the whole "
                    f"suite, and {row[f'{prefix}rank_without']:.0f} if the series {series} is left "
                    "out."
                )

    def subjects(self) -> list[Row]:
        """The best entry of each of the user's models, or else the leader."""
        rows = records(self.frame)
        best = {row["model"]: row for row in reversed(rows) if _name(row) in self.placed}
        return sorted(best.values(), key=lambda row: row["rank"]) or rows[:1]

    def breakdown(self) -> Sheet:
        """The skill of the first subject, by kind of asset, side, level and period."""
        subject = self.subjects()[0]
        skill = skill_columns(self.significance, next(iter(self.logarithmic.values())), "tasks")[:3]
        columns = [Column("part", "Group"), Column("tasks", "Tasks", "count"), *skill]
        title = (
            f"Skill of {_label(subject)} against {entrant_label(*self.baseline)}, by group of tasks"
        )
        sheet = Sheet(f"bench-{self.scope}-parts", title, columns)
        for row in records(self.parts):
            if _name(row) == _name(subject):
                sheet.start_group(DIVISIONS[row["by"]])
                sheet.add(*(row[column.key] for column in columns))
        return sheet

    def verdicts(self) -> Iterator[str]:
        rows = [row for row in records(self.frame) if not row["same_as"]]
        for row in self.subjects():
            twin = row["same_as"] and f"It is identical to {row['same_as']}."
            yield " ".join(filter(None, [self._verdict(row, rows), twin, _in_sample_caution(row)]))

    def _verdict(self, row: Row, rows: list[Row]) -> str:
        label, leader = _label(row), _label(rows[0])
        text = f"{label} ranks {row['rank']} of {len(rows)} on {counted(row['tasks'], 'task')}."
        if _name(row) != self.baseline and row["skill_low"] is not None:
            style = "+.4f" if next(iter(self.logarithmic.values())) else "+.2%"
            skill, low, high = (format(row[f"skill{end}"], style) for end in ("", "_low", "_high"))
            side = "better" if row["skill_low"] > 0 else "worse" if row["skill_high"] < 0 else ""
            text += (
                f" Its skill against {entrant_label(*self.baseline)} is {skill} "
                f"({percent(1 - self.significance)} interval {low} to {high}): "
                + (f"it is significantly {side}." if side else "the difference may be chance.")
            )
        if row["set_p"] is None:
            return text
        if row["set_p"] <= self.significance:
            return (
                f"{text} The model confidence set rules it out as the best. The leader is "
                f"'{leader}'."
            )
        in_set = [_label(other) for other in rows if other["set_p"] > self.significance]
        rivals = [other for other in in_set if other not in (label, row["same_as"])]
        names = listing(rivals, 3, "entrants")
        return (
            f"{text} It may be the best, as may {names}." if rivals else f"{text} It is the best."
        )


def _name(row: Row) -> Name:
    return row["model"], row["dist"]


def _label(row: Row) -> str:
    return entrant_label(*_name(row))


def _in_sample_caution(row: Row) -> str:
    if not (share := row["in_sample_share"]):
        return ""
    return (
        f"{_label(row)} is possibly in sample: its weights may have seen "
        f"{share:.1%} of the test days."
    )


def documented(tables: Sequence[Table], credits: Sequence[str]) -> list[Sheet]:
    """Build the sheets of an export, with every row, a legend and the credits for the data."""
    sheets = [table.sheet().unabbreviated() for table in tables]
    sheets[-1].notes += [" ".join(sheets[-1].legend()), *credits]
    return [*sheets, *_breakdowns(of_interest(tables))]


def _breakdowns(tables: Sequence[Table]) -> list[Sheet]:
    """The baseline has no skill against itself, and a short suite may have no parts."""
    sheets = (table.breakdown() for table in tables if _name(table.subjects()[0]) != table.baseline)
    return [sheet for sheet in sheets if sheet.rows]


def of_interest(tables: Sequence[Table]) -> list[Table]:
    """Each table in which an entrant that was placed appears first; or else the first table."""
    seen, shown = set[Name](), list[Table]()
    for table in tables:
        names = set(zip(table.frame["model"], table.frame["dist"], strict=True))
        if new := names.intersection(table.placed) - seen:
            shown.append(replace(table, placed=new))
        seen |= names
    return shown or [tables[0]]


def show(tables: Sequence[Table]) -> None:
    out, shown = console(), of_interest(tables)
    sheets = [table.for_terminal() for table in shown]
    for sheet in (*sheets, *_breakdowns(shown)):
        print_sheet(out, sheet)
        out.print()
    for line in sheets[-1].legend():
        print_text(out, line, "dim", "  ")
    out.print()
    print_text(out, "Verdict", "bold")
    for table in shown:
        for verdict in table.verdicts():
            print_text(out, verdict, indent="  ")
