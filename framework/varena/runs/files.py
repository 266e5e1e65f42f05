"""The files of a run's folder, written and read back without losing a digit."""

import json
import os
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from varena.data.dataset import Dataset, Panel, Portfolio
from varena.errors import InputError
from varena.runs.folder import current
from varena.runs.run import Run

FORMAT = 1
PARQUET = ("forecasts", "parameters", "covariances", "losses")
CSV = ("backtests", "leaderboard", "comparisons")
_FORMULA = tuple("=+-@\t\r'")
"""In a CSV, text that starts like this gets an apostrophe, so a spreadsheet shows it as text."""


def write_tables(result: Run, folder: Path) -> None:
    types = {}
    for name in PARQUET:
        getattr(result, name).to_parquet(
            folder / f"{name}.parquet", index=False, compression="zstd"
        )
    for name in CSV:
        frame = getattr(result, name).copy()
        types[name] = {column: _type(frame[column]) for column in frame}
        for column in (column for column, kind in types[name].items() if kind == "text"):
            text = frame[column].astype("string").fillna("")
            frame[column] = text.mask(text.str.startswith(_FORMULA), "'" + text)
        frame.to_csv(folder / f"{name}.csv", index=False, lineterminator="\r\n")
    text = json.dumps(result.info | {"columns": types}, indent=1, default=str)
    (folder / "run.json").write_text(text + "\n", encoding="utf-8")


def _type(column: pd.Series) -> str:
    return str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "text"


def read_tables(folder: Path) -> Run:
    if not os.path.isfile(current(folder, "run.json")):
        unfinished = os.path.isdir(folder / "tasks")
        remedy = "Run its command again to resume it." if unfinished else "Give a run's folder."
        raise InputError(f"{folder} holds no finished varena run. {remedy}")
    name = "run.json"
    try:
        info = json.loads(current(folder, name).read_bytes())
        if info["format"] > FORMAT:
            raise InputError(
                f"{folder} has format {info['format']}, from varena {info['varena']}, and this "
                f"varena reads up to format {FORMAT}. Upgrade varena."
            )
        types, tables = info.pop("columns"), {}
        for table in (*PARQUET, *CSV):
            name = f"{table}.csv" if table in CSV else f"{table}.parquet"
            path = current(folder, name)
            tables[table] = _read_csv(path, types[table]) if table in CSV else pd.read_parquet(path)
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{folder / name} is missing or damaged ({error}). Run the command that made the "
            "folder again; finished work is reused."
        ) from None
    return Run(**tables, info=info, folder=folder)


def _read_csv(path: Path, types: dict[str, str]) -> pd.DataFrame:
    from pyarrow import csv  # It rounds every number correctly, in any version of pandas.

    texts = [column for column, kind in types.items() if kind == "text"]
    frame = csv.read_csv(
        path,
        parse_options=csv.ParseOptions(newlines_in_values=True),
        convert_options=csv.ConvertOptions(column_types=dict.fromkeys(texts, "string")),
    ).to_pandas()[list(types)]
    frame = frame.astype({column: kind for column, kind in types.items() if kind != "text"})
    return frame.assign(**{column: frame[column].str.removeprefix("'") for column in texts})


def write_data(dataset: Dataset | Path | None, folder: Path) -> None:
    """The clean returns and weights, so that the folder alone can give tomorrow's forecast.

    A path is a run's folder, whose data are copied. Where there are none the file is left empty,
    so that ``replacing`` removes an earlier run's.
    """
    if not isinstance(dataset, Dataset):
        if dataset and (source := current(dataset, "data.npz")).exists():
            shutil.copyfile(source, folder / "data.npz")
        (folder / "data.npz").touch()
        return
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        arrays[f"a{len(arrays)}"] = array
        return {"array": f"a{len(arrays) - 1}"}

    layout = json.dumps(asdict(dataset), default=set_aside).encode()
    np.savez(folder / "data.npz", layout=np.frombuffer(layout, np.uint8), **arrays)


def read_data(folder: Path) -> Dataset:
    try:
        with np.load(current(folder, "data.npz")) as stored:
            layout = json.loads(
                stored["layout"].tobytes(),
                object_hook=lambda found: stored[found["array"]] if "array" in found else found,
            )
    except (OSError, EOFError, ValueError, KeyError, BadZipFile) as error:
        raise InputError(
            f"The data of {folder} cannot be read ({error}). Give the data files after the folder."
        ) from None
    for panel in layout["panels"]:
        panel["assets"] = tuple(panel["assets"])
        panel["portfolios"] = tuple(Portfolio(**held) for held in panel["portfolios"])
    return Dataset(tuple(Panel(**panel) for panel in layout["panels"]), layout["summary"])
