"""A track record's losses, VaR and ES as positive amounts: in money wherever a value is known."""

from contextlib import suppress

import numpy as np
import pandas as pd

from varena.core.tournament.attribution import asset_pnl, find_portfolio
from varena.core.tournament.task import SIGN
from varena.report.sheet import number_format
from varena.report.validation.record import TrackRecord
from varena.report.view import Position, View


class Amounts:
    """``losses``, ``var`` and ``es`` are (days,). ``unit`` is ``money``, ``%``, or empty."""

    def __init__(self, view: View, position: Position, record: TrackRecord) -> None:
        self.view, self.position, self.unit = view, position, ""
        self.dates = view.forecasts.dates_of(position)
        figures = [record.returns, record.var, record.es]
        with suppress(KeyError):  # Forecasts made elsewhere come with no data.
            panel, held = find_portfolio(view.dataset, position.portfolio)
            self.unit = "money" if held.in_money else "%" if panel.unit == 100 else ""
            rows = pd.Index(panel.dates).get_indexer(self.dates)
            if held.value and not held.in_money and (rows >= 0).all():
                sizes = SIGN[position.side] * held.exposure(panel, range(len(panel.dates)))[rows]
                money = [held.to_money(panel, returns, sizes) for returns in figures]
                if np.array_equal(np.isfinite(money), np.isfinite(figures)):
                    figures, self.unit = money, "money"
        self.losses, self.var, self.es = (0.0 - figure for figure in figures)
        self._format = number_format(self.var.tolist(), 3)

    def text(self, amount: float) -> str:
        currency = self.view.money.currency(self.position.portfolio)
        if self.unit == "money" and currency != "money":
            return f"{amount:{self._format}} {currency}"
        return f"{amount:{self._format}}{'%' if self.unit == '%' else ''}"

    def by_asset(self, days: np.ndarray) -> pd.DataFrame:
        """(days, assets): each asset's share of the day's loss; no columns if that is unknown."""
        portfolio, side, _ = self.position
        try:
            horizon = self.view.horizon(self.position)
            parts = asset_pnl(self.view.dataset, portfolio, self.dates[days], side, horizon)
        except KeyError:
            return pd.DataFrame(index=days)
        return parts.div(parts.sum(axis=1).where(lambda total: total < 0), axis=0)
