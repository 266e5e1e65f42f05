"""Which of a run's figures are money, or can be shown in it."""

from typing import Any

import pandas as pd

from varena.core.forecast_table import BOARD, ENTRANT


class Money:
    """It reads the forecast table alone, so it holds for a folder that has lost its data."""

    def __init__(self, forecasts: pd.DataFrame) -> None:
        self._is_pnl: dict[Any, bool] = {}
        self._means: dict[Any, float] = {}
        self._currencies: dict[str, str] = {}
        if "currency" in forecasts:
            pairs = forecasts[["portfolio", "currency"]].dropna().drop_duplicates()
            self._currencies = dict(pairs.itertuples(index=False, name=None))
        if "var_money" in forecasts:
            rows = forecasts.loc[
                forecasts["var_money"].notna(), [*BOARD, *ENTRANT, "var", "var_money"]
            ]
            same = (rows["var"] == rows["var_money"]).groupby(
                [rows[k] for k in BOARD], observed=True
            )
            self._is_pnl = same.all().to_dict()
            self._means = (
                rows.groupby([*BOARD, *ENTRANT], observed=True)["var_money"].mean().to_dict()
            )

    def currency(self, portfolio: str) -> str:
        """The code of the currency that its amounts are in, or 'money' if nothing states it."""
        return self._currencies.get(portfolio) or "money"

    def is_pnl(self, position: tuple[str, str, float]) -> bool:
        """Whether its returns are money themselves, as a book's are."""
        return self._is_pnl.get(position, False)

    def has_value(self, position: tuple[str, str, float]) -> bool:
        """Whether its returns are not money, but a value turns them into it."""
        return not self._is_pnl.get(position, True)

    def mean_var(self, position: tuple[str, str, float], entrant: tuple[str, str]) -> float | None:
        """In money, if that is not its VaR's own unit."""
        return self._means.get((*position, *entrant)) if self.has_value(position) else None
