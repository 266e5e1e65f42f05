"""``data.npz``: all the data that tomorrow's forecast needs, so that it reads no other file."""

import json
import os
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from varena.data.dataset import Book, Dataset, Panel, Portfolio
from varena.errors import InputError
from varena.runs.files import checked, read_record
from varena.runs.paths import position_files
from varena.runs.run import Run
from varena.runs.upgrade import compounding

_FAULTS = (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile)


def pack_data(dataset: Dataset, study: dict[str, Any]) -> bytes:
    """The clean returns and weights, and a copy of each file of positions that the study names."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        arrays[f"a{len(arrays)}"] = array
        return {"array": f"a{len(arrays) - 1}"}

    layout = json.dumps(asdict(dataset), default=set_aside).encode()
    for portfolio, options, key in position_files(study):
        if os.path.isfile(path := os.path.expanduser(options[key])):  # A pipe cannot be read twice.
            arrays[_copy_name(portfolio, key)] = np.fromfile(path, np.uint8)
    np.savez(packed := BytesIO(), layout=np.frombuffer(layout, np.uint8), **arrays)
    return packed.getvalue()


def _copy_name(portfolio: str | None, key: str) -> str:
    return key if portfolio is None else f"{key}-{portfolio.encode().hex()}"


def packed_data(folder: Path) -> bytes:
    """A folder's data as they are stored; empty if it has none."""
    record = read_record(folder)
    try:
        return checked(folder, "data.npz", record).read_bytes()
    except FileNotFoundError:
        return b""
    except _FAULTS as error:
        raise InputError(
            f"{folder / 'data.npz'} is damaged ({error}). Delete it, or run the command that made "
            "the folder again."
        ) from None


def _unpack(file: Path | BytesIO) -> Dataset:
    with np.load(file) as stored:
        layout = json.loads(
            stored["layout"].tobytes(),
            object_hook=lambda found: (
                stored[found["array"]] if isinstance(found.get("array"), str) else found
            ),
        )
    for panel in layout["panels"]:
        panel.setdefault("compounding", compounding(layout["summary"]))
        panel["assets"] = tuple(panel["assets"])
        for held in panel["portfolios"]:
            held["book"] = held.get("book") and Book(**held["book"])
        panel["portfolios"] = tuple(Portfolio(**held) for held in panel["portfolios"])
    return Dataset(tuple(Panel(**panel) for panel in layout["panels"]), layout["summary"])


def data_of(run: Run) -> Dataset:
    """It has no portfolios if the run kept no data, or if they cannot be read."""
    try:
        if run._data is None and run.folder:
            return read_data(run.folder)
        return _unpack(BytesIO(run._data or b""))
    except (InputError, *_FAULTS):
        return Dataset(())


def read_data(folder: Path) -> Dataset:
    try:
        return _unpack(checked(folder, "data.npz", read_record(folder)))
    except _FAULTS as error:
        raise InputError(
            f"The data of {folder} cannot be read ({error}). Give the data files after the folder."
        ) from None


def read_copy(folder: Path, portfolio: str | None, key: str) -> bytes | None:
    """The run's copy of a file of positions, if it has one."""
    try:
        with np.load(checked(folder, "data.npz", read_record(folder))) as stored:
            return bytes(stored[_copy_name(portfolio, key)].tobytes())
    except _FAULTS:
        return None
