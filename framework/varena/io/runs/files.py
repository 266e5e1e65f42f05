"""The tables of a run's folder, written and read back without losing a digit."""

import json
import os
from hashlib import sha256
from pathlib import Path
from typing import Any

import pandas as pd

from varena.core.advice import read_advice
from varena.core.errors import InputError
from varena.io.runs.completeness import incomplete_table
from varena.io.runs.folder import (
    CSV,
    FILES,
    OPTIONAL_CSV,
    PARQUET,
    RECOMMENDED_FILE,
    TASKS,
    latest_path,
    refuse_links,
)
from varena.io.runs.paths import input_paths
from varena.io.runs.run import Run
from varena.io.runs.upgrade import upgrade_scores

FORMAT = 1
_RECORD = {"study": dict, "plugins": dict, "warnings": list, "columns": dict}
"""What every ``run.json`` holds."""
FORMULA = tuple("=+-@\t\r'")
"""In a CSV, text that starts like this gets an apostrophe, so a spreadsheet shows it as text."""


def write_tables(result: Run, folder: Path) -> None:
    """Write the tables and ``run.json``, which holds their checksums and that of the data."""
    types = {}
    for name in PARQUET:
        getattr(result, name).to_parquet(
            folder / f"{name}.parquet", index=False, compression="zstd"
        )
    (folder / RECOMMENDED_FILE).touch()  # Left empty, it removes an earlier run's.
    if len(result.recommended):
        result.recommended.to_parquet(folder / RECOMMENDED_FILE, index=False, compression="zstd")
    for name in OPTIONAL_CSV:
        (folder / f"{name}.csv").touch()
    for name, frame in ({name: getattr(result, name) for name in CSV} | result._optional).items():
        types[name] = {column: _type_name(frame[column]) for column in frame}
        (folder / f"{name}.csv").write_bytes(csv_text(frame).encode())
    written = (folder / name for name in FILES if name not in ("report.html", "run.json"))
    sums = {file.name: _checksum(file) for file in written if file.exists() and file.stat().st_size}
    text = json.dumps(result.info | {"columns": types, "sha256": sums}, indent=1, default=str)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def csv_text(frame: pd.DataFrame) -> str:
    frame = frame.copy()
    for column in [name for name, values in frame.items() if not _needs_no_escaping(values)]:
        text = frame[column].astype("string").fillna("")
        frame[column] = text.mask(text.str.startswith(FORMULA), "'" + text)
    return frame.to_csv(index=False, lineterminator="\r\n")


def _needs_no_escaping(column: pd.Series) -> bool:
    """Whether it can be written as it is: numbers, or text of which none starts like a formula."""
    if not isinstance(column.dtype, pd.StringDtype):
        return _type_name(column) != "text"
    return not any(str(text).startswith(FORMULA) for text in column.unique().tolist())


def _type_name(column: pd.Series) -> str:
    return str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "text"


def _checksum(path: Path) -> str:
    """Hash a file. In a CSV file, carriage returns are ignored, since git and mail change them."""
    digest = sha256()
    with open(path, "rb") as file:
        while block := file.read(2**20):
            digest.update(block.replace(b"\r", b"") if path.suffix == ".csv" else block)
    return digest.hexdigest()


def verified_path(folder: Path, name: str, record: dict[str, Any]) -> Path:
    """Return a file's path, or raise ValueError if its checksum is not the one recorded."""
    path = latest_path(folder, name)
    if name in record.get("sha256", {}) and _checksum(path) != record["sha256"][name]:
        raise ValueError("it was cut or changed after the run wrote it")
    return path


def was_written_by_run(folder: Path, name: str) -> bool:
    """Whether the folder's file of this name is as a run wrote it, and so no user's."""
    try:
        record = json.loads(latest_path(folder, "run.json").read_bytes())
        return bool(_checksum(latest_path(folder, name)) == record["sha256"][name])
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False


def read_record(folder: Path) -> dict[str, Any]:
    """Read and validate ``run.json``."""
    refuse_links(folder)
    if not os.path.isfile(latest_path(folder, "run.json")):
        unfinished = os.path.isdir(folder / TASKS)
        remedy = "Run its command again to resume it." if unfinished else "Give a run's folder."
        raise InputError(f"{folder} holds no finished varena run. {remedy}")
    try:
        record = json.loads(latest_path(folder, "run.json").read_bytes())
        if record["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {record['format']}, from varena {record['varena']}, and this "
                f"varena reads up to format {FORMAT}. Upgrade varena."
            )
        for key, kind in _RECORD.items():
            if not isinstance(record[key], kind):
                raise TypeError(f"'{key}' is not of type {kind.__name__}")
        texts = [*input_paths(record), *record.get("inputs", ()), record.get("command") or ""]
        if not all(isinstance(text, str) for text in texts):
            raise TypeError("a path is not text")
        try:
            read_advice(record)
        except ValueError:
            raise ValueError("the recommendation's record is incomplete") from None
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise _damaged_file_error(folder, "run.json", error) from None
    return record


def read_tables(folder: Path, scores: bool = True) -> Run:
    """Read a run. Without ``scores`` the CSV tables are not opened, so they may be damaged."""
    record = read_record(folder)
    tables, optional = dict.fromkeys(CSV, pd.DataFrame()), {}
    try:
        for table in PARQUET:
            name = f"{table}.parquet"
            tables[table] = pd.read_parquet(verified_path(folder, name, record))
        if record.get("recommendation"):
            name = RECOMMENDED_FILE
            tables["recommended"] = pd.read_parquet(verified_path(folder, name, record))
        for table in CSV if scores else ():
            name = f"{table}.csv"
            tables[table] = _read_csv(verified_path(folder, name, record), record["columns"][table])
        for table in (name for name in OPTIONAL_CSV if scores and name in record["columns"]):
            name = f"{table}.csv"
            optional[table] = _read_csv(
                verified_path(folder, name, record), record["columns"][table]
            )
        if scores and "sha256" not in record and (short := incomplete_table(tables, record)):
            name = f"{short}.csv"
            raise ValueError("it lacks some rows")
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        raise _damaged_file_error(folder, name, error) from None
    upgrade_scores(tables)
    info = {key: value for key, value in record.items() if key not in ("columns", "sha256")}
    return Run(**tables, info=info, folder=folder, _optional=optional)


def _damaged_file_error(folder: Path, name: str, error: Exception) -> InputError:
    remedy = "Run the command that made the folder again; finished work is reused."
    if name.endswith(".csv"):
        remedy = "'varena rescore' on the folder makes it again from the forecasts."
    return InputError(f"{folder / name} is missing or damaged ({error}). {remedy}")


def _read_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    from pyarrow import csv  # It rounds every number correctly, in any version of pandas.

    with open(path, "rb") as file:
        file.seek(-1, os.SEEK_END)
        if file.read() != b"\n":
            raise ValueError("its last line is cut short")
    texts = [column for column, kind in types.items() if kind == "text"]
    frame = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=dict.fromkeys(texts, "string")),
    ).to_pandas()[list(types)]
    frame = frame.astype({column: kind for column, kind in types.items() if kind != "text"})
    return frame.assign(**{column: frame[column].str.removeprefix("'") for column in texts})
