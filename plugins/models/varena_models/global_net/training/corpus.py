"""Real series: a user's own, and the shipped weights', which docs/global-net.md credits."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import varena
from varena_models.global_net.training.series import Series

FLOATING = ("CAD", "CHF", "DKK", "JPY", "NOK", "SEK")


def without_bars(folder: Path, rng: np.random.Generator) -> Iterator[Series]:
    def table(name: str) -> pd.DataFrame:
        return pd.read_csv(folder / name, index_col=0, parse_dates=True)

    for name, baskets, density in (
        ("us_stocks_20.csv", 40, 0.5),
        ("us_stocks_504.csv.gz", 80, 0.2),
    ):
        prices = table(name)
        yield from (_series("stock", _returns(p), density=density) for _, p in prices.items())
        returns = 100 * np.log(prices.loc[:, prices.iloc[0].notna()]).diff().iloc[1:]
        for _ in range(baskets):
            drawn = returns.iloc[:, rng.permutation(returns.shape[1])]
            basket = drawn.iloc[:, : int(np.exp(rng.uniform(0.7, 4)))].mean(axis=1)
            yield _series("basket", basket, density=0.25)
            legs = rng.integers(1, 8)
            hedged = drawn.iloc[:, :legs].mean(axis=1) - drawn.iloc[:, -legs:].mean(axis=1)
            yield _series("hedged", hedged, flip=0.5, density=0.2)
    for _, industry in table("ff48_industries_ew.csv").items():
        yield _series("basket", industry, density=0.25)

    yield _series("index", table("caviar_returns.csv")["SP500"].loc[lambda r: r != 0])
    for file in sorted(folder.glob("measures/indices/*.csv")):
        # The source took off each index's mean over all its days. A running mean undoes that.
        index = table(f"measures/indices/{file.name}").iloc[:, 0].dropna()
        yield _series("index", index - index.expanding().mean() + 0.03)

    dollar, euro = table("fx_fed_h10.csv.gz"), table("open/ecb_fx_all.csv")
    crosses = [
        dollar[f"{a}_per_USD"] / dollar[f"{b}_per_USD"] for a, b in combinations(FLOATING, 2)
    ]
    for rate in (*(dollar[name] for name in dollar), *(euro[name] for name in euro), *crosses):
        yield _series("currency", _returns(rate), flip=0.5, density=0.5)
    for _, price in table("energy_eia.csv").items():
        yield _series("commodity", _returns(price), flip=0.3)
    for name in ("rates_us_1962.csv.gz", "rates_japan.csv.gz", "short_rates.csv"):
        for _, rate in table(name).items():
            yield _series("yield", rate.dropna().diff().round(6), flip=0.5, density=0.4)


def with_bars(folder: Path, rng: np.random.Generator) -> Iterator[Series]:
    """The series without bars are among them, as what remains when every bar is blank."""
    yield from (replace(series, density=series.density / 2) for series in without_bars(folder, rng))
    stocks = pd.read_csv(folder / "us_stocks_200_ohlc.csv.gz", index_col=0, parse_dates=True)
    for _, bars in stocks.groupby("series"):
        yield _with_range("stock with bars", bars, density=0.4)
    for name in ("sp500", "nasdaq", "dax", "cac40"):
        bars = pd.read_csv(folder / f"measures/{name}.csv", index_col=0, parse_dates=True)
        yield _with_range("index with bars", bars, density=1)


def own(file: Path, kind: str, bars: bool) -> list[Series]:
    """The series of a user's file, which holds prices, returns or rates."""
    layout = "series, open, high, low and close" if bars else "a column of numbers for each series"
    try:
        table = pd.read_csv(file, index_col=0)
        table.index = pd.to_datetime(table.index.astype(str), format="ISO8601")
        table = table.sort_index(kind="stable")
        if bars:
            return [_with_range("own", rows, density=1) for _, rows in table.groupby("series")]
        columns = [column.dropna().astype(float) for _, column in table.items()]
    except (KeyError, TypeError, ValueError):
        raise varena.InputError(
            f"{file} cannot be read. It needs ISO dates, and then {layout}."
        ) from None
    for column in columns:
        if kind == "prices" and (column <= 0).mean() > 0.01:
            raise varena.InputError(f"'{column.name}' in {file} holds no prices. Give --kind.")
    to_returns = {"prices": _returns, "rates": pd.Series.diff, "returns": pd.Series.copy}[kind]
    return [_series("own", to_returns(column)) for column in columns]


def _days(dates: pd.Index) -> NDArray[np.int64]:
    if not (dates.is_monotonic_increasing and dates.is_unique):
        raise varena.InputError("A series has a date that is blank or repeated. Give daily data.")
    return dates.to_numpy().astype("datetime64[D]").view(np.int64)


def _returns(prices: pd.Series) -> pd.Series:
    return 100 * np.log(prices[prices > 0]).diff()


def _series(kind: str, returns: pd.Series, flip: float = 0.1, density: float = 1) -> Series:
    returns = returns[np.isfinite(returns)]
    return Series(kind, _days(returns.index), returns.to_numpy(float), None, flip, density)


def _with_range(kind: str, bars: pd.DataFrame, density: float) -> Series:
    """The range is varena's regressor of that name: Garman and Klass's, with the night."""
    prices = bars[["open", "high", "low", "close"]]
    logs = 100 * np.log(prices.where(prices > 0).dropna(subset="close"))
    returns, session = logs["close"].diff(), logs["close"] - logs["open"]
    width = logs.max(axis=1, skipna=False) - logs.min(axis=1, skipna=False)
    ranges = (returns - session) ** 2 + width**2 / 2 - (2 * np.log(2) - 1) * session**2
    days = _days(logs.index)
    return Series(kind, days[1:], returns.to_numpy()[1:], ranges.to_numpy()[1:], density=density)
