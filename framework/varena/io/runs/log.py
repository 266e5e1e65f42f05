"""The log of forecasts as they were issued: a CSV file to which rows are only ever added.

A writer holds a lock, and puts a longer copy in the file's place. So a reader, and the next writer
after a kill, find either all of a morning's rows or none.
"""

import csv
import io
import json
import math
import os
import shutil
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict, model_validator

from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT, STATUSES
from varena.core.prose import listing
from varena.core.settings.data import Kind
from varena.io.runs.files import FORMULA

KEY = ["as_of", *BOARD, "horizon", *ENTRANT]
FIGURES = ["var", "es", "mean", "sigma", "var_money", "es_money"]
COLUMNS = [*KEY, *FIGURES, "status", "note", "position", "issued_at"]
MARKS = {"as_of", "position", "issued_at"}
"""The columns by which a log is told from other files."""
LOCK_WAIT = 60.0
_TEXT = ("portfolio", *ENTRANT, "note")

_key = itemgetter(*KEY)

Row = dict[str, Any]
"""One forecast, by column. It may be shared, so do not change it."""


class Position(BaseModel):
    """What was held, and how its returns were made: all that scoring needs beside later prices."""

    model_config = ConfigDict(frozen=True, defer_build=True, allow_inf_nan=False)

    assets: list[str]
    weights: list[float]
    """As in ``Portfolio``: they multiply the assets' returns."""
    value: float | None = None
    values: list[float] | None = None
    """Of holdings, in money. Then the returns and forecasts are P&L."""
    quantities: list[float | None] | None = None
    returns: Literal["log", "simple", "changes"]
    kind: Kind | None = None
    kinds: dict[str, Kind] = {}
    unit: Literal["percent", "decimal", "bp"] | None = None
    field: str | None = None
    asset_column: str | None = None
    proxy: dict[str, str] = {}
    last_return: float
    """That of these weights on the data's last day. Later data should give the same."""

    @model_validator(mode="before")
    @classmethod
    def _upgraded(cls, record: Any) -> Any:
        """Version 0.2 wrote ``simple`` for every book. Under ``changes`` its weights were its
        quantities, which under ``simple`` they are only at a price of 100."""
        if isinstance(record, dict) and record.get("returns") == "simple" and record.get("values"):
            weights, values = record.get("weights"), record["values"]
            in_percent = np.allclose(
                np.array(values, float) / 100, np.array(weights, float), 1e-12, 0
            )
            if weights == record.get("quantities") and not in_percent:
                return record | {"returns": "changes"}
        return record

    @model_validator(mode="after")
    def _one_number_an_asset(self) -> Self:
        given = (self.weights, self.values, self.quantities)
        if {len(numbers) for numbers in given if numbers} != {len(self.assets)} or (
            bool(self.values) != bool(self.quantities)
        ):
            raise ValueError("give a weight for each asset")
        return self

    def holds_the_same(self, other: "Position") -> bool:
        same = (self.assets, self.returns, self.value) == (other.assets, other.returns, other.value)
        return same and bool(np.allclose(self.weights, other.weights, rtol=1e-9, atol=0))


@dataclass(frozen=True)
class Added:
    new: int
    same: int
    """Rows that the log had already."""


def is_log(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return set(source.columns) >= MARKS
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(os.path.expanduser(source)):
        return False
    try:
        with open(os.path.expanduser(source), "rb") as file:
            start = file.read(4096)
    except OSError:
        return False
    return any(all(mark.encode() in line for mark in MARKS) for line in start.splitlines())


def read_log(source: Any) -> list[Row]:
    """The forecast that stands for each key: the first that has a VaR. A missing file is empty."""
    if isinstance(source, pd.DataFrame):
        return _parse(source.to_csv(index=False).encode(), "The log")[1]
    return _parse(_content(Path(os.path.expanduser(source))), os.fspath(source))[1]


def add_to_log(name: str, rows: list[Row]) -> Added:
    """Add the rows that are new. What the file holds already is kept byte for byte."""
    path = Path(os.path.realpath(os.path.expanduser(name)))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(path.with_name(f".{path.name}.lock"), LOCK_WAIT, fallback_to_soft=False)
        with ExitStack() as stack:
            try:
                stack.enter_context(lock)
            except Timeout:
                raise
            except OSError:  # The folder is read-only, or its file system has no locks.
                pass
            old = _content(path)
            header, logged = _parse(old, name)
            new, added = _sort_out(rows, logged, name)
            if new:
                _replace(path, old, _lengthened(old, header, new), lock.is_locked)
    except Timeout:
        raise InputError(
            f"Another process has held {name} for {LOCK_WAIT:.0f} seconds. Run this again."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {name} ({error.strerror or error}), so nothing was logged. "
            "Mend that, or choose another --log."
        ) from None
    return added


def _sort_out(rows: list[Row], logged: list[Row], name: str) -> tuple[list[Row], Added]:
    if logged and type(logged[0]["as_of"]) is not type(rows[0]["as_of"]):
        raise InputError(f"Only one of {name} and the data has dates. Choose another --log.")
    standing = {_key(row): row for row in logged}
    held = {(row["as_of"], row["portfolio"]): row["position"] for row in logged}
    new = []
    for row in rows:
        position = held.get((row["as_of"], row["portfolio"]))
        if position and not position.holds_the_same(row["position"]):
            raise InputError(
                f"{name} has other positions for '{row['portfolio']}' on this day, so nothing was "
                "logged. Give each portfolio its own --log, or its own name in a study file."
            )
        first = standing.get(_key(row))
        if first is None or (math.isnan(first["var"]) and math.isfinite(row["var"])):
            new.append(row)
        elif not _has_same_figures(first, row):
            raise InputError(
                f"{name} has other figures for '{row['portfolio']}' on this day, from other data "
                "or settings. Those were issued first and stand, so nothing was logged. To see the "
                "new ones, leave out --log; to keep both, give another --log."
            )
    return new, Added(len(new), len(rows) - len(new))


def _has_same_figures(first: Row, second: Row) -> bool:
    ours, theirs = ([row["var"], row["es"]] for row in (first, second))
    return bool(np.allclose(ours, theirs, rtol=1e-9, atol=0, equal_nan=True))


def _content(path: Path) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file. Give --log a name such as forecasts.csv.")
        return path.read_bytes()
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror or error}).") from None


def _lengthened(old: bytes, header: list[str], rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n" if old.endswith(b"\r\n") else "\n")
    if not header:
        writer.writerow(header := COLUMNS)
    writer.writerows([_cell(row.get(column)) for column in header] for row in rows)
    return old + b"\n" * (old[-1:] not in b"\n") + text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, Position):
        given = value.model_dump(exclude_defaults=True)
        return json.dumps(given, ensure_ascii=False, separators=(",", ":"))
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str):
        return "'" * value.startswith(FORMULA) + value.replace("\r", " ")
    return value if value == value else None


def _replace(path: Path, old: bytes, content: bytes, alone: bool) -> None:
    """Where the file system has no locks, a change by another writer is at least looked for."""
    partial = path.with_name(f".{path.name}.{'' if alone else f'{os.getpid()}.'}partial")
    try:
        partial.unlink(missing_ok=True)
        with open(partial, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            open(path, "ab").close()  # A file that was made read-only is not replaced.
            shutil.copymode(path, partial)
        if _content(path) != old:
            raise OSError("another program changed it meanwhile")
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _parse(content: bytes, name: str) -> tuple[list[str], list[Row]]:
    remedy = "If a spreadsheet saved it, restore the file as varena wrote it."
    try:
        text = content.decode("utf-8-sig")
        csv.field_size_limit(max(csv.field_size_limit(), len(text)))
        reader = csv.reader(io.StringIO(text, newline=""))
        lines = [(reader.line_num, cells) for cells in reader if any(map(str.strip, cells))]
    except (UnicodeError, csv.Error):
        raise InputError(
            f"{name} is not a log of forecasts: it is no UTF-8 text. {remedy}"
        ) from None
    header = [cell.strip() for cell in lines[0][1]] if lines else []
    if lines and (lacking := [column for column in COLUMNS if column not in header]):
        raise InputError(
            f"{name} is not a log of forecasts: its first line lacks {listing(lacking, 3)}. "
            f"{remedy} To start a log, give --log a new name."
        )
    standing: dict[tuple[Any, ...], Row] = {}
    for line, cells in lines[1:]:
        try:
            if len(cells) != len(header):
                raise ValueError(f"it has {len(cells)} cells, and the header {len(header)}")
            row = _row(tuple(header), tuple(cells))
            if standing and type(row["as_of"]) is not type(next(iter(standing))[0]):
                raise ValueError("only some lines have dates")
        except ValueError as error:
            raise InputError(
                f"{name}, line {line}: {error}. Mend or delete the line. {remedy}"
            ) from None
        if (key := _key(row)) not in standing or math.isnan(standing[key]["var"]):
            standing[key] = row
    return header, list(standing.values())


@lru_cache(maxsize=2**12)  # A forecast reads the log twice: before it fits, and as it writes.
def _row(header: tuple[str, ...], texts: tuple[str, ...]) -> Row:
    cells = dict(zip(header, texts, strict=True))
    row: Row = {column: cells[column].removeprefix("'") for column in _TEXT}
    for column, read in _READERS.items():
        try:
            row[column] = read(cells[column].strip())
        except (ValueError, OverflowError):
            raise ValueError(f"{column} cannot be {cells[column][:40]!r}") from None
    return row


def _checked(read: Callable[[str], Any], holds: Callable[[Any], bool]) -> Callable[[str], Any]:
    def reader(text: str) -> Any:
        if not holds(value := read(text)):
            raise ValueError
        return value

    return reader


@lru_cache(maxsize=2**14)
def _moment(text: str) -> pd.Timestamp:
    if text[4:5] != "-" or len(text) < len("2000-01-01"):  # Only ISO dates are beyond doubt.
        raise ValueError
    return pd.Timestamp(text).as_unit("ns")


_READERS: dict[str, Callable[[str], Any]] = {
    "as_of": _checked(
        lambda text: int(text) if text.isdigit() else _moment(text),
        lambda day: getattr(day, "tz", None) is None,
    ),
    "side": _checked(str, ("long", "short").__contains__),
    "level": _checked(float, lambda level: 0 < level <= 0.5),
    "horizon": _checked(int, lambda days: days > 0),
    **dict.fromkeys(FIGURES, _checked(lambda t: float(t or "nan"), lambda x: not math.isinf(x))),
    "status": _checked(str, STATUSES.__contains__),
    "position": lru_cache(maxsize=16)(lambda text: Position.model_validate_json(text)),
    "issued_at": _checked(_moment, lambda moment: moment.tz is not None),
}
