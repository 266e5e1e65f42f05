"""Results that travel from one benchmark to another."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import varena
from small_suite import SUITE
from varena.commands.cli.app import application

PLUGIN = """
import numpy as np
import varena

class Mine(varena.BatchModel):
    name = "mine"
    trained_until = "2007"

    def predict(self, windows, probabilities, trained):
        return np.array([np.quantile(w.returns[-{days}:], probabilities) for w in windows])

@varena.hookimpl
def varena_models():
    return [Mine]
"""


def comparable(table):
    return table.drop(columns=["seconds", "source"])


@pytest.mark.slow
def test_results_from_two_places_merge_into_the_table_of_one_run(suite, tmp_path, monkeypatch):
    (plugin := tmp_path / "mine.py").write_text(PLUGIN.format(days=100))
    (elsewhere := tmp_path / "elsewhere").mkdir()
    for name in ("suite.toml", "rates.csv", "mine.py"):
        shutil.copy(tmp_path / name, elsewhere)
    words = "bench", "suite.toml", "--plugin", "mine.py", "--out", "theirs"
    subprocess.run([sys.executable, "-m", "varena", *words], cwd=elsewhere, check=True)
    varena.bench(suite, models="gjr", out=tmp_path / "ours")
    together = varena.bench(suite, plugin=plugin, models="mine,gjr", out=tmp_path / "both")

    monkeypatch.setattr("varena.commands.suite.runner.execute", None)  # Nothing may be computed.
    files = [elsewhere / "theirs/result.parquet", tmp_path / "ours"]
    for order in (files, files[::-1]):
        merged = varena.bench(suite, with_=order)
        pd.testing.assert_frame_equal(comparable(merged), comparable(together))

    theirs, here = (
        pd.read_parquet(file).set_index("model").loc["mine"]
        for file in (files[0], tmp_path / "both/result.parquet")
    )
    assert theirs["command"].endswith(" ".join(words)) and theirs["varena"] == varena.__version__
    assert theirs["trained_until"] == "2007-12-31" and theirs["plugin_hash"] == here["plugin_hash"]

    words = ["bench", str(suite), "--with", str(files[0]), "--out", str(tmp_path / "shown")]
    shown = " ".join(CliRunner().invoke(application(), words).stdout.split())
    assert "mine †‡" in shown and "read from theirs" in shown
    assert "mine is possibly in sample" in shown
    assert r"mine $\dagger$$\ddagger$" in (tmp_path / "shown/rivals.tex").read_text()


@pytest.mark.slow
def test_namesakes_that_differ_both_stay(suite, tmp_path):
    for name, days in (("first", 100), ("second", 50)):
        (plugin := tmp_path / "mine.py").write_text(PLUGIN.format(days=days))
        varena.bench(suite, plugin=plugin, out=tmp_path / name)
    merged = varena.bench(
        suite, with_=[tmp_path / "first", tmp_path / "second"], out=tmp_path / "x"
    )
    assert {"mine", "mine (second)"} < set(merged["model"]) and len(merged) == 6
    hashes = pd.read_parquet(tmp_path / "x/result.parquet").set_index("model")["plugin_hash"]
    assert hashes["mine"] != hashes["mine (second)"]


def test_a_file_of_another_suite_or_a_damaged_one_is_refused(suite, tmp_path):
    varena.bench(suite, out=tmp_path / "out")
    file = tmp_path / "out/result.parquet"
    with pytest.raises(varena.InputError, match="not of 'small, version 2, 5 days ahead'"):
        varena.bench(suite, with_=file, horizon=5)
    rows = pd.read_parquet(file)
    for damaged in (rows[:0], rows.drop(columns="sums"), rows.assign(failed=[[0.0]] * len(rows))):
        damaged.to_parquet(tmp_path / "damaged.parquet")
        with pytest.raises(varena.InputError, match="is damaged"):
            varena.bench(suite, with_=tmp_path / "damaged.parquet")
    with pytest.raises(varena.InputError, match="is damaged"):
        varena.bench(suite, with_=tmp_path / "rates.csv")
    suite.write_text(SUITE.replace('start = "2007"', 'start = "2007-02"'))
    with pytest.raises(varena.InputError, match="results of another 'small, version 2'"):
        varena.bench(suite, with_=file)
