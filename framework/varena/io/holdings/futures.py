"""Tells futures from holdings that are paid for in full, such as shares and bonds.

It matters in a foreign currency. All of a bond's value is then exposed to the exchange rate, but
only a future's P&L is. A multiplier alone does not settle it: a bond of 1,000 that is quoted in
percent of par has a multiplier of 10, as some index futures do.
"""

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.io.holdings import vocabulary
from varena.io.holdings.columns import Columns
from varena.io.tables import words


def are_futures(held: pd.DataFrame, columns: Columns, base_currency: str | None) -> pd.Series:
    """Return which rows are futures. A foreign row that may be either kind stops the run."""
    has_margin_value = held["market_value"].abs() < 0.2 * held["notional"].abs()
    size = held[["contract", "multiplier"]].max(axis=1)
    unsettled = held[(size > 1) & ~has_margin_value & (held["currency"] != base_currency)]
    if base_currency and len(unsettled):
        is_inferred = unsettled["multiplier"].isna() & unsettled["notional"].isna()
        doubtful = is_inferred | _says(vocabulary.PAID_IN_FULL, unsettled, columns)
        if (doubtful := doubtful & ~_says(vocabulary.FUTURES, unsettled, columns)).any():
            row = unsettled[doubtful].iloc[0]
            raise InputError(
                f"{columns.table.name}, row {row['line']}: {row['name']} has a multiplier of "
                f"{size[row.name]:,.6g}, and may be a future or a holding that is paid for in "
                f"full, such as a bond. Only the P&L of a future is exposed to {row['currency']}. "
                "If it is a future, write 'future' in its row, in a column such as Type. "
                f"Otherwise multiply its quantity by {size[row.name]:,.6g}, and give it no "
                "multiplier."
            )
    return (size > 1) | has_margin_value


def _says(wanted: frozenset[str], rows: pd.DataFrame, columns: Columns) -> pd.Series:
    """Whether each row has one of the words in any cell but its owner's, such as 'Equity desk'."""
    table = columns.table
    found = [
        table.map(header, lambda text: bool(words.tokens(text) & wanted), bool)
        for header in table.headers
        if header != columns.roles.get("portfolio")
    ]
    return pd.Series(np.any(found, axis=0))[rows.index]
