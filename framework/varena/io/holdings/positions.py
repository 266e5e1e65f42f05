"""Turns the rows that are held into units of the data's assets."""

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import agreement, columns, instruments
from varena.io.holdings.foreign_amounts import foreign_cash
from varena.io.holdings.kinds import CASH, HELD
from varena.io.holdings.prices import Market


def positions(rows: pd.DataFrame, found: columns.Columns, market: Market) -> pd.DataFrame:
    """Return the holdings and the foreign cash, with their ``shares`` and ``units``."""
    source = found.table.name
    held = at_risk(rows, market, source)
    instruments.refuse_gains_as_positions(held, found)
    held = agreement.reconcile(held, market, found)
    counts = held["quantity"].where(held["by_value"])
    held = _by_value(held, market)
    if "pence_ratio_in_book" in held:  # A trade is counted in the same unit as the book's row.
        as_in_book = held["factor"] / held["pence_ratio"] * held["pence_ratio_in_book"]
        held["factor"] = as_in_book.fillna(held["factor"])
    shares = (held["quantity"] * held["factor"]).fillna(held["value"] / held["close"])
    if (worthless := ~np.isfinite(shares) | (held["quantity"].isna() & (held["close"] <= 0))).any():
        row = held[worthless].iloc[0]
        raise InputError(
            f"{source}, row {row['line']}, gives a value for {row['name']}, whose price on "
            "that day is not positive. Give its quantity."
        )
    held = held.assign(shares=shares, units=shares / agreement.by_asset(held, market, "shares_on"))
    if "trade-date" in found.roles and counts.notna().any():
        # The trades' quantities must net out, so each share gets the last trade's worth in units.
        per_share = (held["units"] / counts)[held.sort_values("date", kind="stable").index]
        latest = per_share.groupby(held["instrument"]).transform("last")
        held["units"] = (counts * latest).fillna(held["units"])
    held["is_future"] = instruments.are_futures(held, found, market.settings.base_currency)
    cash = foreign_cash(rows, found, market).assign(is_future=False)
    return pd.concat([held, cash]).sort_index() if len(cash) else held


def _by_value(held: pd.DataFrame, market: Market) -> pd.DataFrame:
    """Record each row's ``size``, and hold those whose prices the data lack by their value.

    That value is quantity x size x price where the row bears it out, since the stated one may be
    in pence, or a future's gain.
    """
    size = held["contract"].where(held["is_counted"]).fillna(held["multiplier"] * held["unit"])
    worth = (held["quantity"] * size * held["close"]).where(held["by_value"])
    stated = held["value"].where(np.isclose(held["value"], worth, rtol=agreement.ACCRUED_INTEREST))
    return held.assign(
        size=size,
        value=stated.fillna(worth).fillna(held["value"]),
        quantity=held["quantity"].mask(held["by_value"]),
        close=agreement.by_asset(held, market, "close_on"),
    )


def at_risk(rows: pd.DataFrame, market: Market, source: str) -> pd.DataFrame:
    """The rows that are held. One whose own prices the data lack must show its value."""
    held = rows[rows["kind"] == HELD].copy()
    if held.empty and not ((rows["kind"] == CASH) & (rows["rate"] != 1)).any():
        raise InputError(f"{source} holds nothing but cash. Give a quantity or value at risk.")
    is_priced = held["is_proxied"] & (held["quantity"].abs() * held["price"] > 0)
    is_valued = held["value"].fillna(0) != 0
    if (unvalued := held["by_value"] & ~is_priced & ~is_valued).any():
        raise InputError(
            f"{source} gives quantities of {listing(held['name'][unvalued].unique())}, for which "
            "the data hold no prices. Give prices (see --kind and --field), or the holdings' "
            "values."
        )
    return held
