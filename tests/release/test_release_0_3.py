"""What version 0.3 stored keeps opening: a firm's run, its log, and a benchmark's result.

The shares' prices are Quandl's WIKI prices, declared public domain. The rest was made in 0.3/ by
these commands, less the run's report and tasks, and the benchmark's tables but for bench.csv:

    varena run study.toml --out run
    varena forecast study.toml --horizon 1,10 --models global-net --end 2012-03-28 --log log.csv
    varena forecast study.toml --horizon 1,10 --models global-net --end 2012-03-29 --log log.csv
    varena bench suite.toml --models gjr --out bench
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena

HERE = Path(__file__).parent / "0.3"
RATES = Path(varena.__file__).parent / "demo" / "ecb_fx.csv"

pytestmark = pytest.mark.filterwarnings("ignore")


def test_a_stored_run_opens_whole_and_can_be_rescored_and_continued(tmp_path):
    result = varena.load(stored := Path(shutil.copytree(HERE / "run", tmp_path / "run")))
    for name in ("forecasts", "recommended", "losses"):
        written = pd.read_parquet(stored / f"{name}.parquet")
        assert len(written)
        pd.testing.assert_frame_equal(getattr(result, name)[list(written)], written)
    assert set(result.forecasts["currency"]) == {"EUR"}
    assert result.export(stored / "again.html")[0].stat().st_size > 10_000
    tomorrow = varena.forecast(stored, recommended=True).set_index("portfolio")
    assert (tomorrow.loc[["Shares", "Treasury", "total"], "var_money"] < 0).all()
    losses = (one.leaderboard["mean_loss"] for one in (result, varena.rescore(stored)))
    np.testing.assert_allclose(*losses)


def test_a_stored_study_file_gives_the_stored_forecasts():
    old, new = varena.load(HERE / "run"), varena.run(HERE / "study.toml")
    kept = (r.forecasts.query("model == 'historical'")[["return", "var", "es"]] for r in (new, old))
    np.testing.assert_allclose(*kept, rtol=1e-9)


def test_a_stored_log_is_scored():
    logged = pd.read_csv(HERE / "log.csv").query("horizon == 1")
    options = {"fx": RATES, "fx_per": "EUR", "horizon": 1}
    scored = varena.evaluate([HERE / "log.csv", HERE / "prices.csv"], **options).forecasts
    assert sorted(scored["var"]) == pytest.approx(sorted(logged["var"]))
    assert set(scored["date"]) == set(pd.to_datetime(["2012-03-29", "2012-03-30"]))


def test_a_stored_benchmark_result_takes_its_place_again():
    written = pd.read_csv(HERE / "bench/bench.csv").set_index("model")
    merged = varena.bench(HERE / "suite.toml", with_=HERE / "bench/result.parquet")
    columns = ["skill", "skill_low", "skill_high", "rank"]
    merged = merged.set_index("model").loc[written.index]
    np.testing.assert_allclose(merged[columns], written[columns], atol=1e-4)
