"""Each option is declared once, and shows in ``help``, in an editor and to mypy."""

import inspect
import re
import runpy
import typing
from pathlib import Path

import pytest
import typer
from mypy import api

import varena
from varena.commands.cli.app import application

ROOT = Path(__file__).parents[2]
COMMANDS = ("run", "evaluate", "rescore", "simulate", "fit", "forecast")


def typed(function):
    [options] = typing.get_args(inspect.signature(function).parameters["options"].annotation)
    return set(options.__annotations__)


def documented(function):
    section = inspect.getdoc(function).partition("Other Parameters")[2].partition("Examples")[0]
    return set(re.findall(r"^(\w+) : ", section, re.M))


def test_the_types_are_current():
    script = runpy.run_path(ROOT / "scripts" / "make_keyword_types.py")
    current = script["TARGET"].read_text() == script["source"]()
    assert current, "run: python scripts/make_keyword_types.py"


@pytest.mark.parametrize("command", [*COMMANDS, "report"])
def test_the_keywords_are_the_flags(command):
    function = varena.Result.export if command == "report" else getattr(varena, command)
    parameters = typer.main.get_command(application()).commands[command].params
    from_settings = {p.name for p in parameters if p.rich_help_panel}
    assert from_settings <= documented(function), "give @takes the command's settings"
    assert documented(function) - from_settings <= {"portfolios", "show", "time_limit", "seed"}
    assert typed(function) == documented(function)


def test_help_gives_the_choices_the_meaning_and_the_default():
    text = " ".join(inspect.getdoc(varena.run).split())
    assert 'kind : {"prices", "returns", "rates"} Whether the data are' in text
    assert "seed : int The seed for all random numbers. Default: 0." in text
    assert "Default: tick" not in inspect.getdoc(varena.rescore)


PROGRAM = """
import datetime
from pathlib import Path
from typing import Any

import numpy as np

import varena

class Mine(varena.Gaussian):
    name = "mine"

mixed, word = ["t", Mine, Mine()], "joint"
loose: dict[str, Any] = {}
result = varena.run("a.csv", models="garch,dcc", dists=mixed, levels=[0.01, 0.05], tails=word)
varena.run("a.csv", window=None, out=Path("run"), plugin=[Path("a.py"), Mine], test_days="250")
varena.run("a.csv", weights=np.ones(2), horizon=np.int64(10), start=datetime.date.today(), **loose)
varena.run("a.csv", sides=("long", "short"), kinds={"A": "rates"}, sheet=2, columns=range(3))
varena.fit("a.csv", dist=Mine(), level=0.99, time_limit=60)
varena.evaluate("a.csv", roles=["A=loss"], var_sign="positive", common_days=True)
varena.simulate(params={"omega": 0.1}, true_dist=Mine)
result.table("grid", levels=0.01, top=5)
varena.run("a.csv", modles="garch")  # wrong
varena.run("a.csv", window=[250, 500])  # wrong
varena.fit("a.csv", models="garch")  # wrong
varena.forecast("a.csv", losses="tick")  # wrong
varena.rescore("run", window=250)  # wrong
result.show(level=0.01)  # wrong
"""


@pytest.mark.slow
def test_mypy_passes_what_runs_and_finds_mistakes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MYPYPATH", str(ROOT / "framework"))
    Path("program.py").write_text(PROGRAM)
    Path("mypy.ini").write_text(  # The large libraries are left unread, to save a minute.
        "[mypy]\nfollow_imports = silent\nincremental = False\n"
        "[mypy-numba.*,llvmlite.*,matplotlib.*,scipy.*,pandas.*,pyarrow.*,rich.*,distributed.*]\n"
        "follow_imports = skip\nfollow_imports_for_stubs = True\n"
    )
    printed = api.run(["program.py"])[0]
    refused = {int(line) for line in re.findall(r"program.py:(\d+): error", printed)}
    lines = enumerate(PROGRAM.splitlines(), 1)
    assert refused == {number for number, line in lines if "# wrong" in line}, printed
