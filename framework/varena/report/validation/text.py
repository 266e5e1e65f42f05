"""A validation in the terminal."""

from rich.console import Console

from varena.report.formats.text import print_sheet, print_text
from varena.report.validation import tables
from varena.report.validation.summary import Validation, lines

MOST_ROWS = 10
MOST_POSITIONS = 30


def print_validation(out: Console, validation: Validation) -> None:
    view, every = validation.view, list(validation.conclusions.values())
    if len(every) > 1:
        print_text(out, validation.headline, "bold")
        out.print()
    explained = validation.explained()
    if len(explained) < len(every) <= MOST_POSITIONS:
        print_sheet(out, tables.positions(every))
        out.print()
    for conclusion in explained:
        print_text(out, f"{view.title(conclusion.position)}: {conclusion.headline}", "bold")
        for about, text in lines(conclusion):
            print_text(out, f"{about}: {text}", indent="  ")
        out.print()
        sheets = (
            tables.exceptions(view, conclusion.position, conclusion.entrant, MOST_ROWS),
            tables.holdings(conclusion, MOST_ROWS) if conclusion is explained[-1] else None,
        )
        for sheet in sheets:
            if sheet and sheet.rows:
                print_sheet(out, sheet)
                out.print()
