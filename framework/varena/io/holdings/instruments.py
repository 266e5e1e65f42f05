"""What kind of instrument each row is, which decides its size and its currency risk.

A share's size is its quantity times its price. That of a bond or a future needs a multiplier too,
and a future's market value is only its gain so far. In a foreign currency, all of a share's or a
bond's value is exposed to the exchange rate, but only the P&L of a future, a forward or a CFD is.
"""

import re

import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings import labels
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import HELD
from varena.io.tables import words

MARGIN_SHARE = 0.2
"""A market value below this share of the notional is a gain or a margin, and not the position."""


def rests_on_notional(value: pd.Series, notional: pd.Series, is_bond: pd.Series) -> pd.Series:
    """Whether a row's position is its notional. A bond's notional is only its face amount."""
    is_margin = ~(value.abs() >= MARGIN_SHARE * notional.abs())
    return notional.notna() & is_margin & ~(is_bond & value.notna())


def refuse_what_has_no_linear_value(rows: pd.DataFrame, columns: Columns) -> None:
    """Options, orders that were not filled, and bonds or futures whose size the file lacks."""
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    for marks, cause in (
        (labels.options(columns), "is an option, which varena cannot price"),
        (labels.unfilled_orders(columns), "is an order that was not filled"),
    ):
        if (found := held & (marks != "")).any():
            label = marks[found][0]
            label = f"row {table.lines[found][0]}" if re.search(r"[\d,]", label) else label
            raise InputError(
                f"{table.where(found)}, {cause}. To forecast the rest, pass --leave-out "
                f"{words.shell_argument(label)}."
            )
    _refuse_unknown_sizes(rows[held], table.name)


def _refuse_unknown_sizes(held: pd.DataFrame, source: str) -> None:
    is_bare = held["value"].isna() & held["multiplier"].isna()
    has_size_elsewhere = (
        (held["multiplier"].fillna(1) != 1).groupby(held["instrument"]).transform("any")
    )
    # The face amount of a bond future is 100,000 or 200,000, and its price is in percent of that.
    has_face_as_size = held["multiplier"].isin([1e5, 2e5]) & held["value"].isna()
    has_round_lot = held["quantity"] % 1000 == 0
    meaning = (
        "The multiplier is what one unit of the quantity gains when the price rises by 1: it is 1 "
        "for a share, and 0.01 for a face amount with a price in percent of par."
    )
    for found, cause in (
        (
            held["called_bond"] & held["by_notional"],
            "is a bond with a notional but no market value. Add its market value; or give its face "
            "amount as a quantity with a multiplier of 0.01, and no notional.",
        ),
        (
            is_bare & (held["needs_a_size"] != ""),
            "may be a future or a bond, to judge by {label}, but states no value or multiplier. "
            f"Add one. {meaning}",
        ),
        (
            held["called_bond"] & has_round_lot & (held["multiplier"] >= 1) & held["value"].isna(),
            "is a bond whose quantity may be its face amount, which would need a multiplier of "
            "0.01. Add its market value, which shows its size.",
        ),
        (
            is_bare & has_size_elsewhere,
            "has no multiplier, although another row of that asset has one. Give one in every row.",
        ),
        (
            has_face_as_size & ~(held["price"] < 50),
            "has a multiplier that may be the face amount of a bond future. If so, divide it by "
            "100, since the price is in percent of par. If not, add a column of notionals.",
        ),
    ):
        for row in held[found].head(1).itertuples():
            raise InputError(f"{source}, row {row.line}, {cause.format(label=row.needs_a_size)}")


def values_are_positions(columns: Columns) -> bool:
    """Whether the header of the values shows that a future's is its notional, and not its gain."""
    header = columns.roles.get("value", "")
    return header == "value" or "exposure" in words.tokens(header)


def refuse_gains_as_positions(held: pd.DataFrame, columns: Columns) -> None:
    """A future that is held at its stated value needs evidence that this is its notional."""
    header = columns.roles.get("value", "")
    by_value = held["quantity"].isna() | (held["by_value"] & held["price"].isna())
    is_contract = held["may_be_future"] | ((held["multiplier"] > 1) & held["quantity"].notna())
    unchecked = is_contract & by_value & ~held["by_notional"]
    if values_are_positions(columns):
        unchecked &= held["quantity"].notna()
    if unchecked.any():
        row = held[unchecked].iloc[0]
        columns.ask(
            f"{row['name']} in row {row['line']} may be a future or a forward, so "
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
    is_settled = held["may_be_future"] | has_margin_value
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
