"""Lets files of forecasts borrow the returns, prices or ES that other files hold."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from varena.data.forecasts import evidence, headers, realised
from varena.data.forecasts.entrants import COMPANIONS, possible_vars
from varena.data.forecasts.sheet import Column, Sheet, return_columns, source_name
from varena.data.portfolios.asset import Asset, day
from varena.data.portfolios.assets import find_assets
from varena.data.reading import words
from varena.data.reading.tables import read_table
from varena.data.traits import known
from varena.errors import InputError, suggest
from varena.progress import Progress
from varena.prose import listing
from varena.settings.data import DataSettings
from varena.settings.evaluate import ExternalSettings


def open_sheets(
    sources: list[Any], settings: ExternalSettings, progress: Progress
) -> tuple[list[Sheet], list[Sheet]]:
    """The sources that hold VaR, and those that only lend columns to them."""
    sheets = []
    for source in sources:
        table = read_table(source, settings)
        if table.notes:
            progress.say(f"{table.name}: {'; '.join(table.notes)}")
        for warning in table.warnings:
            progress.warn(warning)
        sheets.append(Sheet(table, source_name(source), settings))
    uses = Counter(column.name for sheet in sheets for column in sheet.columns)
    for sheet in sheets:
        for column in sheet.columns:
            column.flag_name = f"{sheet.name}.{column.name}" if uses[column.name] > 1 else ""
    unsure = [sheet for sheet in sheets if len(sheets) > 1 and not _has_var(sheet)]
    returns = [c for s in sheets for c in realised.candidates(s) if s.swings(c)] if unsure else []
    unsure = [sheet for sheet in unsure if not _sized_like_var(sheet, returns)]
    lenders = [
        sheet
        for sheet in unsure
        if realised.candidates(sheet) or any(c.stated in COMPANIONS for c in sheet.columns)
    ]
    if unsure and not any(map(realised.candidates, sheets)):
        lenders += sorted((s for s in unsure if _prices(s)), key=_price_level)[-1:]
    holders = [sheet for sheet in sheets if sheet not in lenders]
    lenders = [_one_row_a_day(sheet) for sheet in lenders]
    _refuse_unknown_names([*sheets, *lenders], settings)
    if not holders:
        raise InputError(
            f"There is no VaR column in {listing(sheet.table.name for sheet in sheets)}. Add one "
            "for each model, or name them with --columns."
        )
    return holders, lenders


def _has_var(sheet: Sheet) -> bool:
    if any(column.stated == "var" for column in sheet.columns):
        return True
    returns = realised.candidates(sheet)
    free = possible_vars(sheet, returns)
    if sheet.settings.columns:
        return False
    if returns and not all(realised.holds_prices(sheet, column) for column in returns):
        return any(_forecasts(column, other) for column in free for other in returns)
    return any(column.level or evidence.sign_of(column.values) < 0 for column in free)


def _sized_like_var(sheet: Sheet, returns: list[Column]) -> bool:
    """Whether a file with no returns or prices has a column that suits another file's returns."""
    if sheet.settings.columns or realised.candidates(sheet):
        return False
    free = [column for column in possible_vars(sheet, []) if evidence.sign_of(column.values)]
    return any(evidence.plausible(c.values, other.values) for c in free for other in returns)


def _forecasts(column: Column, returns: Column) -> bool:
    """Whether it may be their VaR. A realised variance, kept beside returns, may not."""
    values, positive = column.values, evidence.sign_of(column.values) > 0
    realised_measure = (
        positive and not column.level and evidence.looks_ahead(values, returns.values)
    )
    return evidence.looks_like_var(values, returns.values) and not realised_measure


def _prices(sheet: Sheet) -> list[Column]:
    return [c for c in sheet.columns if not c.stated and realised.holds_prices(sheet, c)]


def _price_level(sheet: Sheet) -> float:
    return max(evidence.size(column.values) for column in _prices(sheet))


def _one_row_a_day(sheet: Sheet) -> Sheet:
    """A long table of assets as a wide one."""
    if sheet.table.frame.index.is_unique:
        return sheet
    told = [column.name for column in sheet.columns if column.stated in realised.TOLD]
    settings = DataSettings.read({"field": told[0] if told else None})
    reading = find_assets(sheet.table, settings, sheet.name)
    series = {}
    for name, asset in reading.assets.items():
        if not isinstance(asset, Asset):
            raise InputError(asset)
        series[name] = pd.Series(asset.values, asset.dates)
    frame = pd.concat(series, axis=1, sort=True).rename_axis("date")
    table = replace(read_table(frame), name=sheet.table.name)
    wide = Sheet(table, sheet.name, sheet.settings)
    for column, asset in zip(wide.columns, reading.assets.values(), strict=False):
        original = next(c for c in sheet.columns if c.name == getattr(asset, "header", ""))
        if original.given and not column.given:
            column.given, column.stated = original.given, original.stated
    sheet.warnings += reading.warnings
    wide.warnings = sheet.warnings
    return wide


def _refuse_unknown_names(sheets: list[Sheet], settings: ExternalSettings) -> None:
    def exists(name: str) -> bool:
        return any(sheet.is_named(c, name) for sheet in sheets for c in sheet.table.frame)

    whole, *parts = return_columns(settings) or [""]
    for name in (*settings.columns, *settings.roles, *([] if exists(whole) else parts)):
        if not exists(name):
            names = {column for sheet in sheets for column in sheet.table.frame}
            files = listing(dict.fromkeys(sheet.table.name for sheet in sheets))
            raise InputError(f"There is no column '{name}' in {files}. {suggest(name, names)}")


def returns_for(sheet: Sheet, lenders: list[Sheet], holders: list[Sheet]) -> list[Column]:
    """The columns that may be the sheet's returns: its own, or another file's on its dates."""
    own = _as_returns(sheet, realised.candidates(sheet), sheet)
    told = any(column.stated == "realised" for other in lenders for column in other.columns)
    if own and not told:
        return own
    for others in (
        lenders,
        [h for h in holders if h is not sheet and h.table.frame.index.is_unique],
    ):
        borrowed = [
            _moved(column, other, sheet)
            for other in others
            for column in _as_returns(other, _offered(other, other in lenders), sheet)
        ]
        if borrowed:
            return _by_portfolio(sheet, borrowed)
    for other in (sheet, *lenders, *holders):
        if faulty := [name for name in other.unread if name in other.table.faults]:
            raise InputError(other.table.faults[faulty[0]])
    if last := realised.last_resort(sheet):
        return _as_returns(sheet, last, sheet)
    raise InputError(
        f"{sheet.table.name} has no column of returns or P&L among {listing(sheet.table.frame)}. "
        "Name it with --return-column, or with --roles NAME=loss if a loss is positive in it; or "
        "give a file of returns or prices after this one."
    )


def companions_for(sheet: Sheet, lenders: list[Sheet], holders: list[Sheet]) -> list[Column]:
    """The ES, PIT, mean and sigma of other files, unless those have that model's VaR."""
    lent = [(other, c) for other in lenders for c in other.columns if c.stated in COMPANIONS]
    for other in holders:
        own = {words.fold(c.model) for c in other.columns if c.stated in (None, "var")}
        wanted = {words.fold(c.model) for c in sheet.columns if c.stated in (None, "var")} - own
        if other is not sheet and other.table.frame.index.is_unique:
            spare = (c for c in other.columns if c.stated in COMPANIONS and c.model)
            lent += [(other, c) for c in spare if words.fold(c.model) in wanted]
    return [_moved(column, other, sheet) for other, column in lent]


def _offered(sheet: Sheet, lender: bool) -> list[Column]:
    return realised.candidates(sheet) or (_prices(sheet) if lender else [])


def _as_returns(owner: Sheet, columns: list[Column], user: Sheet) -> list[Column]:
    """Copies of the columns, with prices turned into returns of the size of the user's VaR."""
    forecasts = [c for c in user.columns if c.stated == "var"] or possible_vars(user, columns)
    sizes = known(np.array([evidence.size(column.values) for column in forecasts]))
    var_size = float(np.median(sizes)) if len(sizes) else 1.0

    def is_price(column: Column) -> bool:
        if column.given or not realised.holds_prices(owner, column):
            return column.stated == "price"
        # Returns or losses that are never negative may move slowly too, but are near their VaR.
        near_var = 0.1 < evidence.size(column.values) / var_size < 3
        unnamed_elsewhere = owner is not user and not headers.names_returns(column.name)
        return not near_var or unnamed_elsewhere or column.auxiliary

    return [
        realised.from_prices(owner, c, var_size) if is_price(c) else replace(c) for c in columns
    ]


def _moved(column: Column, owner: Sheet, user: Sheet) -> Column:
    one, other = owner.table, user.table
    if one.dated != other.dated:
        undated = other.name if one.dated else one.name
        raise InputError(f"{undated} has no dates, so it cannot be joined to the others. Add them.")
    if not one.dated and len(set(owner.dates)) != len(set(user.dates)):
        raise InputError(
            f"{one.name} has {len(owner.dates)} rows and {other.name} has {len(user.dates)}, and "
            "neither has dates to join them on. Add dates, or give both the same days."
        )
    if not np.isin(user.dates, owner.dates).any():
        raise InputError(
            f"{one.name} ({day(owner.dates[0])} to {day(owner.dates[-1])}) shares no day with "
            f"{other.name} ({day(user.dates[0])} to {day(user.dates[-1])}). Give the same days."
        )
    values = pd.Series(column.values, owner.dates).reindex(user.dates).to_numpy()
    days = owner.dates[np.isfinite(column.values)]
    between = days[(days > user.dates[0]) & (days < user.dates[-1])]
    skips_days = not np.isin(between, user.dates).all()
    return replace(column, values=values, side="long", origin=column, skips_days=skips_days)


def _by_portfolio(sheet: Sheet, borrowed: list[Column]) -> list[Column]:
    """If the rows name their portfolios, and each has a column: one column with each row's own."""
    role = "portfolio" if "portfolio" in sheet.keys else "model"
    if role not in sheet.keys:
        return borrowed
    key = sheet.keys[role]
    codes, labels = pd.factorize(sheet.table.frame[key], use_na_sentinel=False)
    names = [sheet.table.label(key, label) for label in labels]
    pool = {words.fold(c.name): c for c in borrowed}
    if len(borrowed) > 1:
        pool |= {words.fold("".join(realised.stem(c, borrowed))): c for c in borrowed}
    if lacking := [name for name in names if words.fold(name) not in pool]:
        if len(names) > 1 and role == "portfolio":
            raise InputError(
                f"{borrowed[0].source} has no returns for {listing(lacking)}. Give a column for "
                f"each '{key}' of {sheet.table.name}, under its name."
            )
        return borrowed
    sheet.keys["portfolio"] = sheet.keys.pop(role)  # Names that have returns are no models.
    own = [pool[words.fold(name)] for name in names]
    values = np.array([column.values for column in own])[codes, np.arange(len(codes))]
    return [replace(own[0], values=values)]
