"""Stops the run if something that the reading has not used speaks against that reading.

Each check looks at the columns that have no role. It names the column, so that the user can give it
a role, or have it ignored.
"""

import re

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.holdings.kinds import HELD
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask
from varena.io.tables import words

_SCALED = re.compile(
    r"(?<![\d,.])1?[,.']?000s?\b|\b(thousands?|millions?|mn|mm|mio|tsd)\b|\(k\)", re.I
)
_SCALED_IN_TITLE = re.compile(r"\b(thousands|millions|000s|000's)\b|[($']000\b", re.I)


def refuse_contrary_evidence(rows: pd.DataFrame, columns: Columns) -> None:
    """``rows`` have their signed amounts."""
    held = (rows["kind"] == HELD).to_numpy()
    amounts = rows["quantity"].fillna(rows["value"]).to_numpy()
    _refuse_scaled_amounts(columns)
    _refuse_short_words(columns, held & (amounts > 0))
    for header in (header for header in columns.unused if header != HEADING):
        numbers = columns.table.numbers(header).values
        if not np.isfinite(numbers[held]).any() or vocabulary.is_only_a_side(header):
            _refuse_unknown_sides(columns, header, held & (amounts > 0))
        else:
            _refuse_other_signs(columns, header, numbers, rows[held], held)
            _refuse_other_quantities(columns, header, numbers, rows["quantity"].to_numpy(), held)
    _refuse_consolidated_owner(rows[held], columns)


def _refuse_scaled_amounts(columns: Columns) -> None:
    table, roles = columns.table, columns.roles
    header = roles.get("quantity") or roles.get("value") or roles["notional"]
    where = f"its header {words.quoted(header)}" if _SCALED.search(header) else ""
    if "quantity" not in roles and _SCALED_IN_TITLE.search(table.remarks):
        where = "its title"
    if where:
        raise InputError(
            f"{table.name} gives its amounts in thousands or millions, according to {where}. "
            "Write them in full, and take those words out."
        )


def _refuse_short_words(columns: Columns, is_long: Mask) -> None:
    """Such as a heading 'Securities Sold Short', or a type 'Equity Short', on a positive amount."""
    table = columns.table
    if (amounts := columns.roles.get("quantity")) and (table.numbers(amounts).values < 0).any():
        return  # The file writes its short positions with a minus sign.
    headers = [h for h in columns.unused if not vocabulary.asset_rank(h)]
    for header in [*headers, *[HEADING] * (columns.roles.get("portfolio") == HEADING)]:
        if (found := is_long & table.says(header, vocabulary.mentions_short)).any():
            columns.ask(
                f"row {table.lines[found][0]} has a positive amount, but is marked "
                f"{words.quoted(table.texts(header)[found][0])}. If it is a short position, give "
                "it a minus sign.",
                ("ignore", header, "if it is not"),
            )


def _refuse_unknown_sides(columns: Columns, header: str, is_long: Mask) -> None:
    texts = set(columns.table.texts(header)[is_long]) - {""}
    unknown = {text for text in texts if words.fold(text) not in ("n", "no", "false", "0")}
    unknown -= {text for text in unknown if vocabulary.side_of(text) == vocabulary.LONG}
    if vocabulary.is_only_a_side(header) and unknown and "side" not in columns.roles:
        columns.ask(
            f"{words.quoted(header)} may say which rows are short or sold, but varena does not "
            f"know what {words.quoted(min(unknown))} means. Write long, short, buy or sell there.",
            ("ignore", header, "if the amounts already have their signs"),
        )


def _refuse_other_signs(
    columns: Columns, header: str, numbers: Array, rows: pd.DataFrame, held: Mask
) -> None:
    """A column with the same sizes as the amounts, but with a minus sign on some of them."""
    if columns.roles.keys() & {"side", "trade-date"}:
        return
    own = numbers[held]
    for amounts in (rows["quantity"], rows["value"], rows["quantity"] * rows["price"]):
        is_same_size = np.isclose(np.abs(own), np.abs(amounts), rtol=0.02)
        is_negated = is_same_size & (own < 0) & (amounts > 0).to_numpy()
        has_signs = (is_same_size & (own > 0)).any() or vocabulary.role_of(header)
        if is_negated.any() and has_signs and is_same_size.mean() > 0.5:
            break
    else:
        is_amount = vocabulary.role_of(header) in ("quantity", "value", "notional")
        is_amount |= vocabulary.names_weights(header)
        is_negated = is_amount & (own < 0) & (rows["quantity"].fillna(rows["value"]) > 0).to_numpy()
    if is_negated.any():
        columns.ask(
            f"row {rows['line'][is_negated].iloc[0]} has a positive amount, but "
            f"{words.quoted(header)} is negative. If it is a short position, give the amount a "
            "minus sign too.",
            ("ignore", header, "if it is not"),
        )


def _refuse_other_quantities(
    columns: Columns, header: str, numbers: Array, quantities: Array, held: Mask
) -> None:
    """Such as 'Filled Qty' beside 'Quantity', or 'Shares to Trade' beside 'Current Shares'."""
    if "quantity" in columns.declared or not vocabulary.names_traded_quantities(header):
        return
    own, used = (np.abs(np.nan_to_num(amounts[held])) for amounts in (numbers, quantities))
    if (chosen := columns.roles.get("quantity")) and not np.allclose(own, used):
        columns.ask(
            f"{words.quoted(chosen)} and {words.quoted(header)} may each hold the quantity.",
            *(("quantity", name, "if that is the right column") for name in (chosen, header)),
        )


def _refuse_consolidated_owner(rows: pd.DataFrame, columns: Columns) -> None:
    """An account whose every position is the sum of the other accounts' is their total."""
    if rows["portfolio"].nunique() < 2:
        return
    amounts = rows["quantity"].fillna(rows["value"])
    totals = amounts.groupby([rows["date"], rows["asset"]]).transform("sum")
    own = amounts.groupby([rows["portfolio"], rows["date"], rows["asset"]]).transform("sum")
    is_half = pd.Series(np.isclose(2 * own, totals), rows.index).groupby(rows["portfolio"]).all()
    has_all = rows.groupby("portfolio")["asset"].nunique() == rows["asset"].nunique()
    for owner in map(str, is_half.index[is_half & has_all]):
        is_named_so = bool(words.tokens(owner) & vocabulary.CONSOLIDATED)
        if is_named_so or (len(is_half) > 2 and rows["asset"].nunique() > 1):
            raise InputError(
                f"{columns.table.name}: each position of {words.quoted(owner)} is the sum of the "
                "other portfolios' positions, so it would count them twice. Pass --leave-out "
                f"{words.shell_argument(owner)}."
            )
