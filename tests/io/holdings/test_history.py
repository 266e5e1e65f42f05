"""Today's book is today's, and no holding shortens the others' history."""

import numpy as np
import pandas as pd
import pytest

import varena
from books import PRICES, QUANTITIES, dated, holdings, read, revalued, stock_prices
from toys import in_process
from varena import InputError

DAYS = PRICES.index
FIGURES = ["var", "es", "stressed_var_money", "stressed_es_money"]
pytestmark = pytest.mark.filterwarnings("ignore:book:")


def forecast(prices, held, **options):
    return varena.forecast(prices, holdings=held, jobs=1, **({"models": "historical"} | options))


def worst(prices, quantities=QUANTITIES):
    pnl = revalued(prices, quantities).sum(axis=1)
    return np.sort(pnl)[int(np.ceil(len(pnl) / 100)) - 1]


@pytest.mark.parametrize("days_later", [0, 1, 5])
def test_a_missing_close_or_a_later_statement_brings_back_no_older_book(days_later):
    prices = PRICES[:-1].assign(B=PRICES["B"][:-2])  # They end on a Friday.
    held = dated({DAYS[9]: QUANTITIES, DAYS[-2] + pd.Timedelta(days=days_later): 50 * QUANTITIES})
    [row] = forecast(prices, held).itertuples()
    assert row.var == pytest.approx(worst(prices.ffill(), 50 * QUANTITIES))
    assert row.as_of == DAYS[-2] and "carried forward" in row.note and "B (2020-08-06)" in row.note


@pytest.mark.parametrize(
    ("prices", "held"),
    [
        (PRICES.assign(B=PRICES["B"][:-9]), holdings()),
        (PRICES.assign(B=PRICES["B"][:-9]), holdings(QUANTITIES[["B"]])),
        (PRICES[:-9], dated({DAYS[9]: QUANTITIES, DAYS[-1]: QUANTITIES})),
    ],
)
def test_a_price_that_is_too_old_stops_the_forecast(prices, held):
    with pytest.raises(InputError, match=f"too old.* --end {DAYS[-10]:%Y-%m-%d}"):
        forecast(prices, held)
    assert forecast(prices, held, end=DAYS[-10])["as_of"][0] == DAYS[-10]


def test_a_holding_that_was_delisted_before_it_was_dropped_freezes_nothing():
    prices, rest = PRICES.assign(J=PRICES["J"][:60]), QUANTITIES[:9]
    held = dated({DAYS[0]: QUANTITIES, DAYS[90]: rest, DAYS[400]: 5 * rest})
    assert forecast(prices, held)["var"][0] == pytest.approx(worst(PRICES, 5 * rest))
    options = {"models": "ewma-cov,ccc", "dists": "normal", "window": 250}
    never_held = forecast(prices, holdings(5 * rest), **options)
    np.testing.assert_allclose(
        forecast(prices, held, **options)["var"], never_held["var"], rtol=1e-6
    )


def tiny_histories():
    own = stock_prices(seed=1)["A"]
    every_day = pd.date_range(DAYS[0] - pd.Timedelta(days=400), DAYS[-1] + pd.Timedelta(days=1))
    longer = 30 * np.exp(np.random.default_rng(2).normal(0, 0.03, len(every_day)).cumsum())
    return {
        "new": own[-60:],
        "just listed": own[-2:],
        "long gap": own.drop(DAYS[50:350]),
        "holidays": own.sample(frac=0.7, random_state=0).sort_index(),
        "no last close": own[:-1],
        "weekends and more": pd.Series(longer, every_day),
    }


@pytest.mark.slow
@pytest.mark.parametrize("returns", ["simple", "changes"])
@pytest.mark.parametrize("kind", tiny_histories())
def test_a_tiny_holding_with_any_history_moves_no_figure(kind, returns):
    own, book = tiny_histories()[kind], QUANTITIES.abs()
    tiny = pd.Series({"X": 0.001 * (book * PRICES.iloc[-1]).sum() / own.iloc[-1]})
    options = {"models": "historical,ewma,ewma-cov", "dists": "normal", "returns": returns}
    prices = pd.concat([PRICES, own.rename("X")], axis=1, sort=True)
    found = forecast(prices, holdings(pd.concat([book, tiny])), **options)
    without = forecast(PRICES, holdings(book), **options)
    np.testing.assert_allclose(found[FIGURES], without[FIGURES], rtol=0.01)
    assert set(found["status"]) == {"ok"} and (found["as_of"] == DAYS[-1]).all()


def test_a_filled_history_has_the_holdings_beta_and_its_own_risk():
    rng = np.random.default_rng(0)
    market, own = rng.normal(0, 0.01, (2, 4000))
    returns = pd.DataFrame({"M": market, "N": 1.5 * market + 2 * own})
    prices = (100 * (1 + returns).cumprod()).set_axis(pd.bdate_range("2005-01-03", periods=4000))
    held = holdings(pd.Series({"M": 7e5, "N": 3e5}), "value")
    dataset = read(held, prices.assign(N=prices["N"][-1000:]))
    [panel], [warning] = dataset.panels, dataset.warnings
    filled = panel.portfolios[0].asset_history(panel, 0, 3999)[:3000]
    slope = np.polyfit(*filled.T, 1)[0]
    assert slope == pytest.approx(1.5, abs=0.2)
    assert np.std(filled[:, 1] - slope * filled[:, 0]) == pytest.approx(2, rel=0.08)
    assert (
        "30% of the gross value has some returns filled in from proxies: N on 3,000 of 3,999 days"
        in warning
    )


def test_overwriting_later_days_moves_no_forecast():
    prices = PRICES.assign(
        A=PRICES["A"][330:], B=PRICES["B"].drop(DAYS[340:375]), C=PRICES["C"][390:]
    )
    later = prices.copy()
    later[380:] *= np.random.default_rng(0).uniform(0.9, 1.1, later[380:].shape)
    later.loc[DAYS[380] : DAYS[400], "D"] = np.nan
    options = {"holdings": holdings(), "kind": "prices", "window": 300, "test_days": 80}
    first, second = (
        in_process(data, ["historical", "ewma-cov"], ["normal"], **options)
        for data in (prices, later)
    )
    early = first["date"] <= DAYS[380]
    assert set(first["status"]) == {"ok"} and (first["var"] != second["var"])[~early].all()
    np.testing.assert_array_equal(first["var"][early], second["var"][early])


def test_a_named_proxy_lends_its_returns():
    prices, book = PRICES.assign(A=PRICES["A"][400:]), QUANTITIES[["A"]]
    joined = PRICES["B"].where(
        DAYS[400] > DAYS, PRICES["A"] * (PRICES["B"] / PRICES["A"]).iloc[400]
    )
    expected = worst((joined * PRICES["A"].iloc[-1] / joined.iloc[-1]).to_frame("A"), book)
    assert forecast(prices, holdings(book), proxy="A=B")["var"][0] == pytest.approx(expected)
    unpriced = holdings(pd.Series({"NEW": 1000.0}), "value")
    expected = worst(PRICES, 1000 / PRICES.iloc[-1][["B"]])
    assert forecast(prices, unpriced, proxy="NEW=B")["var"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("history", "share", "message"),
    [
        (
            PRICES["A"][300:],
            0.5,
            r"50% of today's gross value \(A\) has no return.* --start 2020-02-26",
        ),
        (PRICES["A"][410:], 0.2, r"20% of the gross value \(A\) has fewer than 20"),
        (PRICES["A"][4::5], 0.5, r"on an average day, \d\d% of the gross value \(A\) has no price"),
    ],
)
def test_too_much_of_a_book_without_prices_stops_the_run(history, share, message):
    held = holdings(pd.Series({"A": share, "B": 1 - share}), "value")
    with pytest.raises(InputError, match=message):
        read(held, PRICES.assign(A=history))


def test_weights_keep_the_common_days():
    assert (
        len(read(None, PRICES.assign(A=PRICES["A"][300:]), weights="A=0.01,B=1").panels[0].dates)
        == 119
    )


@pytest.mark.slow
def test_a_fifth_of_a_real_book_with_100_days_of_prices_changes_the_var_little(shared):
    stocks = pd.read_csv(shared / "data" / "us_stocks_100.csv", index_col=0, parse_dates=True)
    rng, errors = np.random.default_rng(0), []
    for _ in range(20):
        end = rng.integers(1001, len(stocks))
        prices = stocks[end - 1001 : end].sample(20, axis=1, random_state=rng)
        held = holdings(pd.Series(rng.uniform(1, 2, 20), prices.columns), "value")
        hidden = prices.copy()
        hidden.iloc[:-100, :4] = np.nan
        short, whole = (read(held, data, kind="prices").panels[0] for data in (hidden, prices))
        found, full = (np.sort(p.portfolios[0].history(p, 0, 1000))[9] for p in (short, whole))
        errors.append(abs(found / full - 1))
    assert np.median(errors) < 0.05
