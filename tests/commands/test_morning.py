"""The morning's sheet of a firm: what-if, marginal VaR, horizons, stress, and the log."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from books import FIRM, PRICES, RATES, converted, in_base, scenarios
from varena import InputError
from varena.io.runs.log import read_log
from varena.report.forecast import as_json, show_forecasts

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ONE_BOOK = FIRM.drop(columns="desk")
TRADES = pd.DataFrame(
    [("Asia", "H", -9000, "JPY"), ("Asia", "C", 70, "USD"), ("Europe", "Cash", -1e5, "SEK")],
    columns=FIRM.columns,
)
SCORING = {"tests": "none", "losses": "tick", "comparisons": "none", "draws": 99}


def forecast(book=FIRM, prices=PRICES, **options):
    usual = {"models": "historical", "dists": "normal", "window": 300, "jobs": 1, **converted()}
    return varena.forecast(prices, holdings=book, **usual | options)


def plain_var(book, prices=PRICES):
    return np.sort(scenarios(book, "EUR", prices)[-300:])[2]


@pytest.mark.slow
@pytest.mark.parametrize("trades", [TRADES, TRADES[:1], TRADES[2:]], ids=["all", "one", "cash"])
def test_what_if_equals_two_separate_forecasts(trades):
    options = {"models": "historical,ewma-cov,ewma"}
    found = forecast(what_if=trades, **options)
    before, after = (forecast(book, **options) for book in (FIRM, pd.concat([FIRM, trades])))
    assert found["var"].tolist() == before["var"].tolist()
    for figure in ("var", "es"):
        right = after[figure] - before[figure]
        np.testing.assert_allclose(found[f"{figure}_change"], right, atol=1e-7)
    assert found["var_change"].iloc[-1]


def test_a_ticket_of_buys_and_sells_takes_the_books_currency_and_contract_size(tmp_path):
    book = ONE_BOOK.assign(multiplier=np.where(FIRM["asset"] == "B", 50, np.nan))
    ticket = tmp_path / "ticket.csv"
    ticket.write_text("Trade Date,Side,Symbol,Qty\n2020-08-11,Sell,B,30\n2020-08-11,Buy,H,500\n")
    traded = book.assign(
        quantity=book["quantity"] + book["asset"].map({"B": -30, "H": 500}).fillna(0)
    )
    found = forecast(book, what_if=ticket).iloc[0]
    assert found["var"] + found["var_change"] == pytest.approx(forecast(traded)["var"].item())


def test_trades_for_an_unknown_desk_are_refused():
    with pytest.raises(InputError, match="has trades for 'Rates'"):
        forecast(what_if=TRADES.assign(desk="Rates"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "side"), [("historical", "long"), ("ewma-cov", "long"), ("sma-cov", "short")]
)
def test_marginal_var_equals_a_finite_difference(model, side):
    options = {"models": model, "sides": side}
    row = forecast(ONE_BOOK, **options).iloc[0]
    for asset, currency in (("B", "USD"), ("F", "EUR"), ("J", "JPY"), ("Cash", "GBP")):
        step = pd.DataFrame([(asset, 1e-3, currency)], columns=ONE_BOOK.columns)
        change = forecast(pd.concat([ONE_BOOK, step]), **options)["var"].item() - row["var"]
        added = in_base(step, "EUR").iloc[-1].item() * (1 if side == "long" else -1)
        name = "GBP (currency)" if asset == "Cash" else asset
        assert row["marginal_var"][name] == pytest.approx(change / added, rel=1e-4)


def test_a_desks_part_is_the_derivative_of_the_firms_var_by_its_size():
    total = forecast(models="ewma-cov").iloc[-1]
    for desk, part in total["desk_contributions"].items():
        larger = FIRM.assign(
            quantity=FIRM["quantity"] * np.where(FIRM["desk"] == desk, 1 + 1e-6, 1)
        )
        change = forecast(larger, models="ewma-cov")["var"].iloc[-1] - total["var"]
        assert part == pytest.approx(change / 1e-6, rel=1e-4)


def test_the_desks_parts_sum_to_the_whole_on_a_holiday_of_one_desk():
    prices = PRICES.copy()
    prices.loc[prices.index[-1], list("HIJ")] = np.nan
    rows = forecast(prices=prices, models="ewma-cov")
    assert rows["as_of"].nunique() == 2
    assert sum(rows["desk_contributions"].iloc[-1].values()) == pytest.approx(rows["var"].iloc[-1])


def test_several_horizons_equal_a_forecast_of_each():
    options = {"models": "ewma-cov", "levels": "0.01,0.025", "paths": 1000}
    together = forecast(ONE_BOOK, horizon="1,10", **options)
    apart = pd.concat([forecast(ONE_BOOK, horizon=days, **options) for days in np.array([1, 10])])
    assert (
        together[["horizon", "var", "es"]].values.tolist()
        == apart[["horizon", "var", "es"]].values.tolist()
    )


def test_a_given_period_of_stress_is_used_whole_or_refused():
    row = forecast(ONE_BOOK, stress="2019-03:2019-10", levels=0.025).iloc[0]
    days = np.sort(scenarios(FIRM, "EUR")["2019-03":"2019-10"])
    assert len(days) == 175  # So the tail holds 4.375 days.
    assert row["stressed_var_money"] == pytest.approx(days[4])
    assert row["stressed_es_money"] == pytest.approx((days[:4].sum() + 0.375 * days[4]) / 4.375)
    for period in ("2018-06:2019-06", "2020-01:2020-12", "2019-10:2019-03"):
        with pytest.raises(InputError, match="do not cover --stress"):
            forecast(ONE_BOOK, stress=period)


def test_the_change_since_yesterday_is_split_between_the_market_and_the_trades(tmp_path, capsys):
    log, traded = tmp_path / "log.csv", pd.concat([FIRM, TRADES], ignore_index=True)
    forecast(prices=PRICES[:-1], log=log, levels="0.01,0.025")
    rows = forecast(traded, log=log, levels="0.01,0.025")
    found = rows[rows["level"] == 0.01].set_index("portfolio")
    total = found.loc["total"]
    assert total["var_change_market"] == pytest.approx(
        plain_var(FIRM) - plain_var(FIRM, PRICES[:-1])
    )
    assert total["var_change_trades"] == pytest.approx(plain_var(traded) - plain_var(FIRM))
    assert found.loc["Americas", "var_change_trades"] == 0

    kept = pd.read_csv(log)
    assert kept["position"].notna().sum() == 10 and len(kept) == 20  # Five portfolios, two days.
    for column in ("var_change_trades", "stressed_var_money"):
        np.testing.assert_allclose(kept[column][10:], rows[column])
    assert json.loads(as_json(rows))[-1]["previous_as_of"] == str(PRICES.index[-2].date())
    show_forecasts(rows)
    printed = capsys.readouterr().out
    assert f"{total['var_change_trades']:+,.0f}" in printed and "in EUR" in printed


def test_a_split_overnight_is_no_trade(tmp_path):
    forecast(ONE_BOOK, PRICES[:-1], log=tmp_path / "log.csv")
    book = ONE_BOOK.assign(quantity=FIRM["quantity"] * np.where(FIRM["asset"] == "B", 4, 1))
    row = forecast(book, PRICES.assign(B=PRICES["B"] / 4), log=tmp_path / "log.csv").iloc[0]
    assert row["var_change_trades"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 3])
def test_the_log_scores_a_converted_book_on_its_change_in_value(tmp_path, horizon):
    log = tmp_path / "log.csv"
    for day in range(410, 413):
        forecast(prices=PRICES[:day], log=log, horizon=horizon, scaling="sqrt", base_currency="USD")
    with pytest.raises(InputError, match="--fx FILE"):
        varena.evaluate([log, PRICES], **SCORING)
    scored = varena.evaluate([log, PRICES], fx=RATES, fx_per="EUR", **SCORING).forecasts
    for name, book in [*FIRM.groupby("desk"), ("total", FIRM)]:
        right = in_base(book, "USD").sum(axis=1).diff(horizon)[409 + horizon : 412 + horizon]
        np.testing.assert_allclose(scored["return"][scored["portfolio"] == name], right, rtol=1e-9)
    assert set(scored["currency"]) == {"USD"}
    with pytest.raises(InputError, match="each currency its own --log"):
        forecast(log=log)


def test_a_log_of_0_2_gains_the_new_columns_and_keeps_every_cell(tmp_path):
    log = Path(shutil.copy(Path(__file__).parents[1] / "release/0.2/log.csv", tmp_path))
    cells, rows = pd.read_csv(log, dtype=str), read_log(log)
    issued = forecast(log=log)
    after = pd.read_csv(log, dtype=str)
    pd.testing.assert_frame_equal(after[cells.columns][: len(cells)], cells)
    assert repr(read_log(log)[: len(rows)]) == repr(rows)
    assert after["currency"].dropna().tolist() == ["EUR"] * len(issued)
