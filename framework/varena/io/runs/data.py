"""``data.npz``: all the data that tomorrow's forecast needs, so that it reads no other file."""

import json
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
import pandas as pd

from varena.core.dataset import Book, Dataset, Panel, Portfolio
from varena.core.errors import InputError
from varena.core.settings.study import Study
from varena.io.runs.files import read_record, verified_path
from varena.io.runs.paths import position_files
from varena.io.runs.run import Run
from varena.io.runs.upgrade import compounding

_FAULTS = (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile)


def pack_data(dataset: Dataset, study: dict[str, Any]) -> bytes:
    """Serialise the returns and positions, and the weights that were read from each file."""
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, str]:
        arrays[f"a{len(arrays)}"] = array
        return {"array": f"a{len(arrays) - 1}"}

    panels = [
        vars(p) | {"portfolios": list(map(_portfolio_record, p.portfolios))} for p in dataset.panels
    ]
    layout = json.dumps({"panels": panels, "summary": dataset.summary}, default=set_aside).encode()
    for portfolio, _, key in position_files(study):
        if key == "weights":
            table = pd.DataFrame(dataset.parsed_positions[portfolio or ""]).to_csv(index=False)
            arrays[_weights_array_name(portfolio)] = np.frombuffer(table.encode(), np.uint8)
    np.savez(packed := BytesIO(), layout=np.frombuffer(layout, np.uint8), **arrays)
    return packed.getvalue()


def _portfolio_record(portfolio: Portfolio) -> dict[str, Any]:
    """What a book has beyond any portfolio is stored under ``book``."""
    own = dict(vars(portfolio))
    common = {key: own.pop(key) for key in ("name", "weights", "value")}
    return common | {"book": own if isinstance(portfolio, Book) else None}


def _portfolio(record: dict[str, Any]) -> Portfolio:
    book = record.pop("book", None)
    return Book(**record, **book) if book else Portfolio(**record)


def with_parsed_holdings(study: Study, dataset: Dataset) -> Study:
    """The study as a folder may store it: holdings that came as a table keep only the positions."""
    tables: dict[str, Any] = {"": study, **study.portfolios}
    parsed = {
        name: {"holdings": dataset.parsed_positions[name]}
        for name, settings in tables.items()
        if isinstance(settings.holdings, dict)
    }
    if not parsed:
        return study
    portfolios = {
        name: own.model_copy(update=parsed.get(name)) for name, own in study.portfolios.items()
    }
    has_files = any(isinstance(settings.holdings, str) for settings in tables.values())
    spent: dict[str, Any] = {} if has_files else {"holdings_columns": {}, "leave_out": ()}
    return study.model_copy(update=parsed.get("", {}) | {"portfolios": portfolios} | spent)


def _weights_array_name(portfolio: str | None) -> str:
    return "weights" if portfolio is None else f"weights-{portfolio.encode().hex()}"


def packed_data(folder: Path) -> bytes:
    """Return the bytes of a folder's ``data.npz``, or none if it has no such file."""
    record = read_record(folder)
    try:
        return verified_path(folder, "data.npz", record).read_bytes()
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
        panel["portfolios"] = tuple(map(_portfolio, panel["portfolios"]))
    return Dataset(tuple(Panel(**panel) for panel in layout["panels"]), layout["summary"])


def data_of(run: Run) -> Dataset:
    """Return a run's dataset, which is empty if it kept no data or they cannot be read."""
    try:
        if run._data is None and run.folder:
            return read_data(run.folder)
        return _unpack(BytesIO(run._data or b""))
    except (InputError, *_FAULTS):
        return Dataset(())


def read_data(folder: Path) -> Dataset:
    try:
        return _unpack(verified_path(folder, "data.npz", read_record(folder)))
    except _FAULTS as error:
        raise InputError(
            f"The data of {folder} cannot be read ({error}). Give the data files after the folder."
        ) from None


def read_weights(folder: Path, portfolio: str | None) -> bytes | None:
    """The weights that the run read from a file, as the content of a file; None if it has none."""
    try:
        with np.load(verified_path(folder, "data.npz", read_record(folder))) as stored:
            return bytes(stored[_weights_array_name(portfolio)].tobytes())
    except _FAULTS:
        return None
