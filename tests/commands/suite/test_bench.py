import gzip
import shutil
from dataclasses import replace
from hashlib import sha256

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import varena
from small_suite import PRICES, SUITE
from varena.commands.cli.app import application
from varena.commands.suite.code import plugin_code_digest
from varena.commands.suite.definition import read_suite
from varena.core.dataset import Dataset
from varena.core.runtime.installation import source_files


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


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.01, 8])
def test_failing_never_helps_however_bad_the_model(suite, size):
    with pytest.warns(UserWarning, match=r"fails=true failed [\d,]+ forecasts; most often"):
        table = varena.bench(suite, models=[Flat(size=size), Flat(size=size, fails=True)], jobs=1)
    [whole, failing] = table[table["model"].str.startswith("flat")].itertuples()
    assert whole.failed_share == 0 < failing.failed_share
    assert failing.skill < whole.skill and failing.accurate_share == 0


def test_the_command_writes_its_tables_and_resumes(suite, tmp_path):
    words = ["bench", str(suite), "--models", "ewma:decay=0.97", "--out", str(tmp_path / "out")]
    first, again = (
        CliRunner().invoke(application(), words, env={"COLUMNS": "80"}) for _ in range(2)
    )
    assert "Running" in first.stderr and "Running" not in again.stderr
    assert "Reusing the results of historical" in again.stderr
    assert first.stdout == again.stdout
    assert "ewma:decay=0.97 / normal ranks" in first.stdout
    assert max(map(len, first.stdout.splitlines())) <= 80
    header = (tmp_path / "out/bench.csv").read_text().splitlines()[0]
    assert header.startswith(
        "model,dist,skill,skill_low,skill_high,win_rate,accurate_share,failed_share,seconds"
    )
    assert r"\label{tab:bench}" in (tmp_path / "out/bench.tex").read_text()
    assert r"\textbf{ewma:" in (tmp_path / "out/rivals.tex").read_text()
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
        (SUITE + '[files.a]\npath = "x.csv"\npackage = "absent"', "the version of absent that"),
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


def test_the_digest_covers_every_datum_and_setting_but_not_rounding(suite):
    def with_returns(returns):
        panels = (replace(panel, returns=returns), *others)
        return replace(original, dataset=Dataset(panels)).digest

    original = read_suite(suite)
    panel, *others = original.dataset.panels
    swapped, nudged = panel.returns.copy(), panel.returns.copy()
    swapped[[300, 301]] = swapped[[301, 300]]
    nudged[500] += 1e-4
    digests = [original.digest, *map(with_returns, (-panel.returns, swapped, nudged))]
    for old, new in [
        ('columns = "USD,GBP"', "weights = { USD = 1, GBP = 1 }"),
        ('columns = "USD,GBP"', "weights = { USD = 1, GBP = -1 }"),
        ("draws = 99", "draws = 99\nseed = 5"),
    ]:
        suite.write_text(SUITE.replace(old, new))
        digests.append(read_suite(suite).digest)
    assert len(set(digests)) == len(digests)
    assert with_returns(np.nextafter(panel.returns, np.inf)) == original.digest


def test_a_newer_package_may_append_days_and_otherwise_the_right_version_is_named(
    suite, tmp_path, monkeypatch
):
    text, before = PRICES.to_csv(lineterminator="\n").encode(), read_suite(suite).digest
    (tmp_path / "vendor").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    entry = '[files."rates.csv"]\npackage = "vendor"\nversion = "1.2"\npath = "r.csv.gz"\n'
    entry += f'lines = {len(PRICES) + 1}\nsha256 = "{sha256(text).hexdigest()}"'
    suite.write_text(SUITE + entry)
    later = b"2010-01-04" + b",1.5" * PRICES.shape[1] + b"\n"
    (tmp_path / "vendor/r.csv.gz").write_bytes(gzip.compress(text + later))
    assert read_suite(suite).digest == before
    (tmp_path / "vendor/r.csv.gz").write_bytes(gzip.compress(text.replace(b"1.3", b"1.4")))
    with pytest.raises(varena.InputError, match=r"pip install vendor==1\.2$"):
        read_suite(suite)


@pytest.mark.slow
def test_stored_results_never_stand_in_for_an_outside_entrant_of_the_suite(suite, tmp_path):
    def skill(size):
        class Sized(Flat):
            name = "sized"

            def fit(self, window, previous, level):
                return Steady(Flat(size=size), window)

        table = varena.bench(suite, plugin=[Sized], models="sma", out=tmp_path / "out", jobs=1)
        return table.set_index("model")["skill"]["sized"]

    suite.write_text(SUITE.replace('"historical", "ewma"', '"sized"'))
    first = skill(1.6)
    shutil.copy(tmp_path / "out/results.npz", tmp_path)
    suite.write_text('results = "results.npz"' + suite.read_text())
    assert skill(8.0) < first


def test_the_digest_of_code_covers_what_the_plugins_import_but_not_prose(tmp_path, monkeypatch):
    def digest_after(name, addition):
        files = source_files("varena_distributions")
        name = f"varena_distributions/{name}.py"
        (tmp_path / "edited.py").write_bytes(files[name].read_bytes() + addition)
        files[name] = tmp_path / "edited.py"
        monkeypatch.setattr("varena.commands.suite.code.source_files", lambda package: files)
        return plugin_code_digest([varena.create("distribution", "skew-t")])

    before = digest_after("skew_t", b"")
    assert digest_after("skew_t", b'# Why.\n\n"""Said\ntwice."""\n') == before
    assert digest_after("cornish_fisher", b"x = 2\n") == before
    assert digest_after("skew_t", b"x = 2\n") != before != digest_after("_hansen", b"x = 2\n")
