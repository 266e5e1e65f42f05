import numpy as np
import pandas as pd
import pytest

import varena
from forecast_tables import normal_forecasts, score
from varena.core.forecast_table import RECOMMENDED
from varena.core.scoring.verdict import verdict
from varena.core.settings.scoring import ScoringSettings

FIELD = {"true": 1.0, "near": 1.02, "bold": 0.6, "timid": 1.8}


class Fixed(varena.Backtest):
    name = "fixed"
    textbook: float | None = None
    simulated: float | None = None

    def test(self, series, draws):
        return varena.Outcome(len(series.var), self.textbook, self.simulated, str(series.missing))


class Parts(varena.Backtest):
    name = "parts"

    def test(self, series, draws):
        return [varena.Outcome(0, 0.9, part="good"), varena.Outcome(0, 0.001, part="bad")]


class BrokenTest(varena.Backtest):
    name = "broken"

    def test(self, series, draws):
        series.var[:] = 0


class BrokenLoss(varena.LossFunction):
    name = "broken"

    def loss(self, series):
        if not series.hits.mean() > 0.02:
            raise SystemExit("too few")
        return -series.var


class BrokenComparison(varena.Comparison):
    name = "broken"

    def compare(self, losses, draws):
        return varena.Ranking(np.ones(99))


PLUGINS = (Fixed, Parts, BrokenTest, BrokenLoss, BrokenComparison)


def board(forecasts, **options):
    return score(forecasts, *PLUGINS, **options).leaderboard.set_index("model", drop=False)


def fail(forecasts, rows, cause="singular"):
    forecasts.loc[rows, ["var", "es", "status", "note"]] = np.nan, np.nan, "failed", cause


def test_the_board_counts_what_the_table_holds():
    forecasts = normal_forecasts(FIELD)
    found = board(forecasts)
    for model, rows in forecasts.groupby("model"):
        gap = rows["return"] - rows["var"]
        expected = [500, (gap < 0).sum(), rows["var"].mean(), (gap * (0.05 - (gap < 0))).mean()]
        columns = ["days", "exceptions", "mean_var", "mean_loss"]
        assert list(found.loc[model, columns]) == pytest.approx(expected)


def test_accurate_entrants_lead_although_a_bold_one_needs_less_capital():
    forecasts = normal_forecasts({"bold": 0.5, "true": 1, "near": 1.02}, level=0.01)
    found = board(forecasts, losses="mrc", benchmark="true", ranking_p="textbook")
    assert list(found.index) == ["true", "near", "bold"]
    assert found["mean_loss"].idxmin() == "bold"
    assert found.loc["bold", "note"] == "fails kupiec"
    assert found.loc["true", "mcs_p"] < 0.05 < found.loc["true", "mcs_accurate_p"]
    assert list(found["below_benchmark"]) == [0, 0, 1]
    words = verdict(found, 0.05)
    assert all(text in words for text in ("may be chance", "slowly", "bold has a lower loss"))


@pytest.mark.parametrize(
    ("options", "gate", "note"),
    [
        ({"gate": "fixed:textbook=0.01:simulated=0.2"}, "passed", ""),
        ({"gate": "fixed:textbook=0.01:simulated=0.2", "gate_p": "textbook"}, "failed", "fails"),
        ({"gate": "fixed:textbook=0.01"}, "failed", "fails"),
        ({"gate": "fixed:textbook=0.01", "significance": 0.005}, "passed", ""),
        ({"gate": "kupiec,fixed"}, "partly", "fixed gave no p-value"),
        ({"gate": "broken"}, "untested", "read-only"),
        ({"gate": "parts"}, "failed", "fails parts"),
        ({"gate": "parts.good"}, "passed", ""),
        ({"gate": "parts.other"}, "untested", "no part 'other'"),
        ({"gate": "none"}, "off", ""),
    ],
)
def test_the_gate_decides_openly(options, gate, note):
    row = board(normal_forecasts({"true": 1}), **options).iloc[0]
    assert (row["gate"], row["accurate"]) == (gate, gate in ("passed", "partly", "off"))
    assert note in row["note"]


def test_a_plugin_that_raises_costs_only_its_own_rows():
    forecasts = normal_forecasts(FIELD)
    options = {"tests": "broken,parts", "losses": "broken,tick", "comparisons": "broken,mcs"}
    found, clean = score(forecasts, *PLUGINS, **options), score(forecasts)
    tick, broken = (found.leaderboard.query("loss == @loss") for loss in ("tick", "broken"))
    assert list(tick["mcs_p"]) == list(clean.leaderboard["mcs_p"])
    assert broken["rank"].isna().tolist() == [False, False, False, True]
    assert "SystemExit: too few" in broken["note"].iloc[-1]
    assert set(found.backtests["test"]) == {"broken", "parts.good", "parts.bad", "kupiec"}
    assert found.comparisons.query("test == 'broken'")["note"].str.contains("shape").all()
    assert all(cause in " ".join(found.warnings) for cause in ("read-only", "too few", "shape"))


def test_skipping_the_hard_days_neither_wins_nor_costs_the_others():
    forecasts = normal_forecasts(FIELD | {"shirker": 1.0, "dead": 1.0})
    worst = forecasts.query("model == 'shirker'").nsmallest(5, "return").index
    fail(forecasts, worst)
    fail(forecasts, forecasts["model"] == "dead", "no convergence")
    found, alone = board(forecasts), board(normal_forecasts(FIELD))
    pd.testing.assert_frame_equal(found.iloc[:4], alone)
    shirker, dead = found.iloc[4], found.iloc[5]
    assert shirker["mean_loss"] < alone["mean_loss"].min()
    assert list(shirker[["rank", "days", "failed_days", "accurate"]]) == [5, 495, 5, False]
    assert "no forecast on 5 of 500 days (singular)" in shirker["note"]
    assert (dead["failed_days"], dead["note"]) == (500, "no forecast on any day (no convergence)")
    assert "shirker and dead could not be compared" in verdict(found, 0.05)
    common = board(forecasts, common_days=True)
    assert common.loc["shirker", "mean_loss"] == common.loc["true", "mean_loss"]


def test_entrants_that_all_have_gaps_are_ranked_on_the_days_they_share():
    forecasts = normal_forecasts({"one": 1, "two": 1, "late": 1})
    fail(forecasts, [3, 510, *range(1000, 1300)])
    found = board(forecasts)
    assert found["rank"].to_dict() == {"one": 1, "two": 1, "late": 3}
    assert "498 days that the entrants share" in found.loc["one", "note"]


def test_the_verdict_says_when_passing_shows_little():
    for days, said in ((250, True), (1000, False)):
        words = verdict(board(normal_forecasts({"true": 1}, days, 0.01)), 0.05)
        assert ("short a sample" in words) == said


def test_stale_days_are_counted_and_still_ranked():
    forecasts = normal_forecasts(FIELD)
    forecasts.loc[:6, ["status", "note"]] = "stale", "no convergence"
    forecasts.loc[7:9, "status"] = "repaired"
    row = board(forecasts).loc["true"]
    assert list(row[["days", "failed_days", "accurate"]]) == [500, 7, True]
    assert row["note"] == "old estimates on 7 days, after failed refits (no convergence)"


def test_ties_tie():
    found = board(normal_forecasts({"b": 1, "a": 1 + 1e-15, "c": 1.8}), gate="none")
    assert found["rank"].to_dict() == {"a": 1, "b": 1, "c": 3}
    assert found.loc[["a", "b"], ["spa_p", "mcs_p", "gw_wins"]].eq(1).all(axis=None)
    assert verdict(found, 0.05).startswith("a and b tie for")


def test_results_depend_on_neither_unit_nor_order_nor_the_types_of_columns():
    forecasts = normal_forecasts(FIELD, level=0.01)
    options = {"losses": "tick,mrc,fz0,qlike,var-sd", "comparisons": "all", "benchmark": "near"}
    expected = score(forecasts, **options)
    other = forecasts.sample(frac=1, random_state=0).astype({"model": "category"})
    other[["return", "var", "es", "mean", "sigma"]] *= 1e-4
    other["date"] = other["date"].rank(method="dense").astype("int64")
    found = score(other, **options)
    for name in ("backtests", "leaderboard", "comparisons"):
        tables = (getattr(scores, name) for scores in (found, expected))
        differing = ["mean_var", "mean_loss", "first_day", "last_day"]
        pd.testing.assert_frame_equal(
            *(table.drop(columns=differing, errors="ignore") for table in tables)
        )


def test_winners_agree_with_the_counts_on_the_board():
    found = score(normal_forecasts(FIELD), comparisons="gw,dm,stepm")
    means = found.leaderboard.set_index("model")
    for test, rows in found.comparisons.query("winner != ''").groupby("test"):
        wins = rows.query("winner == model")
        assert len(wins) == len(rows) / 2 == means[f"{test}_losses"].sum() > 0
        assert wins["model"].value_counts().to_dict() == {
            model: count for model, count in means[f"{test}_wins"].items() if count
        }
        lower, higher = (means.loc[wins[name], "mean_loss"] for name in ("model", "other_model"))
        assert (lower.to_numpy() < higher.to_numpy()).all()


def test_a_loss_that_is_not_defined_at_a_level_makes_no_board_and_says_so():
    forecasts = pd.concat([normal_forecasts(FIELD, level=level) for level in (0.05, 0.01)])
    found = score(forecasts, losses="mrc")
    assert set(found.leaderboard["level"]) == set(found.losses["level"]) == {0.01}
    assert found.warnings == [
        "There is no mrc leaderboard at 5% (not applicable: it is defined only at 1%)."
    ]
    assert score(normal_forecasts(FIELD), losses="mrc").leaderboard.empty


def test_backtests_of_a_long_horizon_get_periods_that_do_not_overlap():
    forecasts = normal_forecasts(FIELD).assign(horizon=10)
    fail(forecasts, [20, 21])
    found = score(forecasts, *PLUGINS, gate="fixed")
    rows = found.backtests.set_index("model")
    assert list(rows.loc["true", ["statistic", "note"]]) == [49, "(2,)"]
    assert rows.loc["near", "statistic"] == found.leaderboard["periods"].max() == 50
    assert found.comparisons.query("test == 'gw'")["note"].str.contains("long-run").all()


def test_covariances_reach_the_losses_that_need_them():
    forecasts = normal_forecasts({"matrix": 1, "plain": 1}, days=30)
    cells = [("A", "A", 1.0, 4.0), ("A", "B", 0.5, 2.5), ("B", "B", 2.0, 3.0)]
    cells = pd.DataFrame(cells, columns=["first", "second", "covariance", "product"])
    covariances = forecasts.iloc[:30][["date", "portfolio", "model", "dist"]].merge(cells, "cross")
    found = score(forecasts, covariances=covariances, losses="covariance-mse:elements=true")
    assert list(found.leaderboard["mean_loss"].dropna()) == [18 / 4, 9, 4, 1]
    assert found.leaderboard.query("model == 'plain'")["note"].str.contains("covariance").all()


@pytest.mark.parametrize("factors", [{"one": 1}, {"none": 99, "all": -99}, {"a": 1, "b": 1}])
@pytest.mark.parametrize("days", [1, 250])
def test_no_missing_value_goes_unexplained(factors, days):
    forecasts = normal_forecasts(factors, days, 0.01).assign(sigma=1.0)
    found = score(forecasts, losses="all", comparisons="all", gate="kupiec,christoffersen,dq")
    assert not any("error" in warning for warning in found.warnings)
    for table, columns in (
        (found.backtests, ["statistic"]),
        (found.comparisons, ["statistic", "p_value"]),
        (found.leaderboard, ["rank", "mean_loss", "spa_p", "gw_wins", "mcs_p"]),
    ):
        assert (table.loc[table[columns].isna().any(axis=1), "note"] != "").all()
    assert all(verdict(rows, 0.05).endswith(".") for _, rows in found.leaderboard.groupby("loss"))


@pytest.mark.parametrize(
    ("factors", "options", "words"),
    [
        (FIELD, {}, "but the data cannot tell it apart from"),
        ({"bold": 0.6, "timid": 1.8}, {}, "No entrant passed the accuracy tests"),
        ({"true": 1, "bold": 0.6}, {}, "Of the 2 entrants, only true passed"),
        ({"true": 1}, {}, "true passed the accuracy tests. There is no other"),
        ({"bold": 0.6}, {}, "bold did not pass the accuracy tests: fails kupiec."),
        ({"true": 1, "timid": 1.8}, {"gate": "none"}, "the lead is significant at 5%"),
        (FIELD, {"comparisons": "dm"}, "Without a model confidence set"),
        (FIELD, {"gate": "fixed"}, "No accuracy test could be applied"),
    ],
)
def test_the_verdict_claims_no_more_than_the_tests_show(factors, options, words):
    assert words in verdict(board(normal_forecasts(factors, 1000), **options), 0.05)


@pytest.mark.parametrize(
    ("entrants", "excess", "words"),
    [
        (
            3,
            -0.05,
            "which is significant, though the test ignores that it was picked as the best of 3.",
        ),
        (1, -0.05, "which is significant."),
        (3, 0.05, "which is significant."),
        (3, -0.03, "which may be chance."),
    ],
)
def test_a_leader_picked_in_hindsight_does_not_simply_beat_the_recommendation(
    entrants, excess, words
):
    found = board(normal_forecasts({f"m{n}": 1 + n / 50 for n in range(entrants)}), gate="none")
    interval = {"relative_low": excess - 0.04, "relative_high": excess + 0.04}
    found = found.assign(baseline=RECOMMENDED, relative_loss=excess, **interval)
    assert f"the recommended forecast's, {words}" in verdict(found, 0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"losses": "tik"}, "Did you mean 'tick'"),
        ({"gate": "kupeic"}, "Did you mean 'kupiec'"),
        ({"comparisons": "spa:blok=3"}, "Did you mean 'block'"),
        ({"losses": "none"}, "needs a loss"),
        ({"draws": 10**9}, "100000"),
        ({"draws": 99, "significance": 0.001}, "Raise --draws"),
    ],
)
def test_bad_settings_are_refused_before_any_forecast_is_seen(options, message):
    with pytest.raises(varena.InputError, match=message):
        score(None, **options)


def test_the_default_gate_fails_a_true_model_about_one_time_in_ten():
    runs = [normal_forecasts({"true": 1}, 1000, 0.01, seed, str(seed)) for seed in range(250)]
    gate = ScoringSettings().gate
    found = score(pd.concat(runs), gate=gate, comparisons="none", draws=199).leaderboard
    assert 0.06 < 1 - found["accurate"].mean() < 0.14
