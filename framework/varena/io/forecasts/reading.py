"""Reads wide or long files of forecasts into the forecast table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from varena.core import forecast_table as schema
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.progress import SILENT, Progress
from varena.core.prose import counted, listing, percent
from varena.core.settings.evaluate import ExternalSettings
from varena.io.forecasts import checks
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.forecasts.roles import (
    assign_roles,
    describe_roles,
    format_roles,
    ignored,
    warn_of_unused,
)
from varena.io.forecasts.sources import open_files
from varena.io.forecasts.stacking import TRACE_COLUMNS, stack

SERIES = [*schema.BOARD, *schema.ENTRANT]


@dataclass(frozen=True)
class Forecasts:
    tables: list[tuple[str, pd.DataFrame]]
    """The name and forecast table of each source that holds VaR."""
    roles: list[dict[str, str]]
    """What each column was taken for."""


class _NothingSelectedError(Exception):
    """A file has nothing at the level or horizon asked for, though another may."""


def read_sources(sources: list[Any], settings: ExternalSettings, progress: Progress) -> Forecasts:
    """Read paths or DataFrames, and tell ``progress`` how they were read."""
    var_files, support_files = open_files(sources, settings, progress)
    tables, roles, refusals = [], [], []
    for file in var_files:
        found = assign_roles(file, support_files, var_files)
        try:
            tables.append((file.name, _forecast_table(file, found, progress)))
        except _NothingSelectedError as refusal:
            refusals.append(refusal)
        roles += [row for row in describe_roles(file, found) if row not in roles]
    if not tables:
        raise InputError(str(refusals[0]))
    for file in (*var_files, *support_files):
        warn_of_unused(file, roles, file in support_files)
        if file in support_files and not any(row["file"] == file.table.name for row in roles):
            file.warn(
                "the file was not used: it has no VaR, and the other files supply the returns."
            )
        roles += ignored(file, roles)
    progress.say(format_roles(roles))
    for warning in dict.fromkeys(w for file in (*var_files, *support_files) for w in file.warnings):
        progress.warn(warning)
    return Forecasts(tables, roles)


def read_forecasts(
    source: Any, settings: ExternalSettings | None = None, progress: Progress = SILENT
) -> pd.DataFrame:
    """Read the forecast table of one path or DataFrame."""
    return read_sources([source], settings or ExternalSettings.read({}), progress).tables[0][1]


def _forecast_table(
    file: ForecastFile, found: list[ForecastColumn], progress: Progress
) -> pd.DataFrame:
    frame = _select(stack(file, found, progress), file)
    _refuse_repeats(frame, file, found)
    if file.settings.var_sign == "positive" or not file.written_by_varena:
        frame = _standardise(frame, file, found)
    failed = frame["var"].isna() | (frame["status"] == schema.FAILED)
    frame.loc[failed, "status"] = schema.FAILED
    frame.loc[failed & (frame["note"] == ""), "note"] = f"{file.table.name} has no VaR for the day"
    extras = [column for column in frame if column not in (*schema.COLUMNS, *TRACE_COLUMNS)]
    return frame[[*schema.COLUMNS, *extras]].reset_index(drop=True)


def _select(frame: pd.DataFrame, file: ForecastFile) -> pd.DataFrame:
    """Keep the rows at the level and horizon asked for, on the test days between the dates."""
    table, settings = file.table, file.settings
    span = " to ".join(map(format_day, (frame["date"].min(), frame["date"].max())))
    for key, wanted in (("level", settings.level), ("horizon", settings.horizon)):
        other = (frame[key] != wanted) & (frame["selectable"] | (key != "level"))
        if wanted is not None and other.any():
            listed = listing(f"{value:g}" for value in frame.loc[other, key].unique())
            columns = listing(map(repr, frame.loc[other, "column"].unique()))
            file.warn(f"left out {key} {listed} ({columns}), as --{key} is {wanted:g}.")
            if other.all():
                raise _NothingSelectedError(
                    f"{table.name} has forecasts for {key} {listed}, and none for {wanted:g}. "
                    f"Leave out --{key}."
                )
            frame = frame[~other]
    if frame["horizon"].nunique() > 1:
        raise InputError(f"{table.name} mixes horizons. Choose one with --horizon.")
    if settings.start:
        frame = frame[frame["date"] >= parse_day("start", settings.start, table.dated)]
    if settings.end:
        frame = frame[frame["date"] <= parse_day("end", settings.end, table.dated)]
    blank = frame["return"].isna()
    if blank.all():
        raise InputError(f"{table.name} runs from {span}. Choose --start and --end within that.")
    missing = _lacks_its_return(frame, blank)
    if len(
        lines := table.lines[frame.loc[blank & ~missing & frame["var"].notna(), "row"].unique()]
    ):
        file.warn(
            f"left out {counted(len(lines), 'row')} with a VaR but no return "
            f"(line {listing(lines)})."
        )
    if len(lines := table.lines[frame.loc[missing, "row"].unique()]):
        file.warn(
            f"the return or P&L is missing in {counted(len(lines), 'row')} (line {listing(lines)})."
            " Statistical tests skip such a day, and a regulator's rules may count it as an "
            "exception. If it was no trading day, delete its row."
        )
    if frame.loc[~blank, "var"].isna().all():
        raise InputError(f"{table.name} has no day with both a return and a VaR. Fill them in.")
    return frame[~blank | missing]


def _lacks_its_return(frame: pd.DataFrame, blank: pd.Series) -> pd.Series:
    """Which rows are test days whose return or P&L is missing. They stay in the table.

    A date on which the portfolio's desk has no figure at all is a holiday. The days before the
    first return are no test days, and the outcome of the last forecast may not be known yet.
    """
    desk = frame["desk"].fillna(frame["portfolio"]) if "desk" in frame else frame["portfolio"]
    traded = (~blank | frame["var"].notna()).groupby([desk, frame["date"]]).transform("any")
    started = frame["date"] >= frame["date"].where(~blank).groupby(desk).transform("min")
    last_known = frame["date"].where(~blank).groupby(desk).transform("max")
    from_end = frame["date"].where(traded).groupby(desk).rank(method="dense", ascending=False)
    pending = (frame["date"] > last_known) & (from_end <= frame["horizon"])
    return blank & traded & started & ~pending & ~frame["from_prices"]


def _refuse_repeats(frame: pd.DataFrame, file: ForecastFile, found: list[ForecastColumn]) -> None:
    """Refuse two forecasts of one entrant for the same day."""
    key = [*SERIES, "date"]
    repeated = frame[frame.duplicated(key)]
    if repeated.empty:
        return
    row = repeated.iloc[0]
    first = frame[(frame[key] == row[key]).all(axis=1)].iloc[0]
    if first["column"] != row["column"]:
        var = next(column for column in found if column.name == row["column"])
        raise InputError(
            f"{file.table.name}: '{first['column']}' and '{var.name}' both read as the VaR of "
            f"'{row['model']}' at {percent(row['level'])}. Tell them apart, as in "
            f"{var.hint('var', model='other')} or {var.hint('var', side='short')}."
        )
    raise InputError(
        f"{file.table.name}, line {file.table.lines[row['row']]}: '{row['model']}' has a second "
        f"forecast for {format_day(row['date'])}. Keep one, or name the column that tells them "
        "apart, as in --roles NAME=model (or portfolio, level, side, horizon)."
    )


def _standardise(
    frame: pd.DataFrame, file: ForecastFile, found: list[ForecastColumn]
) -> pd.DataFrame:
    """Sign every entrant's forecasts as returns, and check them."""
    columns, entrants = {var.name: var for var in found}, []
    several = frame["portfolio"].nunique() > 1
    for (portfolio, *_, model, dist), rows in frame.groupby(SERIES, sort=False):
        var = columns[rows["column"].iloc[0]]
        owners = [schema.entrant_label(model, dist)] if "model" in file.keys else []
        if several and ("portfolio" in file.keys or len(var.against) > 1):
            owners.append(portfolio)
        what = f"'{var.name}' ({', '.join(owners)})" if owners else f"'{var.name}'"
        entrants.append((var, checks.standardise(file, var, rows, what), what))
    checks.check_entrants(file, [(var, _judged(rows), what) for var, rows, what in entrants])
    guessed = [var for var in found if var.sign == "positive" and not var.option("sign")]
    guessed = [var for var in guessed if var.side == "long" and not file.settings.var_sign]
    if guessed:
        mixed = any(var.sign == "negative" for var in found)
        remedy = f" If it is an upper quantile, pass {guessed[0].hint('var', side='short')}."
        file.warn(
            f"the VaR in {listing(repr(var.name) for var in guessed)} is written as a positive "
            f"loss, so it was negated: varena writes VaR as a return.{remedy if mixed else ''}"
        )
    frame = pd.concat(rows for _, rows, _ in entrants)
    if {var.name for var in found} == set(frame["column"]):
        checks.check_marked_exceptions(file, _judged(frame))
    return frame


def _judged(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["return"].notna()]
