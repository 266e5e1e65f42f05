import re
from functools import cache
from pathlib import Path

import pytest

import varena
from report_runs import AWKWARD, forecasts, result_of, troubled
from typesetting import compiled, needs_latex, pdf_text
from varena.core.forecast_table import IN_SAMPLE
from varena.report.tables.rivals import nearest_rivals

MODELS = [f"m{number:02}" for number in range(12)]


@cache
def field(ranking_p="calibrated"):
    table = forecasts(MODELS, portfolios=("p", "q"), levels=(0.025, 0.1), days=400)
    return result_of(
        table, losses="tick", comparisons="dm,mcs", ranking_p=ranking_p, benchmark="m11"
    )


@pytest.mark.parametrize(
    ("entrant", "benchmark", "expected"),
    [("f", "j", "adefghj"), ("a", None, "abcde"), ("j", "b", "abfghij"), ("c", "z", "abcde")],
)
def test_the_rows_are_the_neighbours_the_leader_and_the_benchmark(entrant, benchmark, expected):
    assert nearest_rivals("abcdefghij", entrant, benchmark, each_side=2) == list(expected)
    assert nearest_rivals("ab", "b") == ["a", "b"]


@pytest.mark.parametrize(
    ("kind", "column"), [("calibrated", "p_calibrated"), ("textbook", "p_value")]
)
def test_counts_across_boards_match_a_plain_count_of_the_comparisons(kind, column):
    result = field(kind)
    summary = result.table("summary").set_index("entrant")
    pairs, sets = (result.comparisons.query("test == @test") for test in ("dm", "mcs"))
    for model in MODELS:
        own = pairs[pairs["model"] == model]
        statistics = own["statistic"][own[column] <= 0.05]
        in_set = (sets[sets["model"] == model][column] > 0.05).sum()
        expected = [len(own), (statistics < 0).sum(), (statistics > 0).sum(), in_set]
        assert (
            summary.loc[model, ["pairs", "pairs_won", "pairs_lost", "in_set"]].tolist() == expected
        )
    assert summary["pairs_won"].sum() > 0
    assert any(re.match(f"DM and MCS use.* {kind} ", note) for note in summary.attrs["notes"])


def test_an_entrant_that_lacks_days_is_in_no_pair():
    pairs = troubled().table("summary", losses="tick").set_index("entrant")["pairs"]
    assert pairs["gappy / t"] == 0 and pairs["garch / t"] == 5


def test_on_one_board_each_row_is_tested_against_the_entrant():
    result, board = field(), "portfolio == 'p' and level == 0.1"
    ranked = result.leaderboard.query(board)["model"].tolist()
    entrant = ranked[6]
    table = result.table("rivals", models=entrant, portfolios="p", levels=0.1).set_index("entrant")
    assert set(table.index) == {ranked[0], *ranked[3:10], "m11"}
    pairs = result.comparisons.query(f"{board} and test == 'dm' and other_model == @entrant")
    found = table["pair_p"].drop(entrant)
    assert found.tolist() == pairs.set_index("model")["p_calibrated"][found.index].tolist()


def test_many_boards_rank_by_pooled_skill_and_count_direct_wins():
    result = field("textbook")
    pooled = result.table("pooled")
    skill = pooled[pooled["level"].isna()].set_index("entrant")["skill"]
    table = result.table("rivals", models="m10").set_index("entrant")
    assert table["skill"].tolist() == skill[table.index].tolist()
    assert table["rank"].tolist() == skill.rank(ascending=False)[table.index].tolist()
    pairs = result.comparisons.query("test == 'dm' and other_model == 'm10' and p_value <= 0.05")
    for rival, record in table["head_to_head"].drop("m10").items():
        statistics = pairs["statistic"][pairs["model"] == rival]
        assert record == f"{(statistics < 0).sum()}-{(statistics > 0).sum()}"
    assert table["head_to_head"].iloc[0] != "0-0"


def test_the_skill_over_all_portfolios_is_not_shown_for_some_of_them():
    table = field().table("rivals", portfolios="p")
    assert "skill" not in table and "mean_rank" in table


def test_an_entrant_with_missing_days_is_marked_and_a_lone_one_is_refused():
    notes = troubled().table("rivals", models="gappy").attrs["notes"]
    assert any("cannot be compared" in note for note in notes)
    with pytest.raises(varena.InputError, match="no rivals table"):
        result_of(forecasts(["a"]), losses="tick").table("rivals")


@pytest.mark.parametrize("folder", ["format-1", "0.2/run"])
def test_runs_of_earlier_releases_give_the_rivals_the_counts_and_the_diagrams(folder):
    result = varena.load(Path(__file__).parents[1] / "release" / folder)
    entrants = result.table("summary", losses="tick")
    assert set(result.table("rivals")["entrant"]) == set(entrants["entrant"])
    assert entrants["pairs"].min() > 0
    assert len(result.plot("murphy").legends[0].texts) == len(entrants)


@needs_latex
@pytest.mark.parametrize("filters", [{}, {"portfolios": "q"}])
def test_the_table_fits_one_page_whatever_the_names(tmp_path, filters):
    long = ["W" * 300, "日本語" * 40, "m" * 300, r"\end{document}%" * 9, "a b " * 70, "@" * 200]
    names = [f"{name}{number}" for number, name in enumerate([*long, *AWKWARD, "W" * 99])]
    table = forecasts(names, portfolios=("M" * 200, "q"), days=100)
    result = result_of(table, losses="tick", comparisons="dm,mcs", benchmark=names[-1], draws=99)
    (file,) = result.export(tmp_path / "rivals.tex", tables="rivals", models=names[5], **filters)
    assert "Overfull" not in compiled(file)
    text = pdf_text(file.with_suffix(".pdf"))
    assert text.count("\f") == 1 and "among its nearest rivals" in " ".join(text.split())


def test_a_rival_that_may_be_in_sample_is_named_though_the_filters_leave_it_out():
    table = forecasts(["seen", "mine"])
    table[IN_SAMPLE] = (table["model"] == "seen").astype(float)
    result, note = result_of(table, losses="tick", benchmark="seen"), "Possibly in sample: seen"
    assert any(map(re.compile(note).match, result.table("rivals", models="mine").attrs["notes"]))
    assert result.plot("murphy", models="mine").axes[0].get_title("left").startswith(note)
