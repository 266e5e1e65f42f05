import numpy as np
import pandas as pd
import pytest

import varena

DATES = pd.bdate_range("2010-01-01", periods=400, name="date")
PRICES = pd.DataFrame(
    100 * np.exp(np.random.default_rng(0).normal(0, 0.01, (400, 2)).cumsum(0)), DATES, ["A", "B"]
)
OPTIONS = {"models": "historical,ewma:decay=0.9", "dists": "t", "draws": 99, "recommend": False}


@pytest.fixture
def prices(tmp_path):
    PRICES.to_csv(tmp_path / "prices.csv")
    (tmp_path / "book.csv").write_text("asset,quantity\nA,10\nB,-5\n")
    return tmp_path / "prices.csv"


@pytest.mark.parametrize(
    "options",
    [
        {"weights": {"A": 2, "B": -1}, "sides": "short", "periods": "late=2011-03:"},
        {"holdings": "book.csv", "expanding": True, "test_start": "2011-01-05"},
        {"portfolios": {'a "b"': {"columns": ["A"], "value": 5}}, "each_only": True},
    ],
)
def test_it_repeats_the_run_from_anywhere(prices, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    first = varena.run(prices, out="runs/first", **OPTIONS | options)
    assert str(tmp_path) not in (first.folder / "study.toml").read_text()
    monkeypatch.chdir(tmp_path / "runs")
    again = varena.run("first/study.toml")
    pd.testing.assert_frame_equal(again.forecasts, first.forecasts)
    pd.testing.assert_frame_equal(again.leaderboard, first.leaderboard)


def test_it_follows_a_rescore_to_another_folder(prices, tmp_path):
    varena.run(prices, out=tmp_path / "first", **OPTIONS)
    other = varena.rescore(tmp_path / "first", losses="fz0", out=tmp_path / "deep" / "other")
    again = varena.run(other.folder / "study.toml")
    pd.testing.assert_frame_equal(again.leaderboard, other.leaderboard)


def test_data_that_came_as_a_table_are_given_again(tmp_path):
    first = varena.run(PRICES, out=tmp_path, **OPTIONS)
    again = varena.run([tmp_path / "study.toml", PRICES])
    pd.testing.assert_frame_equal(again.leaderboard, first.leaderboard)


def test_one_that_the_user_has_edited_is_kept(prices, tmp_path):
    file = varena.run(prices, out=tmp_path / "run", **OPTIONS).folder / "study.toml"
    file.write_text(mine := file.read_text().replace("seed = 0", "seed = 1  # Mine."))
    assert varena.run(file, out=file.parent).info["study"]["seed"] == 1
    varena.rescore(file.parent, losses="fz0")
    assert file.read_text() == mine and len(varena.load(file.parent).leaderboard) == 2
