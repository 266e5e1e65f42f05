"""The books that version 0.2 misread, against figures that were worked out apart from varena."""

import json

import numpy as np
import pandas as pd
import pytest

import varena

pytestmark = pytest.mark.filterwarnings("ignore")


def forecast(shared, folder, prices="prices.csv", book="book.csv", **options):
    files = shared / "faults" / "books" / folder
    return varena.forecast(files / prices, holdings=files / book, models="historical", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("folder", "options"),
    [
        ("block-flag-hits-prices", {"block": 2}),
        ("bond-in-percent", {}),
        ("cash-funds-refused", {}),
        ("cash-rows-refused", {}),
        ("futures-back-adjusted-prices", {"returns": "changes"}),
        ("futures-notional-ignored", {}),
        ("headers-unknown", {}),
        ("pence", {}),
        ("split-adjusted-prices", {"end": "2024-06-04"}),
        ("summary-and-lots-doubled", {}),
        ("trade-list", {}),
        ("unnamed-row", {}),
        ("wide-by-date", {}),
    ],
)
def test_an_export_gives_its_var(shared, folder, options):
    right = json.loads((shared / "faults" / "books" / folder / "right.json").read_text())
    found = forecast(shared, folder, **options)["var"].item()
    assert found == pytest.approx(right["historical_var_1pct"], abs=0.006)


@pytest.mark.parametrize(
    ("files", "window", "right"),
    [
        (("value-rows-dropped", "prices.csv", "last.csv"), 250, -233_220),
        (("adjusted-close", "AAPL.csv", "one.csv"), None, -1_912),
        (("sides-and-dates", "p.csv", "trades.csv"), 250, -13_986),
        (("sides-and-dates", "p.csv", "valuation-date.csv"), 250, -10_845),
        (("sides-and-dates", "p.csv", "ls.csv"), 250, -12_025),
        (("sides-and-dates", "p.csv", "weekend.csv"), 250, -10_845),
        # AAA is valued at the last day's close, and BBB, which lacks it, at the close before.
        (("todays-book-ignored",), None, -272_194),
        (("delisted", "rub.csv", "monthly.csv"), None, -75_914),
    ],
)
def test_a_book_gives_its_var(shared, files, window, right):
    assert forecast(shared, *files, window=window)["var"].item() == pytest.approx(right, abs=0.5)


@pytest.mark.parametrize("folder", ["currencies-summed", "currency-header", "foreign-cash-dropped"])
def test_a_book_in_several_currencies_is_refused(shared, folder):
    with pytest.raises(varena.InputError, match=r"P&L cannot be added up.*--base-currency"):
        forecast(shared, folder)


def test_a_brokers_export_with_local_and_base_values_is_converted(shared):
    prices = pd.read_csv(shared / "faults/books/currencies-summed/prices.csv", index_col=0)
    drift = np.exp(np.random.default_rng(0).normal(0, 0.005, (len(prices), 2)).cumsum(axis=0))
    last = np.array([5005 / 4270.48, 310000 / 1832.15])  # The rates that the export implies.
    rates = pd.DataFrame(last * drift / drift[-1], prices.index, ["EURUSD", "EURJPY"])
    found = forecast(shared, "currencies-summed", base_currency="EUR", fx=rates)
    in_euros = prices / np.c_[np.ones(len(prices)), rates]
    pnl = in_euros.pct_change()[1:] @ [3600, 4270.48, 1832.15]
    assert found["var"].item() == pytest.approx(np.quantile(pnl, 0.01, method="inverted_cdf"))
