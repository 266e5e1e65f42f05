"""The columns that label a file's rows: portfolio, model, level and so on."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.core.forecast_table import IN_SAMPLE, STATUSES
from varena.core.progress import Progress
from varena.core.prose import listing
from varena.io.forecasts import evidence, headers
from varena.io.tables import words
from varena.io.tables.table import Table

TEXT = (
    "portfolio",
    "side",
    "model",
    "dist",
    "status",
    "note",
    "tails",
    "scaling",
    "desk",
    "pnl_kind",
    "currency",
)
SERIES_KEYS = ("portfolio", "side", "level", "horizon", "model", "dist")
CHOICES = {"side": ("long", "short"), "status": STATUSES}
MAX_LEVELS = 20
_TAILS = (0.001, 0.005, *evidence.USUAL_LEVELS)
_LEVELS = np.array([*_TAILS, *(1 - t for t in _TAILS), *(100 - 100 * t for t in _TAILS)]).round(9)


def numbers(table: Table, column: str) -> np.ndarray:
    """Return a column's finite or missing numbers. A column of blanks is all missing."""
    if table.is_text(column) and not table.frame[column].astype(bool).any():
        return np.full(len(table.frame), np.nan)
    values = table.numbers(column)
    refuse(table, np.isinf(values), f"'{column}' is infinite. Leave the cell empty")
    return values


def refuse(table: Table, bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise InputError(f"{table.name}, line {table.lines[bad][0]}: {problem}.")


def key_columns(table: Table, given: Mapping[str, str]) -> dict[str, str]:
    """Find the columns that label the rows. ``given`` holds the roles that the user stated."""
    frame = table.frame
    free = [column for column in frame if column not in given]
    keys = headers.named_keys(free)
    if "level" in keys and frame[keys["level"]].nunique() > MAX_LEVELS:
        del keys["level"]  # A price level, or a model's alpha.
    if "status" in keys:
        statuses = set(map(str.lower, text(table, keys["status"])))
        if not statuses <= set(STATUSES) and not statuses & set(STATUSES) - {"ok"}:
            del keys["status"]  # The file's own verdicts, such as OK and BREACH.
    keys |= {role: column for column, role in given.items() if role in SERIES_KEYS}
    for column in free:
        if column not in keys.values() and (key := _unnamed_key(table, column, keys)):
            keys[key] = column
    return keys


def _unnamed_key(table: Table, column: str, keys: Mapping[str, str]) -> str | None:
    """Return the role of a column of usual levels, or of words that tell a day's rows apart."""
    frame = table.frame
    if column in table.faults or headers.parse(column).role or headers.names_returns(column):
        return None
    if not table.is_text(column):
        usual = np.isin(table.numbers(column).round(9), _LEVELS).all()
        several = frame[column].nunique() > 1 or not table.frame.index.is_unique
        return "level" if usual and several and "level" not in keys else None
    if frame.index.is_unique or frame[column].nunique() > len(frame) / 2:
        return None
    others = [frame.index, *(frame[c] for key, c in keys.items() if key in SERIES_KEYS)]
    groups = frame.groupby(others, dropna=False)
    if frame.groupby([*others, frame[column]], dropna=False).ngroups < 1.5 * groups.ngroups:
        return None
    signed = [
        c for c in frame if frame[c].dtype == float and not evidence.sign_of(frame[c].to_numpy())
    ]
    same_returns = any(
        groups[c].nunique().max() == 1 for c in signed if frame[c].nunique() > MAX_LEVELS / 2
    )
    choices = ("model", "dist") if same_returns or not signed else ("portfolio",)
    return next((key for key in choices if key not in keys), None)


def read_labels(table: Table, keys: dict[str, str], progress: Progress) -> dict[str, np.ndarray]:
    """Return each key's checked values. ``upper`` marks the levels written above one half."""
    found = {
        key: text(table, column) if key in (*TEXT, IN_SAMPLE) else numbers(table, column)
        for key, column in keys.items()
    }
    if IN_SAMPLE in found:
        found[IN_SAMPLE] = pd.Series(found[IN_SAMPLE]).str.lower().isin(["true", "1"]).to_numpy()

    def check(key: str, bad: np.ndarray, rule: str) -> None:
        remedy = (
            f"If it is something else, pass --roles {words.shell_argument(f'{keys[key]}=ignore')}"
        )
        refuse(table, bad, f"'{keys[key]}' {rule}. {remedy}")

    for key in CHOICES.keys() & found.keys():
        found[key] = pd.Series(found[key]).str.lower().to_numpy(object)
        bad = ~pd.Series(found[key]).isin(CHOICES[key]).to_numpy()
        check(key, bad, f"must be one of {', '.join(CHOICES[key])}")
    for key in sorted({"portfolio", "model"} & found.keys()):
        check(key, found[key] == "", f"is empty, but must name the row's {key}")
        names = pd.Series(pd.unique(found[key]))
        plain = names.str.normalize("NFKC").str.casefold().str.strip(". ")
        if len(alike := names[plain.duplicated(keep=False)]):
            progress.warn(
                f"{table.name}: {listing(alike)} count as different {key}s. If they are one, "
                "spell it one way."
            )
    if "level" in found:
        level = found["level"]
        in_percent = (level >= 1) | (keys["level"] in table.percent)
        level = np.where(in_percent, level / 100, level)
        bad = ~((level > 0) & (level < 1)) | (level == 0.5)
        check("level", bad, "must be a probability such as 0.01 or 0.99")
        found["level"], found["upper"] = np.minimum(level, 1 - level).round(12), level > 0.5
    elif "model" in found:
        found |= _levels_in_names(table, found["model"])
    if "horizon" in found:
        bad = ~np.isin(found["horizon"], np.arange(1, 1001))
        check("horizon", bad, "must be a whole number of days")
    return found


def _levels_in_names(table: Table, models: np.ndarray) -> dict[str, np.ndarray]:
    """Read levels from models' names such as ``garch_99``, which melting a wide file leaves."""
    codes, names = pd.factorize(models)
    parsed = [headers.parse(name) for name in names]
    others = np.array([header.role in ("es", "pit") for header in parsed])[codes]
    if any(header.role == "var" for header in parsed):
        refuse(table, others, "the row holds no VaR. Give ES and PIT columns of their own")
    if not all(header.level for header in parsed):
        return {}
    return {"level": np.array([header.level for header in parsed])[codes]}


def text(table: Table, column: str) -> np.ndarray:
    codes, values = pd.factorize(table.frame[column], use_na_sentinel=False)
    return np.array([table.label(column, value) for value in values], object)[codes]
