"""Stacks a file's VaR columns, with their returns and companions, into long rows."""

from typing import Any

import numpy as np
import pandas as pd

from varena.core import forecast_table as schema
from varena.core.errors import InputError
from varena.core.progress import Progress
from varena.core.prose import counted, percent
from varena.io.forecasts import evidence, headers, realised
from varena.io.forecasts.entrants import OTHER_ES
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.forecasts.labels import SERIES_KEYS, read_labels

PORTFOLIO = "portfolio"
TRACE_COLUMNS = ("row", "column", "against", "upper", "selectable", "from_prices")
"""Columns that trace a forecast to its place in the file, and are dropped at the end."""


def stack(file: ForecastFile, found: list[ForecastColumn], progress: Progress) -> pd.DataFrame:
    """Return a row for each VaR column, column of returns and row of the file."""
    labels = read_labels(file.table, file.keys, progress)
    parts = [_rows(file, var, returns, labels, found) for var in found for returns in var.against]
    frame = pd.concat(parts, ignore_index=True).astype({"horizon": int})
    frame["dist"] = frame["dist"].replace("", schema.NO_DIST)
    return _orient_short_rows(file, frame, found)


def _rows(
    file: ForecastFile,
    var: ForecastColumn,
    returns: ForecastColumn,
    labels: dict[str, Any],
    found: list[ForecastColumn],
) -> pd.DataFrame:
    """Pair one VaR column with one column of returns, in a row for each row of the file."""
    if not np.isfinite(returns.values).any():
        raise InputError(f"{returns.source}: '{returns.name}' is empty. Give each day's return.")
    if "level" not in labels:
        var.level = var.level or file.settings.level or _level_of_file(file, var, returns)
    side = -1 if var.side == "short" else 1
    own: dict[str, Any] = dict.fromkeys(schema.NUMBERS, np.nan)
    own |= {"date": file.dates, "portfolio": returns.portfolio or PORTFOLIO, "side": var.side}
    own |= {"level": var.level, "horizon": file.settings.horizon or 1, "dist": ""}
    own |= {"model": var.model or file.name, "status": schema.OK, "note": ""}
    own |= {"return": side * returns.values, "var": var.values}
    own |= {"row": np.arange(len(file.dates)), "column": var.name, "against": returns.name}
    own |= {"selectable": not (var.level_inferred or var.option("level"))}
    own |= {"from_prices": returns.role == "price"}
    own |= {role: column.values for role, column in var.companions.items()}
    own["mean"] = own["mean"] * side * (-1 if returns.role == "loss" else 1)
    if pit := var.companions.get("pit"):
        own["pit"] = _own_pit(pit, var, returns)
    if other := var.companions.get(OTHER_ES):
        own["other_es_level"] = other.level
        file.warn(
            f"'{other.name}' is kept beside '{var.name}' in the forecasts, but not tested: tests "
            f"and losses of an ES need the VaR of its own level, {percent(other.level or 0)}."
        )
    frame = pd.DataFrame(own | labels)
    if var.option("lag"):
        frame = _move_to_next_day(frame, var, returns)
    if "model" in labels and var.model and len({column.model for column in found}) > 1:
        frame["model"] += f" {var.model}"
    if realised.actual_and_hypothetical(var.against):
        desk = _shared_words([column.portfolio for column in var.against])
        named = (frame["portfolio"] + f" {desk}").str.strip() if "portfolio" in labels else None
        frame["desk"] = (desk or PORTFOLIO) if named is None else named
        frame["pnl_kind"] = headers.pnl_kind(returns.name)
    if "portfolio" in labels and returns.portfolio:
        frame["portfolio"] += f" {returns.portfolio}"
    return frame


def _move_to_next_day(
    frame: pd.DataFrame, var: ForecastColumn, returns: ForecastColumn
) -> pd.DataFrame:
    """Move forecasts that are dated the day on which they were made to their series' next row."""
    if returns.skips_days:
        raise InputError(
            f"{var.source} lacks days that {returns.source} has, so the row after a VaR of "
            f"'{var.name}' may not be the day that it is for. Date each VaR by the day that it is "
            "for."
        )
    moved = [name for name in ("var", "es", "mean", "sigma", OTHER_ES, "status") if name in frame]
    pit, realised_returns = frame["pit"].to_numpy(), frame["return"].to_numpy()
    if abs(evidence.rank_correlation(pit, realised_returns)) < 0.5:
        moved.append("pit")  # It is the PIT of the next day's return too.
    series = frame.groupby(list(SERIES_KEYS), sort=False, dropna=False)
    return frame.assign(**series[moved].shift())[series.cumcount() > 0].copy()


def _shared_words(names: list[str]) -> str:
    """The words that all the names have: FX, of FX Actual and FX Hypothetical."""
    first, *others = (name.split() for name in names)
    return " ".join(word for word in first if all(word in other for other in others))


def _level_of_file(file: ForecastFile, var: ForecastColumn, returns: ForecastColumn) -> float:
    """Take the level from a file name such as ``var_99.csv``, or ask for it.

    It is never inferred from the exceptions, which are there to test it.
    """
    header = headers.parse(file.name)
    if header.level and (header.role == "var" or "pct" in file.name):
        file.warn(f"the level {percent(header.level)} was taken from the file's name; see --level.")
        return header.level
    days = int((np.isfinite(var.values) & np.isfinite(returns.values)).sum())
    count = int((returns.values < -np.abs(var.values)).sum())
    unsure = (
        ""
        if var.stated and count < days / 5
        else f" If it is not a VaR, pass {var.hint('ignore')}."
    )
    raise InputError(
        f"{file.table.name} does not say the level of '{var.name}', which has "
        f"{counted(count, 'exception')} in {days} days. Give it, as in --level 0.01, or "
        f"for this column alone, as in {var.hint('var', level=0.01)}.{unsure}"
    )


def _own_pit(pit: ForecastColumn, var: ForecastColumn, returns: ForecastColumn) -> Any:
    """Return the PIT if it belongs to this P&L: of several, the one it follows most closely."""
    closest = max(var.against, key=lambda c: abs(evidence.rank_correlation(c.values, pit.values)))
    if closest is not returns:
        return np.nan
    values = pit.values / 100 if pit.percent and not pit.option("scale") else pit.values
    return 1 - values if var.side == "short" else values


def _orient_short_rows(
    file: ForecastFile, frame: pd.DataFrame, found: list[ForecastColumn]
) -> pd.DataFrame:
    """In a long file, find the upper tail, and give the short side its own returns."""
    if "upper" in frame and "side" not in file.keys:
        upper = frame["upper"]
        if frame.loc[upper, "var"].median() > 0 > frame.loc[~upper, "var"].median():
            frame.loc[upper, "side"] = "short"
    short = frame["side"] == "short"
    if not short.any() or any(var.side == "short" for var in found):
        return frame
    by_day = ["portfolio", "date"]
    long, own = (frame[rows].groupby(by_day)["return"].first() for rows in (~short, short))
    same = (long - own).dropna() == 0
    borrowed = found[0].against[0].source != file.table.name
    if borrowed or (len(same) and same.all()):
        frame.loc[short, ["return", "mean"]] *= -1
        file.warn("the short side was given the returns of the long side, so they were negated.")
    return frame
