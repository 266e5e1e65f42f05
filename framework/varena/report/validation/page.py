"""The parts of the page that a validation fills for each portfolio, side and level."""

from typing import Any

from markupsafe import Markup

from varena.report.formats.html import table
from varena.report.validation import tables
from varena.report.validation.summary import Validation, lines
from varena.report.view import Position

MOST_EXCEPTIONS = 30
MOST_PRINTED_EXCEPTIONS = 10
MOST_HOLDINGS = 20


def printed_positions(validation: Validation, parts: Any) -> list[Markup]:
    """Each position's conclusion and worst exceptions, since paper cannot choose among them."""
    if len(validation.conclusions) == 1:
        return []
    view, found = validation.view, []
    for position, conclusion in validation.conclusions.items():
        sheet = tables.exceptions(
            view, position, validation.entrant, MOST_PRINTED_EXCEPTIONS, standalone_page=True
        )
        text = parts.conclusion(view.title(position), conclusion, lines(conclusion))
        found.append(text + Markup(table(sheet) if sheet.rows else ""))
    return found


def slots(validation: Validation, position: Position, parts: Any) -> dict[str, str]:
    """``parts`` holds the macros of ``parts.jinja``."""
    if (conclusion := validation.conclusions.get(position)) is None:
        return dict.fromkeys(("conclusion", "exceptions", "tests", "holdings"), "")
    view = validation.view
    sheets = {
        "exceptions": tables.exceptions(
            view, position, validation.entrant, MOST_EXCEPTIONS, standalone_page=True
        ),
        "tests": tables.backtests(conclusion) if conclusion.days else None,
        "holdings": tables.holdings(conclusion, MOST_HOLDINGS),
    }
    found = {name: Markup(table(s) if s and s.rows else "") for name, s in sheets.items()}
    about = view.title(position) if len(validation.conclusions) > 1 else ""
    return found | {"conclusion": parts.conclusion(about, conclusion, lines(conclusion))}
