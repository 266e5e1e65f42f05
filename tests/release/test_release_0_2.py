"""What version 0.2 stored keeps opening: a run with all its optional parts, and a log.

Made in 0.2/ by these commands, less the run's report and tasks:

    varena run study.toml --out run
    varena forecast study.toml --models historical --end 2004-12-29 --log log.csv
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena

HERE = Path(__file__).parent / "0.2"
RATES = Path(varena.__file__).parent / "demo" / "ecb_fx.csv"


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(HERE / "run", tmp_path / "run"))


def test_a_stored_run_opens_whole(stored):
    result = varena.load(stored)
    for name in ("forecasts", "recommended", "losses", "parameters"):
        written = pd.read_parquet(stored / f"{name}.parquet")
        assert len(written)
        pd.testing.assert_frame_equal(getattr(result, name)[list(written)], written)
    for table, column in (("pooled", "skill"), ("periods", "mean_loss")):
        written = pd.read_csv(stored / f"{table}.csv")
        np.testing.assert_allclose(result.table(table)[column], written[column], atol=1e-15)
    assert len(result.table("period-backtests")) and len(result.table("members"))
    assert "Use: the recommended forecast" in result.verdict
    assert result.export(stored / "again.html")[0].stat().st_size > 10_000


def test_a_stored_run_can_be_rescored_and_continued(stored):
    before = varena.load(stored)
    tomorrow = varena.forecast(stored, recommended=True)
    assert len(tomorrow) == 2 and (tomorrow["var_money"] < 0).all()
    after = varena.rescore(stored)
    np.testing.assert_allclose(after.leaderboard["mean_loss"], before.leaderboard["mean_loss"])
    pd.testing.assert_frame_equal(after.recommended, before.recommended)


@pytest.mark.slow
@pytest.mark.parametrize("file", ["study.toml", "run/study.toml"])
def test_a_stored_study_file_gives_the_stored_forecasts(file):
    old, new = varena.load(HERE / "run"), varena.run(HERE / file)
    figures = (result.forecasts[["return", "var", "es"]] for result in (new, old))
    np.testing.assert_allclose(*figures, rtol=1e-3)
    # The recommendation has had other members since, so only its days are the same.
    np.testing.assert_allclose(new.recommended["return"], old.recommended["return"])
    assert (new.recommended["es"] < new.recommended["var"]).all()


@pytest.mark.filterwarnings("ignore")
def test_a_stored_log_is_scored():
    logged, scored = pd.read_csv(HERE / "log.csv"), varena.evaluate([HERE / "log.csv", RATES])
    np.testing.assert_allclose(scored.forecasts["var"], logged["var"])
    assert set(scored.forecasts["date"]) == {pd.Timestamp("2004-12-30")}
