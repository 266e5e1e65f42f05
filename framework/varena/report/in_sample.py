"""Says which entrants bring weights that may have seen some of the test days."""

from collections.abc import Iterable

from varena.core.days import format_day
from varena.core.forecast_table import ENTRANT, IN_SAMPLE, entrant_label
from varena.core.prose import listing
from varena.core.scoring.pivot import EntrantName
from varena.report.sheet import Sheet
from varena.report.view import View


def last_days(view: View) -> dict[EntrantName, str]:
    """The last test day that may be in sample, for each entrant that has one."""
    forecasts = view.result.forecasts
    if IN_SAMPLE not in forecasts:
        return {}
    days = forecasts[forecasts[IN_SAMPLE] == 1].groupby(ENTRANT, observed=True)["date"].max()
    return {entrant: format_day(day) for entrant, day in days.items()}


def caution(view: View, entrants: Iterable[EntrantName]) -> str:
    """A sentence on those of these entrants that may be in sample; empty if none may."""
    days, by_day = last_days(view), dict[str, list[str]]()
    for entrant in entrants:
        if entrant in days:
            by_day.setdefault(days[entrant], []).append(entrant_label(*entrant))
    return " ".join(
        f"{listing(labels, 4, 'entrants')} may have been trained on the test days up to {day}."
        for day, labels in by_day.items()
    )


def with_caution(view: View, sheet: Sheet) -> Sheet:
    """Add a note to a table that shows such an entrant, unless it has a note of its own."""
    if (days := last_days(view)) and sheet.name not in ("leaderboard", "rivals"):
        texts = [sheet.title, *(column.header for column in sheet.columns)]
        texts += [cell.value for row in sheet.rows for cell in row if isinstance(cell.value, str)]
        shown = [e for e in days if e in view.chosen and any(e[0] in text for text in texts)]
        if shown:
            sheet.notes.append(f"Possibly in sample: {caution(view, shown)}")
    return sheet
