"""Finds the test days that a model's shipped weights may have seen."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.model import Model
from varena.core.dataset import Panel
from varena.core.errors import InputError
from varena.core.registry import parts_of


def trained_until(model: Model) -> Any:
    """The last day seen by its weights or by those of a model in its options; None if none."""
    given = (getattr(part, "trained_until", None) for part in parts_of(model))
    return max((last_day_seen(model.name, day) for day in given if day is not None), default=None)


def last_day_seen(name: str, given: Any) -> np.datetime64:
    """Read a ``trained_until``. A year or a month counts in full."""
    text = str(given)[:10] if isinstance(given, date | np.datetime64) else str(given)
    try:
        if not text[:4].isdigit():
            raise ValueError
        return np.datetime64(pd.Period(text).end_time.date())
    except (ValueError, OverflowError):
        raise InputError(
            f"trained_until of {name} is {given!r}, which is not a date. Give the last day "
            'of its training data, as in "2009-12-31".'
        ) from None


def in_sample_days(model: Model, panel: Panel, first: int, stop: int) -> NDArray[np.bool_]:
    """Whether the weights may have seen each of these rows."""
    return days_until(trained_until(model), panel, first, stop)


def days_until(until: Any, panel: Panel, first: int, stop: int) -> NDArray[np.bool_]:
    """Whether each row is on or before a day, which may be None. An undated row may always be."""
    if until is None or panel.dates.dtype.kind != "M":
        return np.full(stop - first, until is not None)
    days = panel.dates.astype("datetime64[D]")
    return np.append(days, days[-1] + 1)[first:stop] <= until
