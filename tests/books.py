"""A long-short book of ten stocks, and its revaluation written out plainly."""

import numpy as np
import pandas as pd

from samples import ECB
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
    return pd.concat(holdings(held, column).assign(as_of=date) for date, held in by_date.items())


def read(held, data=PRICES, **options):
    return load_dataset(data, DataSettings.read({"holdings": held, **options}))


def revalued(prices, quantities=QUANTITIES):
    """(days, assets): what the last close's positions would make if each past day came again."""
    today = prices.iloc[-1]
    return ((today * prices / prices.shift() - today) * quantities)[1:].fillna(0)


def ecb_rates():
    """Units of each currency per euro, on the days of the prices."""
    table = pd.read_csv(ECB, index_col="date", parse_dates=True)[["USD", "JPY", "GBP", "SEK"]]
    return table.reindex(PRICES.index.union(table.index)).ffill().loc[PRICES.index]


RATES = ecb_rates()
CURRENCIES = pd.Series(["USD"] * 4 + ["EUR"] * 3 + ["JPY"] * 3, NAMES)
FIRM = pd.DataFrame(
    [
        *(("Americas", asset, QUANTITIES[asset], "USD") for asset in "ABCD"),
        ("Americas", "Cash", -20_000, "USD"),
        *(("Europe", asset, QUANTITIES[asset], "EUR") for asset in "EFG"),
        ("Europe", "A", -QUANTITIES["A"], "USD"),  # The firm holds none of A.
        ("Europe", "Cash", 30_000, "EUR"),
        *(("Asia", asset, 100 * QUANTITIES[asset], "JPY") for asset in "HIJ"),
        ("Treasury", "Cash", 50_000, "GBP"),
        ("Treasury", "Cash", -4_000_000, "JPY"),
    ],
    columns=["desk", "asset", "quantity", "currency"],
)


def in_base(rows, base, prices=PRICES, rates=RATES):
    """(days, rows): the value of each row's quantity in the base currency."""
    per_euro = rates.assign(EUR=1.0)
    values = {
        row.Index: row.quantity
        * prices.assign(Cash=1.0)[row.asset]
        * per_euro[base]
        / per_euro[row.currency]
        for row in rows.itertuples()
    }
    return pd.DataFrame(values).loc[prices.index]


def scenarios(rows, base, prices=PRICES, rates=RATES):
    """What the last close's positions would make if each past day's prices and rates came again."""
    values = in_base(rows, base, prices, rates)
    return values.pct_change()[1:] @ values.iloc[-1]


def converted(base="EUR", rates=RATES):
    return {"base_currency": base, "fx": rates, "fx_per": "EUR"}
