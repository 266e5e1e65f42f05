"""Days as users type and read them: a date, or the number of an observation that has none."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from varena.core.errors import InputError


def format_day(stamp: Any) -> str:
    """Write a date, with its time of day if it has one, or an observation's number."""
    if isinstance(stamp, np.datetime64 | date):
        seconds = np.datetime64(pd.Timestamp(stamp).to_datetime64(), "s")
        return str(seconds).replace("T", " ").removesuffix(" 00:00:00")
    return f"observation {stamp}"


def parse_day(flag: str, text: str | None, dated: bool) -> Any:
    """Read the value of a flag such as --start. For --end, a year or a month counts in full."""
    if text is None:
        return None
    try:
        if not dated:
            return np.int64(text)
        if not text.strip()[:4].isdigit():
            raise ValueError
        span = pd.Period(text.strip().removesuffix(" 00:00:00"))
        return (span.end_time if flag == "end" else span.start_time).as_unit("ns").to_numpy()
    except (ValueError, OverflowError):
        form = (
            "a date such as 2020-12-31" if dated else "an observation's number: there are no dates"
        )
        raise InputError(f"--{flag} cannot be {text[:60]!r}. Give {form}.") from None
