"""Finds the columns of quantities, prices and values, by their headers and by q x price = value."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.holdings import vocabulary
from varena.io.holdings.agreement import nearest_multiplier
from varena.io.holdings.columns import Columns
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import Mask
from varena.io.tables import words

MATCH = 0.01
"""Two figures match if they differ by less than this share."""
ENOUGH = 0.5
"""A column under an unknown header gets a role if it matches on this share of the rows."""


def find_amount_columns(columns: Columns, held: Mask, closes: Array) -> None:
    """``closes`` are the data's prices of the rows that are held, on those rows' dates."""
    table, roles = columns.table, columns.roles
    numeric = [header for header in columns.unused if _is_amount(columns, header)]

    def sizes(header: str) -> Array:
        return np.abs(table.numbers(header).values[held])

    def candidates(role: str) -> list[str]:
        """The columns whose header says this role; if there are none, those that have no role."""
        free = [header for header in numeric if header in columns.unused]
        headed = [header for header in free if vocabulary.role_of(header) == role]
        if role in roles:
            return [roles[role]]
        return headed or [header for header in free if vocabulary.role_of(header) is None]

    def choose(role: str, share: Callable[[str], float]) -> None:
        found = candidates(role)
        best = max(found, key=share, default=None)
        if best is None or not (vocabulary.role_of(best) == role or share(best) >= ENOUGH):
            return
        # A column that fits on more rows may only be fuller, such as a benchmark's or yesterday's.
        least = share(best) if vocabulary.role_of(best) else ENOUGH
        rivals = [h for h in found if share(h) >= least and not _same(sizes(h), sizes(best))]
        if rivals and role != "price" and (role == "quantity" or "quantity" not in roles):
            columns.ask(
                f"{listing(map(words.quoted, [best, *rivals]))} may each hold the {role}.",
                *((role, header, "if that is the right column") for header in (best, *rivals)),
            )
        roles.setdefault(role, best)

    for header in filter(vocabulary.names_short_amounts, numeric):
        if (np.abs(table.numbers(header).values) > 0).any():
            columns.ask(
                f"{words.quoted(header)} may hold the short positions. Give all the amounts in one "
                "column, with a minus sign for a short position.",
                ("ignore", header, "if it does not hold positions"),
            )
    for role in ("multiplier", "notional"):
        choose(role, lambda header: 0.0)
    with np.errstate(all="ignore"):
        choose("price", lambda header: float(np.mean(np.abs(sizes(header) / closes - 1) < MATCH)))
        prices = sizes(roles["price"]) if "price" in roles else closes

        first_rows = np.unique(
            pd.factorize(table.texts(roles["asset"])[held])[0], return_index=True
        )[1]

        def product_share(quantity: str, value: str) -> float:
            ratios = sizes(value) / (sizes(quantity) * prices)
            is_known = quantity == roles.get("quantity") or vocabulary.role_of(quantity)
            # A column of weights is in proportion to the values too, so only a header can tell.
            rows = first_rows if vocabulary.role_of(value) else first_rows[:0]
            return _agreeing_share(ratios, bool(is_known), rows) if quantity != value else 0.0

        values = candidates("value")
        choose("quantity", lambda q: max((product_share(q, v) for v in values), default=0.0))
        choose(
            "value", lambda v: product_share(roles["quantity"], v) if "quantity" in roles else 0.0
        )
    if not roles.keys() & {"quantity", "value", "notional"}:
        _ask_for_amounts(columns, [header for header in numeric if header in columns.unused])
    if not roles.keys() & {"value", "notional", "multiplier"}:
        _ask_about_multipliers(columns, [h for h in numeric if h in columns.unused], sizes)
    for role in ("quantity", "value"):
        if role in roles and "%" in table.numbers(roles[role]).signs[held]:
            raise InputError(f"{table.name}: '{roles[role]}' is in percent. Use --weights.")


def _agreeing_share(ratios: Array, is_quantity: bool, first_rows: Any) -> float:
    """How far these ratios of value to quantity x price bear out the roles of the columns.

    A row counts if its ratio is one, a thousandth or, where the quantity is known, a multiplier.
    Three assets with any one ratio are enough too: it may be an exchange rate, and must be faced.
    """
    agrees = (np.abs(ratios - 1) < MATCH) | (np.abs(1000 * ratios - 1) < MATCH)
    if is_quantity:
        agrees |= ~np.isnan(nearest_multiplier(ratios, 0.001))
    ratios = ratios[first_rows]
    logs = np.sort(np.log(ratios[np.isfinite(ratios) & (ratios > 0)]))
    alike = np.searchsorted(logs, logs + 1e-4) - np.arange(len(logs))
    return max(float(agrees.mean()), ENOUGH if alike.max(initial=0) >= max(3, len(logs) / 5) else 0)


def _is_amount(columns: Columns, header: str) -> bool:
    """A column that is headed as an amount counts even if it is damaged, so that it is named."""
    numbers = columns.table.numbers(header)
    if vocabulary.role_of(header) and not columns.table.map(header, str.isalpha, bool).all():
        return bool((np.isfinite(numbers.values) | numbers.unreadable).any())
    is_weight = "%" in numbers.signs or "%" in header or "weight" in header.lower()
    return bool(np.isfinite(numbers.values).any() and not is_weight)


def _same(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, equal_nan=True))


def _ask_for_amounts(columns: Columns, amounts: list[str]) -> None:
    headers = [header for header in columns.table.headers if header != HEADING]
    if not amounts:
        raise InputError(
            f"{columns.table.name} has the columns {listing(map(words.quoted, headers), 12)}, and "
            "none holds a quantity or a value. For weights, give the file with --weights."
        )
    which = "If another column has the amounts, name that one. " if len(amounts) > 1 else ""
    columns.ask(
        f"neither the headers nor the prices show what {listing(map(words.quoted, amounts), 12)} "
        f"{'hold' if len(amounts) > 1 else 'holds'}. {which}".rstrip(),
        ("quantity", amounts[0], "for numbers of shares or contracts"),
        ("value", amounts[0], "for money"),
    )


def _ask_about_multipliers(
    columns: Columns, numeric: list[str], sizes: Callable[[str], Array]
) -> None:
    """With no value to check the book against, an unused column of round factors may matter."""
    for header in numeric:
        given = sizes(header)[np.isfinite(sizes(header))]
        is_round = not np.isnan(nearest_multiplier(given, 0)).any()
        is_known = words.tokens(header) & {"cost", "price", *vocabulary.CHARGES}
        if is_round and (given >= 10).any() and not (is_known or vocabulary.role_of(header)):
            columns.ask(
                f"{words.quoted(header)} may hold contract sizes.",
                ("multiplier", header, "if it does"),
                ("ignore", header, "if it does not"),
            )
