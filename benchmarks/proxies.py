"""The error in a book's VaR when a fifth of its holdings have only their last 100 days of prices.

Each case is a seeded book of 20 of 100 large US stocks, on 1,001 days that end at a random date.
Run: VARENA_SHARED=... python benchmarks/proxies.py
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import varena

CASES, ASSETS, DAYS, KEPT = 40, 20, 1000, 100
MODELS = {
    "historical": {"models": "historical"},
    "garch / t": {"models": "garch", "dists": "t"},
    "recommended": {"models": "historical", "recommended": True, "test_days": 20},
}


def errors(stocks: pd.DataFrame, short_share: float, rng: np.random.Generator) -> dict[str, float]:
    end = rng.integers(DAYS + 1, len(stocks))
    prices = stocks[end - DAYS - 1 : end].sample(ASSETS, axis=1, random_state=rng)
    signs = np.where(rng.random(ASSETS) < short_share, -1, 1)
    book = {"asset": list(prices), "value": signs * rng.uniform(1e5, 2e5, ASSETS)}
    hidden = prices.copy()
    hidden.iloc[:-KEPT, : ASSETS // 5] = np.nan
    found = {}
    for name, options in MODELS.items():
        filled, full = (
            varena.forecast(data, holdings=book, kind="prices", jobs=1, **options)["var"][0]
            for data in (hidden, prices)
        )
        found[name] = filled / full - 1
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    path = Path(os.environ["VARENA_SHARED"], "data", "us_stocks_100.csv")
    stocks = pd.read_csv(path, index_col=0, parse_dates=True)
    for title, short_share in (("long only", 0.0), ("long and short", 0.5)):
        rng = np.random.default_rng(2)
        table = pd.DataFrame([errors(stocks, short_share, rng) for _ in range(CASES)])
        summary = {
            "median size": table.abs().median(),
            "90th percentile": table.abs().quantile(0.9),
            "mean": table.mean(),
        }
        print(title, pd.DataFrame(summary).map("{:.1%}".format), sep="\n")
