"""Lets files of forecasts borrow the returns, prices or ES that other files hold."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varena.core.days import format_day
from varena.core.errors import InputError, suggest
from varena.core.progress import Progress
from varena.core.prose import listing
from varena.core.settings.data import DataSettings
from varena.core.settings.evaluate import ExternalSettings
from varena.io.forecasts import evidence, headers, realised
from varena.io.forecasts.entrants import COMPANIONS, possible_vars
from varena.io.forecasts.forecast_file import (
    ForecastColumn,
    ForecastFile,
    return_columns,
    source_name,
)
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.assets import find_assets
from varena.io.tables import words
from varena.io.tables.tables import read_table
from varena.io.traits import known


class NoReturnsError(InputError):
    """A table has forecasts, and nothing to judge them on."""


def open_files(
    sources: list[Any], settings: ExternalSettings, progress: Progress
) -> tuple[list[ForecastFile], list[ForecastFile]]:
    """Read the sources, and return those that hold VaR and those that only support them."""
    files = []
    for source in sources:
        table = read_table(source, settings)
        if table.notes:
            progress.say(f"{table.name}: {'; '.join(table.notes)}")
        for warning in table.warnings:
            progress.warn(warning)
        files.append(ForecastFile(table, source_name(source), settings))
    uses = Counter(column.name for file in files for column in file.columns)
    for file in files:
        for column in file.columns:
            column.flag_name = f"{file.name}.{column.name}" if uses[column.name] > 1 else ""
    unsure = [file for file in files if len(files) > 1 and not _has_var(file)]
    returns = [c for s in files for c in realised.candidates(s) if s.swings(c)] if unsure else []
    unsure = [file for file in unsure if not _sized_like_var(file, returns)]
    support_files = [
        file
        for file in unsure
        if realised.candidates(file) or any(c.stated in COMPANIONS for c in file.columns)
    ]
    if unsure and not any(map(realised.candidates, files)):
        support_files += sorted((s for s in unsure if _prices(s)), key=_price_level)[-1:]
    var_files = [file for file in files if file not in support_files]
    support_files = [_one_row_a_day(file) for file in support_files]
    _refuse_unknown_names([*files, *support_files], settings)
    if not var_files:
        raise InputError(
            f"There is no VaR column in {listing(file.table.name for file in files)}. Add one "
            "for each model, or name them with --columns."
        )
    return var_files, support_files


def _has_var(file: ForecastFile) -> bool:
    if any(column.stated == "var" for column in file.columns):
        return True
    returns = realised.candidates(file)
    free = possible_vars(file, returns)
    if file.settings.columns:
        return False
    if returns and not all(realised.holds_prices(file, column) for column in returns):
        return any(_may_be_var_of(column, other) for column in free for other in returns)
    return any(column.level or evidence.sign_of(column.values) < 0 for column in free)


def _sized_like_var(file: ForecastFile, returns: list[ForecastColumn]) -> bool:
    """Whether a file with no returns or prices has a column that suits another file's returns."""
    if file.settings.columns or realised.candidates(file):
        return False
    free = [column for column in possible_vars(file, []) if evidence.sign_of(column.values)]
    return any(evidence.plausible(c.values, other.values) for c in free for other in returns)


def _may_be_var_of(column: ForecastColumn, returns: ForecastColumn) -> bool:
    """Whether it may be their VaR. A realised variance, kept beside returns, may not."""
    values, positive = column.values, evidence.sign_of(column.values) > 0
    realised_measure = (
        positive and not column.level and evidence.looks_ahead(values, returns.values)
    )
    return evidence.looks_like_var(values, returns.values) and not realised_measure


def _prices(file: ForecastFile) -> list[ForecastColumn]:
    return [c for c in file.columns if not c.stated and realised.holds_prices(file, c)]


def _price_level(file: ForecastFile) -> float:
    return max(evidence.size(column.values) for column in _prices(file))


def _one_row_a_day(file: ForecastFile) -> ForecastFile:
    """Pivot a long table of assets into a wide one."""
    if file.table.frame.index.is_unique:
        return file
    declared = [column.name for column in file.columns if column.stated in realised.OUTCOME_ROLES]
    settings = DataSettings.read({"field": declared[0] if declared else None})
    reading = find_assets(file.table, settings, file.name)
    series = {}
    for name, asset in reading.assets.items():
        if not isinstance(asset, Asset):
            raise InputError(asset)
        series[name] = pd.Series(asset.values, asset.dates)
    frame = pd.concat(series, axis=1, sort=True).rename_axis("date")
    table = replace(read_table(frame), name=file.table.name)
    wide = ForecastFile(table, file.name, file.settings)
    for column, asset in zip(wide.columns, reading.assets.values(), strict=False):
        original = next(c for c in file.columns if c.name == getattr(asset, "header", ""))
        if original.given and not column.given:
            column.given, column.stated = original.given, original.stated
    file.warnings += reading.warnings
    wide.warnings = file.warnings
    return wide


def _refuse_unknown_names(files: list[ForecastFile], settings: ExternalSettings) -> None:
    def exists(name: str) -> bool:
        return any(file.is_named(c, name) for file in files for c in file.table.frame)

    whole, *parts = return_columns(settings) or [""]
    for name in (*settings.columns, *settings.roles, *([] if exists(whole) else parts)):
        if not exists(name):
            names = {column for file in files for column in file.table.frame}
            file_names = listing(dict.fromkeys(file.table.name for file in files))
            raise InputError(f"There is no column '{name}' in {file_names}. {suggest(name, names)}")


def returns_for(
    file: ForecastFile, support_files: list[ForecastFile], var_files: list[ForecastFile]
) -> list[ForecastColumn]:
    """Return the columns that may be the file's returns: its own, or another's on its dates."""
    own = _as_returns(file, realised.candidates(file), file)
    declared = any(
        column.stated == "realised" for other in support_files for column in other.columns
    )
    if own and not declared:
        return own
    for others in (
        support_files,
        [h for h in var_files if h is not file and h.table.frame.index.is_unique],
    ):
        borrowed = [
            _copy_to_dates(column, other, file)
            for other in others
            for column in _as_returns(
                other, _returns_or_prices(other, other in support_files), file
            )
        ]
        if borrowed:
            return _by_portfolio(file, borrowed)
    for other in (file, *support_files, *var_files):
        if faulty := [name for name in other.unread if name in other.table.faults]:
            raise InputError(other.table.faults[faulty[0]])
    if last := realised.unnamed_losses_or_prices(file):
        return _as_returns(file, last, file)
    raise NoReturnsError(
        f"{file.table.name} has no column of returns or P&L among {listing(file.table.frame)}. "
        "Name it with --return-column, or with --roles NAME=loss if a loss is positive in it; or "
        "give a file of returns or prices after this one."
    )


def companions_for(
    file: ForecastFile, support_files: list[ForecastFile], var_files: list[ForecastFile]
) -> list[ForecastColumn]:
    """Borrow the ES, PIT, mean and sigma of other files that lack that model's VaR."""
    borrowed_companions = [
        (other, c) for other in support_files for c in other.columns if c.stated in COMPANIONS
    ]
    for other in var_files:
        own = {words.fold(c.model) for c in other.columns if c.stated in (None, "var")}
        wanted = {words.fold(c.model) for c in file.columns if c.stated in (None, "var")} - own
        if other is not file and other.table.frame.index.is_unique:
            spare = (c for c in other.columns if c.stated in COMPANIONS and c.model)
            borrowed_companions += [(other, c) for c in spare if words.fold(c.model) in wanted]
    return [_copy_to_dates(column, other, file) for other, column in borrowed_companions]


def _returns_or_prices(file: ForecastFile, is_support_file: bool) -> list[ForecastColumn]:
    return realised.candidates(file) or (_prices(file) if is_support_file else [])


def _as_returns(
    owner: ForecastFile, columns: list[ForecastColumn], target: ForecastFile
) -> list[ForecastColumn]:
    """Copy the columns, turning prices into returns of the size of the VaR in ``target``."""
    forecasts = [c for c in target.columns if c.stated == "var"] or possible_vars(target, columns)
    sizes = known(np.array([evidence.size(column.values) for column in forecasts]))
    var_size = float(np.median(sizes)) if len(sizes) else 1.0

    def is_price(column: ForecastColumn) -> bool:
        if column.given or not realised.holds_prices(owner, column):
            return column.stated == "price"
        # Returns or losses that are never negative may move slowly too, but are near their VaR.
        near_var = 0.1 < evidence.size(column.values) / var_size < 3
        unnamed_elsewhere = owner is not target and not headers.names_returns(column.name)
        return not near_var or unnamed_elsewhere or column.auxiliary

    return [
        realised.from_prices(owner, c, var_size) if is_price(c) else replace(c) for c in columns
    ]


def _copy_to_dates(
    column: ForecastColumn, owner: ForecastFile, target: ForecastFile
) -> ForecastColumn:
    """Copy a column of the file ``owner`` onto the dates of the file ``target``."""
    one, other = owner.table, target.table
    if one.dated != other.dated:
        undated = other.name if one.dated else one.name
        raise InputError(f"{undated} has no dates, so it cannot be joined to the others. Add them.")
    if not one.dated and len(set(owner.dates)) != len(set(target.dates)):
        raise InputError(
            f"{one.name} has {len(owner.dates)} rows and {other.name} has {len(target.dates)}, and "
            "neither has dates to join them on. Add dates, or give both the same days."
        )
    if not np.isin(target.dates, owner.dates).any():
        raise InputError(
            f"{one.name} ({format_day(owner.dates[0])} to {format_day(owner.dates[-1])}) shares no "
            f"day with {other.name} ({format_day(target.dates[0])} to "
            f"{format_day(target.dates[-1])}). Give the same days."
        )
    values = pd.Series(column.values, owner.dates).reindex(target.dates).to_numpy()
    days = owner.dates[np.isfinite(column.values)]
    between = days[(days > target.dates[0]) & (days < target.dates[-1])]
    skips_days = not np.isin(between, target.dates).all()
    return replace(column, values=values, side="long", origin=column, skips_days=skips_days)


def _by_portfolio(file: ForecastFile, borrowed: list[ForecastColumn]) -> list[ForecastColumn]:
    """If each row names a portfolio that has a column, merge them into one of each row's own."""
    role = "portfolio" if "portfolio" in file.keys else "model"
    if role not in file.keys:
        return borrowed
    key = file.keys[role]
    codes, labels = pd.factorize(file.table.frame[key], use_na_sentinel=False)
    names = [file.table.label(key, label) for label in labels]
    possible_returns = {words.fold(c.name): c for c in borrowed}
    if len(borrowed) > 1:
        possible_returns |= {words.fold("".join(realised.stem(c, borrowed))): c for c in borrowed}
    if lacking := [name for name in names if words.fold(name) not in possible_returns]:
        if len(names) > 1 and role == "portfolio":
            raise InputError(
                f"{borrowed[0].source} has no returns for {listing(lacking)}. Give a column for "
                f"each '{key}' of {file.table.name}, under its name."
            )
        return borrowed
    file.keys["portfolio"] = file.keys.pop(role)  # Names that have returns are no models.
    own = [possible_returns[words.fold(name)] for name in names]
    values = np.array([column.values for column in own])[codes, np.arange(len(codes))]
    return [replace(own[0], values=values)]
