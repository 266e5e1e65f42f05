"""What kind of instrument each row is, which decides its size and its currency risk.

A share's size is its quantity times its price. That of a bond or a future needs a multiplier too,
and a future's market value is only its gain so far. In a foreign currency, all of a share's or a
bond's value is exposed to the exchange rate, but only the P&L of a future, a forward or a CFD is.
"""

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import HELD
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask
from varena.io.tables import words

MARGIN_SHARE = 0.2
"""A market value below this share of the notional is a gain or a margin, and not the position."""


def mark_instruments(rows: pd.DataFrame, columns: Columns) -> None:
    """Record what the file calls each row. 'Unfunded' stands for a future, a forward or a CFD."""
    owner = columns.roles.get("portfolio")
    owner = None if owner == HEADING else owner  # A desk called Futures may hold shares too.
    rows["called_unfunded"] = _called(vocabulary.UNFUNDED, columns, owner) != ""
    rows["needs_a_size"] = _called(vocabulary.FUTURES | vocabulary.BONDS, columns)
    rows["mentions_unfunded"] = _mentions(vocabulary.UNFUNDED | {"contract", "contracts"}, columns)
    rows["mentions_paid"] = _mentions(vocabulary.PAID_IN_FULL, columns)


def _called(wanted: frozenset[str], columns: Columns, skipped: str | None = None) -> np.ndarray:
    """Each row's first cell that names one of these kinds of instrument, or else "".

    A company may be called Future or Forward. So outside a column of types, the cell must hold
    nothing but such words as in 'Equity Index Future'. A 'Bond Fund' is not a bond.
    """
    table, symbols = columns.table, columns.table.texts(columns.roles["asset"])
    found = np.full(len(symbols), "", object)
    for header in (h for h in table.headers if h != skipped):
        has_types = header == HEADING or vocabulary.names_a_type(header)
        has_types = has_types and header not in columns.ignored

        def names_one(text: str, has_types: bool = has_types) -> bool:
            said = words.tokens(text)
            is_a_type = has_types or said <= vocabulary.INSTRUMENT_WORDS
            return bool(said & wanted) and is_a_type and not said & vocabulary.FUNDS

        texts = table.texts(header)
        is_named = table.map(header, names_one, bool) & (texts != symbols) & (found == "")
        found[is_named] = texts[is_named]
    return found


def _mentions(wanted: frozenset[str], columns: Columns) -> Mask:
    """Whether each row has one of the words in any cell but its owner's, such as 'Equity desk'."""
    table = columns.table
    found = [
        table.map(header, lambda text: bool(words.tokens(text) & wanted), bool)
        for header in table.headers
        if header != columns.roles.get("portfolio")
    ]
    return np.any(found, axis=0)


def rests_on_notional(value: pd.Series, notional: pd.Series) -> pd.Series:
    """Whether a row's position is its notional, and not its market value."""
    return notional.notna() & ~(value.abs() >= MARGIN_SHARE * notional.abs())


def refuse_what_has_no_linear_value(rows: pd.DataFrame, columns: Columns) -> None:
    """Options, orders that were not filled, and bonds or futures whose size the file lacks."""
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    for wanted, cause in (
        (vocabulary.OPTIONS, "is an option, which varena cannot price"),
        (vocabulary.NOT_FILLED, "is an order that was not filled"),
    ):
        labels = _called(wanted, columns)
        if (found := held & (labels != "")).any():
            raise InputError(
                f"{table.where(found)}, {cause}. To forecast the rest, pass --leave-out "
                f"{words.shell_argument(labels[found][0])}."
            )
    is_bond = held & (rows["needs_a_size"] != "") & ~rows["called_unfunded"]
    if (found := is_bond & rows["market_value_stated"].isna() & rows["notional"].notna()).any():
        raise InputError(
            f"{table.where(found.to_numpy())}, is a bond with a notional but no market value. Add "
            "its market value; or give its face amount as a quantity with a multiplier of 0.01, "
            "and no notional."
        )
    unsized = (rows["needs_a_size"] != "") & rows["value"].isna() & rows["multiplier"].isna()
    if (found := held & unsized.to_numpy()).any():
        raise InputError(
            f"{table.where(found)}, is marked {words.quoted(rows['needs_a_size'][found].iloc[0])}, "
            "and states no value or multiplier. Add one: the multiplier is the contract's size, or "
            "0.01 for a price in percent of par."
        )


def values_are_positions(columns: Columns) -> bool:
    """Whether the header of the values shows that a future's is its notional, and not its gain."""
    header = columns.roles.get("value", "")
    return header == "value" or "exposure" in words.tokens(header)


def refuse_gains_as_positions(held: pd.DataFrame, columns: Columns) -> None:
    """A future that is held at its stated value needs evidence that this is its notional."""
    header = columns.roles.get("value", "")
    by_value = held["quantity"].isna() | (held["by_value"] & held["price"].isna())
    unchecked = held["called_unfunded"] & by_value & ~held["by_notional"]
    if unchecked.any() and not values_are_positions(columns):
        row = held[unchecked].iloc[0]
        columns.ask(
            f"{row['name']} in row {row['line']} is a future or a forward, so "
            f"{words.quoted(header)} may be only its gain so far. Give its notional in a column "
            "headed Notional, or give its quantity, price and multiplier.",
            ("notional", header, "if that column has the whole value of every position"),
        )


def are_futures(held: pd.DataFrame, columns: Columns, base_currency: str | None) -> pd.Series:
    """Return which rows are unfunded. A foreign row that may be either kind stops the run.

    A multiplier alone does not settle it: a bond of 1,000 that is quoted in percent of par has a
    multiplier of 10, as some index futures do.
    """
    size = held[["contract", "multiplier"]].max(axis=1)
    has_margin_value = held["by_notional"] & held["market_value_stated"].notna()
    is_settled = held["called_unfunded"] | has_margin_value
    is_suggested = (size > 1) | (held["by_notional"] & ~held["mentions_paid"])
    is_stated = (held["multiplier"] > 1) | ((size > 1) & held["by_notional"])
    is_borne_out = held["mentions_unfunded"] | (is_stated & ~held["mentions_paid"])
    doubtful = is_suggested & ~is_settled & ~is_borne_out & (held["currency"] != base_currency)
    if base_currency and doubtful.any():
        row, factor = held[doubtful].iloc[0], size[doubtful].iloc[0]
        has, otherwise = "only a notional", "give its market value."
        if factor > 1:
            has = f"a multiplier of {factor:,.6g}"
            otherwise = f"multiply its quantity by {factor:,.6g}, so that its multiplier is 1."
        raise InputError(
            f"{columns.table.name}, row {row['line']}: {row['name']} has {has}, and may be a "
            "future or a holding that is paid for in full, such as a bond. Only the P&L of a "
            f"future is exposed to {row['currency']}. If it is a future, write 'future' in its "
            f"row, in a column such as Type. Otherwise {otherwise}"
        )
    return is_settled | (size > 1) | (is_suggested & is_borne_out)
