import os
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import varena
from report_runs import AWKWARD, forecasts, result_of
from varena.commands.cli.app import application


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    table = forecasts(AWKWARD, portfolios=("NA", "=p"))
    return result_of(table, out=tmp_path_factory.mktemp("run"))


def report(*arguments):
    return CliRunner().invoke(
        application(), ["report", *map(str, arguments)], catch_exceptions=False
    )


def test_a_folder_shows_what_the_run_showed(run, capsys):
    run.show()
    assert report(run.folder).stdout == capsys.readouterr().out


def test_a_folder_exports_what_the_run_exports(run, tmp_path):
    assert report(run.folder, "--portfolios", "NA", "--out", tmp_path / "a.json").stdout == ""
    run.export(tmp_path / "b.json", portfolios="NA")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    report(run.folder, "--out", tmp_path / "a.html")
    assert (tmp_path / "a.html").read_bytes() == (run.folder / "report.html").read_bytes()


def test_filters_may_be_repeated(run):
    text = report(run.folder, "--tables", "status", "--models", "[red]", "--models", "=1+1").stdout
    assert "[red]" in text and "=1+1" in text and "$a$" not in text


@pytest.mark.parametrize("flags", [["--figures", "var"], ["--column", "rank"], ["--top", "0"]])
def test_a_flag_that_cannot_act_is_refused(run, flags):
    with pytest.raises(varena.InputError, match=r"--out|--tables|--top"):
        report(run.folder, *flags)


@pytest.mark.parametrize(
    ("typed", "offered"), [("varena rep", "report"), ("varena report run --tab", "--tables")]
)
def test_the_shell_completes_commands_and_flags(typed, offered):
    asked = {"COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    environment = os.environ | asked | {"_VARENA_COMPLETE": "complete_bash"}
    found = subprocess.check_output([sys.executable, "-m", "varena"], env=environment, text=True)
    assert found.split() == [offered]
