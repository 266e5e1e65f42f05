"""Files of holdings become positions that drift with prices."""

import numpy as np
import pandas as pd
import pytest

from books import NAMES, PRICES, QUANTITIES, dated, holdings, read
from varena import InputError
from varena.core.tournament.attribution import asset_pnl, positions_today

DAYS = PRICES.index
PNL = (PRICES.diff() * QUANTITIES)[1:]


def pnl(dataset, **options):
    return asset_pnl(dataset, "book", dataset.panels[0].dates, **options)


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
    np.testing.assert_allclose(found[DAYS[51] : "2019-05-31"], PNL[DAYS[51] : "2019-05-31"])
    np.testing.assert_allclose(
        found["2019-06-03":], (PRICES.diff() * later).fillna(0)["2019-06-03":]
    )
    assert dataset.panels[0].portfolios[0].since == 50
    assert set(positions_today(dataset, "book").index) == set(later.index)


def test_an_asset_that_was_sold_and_then_delisted_does_not_end_the_book():
    prices = PRICES.assign(J=PRICES["J"][:300])
    dataset = read(dated({DAYS[0]: QUANTITIES, DAYS[290]: QUANTITIES[:9]}), prices)
    np.testing.assert_allclose(pnl(dataset)[-100:].sum(axis=1), PNL[NAMES[:9]][-100:].sum(axis=1))
    assert not dataset.warnings and not dataset.panels[0].ends_early


def bars(split_on=300, dividend_on=150):
    """A share with a dividend of 3% and a split of two for one, as a vendor gives it."""
    adjusted = PRICES["A"]
    days = np.arange(len(DAYS))
    close = adjusted * np.where(days < split_on, 2, 1) * np.where(days < dividend_on, 1.03, 1) * 7
    return pd.DataFrame({"open": close, "close": close, "adj close": adjusted, "volume": 1e5})


@pytest.mark.parametrize("field", [None, "close"])
@pytest.mark.parametrize(
    "by_date",
    [
        {DAYS[-1]: 200},
        {DAYS[100]: 100},
        {DAYS[0]: 100, DAYS[300]: 200},
        {DAYS[0]: 100, DAYS[9]: 100},
    ],
)
def test_shares_are_valued_at_the_traded_close_and_move_with_the_adjusted_one(by_date, field):
    table = bars()
    held = dated({date: pd.Series({"A": count}) for date, count in by_date.items()})
    dataset = read(held, {"A": table}, field=field)
    values = table["close"] * np.where(np.arange(len(DAYS)) < 300, 100, 200)
    np.testing.assert_allclose(pnl(dataset)["A"], (values.shift() * PRICES["A"].pct_change())[1:])
    assert positions_today(dataset, "book").loc["A", "quantity"] == pytest.approx(200)


def test_a_return_beside_a_raw_price_is_the_adjusted_one():
    table = bars().assign(ret=PRICES["A"].pct_change())[["close", "ret"]]
    today = positions_today(read(holdings(pd.Series({"A": 200})), {"A": table}), "book")
    assert today.loc["A", "value"] == pytest.approx(200 * table["close"].iloc[-1])


def test_a_statement_from_before_a_split_is_scaled_by_its_own_price():
    held = dated({DAYS[50]: QUANTITIES[:2], DAYS[300]: QUANTITIES[:2] * [10, 1]})
    held["price"] = [*(PRICES.iloc[50, :2] * [10, 1]), *PRICES.iloc[300, :2]]
    np.testing.assert_allclose(pnl(read(held)), PNL[["A", "B"]] * [10, 1])


def test_trades_add_up_to_dated_positions(file):
    text = "Date,Ticker,Type,Qty\n{},A,BUY,150\n{},B,BUY,30\n{},A,SELL,50\n{},B,Dividend,\n"
    found = pnl(read(file(text.format(*DAYS[[50, 80, 200, 210]].date))))
    held = pd.DataFrame(0, DAYS, ["A", "B"])
    held.iloc[50:, 0], held.iloc[200:, 0], held.iloc[80:, 1] = 150, 100, 30
    np.testing.assert_allclose(found[50:], (held.shift() * PRICES[["A", "B"]].diff())[51:])


def test_a_table_by_date_and_asset_holds_values_if_they_drift_with_the_prices():
    values = (PRICES * QUANTITIES)[-30:].assign(cash=5.0).rename_axis(None)
    np.testing.assert_allclose(pnl(read(values)), PNL, atol=1e-8)
    constant = pd.DataFrame([QUANTITIES] * 3, DAYS[-3:])
    with pytest.raises(InputError, match="quantity=all"):
        read(constant)
    np.testing.assert_allclose(pnl(read(constant, holdings_columns="quantity=all")), PNL, atol=1e-8)


def test_a_back_adjusted_future_needs_price_changes():
    moves = np.random.default_rng(0).normal(0.2, 1, len(DAYS))
    prices = pd.DataFrame({"CL": 12 + moves.cumsum()}, DAYS)
    held = {"asset": ["CL"], "quantity": [2], "multiplier": [1000]}
    with pytest.raises(InputError, match=r"back-adjusted.* --returns changes"):
        read(held, prices, kind="prices")
    np.testing.assert_allclose(pnl(read(held, prices, returns="changes"))["CL"], 2000 * moves[1:])
    traded = 10 * np.exp(moves.cumsum() / 50)  # As steep a rise, with moves that grow with it.
    assert read(held, prices.assign(CL=traded), kind="prices").panels[0].compounding == "simple"


def test_weights_that_look_like_quantities_are_pointed_to_holdings(file):
    assert "--holdings" in read(None, weights="A=900,B=-400").warnings[0]
    for weights in (file("asset,shares\nA,1\nB,2\n"), "A=60,B=40"):
        with pytest.raises(InputError, match="--holdings"):
            read(None, weights=weights)
    assert not read(None, weights="A=2,B=-1.5").warnings
    assert not read(None, weights="A=900,B=-400", returns="changes").warnings
