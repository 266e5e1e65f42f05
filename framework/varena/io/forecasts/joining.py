"""Enters forecasts made elsewhere beside others, once their returns prove to be the same."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from varena.core import forecast_table as table
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.progress import SILENT, Progress
from varena.core.prose import listing
from varena.core.settings.data import ReadSettings
from varena.core.settings.evaluate import ExternalSettings
from varena.core.settings.study import Study
from varena.io.forecasts.forecast_file import source_name
from varena.io.forecasts.in_memory import as_sources
from varena.io.forecasts.labels import TEXT
from varena.io.forecasts.reading import SERIES, read_sources
from varena.io.forecasts.sources import NoReturnsError
from varena.io.tables.tables import read_table

ROUNDING = 0.02
"""Returns are the same if no day differs by more than this share of their root mean square."""


def join_external(
    forecasts: pd.DataFrame, sources: Iterable[Any], study: Study, progress: Progress = SILENT
) -> pd.DataFrame:
    """Add each source's entrants to the leaderboards that have the same returns."""
    boards, tables = _returns(forecasts), [forecasts]
    for source in as_sources(sources):
        name = source_name(source)
        entered = [
            _on_board(rows, key, boards[key], _described(label, name), study, progress)
            for label, rows in _series(_read_for(boards, source, study, progress), study, name)
            for key in _matching(rows, boards, _described(label, name))
        ]
        tables.append(_rename_clashing_models(pd.concat(entered), tables, name))
    return _stacked(tables)


def _described(model: str, source: str) -> str:
    return f"The external model '{model}'" + (f" from {source}" if source != model else "")


def combine(files: list[tuple[str, pd.DataFrame]]) -> pd.DataFrame:
    """Stack several named tables. The entrants of a leaderboard must have the same returns."""
    if len({(frame["date"].dtype.kind, frame["horizon"].iloc[0]) for _, frame in files}) > 1:
        raise InputError(
            "The files cannot be compared: their horizons differ, or only some have dates. Give "
            "files of one horizon, either all with dates or all without."
        )
    tables: list[pd.DataFrame] = []
    for name, frame in files:
        tables.append(_rename_clashing_models(frame, tables, name))
    joined = pd.concat(tables, ignore_index=True)
    boards = _returns(joined)
    for (*board, model, dist), rows in joined.groupby(SERIES, sort=False):
        returns, own = boards[tuple(board)], rows.set_index("date")["return"]
        if reason := _mismatch(own, returns):
            raise InputError(
                f"'{table.entrant_label(model, dist)}' does not have the same returns as the "
                f"entrants before it: {reason}. Give every entrant the same returns, or name each "
                "file's portfolio, as in --roles FILE.COLUMN=return:portfolio=NAME."
            )
        joined.loc[rows.index, "return"] = returns[own.index].to_numpy()  # Rounding may differ.
    return _stacked([joined])


def _returns(forecasts: pd.DataFrame) -> dict[Any, pd.Series]:
    """Return each leaderboard's returns by date."""
    boards = forecasts.groupby(table.BOARD, observed=True, sort=False)
    return {key: rows.groupby("date")["return"].first() for key, rows in boards}


def _stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
    joined = pd.concat(tables, ignore_index=True)
    for name in joined.columns.intersection(TEXT):
        joined[name] = joined[name].astype(object).fillna("").astype("category")
    if table.IN_SAMPLE in joined:
        joined[table.IN_SAMPLE] = joined[table.IN_SAMPLE] == 1  # It is NaN where a table lacks it.
    return joined


def _rename_clashing_models(
    new: pd.DataFrame, others: list[pd.DataFrame], name: str
) -> pd.DataFrame:
    """Add the file's name to each model that is already on one of its boards."""
    keys = [*table.BOARD, "model"]
    taken = {
        key for other in others for key in other[keys].drop_duplicates().itertuples(index=False)
    }
    renamed: dict[str, str] = {}
    for *board, model in new[keys].drop_duplicates().itertuples(index=False):
        while (*board, renamed.get(model, model)) in taken:
            renamed[model] = f"{renamed.get(model, model)} ({name})"
    return new.assign(model=new["model"].replace(renamed))


def _mismatch(theirs: pd.Series, ours: pd.Series) -> str | None:
    """Say how two series of returns differ on their common days. Return None if they agree."""
    if theirs.index.dtype.kind != ours.index.dtype.kind:
        return "one has dates and the other numbered rows"
    theirs, ours = theirs.dropna(), ours.dropna()
    shared = ours.index.intersection(theirs.index)
    if shared.empty:
        return f"they share no day ({_span(theirs)} against {_span(ours)})"
    if _agree(theirs, ours):
        return None
    one, other = theirs[shared], ours[shared]
    factor = (one @ other) / (other @ other) if other.any() else 0
    if _agree(theirs, -ours):
        return (
            "they have the opposite sign, so they may be losses, or the returns of the other side"
        )
    if factor and _agree(theirs / factor, ours):
        return f"they are {factor:.4g} times as large, so they are in another unit"
    if any(_agree(theirs.shift(days).dropna(), ours) for days in (1, -1)):
        return (
            "their dates are one day apart; each row must be dated by the day that its forecast "
            "is for"
        )
    day = (one - other).abs().idxmax()
    return (
        f"on {format_day(day)} the return is {one[day]:.6g} against {other[day]:.6g}; check the "
        "weights, and log against simple returns"
    )


def _agree(theirs: pd.Series, ours: pd.Series) -> bool:
    return bool((theirs - ours).abs().max() <= ROUNDING * np.sqrt((ours**2).mean()))


def _span(series: pd.Series) -> str:
    return f"{format_day(series.index.min())} to {format_day(series.index.max())}"


def _read_for(
    boards: dict[Any, pd.Series], source: Any, study: Study, progress: Progress
) -> pd.DataFrame:
    """Read a source. If it has no returns and the run has one position, it is given that one's."""
    returns = next(iter(boards.values()))
    if isinstance(source, np.ndarray) and source.ndim == 1:
        source = pd.Series(source, name="var")
    if isinstance(source, pd.DataFrame | pd.Series) and not read_table(source).dated:
        source = _on_test_days(source, boards)
    try:
        return _read([source], study, progress)
    except NoReturnsError:
        if len({key[:2] for key in boards}) > 1:
            raise InputError(
                f"{source_name(source)} has no returns, so varena cannot tell which of the run's "
                "portfolios and sides it forecasts. Add them as a column named return."
            ) from None
        return _read([source, returns.rename("return").to_frame()], study, progress)


def _on_test_days(frame: Any, boards: dict[Any, pd.Series]) -> Any:
    """Date the rows of a table in memory, which must then be exactly the run's test days."""
    days = next(iter(boards.values())).index
    if len(frame) == len(days) and all(days.equals(other.index) for other in boards.values()):
        return frame.set_axis(days.rename("date")) if days.dtype.kind == "M" else frame
    if days.dtype.kind == "M":
        raise InputError(
            f"The external forecasts have {len(frame):,} rows and no dates, and the run tests "
            f"{len(days):,} days from {format_day(days[0])}. Give a row for each test day of "
            "every portfolio, or add the dates."
        )
    return frame


def _read(sources: list[Any], study: Study, progress: Progress) -> pd.DataFrame:
    """Read a file for ``--external``, with the study's horizon and, if it has one, its level."""
    known = {"horizon": study.horizon, "level": study.levels[0] if len(study.levels) == 1 else None}
    reading = study.model_dump(include=set(ReadSettings.model_fields), exclude_defaults=True)
    try:
        try:
            return read_sources(sources, ExternalSettings.read(known), progress).tables[0][1]
        except InputError:  # The flags for the data may settle this file too.
            if not reading:
                raise
            settings = ExternalSettings.read(known | reading)
            return read_sources(sources, settings, progress).tables[0][1]
    except NoReturnsError:
        raise
    except InputError as error:
        raise InputError(
            f"{error} (For a flag that only varena evaluate has, evaluate the file first and give "
            "--external the forecasts.parquet that it writes.)"
        ) from None


def _series(external: pd.DataFrame, study: Study, name: str) -> list[tuple[str, pd.DataFrame]]:
    wanted = external[external["level"].isin(study.levels)]
    if wanted.empty:
        levels = listing(f"{level:g}" for level in external["level"].unique())
        raise InputError(f"{name} has forecasts at level {levels} only. Add that to --levels.")
    groups = wanted.groupby(SERIES, sort=False)
    return [(table.entrant_label(*key[-2:]), rows.set_index("date")) for key, rows in groups]


def _matching(rows: pd.DataFrame, boards: dict[Any, pd.Series], what: str) -> list[tuple]:
    """Find the leaderboards that have the rows' level and returns, preferring the same name."""
    own = tuple(rows[table.BOARD].iloc[0])
    if own in boards and not _mismatch(rows["return"], boards[own]):
        return [own]
    reasons = {key: _mismatch(rows["return"], boards[key]) for key in boards if key[2] == own[2]}
    if matching := [key for key, reason in reasons.items() if reason is None]:
        return matching
    key = own if own in reasons else next(iter(reasons))
    raise InputError(
        f"{what} is not for the returns of {key[0]} ({key[1]})"
        f"{' or any other portfolio of the run' if len(reasons) > 1 else ''}: {reasons[key]}. "
        "Give the same returns, in the same unit, on the same dates."
    )


def _on_board(
    rows: pd.DataFrame, key: tuple, returns: pd.Series, what: str, study: Study, progress: Progress
) -> pd.DataFrame:
    """Relabel an entrant's rows for a leaderboard, with a failed row for each day it lacks."""
    absent = returns.index.difference(rows.index)
    if len(absent) and not study.common_days:
        raise InputError(
            f"{what} has no row for {len(absent)} of the {len(returns)} test days, the first being "
            f"{format_day(absent[0])}; it runs from {_span(rows['return'])}. Choose the test days "
            "with --test-start and --end, or rank on the days in common with --common-days."
        )
    labels = dict(zip(table.BOARD, key, strict=True))
    labels |= {name: rows[name].iloc[0] for name in ("horizon", *table.ENTRANT)}
    rows = rows.reindex(returns.index).assign(**labels, **{"return": returns})
    rows.loc[absent, ["status", "note"]] = table.FAILED, "the file has no row for the day"
    progress.say(f"{what} is ranked as a {100 * key[2]:g}% VaR of '{key[0]}', held {key[1]}.")
    return rows.reset_index()
