import numpy as np
import pandas as pd
import pytest

import varena

RETURNS = pd.Series(
    np.random.default_rng(0).standard_t(5, 1040),
    pd.bdate_range("2010-01-01", periods=1040),
    name="A",
)
OPTIONS = {"models": "historical,ewma", "dists": "normal", "window": 250, "kind": "returns"}
OPTIONS |= {"draws": 199, "recommend": False}
PERIODS = "early=:2011-06,late=2012-07:2013"


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return varena.run(RETURNS, periods=PERIODS, out=tmp_path_factory.mktemp("run"), **OPTIONS)


def test_a_period_is_ranked_and_tested_as_a_run_of_those_days(run):
    alone = varena.run(RETURNS, test_start="2012-07-01", **OPTIONS)
    for table, whole in (("periods", "leaderboard"), ("period-backtests", "backtests")):
        found = run.table(table, losses="tick").query("period == 'late'").dropna(axis=1, how="all")
        expected = alone.table(whole, losses="tick")
        pd.testing.assert_frame_equal(
            found[expected.columns].reset_index(drop=True), expected, check_dtype=False
        )


def test_a_loss_with_a_memory_keeps_it_from_before_the_period(run):
    daily = run.losses.query("loss == 'mrc' and model == 'ewma' and date >= '2012-07-01'")
    stored = pd.read_csv(run.folder / "periods.csv").query("period == 'late' and loss == 'mrc'")
    assert stored.set_index("model")["mean_loss"]["ewma"] == pytest.approx(daily["value"].mean())


def test_report_and_rescore_give_what_the_run_gave(run, tmp_path):
    plain = varena.run(RETURNS, out=tmp_path, **OPTIONS)
    pd.testing.assert_frame_equal(plain.leaderboard, run.leaderboard)
    expected = run.table("periods")
    pd.testing.assert_frame_equal(varena.load(run.folder).table("periods"), expected)
    pd.testing.assert_frame_equal(plain.table("leaderboard", periods=PERIODS), expected)
    named = {"early": (None, "2011-06"), "late": ["2012-07", 2013]}
    pd.testing.assert_frame_equal(
        varena.rescore(tmp_path, periods=named).table("periods"), expected
    )


def test_no_table_of_all_days_passes_for_a_periods(run, tmp_path):
    with pytest.raises(varena.InputError, match="is of all the test days"):
        run.table("capital", periods=PERIODS)
    with pytest.raises(varena.InputError, match="Figures show all the test days"):
        run.plot("var", periods=PERIODS)
    [file] = run.export(tmp_path / "t.tex", periods="crisis=2012", tables="leaderboard")
    text = file.read_text()
    assert r"\label{tab:leaderboard-crisis-a-long-0.01-tick}" in text
    assert "Exceptions" in text and "Exc." not in text and "W-L" not in text


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ("old=2010-01:2010-03", "holds none of the test days, which go from 2010-12-17"),
        ("back=2013:2012", "holds none of the test days"),
        ("a=spring", "Write a=2007-08:2009-03"),
        ("2012:2013", "NAME=VALUE"),
    ],
)
def test_a_wrong_period_is_refused_before_any_fitting(periods, message, tmp_path):
    with pytest.raises(varena.InputError, match=message):
        varena.run(RETURNS, periods=periods, out=tmp_path / "run", **OPTIONS)
    assert not (tmp_path / "run").exists()
