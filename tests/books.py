"""A long-short book of ten stocks, and its revaluation written out plainly."""

import numpy as np
import pandas as pd

from varena.core.settings.data import DataSettings
from varena.io.load import load_dataset

NAMES = list("ABCDEFGHIJ")
QUANTITIES = pd.Series([900, -400, 250, -1200, 700, 300, -650, 150, -80, 1000.0], NAMES)


def stock_prices(days=420, seed=0):
    rng = np.random.default_rng(seed)
    moves = 0.008 * (rng.standard_t(5, (days, 1)) + rng.standard_t(5, (days, len(NAMES))))
    levels = np.linspace(20, 200, len(NAMES)) * np.exp(moves.cumsum(axis=0))
    return pd.DataFrame(levels, pd.bdate_range("2019-01-01", periods=days, name="date"), NAMES)


PRICES = stock_prices()


def holdings(amounts=QUANTITIES, column="quantity"):
    return pd.DataFrame({"asset": amounts.index, column: amounts.to_numpy()})


def dated(by_date, column="quantity"):
    return pd.concat(holdings(held, column).assign(date=date) for date, held in by_date.items())


def read(held, data=PRICES, **options):
    return load_dataset(data, DataSettings.read({"holdings": held, **options}))


def revalued(prices, quantities=QUANTITIES):
    """(days, assets): what the last close's positions would make if each past day came again."""
    today = prices.iloc[-1]
    return ((today * prices / prices.shift() - today) * quantities)[1:].fillna(0)
