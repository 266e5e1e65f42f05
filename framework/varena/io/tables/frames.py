"""DataFrames, Series and arrays as grids, so that they are read by the same rules as files."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from varena.core.errors import InputError
from varena.io.tables import cells, limits, words
from varena.io.tables.columns import Coded, Column, Grid, written
from varena.io.tables.dates import EARLIEST, LATEST, Stamps


def frame_grid(name: str, source: Any) -> Grid:
    """Convert a DataFrame, Series or array to a grid, with its index as the first columns."""
    frame = _frame(source)
    limits.check_shape(name, *frame.shape)
    if not frame.size:
        raise InputError(f"{name} has no rows or no columns. Give a table with values.")
    index = frame.index
    levels = [] if isinstance(index, pd.RangeIndex) else list(range(index.nlevels))
    keys = [pd.Series(index.get_level_values(level)) for level in levels]
    columns = [_column(values) for values in (*keys, *(values for _, values in frame.items()))]
    labels = [*(index.names[level] for level in levels), *frame.columns]
    numbered = keys and index.names == [None] and index.dtype.kind in "iuf"
    if numbered and not all(cells.is_date(written(float(number))) for number in index[:12]):
        columns, labels = columns[1:], labels[1:]  # What is left of row numbers after a filter.
    if isinstance(frame.columns, pd.RangeIndex):
        labels[-frame.shape[1] :] = [f"column {n + 1}" for n in range(frame.shape[1])]
    headers = [_header(label) for label in labels]
    return Grid(name, columns, headers, np.arange(1, len(frame) + 1))


def _frame(source: Any) -> pd.DataFrame:
    if isinstance(source, pd.DataFrame):
        return source
    if isinstance(source, pd.Series):
        return source.to_frame("value" if source.name is None else source.name)
    try:
        if hasattr(source, "to_pandas"):
            return _frame(source.to_pandas())
        if np.ndim(source) in (1, 2):
            frame = pd.DataFrame(source)
            return frame.set_axis(["value"], axis=1) if list(frame) == [0] else frame
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"Cannot read data from this {type(source).__name__}. Give a path, a DataFrame, a Series, "
        "or an array with a row for each day."
    )


def _header(label: Any) -> tuple[str, ...]:
    parts = label if isinstance(label, tuple) else (label,)
    texts = ("" if part is None else words.printable(str(part)) for part in parts)
    return tuple("" if text.startswith("Unnamed: ") else text for text in texts)


def _column(values: pd.Series) -> Column:
    if values.dtype.kind in "fiub":
        return values.to_numpy(float, na_value=np.nan)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    try:
        codes, distinct = pd.factorize(values, use_na_sentinel=False)
    except TypeError:
        codes, distinct = pd.factorize(values.map(str), use_na_sentinel=False)
    if isinstance(distinct, pd.DatetimeIndex) and distinct.tz is None:
        return Coded(codes, _date_texts(distinct.to_numpy()))
    return Coded(codes, [_text(value) for value in distinct])


def _date_texts(stamps: Stamps) -> list[str]:
    days = stamps.astype("datetime64[D]")
    if ((days == stamps) & (days >= EARLIEST) & (days <= LATEST)).all():
        return pyarrow.array(days).cast("string").to_pylist()  # Five times as fast as numpy.
    texts = np.datetime_as_string(stamps, "s").tolist()
    return [text.removesuffix("T00:00:00").removesuffix("NaT") for text in texts]


def _text(value: Any) -> str:
    if isinstance(value, float | np.floating | Decimal):
        text = written(float(value))
        return text + cells.EXACT * ("." in text)
    return (
        "" if value is None or value is pd.NA or value is pd.NaT else " ".join(str(value).split())
    )
