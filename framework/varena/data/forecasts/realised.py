"""Finds the returns or P&L that the forecasts are judged on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varena.contracts.plugin import Array
from varena.data.forecasts import evidence, headers
from varena.data.forecasts.sheet import Column, Sheet
from varena.data.reading import words
from varena.data.traits import autocorrelation, correlation, known
from varena.errors import InputError
from varena.prose import listing

TOLD = ("realised", "return", "loss", "price")
"""The roles by which the user names them."""


def candidates(sheet: Sheet) -> list[Column]:
    """The columns that may hold returns, with any that a VaR's ``against`` names."""
    found = _likely(sheet)
    wanted = [role.against for role in sheet.settings.roles.values() if role.against]
    for column in sheet.columns:
        if column not in found and any(sheet.is_named(column.name, name) for name in wanted):
            column.stated = column.stated or "against"
    return found + [column for column in sheet.columns if column.stated == "against"]


def _likely(sheet: Sheet) -> list[Column]:
    """By name and numbers, else by either, else prices."""
    told = [c for c in sheet.columns if c.stated in TOLD]
    free = [
        column
        for column in sheet.columns
        if not column.stated
        and len(known(column.values))
        and not evidence.is_indicator(column.values)
    ]
    plain = [c for c in free if not c.auxiliary]
    named = [c for c in plain if headers.names_returns(c.name) and not _is_quantile(sheet, c)]
    swinging = [c for c in plain if sheet.swings(c)]
    two_signed = [c for c in named if c in swinging or not evidence.sign_of(c.values)]
    found = [c for c in named if c in swinging] or two_signed
    if told:
        return told + (found if any(headers.names_returns(c.name) for c in told) else swinging)
    for names in words.VALUES[:3]:
        prices = [c for c in free if words.meaning(c.name) in names and holds_prices(sheet, c)]
        if prices:
            break
    return found or swinging or named or prices


def _is_quantile(sheet: Sheet, column: Column) -> bool:
    """Whether it is negative and changes slowly, as the VaR of a model 'Realized GARCH' does."""
    values = column.values[sheet.one_series]
    measure = headers.holds_gains(column.name) or headers.holds_losses(column.name)
    return not measure and evidence.sign_of(values) < 0 and autocorrelation(values) > 0.5


def last_resort(sheet: Sheet) -> list[Column]:
    """Beside a named VaR: unnamed losses that are never negative, or prices far above it."""
    forecasts = [column.values for column in sheet.columns if column.stated == "var"]
    found = []
    for column in sheet.columns if forecasts else ():
        values = column.values[sheet.one_series]
        if column.stated or evidence.is_indicator(values) or column.auxiliary:
            continue
        rough = evidence.sign_of(values) > 0 and autocorrelation(values) < 0.5
        losses = rough and evidence.looks_like_var(forecasts[0], column.values)
        high = evidence.size(values) > 10 * evidence.size(forecasts[0])
        if losses or (high and holds_prices(sheet, column)):
            found.append(column)
    return found if len(found) == 1 else []


def holds_prices(sheet: Sheet, column: Column) -> bool:
    if column.given:
        return column.stated == "price"
    return evidence.looks_like_price(column.values[sheet.one_series])


def from_prices(sheet: Sheet, column: Column, var_size: float) -> Column:
    """Returns in the unit that suits the size of the VaR."""
    keys = [sheet.table.frame[c].to_numpy() for k, c in sheet.keys.items() if k == "portfolio"]
    rows = pd.MultiIndex.from_arrays([*(keys or [np.zeros(len(sheet.dates))]), sheet.dates])
    prices = pd.Series(column.values, rows).dropna().groupby(level=[0, 1]).first()
    before = prices.groupby(level=0).shift()
    method, scale = column.option("returns"), column.option("scale")
    if method != "changes" and (prices <= 0).any():
        raise InputError(
            f"{column.source}: the price '{column.name}' reaches {prices.min():g}. Mend it, or "
            f"pass {column.hint('price', returns='changes')}."
        )

    def returns(method: str, scale: float) -> Array:
        change = prices - before if method == "changes" else prices / before - 1
        return scale * (np.log1p(change) if method == "log" else change).reindex(rows).to_numpy()

    def misfit(choice: tuple[str, float]) -> float:
        ratio = evidence.size_ratio(np.array([var_size]), returns(*choice))
        return abs(np.log(ratio / 2.5)) + (1 if choice[0] == "changes" else 0)

    choices = [("log", 1), ("log", 100), ("changes", 1)]
    if method:
        choices = [(method, 1)] if method == "changes" else [(method, 1), (method, 100)]
    choice = (method or "log", scale) if scale else min(choices, key=misfit)
    conversion = dict(zip(("returns", "scale"), choice, strict=True))
    return replace(column, values=returns(*choice), role="price", conversion=conversion)


def pair(sheet: Sheet, var: Column, pool: list[Column]) -> list[Column]:
    """The returns that a VaR is judged on."""
    if wanted := var.option("against"):
        names = {column.name: column for column in pool}
        return [names[words.find(wanted, names, "column of returns named")]]
    told = [column for column in pool if column.stated in TOLD]
    pool = [column for column in pool if column.stated != "against"] or pool
    fitting = [c for c in pool if evidence.plausible(var.values, c.values)] or pool
    if len(pool) > 1 and (own := _namesakes(var, fitting, pool)):
        if sheet.settings.return_column and not set(own) & set(told):
            sheet.warn(
                f"'{var.name}' is judged on its own '{own[0].name}', and not on --return-column. "
                f"To overrule that, pass {var.hint('var', against=told[0].name)}."
            )
        return [column for column in own if column in told] or own
    if told and (sheet.settings.return_column or not actual_and_hypothetical(fitting)):
        return told
    if len(fitting) == 1 or actual_and_hypothetical(fitting):
        return fitting
    return [_one_of(sheet, var, fitting)]


def stem(column: Column, pool: list[Column]) -> list[str]:
    """The words of its header that tell it from the other returns: GMV in ``GMV_Return``."""
    common = set.intersection(*({p.lower() for p in headers.parts(c.name)} for c in pool))
    return [p for p in headers.parts(column.name) if p.lower() not in common | headers.MEASURES]


def _namesakes(var: Column, fitting: list[Column], pool: list[Column]) -> list[Column]:
    own = {part.lower() for part in headers.parts(var.name)}
    stems = {c: {p.lower() for p in stem(c, pool)} - headers.PNL_KINDS for c in fitting}
    found = {column: parts for column, parts in stems.items() if parts and parts <= own}
    longest = [c for c in found if len(found[c]) == max(map(len, found.values()))]
    return longest if len(longest) == 1 or actual_and_hypothetical(longest) else []


def actual_and_hypothetical(columns: list[Column]) -> bool:
    kinds = [frozenset(words.tokens(column.name) & headers.PNL_KINDS) for column in columns]
    return len(set(kinds)) == len(kinds) > 1 and any(k & headers.HYPOTHETICAL for k in kinds)


def _one_of(sheet: Sheet, var: Column, columns: list[Column]) -> Column:
    """One of several that say the same, or the one whose header is plainest."""
    ranked = sorted(
        columns, key=lambda c: (words.fold(c.name) != "return", headers.holds_losses(c.name))
    )
    best = ranked[0]
    if all(np.allclose(abs(c.values), abs(best.values), equal_nan=True) for c in columns):
        return best
    whole = [c for c in ranked if words.tokens(c.name) & {"portfolio", "total"}]
    alike = all(abs(correlation(c.values, best.values)) > 0.995 for c in columns)
    if not alike and words.fold(best.name) != "return":
        if len(whole) != 1:
            raise InputError(
                f"{sheet.table.name}: several columns may be the returns or P&L of '{var.name}' "
                f"({listing(c.name for c in columns)}). Name one, or several, with "
                f"--return-column, or pair each VaR as in {var.hint('var', against=best.name)}."
            )
        best = whole[0]
    others = listing(f"'{column.name}'" for column in columns if column is not best)
    sheet.warn(f"'{best.name}' was taken for the returns, not {others}. See --return-column.")
    return best
