"""The recommended forecast: made from earlier days alone, and served again by forecast."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import varena
from samples import ecb_returns
from toys import QUIET
from varena.commands.cli.app import application

RETURNS = ecb_returns(("USD", "JPY")).iloc[-560:]
OPTIONS = QUIET | {
    "recommend": True,
    "models": ["historical", "garch"],
    "dists": ["normal"],
    "window": 500,
    "test_start": str(RETURNS.index[500].date()),
    "refit_every": 10,
    "levels": [0.01, 0.05],
    "sides": ["long", "short"],
    "comparisons": "none",
}
KEYS = ["date", "side", "level"]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return varena.run(RETURNS, **OPTIONS, out=tmp_path_factory.mktemp("run"))


def test_it_stands_beside_a_leaderboard_that_it_does_not_change(result):
    without = varena.run(RETURNS, **OPTIONS | {"recommend": False})
    assert without.recommended.empty
    pd.testing.assert_frame_equal(result.forecasts, without.forecasts)
    ranks = ["model", "dist", "rank", "mean_loss", "gate"]
    pd.testing.assert_frame_equal(result.leaderboard[ranks], without.leaderboard[ranks])
    stored = pd.read_parquet(result.folder / "recommended.parquet")
    assert list(stored) == ["date", "portfolio", "side", "level", "return", "var", "es"]
    assert len(stored) == 60 * 4
    assert (stored["es"] < stored["var"]).all()
    pd.testing.assert_frame_equal(varena.load(result.folder).recommended, result.recommended)


def test_it_equals_a_plain_weighted_mean_of_its_members(result):
    own = {"models": ["global-net", "gjr"], "dists": ["skew-t"], "refit_every": 20}
    members = pd.concat([varena.run(RETURNS, **OPTIONS | own).forecasts, result.forecasts])
    board = members.query("side == 'short' and level == 0.05")
    order = ["global-net", "gjr", "historical", "garch"]
    var, es = (board.pivot(index="date", columns="model", values=v)[order] for v in ("var", "es"))
    found = result.recommended.query("side == 'short' and level == 0.05").set_index("date")
    prior, evidence = np.array([0.72, 0.18, 0.05, 0.05]), np.zeros(4)
    for date, day in found.iterrows():
        weights = prior * np.exp(-2 * evidence)
        expected = [np.average(figures.loc[date], weights=weights) for figures in (var, es)]
        assert [day["var"], day["es"]] == pytest.approx(expected, rel=1e-9)
        errors = day["return"] - var.loc[date].to_numpy()
        evidence += errors * (0.05 - (errors < 0)) / (prior @ var.loc[date].abs())


@pytest.mark.parametrize("horizon", [1, 5])
def test_overwriting_a_day_moves_no_recommendation_up_to_it(horizon):
    options = OPTIONS | {"horizon": horizon, "scaling": "sqrt"}
    changed, day = RETURNS.copy(), RETURNS.index[530]
    changed.loc[day] = -3.0
    before, after = (varena.run(data, **options).recommended for data in (RETURNS, changed))
    early, figures = before["date"] <= day, ["var", "es"]
    pd.testing.assert_frame_equal(before[early][figures], after[early][figures], check_exact=True)
    assert (before[~early]["var"] != after[~early]["var"]).all()


@pytest.mark.parametrize("more", [{}, {"refit_every": 0}, {"horizon": 5, "scaling": "sqrt"}])
def test_forecast_reuses_every_task_of_the_run_and_adds_the_new_days(tmp_path, capsys, more):
    options = OPTIONS | {"kind": "returns"} | more
    varena.run(RETURNS.iloc[:-13], **options, out=tmp_path)
    stored = len(list((tmp_path / "tasks").iterdir()))
    rows = varena.forecast([tmp_path, RETURNS], recommended=True)
    assert f"Reusing {stored} of" in capsys.readouterr().err
    shutil.rmtree(tmp_path / "tasks")
    assert varena.forecast([tmp_path, RETURNS], recommended=True)["var"].equals(rows["var"])
    taken = {k: options[k] for k in options.keys() - QUIET.keys() - {"comparisons", "recommend"}}
    in_one_piece = varena.forecast(RETURNS, **taken | {"kind": "returns"}, recommended=True)
    np.testing.assert_allclose(rows[["var", "es"]], in_one_piece[["var", "es"]], rtol=1e-3)


def test_forecast_serves_what_the_run_recommended_for_that_day(result):
    last = result.recommended.groupby(["side", "level"], sort=False).tail(1)
    rows = varena.forecast([result.folder, RETURNS.iloc[:-1]], recommended=True)
    assert rows[["var", "es"]].to_numpy() == pytest.approx(last[["var", "es"]].to_numpy(), 1e-12)
    taken = {
        key: OPTIONS[key] for key in OPTIONS.keys() - QUIET.keys() - {"comparisons", "recommend"}
    }
    alone = varena.forecast(RETURNS.iloc[:-1], **taken, kind="returns", recommended=True)
    assert alone["var"].tolist() == rows["var"].tolist()
    for row in rows.itertuples():
        members = pd.DataFrame(row.members)
        assert members["weight"].sum() == pytest.approx(1)
        assert members["weight"] @ members["var"] == pytest.approx(row.var)
        assert list(row.contributions) == ["USD", "JPY"]
        assert sum(row.contributions.values()) == pytest.approx(row.var)


def weights_of(data, **options):
    [members] = varena.forecast(data, kind="returns", recommended=True, **options)["members"]
    return {member["model"]: member["weight"] for member in members}


def test_with_no_run_the_own_members_keep_their_priors():
    assert weights_of(RETURNS) == pytest.approx({"global-net": 0.8, "gjr": 0.2})
    assert "global-net" in weights_of(RETURNS[-60:])


def test_with_no_run_a_named_model_is_weighed_on_a_short_record():
    long = ecb_returns(("USD",))
    found = weights_of(long, models="historical")
    assert found == weights_of(long, models="historical", test_days=240, refit_every=20)
    assert 0 < found["historical"] != 0.05


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"horizon": 11, "paths": 1000}, {"window": 59}])
def test_where_the_network_does_not_reach_other_members_stand_in(options):
    found = weights_of(RETURNS, **options)
    assert "global-net" not in found and "ewma" in found


def test_the_range_is_used_when_it_is_a_regressor():
    data = RETURNS[["USD"]].assign(range=RETURNS["JPY"] ** 2 + RETURNS["USD"] ** 2)
    assert "global-net:x=range" in weights_of(data, regressors="range")


def test_with_dated_weights_it_forecasts_the_position_as_it_stands():
    held = pd.DataFrame({"USD": [1, 0], "JPY": [0, 10]}, RETURNS.index[[0, -2]])
    changed, fixed = (
        varena.forecast(RETURNS[1:], kind="returns", weights=weights, recommended=True)
        for weights in (held, [0, 10])
    )
    assert [m["model"] for m in changed["members"][0]] == ["global-net", "ccc:margins=gjr"]
    assert changed["members"][0][0]["var"] == pytest.approx(fixed["members"][0][0]["var"])
    assert changed["var"][0] == pytest.approx(fixed["var"][0], rel=0.05)


def test_under_a_hard_peg_it_says_that_its_var_is_no_loss():
    pegged = RETURNS["USD"].where(np.arange(len(RETURNS)) < 100, 0)
    [row] = varena.forecast(pegged, kind="returns", window=250, recommended=True).itertuples()
    assert row.var == 0 and "the VaR is zero or a gain" in row.note


class Simple(varena.Recommender):
    """Weighs its members by their priors alone."""

    name = "simple"

    def own_members(self, horizon, window, dated_weights, regressors):
        return [varena.OwnMember("historical", prior=3), varena.OwnMember("ewma", "normal")]

    def entrant_prior(self, entrants):
        return 0.0

    def contributions_from(self):
        return varena.OwnMember("sma-cov", "normal")

    def weights(self, today, past_var, past_returns, level):
        return np.full(len(today), 1 / len(today))

    def combine(self, members):
        return members.prior, None


def test_another_recommender_brings_its_own_members():
    found = weights_of(RETURNS, plugin=[Simple], recommender="simple")
    assert found == pytest.approx({"historical": 0.75, "ewma": 0.25})
    with pytest.raises(varena.InputError, match="'garch' is not a recommender"):
        weights_of(RETURNS, recommender="garch")


def test_the_command_shows_members_and_gives_json(result):
    arguments = ["forecast", str(result.folder), "--recommended", "--levels", "0.025"]
    shown = CliRunner().invoke(application(), arguments, env={"COLUMNS": "80"}).stdout
    assert "gjr / skew-t (own)" in shown
    assert "share of the VaR" in shown
    rows = json.loads(CliRunner().invoke(application(), [*arguments, "--json"]).stdout)
    assert [(row["model"], row["level"], len(row["members"])) for row in rows] == [
        ("recommended", 0.025, 4)
    ] * 2


def test_it_is_backtested_like_an_entrant(result):
    judged = varena.evaluate(
        result.recommended.query("side == 'long' and level == 0.05")[["date", "return", "var"]],
        level=0.05,
        **{key: QUIET[key] for key in ("tests", "gate", "losses", "draws")},
    )
    row = result.table("recommended", sides="long", levels=0.05).iloc[0]
    assert row["exceptions"] == judged.leaderboard["exceptions"].item()
    assert row["tick"] == pytest.approx(judged.leaderboard["mean_loss"].item())
    assert row["kupiec"] == pytest.approx(judged.backtests["p_simulated"].item())
    board = result.leaderboard.query("side == 'long' and level == 0.05")
    assert board["relative_loss"].tolist() == pytest.approx(
        list(board["mean_loss"] / row["tick"] - 1)
    )


def test_the_verdict_says_once_what_to_use_and_how():
    one = {"levels": [0.05], "sides": ["long"], "losses": ["tick", "lopez"]}
    lines = varena.run(RETURNS, **OPTIONS | one).verdict.splitlines()
    about = [line.partition(":")[0] for line in lines if not line.startswith("Ruled out")]
    assert about == ["Use", "Backtests", "By tick loss", "Other losses", "Basis", "Tomorrow"]
    assert "a correct model fails these tests in up to 5% of samples" in lines[1]


class Foresight(varena.QuantileModel):
    """Knows the volatility of ``SPELLS``, which the past does not show."""

    name = "foresight"
    breaks: bool = False

    def fit(self, window, previous, level):
        if self.breaks:
            raise varena.FitError("it broke")
        return _Foreseen(len(window.returns), level)


class _Foreseen(varena.QuantileFit):
    def __init__(self, day, level):
        self.day, self.level = day, level

    def forecast(self):
        return SIGMA[self.day] * stats.norm.ppf(self.level), None

    def update(self, row):
        self.day += 1


SIGMA = np.random.default_rng(0).choice([0.4, 1.6], 901)
SPELLS = pd.DataFrame({"A": SIGMA[:-1] * np.random.default_rng(1).standard_normal(900)})


@pytest.mark.slow
def test_a_plugin_gains_weight_on_its_merits_and_one_that_fails_gets_none():
    models = [Foresight(), Foresight(breaks=True), "historical"]
    options = {"levels": 0.05, "expanding": True, "test_days": 500, "refit_every": 0}
    result = varena.run(SPELLS, **QUIET | {"recommend": True}, models=models, **options)
    weights = result.table("members").set_index("entrant")["weight"]
    assert weights["foresight"] > 0.9
    assert "foresight:breaks=true" not in weights
    assert (result.recommended["es"] < result.recommended["var"]).all()


def test_the_page_names_the_command_without_the_folders_path(result):
    page = (result.folder / "report.html").read_text()
    assert f"varena forecast {result.folder.name} --recommended" in page
    assert str(result.folder) not in page


def test_rescoring_keeps_it(result, tmp_path):
    again = varena.rescore(result.folder, losses="fz0", out=tmp_path)
    pd.testing.assert_frame_equal(again.recommended, result.recommended)
    assert again.table("recommended")["fz0"].notna().all()


def test_a_folder_of_the_first_release_gets_one_through_rescore(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "release/format-1", tmp_path / "run")
    old = varena.load(folder)
    assert old.recommended.empty
    new = varena.rescore(folder)
    pd.testing.assert_frame_equal(new.forecasts, old.forecasts)
    days = old.forecasts[["portfolio", *KEYS, "return"]].drop_duplicates()
    assert len(days.merge(varena.load(folder).recommended.dropna())) == len(days)


def test_a_damaged_record_is_named(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "run")
    record = json.loads((folder / "run.json").read_text())
    record["recommendation"][0]["members"] = "none"
    (folder / "run.json").write_text(json.dumps(record))
    with pytest.raises(varena.InputError, match="recommendation's record is incomplete"):
        varena.load(folder)
