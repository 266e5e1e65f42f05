"""A table with a row for each date and a column for each asset, as pyfolio keeps positions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings.prices import Market
from varena.io.holdings.sections import HEADING
from varena.io.holdings.table import HoldingsTable

EVERY_COLUMN = ("all",)


def is_wide(table: HoldingsTable, market: Market) -> bool:
    first, *others = (header for header in table.headers if header != HEADING)
    is_priced = [bool(market.match(header)) for header in others]
    has_names = any(table.map(header, _is_word, bool).any() for header in others)
    return any(is_priced) and not has_names and not table.map(first, market.match, bool).any()


def _is_word(text: str) -> bool:
    return text[:1].isalpha()


def as_rows(
    table: HoldingsTable, market: Market, given: dict[str, tuple[str, ...]]
) -> tuple[HoldingsTable, dict[str, tuple[str, ...]]]:
    """The table with a row for each cell, and the roles of its columns."""
    first, *others = (header for header in table.headers if header != HEADING)
    others = [header for header in others if header not in given.get("ignore", ())]
    roles = [role for role in ("quantity", "value") if given.get(role) == EVERY_COLUMN]
    role = roles[0] if roles else _role_by_drift(table, market, first, others)
    cells = pd.DataFrame(
        {
            "date": np.repeat(table.cells[first].to_numpy(), len(others)),
            "asset": np.tile(others, len(table.lines)),
            role: table.cells[others]
            .where(table.cells[others].map(str.strip) != "", "0")
            .to_numpy()
            .ravel(),
        },
        np.repeat(table.lines, len(others)),
        dtype=object,
    )
    return replace(table, cells=cells), {header: (header,) for header in cells}


def _role_by_drift(table: HoldingsTable, market: Market, first: str, others: list[str]) -> str:
    """Values move with the prices between trades. Constant amounts may be anything."""
    dates = table.dates(table.texts(first), np.ones(len(table.lines), bool), first)
    moves_with_price = []
    for header in others:
        if (asset := market.match(header)) and dates.dtype.kind == market[asset].dates.dtype.kind:
            amounts, worth = table.numbers(header).values, market[asset].worth_on(dates)
            with np.errstate(all="ignore"):
                own, price = np.diff(np.log(np.abs(amounts))), np.diff(np.log(worth))
            telling = np.isfinite(own) & (np.abs(price) > 0.001)
            moves_with_price += list(np.abs(own - price)[telling] < 0.1 * np.abs(price[telling]))
    sums = np.nansum([table.numbers(header).values for header in others], axis=0)
    if len(others) > 1 and (np.allclose(sums, 1, atol=0.01) or np.allclose(sums, 100, atol=1)):
        raise InputError(
            f"Each row of {table.name} adds up to 1 or 100, so it seems to hold weights. Give the "
            "file with --weights."
        )
    if len(moves_with_price) < 2 or np.mean(moves_with_price) <= 0.5:
        raise InputError(
            f"{table.name} has a column for each asset, which may hold quantities or money. Pass "
            "--holdings-columns quantity=all or --holdings-columns value=all."
        )
    return "value"
