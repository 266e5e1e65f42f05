"""The size, currency and kind that a book gives each instrument, which a trade need not repeat."""

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import HELD
from varena.io.tables import words

_TERMS = ["size", "unit", "split", "pence_ratio", "is_future"]


def _terms_of(positions: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each instrument, from its latest date.

    ``is_mixed`` marks one that is held in several ways, such as by a fund and by a future.
    """
    held = positions[positions["kind"] == HELD]
    latest = held[held["date"] == held.groupby("instrument")["date"].transform("max")]
    by_instrument = latest.groupby("instrument")
    terms = by_instrument[[*_TERMS, "needs_a_size"]].last()
    return terms.assign(is_mixed=by_instrument[_TERMS].nunique().max(axis=1) > 1)


def with_terms(
    trades: pd.DataFrame, positions: pd.DataFrame, currencies: dict[str, str], columns: Columns
) -> pd.DataFrame:
    """Fill in what the trades leave unsaid. One that cannot take the book's terms stops the run."""
    is_held = trades["kind"] == HELD
    book = _terms_of(positions).reindex(trades["instrument"]).set_axis(trades.index)
    is_known = is_held & book["unit"].notna()
    is_future, is_mixed = book["is_future"].eq(True), book["is_mixed"].eq(True)
    is_counted = is_known & trades["quantity"].notna()
    has_size, has_value = trades["multiplier"].notna(), trades["value"].notna()
    counted_in = words.tokens(columns.roles.get("quantity", ""))
    says_future = trades["may_be_future"] | ("contracts" in counted_in)
    says_paid = trades["mentions_paid"] | ("shares" in counted_in)
    is_other_kind = np.where(says_future, ~is_future, says_paid & is_future)
    is_explicit = has_size | (says_future & (has_value | (trades["needs_a_size"] == "")))
    currency = trades["asset"].map(currencies).fillna("")
    is_split = book["split"] != book["pence_ratio"]
    multiplier = book["size"] / book["unit"]
    for rows, cause in (
        (
            is_held
            & (currency != "")
            & (trades["currency"] != "")
            & (trades["currency"] != currency),
            "is in another currency than the book's prices of that asset. Give the trade in that "
            "currency, or as a quantity with no currency",
        ),
        (
            is_known & ~is_explicit & (is_mixed | is_other_kind),
            "may not be the instrument that the book holds on the same prices. Give its "
            "multiplier, which is 1 for a share",
        ),
        (
            is_counted & ~has_value & trades["price"].isna() & is_split,
            "has another price in the book than in the data, as after a split or for a depositary "
            "receipt. Give the trade's price, which shows the kind of share that it counts",
        ),
        (
            is_counted
            & (multiplier < 1)
            & has_size
            & ~np.isclose(trades["multiplier"], multiplier),
            "has another multiplier than in the book. Leave it out, and the book's is used",
        ),
    ):
        for row in trades[rows].head(1).itertuples():
            raise InputError(f"{columns.table.name}, row {row.line}: {row.name} {cause}.")
    is_same = is_known & ~is_mixed & ~is_other_kind
    is_same &= ~has_size | np.isclose(trades["multiplier"], multiplier)
    lacks_size = is_same & is_counted & multiplier.isna()
    # A proxied row's price is its own, and so it is in the unit that its own currency states.
    has_own_unit = trades["by_value"] & bool(columns.currencies)
    return trades.assign(
        unit=trades["unit"].mask(is_counted & ~has_own_unit, book["unit"]),
        multiplier=trades["multiplier"].mask(is_same & is_counted & ~has_size, multiplier),
        called_unfunded=trades["called_unfunded"] | (is_same & is_future),
        may_be_future=trades["may_be_future"] | (is_same & is_future),
        needs_a_size=trades["needs_a_size"]
        .mask(lacks_size, book["needs_a_size"])
        .mask(lacks_size & (is_future | trades["by_value"]), "its row in the book"),
        pence_ratio_in_book=book["pence_ratio"].where(is_counted),
    )
