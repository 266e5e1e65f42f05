"""Reads from the words in a row what kind of instrument it is."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask
from varena.io.tables import words

Labels = NDArray[Any]
"""A cell's text for each row, or "" where no cell applies."""


def mark_instruments(rows: pd.DataFrame, columns: Columns) -> None:
    """Record what the file calls each row. 'Unfunded' stands for a future, a forward or a CFD.

    A row is *called* something by a cell that states its kind, and only *mentions* it in any other.
    """
    table = columns.table
    types = [h for h in table.headers if has_types(h, columns)]
    # A heading such as 'Alpha Fund' names the owner of the rows below it, and not their kind.
    is_fund = _has_word(vocabulary.FUNDS, columns, [h for h in types if h != HEADING])
    is_typed_paid = _has_word(vocabulary.PAID_IN_FULL, columns, types)
    # A desk or a strategy that is called Futures may hold shares and bonds too.
    others = [h for h in table.headers if h != columns.roles.get("portfolio") or h == HEADING]
    is_unfunded = np.where(
        is_typed_paid,
        called(vocabulary.UNFUNDED, columns, types) != "",
        called(vocabulary.UNFUNDED, columns, others) != "",
    )
    rows["called_unfunded"] = is_unfunded & ~is_fund
    rows["called_future"] = rows["called_unfunded"] & (called(vocabulary.FUTURES, columns) != "")
    bonds = _first(called(vocabulary.BONDS, columns), called(vocabulary.BOND_TYPES, columns, types))
    rows["called_bond"] = (bonds != "") & ~is_unfunded & ~is_fund
    symbols = table.texts(columns.roles["asset"])
    has_slash = table.says(columns.roles["asset"], lambda text: text.startswith("/"))
    contracts = _described(vocabulary.describes_a_contract, columns)
    contracts = _first(contracts, np.where(has_slash, symbols, ""))  # US brokers write /ES.
    rows["may_be_future"] = (is_unfunded | ((contracts != "") & ~is_typed_paid)) & ~is_fund
    signs = _first(called(vocabulary.FUTURES, columns), bonds, contracts, _terms_stated(columns))
    rows["needs_a_size"] = [text and words.quoted(text) for text in np.where(is_fund, "", signs)]
    unowned = [h for h in table.headers if h != columns.roles.get("portfolio")]
    mentions = _has_word(vocabulary.UNFUNDED | {"contract", "contracts"}, columns, unowned)
    rows["mentions_unfunded"] = mentions & ~is_fund
    rows["mentions_paid"] = _has_word(vocabulary.PAID_IN_FULL, columns, unowned)


def options(columns: Columns) -> Labels:
    """The cell that shows each row to be an option: its type, its description or its strike."""
    table = columns.table
    found = _first(
        called(vocabulary.OPTIONS, columns), _described(vocabulary.describes_an_option, columns)
    )
    for header in (h for h in table.headers if "strike" in words.tokens(h)):
        found = _first(found, np.where(table.numbers(header).values > 0, table.texts(header), ""))
    return found


def unfilled_orders(columns: Columns) -> Labels:
    """The cell that shows each row to be an order that was not filled.

    'Open' shows that only beside orders that were filled, since a position may be open too.
    """
    table, found = columns.table, called(vocabulary.NOT_FILLED, columns)
    for header in (h for h in columns.unused if words.tokens(h) & {"status", "state"}):
        has_fills = _has_word(frozenset({"filled", "executed"}), columns, [header]).any()
        wanted = vocabulary.NOT_FILLED | ({"open", "pending", "working"} if has_fills else set())
        is_unfilled = _has_word(wanted, columns, [header])
        found = _first(found, np.where(is_unfilled, table.texts(header), ""))
    return found


def has_types(header: str, columns: Columns) -> bool:
    """Whether the column says what kind of instrument each row is."""
    return (header == HEADING or vocabulary.names_a_type(header)) and header not in columns.ignored


def _first(*labels: Labels) -> Labels:
    """Each row's first label that is not empty."""
    return reduce(lambda found, later: np.where(found == "", later, found), labels)


def _cells(says: Callable[[str], bool], columns: Columns, header: str) -> Labels:
    """The cells of a column that say so, except where they only repeat the asset's name."""
    table = columns.table
    if not (is_said := table.says(header, says)).any():
        return _blank(columns)
    texts = table.texts(header)
    return np.where(is_said & (texts != table.texts(columns.roles["asset"])), texts, "")


def called(wanted: frozenset[str], columns: Columns, headers: list[str] | None = None) -> Labels:
    """Each row's first cell that names one of these kinds of instrument, or else "".

    A company may be called Future or Forward. So outside a column of types, the cell must hold
    nothing but such words as in 'Equity Index Future'. A 'Bond Fund' is not a bond, and the
    heading 'Equities and Equity Options' does not say which of them a row is.
    """

    def names_one(in_types: bool, text: str) -> bool:
        said = words.tokens(text)
        is_a_type = in_types or said <= vocabulary.INSTRUMENT_WORDS
        is_mixed = "and" in said and bool(said & {"equities", "stocks", "shares"})
        return bool(said & wanted) and is_a_type and not (is_mixed or said & vocabulary.FUNDS)

    found = (
        _cells(partial(names_one, has_types(header, columns)), columns, header)
        for header in (columns.table.headers if headers is None else headers)
    )
    return _first(_blank(columns), *found)


def _described(says: Callable[[str], bool], columns: Columns) -> Labels:
    """Each row's first cell that describes it so, in a column that has no other use."""
    return _first(_blank(columns), *(_cells(says, columns, header) for header in columns.unused))


def _terms_stated(columns: Columns) -> Labels:
    """The header of a column that only a contract or a bond would fill, in the rows that do."""
    table, found = columns.table, _blank(columns)
    for header in table.headers:
        is_term = words.tokens(header) & {"expiry", "expiration", "coupon", "contracts"}
        if is_term and (header not in columns.ignored or "ignore" not in columns.declared):
            is_filled = (table.texts(header) != "") & (table.numbers(header).values != 0)
            found = _first(found, np.where(is_filled, header, ""))
    return found


def _blank(columns: Columns) -> Labels:
    return np.full(len(columns.table.lines), "", object)


def _has_word(wanted: frozenset[str], columns: Columns, headers: list[str]) -> Mask:
    found = np.zeros(len(columns.table.lines), bool)
    for header in headers:
        found |= columns.table.says(header, lambda text: bool(words.tokens(text) & wanted))
    return found
