"""The real series and portfolios on which advice is replayed, in two halves.

Within each class the cases fall to the two halves in turn. The recommendation was designed on the
first half alone, less the series that share days with the standard suite.
"""

import numpy as np
import pandas as pd
from common import data_file

WINDOW = 1000
TEST_DAYS = 3000
RECORD = 1000
"""The first test days only give a record to choose from. The rest are judged."""
LEVELS = (0.01, 0.025, 0.05)

INDICES = ["NYSE", "SP500", "NASDAQ", "CAC40", "DAX", "FTSE100", "SMI", "DJIA"]
OTHER_INDICES = ["aord", "bsesn", "hsi", "kospi", "mxx", "ssec", "tsx"]
CURRENCIES = ["USD", "JPY", "GBP", "SEK", "NOK", "AUD", "CAD", "NZD", "PLN", "HUF", "ZAR", "KRW"]


def _table(file):
    return pd.read_csv(data_file(file), index_col=0, parse_dates=True)


def _returns(prices):
    """A price that is not positive is left out."""
    return 100 * np.log(prices[prices > 0].dropna()).diff().dropna()


def _classes():
    stocks, indices, rates = map(_table, ("us_stocks_20.csv", "indices.csv", "ecb_fx.csv"))
    yields, energy = _table("rates_fed_h15.csv"), _table("energy_eia.csv")
    names = list(stocks)
    # Half of the stocks end in 2012, so that the judged days hold 2008 as well as 2020.
    ends = [None, None, "2012", "2012"]
    yield "stocks", [_returns(stocks[[n]].loc[: ends[i % 4]]) for i, n in enumerate(names)]
    others = [
        _table(f"measures/indices/{n}.csv").iloc[:, 0].dropna().to_frame(n) for n in OTHER_INDICES
    ]
    yield "indices", [*(_returns(indices[[name]]) for name in INDICES), *others]
    yield (
        "exchange rates",
        [_returns(rates[[n]].loc[: ends[i % 4] and "2015"]) for i, n in enumerate(CURRENCIES)],
    )
    yield "yields", [yields[[name]].dropna().diff().dropna() for name in yields]
    # Each commodity also gives an earlier period, which shares no judged day with the later.
    periods = [(name, end) for end in (None, "2014") for name in energy]
    yield "commodities", [_returns(energy[[name]].loc[:end]) for name, end in periods]
    baskets = [stocks[names[i::6]].loc[: ends[i % 4]] for i in range(6)]
    baskets += [rates[CURRENCIES[i::4]] for i in range(4)]
    baskets += [indices[["SP500", "DAX"]], indices[["FTSE100", "NASDAQ"]]]
    yield "portfolios", [_returns(prices) for prices in baskets]


def cases(half):
    """(class, name, returns) for ``design`` or ``hold-out``. Several columns are held equally."""
    for group, tables in _classes():
        for returns in tables[("design", "hold-out").index(half) :: 2]:
            returns = returns.iloc[-(WINDOW + TEST_DAYS) :]
            yield group, f"{'+'.join(returns)} to {returns.index[-1].year}", returns


def bars(half):
    """(name, open, high, low and close) of every eighth of 200 US stocks."""
    stocks = list(_table("us_stocks_200_ohlc.csv.gz").groupby("series"))
    for name, rows in stocks[4 * ("design", "hold-out").index(half) :: 8]:
        yield name, rows.drop(columns="series")
