import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from samples import ecb_returns
from toys import Flat, in_process, noise
from varena_distributions.t import StudentT

FX = ecb_returns(start="2006", end="2008")
MODELS = ["historical", "ewma", "gjr", "ewma-cov", "dcc", "combination:rule=tick"]
DISTS = ["normal", "t", "nonparametric"]
NUMBERS = ["var", "es", "mean", "sigma"]


@pytest.mark.parametrize(
    ("options", "rows"),
    [
        ({}, lambda t: (t - 100, t)),
        ({"expanding": True}, lambda t: (20, t)),
        ({"refit_every": 0}, lambda t: (20, 120)),
        ({"refit_every": 7}, lambda t: (t - (t - 120) % 7 - 100, t - (t - 120) % 7)),
    ],
)
def test_each_day_is_forecast_from_its_own_window(options, rows):
    data = noise(420)
    table = in_process(data, [Flat], window=100, test_days=300, weights=[0.3, -0.9], **options)
    returns = data.to_numpy() @ [0.3, -0.9]
    sigma = [np.sqrt(np.mean(returns[slice(*rows(t))] ** 2)) for t in range(120, 420)]
    assert list(table["date"]) == list(data.index[120:])
    np.testing.assert_allclose(table["return"], returns[120:])
    np.testing.assert_allclose(table["var"], stats.norm.ppf(0.01, scale=sigma))
    np.testing.assert_allclose(table["es"], -2.665214220345808 * np.array(sigma))
    np.testing.assert_allclose(table["pit"], stats.norm.cdf(returns[120:], scale=sigma))


@pytest.mark.parametrize("refit_every", [1, 9])
def test_no_forecast_moves_when_its_own_day_or_a_later_one_changes(refit_every):
    changed = FX.copy()
    changed.iloc[-20] = -20
    changed.iloc[-19:] = FX.iloc[:19].to_numpy()
    before, after = (
        in_process(data, MODELS, DISTS, window=500, test_days=60, refit_every=refit_every)
        for data in (FX, changed)
    )
    known = before["date"] <= FX.index[-20]
    pd.testing.assert_frame_equal(before[known][NUMBERS], after[known][NUMBERS], check_exact=True)
    assert (before["var"] != after["var"])[before["date"] == FX.index[-19]].all()


@pytest.mark.parametrize("tails", ["joint", "residuals"])
def test_forecasts_scale_with_the_unit(tails):
    percent, decimal, points = (
        in_process(FX * unit, MODELS, DISTS, window=500, test_days=40, tails=tails)
        for unit in (1, 0.01, 100)
    )
    assert set(percent["status"]) == {"ok"}
    assert (percent["es"] <= percent["var"]).all()
    for other, unit in ((decimal, 0.01), (points, 100)):
        np.testing.assert_allclose(other[NUMBERS] / unit, percent[NUMBERS], rtol=1e-6, atol=1e-9)
        np.testing.assert_allclose(other["pit"], percent["pit"], rtol=1e-6)


def test_the_table_says_how_each_shape_was_estimated():
    for tails, of_t in (("joint", "joint"), ("residuals", "residuals")):
        table = in_process(FX, ["garch"], DISTS, window=500, test_days=3, tails=tails)
        found = dict(zip(table["dist"], table["tails"], strict=True))
        assert found == {"normal": "none", "t": of_t, "nonparametric": "residuals"}
        assert table.groupby("date")["sigma"].nunique().max() == (2 if tails == "joint" else 1)


class Unmirrored(StudentT):
    name = "unmirrored"

    def mirror(self, shape):
        return None


def test_a_short_position_is_a_long_one_in_the_negated_asset():
    options = {
        "dists": [*DISTS, Unmirrored],
        "window": 500,
        "test_days": 20,
        "levels": [0.01, 0.95],
    }
    short = in_process(FX, ["historical", "garch", "ccc"], sides=["short"], **options)
    long = in_process(-FX, ["historical", "garch", "ccc"], **options)
    columns = ["return", "pit", *NUMBERS]
    assert set(short["level"]) == {0.01, 0.05}
    np.testing.assert_allclose(short[columns], long[columns], rtol=1e-6)


def test_weights_that_change_by_date_are_those_known_the_day_before(tmp_path):
    weights = pd.DataFrame([[1, 0, 0], [0, 2, 0]], FX.index[[0, -5]], FX.columns)
    weights.to_csv(tmp_path / "weights.csv")
    options = {"window": 300, "test_days": 10}
    moving = in_process(FX, ["ewma-cov"], weights=str(tmp_path / "weights.csv"), **options)
    first, second = (
        in_process(FX[[c]] * k, ["ewma"], **options) for c, k in (("USD", 1), ("GBP", 2))
    )
    expected = pd.concat([first[:6], second[6:]])
    np.testing.assert_allclose(moving[["return", "var"]], expected[["return", "var"]], rtol=1e-6)


@pytest.mark.parametrize("fault", ["raise", "huge", "nan", "negative", "unconverged"])
def test_a_bad_refit_keeps_the_last_good_estimates_and_marks_the_day(fault):
    data = noise(columns="A")
    data.iloc[350] = 3.25
    table = in_process(data, [Flat(fault=fault)], window=100, test_days=100)
    assert list(np.flatnonzero(table["status"] != "ok")) == [51]
    assert table["status"][51] == "stale" and table["note"][51]
    assert table["var"][51] == table["var"][50]


def test_a_day_with_no_good_fit_before_it_has_no_forecast_but_keeps_its_row():
    data = noise(columns="A")
    data.iloc[299] = 3.25
    table = in_process(data, [Flat(fault="raise")], window=100, test_days=100)
    assert list(table["status"]) == ["failed"] + ["ok"] * 99
    assert np.isnan(table["var"][0]) and np.isfinite(table["return"][0])
    assert table["note"][0] == "ZeroDivisionError: on purpose"


class Touchy(varena.Gaussian):
    name = "touchy"

    def cdf(self, z, shape):
        if (z > 100).any():
            raise OverflowError("too far")
        return super().cdf(z, shape)


def test_a_distribution_that_raises_costs_only_its_own_day():
    data = noise(columns="A")
    data.iloc[390] = 1000
    table = in_process(data, ["sma"], ["normal", Touchy], window=300, test_days=20)
    failed = table[table["status"] != "ok"]
    assert failed[["dist", "date"]].to_numpy().tolist() == [["touchy", data.index[390]]]


def test_combinations_equal_their_definitions():
    rules = [f"combination:rule={rule}:days=30" for rule in ("mean", "median", "tick")]
    table = in_process(FX, ["historical", "ewma", "sma", "garch", *rules], window=300, test_days=80)
    var = table.pivot(index="date", columns="model", values="var")
    members = var.drop(columns=rules)
    errors = members.rsub(table.groupby("date")["return"].first(), axis=0)
    merits = 1 / (errors * (0.01 - (errors < 0))).rolling(30, min_periods=20).mean().shift()
    weights = merits.div(merits.sum(axis=1), axis=0).fillna(1 / 4)
    np.testing.assert_allclose(var[rules[0]], members.mean(axis=1))
    np.testing.assert_allclose(var[rules[1]], members.median(axis=1))
    np.testing.assert_allclose(var[rules[2]], (members * weights).sum(axis=1))


@pytest.mark.parametrize("dist", ["normal", "nonparametric"])
def test_a_portfolio_that_holds_nothing_costs_the_others_no_forecast(dist):
    data, steady = noise(), {"steady": [0.5, 0.5]}
    weights = pd.DataFrame({"A": [1, 0, 1], "B": [1, 0, 1]}, data.index[[0, -9, -6]])
    options = {"models": ["ewma-cov"], "dists": [dist], "window": 200, "test_days": 20}
    both = in_process(data, portfolios=steady | {"idle": {"weights": weights}}, **options)
    alone = in_process(data, portfolios=steady, **options)
    assert list(both["var"][both["portfolio"] == "steady"]) == list(alone["var"])
    gaps = both[both["status"] != "ok"]
    assert list(gaps["date"]) == list(data.index[-8:-5])
    assert set(gaps["note"]) == {"the portfolio holds nothing on this day"}
