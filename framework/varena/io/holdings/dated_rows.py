"""Tells dated statements of the whole book from dated trades, which can look the same.

A statement repeats the book, while a trade is a change in it. So rows are read as statements only
if a header says that they are, or if the positions carry over from each date to the next.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.io.holdings import vocabulary
from varena.io.holdings.agreement import IMMATERIAL, by_asset
from varena.io.holdings.columns import Columns, ask_what_dates, date_meaning, has_buys_or_sells
from varena.io.holdings.kinds import EMPTY, HELD, LOT
from varena.io.holdings.prices import Market
from varena.io.holdings.table import Mask
from varena.io.tables import words

SAME_AMOUNT = 0.001
"""Two amounts are the same if they differ by less than this share, as rounded values do."""
REBALANCING = 0.03
"""Rebalancing a book changes its gross value, at that day's prices, by less than this share."""


@dataclass(frozen=True)
class _Steps:
    """Each owner's amounts on every two successive dates, as (steps, assets); 0 if not listed."""

    before: Array
    after: Array
    """Both are in shares as they were before any split."""
    worth_before: Array
    worth_after: Array
    """The value of one such share."""
    closes: Array
    """The traded close on the later date."""

    @classmethod
    def of(cls, held: pd.DataFrame, market: Market) -> "_Steps":
        units = held["quantity"] / by_asset(held, market, "shares_on")
        units = units.fillna(held["value"] / by_asset(held, market, "worth_on"))
        table = units.groupby([held["portfolio"], held["date"], held["asset"]]).sum().unstack()
        owners, dates = (table.index.get_level_values(level).to_numpy() for level in (0, 1))
        histories = [market[asset] for asset in table.columns]
        worth = np.column_stack([history.worth_on(dates) for history in histories])
        closes = np.column_stack([history.close_on(dates) for history in histories])
        amounts = np.nan_to_num(table.to_numpy(), posinf=0, neginf=0)
        earlier = np.flatnonzero(owners[1:] == owners[:-1])
        later = earlier + 1
        return cls(amounts[earlier], amounts[later], worth[earlier], worth[later], closes[later])

    @property
    def recurring(self) -> Mask:
        return np.asarray(self.before * self.after != 0)

    @property
    def unchanged(self) -> Mask:
        return self.recurring & np.isclose(self.after, self.before, rtol=SAME_AMOUNT, atol=0)

    @property
    def reversals(self) -> int:
        return int(np.count_nonzero(self.before * self.after < 0))

    def most_assets_recur(self) -> bool:
        return bool(2 * self.recurring.sum() > np.sum((self.before != 0) | (self.after != 0)))

    def are_half_unchanged(self) -> bool:
        """Whether half of the recurring amounts stay the same. A change of sign counts against."""
        return bool(2 * (self.unchanged.sum() - self.reversals) >= self.recurring.sum())

    def are_unchanged_beyond_chance(self) -> bool:
        """Whether more stay the same than would among trades in round lots, of some four sizes.

        Of n such trades, n / 4 repeat the one before, and fewer than n / 4 + sqrt(n) do in 99% of
        files.
        """
        count, recurring = self.unchanged.sum() - self.reversals, self.recurring.sum()
        return bool(count > max(2, recurring / 4 + np.sqrt(recurring)))

    def are_rebalanced(self) -> bool:
        """Whether the amounts keep their signs, and as a rule their gross value too."""
        old, new = (np.abs(x * self.worth_after).sum(axis=1) for x in (self.before, self.after))
        steady = (np.abs(new - old) < REBALANCING * old) & (self.recurring.sum(axis=1) > 1)
        keep_signs = self.reversals <= 0.1 * self.recurring.sum()
        return bool(keep_signs and steady.sum() >= max(3, 0.75 * len(steady)))

    def are_fixed_sums(self) -> bool:
        """Whether most changes keep the money the same to within a share, as in a savings plan."""
        changed = self.recurring & ~self.unchanged
        old, new = self.before * self.worth_before, self.after * self.worth_after
        is_fixed = np.abs(new - old) <= np.maximum(self.closes, SAME_AMOUNT * np.abs(old))
        return bool(2 * is_fixed[changed].sum() > changed.sum())

    def read_alike(self) -> bool:
        """Whether each amount is so small beside the next that adding it would not matter."""
        return bool((np.abs(self.before) <= IMMATERIAL * np.abs(self.after)).all())


def check_dates(columns: Columns, rows: pd.DataFrame, market: Market) -> None:
    """Stop unless the file bears out the role that its column of dates was given by a guess."""
    header = columns.roles.get("date") or columns.roles.get("trade-date")
    held = rows[rows["kind"] == HELD]
    if columns.declared & {"date", "trade-date"} or held.empty:
        return
    if not header:
        for trade_date in filter(vocabulary.mentions_trades, columns.lot_dates):
            _check_lots(columns, trade_date, rows, market)
        return
    meaning, steps = date_meaning(columns.table, header), _Steps.of(held, market)
    if "trade-date" in columns.roles:
        doubt = _doubt_of_trades(held, steps)
    elif meaning is None and held["date"].nunique() == 1:
        is_today = held["date"].iloc[0] == market.universe.last_day
        doubt = "" if is_today else "The header does not say what they are dates of"
    else:
        doubt = _doubt_of_statements(columns, rows, steps, meaning == "statement")
    if doubt:
        ask_what_dates(columns, header, doubt)


def _check_lots(columns: Columns, header: str, rows: pd.DataFrame, market: Market) -> None:
    """Rows with a trade date and no side are read as today's lots, if as trades they are the same.

    They are not if a row has only a value, or a quantity that a split may have changed since.
    """
    table, is_held = columns.table, (rows["kind"] == HELD).to_numpy()
    if not table.map(header, table.is_date, bool)[is_held].all():
        return
    held = rows[is_held]
    bought = held.assign(date=table.dates(table.texts(header), is_held, header)[is_held])
    if bought["date"].dtype.kind != held["date"].dtype.kind:
        return
    is_split = by_asset(bought, market, "shares_on") != by_asset(held, market, "shares_on")
    if (held["quantity"].isna() | (is_split & held["price"].isna() & held["value"].isna())).any():
        columns.ask(
            f"the amounts may be those of the day in {words.quoted(header)}, or today's.",
            ("trade-date", header, "if the rows are trades"),
            ("ignore", header, "if the amounts are today's"),
        )


def _doubt_of_trades(held: pd.DataFrame, steps: _Steps) -> str:
    """Say why rows that are marked as bought and sold may be statements, if they may."""
    if steps.most_assets_recur() and steps.are_unchanged_beyond_chance():
        return "The same amounts are listed on each date"
    amounts = held["quantity"].fillna(held["value"])
    of_asset = amounts.groupby([held["portfolio"], held["asset"]])
    is_sum = np.isclose(2 * amounts, of_asset.transform("sum")) & (of_asset.transform("size") > 2)
    if held["date"].nunique() == 1 and is_sum.any():
        return "One row of an asset equals the sum of its others, as a position does its lots"
    return ""


def _doubt_of_statements(
    columns: Columns, rows: pd.DataFrame, steps: _Steps, dates_statements: bool
) -> str:
    """Say why the rows may be trades, or return an empty text if they are statements."""
    are_bought = has_buys_or_sells(columns, (rows["kind"] == HELD).to_numpy())
    if len(steps.recurring) and not (steps.recurring.any() or (rows["kind"] == EMPTY).any()):
        return "No asset has more than one date, so these may be the dates of their last prices"
    if (dates_statements and not are_bought) or steps.read_alike():
        return ""
    headers = {
        role: columns.roles[role]
        for role in ("date", "asset", "quantity" if "quantity" in columns.roles else "value")
        if role in columns.roles
    }
    if any(words.tokens(header) & vocabulary.CHARGES for header in columns.table.headers):
        return "The rows have fees, as trades do"
    if not steps.most_assets_recur():
        return "Many of the assets change from one date to the next"
    has_lots = (rows["kind"] == LOT).any()
    if has_lots or (not are_bought and any(map(vocabulary.says_held, headers.values()))):
        return ""
    if steps.are_fixed_sums():
        return "Each asset has the same sum of money on each date, as in a savings plan"
    # Headers that are the names of their roles are varena's own layout, which is one of statements.
    is_own_layout = all(words.fold(header) == role for role, header in headers.items())
    if is_own_layout and steps.are_half_unchanged():
        return ""
    if steps.are_unchanged_beyond_chance() or steps.are_rebalanced():
        return ""
    return "Few amounts carry over from one date to the next, so the rows may be trades"
