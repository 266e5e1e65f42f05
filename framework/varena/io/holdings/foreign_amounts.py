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
from varena.io.holdings.instruments import rests_on_notional, values_are_positions
from varena.io.holdings.kinds import CASH, HELD
from varena.io.holdings.prices import Market
from varena.io.holdings.table import Mask
from varena.io.tables import words

LOCAL = "local"
"""Stands for each row's own currency."""
UNEXPLAINED = 0.1
"""A row whose figures differ by more than this, in logarithms, counts against a reading in full."""
CLEAR_LEAD = 0.02
"""The reading that fits best must beat any other by this, summed over the rows."""
OLDEST_RATE = np.timedelta64(11, "D")
_AMOUNTS = {"value": "market_value_stated", "notional": "notional"}
"""Where the rows keep the amounts of each role. The two columns may be in different currencies."""


def in_local_currency(rows: pd.DataFrame, columns: Columns, market: Market) -> pd.DataFrame:
    """Return the rows with their prices and values in their own ``currency``."""
    base = market.settings.base_currency
    own = rows[rows["kind"].isin([HELD, CASH]) & (rows["currency"] != "")].copy()
    if not (base and market.settings.fx):
        return rows
    is_held = (own["kind"] == HELD).to_numpy()
    closes = np.ones(len(own))
    closes[is_held] = np.abs(agreement.own_closes(own[is_held], market))
    named = {code for role in ("price", *_AMOUNTS) for code in _codes_of(role, own, columns)}
    accounts = sorted({base, *named, *own["currency"]})
    to_local = {LOCAL: np.ones(len(own))} | {
        code: _base_per_unit(code, own, market) / own["rate"].to_numpy()
        for code in accounts
        if code == base or market.rates.has_rate(code, base)
    }
    prices = own["price"].where(is_held).abs().to_numpy()
    misfit = {code: _misfit(prices * rates / closes, own) for code, rates in to_local.items()}
    headed = codes_in(columns.roles.get("price", "")) & to_local.keys()
    presumed = min(headed) if len(headed) == 1 else LOCAL
    best = min(misfit, key=lambda code: np.nansum(misfit[code]) + CLEAR_LEAD * (code != presumed))
    own["price"] *= to_local[best]
    prices = np.where(np.isnan(prices), closes, prices * to_local[best])
    values, notionals, is_bond = own["market_value_stated"], own["notional"], own["called_bond"]
    is_open = rests_on_notional(values * to_local[base], notionals, is_bond)
    is_open ^= rests_on_notional(values, notionals * to_local[base], is_bond)
    for role, key in _AMOUNTS.items():
        if own[key].notna().any():
            is_used = ((own["by_notional"] == (role == "notional")) | is_open) & own[key].notna()
            code = _currency_of(role, own, is_used.to_numpy(), prices, to_local, columns, base)
            _refuse_old_rates(own[is_used & (to_local[code] != 1) & own["quantity"].isna()], market)
            own[key] *= to_local[code]
    # Only in one currency does a row's market value show whether its notional is the position.
    own["by_notional"] = rests_on_notional(own["market_value_stated"], own["notional"], is_bond)
    own["value"] = own["market_value_stated"].mask(own["by_notional"], own["notional"])
    converted, changed = rows.copy(), ["price", "value", "by_notional"]
    converted.loc[own.index, changed] = own[changed]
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


def _currency_of(
    role: str,
    rows: pd.DataFrame,
    is_used: Mask,
    prices: Array,
    to_local: dict[str, Array],
    columns: Columns,
    base: str,
) -> str:
    """Find the currency of the values or of the notionals.

    ``is_used`` marks the rows whose position is in that column. ``to_local`` has each row's rate
    from each currency in which the column may be.
    """
    header = columns.roles[role]
    sizes = (rows["quantity"] * rows["multiplier"].fillna(1) * rows["unit"]).to_numpy() * prices
    ratios = np.abs(rows[_AMOUNTS[role]].to_numpy() / sizes)
    misfit = {code: _misfit(ratios * rates, rows) for code, rates in to_local.items()}
    totals = {code: float(np.nansum(gaps)) for code, gaps in misfit.items()}
    fitting = [code for code in totals if totals[code] < min(totals.values()) + CLEAR_LEAD]
    named = _codes_of(role, rows, columns)
    if role == "value" and "base-value" in columns.declared:
        return base
    if len(named) == 1 and (codes_in(header) or named <= set(fitting)):
        if not named <= to_local.keys():
            raise InputError(
                f"{columns.table.name}: {words.quoted(header)} is in {min(named)}, for which --fx "
                f"has no rate. Add it, or pass {columns.flag(('ignore', header))}."
            )
        return min(named)
    is_own_format = header == role and columns.currencies == ["currency"]
    says_local = is_own_format or len(named) > 1 or LOCAL in words.tokens(header)
    best = min(fitting, key=totals.__getitem__)
    sizes_by = {code: (ratios * rates)[is_used] for code, rates in to_local.items()}
    rivals = [code for code in (LOCAL, base) if _has_other_sizes(sizes_by[code], sizes_by[best])]
    if LOCAL in (*fitting, *rivals) and (says_local or role in columns.declared):
        return LOCAL
    # Among those that fit, the choice matters only for a row whose quantity does not settle it.
    rests_on_value = is_used & ~(misfit[best] < UNEXPLAINED)
    if rivals or any(
        not np.allclose(to_local[code][rests_on_value], to_local[best][rests_on_value], rtol=1e-9)
        for code in fitting
    ):
        in_base = [("base-value", header, f"if it is all in {base}")] if role == "value" else []
        columns.ask(
            f"the currency of {words.quoted(header)} is unclear. If it is all in one currency, add "
            "that code to the header.",
            (role, header, "if it is in each row's own currency"),
            *in_base,
        )
    return best


def _has_other_sizes(rival: Array, chosen: Array) -> bool:
    """Whether a rival currency explains all the rows too, with other multipliers.

    At a rate near 100, a bond in percent of par looks like a share that is valued in the other
    currency. The arguments are the ratios of value to quantity x price under the two readings.
    """
    known = np.isfinite(rival) & (rival > 0)
    rival, chosen = rival[known], chosen[known]
    is_round = ~np.isnan(agreement.nearest_multiplier(rival, 0.001))
    is_in_percent = (rival > 0.01) & (rival < 0.01 * (1 + agreement.ACCRUED_INTEREST))
    differs = np.abs(np.log(rival / chosen)) > UNEXPLAINED
    is_exact = np.isclose(chosen, 1, rtol=1e-4).all()
    return bool((is_round | (is_in_percent & ~is_exact)).all() and differs.any())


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
    if not values_are_positions(columns):
        is_gain = cash["called_unfunded"] & cash["quantity"].isna() & ~cash["by_notional"]
        _refuse_cash(cash[is_gain], table.name, "is a forward, and its value may be only its gain")
    amounts = cash["quantity"].fillna(cash["value"])
    _refuse_cash(cash[amounts.isna()], table.name, "has neither a quantity nor a value")
    differs = (cash["value"] / amounts).abs().sub(1).abs() > agreement.VALUE_TOLERANCE
    _refuse_cash(cash[differs], table.name, "has a quantity and a value that disagree")
    if header := columns.roles.get("side"):
        is_owed = np.isin(sides_in(table, header)[cash.index], [vocabulary.SHORT, vocabulary.SELL])
        amounts = amounts.where(~is_owed, -amounts.abs())
    _refuse_unsigned_debt(cash[amounts > 0], columns)
    return cash.assign(
        asset=[market.rate_name(code) for code in cash["currency"]],
        shares=amounts,
        units=amounts,
        close=1.0,
        contract=1.0,
        split=1.0,
        multiplier=np.nan,
    )


def _refuse_unsigned_debt(cash: pd.DataFrame, columns: Columns) -> None:
    """These rows of cash have positive amounts. Anything else in a row may say that it is owed."""
    table, skipped = columns.table, {*columns.ignored, columns.roles.get("portfolio")}
    evidence = np.where(cash["value"] < 0, "its value is negative", "").astype(object)
    for header in (header for header in table.headers if header not in skipped):
        texts, sides = table.texts(header)[cash.index], sides_in(table, header)[cash.index]
        is_owed = np.isin(sides, [vocabulary.SHORT, vocabulary.SELL])
        is_owed |= np.array([bool(words.tokens(text) & vocabulary.DEBT) for text in texts], bool)
        if header == columns.roles.get("side"):
            is_cash = table.map(header, vocabulary.mentions_cash, bool)[cash.index]
            is_owed |= pd.isna(sides) & (texts != "") & ~is_cash
        evidence[is_owed] = [f"the row says {words.quoted(text)}" for text in texts[is_owed]]
    for row, cause in zip(cash.itertuples(), evidence, strict=True):
        if cause:
            raise InputError(
                f"{table.name}, row {row.line}: the amount of {row.currency} is positive, but "
                f"{cause}. If it is owed or sold, give it a minus sign. If it is held, correct "
                "that cell."
            )


def _refuse_cash(rows: pd.DataFrame, source: str, cause: str) -> None:
    for row in rows.head(1).itertuples():
        raise InputError(
            f"{source}, row {row.line}: the cash in {row.currency} {cause}. Give its balance in a "
            f'statement of positions, or pass --leave-out "row {row.line}".'
        )
