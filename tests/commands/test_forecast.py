import numpy as np
import pandas as pd
import pytest

import varena
from samples import ecb_returns
from toys import QUIET, forecasts

pytestmark = pytest.mark.filterwarnings("ignore:.*did not pass")

FX = ecb_returns(start="2005", end="2008-10")
STUDY = {
    "models": ["historical", "gjr", "dcc"],
    "dists": ["t", "nonparametric"],
    "window": 600,
    "sides": ["long", "short"],
}


def last_day(table):
    return table[table["date"] == table["date"].max()].reset_index(drop=True)


@pytest.mark.parametrize(
    "options",
    [{}, {"refit_every": 7}, {"models": ["ewma", "garch", "combination:rule=tick"]}],
)
def test_it_equals_the_tournaments_next_day(options):
    options = STUDY | {"test_start": "2008-06"} | options
    expected = last_day(forecasts(FX, **options))
    found = varena.forecast(FX[:-1], kind="returns", **options)
    assert found[["side", "model", "dist", "var", "es"]].equals(
        expected[["side", "model", "dist", "var", "es"]]
    )
    assert set(found["as_of"]) == {FX.index[-2]}


def test_without_test_days_it_is_a_cold_fit_that_warm_refits_also_reach():
    found = varena.forecast(FX[:-1], kind="returns", **STUDY)
    assert found["var"].equals(forecasts(FX, test_days=1, **STUDY)["var"])
    np.testing.assert_allclose(
        found["var"], last_day(forecasts(FX, test_days=40, **STUDY))["var"], rtol=1e-3
    )


def test_ten_days_ahead_equals_the_tournament():
    options = {"models": "garch", "dists": "t", "window": 600, "horizon": 10, "paths": 500}
    expected = forecasts(FX, test_days=10, **options)
    assert varena.forecast(FX[:-10], kind="returns", **options)["var"].equals(expected["var"])


def test_a_run_gives_its_winners_forecast_from_its_own_or_newer_data(tmp_path):
    result = varena.run(FX[:-5], out=tmp_path, test_days=100, **STUDY, **QUIET)
    later = forecasts(FX, test_days=105, **STUDY).set_index(["date", "side", "model", "dist"])
    winners = result.leaderboard.query("rank == 1").groupby("side", sort=False).head(1)
    for data, day in ((tmp_path, -5), ([tmp_path, FX[:-1]], -1)):
        found = varena.forecast(data)
        keys = found[["side", "model", "dist"]].to_numpy().tolist()
        assert keys == winners[["side", "model", "dist"]].to_numpy().tolist()
        assert list(found["var"]) == [later["var"][(FX.index[day], *key)] for key in keys]


def test_contributions_are_each_weight_times_the_slope_of_var_and_money_is_linear():
    weights = np.array([0.5, -0.2, 0.7])

    def tomorrow(held, **options):
        return varena.forecast(
            FX,
            kind="returns",
            unit="percent",
            models="dcc",
            dists="t",
            weights=list(held),
            **options,
        ).iloc[0]

    row = tomorrow(weights, value=2e6)
    slopes = [
        (tomorrow(weights + d)["var"] - tomorrow(weights - d)["var"]) / 2e-5
        for d in 1e-5 * np.eye(3)
    ]
    np.testing.assert_allclose(list(row["contributions"].values()), weights * slopes, rtol=1e-6)
    assert row["var_money"] == pytest.approx(row["var"] * 20_000)


SMA = {"models": "sma:days=all", "dists": "normal"}


def test_an_expanding_window_has_grown_to_all_the_data():
    options = SMA | {"window": 900, "expanding": True}
    found = varena.forecast(FX[:-1], kind="returns", **options)["var"][0]
    assert found == pytest.approx(forecasts(FX, **options)["var"].iloc[-1], rel=1e-12)


def test_a_runs_winner_serves_other_weights_and_data_that_begin_later(tmp_path):
    varena.run(FX[:-5], out=tmp_path, window=200, test_days=300, **SMA, **QUIET)

    def direct(data, **options):
        return varena.forecast(data, kind="returns", window=200, **SMA, **options)["var"].tolist()

    with pytest.warns(match="found for equal-weight, and are used for portfolio"):
        found = varena.forecast([tmp_path, FX], weights=[1, 2, 3])
    assert found["var"].tolist() == pytest.approx(direct(FX, weights=[1, 2, 3]))
    assert varena.forecast([tmp_path, FX[-250:]])["var"].tolist() == pytest.approx(direct(FX))
    with pytest.warns(match="these data lack JPY"):
        varena.forecast([tmp_path, FX[["USD", "GBP"]]])


def test_a_portfolio_that_a_run_of_several_did_not_rank_is_refused(tmp_path):
    varena.run(FX, out=tmp_path, each=True, test_days=20, **SMA, **QUIET)
    with pytest.raises(varena.InputError, match="no winner for portfolio"):
        varena.forecast([tmp_path, FX], weights=[1, 2, 3])


@pytest.mark.filterwarnings("ignore:.*returns start on")
def test_a_model_that_cannot_see_a_change_of_weights_is_named():
    weights = pd.DataFrame({"USD": [1, 5], "GBP": [1, 5]}, FX.index[[0, -1]])
    options = {"kind": "returns", "models": "ewma,ewma-cov", "dists": "normal"}
    with pytest.warns(match="weights have changed, and ewma can"):
        found = varena.forecast(FX, weights=weights, **options)["var"]
    assert found[1] == pytest.approx(5 * found[0])


def test_a_simulation_in_an_old_runs_folder_does_not_forecast_from_that_runs_data(tmp_path):
    varena.run(FX, out=tmp_path, test_days=20, **SMA, **QUIET)
    truth = {"mu": 0, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
    options = {"models": "ewma", "dists": "normal", "losses": "tick", "days": 400}
    varena.simulate(params=truth, replications=1, out=tmp_path, **options)
    assert not (tmp_path / "data.npz").exists()
    with pytest.raises(varena.InputError, match="holds a simulation"):
        varena.forecast(tmp_path, models="ewma")


def test_a_rescored_folder_has_its_own_runs_data_or_none(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    varena.run(FX, out=first, test_days=20, **SMA, **QUIET)
    varena.run(2 * FX, out=second, test_days=20, **SMA, **QUIET)
    expected = varena.forecast(first)["var"]
    varena.rescore(first)
    varena.rescore(first, out=second)
    assert varena.forecast(first)["var"].equals(expected)
    assert varena.forecast(second)["var"].equals(expected)
    (first / "data.npz").unlink()
    varena.rescore(first, out=second)
    with pytest.raises(varena.InputError, match="Give the data files after the folder"):
        varena.forecast(second)


def test_an_emptied_data_file_is_named(tmp_path):
    varena.run(FX, out=tmp_path, test_days=20, **SMA, **QUIET)
    (tmp_path / "data.npz").write_bytes(b"")
    with pytest.raises(varena.InputError, match="cannot be read"):
        varena.forecast(tmp_path)
