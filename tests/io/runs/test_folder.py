import errno
import time
import warnings

import numpy as np
import pandas as pd
import pytest

import varena
from toys import QUIET, Flat, FlatFit, noise
from varena.core.runtime import installation, recompiling
from varena.core.tournament import compute, fingerprint
from varena.io.runs import files, folder

DATA = noise(900)
OPTIONS = QUIET | {
    "models": ["ewma"],
    "dists": ["normal"],
    "window": 100,
    "test_start": "2011",
    "jobs": 1,
}


@pytest.fixture(autouse=True)
def no_page(monkeypatch):
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    monkeypatch.setattr("varena.commands.forecast.after_run", lambda *_: pd.DataFrame())


@pytest.fixture
def computed(monkeypatch):
    """The (model, first row) of each task that is computed; all run in this process."""
    seen = []

    def compute_and_note(task, panel, compute=compute.compute):
        seen.append((task.label, task.first))
        return compute(task, panel)

    monkeypatch.setattr(compute, "compute", compute_and_note)
    return seen


def test_only_what_is_new_is_computed(tmp_path, computed):
    def run(data=DATA[:800], **options):
        computed.clear()
        return varena.run(data, out=tmp_path, **(OPTIONS | options)).forecasts

    first = run()
    assert len(computed) == 3
    pd.testing.assert_frame_equal(run(), first, check_exact=True)
    assert computed == []
    run(models=["historical", "ewma"])
    assert {model for model, _ in computed} == {"historical"}
    longer = run(DATA)
    assert computed == [("ewma", 750)]
    pd.testing.assert_frame_equal(longer, varena.run(DATA, **OPTIONS).forecasts, check_exact=True)
    edited = DATA.copy()
    edited.iloc[200, 0] += 1e-9
    run(edited)
    assert computed == [("ewma", 261)]
    for change in (
        {"window": 101},
        {"weights": [1, 2]},
        {"levels": 0.05},
        {"models": "ewma:decay=0.9"},
    ):
        run(**change)
        assert len(computed) == 3


def test_a_fresh_run_reuses_nothing_and_replaces_what_was_stored(tmp_path, computed):
    first = varena.run(DATA, out=tmp_path, **OPTIONS).forecasts
    for file in tmp_path.glob("tasks/*.npz"):
        with np.load(file) as stored:
            arrays = dict(stored)
        np.savez(file, **arrays | {"numbers": 2 * arrays["numbers"]})
    assert not varena.run(DATA, out=tmp_path, **OPTIONS).forecasts.equals(first)
    for fresh in (True, False):
        assert varena.run(DATA, out=tmp_path, fresh=fresh, **OPTIONS).forecasts.equals(first)


def test_a_fresh_run_loads_no_kernel_from_before_it_here_or_in_a_worker(monkeypatch):
    class Oldest(Flat):
        name = "oldest"

        def fit(self, window, previous, dist):
            from varena.core.runtime import recompiling

            return FlatFit(window.returns, 4.0 if recompiling.oldest_kernel >= start else 1.0)

    def compute_here(task, panel, compute=compute.compute):
        seen.append(recompiling.oldest_kernel >= start)
        return compute(task, panel)

    monkeypatch.setattr(compute, "compute", compute_here)
    start, seen = time.time(), []
    options = OPTIONS | {"models": [Oldest], "fresh": True}
    varena.run(DATA[:300], **options | {"models": "historical"})
    assert varena.run(DATA[:300], **options).forecasts["sigma"].max() == 2 and seen == [True]
    assert recompiling.oldest_kernel < start


def test_an_upgrade_outdates_every_task_even_while_python_runs(tmp_path, computed, monkeypatch):
    def count():
        computed.clear()
        varena.run(DATA, out=tmp_path / "run", **OPTIONS)
        return len(computed)

    assert "varena_models/univariate/garch.py" in installation.source_files("varena_models")
    assert [count(), count()] == [3, 0]
    monkeypatch.setattr(fingerprint, "LOADED_CODE", "another release")
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="Restart Python"):
        patch.setattr(installation, "code_on_disk", lambda: "another release")
        assert count() == 3
    assert [count(), count()] == [3, 0]


def test_only_content_tells_whether_varena_has_changed_on_disk(tmp_path, monkeypatch):
    (file := tmp_path / "module.py").write_text("x = 1")
    monkeypatch.setattr(installation, "source_files", lambda package: {"module.py": file})
    monkeypatch.setattr(installation, "LOADED_CODE", installation.code_on_disk())
    (tmp_path / "link.py").hardlink_to(file)  # As uv does, which moves the time of change.
    file.touch()
    assert installation.is_as_loaded()
    file.write_text("x = 2")
    assert not installation.is_as_loaded()


def test_a_damaged_task_is_computed_again(tmp_path, computed):
    first = varena.run(DATA, out=tmp_path, **OPTIONS)
    stored = sorted((tmp_path / "tasks").glob("*.npz"))
    stored[0].write_bytes(stored[0].read_bytes()[:500])
    flipped = bytearray(stored[1].read_bytes())
    flipped[len(flipped) // 2] ^= 1
    stored[1].write_bytes(flipped)
    computed.clear()
    assert varena.run(DATA, out=tmp_path, **OPTIONS).forecasts.equals(first.forecasts)
    assert len(computed) == 2


def test_a_full_disk_is_explained_and_the_run_resumes(tmp_path, computed, monkeypatch):
    save = np.savez

    def fill_up(file, **arrays):
        if len(computed) == 3:
            file.write(b"PK")
            raise OSError(errno.ENOSPC, "No space left on device")
        save(file, **arrays)

    with (
        monkeypatch.context() as patch,
        pytest.raises(varena.InputError, match=r"No space.*resumes"),
    ):
        patch.setattr(np, "savez", fill_up)
        varena.run(DATA, out=tmp_path, **OPTIONS)
    with pytest.raises(varena.InputError, match=r"no finished varena run.*resume"):
        varena.load(tmp_path)
    computed.clear()
    varena.run(DATA, out=tmp_path, **OPTIONS)
    assert len(computed) == 1


def test_the_files_change_together_or_not_at_all(tmp_path, monkeypatch):
    varena.run(DATA, out=tmp_path, **OPTIONS)

    def models():
        result = varena.load(tmp_path)
        return {
            *result.forecasts["model"],
            *result.leaderboard["model"],
            *result.info["study"]["models"],
        }

    def interrupt(*arguments):
        raise KeyboardInterrupt

    def move_one(path):
        if (path / ".ready").exists():
            (path / ".ready/forecasts.parquet").replace(path / "forecasts.parquet")
            interrupt()

    for module, name, fault, kept in [
        (files, "write_tables", interrupt, "ewma"),
        (folder, "_move_into_place", move_one, "historical"),
    ]:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(module, name, fault)
            varena.run(DATA, out=tmp_path, **(OPTIONS | {"models": "historical"}))
        assert models() == {kept}
    with folder.claim(tmp_path):
        assert set(pd.read_csv(tmp_path / "leaderboard.csv")["model"]) == {"historical"}


def test_a_second_run_on_one_folder_is_refused(tmp_path):
    with folder.claim(tmp_path), pytest.raises(varena.InputError, match="Another run"):
        varena.run(DATA, out=tmp_path, **OPTIONS)


def test_a_folder_that_holds_something_else_is_left_alone(tmp_path):
    (tmp_path / "run.json").write_text("{}")
    for out in (tmp_path, tmp_path / "run.json"):
        with pytest.raises(varena.InputError, match="left alone"):
            varena.run(DATA, out=out, **OPTIONS)
    assert [path.name for path in tmp_path.iterdir()] == ["run.json"]


@pytest.mark.parametrize("name", ["=1+1", "'x", "NA", "007", 'a,"b"'])
def test_a_run_loads_with_every_digit_and_name(tmp_path, name):
    options = OPTIONS | {
        "models": ["ewma", "historical"],
        "portfolios": {name: {"weights": [1, 2]}},
    }
    made = varena.run(DATA, out=tmp_path, **options)
    loaded = varena.load(tmp_path)
    for table in (*files.PARQUET, *files.CSV):
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(made, table), check_exact=True, check_dtype=False
        )
    assert loaded.info == made.info
    assert not pd.read_csv(tmp_path / "leaderboard.csv", dtype=str, na_filter=False)["portfolio"][
        0
    ].startswith("=")
    hits = (
        (loaded.forecasts["return"] < loaded.forecasts["var"])
        .groupby(loaded.forecasts["model"])
        .sum()
    )
    assert hits.to_dict() == loaded.leaderboard.set_index("model")["exceptions"].to_dict()


def test_a_newer_or_damaged_folder_is_refused_by_name(tmp_path):
    varena.run(DATA, out=tmp_path, **OPTIONS)
    (tmp_path / "losses.parquet").write_bytes(b"")
    with pytest.raises(varena.InputError, match=r"losses\.parquet is missing or damaged"):
        varena.load(tmp_path)
    (tmp_path / "run.json").write_text('{"format": 99, "varena": "9.0"}')
    with pytest.raises(varena.InputError, match="Upgrade"):
        varena.load(tmp_path)


class FromFile(Flat):
    name = "from-file"
    path: str

    def fit(self, window, previous, dist):
        return FlatFit(window.returns, float(np.loadtxt(self.path)))


@pytest.mark.slow
def test_a_task_that_gave_nothing_is_tried_again(tmp_path, computed):
    path = tmp_path / "variance"
    options = OPTIONS | {"models": ["ewma", FromFile(path=str(path))], "out": tmp_path / "run"}
    with warnings.catch_warnings(action="ignore"):
        assert varena.run(DATA, **options).forecasts["status"].iloc[-1] == "failed"
    path.write_text("4")
    assert varena.run(DATA, **options).forecasts["sigma"].iloc[-1] == 2


@pytest.mark.parametrize("path", ["x" * 300, "~no-such-user/run"])
def test_a_path_that_cannot_exist_is_bad_input(path):
    for call in (varena.load, varena.forecast, lambda stem: varena.run(f"{stem}.toml")):
        with pytest.raises(varena.InputError):
            call(path)
