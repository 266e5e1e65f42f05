"""Named sub-periods of the test days, which are ranked like the whole."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.scoring.boards import Board, Entrant
from varena.core.scoring.desks import desk_during

Span = tuple[Any, Any]


def spans(periods: Mapping[str, str], dates: Any) -> dict[str, Span]:
    """Each period's first and last day among ``dates``. A year or a month counts in full."""
    dates, found = pd.Index(dates).unique().sort_values(), {}
    dated = dates.dtype.kind == "M"
    for name, text in periods.items():
        first, _, last = text.partition(":") if ":" in text else (text, "", text)
        try:
            start, end = (
                parse_day("start", first or None, dated),
                parse_day("end", last or None, dated),
            )
        except InputError:
            form = "2007-08:2009-03" if dated else "1000:1499, by the observations' numbers"
            raise InputError(f"--periods {name} cannot be '{text}'. Write {name}={form}.") from None
        within = dates[dates.slice_indexer(start, end)]
        if within.empty:
            raise InputError(
                f"--periods {name}={text} holds none of the test days, which go from "
                f"{format_day(dates[0])} to {format_day(dates[-1])}. Change it, or test other days."
            )
        found[name] = within[0], within[-1]
    return found


def during(board: Board, span: Span) -> Board | None:
    """The board on the days of a span; None if it has none of them."""
    days = board.dates.slice_indexer(*span)
    if not len(dates := board.dates[days]):
        return None
    return replace(board, dates=dates, entrants=[_cut(one, days, span) for one in board.entrants])


def _cut(entrant: Entrant, days: slice, span: Span) -> Entrant:
    return replace(
        entrant,
        values={name: np.ascontiguousarray(x[days]) for name, x in entrant.values.items()},
        present=entrant.present[days],
        lacks_return=entrant.lacks_return[days],
        desk=entrant.desk and desk_during(entrant.desk, *span),
        is_stale=entrant.is_stale[days],
        notes=entrant.notes[days],
        in_sample=None if entrant.in_sample is None else entrant.in_sample[days],
        whole=(entrant, days),
    )
