"""The output says whose each figure is, and the commands that it suggests run as typed."""

import re

import pytest
from typer.testing import CliRunner

import varena
from samples import ecb_returns
from varena.commands.cli.app import application
from varena.core.runtime import shell

OPTIONS = {"models": ["historical", "gjr"], "dists": ["skew-t"], "benchmark": "historical"}
OPTIONS |= {"window": 500, "test_days": 200, "refit_every": 0, "levels": 0.1, "losses": "tick"}
OPTIONS |= {"comparisons": "none", "draws": 99, "jobs": 1}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A run whose path needs quoting."""
    folder = tmp_path_factory.mktemp("runs") / "my run"
    varena.run(ecb_returns(("USD",)).iloc[-700:], **OPTIONS, out=folder)
    return folder


def printed(*words):
    done = CliRunner().invoke(application(), list(map(str, words)), env={"COLUMNS": "200"})
    assert done.exit_code == 0, (words, done.output, done.exception)
    return done.stdout


def commands_in(text):
    return [
        shell.split(line)[1:] for line in re.findall(r"(?:`|: |^  )(varena [^`\n]+)", text, re.M)
    ]


def test_every_suggested_command_runs_as_typed(folder):
    commands = commands_in(printed("report", folder))
    assert ["report", str(folder), "--tables", "exceptions"] in commands
    assert ["forecast", str(folder), "--recommended"] in commands
    for words in commands:
        printed(*words)


def test_the_command_for_all_exceptions_keeps_to_the_model_in_view(folder):
    first, *_ = commands_in(printed("report", folder, "--benchmark", "gjr"))
    listed = printed(*first)
    assert "exceptions of gjr" in listed
    assert "historical" not in listed


def test_the_command_for_a_missing_table_adds_it(folder, tmp_path):
    copy = varena.rescore(folder, out=tmp_path / "a copy")
    with pytest.raises(varena.InputError) as refusal:
        copy.table("dm")
    (words,) = commands_in(str(refusal.value))
    printed(*words)
    assert len(varena.load(copy.folder).table("dm"))


def test_a_page_suggests_commands_without_the_path(folder):
    page = (folder / "report.html").read_text()
    assert str(folder.parent) not in page


def test_tomorrows_figures_name_their_model(folder):
    name, var = re.search(
        r"Tomorrow: .*, (.*) gives a VaR of ([\d.]+)", printed("report", folder)
    ).groups()
    assert name == "historical"
    assert float(var) == pytest.approx(
        -varena.forecast(folder, models=name)["var"].item(), abs=0.005
    )


def test_a_model_that_is_a_member_twice_is_told_apart(folder):
    result = varena.load(folder)
    weights = result.table("members").set_index("entrant")["weight"]
    assert f"gjr / skew-t* ({weights['gjr / skew-t (own)']:.0%})" in result.verdict
    assert f"gjr / skew-t ({weights['gjr / skew-t']:.0%})" in result.verdict
