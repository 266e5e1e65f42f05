"""Restates a file's prices and values in each row's own currency, and makes foreign cash a holding.

A file may give them in each row's currency, or all in that of the account. The header or the
figures must show which: value = quantity x price x rate, and price = the data's close x rate.
"""

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.io.holdings import agreement, vocabulary
from varena.io.holdings.columns import Columns, sides_in
from varena.io.holdings.currencies import codes_in
from varena.io.holdings.kinds import CASH, HELD
from varena.io.holdings.prices import Market
from varena.io.tables import words

LOCAL = "local"
"""Stands for each row's own currency."""
UNEXPLAINED = 0.1
"""A row whose figures differ by more than this, in logarithms, counts against a reading in full."""
CLEAR_LEAD = 0.02
"""The reading that fits best must beat any other by this, summed over the rows."""
OLDEST_RATE = np.timedelta64(11, "D")


def in_local_currency(rows: pd.DataFrame, columns: Columns, market: Market) -> pd.DataFrame:
    """Return the rows with their prices and values in their own ``currency``."""
    base = market.settings.base_currency
    own = rows[rows["kind"].isin([HELD, CASH]) & (rows["currency"] != "")].copy()
    if not (base and market.settings.fx):
        return rows
    is_held = (own["kind"] == HELD).to_numpy()
    closes = np.ones(len(own))
    closes[is_held] = np.abs(agreement.by_asset(own[is_held], market, "close_on"))
    named = {code for role in ("price", "value") for code in _codes_of(role, own, columns)}
    accounts = sorted({base, *named, *own["currency"]})
    to_local = {LOCAL: np.ones(len(own))} | {
        code: _base_per_unit(code, own, market) / own["rate"].to_numpy()
        for code in accounts
        if code == base or market.rates.has_rate(code, base)
    }
    prices = own["price"].where(is_held).abs().to_numpy()
    misfit = {code: _misfit(prices * rates / closes, own) for code, rates in to_local.items()}
    best = min(misfit, key=lambda code: np.nansum(misfit[code]) + CLEAR_LEAD * (code != LOCAL))
    own["price"] *= to_local[best]
    prices = np.where(np.isnan(prices), closes, prices * to_local[best])
    if own["value"].notna().any():
        rates = to_local[_currency_of_values(own, prices, to_local, columns, base)]
        _refuse_old_rates(own[(rates != 1) & own["quantity"].isna()], market)
        own["value"] *= rates
    converted = rows.copy()
    converted.loc[own.index, ["price", "value"]] = own[["price", "value"]]
    return converted


def _base_per_unit(code: str, rows: pd.DataFrame, market: Market) -> Array:
    if code == market.settings.base_currency:
        return np.ones(len(rows))
    return market[market.rate_name(code)].close_on(rows["date"].to_numpy())


def _codes_of(role: str, rows: pd.DataFrame, columns: Columns) -> set[str]:
    """The currencies that a column's header names, or else the signs in its cells."""
    if not (header := columns.roles.get(role)):
        return set()
    signs = set(columns.table.numbers(header).signs[rows.index])
    return codes_in(header) or set(filter(None, map(vocabulary.currency_of, signs)))


def _misfit(ratios: Array, rows: pd.DataFrame) -> Array:
    """How far each ratio is from one, in pounds or in pence; NaN where a row lacks a figure."""
    with np.errstate(all="ignore"):
        logs, unit = np.log(np.where(ratios > 0, ratios, np.nan)), np.log(rows["unit"].to_numpy())
    return np.min([np.abs(logs), np.abs(logs + unit), np.abs(logs - unit)], axis=0).clip(
        max=UNEXPLAINED
    )


def _currency_of_values(
    rows: pd.DataFrame, prices: Array, to_local: dict[str, Array], columns: Columns, base: str
) -> str:
    """``to_local`` has each row's rate from each currency in which the values may be."""
    header = columns.roles.get("value") or columns.roles["notional"]
    sizes = (rows["quantity"] * rows["multiplier"].fillna(1) * rows["unit"]).to_numpy() * prices
    ratios = np.abs(rows["value"].to_numpy() / sizes)
    misfit = {code: _misfit(ratios * rates, rows) for code, rates in to_local.items()}
    totals = {code: float(np.nansum(gaps)) for code, gaps in misfit.items()}
    fitting = [code for code in totals if totals[code] < min(totals.values()) + CLEAR_LEAD]
    named = _codes_of("value", rows, columns)
    if "base-value" in columns.declared:
        return base
    if len(named) == 1 and (codes_in(header) or named <= set(fitting)):
        if not named <= to_local.keys():
            raise InputError(
                f"{columns.table.name}: {words.quoted(header)} is in {min(named)}, for which --fx "
                f"has no rate. Add it, or pass {columns.flag(('ignore', header))}."
            )
        return min(named)
    is_own_format = header == "value" and columns.currencies == ["currency"]
    says_local = is_own_format or len(named) > 1 or LOCAL in words.tokens(header)
    if LOCAL in fitting and (says_local or "value" in columns.declared):
        return LOCAL
    best = min(fitting, key=totals.__getitem__)
    # The choice matters only for a row whose quantity does not settle its position.
    rests_on_value = rows["value"].notna().to_numpy() & ~(misfit[best] < UNEXPLAINED)
    if any(
        not np.allclose(to_local[code][rests_on_value], to_local[best][rests_on_value], rtol=1e-9)
        for code in fitting
    ):
        columns.ask(
            f"the currency of {words.quoted(header)} is unclear. If it is neither the base "
            "currency nor each row's own, add its code to the header.",
            ("value", header, "if it is in each row's own currency"),
            ("base-value", header, f"if it is all in {base}"),
        )
    return best


def _refuse_old_rates(rows: pd.DataFrame, market: Market) -> None:
    """These rows' positions follow from a converted value, so the rate must be of their date."""
    for code, own in rows[rows["currency"] != market.settings.base_currency].groupby("currency"):
        history, dates = market[market.rate_name(str(code))], own["date"].to_numpy()
        found = history.row_on(dates)
        ages = np.minimum(dates, market.universe.last_day) - history.dates[found]
        if (
            old := (found < 0) | ((ages > OLDEST_RATE) if dates.dtype.kind == "M" else False)
        ).any():
            raise InputError(
                f"{history.asset.source} has no rate of {code} for {format_day(dates[old][0])}, "
                f"the date of the value of {own['name'][old].iloc[0]}. Add it, or give the "
                "quantity."
            )


def foreign_cash(rows: pd.DataFrame, columns: Columns, market: Market) -> pd.DataFrame:
    """Return the rows of foreign cash as holdings, whose price is the exchange rate."""
    table, base = columns.table, market.settings.base_currency
    is_foreign = (rows["kind"] == CASH) & ~rows["currency"].isin(["", base]) & bool(base)
    cash = rows[is_foreign]
    if "trade-date" in columns.roles:  # Dividends and fees have no quantity.
        cash = cash[cash["quantity"].notna()]
        _refuse_cash(cash, table.name, "is listed among trades, which do not show its balance")
    amounts = cash["quantity"].fillna(cash["value"])
    _refuse_cash(cash[amounts.isna()], table.name, "has neither a quantity nor a value")
    differs = (cash["value"] / amounts).abs().sub(1).abs() > agreement.VALUE_TOLERANCE
    _refuse_cash(cash[differs], table.name, "has a quantity and a value that disagree")
    if header := columns.roles.get("side"):
        is_owed = np.isin(sides_in(table, header)[cash.index], [vocabulary.SHORT, vocabulary.SELL])
        amounts = amounts.where(~is_owed, -amounts.abs())
    return cash.assign(
        asset=[market.rate_name(code) for code in cash["currency"]],
        shares=amounts,
        units=amounts,
        close=1.0,
        contract=1.0,
        split=1.0,
        multiplier=np.nan,
    )


def _refuse_cash(rows: pd.DataFrame, source: str, cause: str) -> None:
    for row in rows.head(1).itertuples():
        raise InputError(
            f"{source}, row {row.line}: the cash in {row.currency} {cause}. Give its balance in a "
            f'statement of positions, or pass --leave-out "row {row.line}".'
        )
