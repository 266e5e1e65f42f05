"""Every p-value, count, rank and zone says which kind it is, and which days it covers."""

import json

import numpy as np
import openpyxl
import pytest

import varena
from forecast_tables import registry_with
from report_runs import forecasts, result_of, several, spoil, troubled
from varena.commands.finish import finish
from varena.core.advice import Advice, Member
from varena.core.progress import SILENT
from varena.core.runtime import shell
from varena.core.scoring.score import Scorer
from varena.core.settings.scoring import ScoringSettings
from varena.core.tournament.recommendation import Recommendation

DAYS = "2010-01-04 to 2011-02-25"


def shown(result, capsys, **options):
    result.show(**options)
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("kind", ["calibrated", "textbook"])
def test_a_pairwise_p_value_is_named_for_what_it_is_in_every_format(kind, tmp_path, capsys):
    result = result_of(forecasts(["a", "b"]), losses="tick", ranking_p=kind)
    title = f"Diebold-Mariano {kind} p-values"
    column = "p_calibrated" if kind == "calibrated" else "p_value"
    table = result.table("dm")
    assert table.iloc[1, -2] == result.comparisons.query("test == 'dm'")[column].iloc[0]
    texts = [shown(result, capsys, tables="dm"), table.attrs["captions"][0]]
    for ending in ("tex", "md", "xlsx"):
        (file,) = result.export(tmp_path / f"dm.{ending}", tables="dm")
        is_text = ending != "xlsx"
        texts.append(
            file.read_text() if is_text else openpyxl.load_workbook(file)["dm"]["A1"].value
        )
    assert all(title in text and DAYS in text for text in texts)
    assert f"test, {kind} p-values, {DAYS}" in result.plot("dm").get_suptitle()
    assert set(result.leaderboard["p_kind"]) == {kind}


def test_textbook_cells_say_that_their_arrows_follow_the_calibrated_p_value(capsys):
    text = shown(troubled(), capsys, tables="dm", column="p_value", losses="tick")
    assert "textbook p-values" in text and "at 5% by the calibrated p-value" in text


@pytest.mark.parametrize("result", [troubled, several])
def test_every_exported_table_has_its_days_and_the_kind_of_its_p_values(result, tmp_path):
    (file,) = result().export(tmp_path / "all.json")
    for table in json.loads(file.read_text())["tables"]:
        assert f"{table['first_day']} to {table['last_day']}" == DAYS, table["name"]
        words = " ".join([table["title"], *table["notes"]])
        if any(key.endswith("_p") for key in table["columns"]) or table["name"] in ("gw", "dm"):
            assert "calibrated" in words, table["name"]
        if table["name"] in ("leaderboard", "backtests", "passes", "summary", "winners", "grid"):
            assert "finite-sample" in words, table["name"]
        if table.get("loss") == "mrc":
            assert "Basel 1996 capital charge" in words, table["name"]


class Plain(varena.Comparison):
    """It has no calibrated p-value."""

    name = "plain"
    role = "wins"

    def compare(self, losses, draws):
        return varena.Ranking(np.full((2, 2), 0.5))


def test_a_test_without_a_calibrated_p_value_is_not_called_calibrated(capsys):
    result = varena.evaluate(forecasts(["a", "b"]), losses="tick", comparisons=[Plain, "mcs"])
    assert "PLAIN uses textbook p-values. MCS uses p-values calibrated" in shown(result, capsys)
    assert set(result.leaderboard["p_kind"]) == {"calibrated and textbook"}


def test_a_ranking_on_common_days_gives_those_days():
    table = forecasts(["a", "b"])
    spoil(table, "b", slice(0, 20), "failed", "late")
    result = result_of(table, losses="tick", common_days=True)
    assert "2010-02-01 to 2011-02-25" in result.table("dm").attrs["captions"][0]
    assert result.backtests.groupby("model")["first_day"].first().tolist() == [
        "2010-01-04",
        "2010-02-01",
    ]


def test_the_summary_gives_a_papers_rank_and_set_beside_the_gated_ones():
    board = several().leaderboard.query("loss == 'tick'")
    board = board.assign(
        by_loss=board.groupby(["portfolio", "level"])["mean_loss"].rank(),
        in_set=board["mcs_p"] > 0.05,
        in_gated_set=board["mcs_accurate_p"] > 0.05,
    ).groupby("model")
    summary = several().table("summary", losses="tick").set_index("entrant").sort_index()
    assert summary["mean_rank"].tolist() == pytest.approx(board["by_loss"].mean().tolist())
    for column in ("in_set", "in_gated_set"):
        assert summary[column].tolist() == board[column].sum().tolist()
    assert summary["mean_rank"].tolist() != summary["gated_mean_rank"].tolist()


def test_the_bold_loss_is_the_lowest_even_if_it_fails_the_gate(tmp_path):
    table = forecasts(["wide", "narrow"])
    result = result_of(table, losses="average-deviation")
    assert result.leaderboard["mean_loss"].idxmin() == 1
    text = result.export(tmp_path / "grid.md", tables="grid")[0].read_text()
    assert [line.split()[1] for line in text.splitlines() if "**" in line] == ["narrow"]


def test_the_count_beside_a_test_is_the_one_that_it_tested(capsys):
    """Of 27 overlapping exceptions, those of days 100, 110 and 120 are in separate periods."""
    table = forecasts(["a"], days=500).assign(horizon=10, var=-10.0, es=-11.0)
    table.loc[100:126, "return"] = -12.0
    result = result_of(table, losses="tick")
    text = shown(result, capsys)
    assert "3 exceptions in 50 non-overlapping 10-day periods" in text
    assert "where 0.5 would be expected at 1%. Test: kupiec rejects (finite-sample p" in text
    assert result.leaderboard.loc[0, ["exceptions", "period_exceptions"]].tolist() == [27, 3]


def test_one_model_gets_no_table_that_compares_it_with_nobody(tmp_path, capsys):
    result = result_of(forecasts(["a"], portfolios=("p", "q"), levels=(0.01, 0.05)))
    page = result.export(tmp_path / "page.html")[0].read_text("utf-8")
    exported = result.export(tmp_path / "all.md")[0].read_text("utf-8")
    for text in (shown(result, capsys), page, exported):
        assert not any(title in text for title in ("The winner of", "Pooled over", "Summary of"))
    assert "a, for each combination of portfolio and level" in page and not result.info["warnings"]


def advised(entrant_scale, recommended_scale, out=None, models=()):
    """The verdict of a run whose entrant and recommendation are multiples of a true VaR."""
    table = forecasts(["a"], levels=(0.05,), days=600)
    table["var"] /= 1.05
    member = Member(model="a", dist="none", own=False, weight=1, var=-1, es=None)
    advice = Advice(portfolio="book", side="long", level=0.05, members=[member], notes={})
    recommendation = Recommendation(table.assign(var=recommended_scale * table["var"]), [advice])
    settings = ScoringSettings.read({"draws": 199, "losses": "tick", "gate": "kupiec"})
    result = finish(
        table.assign(var=entrant_scale * table["var"]),
        Scorer(settings, registry_with()),
        {"study": settings.model_dump() | {"models": models}, "warnings": []},
        out,
        SILENT,
        recommendation=recommendation,
    )
    return table, dict(line.split(": ", 1) for line in result.verdict.splitlines())


def test_the_command_for_the_second_var_is_given_only_for_a_model_that_varena_ran(tmp_path):
    advice = advised(1, 0.6, tmp_path, models=["a"])[1]["What to do"]
    assert advice.endswith(f"To get the VaR of a, run `varena forecast {shell.quote(tmp_path)}`.")
    assert "varena forecast" not in advised(1, 0.6, tmp_path)[1]["What to do"]


def test_a_recommendation_that_fails_comes_with_what_to_do():
    table, lines = advised(1, 0.6)
    count = (table["return"] < table["var"]).sum()
    assert 'but see "What to do"' in lines["Use"]
    assert "the recommended VaR and that of a, which passed" in lines["What to do"]
    alone = (table["return"] < 0.6 * table["var"]).sum()
    assert f"avoided {alone - count} of the recommended VaR's {alone} exc" in lines["What to do"]
    assert "caution. If so large a VaR costs too much, use a" in advised(1, 2)[1]["What to do"]
    factor = float(advised(0.6, 0.6)[1]["What to do"].split("a VaR ")[1].split()[0])
    assert (table["return"] < 0.6 * factor * table["var"]).mean() == pytest.approx(0.05, abs=0.004)
    assert "What to do" not in advised(1, 1)[1]
