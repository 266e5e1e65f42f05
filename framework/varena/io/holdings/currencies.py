"""The currency of each row of a book. Several cannot be added up, so they are refused."""

import re

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import CASH, HELD
from varena.io.holdings.prices import Market
from varena.io.tables import words


def read_currencies(rows: pd.DataFrame, columns: Columns, market: Market) -> str:
    """Give the rows their ``unit``, 0.01 for a price in pence; return the book's one currency.

    It is "" if the file does not state it.
    """
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    cash = (
        (rows["kind"] == CASH) & (rows["quantity"].fillna(rows["value"]).fillna(0) != 0)
    ).to_numpy()
    stated = [table.texts(header) for header in columns.currencies]
    amounts = [columns.roles[role] for role in ("price", "value") if role in columns.roles]
    signs = [table.numbers(header).signs for header in amounts]
    in_pence = np.zeros(len(rows), bool)
    names: dict[str, str] = {}
    for texts in (*stated, *signs):
        for text in set(texts[held | cash]) - {""}:
            in_pence |= (texts == text) & vocabulary.is_minor_unit(text)
            first = rows["name"][(held | cash) & (texts == text)].iloc[0]
            names.setdefault(vocabulary.currency_of(text) or text.upper(), first)
    if "quantity" not in columns.roles and amounts:
        names |= dict.fromkeys(_codes_in(amounts[-1]) - names.keys(), f"the header {amounts[-1]}")
    unstated = not names.keys() - {"$"}
    descriptions = [
        h for h in table.headers if vocabulary.asset_rank(h) or h == columns.roles["asset"]
    ]
    # A dividend's row names its share, and AMD or NOK is also a currency's code.
    for header in descriptions if "trade-date" not in columns.roles else ():
        for text in set(table.texts(header)[cash]):
            for code in _codes_in(text):
                names.setdefault(code, text)
                if unstated and market.match(code):  # Its rate is in the data, so it is foreign.
                    names.setdefault("the prices' currency", rows["name"][held].iloc[0])
    _refuse_several(table.name, names)
    rows["unit"] = np.where(in_pence, 0.01, 1.0)
    rows["has_currency"] = not unstated
    if (unclear := held & in_pence & rows["quantity"].isna().to_numpy()).any():
        raise InputError(
            f"{table.where(unclear)}, gives only a value, which may be in pence or in pounds. Give "
            "its quantity, or write the value in pounds under GBP."
        )
    return next(filter(vocabulary.currency_of, names), "")


def _codes_in(text: str) -> set[str]:
    found = (vocabulary.currency_of(word) for word in re.findall(r"\b[A-Z]{3}\b", text))
    return {code for code in found if code}


def _refuse_several(source: str, names: dict[str, str]) -> None:
    """``names`` gives a holding in each currency. A shared sign fits any of its codes."""
    codes = [name for name in names if vocabulary.currency_of(name)]
    signs = [name for name in names if name not in codes and not any(_fits(name, c) for c in codes)]
    if len(codes) + len(signs) > 1:
        found = (f"{name} ({words.printable(names[name])})" for name in sorted([*codes, *signs]))
        raise InputError(
            f"{source} holds positions or cash in {listing(found)}, whose P&L cannot be added up. "
            "Convert the prices and the holdings to one currency, or keep to one with --leave-out."
        )


def _fits(sign: str, code: str) -> bool:
    """'$' fits any dollar or peso, and a sign such as 'kr' or a yen sign any other code."""
    if sign.endswith("$"):
        return code.endswith(("D", "P", "XN", "RL")) and code != "GBP"
    return len(sign) < 3 and code not in ("USD", "EUR", "GBP")
