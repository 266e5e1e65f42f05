"""Futures, forwards, bonds and proxied rows have their true size and currency risk, or stop."""

import numpy as np
import pandas as pd
import pytest

import varena
from books import PRICES as STOCKS
from books import RATES, converted, read
from varena import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
PRICES = STOCKS[["A", "B", "C"]] / STOCKS.iloc[-1, :3] * [120, 40, 98.5]
EUROS = 1 / RATES


def pnl(*positions):
    """In euros. A position is (asset or None for cash, units, currency), and "future" if so."""
    total = 0
    for asset, units, currency, *is_future in positions:
        rate = EUROS.assign(EUR=1.0)[currency]
        price = PRICES[asset] if asset else rate * 0 + 1
        r, f = price.pct_change(), rate.pct_change()
        value = units * price.iloc[-1] * rate.iloc[-1]
        total = total + value * (r * (1 + f) if is_future else (1 + r) * (1 + f) - 1)
    return total[1:]


def history(dataset):
    panel = dataset.panels[-1]
    return panel.portfolios[0].history(panel, 0, len(panel.dates))


HEDGED = [("A", 3000, "USD"), ("A", -2750, "USD", "future")]
BOOKS = {
    "a fund and a future on the same prices": (
        "Symbol,Type,Quantity,Price,Multiplier,Currency\nFUND,Fund,30000,12,1,USD\n"
        "A,Future,-55,120,50,USD",
        {"FUND": "A"},
        HEDGED,
    ),
    "the same on two desks": (
        "Desk,Symbol,Type,Quantity,Multiplier,Currency\nCash,A,ETF,3000,1,USD\n"
        "Hedge,A,Future,-55,50,USD",
        {},
        HEDGED,
    ),
    "a perfect hedge, which leaves the currency": (
        "Symbol,Type,Quantity,Multiplier,Currency\nA,ETF,2750,1,USD\nA,Future,-55,50,USD",
        {},
        [(None, 2750 * 120, "USD")],
    ),
    "a proxied future with no market value": (
        "Symbol,Type,Quantity,Price,Multiplier,Market Value,Currency\nB,Stock,100,40,1,4000,EUR\n"
        "ESH3,Future,-6,120,50,0,EUR",
        {"ESH3": "A"},
        [("B", 100, "EUR"), ("A", -300, "EUR")],
    ),
    "a proxied share with its value in pence": (
        "Symbol,Quantity,Price,Value,Currency\nA,100,120,12000,USD\nBT,10000,112,1120000,GBX",
        {"BT": "B"},
        [("A", 100, "USD"), ("B", 11_200 / 40, "GBP")],
    ),
    "a proxied price that looks like the proxy's in euros": (
        f"Symbol,Quantity,Price,Currency\nA,100,120,EUR\nNEW,500,{40 * EUROS['USD'].iloc[-1]},USD",
        {"NEW": "B"},
        [("A", 100, "EUR"), ("B", 500 * EUROS["USD"].iloc[-1], "USD")],
    ),
    "a notional in another currency than the value": (
        "Symbol,Type,Notional (Local),Market Value (EUR),Currency\nB,Stock,,4000,EUR\n"
        "A,Future,-36000,15,USD",
        {},
        [("B", 100, "EUR"), ("A", -300, "USD", "future")],
    ),
    "a share whose notional is in yen and whose value is in euros": (
        "Symbol,Notional (Local),Market Value (EUR),Currency\n"
        f"A,120000,{120_000 * EUROS['JPY'].iloc[-1]},JPY",
        {},
        [("A", 1000, "JPY")],
    ),
    "a forward": (
        "Symbol,Type,Quantity,Price,Currency\nA,FX Forward,900,120,USD",
        {},
        [("A", 900, "USD", "future")],
    ),
    "a future that has only a notional": (
        "Symbol,Type,Notional (Local),Currency\nA,Future,36000,USD\nB,Stock,4000,USD",
        {},
        [("A", 300, "USD", "future"), ("B", 100, "USD")],
    ),
    "a company that is called Future, and a fund of bonds": (
        "Symbol,Name,Type,Quantity,Currency\nA,Future plc,Stock,100,GBP\nC,Core,Bond ETF,10,USD",
        {},
        [("A", 100, "GBP"), ("C", 10, "USD")],
    ),
    "funds that use futures or swaps": (
        "Symbol,Type,Category,Quantity,Currency\nA,ETF,Managed Futures,100,USD\nB,ETF,Swap,5,USD",
        {},
        [("A", 100, "USD"), ("B", 5, "USD")],
    ),
    "a distressed bond, whose notional is its face amount": (
        "Symbol,Type,Notional,Market Value,Currency\nC,Bond,20000,2955,EUR",
        {},
        [("C", 30, "EUR")],
    ),
    "proxied trades that close the position": (
        "Date,Symbol,Side,Quantity,Price,Currency\n2019-03-01,NEW,Buy,1000,20,EUR\n"
        "2019-03-01,B,Buy,10,,EUR\n2020-03-02,NEW,Sell,1000,45,EUR",
        {"NEW": "A"},
        [("B", 10, "EUR")],
    ),
    "a share under a heading that names options too": (
        "Equities and Equity Options\nInstrument,Qty,Mark,Currency\nA,+200,120,USD",
        {},
        [("A", 200, "USD")],
    ),
    "cash that is priced for 100 units": (
        "Ticker,Name,Market Value,Shares,Price,Currency\nA,APPLE,12000,100,120,EUR\n"
        f"GBP,GBP CASH,{900 * EUROS['GBP'].iloc[-1]},900,{100 * EUROS['GBP'].iloc[-1]},GBP",
        {},
        [("A", 100, "EUR"), (None, 900, "GBP")],
    ),
    "pence in the header": (
        "Symbol,Quantity,Price (GBX),Currency\nA,10000,120,GBP",
        {},
        [("A", 100, "GBP")],
    ),
    "cents as Bloomberg writes them": (
        "Symbol,Quantity,Price,Currency\nA,10000,120,USd",
        {},
        [("A", 100, "USD")],
    ),
}


@pytest.mark.parametrize("name", BOOKS)
def test_a_book_equals_its_plain_revaluation(name, file):
    text, proxy, right = BOOKS[name]
    found = history(read(file(text), PRICES, proxy=proxy, **converted()))
    np.testing.assert_allclose(found, pnl(*right), atol=1e-7)


@pytest.mark.parametrize("name", [n for n in BOOKS if not BOOKS[n][1] and "heading" not in n])
def test_the_positions_that_a_folder_stores_read_as_the_same_book(name, file):
    text, _, right = BOOKS[name]
    stored = read(pd.read_csv(file(text)), PRICES, **converted()).parsed_positions[""]
    np.testing.assert_allclose(history(read(stored, PRICES, **converted())), pnl(*right), atol=1e-7)


def test_shares_and_a_future_of_one_asset_are_backtested_on_their_true_pnl(file):
    book = file(BOOKS["the same on two desks"][0])
    options = {"window": 200, "test_days": 30, "recommend": False, "losses": "tick", "draws": 99}
    run = varena.run(PRICES, holdings=book, models="historical", **options, **converted())
    found = run.forecasts.query("portfolio == 'total'").set_index("date")["return"]
    right = 3000 * (PRICES["A"] * EUROS["USD"]).diff() - 2750 * PRICES["A"].diff() * EUROS["USD"]
    np.testing.assert_allclose(found, right[found.index], atol=1e-7)


LARGE = "Symbol,Type,Quantity,Price,Market Value,Currency\nA,Stock,1000000,120,120000000,EUR\n"
BOND = "Symbol,Type,Side,Quantity,Multiplier,Currency\nC,Bond,Long,100000,0.01,USD\n"
REFUSED = {
    "a future's gain as its value": (LARGE + "B,Future,200,40,4130,EUR", "only a future's gain"),
    "the same, unmarked": (LARGE + "B,,200,40,0,EUR", "quantity times price is 8,000"),
    "a gain of a hundredth": (LARGE + "B,Future,200,40,80,EUR", "only a future's gain"),
    "a gain and nothing else": (LARGE + "B,Future,,,4130,EUR", "may be only its gain so far"),
    "a future of no size": ("Symbol,Type,Quantity,Currency\nA,Index Future,6,EUR", "no value or m"),
    "a bond of no size": ("Symbol,Kind,Quantity,Currency\nC,Bonds - High Yield,6,EUR", "no value"),
    "a bond's face alone": ("Symbol,Type,Notional,Currency\nC,Bond,900,EUR", "no market value"),
    "a future whose value shows no size": (LARGE + "B,Future,200,40,8000,EUR", "no multiplier"),
    "a future by its description": (
        "Symbol,Name,Quantity,Currency\nA,S&P500 EMINI FUT MAR23,6,EUR",
        "may be a future or a bond",
    ),
    "a future of no size under a fund's name": (
        "Symbol,Type,Quantity,Currency\nAlpha Fund,,,\nA,Stock,100,EUR\nB,Future,-6,EUR\n"
        "Beta Fund,,,\nC,Stock,10,EUR",
        "to judge by 'Future'",
    ),
    "a future by its symbol": ("Instrument,Qty,Mark,Currency\n/A,+1,120,EUR", "to judge by '/A'"),
    "a bond by its coupon": ("Symbol,Quantity,Coupon,Currency\nC,6000,4.5,EUR", "by 'Coupon'"),
    "a bond's face with a multiplier of 1": (BOND.replace("0.01", "1"), "may be its face amount"),
    "a bond future's face as its size": (
        "Symbol,Type,Quantity,Contract Size,Currency\nC,Future,6,100000,EUR",
        "divide it by 100",
    ),
    "a forward's gain as cash": (
        LARGE.replace("Value", "Value (EUR)") + "USD cash,FX Forward,,,1200,USD",
        "may be only its gain",
    ),
    "an option by its strike": ("Symbol,Quantity,Strike,Currency\nA,6,120,EUR", "is an option"),
    "an option": ("Symbol,Product,Quantity,Currency\nA,Equity Option,6,EUR", "is an option"),
    "a notional of either kind": ("Symbol,Notional (Local),Currency\nA,900,USD", "only a notional"),
    "a leg that is paid": (BOND + "USD,FX Forward,Pay,9000,,USD", "the row says 'Pay'"),
    "a leg of an unknown side": (BOND + "USD,FX Forward,Far,9000,,USD", "the row says 'Far'"),
    "a loan": (BOND + "USD,Margin Loan,,9000,,USD", "the row says 'Margin Loan'"),
    "a side on the legs alone": (
        "Symbol,Buy/Sell,Quantity,Currency\nA,,100,USD\nUSD cash,Sell,9000,USD",
        "the row says 'Sell'",
    ),
    "cash with a negative value": (LARGE + "USD cash,,9000,1,-9000,USD", "value is negative"),
    "a leg that is worth nothing yet": (LARGE + "USD,Forward,-9000,0,0,USD", "call it 'USD cash'"),
    "a column of short positions": (
        "Symbol,Long Qty,Short Qty,Price,Value,Currency\nA,100,0,120,12000,EUR\n"
        "C,10,0,98.5,985,EUR\nB,0,50,40,2000,EUR",
        "'Short Qty' may hold the short positions",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_row_of_unknown_size_or_sign_stops_the_run(name, file):
    text, cause = REFUSED[name]
    with pytest.raises(InputError, match=cause):
        read(file(text), PRICES, **converted())


def test_a_column_of_types_is_not_reported_as_unused(file):
    book = file("Symbol,Type,Sector,Quantity,Currency\nA,FX Forward,Rates,900,USD")
    assert "Not used: Sector." in read(book, PRICES, **converted()).reconciliations[0].notes[0]


def test_a_bond_at_a_rate_near_a_hundred_is_not_taken_for_a_share_that_is_valued_in_euros(file):
    rates = RATES.assign(JPY=100.5 * RATES["JPY"] / RATES["JPY"].iloc[-1])
    book = file("Symbol,Quantity,Price,Market Value,Currency\nC,1000000,98.5,985000,JPY")
    with pytest.raises(InputError, match="the currency of 'Market Value' is unclear"):
        read(book, PRICES, **converted(rates=rates))
    found = read(book, PRICES, holdings_columns={"value": "Market Value"}, **converted(rates=rates))
    assert found.panels[0].portfolios[0].values[0] == pytest.approx(985_000 / 100.5)


def var_after(book, trades, file, **options):
    (trades_file := file(book).with_name("trades.csv")).write_text(trades)
    row = varena.forecast(
        PRICES,
        holdings=file(book),
        what_if=trades_file,
        models="historical",
        window=400,
        **options,
        **converted(),
    ).iloc[-1]
    return row["var"] + row["var_change"]


SHARES = "Symbol,Quantity,Currency\nA,3000,USD"
TRADES = {
    "a future beside shares": (SHARES, "Symbol,Type,Quantity,Multiplier\nA,Future,-55,50", HEDGED),
    "a price in pounds for a book in pence": (
        "Symbol,Quantity,Currency\nA,10000,GBX",
        "Symbol,Quantity,Price,Currency\nA,100,1.2,GBP",
        [("A", 101, "GBP")],
    ),
    "a value in pence": (
        "Symbol,Quantity,Currency\nA,10000,GBX",
        "Symbol,Quantity,Price,Value (GBP)\nA,100,120,12000",
        [("A", 101, "GBP")],
    ),
    "the sale of the whole book": (SHARES, "Symbol,Quantity\nA,-3000", [("A", 0, "USD")]),
    "a proxied future": (
        "Symbol,Type,Quantity,Price,Multiplier,Currency\nNEW,Future,-1,120,50,USD",
        "Symbol,Quantity,Price\nNEW,-5,120",
        [("A", -300, "USD", "future")],
    ),
    "a proxied bond": (
        "Symbol,Quantity,Price,Value,Currency\nNEW,100000,96,96000,EUR",
        "Symbol,Quantity,Price\nNEW,100000,96",
        [("A", 1600, "EUR")],
    ),
    "pence": (
        "Symbol,Quantity,Multiplier,Currency\nA,10000,1,GBX",
        "Symbol,Quantity,Multiplier\nA,100,1",
        [("A", 101, "GBP")],
    ),
    "a future that is held by its notional": (
        "Symbol,Type,Notional (Local),Multiplier,Currency\nA,Future,60000,50,USD",
        "Symbol,Quantity\nA,10",
        [("A", 1000, "USD", "future")],
    ),
    "a receipt for two shares, with its price": (
        "Symbol,Quantity,Price,Currency\nA,100,240,USD",
        "Symbol,Quantity,Price\nA,50,240",
        [("A", 300, "USD")],
    ),
}


@pytest.mark.parametrize("name", TRADES)
def test_a_trade_takes_the_books_size_currency_and_kind(name, file):
    book, trades, right = TRADES[name]
    found = var_after(book, trades, file, proxy={"NEW": "A"} if "NEW" in book else None)
    assert found == pytest.approx(np.sort(pnl(*right)[-400:])[3])


@pytest.mark.parametrize(
    ("book", "trades", "cause"),
    [
        (SHARES, "asset,value,currency\nA,1000,EUR", "in another currency"),
        (SHARES, "Symbol,Contracts\nA,-5", "may not be the instrument"),
        (SHARES, "Symbol,Action,Quantity\nA,Trim,5", "the file with 'Action' deleted"),
        (SHARES, "Symbol,Type,Quantity\nA,Future,-5", "may not be the instrument"),
        (BOOKS["the same on two desks"][0], "Symbol,Quantity\nA,5", "may not be the instrument"),
        ("Symbol,Quantity,Price,Currency\nA,1,240,USD", "Symbol,Quantity\nA,5", "trade's price"),
        ("Symbol,Type,Notional,Currency\nA,Future,900,EUR", "Symbol,Quantity\nA,5", "no value or"),
    ],
)
def test_a_trade_that_cannot_take_the_books_terms_stops_the_run(book, trades, cause, file):
    with pytest.raises(InputError, match=cause):
        var_after(book, trades, file)


def test_a_row_that_is_left_out_by_its_number_is_left_out_of_that_file_alone(file, tmp_path):
    book, options = SHARES + "\nPRIVATE,5,USD", {"leave_out": "row 3"}
    found = var_after(book, "Symbol,Quantity,Currency\nB,10,USD\nA,-1000,USD", file, **options)
    assert found == pytest.approx(np.sort(pnl(("A", 2000, "USD"), ("B", 10, "USD"))[-400:])[3])

    quick = {"models": "historical", "window": 400, "recommend": False, "losses": "tick"}
    varena.run(PRICES, holdings=file(book), out=tmp_path / "run", **quick, **options, **converted())
    today = file(SHARES + "\nB,500,USD")
    row = varena.forecast([tmp_path / "run", PRICES], holdings=today, fx=RATES).iloc[0]
    assert {"A", "B"} <= row["exposures"].keys()

    study = tmp_path / "firm.toml"
    study.write_text('holdings = "old.csv"\nleave-out = "row 3,PRIVATE"\n')
    today = file(SHARES + "\nB,500,USD\nPRIVATE,5,USD")
    row = varena.forecast([study, PRICES], holdings=today, models="historical", **converted())
    assert {"A", "B"} <= row.iloc[0]["exposures"].keys()


@pytest.mark.parametrize("hedge_today", [-55, 0])
def test_the_change_since_the_last_morning_allows_for_a_hedge(hedge_today, file, tmp_path):
    def morning(hedge, last_day, log=None):
        book = f"Symbol,Type,Quantity,Multiplier,Currency\nA,ETF,3000,1,USD\nA,FUT,{hedge},50,USD"
        options = {"models": "historical", "window": 400, "end": str(PRICES.index[last_day].date())}
        return varena.forecast(PRICES, holdings=file(book), log=log, **options, **converted()).iloc[
            0
        ]

    morning(-55, -2, tmp_path / "log.csv")
    today = morning(hedge_today, -1, tmp_path / "log.csv")
    untraded = np.sort(pnl(*HEDGED)[-400:])[3]
    assert today["var_change_trades"] == pytest.approx(today["var"] - untraded, abs=1e-6)


LABELS = {
    "share": ["Equity", "Common Stock", "STK"],
    "bond": ["Bond", "Government Bond", "Fixed Income"],
    "future": ["Future", "Equity Index Futures", "FUT"],
}


def random_book(rng):
    """Return a table with a random choice of columns, its proxies and its true positions."""
    rows, proxy, positions = [], {}, []
    currencies = dict(zip("ABC", rng.choice(["EUR", "USD", "JPY", "SEK"], 3), strict=True))
    gains, in_euros = rng.choice([0, 0.03, 1]), rng.random(2) < 0.4
    for number in range(rng.integers(1, 6)):
        kind, asset = rng.choice(list(LABELS)), str(rng.choice(list("ABC")))
        size = {"share": 1, "bond": 0.01, "future": rng.choice([10, 50, 1000])}[kind]
        quantity, price = (
            rng.choice([-1, 1]) * rng.integers(500, 9000) / size,
            PRICES[asset].iloc[-1],
        )
        symbol, currency = asset if rng.random() < 0.7 else f"NEW{number}", currencies[asset]
        proxy |= {symbol: asset} if symbol != asset else {}
        notional, rate = quantity * size * price, EUROS.assign(EUR=1.0)[currency].iloc[-1]
        share = 1 if kind != "future" or gains == 1 else gains * rng.normal()
        value, notional = np.array([share * notional, notional]) * np.where(in_euros, rate, 1)
        rows.append(
            [symbol, rng.choice(LABELS[kind]), quantity, price, size, value, notional, currency]
        )
        positions.append((asset, quantity * size, currency, *["future"] * (kind == "future")))
    amounts = [
        name + rng.choice(["", " (EUR)" if is_converted else " (Local)"], p=[0.3, 0.7])
        for name, is_converted in zip(("Market Value", "Notional"), in_euros, strict=True)
    ]
    optional = ["Quantity", "Price", "Multiplier", *amounts]
    table = pd.DataFrame(rows, columns=["Symbol", "Type", *optional, "Currency"])
    return table.drop(columns=[name for name in optional if rng.random() < 0.3]), proxy, positions


@pytest.mark.slow
def test_a_random_book_of_shares_bonds_and_futures_is_revalued_rightly_or_stops(file, count=120):
    rng, stopped = np.random.default_rng(0), 0
    for _ in range(count):
        table, proxy, positions = random_book(rng)
        try:
            found = read(file(table.to_csv(index=False)), PRICES, proxy=proxy, **converted())
        except InputError:
            stopped += 1
        else:
            right = pnl(*positions)
            assert np.abs(history(found) - right).max() < 1e-6 * right.std(), table.to_csv()
    assert stopped < count / 2
