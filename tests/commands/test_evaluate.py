import subprocess
import sys

import pandas as pd
import pytest

import varena
from forecast_tables import normal_forecasts
from varena.io.runs import files

TABLE = normal_forecasts({"true": 1, "bold": 0.6}, days=120, level=0.01)
QUICK = {"draws": 199, "tests": "none", "gate": "kupiec"}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    return varena.evaluate(TABLE, out=tmp_path / "run", **QUICK).folder


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.slow
def test_the_command_writes_a_run_and_the_verdict(tmp_path):
    wide = TABLE.pivot(index=["date", "return"], columns="model", values="var")
    (-wide).to_csv(tmp_path / "desk.csv")
    command = [sys.executable, "-m", "varena", "evaluate", "desk.csv", "--level", "0.99"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert "positive loss" in done.stderr and "2 entrants, only" in " ".join(done.stdout.split())
    (folder,) = (tmp_path / "varena-runs").iterdir()
    assert {"run.json", "forecasts.parquet", "report.html"} <= contents(folder).keys()
    counts = varena.load(folder).leaderboard.groupby("model")["exceptions"].first()
    assert counts.to_dict() == TABLE.query("`return` < `var`")["model"].value_counts().to_dict()


def test_entrants_with_different_returns_are_refused():
    other = normal_forecasts({"other": 1}, days=120, level=0.01, seed=2)
    with pytest.raises(varena.InputError, match="'other' does not have the same returns"):
        varena.evaluate([TABLE, other], **QUICK)


@pytest.mark.parametrize("name", ["forecasts.parquet", "exported.csv"])
def test_our_own_table_scores_the_same_again(folder, name):
    old = varena.load(folder)
    old.forecasts.to_csv(folder / "exported.csv", index=False)
    again = varena.evaluate(folder / name, **QUICK)
    pd.testing.assert_frame_equal(again.leaderboard, old.leaderboard, check_exact=True)


def test_rescoring_equals_scoring_so_from_the_start(folder):
    options = {"losses": "fz0", "comparisons": "dm", "benchmark": "true"}
    forecasts = varena.load(folder).forecasts
    varena.rescore(folder, **options)
    found, expected = varena.load(folder), varena.evaluate(TABLE, **QUICK, **options)
    pd.testing.assert_frame_equal(found.leaderboard, expected.leaderboard)
    pd.testing.assert_frame_equal(found.forecasts, forecasts)
    assert found.info["study"] == expected.info["study"]


def test_rescoring_into_another_folder_leaves_the_run_alone(folder):
    before = contents(folder)
    result = varena.rescore(folder, losses="binary", out=folder.with_name("other"))
    assert set(varena.load(result.folder).leaderboard["loss"]) == {"binary"}
    assert contents(folder) == before


def test_warnings_of_the_old_scores_go_with_them(folder):
    with pytest.warns(UserWarning):
        assert varena.rescore(folder, losses="tick,covariance-mse").info["warnings"]
    assert varena.rescore(folder, losses="tick").info["warnings"] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"losses": "tik"}, "Did you mean"),
        ({"losses": "covariance-mse"}, "no covariance-mse leaderboard"),
        ({"benchmark": "blod"}, "Did you mean 'bold'"),
        ({"window": 5}, "no option 'window'"),
        ({"losses": "binary"}, "No space"),
    ],
)
def test_a_failed_rescore_loses_nothing(folder, monkeypatch, options, message):
    def fill_the_disk(result, staging):
        (staging / "leaderboard.csv").write_text("half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(files, "write_tables", fill_the_disk)
    before = contents(folder)
    with pytest.raises(varena.InputError, match=message):
        varena.rescore(folder, **options)
    assert contents(folder) == before


def test_rescoring_runs_no_plugin_file_unasked(folder):
    plugin = folder.with_name("mine.py")
    plugin.write_text(
        "import varena\nclass Depth(varena.LossFunction):\n"
        "    name = 'depth'\n    def loss(self, series):\n        return -series.var\n"
    )
    varena.rescore(folder, plugin=plugin, losses="depth")
    with pytest.raises(varena.InputError, match="give that again"):
        varena.rescore(folder)


def test_a_study_file_gives_the_roles_and_flags_override_them(tmp_path):
    wide = TABLE.pivot(index=["date", "return"], columns="model", values="var").reset_index(1)
    wide.assign(Perte=-wide.pop("return")).to_csv(tmp_path / "desk.csv")
    study = tmp_path / "study.toml"
    study.write_text(
        'data = "desk.csv"\nlevel = 0.01\n[roles]\nPerte = "loss"\n'
        'true = { role = "var", model = "house" }\nbold = "var"\n'
    )
    result = varena.evaluate(study, roles="bold=ignore", losses="tick", **QUICK)
    assert set(result.forecasts["model"]) == {"house"}
    assert result.forecasts["return"].tolist() == TABLE["return"][:120].tolist()
    roles = {row["column"]: row["role"] for row in result.info["roles"]}
    assert roles == {"Perte": "loss", "true": "var", "bold": "ignore"}
