"""Files of holdings become positions that drift with prices."""

import numpy as np
import pandas as pd
import pytest

from books import NAMES, PRICES, QUANTITIES, dated, holdings
from varena import InputError
from varena.data.load import load_dataset
from varena.settings.data import DataSettings
from varena.tournament.attribution import asset_pnl, positions_today

DAYS = PRICES.index
PNL = (PRICES.diff() * QUANTITIES)[1:]


def read(held, data=PRICES, **options):
    return load_dataset(data, DataSettings.read({"holdings": held, **options}))


def pnl(dataset, **options):
    return asset_pnl(dataset, "book", dataset.panels[0].dates, **options)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "book.csv").write_text(text)
        return tmp_path / "book.csv"

    return write


@pytest.mark.parametrize(
    ("held", "options"),
    [
        (holdings(), {}),
        (holdings(), {"returns": "changes"}),
        (QUANTITIES.rename("quantity"), {}),
        (holdings(QUANTITIES * PRICES.iloc[-1], "value"), {}),
        (dated({DAYS[-1]: QUANTITIES}), {}),
        (dated({DAYS[100]: QUANTITIES * PRICES.iloc[100]}, "value"), {}),
    ],
)
def test_pnl_is_quantity_times_the_change_in_price(held, options):
    dataset = read(held, **options)
    np.testing.assert_allclose(pnl(dataset), PNL, atol=1e-8)
    today = positions_today(dataset, "book").loc[NAMES]
    np.testing.assert_allclose(today["quantity"], QUANTITIES)
    np.testing.assert_allclose(today["value"], QUANTITIES * PRICES.iloc[-1])
    ten_days = -(PRICES.shift(-9) - PRICES.shift())[1:] * QUANTITIES
    np.testing.assert_allclose(pnl(dataset, side="short", horizon=10), ten_days, atol=1e-8)
    assert not dataset.warnings


def test_values_drift_with_returns_too():
    held = holdings(QUANTITIES * PRICES.iloc[-1], "value")
    dataset = read(held, PRICES.pct_change()[1:], kind="returns", unit="decimal")
    np.testing.assert_allclose(pnl(dataset), PNL, atol=1e-8)


def test_a_bond_is_held_at_its_value_and_duration():
    rates = pd.DataFrame({"Y10": PRICES["A"] / 10})
    dataset = read(holdings(pd.Series({"Y10": 1e6}), "value"), rates, maturities="Y10=10")
    np.testing.assert_allclose(pnl(dataset), -1e6 * 10 * rates.diff()[1:] / 100)


def test_holdings_count_from_the_close_of_their_date():
    later = QUANTITIES[:7] * -2
    dataset = read(dated({DAYS[50]: QUANTITIES, "2019-06-01": later}))  # A Saturday.
    found = pnl(dataset)
    np.testing.assert_allclose(found[DAYS[51] : "2019-06-03"], PNL[DAYS[51] : "2019-06-03"])
    np.testing.assert_allclose(
        found["2019-06-04":], (PRICES.diff() * later).fillna(0)["2019-06-04":]
    )
    assert dataset.panels[0].portfolios[0].book.since == 50
    assert set(positions_today(dataset, "book").index) == set(later.index)


def test_an_asset_that_was_sold_and_then_delisted_does_not_end_the_book():
    prices = PRICES.assign(J=PRICES["J"][:300])
    dataset = read(dated({DAYS[0]: QUANTITIES, DAYS[290]: QUANTITIES[:9]}), prices)
    np.testing.assert_allclose(pnl(dataset)[-100:].sum(axis=1), PNL[NAMES[:9]][-100:].sum(axis=1))
    assert "Sold, and without values since: J" in dataset.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "asset,quantity\nA,100\nB,-50\n",
        "Name;Ticker;Qty\nAlpha;a;100\nBeta;b;-50\n",
        "Symbol,Side,Shares\nA,Long,100\nB,SHORT,50\nCash,,1000\n",
        "asset,quantity,multiplier\nA,2,50\nB,-50,\nZ,0,\nTotal,,\n",
        "asset,quantity,trade date\nA,60,2019-02-01\nB,(50),2019-03-01\nA,40,2019-04-01\n",
        "asset,quantity,expiry,ccy\nA,100,,USD\nB,-50,2031-01-01,usd\n",
    ],
)
def test_brokers_layouts_give_the_same_book(file, text):
    held = positions_today(read(file(text)), "book")["quantity"]
    assert held.to_dict() == {"A": 100, "B": -50}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("asset,weight\nA,1\nB,2\n", {}, "Head the columns asset and quantity"),
        ("asset,quantity\nA,1\nX,2\nY,3\n", {}, "holds 'X' and 'Y', for which the data"),
        ("asset,quantity,price\nA,1,5\nB,,6\n", {}, "row 3, has no quantity or value"),
        ("asset,quantity\nA,#N/A\nB,2\n", {}, "the row of A has no number"),
        ("asset,quantity\nA,1\nA,-1\n", {}, "holds nothing"),
        ("asset,value\nA,60%\nB,40%\n", {}, "in percent. Use --weights"),
        ("asset,quantity,currency\nA,1,USD\nB,1,EUR\n", {}, "EUR and USD, whose P&L cannot"),
        ("asset,quantity,side\nA,-1,long\n", {}, "long by a negative amount"),
        ("date,asset,quantity\n2031-01-01,A,1\n2031-02-01,A,2\n", {}, "start after the last day"),
        ("asset,quantity\nA,1\n", {"kind": "returns", "unit": "percent"}, "hold no prices"),
        ("asset,value\nA,1\n", {"kind": "returns"}, "needs the returns' unit"),
        ("asset,value\nA,1\n", {"kind": "rates"}, "A rate has no value in money"),
        ("asset,quantity\nA,1\n", {"value": 5}, "leave out --value"),
        ("asset,quantity\nA,1\n", {"weights": "A=1"}, "leave out --weights"),
    ],
)
def test_what_cannot_be_valued_is_refused(file, text, options, message):
    with pytest.raises(InputError, match=message):
        read(file(text), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,quantity\nA,1\nB,\n", "skipped 1 row below. If a position is there"),
        ("asset,quantity,value\nA,10,1000000\n", "quantity times price is not the value"),
        ("date,asset,quantity\n2019-02-01,A,1\n2031-02-01,A,2\n", "2031-02-01 are not used"),
        ("date,asset,quantity\n2019-02-01,A,1\n2019-03-01,B,2\n", "If the rows are trades"),
    ],
)
def test_a_doubtful_book_gets_a_warning(file, text, message):
    assert message in " ".join(read(file(text)).warnings)


def test_weights_that_look_like_quantities_are_pointed_to_holdings(file):
    def warned(weights, **options):
        return " ".join(read(None, weights=weights, **options).warnings).count("--holdings")

    assert warned("A=900,B=-400") == warned(file("asset,quantity\nA,900\nB,2\n")) == 1
    assert warned(file("asset,shares\nA,1\nB,2\n")) == 1
    assert not warned("A=2,B=-1.5")
    assert not warned("A=900,B=-400", returns="changes")
