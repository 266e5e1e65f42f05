import gzip
import shutil
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import varena
from varena.cli.app import app
from varena.data.dataset import Dataset
from varena.progress import SILENT
from varena.registry import Registry
from varena.settings.study import RunSettings
from varena.suite.definition import STANDARD, read_suite
from varena.suite.field import Field
from varena.suite.judging import Jury
from varena.suite.ranking import by_task
from varena.suite.results import read_results, source_digest

PRICES = pd.read_csv(STANDARD.with_name("ecb.csv.gz"), index_col=0).loc["2006":"2009"]
SUITE = """
name = "small"
version = 2
window = 250
refit-every = 50
draws = 99
levels = [0.05]
models = ["historical", "ewma", "sma", "ewma-cov"]
dists = ["normal"]
baseline = "sma/normal"
[series]
USD = { data = "rates.csv", columns = "USD" }
JPY = { data = "rates.csv", columns = "JPY", start = "2007" }
both = { data = "rates.csv", columns = "USD,GBP" }
"""


class Steady(varena.QuantileFit):
    def __init__(self, model, window):
        self.var, self.fails = model.size * -window.returns.std(), model.fails
        self.last = window.returns[-1]

    def forecast(self):
        return np.nan if self.fails and abs(self.last) > 0.3 else self.var, None

    def update(self, row):
        self.last = row


class Flat(varena.QuantileModel):
    """With ``fails``, it forecasts only after a quiet day."""

    name = "flat"
    size: float = 1.6
    fails: bool = False

    def fit(self, window, previous, level):
        return Steady(self, window)


@pytest.fixture
def suite(tmp_path):
    PRICES.to_csv(tmp_path / "rates.csv")
    (tmp_path / "suite.toml").write_text(SUITE)
    return tmp_path / "suite.toml"


def test_the_table_is_that_of_separate_runs(suite):
    table = varena.bench(suite).set_index("model")
    options = {"window": 250, "refit_every": 50, "levels": 0.05, "sides": "long,short"}
    options |= {"models": "historical,ewma,sma", "dists": "normal", "losses": "tick,fz0"}
    boards = pd.concat(
        varena.run(PRICES, draws=99, recommend=False, **options | given).leaderboard.assign(n=n)
        for n, given in enumerate(
            [{"columns": "USD"}, {"columns": "JPY", "start": "2007"}, {"columns": "USD,GBP"}]
        )
    )
    tick, fz0 = (
        boards[boards["loss"] == loss].pivot(
            index=["n", "side"], columns="model", values="mean_loss"
        )
        for loss in ("tick", "fz0")
    )
    for model in tick:
        row, rivals = table.loc[model], tick.drop(columns=model)
        assert row["skill"] == pytest.approx(
            1 - (tick[model] / tick["sma"]).prod() ** (1 / 6), abs=1e-6
        )
        assert row["fz0_skill"] == pytest.approx((fz0["sma"] - fz0[model]).mean(), abs=1e-6)
        assert row["win_rate"] == pytest.approx(rivals.gt(tick[model], axis=0).mean(axis=None))
        assert row["accurate_share"] == pytest.approx(
            boards[boards["model"] == model]["accurate"].mean()
        )
        assert row["skill_low"] <= row["skill"] <= row["skill_high"]
    assert table["tasks"].to_dict() == {"ewma": 6, "sma": 6, "historical": 6, "ewma-cov": 2}


@pytest.mark.parametrize("size", [0.01, 8])
def test_failing_never_helps_however_bad_the_model(suite, size):
    with pytest.warns(UserWarning, match=r"fails=true failed [\d,]+ forecasts; most often"):
        table = varena.bench(suite, models=[Flat(size=size), Flat(size=size, fails=True)], jobs=1)
    [whole, failing] = table[table["model"].str.startswith("flat")].itertuples()
    assert whole.failed_share == 0 < failing.failed_share
    assert failing.skill < whole.skill and failing.accurate_share == 0


def test_the_command_writes_its_tables_and_resumes(suite, tmp_path):
    words = ["bench", str(suite), "--models", "ewma:decay=0.97", "--out", str(tmp_path / "out")]
    first, again = (CliRunner().invoke(app, words, env={"COLUMNS": "80"}) for _ in range(2))
    assert "Computing" in first.stderr and "Computing" not in again.stderr
    assert first.stdout == again.stdout
    assert "ewma:decay=0.97 / normal ranks" in first.stdout
    assert max(map(len, first.stdout.splitlines())) <= 80
    header = (tmp_path / "out/bench.csv").read_text().splitlines()[0]
    assert header.startswith(
        "model,dist,skill,skill_low,skill_high,win_rate,accurate_share,failed_share,seconds"
    )
    assert r"\label{tab:bench}" in (tmp_path / "out/bench.tex").read_text()
    assert len(pd.read_csv(tmp_path / "out/portfolios.csv")) == 5


def test_results_serve_only_the_suite_that_they_were_made_on(suite, tmp_path):
    computed = varena.bench(suite, out=tmp_path / "out")
    shutil.copy(tmp_path / "out/results.npz", tmp_path)
    suite.write_text('results = "results.npz"' + SUITE)
    pd.testing.assert_frame_equal(varena.bench(suite), computed)  # Even the seconds.
    edited = PRICES.copy()
    edited.iloc[700, 0] *= 1.01
    edited.to_csv(tmp_path / "rates.csv")
    with pytest.warns(UserWarning, match="made from other data, settings or code"):
        assert not varena.bench(suite)["skill"].equals(computed["skill"])


def test_any_entrant_can_be_the_baseline(suite):
    table = varena.bench(suite, baseline="ewma:decay=0.9/normal").set_index("model")
    assert table.loc["ewma:decay=0.9", ["skill", "skill_low", "skill_high"]].tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('plugin = "evil.py"\n' + SUITE, "there is no key 'plugin'"),
        (SUITE + "x = {}", "in the series 'x': it names no data"),
        (SUITE + 'x = { data = "rates.csv", colums = "USD" }', "There is no option 'colums'"),
        (SUITE + '[files.a]\npath = "rates.csv"\nsha256 = "0"', "is not the file that the suite"),
        (SUITE + '[files.a]\npath = "x.csv"\npackage = "absent"', "pip install -U absent"),
        (SUITE.replace("draws", 'losses = "var-sd"\ndraws'), "cannot be scored by var-sd"),
        (SUITE.replace("sma/normal", "ewma-cov/normal"), "lacks some tasks"),
    ],
    ids=range(7),
)
def test_a_wrong_suite_is_refused_with_the_cause(suite, text, message):
    suite.write_text(text)
    with pytest.raises(varena.InputError, match=message):
        varena.bench(suite)


def test_a_model_cannot_move_the_test_days(suite):
    with pytest.raises(varena.InputError, match="longer window"):
        varena.bench(suite, models="historical:window=400")


def test_a_hash_is_of_the_text_whatever_its_packing(suite, tmp_path):
    text = PRICES.to_csv(lineterminator="\n").encode()
    (tmp_path / "r.csv.gz").write_bytes(gzip.compress(text.replace(b"\n", b"\r\n")))
    entry = f'[files."rates.csv"]\npath = "r.csv.gz"\nsha256 = "{sha256(text).hexdigest()}"'
    before = read_suite(suite).digest
    suite.write_text(SUITE + entry)
    assert read_suite(suite).digest == before


def test_the_digest_of_code_ignores_only_its_prose(tmp_path, monkeypatch):
    file = tmp_path / "mine.py"
    file.write_text("class Mine:\n    x = 1\n")
    monkeypatch.syspath_prepend(tmp_path)
    plugin, found = __import__("mine").Mine(), []
    for body in ("    x = 1", '    """Said\n    twice."""\n\n    # Why.\n    x = 1', "    x = 2"):
        file.write_text(f"class Mine:\n{body}\n")
        found.append(source_digest([plugin]))
    assert found[0] == found[1] != found[2]


def test_the_shipped_results_are_those_of_todays_code():
    """If this fails after a change to a model or the estimation, run docs/make_bench.py."""
    standard, registry = read_suite(None), Registry.load()
    where, jury = RunSettings(jobs=1), Jury(standard, registry)
    stored = read_results(standard.results, Field(jury, registry, where, SILENT, None).stamps)
    assert len(standard.tasks) >= 30 and len(stored) > 80
    shipped = by_task(jury, stored)
    sample = {
        "IBM": (("historical", "caviar", "gjr", "egarch"), ("skew-t", "nonparametric")),
        "stocks": (("ewma", "dcc"), ("normal", "t")),
    }
    for name, entrants in sample.items():
        panels = tuple(p for p in standard.dataset.panels if p.portfolios[0].name == name)
        part = Jury(replace(standard, dataset=Dataset(panels)), registry)
        field = Field(part, registry, where, SILENT, None)
        field.face(*entrants)
        again = by_task(part, field.standings)
        keys = ["portfolio", "side", "level", "model", "dist"]
        expected = again[keys].merge(shipped)
        assert len(expected) == len(again) >= 16
        np.testing.assert_allclose(again["mean_tick"], expected["mean_tick"], rtol=2e-4)
        assert again["failed_days"].equals(expected["failed_days"])
        assert (again["accurate"] != expected["accurate"]).sum() <= 1
