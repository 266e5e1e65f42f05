"""A model's weights are never stale, whether or not it declares them."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from toys import QUIET, Flat, noise

DATA = noise(60, "A")
OPTIONS = QUIET | {"window": 50, "levels": 0.05, "comparisons": "none", "jobs": 1, "out": "run"}
SUITE = """
data = "returns.csv"
kind = "returns"
window = 100
draws = 99
levels = [0.05]
sides = ["long"]
losses = ["tick"]
models = ["historical"]
baseline = "historical"
"""
FILES = ("w.safetensors", "w.parquet", "w.h5")
NETWORKS = """
from pathlib import Path
import varena

def read(file):
    if file.suffix == ".h5":
        import h5py
        with h5py.File(file) as stored:
            return stored["k"][0]
    if file.suffix == ".parquet":
        from pyarrow.parquet import ParquetFile
        return ParquetFile(file).read()["k"][0].as_py()
    from safetensors.numpy import load_file
    return load_file(file)["k"][0]

class Fit(varena.QuantileFit):
    def __init__(self, weight): self.weight = weight
    def update(self, row): pass
    def forecast(self): return -self.weight, None

class Undeclared(varena.QuantileModel):
    name = "undeclared"
    file: str
    def fit(self, window, previous, level): return Fit(float(read(Path(self.file))))

class Declared(Undeclared):
    name = "declared"
    def inputs(self): return [self.file]
"""
MODELS = [f"{name}:file={file}" for name in ("declared", "undeclared") for file in FILES]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    Path("networks.py").write_text(NETWORKS)


def train(weight):
    """Write the weight in each format, with a date that never changes."""
    h5py, safetensors = map(pytest.importorskip, ("h5py", "safetensors.numpy"))
    weights = {"k": np.array([weight])}
    safetensors.save_file(weights, "w.safetensors")
    pd.DataFrame(weights).to_parquet("w.parquet")
    with h5py.File("w.h5", "w") as file:
        file.update(weights)
    for file in FILES:
        os.utime(file, (1e9, 1e9))


@pytest.mark.slow
def test_a_run_follows_the_weights_and_says_what_it_reuses(capsys):
    for weight, announced in [
        (2.0, ""),
        (2.0, "Reusing 3 of 6 blocks of forecasts from run.\n"),
        (3.0, ""),
    ]:
        train(weight)
        table = varena.run(DATA, plugin="networks.py", models=MODELS, **OPTIONS).forecasts
        assert set(table["var"]) == {-weight} and table["model"].nunique() == 6
        assert capsys.readouterr().err == announced
    assert len(list(Path("run/tasks").iterdir())) == 6  # None is of an undeclared model.


@pytest.mark.slow
def test_a_benchmark_follows_the_weights_and_says_what_it_reuses(capsys):
    returns = noise(350, "A")
    returns.to_csv("returns.csv")
    Path("suite.toml").write_text(SUITE)
    for weight, reused in [(2.0, 0), (2.0, 3), (3.0, 0)]:
        train(weight)
        varena.bench("suite.toml", plugin="networks.py", models=MODELS, out="bench", jobs=1)
        losses = pd.read_csv("bench/tasks.csv").set_index("model")["mean_tick"][MODELS]
        excess = returns["A"][100:] + weight
        np.testing.assert_allclose(losses, np.mean((0.05 - (excess < 0)) * excess), rtol=1e-5)
        assert capsys.readouterr().err.count("Reusing 2 of 2 blocks") == reused


def test_weights_that_change_during_a_run_stop_it():
    class Retrained(Flat):
        name = "retrained"

        def inputs(self):
            return ["weights.bin"]

        def fit(self, window, previous, dist):
            Path("weights.bin").write_text("after")
            return super().fit(window, previous, dist)

    Path("weights.bin").write_text("before")
    with pytest.raises(varena.InputError, match="inputs of retrained changed during the run"):
        varena.run(DATA, models=[Retrained], dists="normal", **OPTIONS)
    assert not list(Path("run").glob("tasks/*"))


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        (["absent.h5"], "absent.h5, which is no file or folder"),
        ("networks.py", "must return a list of paths"),
        ([3], "must return a list of paths"),
    ],
)
def test_a_wrong_declaration_is_refused(declared, message):
    class Careless(Flat):
        name = "careless"

        def inputs(self):
            return declared

    with pytest.raises(varena.InputError, match=message):
        varena.run(DATA, models=[Careless], dists="normal", **OPTIONS)
