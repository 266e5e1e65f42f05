"""Accounts for every row of a holdings file: held, cash, a total, a lot, left out, or only text."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError, suggest
from varena.core.prose import listing
from varena.io.holdings import instruments, labels, vocabulary
from varena.io.holdings.columns import Columns, sides_in
from varena.io.holdings.contrary_evidence import refuse_contrary_evidence
from varena.io.holdings.currencies import codes_in
from varena.io.holdings.kinds import CASH, EMPTY, HELD, LEFT_OUT, TEXT, UNKNOWN
from varena.io.holdings.prices import Market
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask, date_in
from varena.io.holdings.totals import mark_lots, mark_totals
from varena.io.tables import words

_AMOUNTS = ("quantity", "value", "notional", "price", "multiplier")


def named_rows(
    columns: Columns, market: Market, leave_out: Sequence[str], warnings: list[str]
) -> pd.DataFrame:
    """Each row's ``name``, the priced ``asset`` that it means, and its ``kind`` as far as known.

    A row is held ``by_value`` if the data lack its own prices. Its ``instrument`` is its asset, or
    its symbol if that asset is only its proxy.
    """
    table, header = columns.table, columns.roles["asset"]
    proxies = {words.fold(name): proxy for name, proxy in market.proxies.items()}
    assets = table.map(header, lambda name: market.match(name) or proxies.get(words.fold(name)))
    rows = pd.DataFrame({"line": table.lines, "symbol": table.texts(header)})
    rows["asset"] = pd.Series(assets, dtype=object)
    rows["is_proxied"] = rows["asset"].notna() & pd.isna(table.map(header, market.match))
    rows["instrument"] = rows["asset"].mask(rows["is_proxied"], table.map(header, words.fold))
    rows["name"] = rows["symbol"]
    descriptions = sorted(table.headers, key=lambda other: -vocabulary.asset_rank(other))
    for other in filter(vocabulary.asset_rank, descriptions):
        rows["name"] = rows["name"].where(rows["name"] != "", table.texts(other))
    rows["name"] = rows["name"].where(rows["name"] != "", "row " + rows["line"].astype(str))
    rows["kind"] = np.where(rows["asset"].isna(), UNKNOWN, HELD)
    for name in leave_out:
        if not (chosen := _rows_called(name, rows, columns)).any():
            warnings.append(f"--leave-out names {words.quoted(name)}, which {table.name} lacks.")
        rows.loc[chosen, "kind"] = LEFT_OUT
    unpriced = [a for a in rows["asset"][rows["kind"] == HELD].unique() if not market[a].has_prices]
    rows["by_value"] = rows["is_proxied"] | rows["asset"].isin(unpriced)
    return rows


def _rows_called(name: str, rows: pd.DataFrame, columns: Columns) -> Mask:
    """Those of this name or, if there are none, those that have it in any cell."""
    table, wanted = columns.table, words.fold(name)
    names = [known for known in rows["name"].unique() if words.fold(known) == wanted]
    if (found := rows["name"].isin(names) | (name == "row " + rows["line"].astype(str))).any():
        return found.to_numpy()
    return np.any([table.map(h, words.fold) == wanted for h in table.headers], axis=0) & bool(
        wanted
    )


def row_dates(columns: Columns, rows: pd.DataFrame) -> NDArray[Any] | None:
    table = columns.table
    if not (header := columns.roles.get("date") or columns.roles.get("trade-date")):
        return None
    held = (rows["kind"] == HELD).to_numpy()
    texts = table.map(header, date_in) if header == HEADING else table.texts(header)
    if (undated := held & (texts == "")).any():
        raise InputError(f"{table.where(undated)}, has no date. Add it.")
    dated = held | (pd.Series(texts).isin(texts[held]).to_numpy())
    dated |= table.map(header, table.is_date, bool)
    return table.dates(texts, dated, header)


def classify(rows: pd.DataFrame, columns: Columns, market: Market) -> pd.DataFrame:
    """Give each row its signed amounts and find the cash and the lots among them."""
    table = columns.table
    for role in _AMOUNTS:
        header = columns.roles.get(role)
        rows[role] = table.numbers(header).values if header else np.nan
    rows["market_value"] = rows["value"].fillna(rows["notional"])
    rows["market_value_stated"] = rows["value"]
    labels.mark_instruments(rows, columns)
    rows["by_notional"] = instruments.rests_on_notional(
        rows["value"], rows["notional"], rows["called_bond"]
    )
    rows["value"] = rows["value"].mask(rows["by_notional"], rows["notional"])
    owners = columns.roles.get("portfolio")
    rows["portfolio"] = table.texts(owners) if owners else ""
    _mark_rows_without_amounts(rows, columns)
    _mark_cash(rows, columns, market)
    _apply_sides(rows, columns)
    mark_lots(rows, columns)
    return rows


def account_for_the_rest(rows: pd.DataFrame, columns: Columns, market: Market) -> None:
    """Find the totals, and refuse any row that still has no kind or cannot be revalued."""
    mark_totals(rows, columns)
    refuse_unknown(rows, columns, market)
    instruments.refuse_what_has_no_linear_value(rows, columns)
    refuse_contrary_evidence(rows, columns)


def _mark_rows_without_amounts(rows: pd.DataFrame, columns: Columns) -> None:
    table = columns.table
    amounts = rows["quantity"].fillna(rows["value"])
    used = [columns.roles[role] for role in _AMOUNTS if role in columns.roles]
    blank, is_open = amounts.isna().to_numpy(), rows["kind"].isin([HELD, UNKNOWN]).to_numpy()
    held = (rows["kind"] == HELD).to_numpy()
    filled = np.sum([table.texts(h) != "" for h in table.headers if h != HEADING], axis=0)
    is_ticker = table.map(columns.roles["asset"], _is_ticker, bool)
    below = np.arange(len(rows)) > np.flatnonzero(np.r_[True, ~blank]).max() - 1
    # A footnote has no currency. Such a row is a position, whose amount is in another column.
    has_currency = table.map(columns.roles["asset"], _is_cash_with_code, bool)
    for header in columns.currencies:
        has_currency |= table.map(header, vocabulary.currency_of, bool)
    text = blank & ~held & ~is_ticker & ((filled <= 1) | (below & ~has_currency))
    for header in used:
        if (
            unreadable := table.numbers(header).unreadable & is_open & ~text & (held | blank)
        ).any():
            raise InputError(_no_number(columns, header, unreadable))
    if "trade-date" in columns.roles and "quantity" in columns.roles:
        # Dividends, fees and transfers of money change no position.
        payments = is_open & (rows["quantity"].fillna(0) == 0).to_numpy() & ~text
        if "side" in columns.roles:
            payments &= pd.isna(sides_in(table, columns.roles["side"])) | ~held
        rows.loc[payments, "kind"] = CASH
    rows.loc[is_open & text, "kind"] = TEXT
    is_zero = (amounts == 0) & (rows["value"].fillna(0) == 0)
    # A future or a forward may be worth nothing, and yet it has all its risk.
    if not instruments.values_are_positions(columns):
        is_zero &= ~(rows["may_be_future"] & rows["quantity"].isna() & rows["notional"].isna())
    may_be_a_leg = table.map(columns.roles["asset"], _is_cash_with_code, bool)
    is_worthless = (rows["value"] == 0) & (rows["price"] == 0)
    is_zero |= ~held & is_worthless & ~rows["called_unfunded"] & ~may_be_a_leg
    rows.loc[rows["kind"].isin([HELD, UNKNOWN]) & is_zero, "kind"] = EMPTY
    if (lacking := (rows["kind"] == HELD).to_numpy() & blank).any():
        raise InputError(f"{table.where(lacking)}, has no quantity or value. Write 0 for none.")
    rows["quantity"] = rows["quantity"].where(rows["quantity"] != 0)
    if (wrong := ((rows["kind"] == HELD) & (rows["multiplier"] <= 0)).to_numpy()).any():
        raise InputError(
            f"{table.where(wrong)}, has a multiplier that is not positive. Correct it."
        )


def _is_cash_with_code(text: str) -> bool:
    return bool(codes_in(text)) and (vocabulary.means_cash(text) or _is_currency_code(text))


def _is_ticker(text: str) -> bool:
    return bool(re.fullmatch(r"[A-Z\d.=^/-]{1,12}", text)) and not vocabulary.currency_of(text)


def _no_number(columns: Columns, header: str, rows: Mask) -> str:
    text = columns.table.texts(header)[rows][0]
    remedy = "Correct it."
    if re.fullmatch(r"\D*\d{1,3}[.,]\d{3}\D*", text):
        remedy = (
            "Its comma or point may be a decimal mark or a thousands separator. Remove it if it "
            "separates thousands, or pass --decimal, which applies to the prices too."
        )
    where = f"{columns.table.where(rows)}, column {words.quoted(header)}"
    return f"{where}: {words.quoted(text)} cannot be read as a number. {remedy}"


def _mark_cash(rows: pd.DataFrame, columns: Columns, market: Market) -> None:
    """A row without prices is cash if it says so, and its own numbers do not say otherwise."""
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    for asset in filter(market.universe.never_changes, rows["asset"][held].unique()):
        if vocabulary.mentions_cash(asset) or set(market.universe[asset].observed()[1][:1]) == {1}:
            rows.loc[held & (rows["asset"] == asset), "kind"] = CASH
    held = (rows["kind"] == HELD).to_numpy()
    is_currency = table.map(columns.roles["asset"], _is_currency_code, bool)
    shares = held & ~is_currency
    means = _any_cell(columns, vocabulary.means_cash, shares)
    mentions = _any_cell(columns, vocabulary.mentions_cash, shares)
    quantity, value, price = (rows[key].to_numpy() for key in ("quantity", "value", "price"))
    at_par = np.isclose(value, quantity, rtol=1e-3, atol=1) | (price == 1)
    unnamed = ~table.map(columns.roles["asset"], bool, bool) & (np.isnan(price) | (price == 1))
    one_amount = np.isnan(quantity) | (np.isnan(value) & np.isnan(price))
    named_cash = table.map(columns.roles["asset"], vocabulary.means_cash, bool)
    cash = at_par & (mentions | unnamed | is_currency)
    cash |= one_amount & (means | (is_currency & bool(columns.currencies)))
    cash |= (named_cash | is_currency) & mentions & (np.isnan(price) | (price < 2))
    is_per_hundred = np.isclose(value, quantity * price / 100, rtol=0.01)  # As iShares quotes it.
    cash |= (named_cash | is_currency) & mentions & is_per_hundred
    if market.settings.fx:  # Its quantity must then agree with its value at the day's rate.
        is_foreign = table.texts(columns.roles["asset"]) != market.settings.base_currency
        cash |= is_currency & is_foreign & np.isnan(price) & bool(columns.currencies)
    is_total = table.map(columns.roles["asset"], vocabulary.means_total, bool)
    rows.loc[(rows["kind"] == UNKNOWN) & cash & ~is_total, "kind"] = CASH
    # The data may have a column named as a currency, which a row of that currency's cash is not.
    rows.loc[held & is_currency & at_par & means, "kind"] = CASH


def _any_cell(columns: Columns, says: Callable[[str], bool], shares: Mask) -> Mask:
    """The rows with a cell that says so, unless a share's row has the same text in that column.

    Some brokers write 'Cash' for the type of account in which a share is held.
    """
    table, found = columns.table, np.zeros(len(shares), bool)
    for header in table.headers if not shares.all() else ():
        texts = table.texts(header)
        said = set(filter(says, set(texts[~shares]) - set(texts[shares])))
        found |= table.map(header, said.__contains__, bool)
    return found


def _is_currency_code(text: str) -> bool:
    return text.isupper() and vocabulary.currency_of(text) is not None


def refuse_unknown(rows: pd.DataFrame, columns: Columns, market: Market) -> None:
    unknown = rows[rows["kind"] == UNKNOWN]
    if unknown.empty:
        return
    # A row that has a date for its name is a lot, which goes with the position above it.
    if not (is_lot := unknown["name"].map(columns.table.is_date)).all():
        unknown = unknown[~is_lot]
    names, source = list(unknown["name"].unique()), columns.table.name
    near = suggest(names[0], market.universe.columns)
    near = near if near.endswith("?") else ""
    if _is_currency_code(names[0]):
        near = f"If {names[0]} is cash or the leg of a forward, call it '{names[0]} cash'."
    shown = [
        name if "," not in name else f"row {unknown['line'][unknown['name'] == name].iloc[0]}"
        for name in names[:20]
    ]
    raise InputError(
        f"{source} holds {listing(map(words.quoted, names))} (row {listing(unknown['line'], 4)}), "
        f"for which the data have no prices. {near} Add the prices "
        "or correct the name; name a proxy, as in --proxy NAME=INDEX; or forecast the rest with "
        f"--leave-out {words.shell_argument(','.join(shown))}.".replace("  ", " ")
    )


def _apply_sides(rows: pd.DataFrame, columns: Columns) -> None:
    table, held = columns.table, (rows["kind"] == HELD).to_numpy()
    amounts: Array = rows["quantity"].fillna(rows["value"]).to_numpy()
    signs = np.sign(amounts)
    if header := columns.roles.get("side"):
        sides = sides_in(table, header)
        down = np.isin(sides, [vocabulary.SHORT, vocabulary.SELL])
        up = pd.notna(sides) & ~down
        is_signed = down[held].any() and (amounts[held & down] < 0).all()
        if (unclear := held & pd.isna(sides)).any() and (
            not is_signed or "trade-date" in columns.roles
        ):
            word = table.texts(header)[unclear][0]
            raise InputError(
                f"{table.where(unclear)}: {words.quoted(word)} in {words.quoted(header)} is not "
                "long, short, buy or sell. Write one of those"
                + (
                    "; or, if such rows change no position, pass --leave-out "
                    f"{words.shell_argument(word)}."
                    if word
                    else "."
                )
            )
        is_payment = (sides == vocabulary.BUY) & rows["quantity"].isna().to_numpy()
        if (wrong := held & up & (amounts < 0) & ~is_payment).any():
            raise InputError(
                f"{table.where(wrong)}, is marked as long or bought, but its amount is negative. "
                "Correct the side or the amount."
            )
        signs = np.where(down, -1, np.where(up, 1, signs))
    else:
        wrong = held & (rows["quantity"] > 0) & (rows["value"] < 0) & ~(rows["price"] < 0)
        if wrong.any() and "trade-date" not in columns.roles:
            raise InputError(
                f"{table.where(wrong.to_numpy())}, has a positive quantity and a negative value. "
                "Give a short position a negative quantity, or add a column of sides."
            )
    for key in ("quantity", "value", "market_value"):
        rows[key] = np.where(held, signs * rows[key].abs(), rows[key])
    has_direction = held & (rows["quantity"].notna() | bool(header))
    for key in ("notional", "market_value_stated"):
        rows[key] = np.where(has_direction, signs * rows[key].abs(), rows[key])
