"""Real and simulated returns for tests."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

ECB = files("varena") / "demo" / "ecb_fx.csv"


@cache
def _prices(path):
    return pd.read_csv(path, index_col=0, parse_dates=True)


@cache
def index_prices():
    """Closes of the S&P 500 and the Nasdaq for 1999-2018, which the arch package bundles."""
    from arch.data import nasdaq, sp500  # Slow to import, and few tests need it.

    closes = {"SP500": sp500.load()["Adj Close"], "NASDAQ": nasdaq.load()["Adj Close"]}
    return pd.DataFrame(closes).rename_axis("date")


def _percent_log_returns(prices, columns, start, end):
    return (100 * np.log(prices[list(columns)].dropna()).diff().dropna()).loc[start:end]


def log_returns(path, columns, start=None, end=None):
    """100 x log returns on the columns' common days, read without varena."""
    return _percent_log_returns(_prices(path), columns, start, end)


def index_returns(columns=("SP500", "NASDAQ"), start=None, end=None):
    return _percent_log_returns(index_prices(), columns, start, end)


def sp500_returns(start=None, end=None):
    return index_returns(["SP500"], start, end)["SP500"]


def ecb_returns(columns=("USD", "GBP", "JPY"), start=None, end=None):
    return log_returns(ECB, columns, start, end)


def central_difference(function, x, step=1e-6):
    x = np.asarray(x, float)
    return np.array(
        [(function(x + d) - function(x - d)) / (2 * step) for d in step * np.eye(len(x))]
    )
