"""A run in the terminal: the leaderboards, or a summary of them, and the verdict."""

from collections.abc import Iterator
from typing import Any

from varena.core.errors import InputError
from varena.core.forecast_table import RECOMMENDED
from varena.core.prose import counted, listing
from varena.core.runtime import shell
from varena.io.runs.run import Run
from varena.report import verdicts
from varena.report.console import console
from varena.report.formats.text import print_sheet, print_text
from varena.report.sheet import Sheet
from varena.report.tables import across, catalogue, desks, pooled, simulation
from varena.report.tables.leaderboard import compact
from varena.report.tables.periods import by_period
from varena.report.validation.summary import Validation
from varena.report.validation.text import print_validation
from varena.report.view import View

ALL_SHOWN = 40
LEADERS = 20
"""Rows shown of a board that has more than ``ALL_SHOWN``."""
MOST_WINNERS = 30
MOST_FAILURES = 8
MOST_DESK_VERDICTS = 12
MOST_NOTES = 10
LAST_NOTES = 6
"""A board's last notes state its conventions, so they are never cut."""


def show(result: Run, **options: Any) -> None:
    """Print the overview, or the tables that ``options`` name."""
    for wanted in () if options else result.info.get("show", ()):
        try:
            show(result, **wanted)
        except InputError as error:  # Flags may have changed the study that asked for it.
            print_text(console(stderr=True), f"A table of the study is left out. {error}", "dim")
    view, out = View(result, **options), console()
    names = view.options.tables or (("periods",) if view.options.periods else ())
    if view.options.figures:
        raise InputError("Figures cannot be shown as text. Add --out with a .pdf or .png file.")
    if view.options.column and not names:
        raise InputError("--column needs a table to fill. Add one, such as --tables grid.")
    sheets = catalogue.sheets(view, names, narrow=True) if names else list(_overview(view))
    if not names and (validation := Validation.of(view)):
        print_validation(out, validation)
    for sheet in sheets:
        print_sheet(out, sheet)
        out.print()
    if legend := _legend(sheets):
        for line in legend:
            print_text(out, line, "dim", "  ")
        out.print()
    if names in ((), ("leaderboard",), ("summary",)) and not view.options.periods:
        if not names and (hint := _hint(view, sheets)):
            print_text(out, hint, "dim")
            out.print()
        print_text(out, "Verdict", "bold")
        for about, verdict in verdicts.of_run(view):
            print_text(out, f"{about}: {verdict}", indent="  ")
    if not names and result.folder and (page := result.folder / "report.html").exists():
        console(stderr=True).print(f"The report is {page}", style="dim", soft_wrap=True)


def _overview(view: View) -> Iterator[Sheet]:
    if view.simulated:
        yield from simulation.overview(view)
        return
    most = LEADERS if len(view.chosen) > ALL_SHOWN and not view.options.top else None
    losses = view.main_boards.values()
    has_rivals = len(view.all_entrants) > 1
    if verdicts.many(view):
        summarised = [boards for boards in losses if len(boards) > 1 and has_rivals]
        sheets = [across.summary(view, boards, most, narrow=True) for boards in summarised]
    else:
        sheets = [compact(view, board, most) for boards in losses for board in boards]
    for sheet in sheets:
        if (more := len(sheet.notes) - MOST_NOTES) > 1:
            sheet.notes[MOST_NOTES - LAST_NOTES : -LAST_NOTES] = [
                f"{more} more notes are in the full leaderboard."
            ]
        if sheet.name == "summary":
            sheet.notes += _failures(view, sheet.about["loss"])
        if most:
            sheet.notes.append(f"These are the first {len(sheet.rows)} of {len(view.chosen)}.")
        yield sheet
    first = next(iter(view.main_boards), "")
    for rows in pooled.comparisons(view, by_level=False):
        if rows[0]["loss"] == first:
            yield pooled.pooled(view, rows, most)
    if not verdicts.many(view):
        yield from by_period(
            view, lambda part: (compact(part, b, most) for b in part.boards if b.loss == first)
        )
    whole = sum(sheet.name == "leaderboard" for sheet in sheets)
    few = len(view.boards) <= MOST_WINNERS
    if has_rivals and whole < len(view.boards) and (few or not sheets):
        yield across.winners(view)
    if sum(map(len, view.desks.values())) <= MOST_DESK_VERDICTS:
        yield from desks.desks(view)
    if len(view.advice) <= MOST_WINNERS:
        yield from catalogue.available(view, [RECOMMENDED], narrow=True)
    if not view.boards and view.test_names:
        yield from catalogue.available(view, ["backtests"])


def _failures(view: View, loss: str) -> list[str]:
    """A line for each entrant that had failed, stale or noted days on some boards."""
    notes: dict[str, list[str]] = {}
    for board in view.by_loss()[loss]:
        for row in view.rows(board):
            if row["failed_days"] or row["noted_days"]:
                notes.setdefault(row["label"], []).append(row["remark"])
    lines = [
        f"{label}: bad days on {counted(len(found), 'board')}; on the first, {found[0]}."
        for label, found in notes.items()
    ]
    if rest := list(notes)[MOST_FAILURES:]:
        lines[MOST_FAILURES:] = [f"{listing(rest, 3)} had bad days too."]
    return lines


def _legend(sheets: list[Sheet]) -> list[str]:
    """How to read the columns, once for all the tables. The leaderboard's fit in a paragraph."""
    lines: dict[str, bool] = {}
    for sheet in sheets:
        lines |= dict.fromkeys(sheet.legend(), sheet.name == "leaderboard")
    paragraph = " ".join(line for line, short in lines.items() if short)
    return [*filter(None, [paragraph]), *(line for line, short in lines.items() if not short)]


def _hint(view: View, sheets: list[Sheet]) -> str:
    """How to see what the overview leaves out."""
    whole = [s for s in sheets if s.name == "leaderboard" and "period" not in s.about]
    rows, tables = sum(len(sheet.rows) for sheet in whole), "leaderboard"
    if "periods" in view.optional:
        tables += ",periods"
    if rows == sum(len(view.rows(board)) for board in view.boards):
        return ""
    if view.result.folder is None:
        return f'For every board in full: result.show(tables="{tables}")'
    folder = shell.quote(str(view.result.folder))
    return f"For every board in full: varena report {folder} --tables {tables}"
