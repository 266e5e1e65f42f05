"""Finds the returns or P&L that the forecasts are judged on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.forecasts import evidence, headers
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.tables import words
from varena.io.traits import autocorrelation, correlation, known

OUTCOME_ROLES = ("realised", "return", "loss", "price")
"""The roles by which the user names them."""


def candidates(file: ForecastFile) -> list[ForecastColumn]:
    """Return the columns that may hold returns, and any that a VaR's ``against`` names."""
    found = _likely_returns(file)
    wanted = [role.against for role in file.settings.roles.values() if role.against]
    for column in file.columns:
        if column not in found and any(file.is_named(column.name, name) for name in wanted):
            column.stated = column.stated or "against"
    return found + [column for column in file.columns if column.stated == "against"]


def _likely_returns(file: ForecastFile) -> list[ForecastColumn]:
    """Find the columns of returns by header and values, or by either; fall back on prices."""
    declared = [c for c in file.columns if c.stated in OUTCOME_ROLES]
    free = [
        column
        for column in file.columns
        if not column.stated
        and len(known(column.values))
        and not evidence.is_indicator(column.values)
    ]
    plain = [c for c in free if not c.auxiliary]
    named = [c for c in plain if headers.names_returns(c.name) and not _is_quantile(file, c)]
    swinging = [c for c in plain if file.swings(c)]
    two_signed = [c for c in named if c in swinging or not evidence.sign_of(c.values)]
    found = [c for c in named if c in swinging] or two_signed
    if declared:
        return declared + (
            found if any(headers.names_returns(c.name) for c in declared) else swinging
        )
    for names in words.VALUES[:3]:
        prices = [c for c in free if words.header_key(c.name) in names and holds_prices(file, c)]
        if prices:
            break
    return found or swinging or named or prices


def _is_quantile(file: ForecastFile, column: ForecastColumn) -> bool:
    """Whether it is negative and changes slowly, as the VaR of a model 'Realized GARCH' does."""
    values = column.values[file.one_series]
    measure = headers.holds_gains(column.name) or headers.holds_losses(column.name)
    return not measure and evidence.sign_of(values) < 0 and autocorrelation(values) > 0.5


def unnamed_losses_or_prices(file: ForecastFile) -> list[ForecastColumn]:
    """Find, beside a named VaR, unnamed losses that are never negative or prices far above it."""
    forecasts = [column.values for column in file.columns if column.stated == "var"]
    found = []
    for column in file.columns if forecasts else ():
        values = column.values[file.one_series]
        if column.stated or evidence.is_indicator(values) or column.auxiliary:
            continue
        rough = evidence.sign_of(values) > 0 and autocorrelation(values) < 0.5
        losses = rough and evidence.looks_like_var(forecasts[0], column.values)
        high = evidence.size(values) > 10 * evidence.size(forecasts[0])
        if losses or (high and holds_prices(file, column)):
            found.append(column)
    return found if len(found) == 1 else []


def holds_prices(file: ForecastFile, column: ForecastColumn) -> bool:
    if column.given:
        return column.stated == "price"
    return evidence.looks_like_price(column.values[file.one_series])


def from_prices(file: ForecastFile, column: ForecastColumn, var_size: float) -> ForecastColumn:
    """Turn prices into returns, in the unit that suits the size of the VaR."""
    keys = [file.table.frame[c].to_numpy() for k, c in file.keys.items() if k == "portfolio"]
    rows = pd.MultiIndex.from_arrays([*(keys or [np.zeros(len(file.dates))]), file.dates])
    prices = pd.Series(column.values, rows).dropna().groupby(level=[0, 1]).first()
    before = prices.groupby(level=0).shift()
    method, scale = column.option("returns"), column.option("scale")
    if method != "changes" and (prices <= 0).any():
        raise InputError(
            f"{column.source}: the price '{column.name}' reaches {prices.min():g}. Correct it, or "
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


def pair(
    file: ForecastFile, var: ForecastColumn, possible_returns: list[ForecastColumn]
) -> list[ForecastColumn]:
    """Choose the columns of returns that a VaR is judged on."""
    if wanted := var.option("against"):
        names = {column.name: column for column in possible_returns}
        return [names[words.find(wanted, names, "column of returns named")]]
    declared = [column for column in possible_returns if column.stated in OUTCOME_ROLES]
    possible_returns = [
        column for column in possible_returns if column.stated != "against"
    ] or possible_returns
    fitting = [
        c for c in possible_returns if evidence.plausible(var.values, c.values)
    ] or possible_returns
    if len(possible_returns) > 1 and (own := _returns_named_alike(var, fitting, possible_returns)):
        if file.settings.return_column and not set(own) & set(declared):
            file.warn(
                f"'{var.name}' is tested against '{own[0].name}', whose name matches it, and not "
                "against --return-column. To overrule that, pass "
                f"{var.hint('var', against=declared[0].name)}."
            )
        return [column for column in own if column in declared] or own
    if declared and (file.settings.return_column or not actual_and_hypothetical(fitting)):
        return declared
    if len(fitting) == 1 or actual_and_hypothetical(fitting):
        return fitting
    return [_choose_returns(file, var, fitting)]


def stem(column: ForecastColumn, possible_returns: list[ForecastColumn]) -> list[str]:
    """Return the words of a header that tell it from the other returns: GMV in ``GMV_Return``."""
    common = set.intersection(
        *({p.lower() for p in headers.parts(c.name)} for c in possible_returns)
    )
    return [p for p in headers.parts(column.name) if p.lower() not in common | headers.MEASURES]


def _returns_named_alike(
    var: ForecastColumn, fitting: list[ForecastColumn], possible_returns: list[ForecastColumn]
) -> list[ForecastColumn]:
    """Find the returns whose distinguishing words the VaR's header has too."""
    own = {part.lower() for part in headers.parts(var.name)}
    stems = {c: {p.lower() for p in stem(c, possible_returns)} - headers.PNL_KINDS for c in fitting}
    found = {column: parts for column, parts in stems.items() if parts and parts <= own}
    longest = [c for c in found if len(found[c]) == max(map(len, found.values()))]
    return longest if len(longest) == 1 or actual_and_hypothetical(longest) else []


def actual_and_hypothetical(columns: list[ForecastColumn]) -> bool:
    kinds = [frozenset(words.tokens(column.name) & headers.PNL_KINDS) for column in columns]
    return len(set(kinds)) == len(kinds) > 1 and any(k & headers.HYPOTHETICAL for k in kinds)


def _choose_returns(
    file: ForecastFile, var: ForecastColumn, columns: list[ForecastColumn]
) -> ForecastColumn:
    """Choose among columns that say the same, or take the one named return or total."""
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
                f"{file.table.name}: several columns may be the returns or P&L of '{var.name}' "
                f"({listing(c.name for c in columns)}). Name one, or several, with "
                f"--return-column, or pair each VaR as in {var.hint('var', against=best.name)}."
            )
        best = whole[0]
    others = listing(f"'{column.name}'" for column in columns if column is not best)
    file.warn(
        f"'{best.name}' was used as the returns, rather than {others}. To choose another column, "
        "pass --return-column."
    )
    return best
