"""Reads a wide or long file of forecasts into the forecast table."""

import os
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from varena import forecast_table as schema
from varena.data.forecasts import columns, headers
from varena.data.forecasts.checks import standardise
from varena.data.portfolios.align import moment
from varena.data.reading.table import Table
from varena.data.reading.tables import read_table
from varena.errors import InputError
from varena.progress import SILENT, Progress
from varena.prose import counted, listing
from varena.settings.evaluate import ExternalSettings

PORTFOLIO = "portfolio"
SERIES = [*schema.BOARD, *schema.ENTRANT]


def read_forecasts(
    source: Any, settings: ExternalSettings | None = None, progress: Progress = SILENT
) -> pd.DataFrame:
    """The forecast table of a path or DataFrame; ``progress`` hears how it was read."""
    settings = settings or ExternalSettings.read({})
    table = read_table(source, settings)
    if table.notes:
        progress.say(f"{table.name}: {'; '.join(table.notes)}")
    for warning in table.warnings:
        progress.warn(warning)
    frame = _stack(table, source_name(source), settings, progress)
    frame = _select(frame, table, settings, progress)
    _refuse_repeats(frame, table)
    ours = set(schema.COLUMNS[1:]) <= set(table.frame.columns) and frame["var"].median() < 0
    if settings.var_sign == "positive" or not ours:
        frame = _standardise(frame, table.name, settings, progress)
    failed = frame["var"].isna() | (frame["status"] == schema.FAILED)
    frame.loc[failed, "status"] = schema.FAILED
    frame.loc[failed & (frame["note"] == ""), "note"] = f"{table.name} has no VaR for the day"
    extras = [column for column in frame if column not in (*schema.COLUMNS, "line")]
    return frame[[*schema.COLUMNS, *extras]].reset_index(drop=True)


def source_name(source: Any) -> str:
    """What an entrant is called whose column is named just ``var``."""
    if isinstance(source, str | os.PathLike):
        return PurePath(os.path.basename(source).removesuffix(".gz")).stem
    return "forecasts"


def day_text(day: Any) -> str:
    return f"{day:%Y-%m-%d}" if isinstance(day, pd.Timestamp) else f"observation {day}"


def _stack(table: Table, name: str, settings: ExternalSettings, progress: Progress) -> pd.DataFrame:
    """One row for each row of the file and VaR column."""
    realised = headers.return_column(table, settings.return_column)
    keys = headers.key_columns(table, realised)
    returns = columns.numbers(table, realised)
    if not np.isfinite(returns).any():
        raise InputError(f"{table.name}: '{realised}' is empty. Give each day's return or P&L.")
    sign = -1 if headers.holds_losses(realised) else 1
    if sign < 0:
        progress.warn(
            f"{table.name}: '{realised}' was read as losses, so a gain is negative in it."
        )
    labels = columns.labels(table, keys, progress)
    common = {"date": table.frame.index.to_numpy(), "line": table.lines, "portfolio": PORTFOLIO}
    common |= {"side": "long", "horizon": settings.horizon or 1, "status": schema.OK, "note": ""}
    common |= {"dist": "", **dict.fromkeys(schema.NUMBERS, np.nan), "return": sign * returns}
    found = columns.forecasters(table, realised, set(keys.values()), settings, progress)
    frames = []
    for forecaster in found:
        header = forecaster.header
        level = header.level or settings.level
        if level is None and "level" not in labels:
            raise InputError(
                f"{table.name} does not say the level of '{header.column}'. Give it, as in "
                "--level 0.01."
            )
        own: dict[str, Any] = {"level": level, "model": header.model or name}
        for role, column in forecaster.columns.items():
            scale = (
                0.01 if role == "pit" and column in table.percent else sign if role == "mean" else 1
            )
            own[role] = scale * columns.numbers(table, column)
        frame = pd.DataFrame(common | own | labels)
        if "model" in labels and header.model and len(found) > 1:
            frame["model"] += f" {header.model}"
        frames.append(frame)
    frame = pd.concat(frames, ignore_index=True).astype({"horizon": int})
    return frame.assign(dist=frame["dist"].replace("", schema.NO_DIST))


def _select(
    frame: pd.DataFrame, table: Table, settings: ExternalSettings, progress: Progress
) -> pd.DataFrame:
    """The rows at the level and horizon asked for, between the dates, that have a return."""
    for key, wanted in (("level", settings.level), ("horizon", settings.horizon)):
        if wanted is not None and len(others := frame.loc[frame[key] != wanted, key].unique()):
            listed = listing(f"{other:g}" for other in others)
            frame = frame[frame[key] == wanted]
            if frame.empty:
                raise InputError(
                    f"{table.name} has forecasts for {key} {listed}, and none for {wanted:g}. "
                    f"Leave out --{key}."
                )
            progress.warn(f"{table.name}: left out the forecasts for {key} {listed}.")
    if frame["horizon"].nunique() > 1:
        raise InputError(f"{table.name} mixes horizons. Choose one with --horizon.")
    span = " to ".join(map(day_text, (frame["date"].min(), frame["date"].max())))
    if settings.start:
        frame = frame[frame["date"] >= moment("start", settings.start, table.dated)]
    if settings.end:
        frame = frame[frame["date"] <= moment("end", settings.end, table.dated)]
    blank = frame["return"].isna()
    if blank.all():
        raise InputError(f"{table.name} runs from {span}. Choose --start and --end within that.")
    if len(lines := frame.loc[blank & frame["var"].notna(), "line"].unique()):
        progress.warn(
            f"{table.name}: left out {counted(len(lines), 'row')} with a VaR but no return "
            f"(line {listing(lines)})."
        )
    if frame.loc[~blank, "var"].isna().all():
        raise InputError(f"{table.name} has no day with both a return and a VaR. Fill them in.")
    return frame[~blank]


def _refuse_repeats(frame: pd.DataFrame, table: Table) -> None:
    repeated = frame[frame.duplicated([*SERIES, "date"])]
    if len(repeated):
        row = repeated.iloc[0]
        raise InputError(
            f"{table.name}, line {row['line']}: '{row['model']}' has a second forecast for "
            f"{day_text(row['date'])}. Keep one, or tell them apart by a column named model, "
            "portfolio or level."
        )


def _standardise(
    frame: pd.DataFrame, name: str, settings: ExternalSettings, progress: Progress
) -> pd.DataFrame:
    parts, flipped = [], {}
    for (*_, model, dist), rows in frame.groupby(SERIES, sort=False):
        label = schema.entrant_label(model, dist)
        rows, flip = standardise(rows, f"{name}: '{label}'", settings.var_sign, progress)
        parts.append(rows)
        if flip:
            flipped[label] = True
            if "daily_var" in rows:
                rows["daily_var"] *= -1
    if flipped:
        (progress.say if settings.var_sign else progress.warn)(
            f"{name}: the VaR of {listing(flipped)} is written as a positive loss, so its "
            "sign was turned."
        )
    return pd.concat(parts)
