"""Contributions, stressed figures, and money in what is shown."""

import json

import numpy as np
import pandas as pd
import pytest

import varena
from books import NAMES, PRICES, QUANTITIES, holdings, revalued
from toys import QUIET
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.compute import compute
from varena.core.tournament.plan import make_plan
from varena.io.load import load_dataset
from varena.report.forecast import as_json, show_forecasts

BOOK = {"holdings": holdings(), "window": 300, "jobs": 1}
SCENARIOS = revalued(PRICES)
MODELS = {"models": "historical,historical:days=250,age-weighted,ewma-cov,ewma", "dists": "normal"}


@pytest.fixture(scope="module")
def rows():
    return varena.forecast(PRICES, levels="0.01,0.05", sides="long,short", **MODELS, **BOOK)


def test_contributions_sum_to_the_figures_of_every_model_that_gives_them(rows):
    for row in rows.itertuples():
        for parts, whole in (
            (row.contributions, row.var_money),
            (row.es_contributions, row.es_money),
        ):
            assert list(parts) == ([] if row.model == "ewma" else NAMES)
            assert not parts or sum(parts.values()) == pytest.approx(whole, rel=1e-12)


def test_historical_contributions_are_the_assets_pnl_on_the_worst_days(rows):
    row = rows.query("model == 'historical:days=250' and side == 'short' and level == 0.01").iloc[0]
    days = -SCENARIOS[-250:]
    worst = days.loc[days.sum(axis=1).nsmallest(3).index]
    assert row["contributions"] == pytest.approx(worst.iloc[2].to_dict())
    assert row["es_contributions"] == pytest.approx(([1, 1, 0.5] @ worst / 2.5).to_dict())


def test_a_contribution_is_the_slope_of_the_figure_in_the_position(rows):
    nudged = BOOK | {
        "holdings": holdings(QUANTITIES * np.where(QUANTITIES.index == "D", 1 + 1e-6, 1))
    }
    after = varena.forecast(PRICES, levels="0.01,0.05", sides="long,short", **MODELS, **nudged)
    given = rows["model"] != "ewma"
    for figure, column in (("var", "contributions"), ("es", "es_contributions")):
        slopes = (after[figure] - rows[figure])[given] / 1e-6
        np.testing.assert_allclose([parts["D"] for parts in rows[column][given]], slopes, rtol=1e-4)


def test_weights_and_long_horizons_have_contributions_too():
    options = {"models": "historical", "horizon": 4, "scaling": "sqrt", "window": 300}
    [row] = varena.forecast(PRICES, weights="A=1,B=-0.5", **options).itertuples()
    days = (100 * np.log(PRICES[["A", "B"]]).diff() * [1, -0.5])[-300:]
    third = days.loc[days.sum(axis=1).nsmallest(3).index[-1]]
    assert row.contributions == pytest.approx((2 * third).to_dict())
    options |= {"models": "historical:overlapping=true", "scaling": "simulate"}
    [row] = varena.forecast(PRICES, weights="A=1,B=-0.5", **options).itertuples()
    periods = days.rolling(4).sum().dropna()
    third = periods.loc[periods.sum(axis=1).nsmallest(3).index[-1]]
    assert row.contributions == pytest.approx(third.to_dict())


class Worst(varena.QuantileFit):
    def __init__(self, returns, shift):
        self.returns, self.shift = returns, shift

    def forecast(self):
        return self.returns.min(), None

    def day_weights(self):
        return np.roll(self.returns == self.returns.min(), self.shift), None

    def update(self, row):
        self.returns = np.append(self.returns, row)


class WorstDay(varena.QuantileModel):
    name = "worst-day"
    shift: int = 0

    def fit(self, window, previous, level):
        return Worst(window.returns, self.shift)


def test_any_plugin_can_give_contributions_and_wrong_ones_are_withheld():
    registry = Registry.load()
    models = [registry.adopt(WorstDay(shift=shift)) for shift in (0, 1)]
    study = Study.read({"holdings": holdings(), "window": 300, "models": models})
    plan = make_plan(
        study.model_copy(update={"test_days": 0}), load_dataset(PRICES, study), registry, True
    )
    right, wrong = (compute(task, plan.dataset.panels[0]) for task in plan.tasks)
    days = SCENARIOS[-300:]
    np.testing.assert_allclose(right.contributions[0], days.loc[days.sum(axis=1).idxmin()])
    assert np.isnan(right.contributions[1]).all() and not wrong.contributions.size
    assert "do not add up" in wrong.notes[-1]
    np.testing.assert_array_equal(wrong.numbers, right.numbers)


def test_stressed_figures_are_those_of_the_worst_250_days(rows):
    for (side, level), board in rows.groupby(["side", "level"]):
        pnl, rank = SCENARIOS.sum(axis=1) * (1 if side == "long" else -1), int(250 * level)
        spans = {}
        for first in range(len(pnl) - 249):
            ordered = np.sort(pnl.to_numpy()[first : first + 250])
            es = (ordered[:rank].sum() + ordered[rank] / 2) / (rank + 0.5)
            spans[pnl.index[first], pnl.index[first + 249]] = ordered[rank], es
        row = board.iloc[0]
        found = row["stressed_var_money"], row["stressed_es_money"]
        assert found == pytest.approx(np.min(list(spans.values()), axis=0))
        assert found[0] == pytest.approx(spans[row["stressed_from"], row["stressed_to"]][0])
        assert found[1] == pytest.approx(spans[row["stressed_es_from"], row["stressed_es_to"]][1])
        assert found[0] <= board.query("model == 'historical:days=250'")["var"].item() * (1 - 1e-12)


def test_stressed_es_comes_from_the_year_of_the_worst_es():
    returns = np.tile([0.1, -0.1], 400)
    returns[[10, 20, 30]], returns[700] = -2.0, -15.0  # A bad year, and a later single crash.
    options = {"kind": "returns", "unit": "percent", "value": 100, "models": "historical"}
    row = varena.forecast(returns, **options).iloc[0]
    assert row["stressed_var_money"] == pytest.approx(-2)
    assert row["stressed_es_money"] == pytest.approx(-(15 + 1.5 * 0.1) / 2.5)
    assert row["stressed_to"] < 701 <= row["stressed_es_to"]


@pytest.mark.filterwarnings("ignore:.*not daily")
def test_data_that_are_not_daily_give_no_stressed_figures():
    monthly = PRICES.set_axis(pd.date_range("1980-01-31", periods=len(PRICES), freq="ME"))
    row = varena.forecast(monthly, columns="A", value=1e6, models="historical").iloc[0]
    assert np.isfinite(row["var_money"]) and np.isnan(row["stressed_var_money"])


def test_a_value_gives_stressed_figures_once_there_are_250_days():
    options = {"columns": "A", "value": 1e6, "models": "historical"}
    row = varena.forecast(PRICES[:251], **options).iloc[0]
    assert row["stressed_var_money"] == pytest.approx(
        1e6 * np.sort(PRICES["A"][:251].pct_change())[2]
    )
    [short] = json.loads(as_json(varena.forecast(PRICES[:250], **options)))
    assert short["stressed_var_money"] is short["stressed_from"] is None


def test_the_terminal_speaks_in_money(rows, capsys):
    show_forecasts(rows)
    shown, first = capsys.readouterr().out, rows.iloc[0]
    assert "VaR in money" in shown and "VaR %" not in shown
    for amount in (first["var"], first["stressed_es_money"], first["es_contributions"]["D"]):
        assert f"{amount:,.0f}" in shown
    assert json.loads(as_json(rows))[0]["stressed_to"] == f"{first['stressed_to']:%Y-%m-%d}"


def test_a_report_says_which_figures_are_money():
    portfolios = {"desk": {"holdings": holdings()}, "fund": {"columns": ["A", "B"], "value": 1e6}}
    options = QUIET | {"kind": "prices", "recommend": False, "models": "historical", "window": 300}
    result = varena.run(PRICES, portfolios=portfolios, test_days=30, jobs=1, **options)
    means = result.forecasts.groupby("portfolio")["var_money"].mean()
    board = result.table("leaderboard").set_index("portfolio")
    assert board["mean_var"]["desk"] == pytest.approx(means["desk"])
    assert board["mean_var_money"]["fund"] == pytest.approx(means["fund"])
    assert pd.isna(board["mean_var_money"]["desk"])
    assert result.plot("var", portfolios="desk").axes[0].get_ylabel() == "P&L in money"
