"""The log of forecasts as they were issued: a CSV file to which rows are only ever added.

A writer holds a lock, and puts a longer copy in the file's place. So a reader, and the next writer
after a kill, find either all of a morning's rows or none.

A day's positions are written once, on the first row of their portfolio. A log of version 0.2 gains
the newer columns, with empty cells, when a row first needs them.
"""

import csv
import io
import json
import math
import os
import shutil
from collections.abc import Callable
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
from varena.io.holdings.prices import Market
from varena.io.runs.files import FORMULA

KEY = ["as_of", *BOARD, "horizon", *ENTRANT]
FIGURES = ["var", "es", "mean", "sigma", "var_money", "es_money"]
BOOK_COLUMNS = [
    *("currency", "stressed_var_money", "stressed_es_money", "stressed_from", "stressed_to"),
    *("stressed_es_from", "stressed_es_to"),
    *("previous_as_of", "var_change_market", "var_change_trades"),
]
"""The rest of the morning's sheet, which is kept for the record and not scored."""
COLUMNS = [*KEY, *FIGURES, *BOOK_COLUMNS, "status", "note", "position", "issued_at"]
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
    currency: str = ""
    """The code of the currency that the values and forecasts are in, if that is known."""
    currencies: dict[str, str] = {}
    """The code of each foreign asset's currency."""
    rates: dict[str, str] = {}
    """The assets that are exchange rates, as in ``Panel.currencies``."""
    futures: list[str] = []
    hedges: dict[str, float] = {}
    """As in ``Book.hedges``, by asset."""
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

    def names_in(self, market: Market) -> list[str]:
        """Return the names that the assets have in data that were read later."""
        priced = iter(market.universe.find_all([a for a in self.assets if a not in self.rates]))
        return [
            market.rate_name(self.rates[asset]) if asset in self.rates else next(priced)
            for asset in self.assets
        ]

    def currencies_of(self, names: list[str]) -> dict[str, str]:
        """Return each asset's foreign currency or "", under the names from ``names_in``."""
        codes = (self.currencies.get(asset, "") for asset in self.assets)
        return dict(zip(names, codes, strict=True))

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
    """Add the rows that are new. No cell that the file holds already is changed."""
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
            new, added = _find_new_rows(rows, logged, name)
            if new:
                content = _with_rows(old, header, _with_positions_once(new, logged))
                _replace_atomically(path, old, content, lock.is_locked)
    except Timeout:
        raise InputError(
            f"Another process has kept {name} locked for {LOCK_WAIT:.0f} seconds. Run this again "
            "when it has finished."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot write {name} ({error.strerror or error}), so nothing was logged. Correct "
            "that, or choose another --log."
        ) from None
    return added


def _find_new_rows(rows: list[Row], logged: list[Row], name: str) -> tuple[list[Row], Added]:
    if logged and type(logged[0]["as_of"]) is not type(rows[0]["as_of"]):
        raise InputError(f"Only one of {name} and the data has dates. Choose another --log.")
    standing = {_key(row): row for row in logged}
    held = {(row["as_of"], row["portfolio"]): row["position"] for row in logged}
    currencies = {row["portfolio"]: row["position"].currency for row in logged}
    new = []
    for row in rows:
        then, now = currencies.get(row["portfolio"]), row["position"].currency
        if then and now and then != now:
            raise InputError(
                f"{name} has the forecasts of '{row['portfolio']}' in {then}, and these are in "
                f"{now}, so nothing was logged. Give each currency its own --log."
            )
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
                "or settings. A forecast that has been issued is never replaced, so nothing was "
                "logged. To see the new ones, leave out --log; to keep both, give another --log."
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


def _with_positions_once(rows: list[Row], logged: list[Row]) -> list[Row]:
    """Leave out each position that the first row of its day and portfolio has already."""
    written = {(row["as_of"], row["portfolio"]): row["position"] for row in reversed(logged)}
    shortened = []
    for row in rows:
        day = row["as_of"], row["portfolio"]
        shortened.append(row | {"position": None} if written.get(day) == row["position"] else row)
        written.setdefault(day, row["position"])
    return shortened


def _with_rows(old: bytes, header: list[str], rows: list[Row]) -> bytes:
    """Return the file's content with the rows added, and with any columns that they need."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\r\n" if old.endswith(b"\r\n") else "\n")
    lacking = [column for column in BOOK_COLUMNS if column not in header]
    if not header:
        writer.writerow(header := COLUMNS)
    elif any(pd.notna(row.get(column)) for row in rows for column in lacking):
        lines = csv.reader(io.StringIO(old.decode("utf-8-sig"), newline=""))
        _, *kept = (cells for cells in lines if any(map(str.strip, cells)))
        writer.writerow(header := header + lacking)
        writer.writerows(cells + [""] * len(lacking) for cells in kept)
        old = b""
    writer.writerows([_cell(row.get(column)) for column in header] for row in rows)
    if old and not old.endswith(b"\n"):
        old += b"\n"
    return old + text.getvalue().encode()


def _cell(value: Any) -> Any:
    if isinstance(value, Position):
        given = value.model_dump(exclude_defaults=True)
        return json.dumps(given, ensure_ascii=False, separators=(",", ":"))
    if isinstance(value, pd.Timestamp):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str):
        text = value.replace("\r", " ")
        return f"'{text}" if value.startswith(FORMULA) else text
    return None if pd.isna(value) else value


def _replace_atomically(path: Path, old: bytes, content: bytes, has_lock: bool) -> None:
    """Where the file system has no locks, a change by another writer is at least looked for."""
    partial = path.with_name(f".{path.name}.{'' if has_lock else f'{os.getpid()}.'}partial")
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
            f"{name} is not a log of forecasts: it is not UTF-8 text. {remedy}"
        ) from None
    header = [cell.strip() for cell in lines[0][1]] if lines else []
    if lines and (lacking := [c for c in COLUMNS if c not in (*header, *BOOK_COLUMNS)]):
        raise InputError(
            f"{name} is not a log of forecasts: its first line lacks {listing(lacking, 3)}. "
            f"{remedy} To start a log, give --log a new name."
        )
    standing: dict[tuple[Any, ...], Row] = {}
    records = [dict(zip(header, cells, strict=False)) for _, cells in lines[1:]]
    day_of = itemgetter("as_of", "portfolio")
    complete = [record for record in records if len(record) == len(set(header))]
    positions = {day_of(r): r["position"] for r in reversed(complete) if r["position"].strip()}
    for (line, cells), record in zip(lines[1:], records, strict=True):
        try:
            if len(cells) != len(header):
                raise ValueError(f"it has {len(cells)} cells, and the header {len(header)}")
            record["position"] = record["position"].strip() or positions.get(day_of(record), "")
            if not record["position"]:
                raise ValueError("'position' is empty on every line of this day and portfolio")
            row = _row(tuple(record), tuple(record.values()))
            if standing and type(row["as_of"]) is not type(next(iter(standing))[0]):
                raise ValueError("only some lines have dates")
        except ValueError as error:
            raise InputError(
                f"{name}, line {line}: {error}. Correct or delete the line. {remedy}"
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
