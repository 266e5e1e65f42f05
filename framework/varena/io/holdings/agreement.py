"""Holds the book to the prices and values that its file states.

    value = quantity x multiplier x price, and price = the data's close x a split's ratio

A ratio that is not one has to be explained by a contract's multiplier, a quote in percent of par or
in pence, or a split. Any other stops the run. All figures are in the row's own currency.
"""

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.prices import Market

PRICE_TOLERANCE = 0.05
"""A stated price may be this far from the close, or three daily standard deviations if more."""
TRADE_TOLERANCE = 0.25
"""A trade's price is only searched for a split or another unit."""
VALUE_TOLERANCE = 0.02
"""Between a row's value and its own quantity times price."""
ACCRUED_INTEREST = 0.1
IMMATERIAL = 0.005
"""Unexplained differences may add up to this share of the gross value."""
USUAL_MULTIPLIER = 100
"""A row that may be a future of unknown size is judged as if this were its multiplier."""
_PENCE = np.array([100, 0.01])
"""The ratios of the file's price to the data's when only one of them is in pence."""
_SPLITS = np.array([1.5, 2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 15, 16, 20, 25, 28, 30, 40, 50, 56])
_SEARCHED_DAYS = 750


def nearest_multiplier(ratios: Array, tolerance: float) -> Array:
    """The round contract size within this share of each ratio; NaN where there is none."""
    with np.errstate(all="ignore"):
        decade = 10.0 ** np.floor(np.log10(ratios))
        found = decade * _nearest(ratios / decade, np.array([1, 2, 2.5, 5, 10]), tolerance)
        three_digits = np.round(ratios / decade, 2) * decade  # Such as 62,500 or 42,000.
        is_exact = (ratios > 300) & (np.abs(ratios / three_digits - 1) < 1e-5)
    found = np.where(np.isnan(found) & is_exact, three_digits, found)
    # Funds may be priced for 10,000 units; a thousandth is rather the mark of values in thousands.
    return np.where((found > 0.009) | np.isclose(found, 1e-4), found, np.nan)


def _nearest(ratios: Array, factors: Array, tolerance: float | Array) -> Array:
    gaps = np.nan_to_num(np.abs(np.log(ratios[:, None] / factors)), nan=np.inf)
    return np.where(gaps.min(axis=1) <= tolerance + 1e-9, factors[gaps.argmin(axis=1)], np.nan)


def by_asset(rows: pd.DataFrame, market: Market, method: str) -> Array:
    """A method of each row's price history, on the row's date."""
    found, dates = np.full(len(rows), np.nan), rows["date"].to_numpy()
    for asset, places in rows.groupby("asset", sort=False).indices.items():
        found[places] = getattr(market[str(asset)], method)(dates[places])
    return found


def own_closes(rows: pd.DataFrame, market: Market) -> Array:
    """Each row's close on its date; NaN if the data have only a proxy's, or no prices."""
    return np.where(rows["by_value"], np.nan, by_asset(rows, market, "close_on"))


def reconcile(rows: pd.DataFrame, market: Market, columns: Columns) -> pd.DataFrame:
    """The rows, with the ``factor`` that turns a quantity into shares as the data price them.

    ``contract`` and ``split`` are its two parts, and ``close`` is the data's price on the date.
    ``pence_ratio`` repeats a ``split`` that only converts between pence and pounds, and is else 1.
    """
    found = _explained(rows, market, "trade-date" in columns.roles)
    if (wrong := _material(found)).any():
        raise InputError(_disagreement(found[wrong], columns))
    return found.assign(
        factor=found["factor"].fillna(found["multiplier"].fillna(1) * found["unit"])
    )


def date_by_prices(rows: pd.DataFrame, market: Market) -> np.generic | None:
    """For a statement without a date: None if it fits the last close, else the day that it fits.

    That day's closes must equal the stated prices all but exactly, or it is no evidence.
    """
    prices = rows["price"].fillna((rows["value"] / rows["quantity"]).abs())
    prices = prices.mask(rows["by_value"]).to_numpy()
    if not _material(_explained(rows, market, False)).any() or not (known := prices > 0).any():
        return None
    histories = [market[asset] for asset in rows["asset"][known]]
    days = max(histories, key=lambda history: len(history.dates)).dates[-_SEARCHED_DAYS:][::-1]
    closes = np.column_stack([history.close_on(days) for history in histories])
    gaps = np.median(np.abs(closes / prices[known] - 1), axis=1)
    exact = 0.002 if rows["asset"][known].nunique() > 2 else 0.0001
    return days[gaps.argmin()] if gaps.min() < exact else None


def _explained(rows: pd.DataFrame, market: Market, are_trades: bool) -> pd.DataFrame:
    quantity, value, price = (rows[key].abs().to_numpy() for key in ("quantity", "value", "price"))
    given, unit = rows["multiplier"].to_numpy(), rows["unit"].to_numpy()
    # A row without prices in the data is checked against its own, if it states one.
    close = np.where(rows["by_value"], np.where(price > 0, price, np.nan), own_closes(rows, market))
    quantity = np.where(np.isnan(close), np.nan, quantity)
    expected = np.nan_to_num(given, nan=1) * unit
    value = np.where((value == 0) & ~np.isnan(given), np.nan, value)  # A future's market value.
    price = np.where(price == 0, np.nan, price)
    has_value, has_price = ~np.isnan(value), ~np.isnan(price)
    volatility = rows["asset"].map({a: _volatility(market, a) for a in rows["asset"].unique()})
    tolerance = np.maximum(
        TRADE_TOLERANCE if are_trades else PRICE_TOLERANCE, 3 * volatility.to_numpy(float)
    )
    with np.errstate(all="ignore"):
        stated = value / (quantity * np.where(has_price, price, np.abs(close)))
        loose = np.where(has_price & (not are_trades), VALUE_TOLERANCE, tolerance)
        as_expected = np.abs(np.log(stated / expected)) <= loose
        as_expected |= np.abs(np.log(stated * unit / expected)) <= loose  # Its value is in pence.
        in_percent = (stated > 0.01 * (1 - loose)) & (stated < 0.01 * (1 + ACCRUED_INTEREST))
        inferred = np.where(in_percent, 0.01, nearest_multiplier(stated, 0.005))
        inferred = np.where((given == 1) | np.isnan(given), inferred, np.nan)
        contract = np.where(as_expected | ~has_value, expected, inferred)

        ratio = np.where(
            has_price, price / np.abs(close), np.where(np.isnan(contract), stated / expected, 1)
        )
        contract = np.where(has_price | ~np.isnan(contract), contract, expected)
        splits = _nearest(ratio, np.r_[_SPLITS, 1 / _SPLITS], tolerance / 2 if are_trades else 0.01)
        # Pence against pounds passes only if a value or a currency shows which the file means.
        hundredfold = _nearest(ratio, _PENCE, tolerance)
        has_pence = (rows["rate"] == 1) | rows["currency"].isin(vocabulary.WITH_MINOR_UNITS)
        is_shown = has_pence & (has_value | rows["has_currency"])
        splits = np.where(np.isnan(splits) & is_shown, hundredfold, splits)
        # A ratio that is the exchange rate shows data that were converted already, and no split.
        splits = np.where(np.abs(np.log(ratio * rows["rate"])) < VALUE_TOLERANCE, np.nan, splits)
        split = np.where(np.abs(np.log(ratio)) <= tolerance, 1, splits)
    # A future's gain may chance to be a hundredth of its value, or to look like a split.
    is_chance = (contract < expected) | (~has_price & (split != 1))
    is_chance |= rows["called_future"] & np.isnan(given) & (contract == expected)  # It lacks one.
    contract = np.where(
        rows["called_unfunded"] & ~rows["by_notional"] & is_chance, np.nan, contract
    )
    counted = ~np.isnan(quantity)
    contract, split = np.where(counted, contract, 1), np.where(counted, split, 1)
    ours = np.where(counted, quantity * expected * np.abs(close), value)
    theirs = np.where(has_value, value, np.where(has_price, quantity * expected * price, ours))
    return rows.assign(
        is_counted=counted,
        close=close,
        contract=contract,
        split=split,
        pence_ratio=np.where(np.isin(split, _PENCE), split, 1),
        factor=contract * split,
        ours=ours,
        theirs=theirs,
    )


def _volatility(market: Market, asset: str) -> float:
    """A robust daily standard deviation, which a split in raw prices does not move."""
    levels = np.abs(market[asset].levels[-250:]) + 1e-12
    return 1.5 * float(np.median(np.abs(np.diff(np.log(levels))))) if len(levels) > 1 else 0.0


def _material(rows: pd.DataFrame) -> pd.Series:
    """The rows that cannot be explained, on the dates on which they matter."""
    unexplained = rows["factor"].isna()
    inconsistent = (rows["quantity"] * rows["price"]).abs() * rows["contract"].isna()
    gaps = np.fmax(
        (rows["ours"] - rows["theirs"]).abs(),
        (inconsistent - rows["theirs"]).abs().where(inconsistent > 0),
    )
    # A row that is far from its value, and has no multiplier, may lack a large one.
    may_lack_size = rows["multiplier"].isna() & ~(rows["theirs"] / rows["ours"]).between(0.5, 2)
    gaps = gaps.mask(
        may_lack_size & (rows["contract"].isna() | rows["price"].isna()), gaps * USUAL_MULTIPLIER
    )
    gross = (rows["theirs"] * rows["rate"]).groupby(rows["date"]).transform("sum")
    missed = (gaps * rows["rate"]).where(unexplained, 0).groupby(rows["date"]).transform("sum")
    has_no_value = (rows["theirs"] == 0) & (rows["ours"] > 1)
    is_unsized = (rows["may_be_future"] | has_no_value) & rows["multiplier"].isna()
    return unexplained & ((missed > IMMATERIAL * gross) | is_unsized)


def _disagreement(rows: pd.DataFrame, columns: Columns) -> str:
    rows = rows.sort_values("theirs", ascending=False)
    row, date = rows.iloc[0], format_day(rows["date"].to_numpy()[0])
    if row["called_future"] and np.isnan(row["multiplier"]) and not row["by_notional"]:
        return (
            f"{columns.table.name}, row {row['line']}: {row['name']} is a future with no "
            f"multiplier, and its value of {row['value']:z,.2f} does not show one. That may be "
            "only a future's gain so far. Give its notional in a column headed Notional."
        )
    if np.isnan(row["contract"]) and row["price"] > 0:
        product = abs(row["quantity"] * row["price"]) * np.nan_to_num(row["multiplier"], nan=1)
        terms = "quantity times price" + (" times multiplier" if row["multiplier"] > 0 else "")
        cause = f"a value of {row['value']:z,.2f}, but its {terms} is {product:,.2f}"
    elif row["price"] > 0:
        cause = f"a price of {row['price']:,.6g}, but the data's on {date} is {row['close']:,.6g}"
    else:
        cause = (
            f"a value of {row['value']:,.2f}, but at the data's price on {date} its quantity is "
            f"worth {row['ours']:,.2f}"
        )
    rates = ""
    if row["rate"] != 1:
        cause += f", in {row['currency']} at a rate of {row['rate']:.6g}"
        rates = f" in {row['currency']}, and that --fx is quoted the right way round"
    others = [name for name in rows["name"].unique() if name != row["name"]]
    quantity, remedy = ("quantity", columns.roles["quantity"]), "Correct one of them."
    if row["price"] > 0 and not np.isnan(row["contract"]):
        flag = columns.flag(quantity, ("ignore", columns.roles["price"]))
        remedy = f"If that column is not a market price, pass {flag}."
    elif "value" in columns.roles and abs(np.log(row["theirs"] / row["ours"] * 1000 + 1e-12)) < 0.1:
        flag = columns.flag(quantity, ("ignore", columns.roles["value"]))
        remedy = f"If the values are in thousands, pass {flag}."
    elif "value" in columns.roles and (row["called_unfunded"] or row["multiplier"] > 1):
        flag = columns.flag(("ignore", columns.roles["value"]))
        remedy = (
            "If the value is only a future's gain so far, add a column headed Notional; or give "
            f"every future and bond its multiplier, and pass {flag}."
        )
    return (
        f"{columns.table.name}, row {row['line']}: {row['name']} has {cause}. No multiplier, quote "
        f"in percent or split explains that{f', nor {listing(others, 4)}' if others else ''}. "
        "Check that all figures are of the same instrument, date and currency, and that the data "
        f"hold the traded close{rates}. {remedy}"
    )
