"""Columns of text to exact floats, whatever the locale."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow
import pyarrow.compute as arrow

from varena.core.contracts.plugin import Array
from varena.io.tables import cells, words
from varena.io.tables.columns import Coded, Column, Grid, Packed, coded

MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -9999.99, -99999.0, -999999.0)
"""Numbers that vendors write for a missing value."""
LARGEST = 1e60
"""Beyond this a cell is no measurement, and its fourth power would overflow."""
_MEANT_AS_NUMBER = re.compile(r"\W{0,3}\d[\d.,' ]*\D{0,8}|\D{1,8}\d+[.,]\d+|[-+]?inf(inity)?", re.I)
_AMBIGUOUS_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Parsed:
    """A column's numbers, or the reason why it stays text."""

    values: Array | None
    """None if the column stays text."""
    percent: bool = False
    fault: tuple[int, str] | None = None
    """The row that keeps a column of numbers from being read, and what is wrong with it."""


def decimal_marks(grid: Grid, columns: Sequence[Column], given: str | None) -> list[str | None]:
    """Return each column's decimal mark, or None where the file does not show it.

    A column's own cells decide, and otherwise those of the other columns.
    """
    texts = [_texts(column) for column in columns]
    commas = [any("," in run for run in runs) for runs in texts]
    if given or (not any(commas) and grid.separator in (",", " ")):
        return [given or "."] * len(columns)
    votes = [_mark_from_cells(runs) for runs in texts]
    shown = set(votes) - {None}
    usual = shown.pop() if len(shown) == 1 else None
    marks = [
        vote or usual or _ambiguous_mark(grid, runs)
        for vote, runs in zip(votes, texts, strict=True)
    ]
    if "," in marks:
        grid.notes.append("decimal comma")
    return marks


def _texts(column: Column) -> Packed:
    if isinstance(column, Coded):
        return ["\n".join(column.texts)]
    return column if isinstance(column, list) else []


def _numbers(runs: Packed) -> Iterator[cells.Number]:
    """Yield the numbers that were written as text with a point or a comma."""
    for run in runs:
        for found in re.finditer(rf"^.*[.,].*(?<!{cells.EXACT})$", run, re.M):
            if number := cells.split_number(found[0]):
                yield number


def _mark_from_cells(runs: Packed) -> str | None:
    readable = ([m for m in ".," if number.value(m) is not None] for number in _numbers(runs))
    votes = Counter(islice((marks[0] for marks in readable if len(marks) == 1), 9))
    return votes.most_common(1)[0][0] if votes else None


def _ambiguous_mark(grid: Grid, runs: Packed) -> str | None:
    """Choose the mark of a column whose cells, like 1.234, could all be read either way."""
    first = next((n for n in _numbers(runs) if _AMBIGUOUS_MARK.fullmatch(n.digits)), None)
    if first is None:
        return "."
    # Beside 1,012, a bare 987 is no number that lost its decimals.
    crosses = any(re.search(r"^\D{0,4}[5-9]\d\d\D{0,4}$", run, re.M) for run in runs)
    if "," in first.digits:
        return "." if crosses and grid.separator == "," else None
    # Semicolons separate the cells mostly where the point is the thousands mark.
    return None if crosses or grid.separator == ";" else "."


def parse_numbers(column: Column, decimal: str | None, missing: Sequence[str]) -> Parsed:
    """Convert a column to floats. ``missing`` holds further marks for no value."""
    values = column if isinstance(column, np.ndarray) else None
    if isinstance(column, list) and decimal:
        values = _plain_numbers(column, decimal, missing)
    if values is not None and not (np.abs(values) > LARGEST).any():
        return Parsed(values)
    return _written_numbers(coded(column), decimal, missing)


def _plain_numbers(runs: Packed, decimal: str, missing: Sequence[str]) -> Array | None:
    """Parse bare numbers quickly with Arrow. Return None if any cell needs more care."""
    text = "\n".join(runs)
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    marks = pyarrow.array(["", ".", "NA", "N/A", "#N/A", "null", *missing])
    texts = arrow.ascii_trim_whitespace(arrow.split_pattern(pyarrow.array([text]), "\n").values)
    try:
        return np.array(arrow.if_else(arrow.is_in(texts, marks), "nan", texts).cast("float64"))
    except pyarrow.ArrowInvalid:
        return None


def _written_numbers(column: Coded, decimal: str | None, missing: Sequence[str]) -> Parsed:
    """Parse numbers with thousands marks, signs or brackets, and find any faulty cell."""
    values = np.full(len(column.texts), np.nan)
    marks = {mark.casefold() for mark in missing}
    signs: dict[str, int] = {}
    faults: dict[int, str] = {}
    text_cells = 0
    for code, text in enumerate(column.texts):
        if cells.is_missing(text) or text.strip().casefold() in marks:
            continue
        number = cells.split_number(text)
        value = number and number.value("." if text.endswith(cells.EXACT) else decimal or ".")
        if number and decimal is None and _AMBIGUOUS_MARK.fullmatch(number.digits):
            faults[code] = "may hold a decimal or a thousands mark. Pass --decimal . or --decimal ,"
        elif number and isinstance(value, float) and abs(value) <= LARGEST:
            values[code] = value
            if value:
                signs.setdefault(number.sign, code)
        elif cells.is_date(text) or not (number or _MEANT_AS_NUMBER.fullmatch(text.strip())):
            faults[code] = ""
            text_cells += 1
        elif number and value is None:
            faults[code] = (
                f"does not fit the decimal mark '{decimal}'. Correct it, or pass --decimal, or "
                "--separator if the row was split wrongly."
            )
        else:
            faults[code] = ""
    if text_cells > np.isfinite(values).sum() + len(faults) - text_cells:
        return Parsed(None)
    clashing = [code for sign, code in signs.items() if sign or "%" in signs]
    if len(clashing) > 1 and not faults:
        other = words.quoted(column.texts[clashing[0]])
        faults[clashing[1]] = f"is in another unit than {other} above it. Use one unit a column."
    for code, reason in faults.items():
        reason = (
            reason or "is not a number. Correct it, or list it in --missing if it means no value."
        )
        text = words.quoted(column.texts[code])
        return Parsed(None, fault=(column.first_row(code), f"{text} {reason}"))
    return Parsed(values[column.codes], percent="%" in signs)


def blank_codes(values: Array, missing: Sequence[str], remarks: str) -> tuple[Array, list[float]]:
    """Turn codes for no value into NaN, and also return the codes that the user did not name.

    A vendor's code counts if the text above the table names it, if no other value is near it, or
    if it recurs down to the last decimal.
    """
    named = [cells.split_number(mark) for mark in missing]
    codes = [code for number in named if number and (code := number.value(".")) is not None]
    found = []
    if (values <= MISSING_CODES[0]).any():
        lowest = values[~np.isin(values, MISSING_CODES) & ~np.isnan(values)].min(initial=0)
        found = [
            code
            for code in MISSING_CODES
            if (count := np.count_nonzero(values == code))
            and (lowest > code / 2 or f"{code:g}" in remarks or (count > 2 and code % 1))
        ]
    if not codes and not found:
        return values, []
    return np.where(np.isin(values, [*codes, *found]), np.nan, values), found
