"""A run in the terminal: the leaderboards, or a summary of them, and the verdict."""

from collections.abc import Iterator
from typing import Any

from rich.console import Console

from varena.core.errors import InputError
from varena.core.forecast_table import RECOMMENDED
from varena.core.prose import counted, listing
from varena.io.runs.run import Run
from varena.report import next_steps, verdicts
from varena.report.console import console
from varena.report.formats.text import print_sheet, print_text
from varena.report.messages import print_message, wrap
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
FEW_LEADERS = 5
"""Rows shown of each table when there are several positions, and over twice as many entrants."""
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
            print_message(f"A table of the study is left out. {error}", "dim")
    view, out = View(result, **options), console()
    names = view.options.tables or (("periods",) if view.options.periods else ())
    if view.options.figures:
        raise InputError("Figures cannot be shown as text. Add --out with a .pdf or .png file.")
    if view.options.column and not names:
        raise InputError("--column needs a table to fill. Add one, such as --tables grid.")
    sheets = catalogue.sheets(view, names, narrow=True) if names else _overview(view)
    if not names and (validation := Validation.of(view)):
        print_validation(out, validation)
    for sheet in sheets:
        print_sheet(out, sheet)
        out.print()
    legend = dict.fromkeys(line for sheet in sheets for line in sheet.legend())
    for line in legend:
        print_text(out, line, "dim", "  ")
    if hint := "" if names else _hint(view, sheets):
        _print_command(out, hint, "dim")
    if legend or hint:
        out.print()
    if names in ((), ("leaderboard",), ("summary",)) and not view.options.periods:
        _print_verdict(out, view, has_tables=bool(sheets))
    if not names and result.folder and (page := result.folder / "report.html").exists():
        print_message(f"For charts and more tables, open {page}", "dim")


def _print_verdict(out: Console, view: View, has_tables: bool) -> None:
    """The findings come first and the advice last, where the reader's eye rests."""
    print_text(out, "Verdict", "bold")
    for about, text in sorted(verdicts.of_run(view), key=lambda line: line[0] in verdicts.ADVICE):
        if about == verdicts.TOMORROW:
            _print_command(out, f"{about}: {text}")
        elif about != verdicts.BASIS or not has_tables:  # A table gives its own basis.
            print_text(out, f"{about}: {text}", indent="  ")


def _print_command(out: Console, text: str, style: str = "") -> None:
    out.print(wrap(text, out.width), style=style, soft_wrap=True)


def _overview(view: View) -> list[Sheet]:
    """The tables on which the verdict rests. The page and ``--tables`` have the rest."""
    if view.simulated:
        return simulation.overview(view)
    sheets = [*_rankings(view)]
    if sum(map(len, view.desks.values())) <= MOST_DESK_VERDICTS:
        sheets += desks.desks(view)
    # The verdict says whether the recommendation passed, but does not give its notes.
    if any(advice.notes for advice in view.advice.values()) and len(view.advice) <= MOST_WINNERS:
        sheets += catalogue.available(view, [RECOMMENDED], narrow=True)
    if not view.boards and view.test_names:
        sheets += catalogue.available(view, ["backtests"])
    return sheets


def _rankings(view: View) -> Iterator[Sheet]:
    """The entrants ranked by the verdict's loss: on each board, or across many boards."""
    if not view.main_boards:
        return
    loss, boards = next(iter(view.main_boards.items()))
    most, has_rivals = _most_rows(view), len(view.all_entrants) > 1
    comparisons = [r for r in pooled.comparisons(view, by_level=False) if r[0]["loss"] == loss]
    sheets = [pooled.pooled(view, rows, most) for rows in comparisons]
    if not (summarised := verdicts.many(view) and len(boards) > 1):
        sheets = [*(_with_few_notes(compact(view, board, most)) for board in boards), *sheets]
    elif has_rivals:
        # The pooled comparison is of the whole run, so it cannot stand for a filtered part.
        filtered = view.options.portfolios or view.options.sides
        if filtered or all(rows[0]["period"] for rows in comparisons):
            sheets.insert(0, across.summary(view, boards, most, narrow=True))
        sheets[0].notes += _failures(view, loss)
    for sheet in sheets:
        if len(sheet.rows) == most:
            of_all = "" if sheet.name == "pooled" else f" of {len(view.chosen)}"
            sheet.notes.append(f"Only the first {most}{of_all} entrants are shown.")
    yield from sheets
    if not verdicts.many(view):
        yield from by_period(
            view, lambda part: (compact(part, b, most) for b in part.boards if b.loss == loss)
        )
    if summarised and has_rivals and len(boards) <= MOST_WINNERS:
        yield across.winners(view, boards)


def _most_rows(view: View) -> int | None:
    """How many entrants a table of the overview shows; None for all."""
    if view.options.top:
        return None
    if len(view.positions) > 1:
        return FEW_LEADERS if len(view.chosen) > 2 * FEW_LEADERS else None
    return LEADERS if len(view.chosen) > ALL_SHOWN else None


def _with_few_notes(sheet: Sheet) -> Sheet:
    if (more := len(sheet.notes) - MOST_NOTES) > 1:
        sheet.notes[MOST_NOTES - LAST_NOTES : -LAST_NOTES] = [
            f"{more} more notes are in the full leaderboard."
        ]
    return sheet


def _failures(view: View, loss: str) -> list[str]:
    """A line for each entrant that had failed, stale or noted days on some boards."""
    notes: dict[str, list[str]] = {}
    for board in view.by_loss()[loss]:
        for row in view.rows(board):
            if row["failed_days"] or row["noted_days"]:
                notes.setdefault(row["label"], []).append(row["remark"])
    lines = [
        f"{label} had failed or doubtful forecasts on {counted(len(found), 'leaderboard')}. "
        f"The note on the first of them reads: {found[0]}."
        for label, found in notes.items()
    ]
    if rest := list(notes)[MOST_FAILURES:]:
        lines[MOST_FAILURES:] = [f"{listing(rest, 3, 'entrants')} had such forecasts too."]
    return lines


def _hint(view: View, sheets: list[Sheet]) -> str:
    """How to see what the overview leaves out."""
    whole = [s for s in sheets if s.name == "leaderboard" and "period" not in s.about]
    shown = {sheet.name for sheet in sheets}
    names, contents = [], []
    if sum(len(s.rows) for s in whole) < sum(len(view.rows(board)) for board in view.boards):
        names = ["leaderboard", *(name for name in ("summary", "pooled") if name in shown)]
        if "periods" in view.optional:
            names.append("periods")
        contents.append(f"all leaderboards ({listing(view.by_loss(), 3, 'losses')})")
    if view.advice and RECOMMENDED not in shown:
        names.append(RECOMMENDED)
        contents.append("the recommended forecast's backtests")
    if not (tables := ",".join(names)):
        return ""
    command = next_steps.tables(view, tables)
    return f"For {' and '.join(contents)}:\n  {command}"
