"""Gathers a file's columns into entrants, and reads the columns that label its rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from varena.data.forecasts import headers
from varena.data.forecasts.checks import looks_like_var
from varena.data.reading import words
from varena.data.reading.table import Table
from varena.errors import InputError
from varena.forecast_table import STATUSES
from varena.progress import Progress
from varena.prose import listing
from varena.settings.evaluate import ExternalSettings

TEXT = ("portfolio", "side", "model", "dist", "status", "note", "tails", "scaling")
CHOICES = {"side": ("long", "short"), "status": STATUSES}


@dataclass
class Forecaster:
    """A VaR column, and the columns that go with it, by role."""

    header: headers.Header
    columns: dict[str, str] = field(default_factory=dict)


def numbers(table: Table, column: str) -> np.ndarray:
    if table.is_text(column) and not table.frame[column].astype(bool).any():
        return np.full(len(table.frame), np.nan)
    values = table.numbers(column)
    refuse(table, np.isinf(values), f"'{column}' is infinite. Leave the cell empty")
    return values


def refuse(table: Table, bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise InputError(f"{table.name}, line {table.lines[bad][0]}: {problem}.")


def forecasters(
    table: Table, returns: str, taken: set[str], settings: ExternalSettings, progress: Progress
) -> list[Forecaster]:
    free = [column for column in table.frame if column != returns and column not in taken]
    chosen = [
        words.find(name, free, f"VaR column in {table.name} named") for name in settings.columns
    ]
    told = bool(chosen and settings.level)  # Then a number in a name is no level.
    parsed = [headers.parse(column, levels=not told) for column in free]
    realised = numbers(table, returns)
    realised = realised[np.isfinite(realised)]
    named = any(header.role == "var" for header in parsed)

    def is_var(header: headers.Header) -> bool:
        if chosen:
            return header.column in chosen
        if headers.names_an_aside(header.column):
            return False
        if header.role or table.is_text(header.column):
            return header.role == "var"
        if named:
            return header.column not in table.faults and looks_like_var(
                numbers(table, header.column), realised
            )
        return not headers.names_returns(header.column)

    found = [Forecaster(header, {"var": header.column}) for header in parsed if is_var(header)]
    if not found:
        raise InputError(
            f"{table.name} has no VaR column beside '{returns}'. Add one for each model, or name "
            "them with --columns."
        )
    for header in parsed:
        if header.role not in (None, "var"):
            _attach(header, found, settings.level)
    used = {column for forecaster in found for column in forecaster.columns.values()}
    if not chosen and (unused := [column for column in free if column not in used]):
        progress.warn(
            f"{table.name}: left out {listing(unused)}, as no VaR and no companion of one. "
            "--columns names the VaR columns."
        )
    return found


def _attach(header: headers.Header, found: list[Forecaster], level: float | None) -> None:
    """Give an ES, PIT, mean or sigma to the VaR columns of the same model."""
    same = [f for f in found if words.fold(f.header.model) == words.fold(header.model)]
    if not same and not header.model and len({f.header.model for f in found}) == 1:
        same = found
    if header.level:
        same = [f for f in same if (f.header.level or level) == header.level]
    if header.role != "es" or len(same) == 1:  # An ES is of one level only.
        for forecaster in same:
            if header.column != forecaster.header.column:
                forecaster.columns.setdefault(str(header.role), header.column)


def labels(table: Table, keys: dict[str, str], progress: Progress) -> dict[str, np.ndarray]:
    """The columns of the long table that the file has, checked."""
    found = {
        key: _text(table, column) if key in TEXT else numbers(table, column)
        for key, column in keys.items()
    }
    for key in CHOICES.keys() & found.keys():
        found[key] = pd.Series(found[key]).str.lower().to_numpy(object)
        bad = ~pd.Series(found[key]).isin(CHOICES[key]).to_numpy()
        refuse(table, bad, f"'{keys[key]}' must be one of {', '.join(CHOICES[key])}")
    for key in {"portfolio", "model"} & found.keys():
        refuse(table, found[key] == "", f"'{keys[key]}' is empty. Give every row a name")
        names = pd.Series(pd.unique(found[key]))
        plain = names.str.normalize("NFKC").str.casefold().str.strip(". ")
        if len(alike := names[plain.duplicated(keep=False)]):
            progress.warn(
                f"{table.name}: {listing(alike)} count as different {key}s. If they are one, "
                "spell it one way."
            )
    if "level" in found:
        level = found["level"]
        level = (
            level / 100
            if keys["level"] in table.percent
            else np.where(level > 50, level / 100, level)
        )
        bad = ~((level > 0) & (level < 1)) | (level == 0.5)
        refuse(table, bad, f"'{keys['level']}' must be a probability such as 0.01 or 0.99")
        found["level"] = np.minimum(level, 1 - level).round(12)
    if "horizon" in found:
        bad = ~np.isin(found["horizon"], np.arange(1, 1001))
        refuse(table, bad, f"'{keys['horizon']}' must be a whole number of days")
    return found


def _text(table: Table, column: str) -> np.ndarray:
    codes, values = pd.factorize(table.frame[column], use_na_sentinel=False)
    texts = ["" if pd.isna(v) else f"{v:.15g}" if isinstance(v, float) else str(v) for v in values]
    return np.array(texts, object)[codes]
