"""The currency of each row of a book. Without a base currency, all rows must share one."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import CASH, HELD
from varena.io.holdings.prices import Market
from varena.io.holdings.table import Mask
from varena.io.tables import words


def read_currencies(
    rows: pd.DataFrame, columns: Columns, market: Market, known: Mapping[str, str]
) -> str:
    """Give each row its ``currency``, and return the book's, which is "" if nothing states it.

    Each row also gets its ``rate`` in the book's currency, and its ``unit``, which is 0.01 for a
    price in pence. ``known`` has the currency of assets whose rows may leave it unsaid.
    """
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    amounts = rows["quantity"].fillna(rows["value"])
    cash = ((rows["kind"] == CASH) & (amounts != 0)).to_numpy()
    if "trade-date" in columns.roles:
        cash = cash & amounts.notna().to_numpy()
    stated = {header: table.texts(header) for header in columns.currencies}
    for role in ("price", "value"):
        if role in columns.roles:
            stated[columns.roles[role]] = table.numbers(columns.roles[role]).signs
    in_pence = np.zeros(len(rows), bool)
    for texts in stated.values():
        in_pence |= np.isin(texts, [text for text in set(texts) if vocabulary.is_minor_unit(text)])
    has_only_value = rows["quantity"].isna() | (rows["by_value"] & rows["price"].isna())
    if (unclear := (cash | (held & has_only_value.to_numpy())) & in_pence).any():
        raise InputError(
            f"{table.where(unclear)}, gives only an amount, which may be in pence or in pounds. "
            "Give a quantity of shares, or write the amount in pounds under GBP."
        )
    rows["unit"] = np.where(in_pence, 0.01, 1.0)
    rows["rate"] = 1.0
    if not (base := market.settings.base_currency):
        rows["currency"] = base = _only_currency(rows, columns, market, stated, cash)
    else:
        rows["currency"] = _row_currencies(rows, columns, market, stated, cash, known)
    if vocabulary.says_pence(columns.roles.get("price", "")):
        rows.loc[held & rows["currency"].isin(["", "GBP"]), ["unit", "has_currency"]] = 0.01, True
    for code in sorted(set(rows["currency"]) - {"", base}):
        own = rows["currency"] == code
        rows.loc[own, "rate"] = market[market.rate_name(code)].close_on(
            rows["date"][own].to_numpy()
        )
    return base


def codes_in(text: str) -> set[str]:
    """The currencies that a header or a description names, as in 'Value (EUR)' or 'USD cash'."""
    found = map(vocabulary.currency_of, re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])|[€£]", text))
    return {code for code in found if code}


def _cash_descriptions(columns: Columns) -> list[str]:
    """Among trades there are none: a dividend's row names its share, and NOK is also a ticker."""
    if "trade-date" in columns.roles:
        return []
    asset = columns.roles["asset"]
    return [h for h in columns.table.headers if vocabulary.asset_rank(h) or h == asset]


def _only_currency(
    rows: pd.DataFrame,
    columns: Columns,
    market: Market,
    stated: Mapping[str, NDArray[Any]],
    cash: Mask,
) -> str:
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    examples: dict[str, str] = {}  # A holding in each currency, by its code or its sign.
    for texts in stated.values():
        for text in sorted(set(texts[held | cash]) - {""}):
            first = rows["name"][(held | cash) & (texts == text)].iloc[0]
            examples.setdefault(vocabulary.currency_of(text) or text.upper(), first)
    if "quantity" not in columns.roles and (header := columns.roles.get("value")):
        examples |= dict.fromkeys(codes_in(header) - examples.keys(), f"the header {header}")
    is_unstated = not examples.keys() - {"$"}
    for header in _cash_descriptions(columns):
        for text in set(table.texts(header)[cash]):
            for code in codes_in(text):
                examples.setdefault(code, text)
                if is_unstated and market.match(code):  # Its rate is in the data, so it is foreign.
                    examples.setdefault("the prices' currency", rows["name"][held].iloc[0])
    codes = [name for name in examples if vocabulary.currency_of(name)]
    signs = [s for s in examples if s not in codes and not any(_fits(s, code) for code in codes)]
    if len(codes) + len(signs) > 1:
        found = (f"{name} ({words.printable(examples[name])})" for name in sorted(codes + signs))
        raise InputError(
            f"{table.name} holds positions or cash in {listing(found)}, whose P&L cannot be added "
            f"up. Convert them with --base-currency {min(codes, default='EUR')} --fx FILE, where "
            "the file has the daily exchange rates; or keep to one currency with --leave-out."
        )
    rows["has_currency"] = not is_unstated
    return codes[0] if codes else ""


def _row_currencies(
    rows: pd.DataFrame,
    columns: Columns,
    market: Market,
    stated: Mapping[str, NDArray[Any]],
    cash: Mask,
    known: Mapping[str, str],
) -> NDArray[Any]:
    """The currency of each position's prices, or of the cash. Other rows get ""."""
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    base, used = str(market.settings.base_currency), held | cash
    sources = {
        header: table.map(header, lambda text: vocabulary.currency_of(text) or "")
        for header in columns.currencies
    }
    for header in _cash_descriptions(columns):
        sources[header] = np.where(cash, table.map(header, _one_code_in), "")
    found = np.full(len(rows), "", object)
    for header, codes in sources.items():
        if (differs := used & (found != "") & (codes != "") & (found != codes)).any():
            flag = columns.flag(("currency", columns.currencies[0] if held[differs][0] else "NAME"))
            remedy = f"Name the column that has the prices' currency, as in {flag}"
            raise InputError(
                f"{table.where(differs)}, is in {found[differs][0]}, but {words.quoted(header)} "
                f"says {codes[differs][0]}. {remedy if held[differs][0] else 'Correct one'}."
            )
        found = np.where(found == "", codes, found)
    found = np.where(held & (found == ""), [known.get(a, "") for a in rows["asset"]], found)
    if not columns.currencies:
        found = np.where(found == "", _currencies_of_amounts(columns, stated), found)
    signs = {text for texts in stated.values() for text in texts[used]} - {""}
    is_all_base = all(vocabulary.currency_of(s) == base or _fits(s, base) for s in signs)
    if not market.settings.fx and is_all_base and set(found[used]) <= {"", base}:
        rows["has_currency"] = found != ""
        return np.where(used, base, "")
    if (unstated := used & (found == "")).any():
        raise InputError(
            f"{table.where(unstated)}, does not say in which currency "
            f"{words.printable(rows['name'][unstated].iloc[0])} is, so it cannot be converted. "
            "Give its code, such as USD, in a column headed 'currency'."
        )
    rows["has_currency"] = True
    _refuse_doubtful_assets(rows[held].assign(currency=found[held]), table.name)
    return np.where(used, found, "")


def _currencies_of_amounts(columns: Columns, stated: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """By the sign or the header of the price; or of the value, where that is all that a row has."""
    table, found = columns.table, np.full(len(columns.table.lines), "", object)
    for header, signs in stated.items():
        codes = [vocabulary.currency_of(sign) or _one_code_in(header) for sign in signs]
        is_open = found == ""
        if header == columns.roles.get("value") and "quantity" in columns.roles:
            is_open &= np.isnan(table.numbers(columns.roles["quantity"]).values) | (signs != "")
        found = np.where(is_open, codes, found)
    return found


def _one_code_in(text: str) -> str:
    codes = codes_in(text)
    return codes.pop() if len(codes) == 1 else ""


def _refuse_doubtful_assets(held: pd.DataFrame, source: str) -> None:
    if (twice := held.groupby("asset")["currency"].transform("nunique") > 1).any():
        own = held[held["asset"] == held["asset"][twice].iloc[0]]
        raise InputError(
            f"{source} has {own['asset'].iloc[0]} in {listing(own['currency'].unique())}, but the "
            "data have one series of prices for it. Give each listing its own name and prices."
        )
    if (like_cash := (held["asset"] == held["currency"]) & ~(held["price"] > 2)).any():
        code, line = held[like_cash].iloc[0][["currency", "line"]]
        raise InputError(
            f"{source}, row {line}: {code} may be cash, or the data's column of that name. If it "
            f"is cash, call it '{code} cash'; if it is a security, give its price."
        )


def _fits(sign: str, code: str) -> bool:
    """'$' fits any dollar or peso, and a sign such as 'kr' or a yen sign any other code."""
    if vocabulary.currency_of(sign):
        return False
    if sign.endswith("$"):
        return code.endswith(("D", "P", "XN", "RL")) and code != "GBP"
    return len(sign) < 3 and code not in ("USD", "EUR", "GBP")
