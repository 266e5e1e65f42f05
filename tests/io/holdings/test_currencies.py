"""A book in several currencies, against its revaluation in pandas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import varena
from books import FIRM, NAMES, PRICES, RATES, converted, in_base, read, scenarios
from varena import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ONE_BOOK = FIRM.drop(columns="desk")
RUN = {"models": "historical", "window": 200, "recommend": False, "losses": "tick", "draws": 99}


def history(dataset):
    panel = dataset.panels[-1]
    return panel.portfolios[0].history(panel, 0, len(panel.dates))


@pytest.mark.parametrize("base", ["EUR", "USD"])
def test_each_desk_and_the_firm_equal_a_plain_revaluation_and_the_parts_sum_to_the_whole(base):
    rows = varena.forecast(
        PRICES, holdings=FIRM, models="historical", window=400, **converted(base)
    )
    rows = rows.set_index("portfolio")
    pnl = {
        desk: scenarios(own, base)[-400:] for desk, own in [*FIRM.groupby("desk"), ("total", FIRM)]
    }
    for name, days in pnl.items():
        row, worst = rows.loc[name], np.sort(days)[:4]
        assert [row["var"], row["es"]] == pytest.approx([worst[-1], worst.mean()], rel=1e-10)
        assert sum(row["contributions"].values()) == pytest.approx(row["var"])
        assert row["currency"] == base
    total, worst_days = rows.loc["total"], pnl.pop("total").nsmallest(4).index
    desks = pd.DataFrame(pnl).loc[worst_days]
    assert total["desk_contributions"] == pytest.approx(desks.iloc[-1].to_dict())
    assert total["desk_es_contributions"] == pytest.approx(desks.mean().to_dict())
    assert total["diversification_var"] == pytest.approx(
        total["var"] - rows["var"].drop("total").sum()
    )
    still_prices = PRICES * 0 + PRICES.iloc[-1]
    assert total["currency_es"] == pytest.approx(
        scenarios(FIRM, base, still_prices)[worst_days].mean()
    )


@pytest.mark.parametrize("horizon", [1, 10])
def test_the_realised_pnl_is_the_change_in_the_books_value(horizon):
    options = {"test_days": 30, "horizon": horizon, "scaling": "sqrt"}
    run = varena.run(PRICES, holdings=ONE_BOOK, **RUN, **options, **converted())
    found = run.forecasts.set_index("date")["return"].dropna()
    right = in_base(FIRM, "EUR").sum(axis=1).diff(horizon).shift(1 - horizon)
    np.testing.assert_allclose(found, right[found.index], rtol=1e-9)


def test_markets_with_their_own_holidays_are_revalued_at_their_last_close_and_the_days_rate():
    rng, prices = np.random.default_rng(1), PRICES.copy()
    for market in ("ABCD", "EFG", "HIJ"):
        prices.iloc[rng.integers(1, 410, 12), [*map(NAMES.index, market)]] = np.nan
    rates = RATES.drop(RATES.index[rng.integers(1, 410, 8)])
    found = history(read(ONE_BOOK, prices, **converted("USD", rates)))
    prices = prices.dropna(how="all").ffill()
    right = scenarios(FIRM, "USD", prices, rates.reindex(PRICES.index).ffill())
    np.testing.assert_allclose(found, right, atol=1e-8)


def test_an_asset_that_trades_on_weekends_needs_no_weekend_rates():
    prices = PRICES[["A"]].set_axis(pd.date_range("2019-01-01", periods=len(PRICES)))
    found = history(read(ONE_BOOK[:1], prices, **converted()))
    right = scenarios(FIRM[:1], "EUR", prices, RATES.reindex(prices.index).ffill())
    np.testing.assert_allclose(found, right, atol=1e-8)


def test_dated_statements_in_the_base_currency_are_converted_at_their_own_days_rates():
    first, second = PRICES.index[[380, 400]]
    values = in_base(FIRM, "EUR")
    book = pd.concat(
        FIRM[["asset", "currency"]].assign(**{"As of": day, "Value (EUR)": size * values.loc[day]})
        for day, size in ((first, 1), (second, 2))
    )
    run = varena.run(PRICES, holdings=book.reset_index(drop=True), **RUN, **converted())
    found = run.forecasts.set_index("date")["return"]
    right = values.sum(axis=1).diff() * np.where(PRICES.index > second, 2, 1)
    np.testing.assert_allclose(found, right[381:], rtol=1e-9)


def test_simulated_sums_compound_to_the_pnl_of_the_period():
    panel = read(ONE_BOOK, **converted()).panels[0]
    book, days = panel.portfolios[0], len(panel.dates)
    sums = pd.DataFrame(panel.returns).rolling(10).sum()[9:].to_numpy()
    values = in_base(FIRM, "EUR")
    right = values.pct_change(10)[10:] @ values.iloc[-1]
    errors = [
        (totals @ book.weights[-1] - right).std()
        for totals in (
            book.compound(panel, days, sums, None, 10),
            book.compound(replace(panel, rate_columns=None), days, sums, None, 10),
            sums,
        )
    ]
    assert errors == sorted(set(errors))  # Each term of the second order takes some error away.


def test_no_later_price_or_rate_enters_a_forecast():
    later = (PRICES.index > "2020-03-02")[:, None]
    options = {"holdings": FIRM, "models": "historical", "end": "2020-03-02"}
    found = [
        varena.forecast(PRICES * f, **options, **converted(rates=RATES * f))["var"].tolist()
        for f in (1, np.where(later, 3, 1))
    ]
    assert found[0] == found[1]


@pytest.mark.parametrize("header", ["USD", "USD/EUR", "EUR/USD"])
def test_a_rates_direction_is_never_guessed(header):
    with pytest.raises(InputError, match=r"which way its rate is quoted.*--fx-per EUR"):
        read(ONE_BOOK[:2], base_currency="EUR", fx=RATES[["USD"]].set_axis([header], axis=1))


def test_a_rate_that_is_upside_down_contradicts_the_files_values():
    book = ONE_BOOK[:4].assign(**{"Value EUR": in_base(FIRM[:4], "EUR").iloc[-1]})
    with pytest.raises(InputError, match="right way round"):
        read(book, base_currency="EUR", fx=RATES.rename(columns={"USD": "USDEUR"})[["USDEUR"]])


def test_a_stale_rate_is_carried_and_named_and_then_stops_the_forecast():
    options = {"holdings": ONE_BOOK, "models": "historical", "window": 400}
    holed = RATES.assign(JPY=RATES["JPY"][:-3])
    [row] = varena.forecast(PRICES, **options, **converted(rates=holed)).itertuples()
    assert row.var == pytest.approx(np.sort(scenarios(FIRM, "EUR", rates=holed.ffill())[-400:])[3])
    assert "carried forward" in row.note and "JPY" in row.note
    for base in ("EUR", "USD"):  # A cross rate is as old as its older leg.
        with pytest.raises(InputError, match="no rate of JPY after"):
            varena.forecast(
                PRICES, **options, **converted(base, RATES.assign(JPY=RATES["JPY"][:-9]))
            )


@pytest.mark.parametrize(
    ("rates", "message"),
    [
        (RATES.drop(columns="JPY"), "no rate that links JPY to EUR"),
        (RATES[-1:], "has no return"),
        (RATES.assign(JPY=120.0), "rate of JPY never changes"),
        (RATES.assign(JPY=RATES["JPY"][::5]), "has no price"),
    ],
    ids=["absent", "today's alone", "constant", "weekly"],
)
def test_rates_that_cannot_show_the_risk_are_refused(rates, message):
    with pytest.raises(InputError, match=message):
        read(ONE_BOOK, **converted(rates=rates))


def test_a_small_holding_whose_rate_starts_late_shortens_no_history():
    book = pd.concat([ONE_BOOK, pd.DataFrame([["Cash", 5000, "SEK"]], columns=ONE_BOOK.columns)])
    late = history(read(book, **converted(rates=RATES.assign(SEK=RATES["SEK"][-100:]))))
    assert np.sort(late)[3] == pytest.approx(
        np.sort(history(read(book, **converted())))[3], rel=0.01
    )
    assert len(late) == len(PRICES) - 1


def test_pence_become_pounds_before_they_are_converted():
    book = pd.DataFrame({"asset": ["A", "B"], "quantity": [1e4, 50], "currency": ["GBp", "GBP"]})
    right = scenarios(book.assign(quantity=[100, 50], currency="GBP"), "EUR")
    np.testing.assert_allclose(history(read(book, **converted())), right, atol=1e-9)


def test_only_the_pnl_of_a_future_is_in_its_currency():
    book = pd.DataFrame({"asset": ["A"], "quantity": [3], "multiplier": [50], "currency": ["USD"]})
    rate = 1 / RATES["USD"]
    right = (
        150 * PRICES["A"].iloc[-1] * PRICES["A"].pct_change() * rate.iloc[-1] * rate / rate.shift()
    )
    np.testing.assert_allclose(history(read(book, **converted())), right[1:], atol=1e-9)


@pytest.mark.parametrize(
    "stated",
    [
        {"multiplier": 10, "Type": "Corporate Bond"},
        {"multiplier": 10, "Asset Class": "Equity"},
        {"Price": PRICES["A"].iloc[-1], "value": 30 * PRICES["A"].iloc[-1]},
    ],
)
def test_a_foreign_holding_with_a_multiplier_is_not_a_future_without_evidence(stated):
    book = pd.DataFrame({"asset": ["A"], "quantity": [3], "currency": ["USD"]})
    with pytest.raises(InputError, match="multiplier of 10, and may be a future"):
        read(book.assign(**stated), **converted())
    future = history(read(book.assign(multiplier=10), **converted()))
    np.testing.assert_allclose(
        history(read(book.assign(**stated | {"Type": "Future"}), **converted())), future
    )
    in_full = book.assign(**stated | {"quantity": 30, "multiplier": 1})
    right = scenarios(book.assign(quantity=30), "EUR")
    np.testing.assert_allclose(history(read(in_full, **converted())), right, atol=1e-9)
    read(book.assign(**stated), **converted("USD"))  # In the base currency, the kind is immaterial.


def test_a_rate_near_a_hundred_is_taken_neither_for_pence_nor_for_a_quote_in_percent():
    rates = RATES.assign(JPY=100 * RATES["JPY"] / RATES["JPY"].iloc[-1])
    book, prices = ONE_BOOK[-5:-2], PRICES.iloc[-1][list("HIJ")].to_numpy()
    values = book["quantity"] * prices / 100
    with pytest.raises(InputError, match="is unclear"):  # They may be bonds, valued in yen.
        read(book.assign(**{"Market Value": values}), **converted(rates=rates))
    for stated in ({"Value (EUR)": values}, {"Price": prices / 100, "Value (EUR)": values}):
        found = history(read(book.assign(**stated), **converted(rates=rates)))
        np.testing.assert_allclose(found, scenarios(book, "EUR", rates=rates), atol=1e-8)
    with pytest.raises(InputError, match="has a price of"):  # These data were converted already.
        read(book.assign(Price=prices), PRICES / 100, **converted(rates=rates))


def test_values_alone_need_their_currency_settled(file):
    path = file("Symbol,Market Value,Currency\nA,1000,USD\nE,500,EUR\n")
    with pytest.raises(InputError, match=r"value=Market Value.* own currency.*base-value="):
        read(path, **converted())
    for role, value in (("value", 1000 / RATES["USD"].iloc[-1]), ("base-value", 1000)):
        panel = read(path, holdings_columns={role: "Market Value"}, **converted()).panels[0]
        assert panel.portfolios[0].values == pytest.approx([value, 500, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,quantity\nA,10\n", "does not say in which currency A is"),
        ("asset,quantity,currency\nA,10,USD\nCash,99,\n", "in which currency Cash is"),
        ("asset,quantity,currency\nA,10,USD\nA,5,EUR\n", "A in USD and EUR"),
        ("asset,quantity,Currency,Market Currency\nH,10,USD,JPY\n", "currency=Currency"),
        ("asset,quantity,currency\nA,10,USD\nJPY cash,99,EUR\n", "says JPY"),
        ("asset,quantity,Ccy,Waarde\nA,10,USD,213\nCash,,JPY,99\n", "cash in JPY has neither"),
    ],
)
def test_a_row_of_doubtful_currency_stops_the_run(file, text, message):
    with pytest.raises(InputError, match=message):
        read(file(text), **converted())


def test_cash_that_is_marked_short_is_owed(file):
    path = file("asset,quantity,side,currency\nE,10,long,EUR\nCash,500,short,USD\n")
    values = read(path, **converted()).panels[0].portfolios[0].values
    assert values[-1] == pytest.approx(-500 / RATES["USD"].iloc[-1])


def test_a_runs_folder_keeps_the_conversion_and_its_study_repeats_it(tmp_path):
    PRICES.to_csv(prices := tmp_path / "prices.csv")
    RATES.to_csv(rates := tmp_path / "rates.csv")
    book = FIRM.assign(multiplier=np.where(FIRM["asset"] == "B", 10, np.nan))
    options = {"holdings": book, **converted(rates=rates)}
    run = varena.run(prices, test_days=5, out=tmp_path / "run", **RUN, **options)
    again = varena.run(tmp_path / "run/study.toml", out=tmp_path / "again")
    np.testing.assert_allclose(again.forecasts["var"], run.forecasts["var"], rtol=1e-12)
    judged = varena.evaluate(tmp_path / "run/forecasts.parquet", losses="tick", draws=99)
    assert set(run.forecasts["currency"]) == set(judged.forecasts["currency"]) == {"EUR"}
    assert "1% VaR in EUR" in (tmp_path / "run/report.html").read_text("utf-8")
    direct = varena.forecast(prices, models="historical", window=200, **options)
    stored = varena.forecast(tmp_path / "run")
    assert stored["var"].tolist() == direct["var"].tolist()
    assert stored["desk_contributions"].iloc[-1] == direct["desk_contributions"].iloc[-1]
    with pytest.raises(InputError, match="give the new exchange rates too"):
        varena.forecast([tmp_path / "run", prices], holdings=book)


def test_a_fit_names_the_currency_of_its_figures():
    fit = varena.fit(PRICES, holdings=ONE_BOOK, model="ewma", dist="normal", **converted("EUR"))
    assert "figures are in EUR, for" in " ".join(fit.notes)
