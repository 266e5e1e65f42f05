"""What a portfolio holds, and which of its assets make its P&L and its risk."""

from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.dataset import Dataset, Panel, Portfolio
from varena.core.tournament.task import SIGN, Output, Task


def find_portfolio(dataset: Dataset, name: str) -> tuple[Panel, Portfolio]:
    """Raises ``KeyError`` if the dataset has none of that name."""
    return {held.name: (panel, held) for panel in dataset.panels for held in panel.portfolios}[name]


def asset_pnl(
    dataset: Dataset, name: str, dates: Any, side: str = "long", horizon: int = 1
) -> pd.DataFrame:
    """(dates, assets): each asset's part of the forecast table's ``return``, in the same unit.

    That is money for a book. A row is NaN if the data do not hold its whole period.
    """
    panel, portfolio = find_portfolio(dataset, name)
    rows = pd.Index(panel.dates).get_indexer(pd.Index(dates))
    parts = portfolio.realised_by_asset(panel, np.where(rows < 0, len(panel.dates), rows), horizon)
    return pd.DataFrame(SIGN[side] * parts, pd.Index(dates), list(panel.assets))


def positions_today(dataset: Dataset, name: str) -> pd.DataFrame:
    """By asset, largest first: ``quantity``, ``value`` and ``weight`` after the last close.

    What is unknown is NaN. A book's weights are shares of its gross value.
    """
    panel, portfolio = find_portfolio(dataset, name)
    quantities, values, weights = portfolio.positions(panel)
    columns = {"quantity": quantities, "value": values, "weight": weights}
    held = pd.DataFrame(columns, pd.Index(panel.assets, name="asset"))[
        (weights != 0) | panel.is_currency
    ]
    return held.sort_values("weight", key=abs, ascending=False, kind="stable")


def contributions(
    panel: Panel, task: Task, p: int, output: Output, side: str, figures: Array
) -> Array:
    """(2, assets): the parts of a task's last VaR and ES; empty if the model gives none.

    Under a covariance model, asset i's part of a figure R is w_i m_i + (R - w'm) w_i (Sw)_i / w'Sw,
    with means m and covariances S. That is the Euler allocation if the distribution is elliptical.
    """
    if task.model.kind != "covariance":
        return output.contributions
    weights = SIGN[side] * panel.portfolios[p].weights_on(task.stop - 1)
    covariance = np.zeros((len(weights), len(weights)))
    upper = np.triu_indices(len(weights))
    covariance[upper] = covariance.T[upper] = output.covariances[-1]
    means = weights * output.means[-1] * (task.horizon if task.simulated else task.horizon**0.5)
    shares = weights * (covariance @ weights) / (weights @ covariance @ weights)
    return means + shares * (figures[:, None] - means.sum())
