"""A run's folder is data from anyone: it names no file to read, place to write or host to call."""

import errno
import json
import os
import shutil
import socket
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import varena
from toys import QUIET, noise
from varena.commands.cli import main
from varena.io.runs import folder
from varena.report.html import render

DATA = noise(300)
OPTIONS = QUIET | {"models": "ewma,historical", "dists": "normal", "window": 200, "jobs": 1}
FORMAT_1 = Path(__file__).parents[2] / "release" / "format-1"

pytestmark = pytest.mark.filterwarnings("ignore:.*did not pass")


@pytest.fixture(autouse=True)
def no_page(monkeypatch, tmp_path):
    monkeypatch.setattr("varena.report.html.render", lambda result: "report")
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return varena.run(DATA, out=tmp_path_factory.mktemp("original"), **OPTIONS).folder


@pytest.fixture
def run(original, tmp_path):
    return Path(shutil.copytree(original, tmp_path / "run"))


def edit_study(run, **changes):
    record = json.loads((run / "run.json").read_text())
    record["study"] |= changes
    (run / "run.json").write_text(json.dumps(record))


def contents(path):
    return {file.name: file.read_bytes() for file in path.iterdir() if file.is_file()}


def test_a_folder_cannot_name_a_scheduler(run):
    expected = varena.forecast([run, DATA])
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setblocking(False)
        address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        edit_study(run, scheduler=address, **{"time-limit": 1e-9, "jobs": 0})
        pd.testing.assert_frame_equal(varena.forecast([run, DATA]), expected)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.mark.slow
@pytest.mark.parametrize("dated", [False, True])
def test_a_forecast_takes_the_runs_own_weights_from_any_folder(tmp_path, monkeypatch, dated):
    def write(scale):
        rows = [f"2009-01-01,{scale},{scale}", f"2011-01-03,{scale},{3 * scale}"]
        Path("w.csv").write_text("\n".join(["date,A,B", *rows] if dated else ["A,B", f"1,{scale}"]))

    write(10)
    options = {"weights": "w.csv", "models": "ewma-cov", "out": "run"}
    varena.run(DATA[:250], **OPTIONS | options)
    varena.rescore("run", out="copy")
    expected = varena.forecast(["run", DATA], weights="w.csv")["var"][0]
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    write(1)
    assert varena.forecast(["../run", DATA])["var"][0] == expected
    assert varena.forecast(["../copy", DATA])["var"][0] == expected
    assert abs(varena.forecast(["../run", DATA], weights="w.csv")["var"][0]) < abs(expected) / 5


@pytest.mark.parametrize(
    "change",
    [{"weights": "w.csv"}, {"portfolios": {"portfolio": {"weights": "w.csv"}}, "weights": []}],
)
def test_a_folder_with_no_copy_of_its_weights_gives_those_in_its_data(change):
    run = varena.run(DATA, out="run", weights=[2, -3], **OPTIONS).folder
    expected = varena.forecast([run, DATA])["var"][0]
    Path("w.csv").write_text("A,B\n50,50")
    edit_study(run, **change)
    assert varena.forecast([run, DATA])["var"][0] == expected
    (run / "data.npz").unlink()
    with pytest.raises(varena.InputError, match="holds no copy"):
        varena.forecast([run, DATA])


@pytest.mark.parametrize(
    "name", [".ready", ".staging", ".replaced", "tasks", ".varena.lock", "run.json", "data.npz"]
)
def test_no_link_is_followed(run, tmp_path, name):
    (mine := tmp_path / "mine").mkdir()
    (mine / "leaderboard.csv").write_text("precious")
    shutil.rmtree(run / name, ignore_errors=True)
    (run / name).unlink(missing_ok=True)
    (run / name).symlink_to(mine / "leaderboard.csv" if "." in name[1:] else mine)
    for action in (varena.load, varena.rescore, lambda out: varena.run(DATA, out=out, **OPTIONS)):
        with pytest.raises(varena.InputError, match="does not follow links"):
            action(run)
    assert contents(mine) == {"leaderboard.csv": b"precious"}


def test_links_among_the_tasks_and_strays_in_the_folder_harm_nothing(run, tmp_path):
    (mine := tmp_path / "mine").write_text("precious")
    for file in [*run.glob("tasks/*"), run / "tasks/partial"]:
        file.unlink(missing_ok=True)
        file.symlink_to(mine)
    (run / "notes.txt").write_text("precious")
    (run / ".ready").mkdir()
    (run / ".ready/notes.txt").touch()
    varena.run(DATA, out=run, **OPTIONS)
    assert mine.read_text() == (run / "notes.txt").read_text() == "precious"


@pytest.mark.slow
@pytest.mark.parametrize("table", folder.CSV)
@pytest.mark.parametrize("old", [False, True])
def test_a_table_cut_anywhere_is_refused_and_rescore_makes_it_again(run, table, old):
    run = Path(shutil.copytree(FORMAT_1, "old")) if old else run
    file = run / f"{table}.csv"
    lines = file.read_bytes().splitlines(keepends=True)
    cuts = [b"".join(lines[:kept]) for kept in range(len(lines))]
    for cut in [*cuts, b"".join(lines)[:-3]]:
        file.write_bytes(cut)
        with pytest.raises(varena.InputError, match=rf"{table}\.csv is missing or damaged"):
            varena.load(run)
    varena.rescore(run, draws=199)
    assert len(getattr(varena.load(run), table)) == len(lines) - 1


def test_files_of_two_runs_do_not_pass_for_one_but_other_line_ends_do(run):
    other = varena.run(2 * DATA, out="other", **OPTIONS).folder
    for file in run.glob("*.csv"):
        file.write_bytes(file.read_bytes().replace(b"\r\n", b"\n"))
    assert len(varena.load(run).leaderboard) == 2
    for name in ("data.npz", "forecasts.parquet"):
        shutil.copy(other / name, run)
        with pytest.raises(varena.InputError, match="cut or changed"):
            varena.forecast(run)


def test_a_folder_holds_no_absolute_path_and_names_the_libraries(tmp_path, monkeypatch):
    monkeypatch.setattr("varena.report.html.render", render)
    (home := tmp_path / "o'neil's desk").mkdir()
    DATA.to_csv(home / "in.csv")
    (home / "w.csv").write_text("A,B\n1,2")
    (home / "s.toml").write_text('data = "in.csv"\nweights = "w.csv"\nmodels = ["historical"]')
    words = ["run", home / "s.toml", "--kind", "returns", f"--out={home}/run", "--draws", "99"]
    monkeypatch.setattr(sys, "argv", ["varena", *map(str, words)])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert [name for name, held in contents(home / "run").items() if b"s desk" in held] == []
    info = varena.load(home / "run").info
    assert (info["sources"], info["study"]["weights"]) == (["in.csv"], "w.csv")
    assert info["libraries"]["numpy"] == np.__version__


def test_a_run_without_a_folder_can_be_repeated_from_its_record_and_its_page_has_no_path(tmp_path):
    (home := tmp_path / "my desk").mkdir()
    DATA.to_csv(home / "in.csv")
    first = varena.run(home / "in.csv", **OPTIONS)
    assert varena.run(first.info["sources"], **OPTIONS).forecasts.equals(first.forecasts)
    assert "in.csv" in render(first) and "my desk" not in render(first)


def test_a_report_never_replaces_an_input(tmp_path, monkeypatch):
    DATA.to_excel("in.xlsx")
    Path("latest.xlsx").symlink_to("in.xlsx")
    pd.DataFrame({"A": [1], "B": [2]}).to_excel("w.xlsx", index=False)
    varena.run(tmp_path / "latest.xlsx", weights="w.xlsx", out="run", **OPTIONS)
    before = contents(tmp_path)
    monkeypatch.chdir("run")
    for name in before:
        with pytest.raises(varena.InputError, match="was not overwritten"):
            varena.load(".").export(f"../{name}")
    assert contents(tmp_path) == before


def test_a_folder_never_replaces_an_input(run):
    DATA.to_csv(run / "backtests.csv")
    before = contents(run)
    with pytest.raises(varena.InputError, match="is an input"):
        varena.run(run / "backtests.csv", out=run, **OPTIONS)
    with pytest.raises(varena.InputError, match="is an input"):
        varena.evaluate(run / "forecasts.parquet", out=run, draws=99)
    assert contents(run) == before


def test_a_table_that_another_program_has_open_leaves_the_old_run_whole(run, monkeypatch):
    before, replace = contents(run), os.replace

    def as_on_windows(source, target):
        if run / "leaderboard.csv" in (Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(varena.InputError, match=r"leaderboard\.csv cannot be replaced.*Excel"):
        varena.run(2 * DATA, out=run, **OPTIONS)
    assert contents(run) == before
    assert varena.load(run).forecasts.equals(pd.read_parquet(run / "forecasts.parquet"))


def test_a_folder_with_only_a_file_browsers_clutter_is_empty(tmp_path):
    (tmp_path / ".DS_Store").write_text("clutter")
    assert varena.run(DATA, out=tmp_path, **OPTIONS).folder == tmp_path


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_gets_a_warning(run, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", refuse)
    with pytest.warns(UserWarning, match="cannot be locked"):
        assert len(varena.run(DATA, out=run, **OPTIONS).leaderboard) == 2


@pytest.mark.parametrize("out", [None, "copy"])
def test_a_folder_in_use_is_not_rescored(run, out):
    with folder.claim(run), pytest.raises(varena.InputError, match="Another run"):
        varena.rescore(run, out=out)
    assert not Path("copy").exists()
