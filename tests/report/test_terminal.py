import io
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rich.cells import cell_len

from report_runs import AWKWARD, LONG, awkward, forecasts, result_of, several, troubled
from varena.core.scoring.verdict import verdict


@pytest.fixture
def shown(capsys, monkeypatch):
    def show(result, width=80, **options):
        monkeypatch.setenv("COLUMNS", str(width))
        result.show(**options)
        return capsys.readouterr().out

    return show


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("width", [40, 60, 80, 140])
def test_every_line_fits_and_no_number_is_cut(shown, width):
    text = shown(troubled(), width, tables="all") + shown(troubled(), width)
    assert max(map(cell_len, text.splitlines())) <= width
    board = troubled().leaderboard.query("loss == 'tick'").dropna(subset="mean_loss")
    for row in board.itertuples():
        assert {f"{row.mean_loss:.6f}", f"{row.mean_var:.3f}"} <= set(text.split())


def test_a_long_name_folds_and_its_row_stays_in_one_table(shown):
    text = shown(troubled(), losses="tick")
    row = troubled().leaderboard.query("model == @LONG and dist == 'nonparametric'").iloc[0]
    assert re.search(rf"{LONG} +{row.exceptions} +{row.mean_var:.3f} .*\n +/ nonparametric\n", text)
    assert text.count("Entrant") == 1


def test_the_accurate_come_first_and_the_verdict_last(shown):
    text = shown(troubled(None), losses="mrc")
    assert text.index("Accurate:") < text.index("garch / t") < text.index("Not accurate")
    assert text.index("Not accurate") < text.index("ewma / t ") < text.index("Not compared")
    said = verdict(troubled(None).leaderboard.query("loss == 'mrc'"), 0.05, calibrated=True)
    assert f"{said} Ruled out: ewma / t failed the accuracy tests." in words(text)


def test_letters_name_the_tests_that_failed(shown):
    tests = troubled().backtests.query("model == 'ewma' and dist == 't' and p_simulated <= 0.05")
    expected = "".join(
        t[0].upper() for t in ("kupiec", "christoffersen", "dq") if t in {*tests.test}
    )
    text = shown(troubled(), losses="tick")
    assert expected and re.search(rf"ewma / t .* {expected}\n", text)
    assert "K = kupiec, C = christoffersen, D = dq" in words(text)


def test_the_confidence_set_of_the_accurate_is_shown_when_it_differs(shown):
    board = troubled().leaderboard.query("loss == 'tick'")
    agreeing = board.assign(mcs_accurate_p=board["mcs_p"].where(board["accurate"]))
    assert "MCS acc." not in words(shown(replace(troubled(), leaderboard=agreeing)))
    assert "MCS acc." in words(shown(replace(troubled(), leaderboard=agreeing.assign(mcs_p=0.0))))


def test_failed_entrants_are_named_with_the_cause_even_below_the_leaders(shown):
    text = words(shown(troubled(), top=1))
    for cause in ("ZeroDivisionError", "the variance overflowed", "the optimiser stalled"):
        assert cause in text


def test_two_hundred_entrants_show_the_leaders_and_how_to_see_the_rest(shown):
    table = forecasts([f"m{number}" for number in range(200)], days=60)
    result = result_of(table, losses="tick", comparisons="none", tests="none", gate="none")
    result = replace(result, folder=Path("my run"))
    text = shown(result)
    assert len(text.splitlines()) < 45 and "first 20 of 200" in text
    assert "varena report 'my run' --tables leaderboard" in text
    assert len(re.findall(r"^ *\d+ +m\d+ ", shown(result, tables="leaderboard"), re.M)) == 200


def test_many_boards_are_compared_in_one_table_and_a_filter_opens_one(shown):
    text = shown(several())
    assert "Pooled over 6 leaderboards, tick loss" in text and "Summary" not in text
    assert len(re.findall(r"% +tick ", text)) == 6 and not re.search(r"% +mrc ", text)
    assert "Summary of 4 leaderboards" in shown(several(), portfolios=["p", "q"])
    of_one_portfolio = result_of(forecasts(["a", "b"], levels=(0.01, 0.025, 0.05)))
    assert "Summary of 3 leaderboards, tick loss" in shown(of_one_portfolio)
    text = shown(several(), portfolios="r,s", levels=0.95)
    assert "r,s, long, 5% VaR, tick loss" in text and "The winner of" not in text


def test_of_many_losses_the_verdicts_is_shown_and_a_command_gives_the_rest(shown):
    result = result_of(forecasts(["a", "b"]), losses="binary,lopez,fz0,mrc,tick")
    text = shown(result)
    assert re.findall(r"VaR, (\w+) loss \(", text) == ["tick"]
    assert 'result.show(tables="leaderboard")' in text
    assert shown(result, tables="leaderboard").count(" loss (300 days") == 5
    assert "the run also has leaderboards by binary, lopez, fz0 and mrc.\n" in result.verdict


@pytest.mark.parametrize("portfolios", [("p",), ("p", "q", "r", "s")])
def test_nineteen_entrants_fit_two_screens(shown, portfolios):
    table = forecasts([f"m{number}" for number in range(19)], days=100, portfolios=portfolios)
    assert len(shown(result_of(table, draws=99)).splitlines()) <= 55


def test_the_best_mean_rank_is_among_the_entrants_on_most_boards():
    table = forecasts(["a", "b", "c"], portfolios=("p", "q", "r"))
    leaders = result_of(table, losses="tick").leaderboard.query("portfolio == 'p' and rank == 1")
    leader = leaders["model"].iloc[0]
    partial = table[(table["model"] != leader) | (table["portfolio"] == "p")]
    said = result_of(partial, losses="tick").verdict
    assert "among the 2 entrants that appear on 3 leaderboards" in said
    assert f"{leader} has the best mean rank" not in said


def test_awkward_names_stay_text(shown):
    text = shown(awkward())
    assert all(re.search(rf"^\d +{re.escape(name)}  ", text, re.M) for name in AWKWARD)


def test_an_ascii_terminal_gets_ascii_marks_and_no_control_codes(monkeypatch):
    result = result_of(forecasts(["café\x1b[2J", "日本"]))
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    result.show(tables="gw")
    text = sys.stdout.buffer.getvalue().decode()
    assert r"caf\xe9\x1b[2J" in text and r"\u65e5\u672c" in text and "+ the row, - the" in text


@pytest.mark.parametrize("unit", [1e-9, 0.01, 1e6, 1e14])
def test_any_unit_keeps_its_significant_digits(shown, unit):
    result = result_of(forecasts(["a", "b"], unit=unit), losses="tick")
    first = result.leaderboard.iloc[0]
    cells = re.search(rf"^1 +{first.model} .*", shown(result), re.M)[0].replace(",", "").split()
    np.testing.assert_allclose(np.float64(cells[3:5]), [first.mean_var, first.mean_loss], rtol=1e-3)


def test_square_root_scaling_is_labelled(shown):
    table = forecasts(["a", "b"]).assign(horizon=10)
    table["scaling"] = np.where(table["model"] == "b", "sqrt", "simulate")
    text = words(shown(result_of(table, losses="tick")))
    assert "1% 10-day VaR" in text and "square root of time: b." in text


def test_a_run_without_a_leaderboard_still_shows_its_backtests(shown):
    text = shown(result_of(forecasts(["a"], levels=(0.05,)), losses="mrc"))
    assert "kupiec" in text and "None of the losses applies" in text
