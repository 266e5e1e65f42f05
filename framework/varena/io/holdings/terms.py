"""The size, currency and kind that a book gives each instrument, which a trade need not repeat."""

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings.kinds import HELD

_TERMS = ["size", "unit", "split", "is_future"]


def terms_of(positions: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each instrument, from its latest date.

    ``is_mixed`` marks one that is held in several ways, such as by a fund and by a future.
    """
    held = positions[positions["kind"] == HELD]
    latest = held[held["date"] == held.groupby("instrument")["date"].transform("max")]
    by_instrument = latest.groupby("instrument")
    terms = by_instrument[[*_TERMS, "needs_a_size"]].last()
    return terms.assign(is_mixed=by_instrument[_TERMS].nunique().max(axis=1) > 1)


def with_terms(
    trades: pd.DataFrame, terms: pd.DataFrame, currencies: dict[str, str], source: str
) -> pd.DataFrame:
    """Fill in what the trades leave unsaid. One that cannot take the book's terms stops the run."""
    is_held = trades["kind"] == HELD
    book = terms.reindex(trades["instrument"]).set_axis(trades.index)
    is_known = is_held & book["unit"].notna()
    is_future, is_mixed = book["is_future"].eq(True), book["is_mixed"].eq(True)
    is_counted = is_known & trades["quantity"].notna() & trades["value"].isna()
    has_size = trades["multiplier"].notna()
    is_other_kind = np.where(
        trades["called_unfunded"], ~is_future, trades["mentions_paid"] & is_future
    )
    currency = trades["asset"].map(currencies).fillna("")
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
            is_known & ~has_size & (is_mixed | (is_other_kind & is_counted)),
            "may not be the instrument that the book holds on the same prices. Give its "
            "multiplier, which is 1 for a share",
        ),
        (
            is_counted & trades["price"].isna() & ~book["split"].isin([1, 100, 0.01]),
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
            raise InputError(f"{source}, row {row.line}: {row.name} {cause}.")
    is_same = is_known & ~is_mixed & ~is_other_kind
    is_same &= ~has_size | np.isclose(trades["multiplier"], multiplier)
    lacks_size = is_same & is_counted & multiplier.isna()
    return trades.assign(
        unit=trades["unit"].mask(is_counted, book["unit"]),
        multiplier=trades["multiplier"].mask(is_same & is_counted & ~has_size, multiplier),
        called_unfunded=trades["called_unfunded"] | (is_same & is_future),
        needs_a_size=trades["needs_a_size"]
        .mask(lacks_size, book["needs_a_size"])
        .mask(lacks_size & is_future, "future"),
        in_pence_in_book=book["split"].where(is_counted & book["split"].isin([100, 0.01])),
    )
