"""Monte Carlo tournaments, against closed forms and plain recursions."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import varena
from samples import ecb_returns
from varena.commands import simulate as workflow
from varena.commands.cli.app import application

GARCH = {"mu": 0.05, "omega": 0.05, "alpha": 0.1, "beta": 0.85}
QUICK = {"losses": "tick", "comparisons": "gw", "draws": 99, "refit_every": 0, "dists": "normal"}
SMALL = QUICK | {"params": GARCH, "models": "ewma,historical", "days": 400, "burn_in": 50}
MATRICES = {
    "omega": [[0.1], [0.02, 0.2]],
    "alpha": [[0.08], [0.03, 0.05]],
    "beta": [[0.85], [0.8, 0.9]],
}


def entrant(result, replication, model, **keys):
    keys |= {"portfolio": str(replication), "model": model}
    return result.forecasts[(result.forecasts[list(keys)] == pd.Series(keys)).all(axis=1)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("simulation")
    options = {"models": "ewma,historical,garch", "days": 1200, "losses": "tick,mrc"}
    options |= {"replications": 6, "keep": 2, "levels": [0.01, 0.05]}
    return varena.simulate(**SMALL | options, out=out)


@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
def test_the_true_var_is_that_of_a_plain_garch_t(side, sign):
    options = {"params": GARCH | {"nu": 5}, "true_dist": "t", "sides": side, "replications": 1}
    rows = entrant(varena.simulate(**SMALL | options), 1, "ewma")
    quantile, mean = stats.t.ppf(0.01, 5) * np.sqrt(3 / 5), sign * 0.05
    variance = ((rows["true_var"].iloc[0] - mean) / quantile) ** 2
    for day in rows.to_dict("records"):
        assert day["true_var"] == pytest.approx(mean + np.sqrt(variance) * quantile)
        assert day["true_es"] == pytest.approx(mean - np.sqrt(variance) * 3.448837)
        variance = 0.05 + 0.1 * (day["return"] - mean) ** 2 + 0.85 * variance


def test_the_true_var_of_a_matrix_process_follows_a_plain_recursion(monkeypatch):
    seen, plan = [], workflow.make_plan
    monkeypatch.setattr(workflow, "make_plan", lambda *given: seen.append(given[1]) or plan(*given))
    options = {"true_model": "dvec:mean=zero", "params": MATRICES, "weights": [2, -1]}
    result = varena.simulate(**SMALL | options | {"burn_in": 400}, replications=1)
    omega, alpha, beta = (np.array([[m[0][0], m[1][0]], m[1]]) for m in MATRICES.values())
    covariance, weights, expected = np.eye(2), np.array([2, -1]), []
    for row in seen[0].panels[0].returns:
        expected.append(stats.norm.ppf(0.01) * np.sqrt(weights @ covariance @ weights))
        covariance = omega + alpha * np.outer(row, row) + beta * covariance
    assert entrant(result, 1, "ewma")["true_var"].tolist() == pytest.approx(expected[-200:])


@pytest.mark.slow
@pytest.mark.parametrize(("model", "dist"), [("gjr", "skew-t"), ("dcc", "t")])
def test_the_true_var_of_a_fitted_process_is_exceeded_at_its_level(model, dist):
    options = {"true_model": model, "true_dist": dist, "models": "ewma", "levels": 0.1}
    result = varena.simulate(
        ecb_returns().tail(1000),
        **QUICK | options,
        days=1100,
        window=100,
        burn_in=0,
        replications=10,
    )
    days = result.forecasts
    assert len(days) == 10_000
    assert stats.binomtest((days["return"] < days["true_var"]).sum(), 10_000, 0.1).pvalue > 0.001


def test_the_true_var_over_a_horizon_is_the_closed_form_of_independent_returns():
    options = {"params": {"mu": 0.1, "omega": 4, "alpha": 0, "beta": 0}, "models": "ewma"}
    result = varena.simulate(**SMALL | options, horizon=4, test_days=30, replications=1)
    assert result.forecasts["true_var"].mean() == pytest.approx(0.4 - 4 * 2.32635, rel=0.02)


def test_errors_are_those_of_the_daily_forecasts(finished):
    rows = entrant(finished, 2, "garch", level=0.05)
    error = rows["var"] - rows["true_var"]
    row = finished.leaderboard.query("portfolio == '2' and model == 'garch' and level == 0.05")
    assert row["true_mse"].tolist() == pytest.approx([(error**2).mean()])
    assert row["true_bias"].tolist() == pytest.approx([error.mean()])


def test_the_true_model_comes_closest(finished):
    table = finished.table("true-var", levels=0.05)
    board = finished.leaderboard.query("level == 0.05")
    assert table["entrant"].tolist() == ["garch / normal", "ewma / normal", "historical"]
    assert table["mse"].tolist() == pytest.approx(sorted(board.groupby("model")["true_mse"].mean()))
    assert table["closest"].sum() == 6
    assert "garch / normal has the lowest" in finished.verdict


def test_wins_add_up_to_the_leaderboards(finished):
    wins = finished.table("wins", levels=0.01, losses="tick")
    board = finished.leaderboard.query("level == 0.01 and loss == 'tick'")
    assert (wins[["first_wins", "second_wins", "neither"]].sum(axis=1) == 6).all()
    own = wins[wins["first"] == "garch / normal"]
    expected = board.query("model == 'garch'")[["gw_wins", "gw_losses"]].sum().tolist()
    assert own[["first_wins", "second_wins"]].sum().tolist() == expected
    assert sum(expected)


def test_a_folder_keeps_every_board_and_the_first_days(finished, tmp_path):
    loaded = varena.load(finished.folder)
    pd.testing.assert_frame_equal(loaded.leaderboard, finished.leaderboard)
    assert loaded.leaderboard["portfolio"].nunique() == 6
    assert set(loaded.forecasts["portfolio"]) == set(loaded.losses["portfolio"]) == {"1", "2"}
    assert "Against the true VaR" in (finished.folder / "report.html").read_text()
    loaded.export(tmp_path / "all.json")
    names = {table["name"] for table in json.loads((tmp_path / "all.json").read_text())["tables"]}
    assert {"true-var", "wins", "capital", "status"} <= names
    assert len(loaded.plot("true-var").axes[0].get_xticklabels()) == 3
    with pytest.raises(varena.InputError, match="--keep"):
        loaded.table("capital", portfolios="5")
    with pytest.raises(varena.InputError, match="only some replications"):
        varena.rescore(finished.folder, losses="tick")


@pytest.mark.slow
def test_numbers_do_not_depend_on_batches_workers_or_the_count(tmp_path, monkeypatch):
    whole = varena.simulate(**SMALL, replications=22, keep=22, jobs=1)
    apart = varena.simulate(**SMALL, replications=3, jobs=2, time_limit=100, out=tmp_path)
    pd.testing.assert_frame_equal(apart.forecasts, whole.forecasts.head(len(apart.forecasts)))
    stored = {file: file.stat().st_mtime_ns for file in (tmp_path / "tasks").iterdir()}
    monkeypatch.setattr(workflow, "BATCH", 3000)
    resumed = varena.simulate(**SMALL, replications=22, keep=22, out=tmp_path)
    for name in ("forecasts", "leaderboard", "backtests", "comparisons"):
        pd.testing.assert_frame_equal(getattr(resumed, name), getattr(whole, name))
    assert len(stored) == 9
    assert stored == {file: file.stat().st_mtime_ns for file in stored}
    assert whole.leaderboard["true_mse"].is_unique
    again = varena.rescore(tmp_path, comparisons="none").leaderboard
    assert again["true_mse"].tolist() == whole.leaderboard["true_mse"].tolist()


def test_results_scale_with_the_unit_and_change_with_the_seed():
    decimal = GARCH | {"mu": 0.05e-2, "omega": 0.05e-4}
    first, small, other = (
        varena.simulate(**SMALL | options, replications=1).forecasts["true_var"]
        for options in ({}, {"params": decimal}, {"seed": 1})
    )
    assert (100 * small).tolist() == pytest.approx(first.tolist())
    assert not np.allclose(first, other)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "dist"), [("garch", "normal"), ("gas", "t")])
@pytest.mark.parametrize("unit", [1, 0.01])
def test_a_process_at_a_fits_estimates_starts_near_the_datas_volatility(model, dist, unit):
    returns = unit * ecb_returns(["USD"])["USD"].tail(2000)
    params = varena.fit(returns, kind="returns", model=model, dist=dist).params
    law = varena.create("distribution", dist)
    process = varena.create("model", model).process(params, ("USD",), law)
    assert process.forecast()[1] ** 0.5 == pytest.approx(returns.std(), rel=0.3)
    assert process.params == pytest.approx(params)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": None}, "either the --params"),
        ({"params": {"omega": 1}}, "needs a value for mu, alpha, beta"),
        ({"params": GARCH | {"gamma": 1}}, "no parameter gamma"),
        ({"params": GARCH | {"alpha": -1}}, "alpha is -1"),
        ({"params": GARCH | {"beta": 0.95}}, r"alpha \+ beta is 1.05"),
        ({"params": GARCH | {"omega": [1, 2]}}, "makes one series"),
        ({"params": "omega"}, "NAME=VALUE"),
        ({"true_model": "historical"}, "cannot simulate returns"),
        ({"true_model": "ewma"}, "Give data"),
        ({"true_dist": "nonparametric"}, "--true-dist normal"),
        ({"true_model": "dvec", "params": MATRICES | {"mu": [1, 2, 3]}}, "does not fit 3 assets"),
        ({"true_model": "dvec:mean=zero", "params": MATRICES, "weights": [1]}, "each of 1, 2"),
        ({"window": 300, "test_days": 101}, "too few"),
        ({"test_start": 5}, "no option 'test_start'"),
        ({"replication": 5}, "replications"),
    ],
)
def test_a_wrong_option_is_explained(options, message):
    with pytest.raises(varena.InputError, match=message):
        varena.simulate(**SMALL | options)


def test_flags_override_the_file_and_the_report_shows_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "spec.toml").write_text(
        'days = 300\nreplications = 50\nmodels = "ewma,sma:days=50"\ndists = "normal"\ndraws = 99\n'
    )
    params = "mu=0,omega=0.1,alpha=0.1,beta=0.8"
    ran = CliRunner().invoke(
        application(), ["simulate", "spec.toml", "--replications=2", "--params", params]
    )
    assert "Against the true VaR: 2 replications" in ran.stdout
    assert "Wins by Giacomini-White" in ran.stdout
    [folder] = (tmp_path / "varena-runs").iterdir()
    shown = CliRunner().invoke(application(), ["report", str(folder.relative_to(tmp_path))])
    assert shown.stdout == ran.stdout
