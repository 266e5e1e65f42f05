"""Each table against the same figures worked out plainly from the run's own tables."""

import json

import numpy as np
import pandas as pd
import pytest

import varena
from report_runs import LONG, forecasts, result_of, several, troubled
from varena.report.sheet import Column, Sheet


def label(table):
    return table["model"].astype(str) + " / " + table["dist"].astype(str)


def test_the_summary_counts_wins_ranks_and_passes():
    summary = several().table("summary", losses="tick").set_index("entrant").sort_index()
    board = several().leaderboard.query("loss == 'tick'")
    by_model = board.assign(won=board["accurate"] & (board["rank"] == 1)).groupby("model")
    assert summary["wins"].tolist() == by_model["won"].sum().tolist()
    assert summary["accurate"].tolist() == by_model["accurate"].sum().tolist()
    np.testing.assert_allclose(summary["gated_mean_rank"], by_model["rank"].mean().astype(float))
    tests = several().backtests.query("test == 'dq'")
    assert summary["dq"].tolist() == (tests.p_simulated > 0.05).groupby(tests.model).sum().tolist()


def test_first_place_without_passing_is_no_win():
    table = forecasts(["a", "b"], portfolios=("p", "q", "r"))
    result = result_of(table.assign(var=table["var"] / 4), losses="tick")
    assert result.table("summary")["wins"].tolist() == [0, 0]
    assert set(result.table("winners")["winner"]) == {"(none passed)"}
    assert "No entrant passed the accuracy tests on any of the 3 leaderboards" in result.verdict


def test_an_accurate_entrant_without_the_loss_is_not_counted_among_those_that_passed():
    table = forecasts(["a", "b"])
    table.loc[table["model"] == "a", "sigma"] = np.nan
    winners = result_of(table, losses="tick,qlike").table("winners")
    assert winners[["winner", "passed"]].to_numpy().tolist() == [["a", 1], ["(none passed)", 0]]


def test_passes_are_counted_by_level_and_in_all():
    passes, tests = several().table("passes"), several().backtests
    passed = (tests["p_simulated"] > 0.05).groupby([tests["level"], tests["model"]]).sum()
    assert passes.dropna().set_index(["level", "entrant"])["total"].to_dict() == passed.to_dict()
    together = passes[passes["level"].isna()].set_index("entrant")["total"]
    assert together.to_dict() == passed.groupby("model").sum().to_dict()


@pytest.mark.parametrize("column", ["mean_var", "exceptions", "spa_p", "dm_wins", "kupiec"])
def test_the_grid_holds_any_column_or_backtest(column):
    grid = troubled().table("grid", column=column, losses="tick").set_index("model")
    board = troubled().leaderboard.query("loss == 'tick'")
    if column == "kupiec":
        board = troubled().backtests.query("test == 'kupiec'").eval("kupiec = p_simulated")
    expected = board.pivot(index="model", columns="dist", values=column).astype(float)
    np.testing.assert_array_equal(grid[expected.columns].astype(float), expected)


def test_failure_rates_by_portfolio_are_those_of_the_forecasts():
    rates = several().table("portfolios", column="rate", levels=0.05).set_index("portfolio")
    days = several().forecasts.query("level == 0.05")
    expected = (days["return"] < days["var"]).groupby([days.portfolio, days.model]).mean().unstack()
    np.testing.assert_allclose(rates[["a", "b", "c"]], expected)


@pytest.mark.parametrize("test", ["gw", "dm"])
def test_a_matrix_points_at_the_lower_loss(test, tmp_path):
    result = result_of(forecasts(["a", "b", "c"], ["t"], levels=[0.05], days=1000), losses="tick")
    (file,) = result.export(tmp_path / "m.json", tables=test)
    (matrix,) = json.loads(file.read_text())["tables"]
    board = result.leaderboard
    loss = dict(zip(label(board), board["mean_loss"], strict=True))
    for mark in matrix["marks"]:
        lower = loss[matrix["rows"][mark["row"]][1]] < loss[mark["column"]]
        assert mark["mark"] == ("row wins" if lower else "column wins")
    assert len(matrix["marks"]) == 2 * board[f"{test}_wins"].sum() > 0


def test_the_dm_statistic_is_positive_where_the_row_loses_more():
    matrix = several().table("dm", column="statistic", portfolios="p", levels=0.05)
    matrix = matrix.set_index("entrant")
    loss = several().leaderboard.query("portfolio == 'p' and level == 0.05").set_index("model")
    assert loss.mean_loss["c"] > loss.mean_loss["a"]
    assert matrix.loc["c", "a"] == -matrix.loc["a", "c"] > 0


def test_capital_against_any_benchmark_and_the_basel_zones():
    capital = troubled().table("capital", benchmark="garch/t").set_index("entrant")
    losses = troubled().losses.query("loss == 'mrc'")
    daily = losses.assign(name=label(losses)).pivot(index="date", columns="name", values="value")
    days = troubled().forecasts
    for name, row in capital.iterrows():
        both = pd.concat([daily[name], daily["garch / t"]], axis=1).dropna().to_numpy()
        assert row["below_benchmark"] == pytest.approx((both[:, 0] < both[:, 1]).mean())
        assert row["sd_capital"] == pytest.approx(daily[name].std())
        own = days[label(days) == name]
        recent = (own["return"] < own["var"]).rolling(250, min_periods=1).sum()
        assert (row["worst_year"], row["yellow"]) == (recent.max(), recent.between(5, 9).mean())
    assert len(capital) == 8 and capital["yellow"].max() > 0


def test_the_readers_benchmark_gives_the_shares_that_scoring_gives():
    shares = troubled().table("leaderboard", benchmark="ewma/t")["below_benchmark"]
    np.testing.assert_allclose(shares.astype(float), troubled().leaderboard["below_benchmark"])


def test_status_counts_each_kind_of_bad_day_and_says_how_tails_were_fitted():
    status = troubled().table("status").set_index("entrant")
    assert status.loc["garch / t"].tolist() == ["joint", 300, 4, 0, 0, 0]
    assert status.loc["ewma / nonparametric"].tolist() == ["residuals", 300, 0, 3, 0, 0]
    assert status.loc["gappy / t"].tolist() == ["joint", 300, 0, 0, 40, 0]


def test_filters_keep_the_ranks_of_the_whole_run():
    rows = troubled().table("leaderboard", models="dcc,ewma", dists="t", losses="tick")
    board = troubled().leaderboard.query("loss == 'tick' and dist == 't'")
    assert rows["rank"].tolist() == board["rank"][board["model"].isin([LONG, "ewma"])].tolist()


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("leaderbord", {}, "Did you mean 'leaderboard'"),
        ("grid", {"column": "mean_los"}, "Did you mean 'mean_loss'"),
        ("backtests", {"column": "mean_loss"}, "has no --column"),
        ("grid", {"levels": 0.025}, "no level '2.5%'"),
        ("grid", {"sides": "short"}, "no side 'short'"),
        ("grid", {"portfolios": "z"}, "no portfolio 'z'"),
        ("grid", {"levels": 0.05, "losses": "mrc"}, "No leaderboard matches all"),
        ("grid", {"model": "a"}, "Did you mean 'models'"),
        ("capital", {"levels": 0.05}, "needs a capital loss"),
        ("capital", {"benchmark": "z"}, "not an entrant"),
    ],
)
def test_a_wrong_request_names_its_cause(name, options, message):
    with pytest.raises(varena.InputError, match=message):
        several().table(name, **options)


def test_a_test_that_was_not_run_says_how_to_add_it():
    with pytest.raises(varena.InputError, match='run it again with comparisons="all"'):
        result_of(forecasts(["a", "b"]), comparisons="gw").table("dm")


def test_an_outlier_neither_widens_its_column_nor_reads_as_zero():
    sheet = Sheet("", "", [Column("x", "x", "number")])
    for value in (-1.5, -2.25, -1.75, -5e37, 3e-9, float("nan")):
        sheet.add(value)
    expected = ["-1.500", "-2.250", "-1.750", "-5.000e+37", "3.000e-09", "-"]
    assert [text for (text,) in sheet.texts()] == expected
