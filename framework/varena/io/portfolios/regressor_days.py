"""Puts regressors on the days of a panel. A day takes the latest value dated on or before it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted
from varena.io.portfolios.asset import Asset
from varena.io.tables.dates import has_times

LONGEST_GAP = 10
"""Days for which a daily series' value may stand in. Exchanges' holidays last up to eight."""
OUTLIER = 100
"""A value this many times the 99th percentile of the sizes gets a warning."""

Series = dict[str, list[Asset]]
"""By regressor: one series for all the assets, or one for each."""


def first_day(series: Series, dates: NDArray[Any], warnings: list[str]) -> Any:
    """Return the first date by which every regressor has a value, or None if no day is lost."""
    first = 0
    for name, parts in series.items():
        for part in parts:
            known = _known(part, dates)[0]
            row = int(np.searchsorted(dates, known[0])) if len(known) else len(dates)
            if row == len(dates):
                raise InputError(
                    f"{_title(name, part)} has no value up to {format_day(dates[-1])}, the last "
                    "return. Give one that covers the same days."
                )
            if row > first:
                first, title = row, _title(name, part)
    if not first:
        return None
    warnings.append(
        f"{title} starts on {format_day(dates[first])}, so every model loses the "
        f"{counted(first, 'return')} before it."
    )
    return dates[first]


def on_days(series: Series, dates: NDArray[Any], warnings: list[str]) -> dict[str, Array]:
    """Return each regressor as (days,), or as (days, assets) if it differs between assets."""
    found = {}
    for name, parts in series.items():
        said: list[str] = []
        columns = np.column_stack([_column(name, part, dates, said) for part in parts])
        found[name] = columns[:, 0].copy() if (columns == columns[:, :1]).all() else columns
        warnings += said[:3]
        if said[3:]:
            warnings.append(f"The regressor '{name}' has {len(said) - 3} more such warnings.")
    return found


def _known(part: Asset, dates: NDArray[Any]) -> tuple[NDArray[Any], Array]:
    """Return when each value is known, and the values.

    A value dated by a period is known once the period is over: a day beside times of day, and a
    month or a quarter, which vendors date by its first day.
    """
    known, values = part.observed()
    if dates.dtype.kind != "M":
        return known, values
    months = known.astype("datetime64[M]")
    if len(known) > 2 and (months == known).all():
        known = (months + np.diff(months).min()).astype(known.dtype)
    elif has_times(dates) and not has_times(known):
        known = known + np.timedelta64(1, "D")
    return known, values


def _column(name: str, part: Asset, dates: NDArray[Any], warnings: list[str]) -> Array:
    """Carry one series forward to the dates. Long gaps are refused, and short ones reported."""
    known, values = _known(part, dates)
    latest = np.searchsorted(known, dates, side="right") - 1
    column, title = values[latest], _title(name, part)
    arrivals = np.searchsorted(dates, known)
    ages = np.arange(len(dates)) - arrivals[latest]
    steps = np.diff(np.unique(arrivals[arrivals < len(dates)])).astype(float)
    spacing = int(np.median(steps)) if len(steps) else 1
    if ages.max() > max(LONGEST_GAP, 2 * spacing):
        row = int(ages.argmax())
        later = f"--start {_flag(dates[row + 1])}, or " if row + 1 < len(dates) else ""
        raise InputError(
            f"{title} has no value for {counted(ages[row], 'day')} after "
            f"{format_day(known[latest[row]])}, which is too long to carry the last value "
            f"forward. Fill the gap, or give {later}--end {_flag(dates[row - ages[row]])}."
        )
    if (column == column[0]).all():
        raise InputError(f"{title} never changes, so it explains nothing. Choose another.")
    if spacing > 1:
        warnings.append(
            f"{title} has a value about every {spacing} days, and each is carried forward until "
            "the next. If it is published later than its date or period, date it by its "
            "publication, or the forecasts will look ahead."
        )
    elif (carried := np.flatnonzero(known[latest] != dates)).size:
        last = ", and the last day" * bool(carried[-1] == len(dates) - 1 and len(carried) > 1)
        warnings.append(
            f"{title} has no value on {counted(len(carried), 'day')} (first "
            f"{format_day(dates[carried[0]])}{last}), so the previous value is carried forward."
        )
    sizes = np.abs(column)
    if sizes.max() > OUTLIER * np.quantile(sizes, 0.99) > 0:
        warnings.append(
            f"{title} is {column[sizes.argmax()]:g} on {format_day(dates[sizes.argmax()])}, far "
            "beyond its other values. Check that row."
        )
    return column


def series_for(own: Sequence[Asset | None], common: Asset | None) -> list[Asset]:
    """Return the assets' own series if each has one, or else the common one, if any."""
    found = [series for series in own if series is not None]
    return found if len(found) == len(own) else [common] if common else []


def _title(name: str, part: Asset) -> str:
    owner = "" if part.name in (name, part.header) else f" of {part.name}"
    return f"The regressor '{name}'{owner} in {part.source}"


def _flag(stamp: Any) -> str:
    return format_day(stamp).removeprefix("observation ").replace(" ", "T")


def with_start(settings: Any, stamp: Any) -> Any:
    """Return a copy of the settings that starts on this day."""
    return settings.model_copy(update={"start": _flag(stamp)})
