"""varena plugins, and the packages that it writes."""

import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest

from varena.commands.cli import main
from varena.core import registry
from varena.devkit.scaffold import MODELS
from varena.version import __version__

LOSS = '''
import varena

class Mine(varena.LossFunction):
    """[red]Mine\\x1b[2J."""

    name = "mine"
    power: float = 1

    def loss(self, series):
        return abs(series.var) ** self.power + (self.power > 1) * series.hits
'''


@pytest.fixture
def varena(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(LOSS)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["varena", "plugins", *arguments])
        with pytest.raises(SystemExit) as end:
            main()
        out, err = capsys.readouterr()
        assert max(map(len, out.splitlines()), default=0) <= 80
        return end.value.code, " ".join((out + err).split())

    return call


def test_the_list_has_origin_version_and_options_and_names_what_failed(varena, monkeypatch):
    points = [*registry.installed_plugins(), ("?", "", EntryPoint("lost", "no_such", "varena"))]
    monkeypatch.setattr(registry, "installed_plugins", lambda: points)
    status, out = varena("--plugin", "mine.py")
    assert status == 0 and "mine mine.py power=1" in out and "Not loaded: 'lost'" in out
    assert f"dcc varena {__version__} steps=2 margins=garch" in out
    assert "Plugin contract 3" in out
    status, out = varena("check", "lost")
    assert status == 2 and "No module named 'no_such'" in out


def test_show_describes_options_and_keeps_a_docstring_as_text(varena):
    assert "decay 0.94 A day's weight" in varena("show", "ewma")[1]
    assert "[red]Mine\\x1b[2J." in varena("show", "mine", "--plugin", "mine.py")[1]


def test_check_exits_with_1_and_a_remedy_if_the_options_break_a_property(varena):
    assert varena("check", "--plugin", "mine.py")[0] == 0
    status, out = varena("--plugin", "mine.py", "check", "tick", "mine:power=2")
    assert status == 1 and "failed unit With the data multiplied" in out and "1 failed" in out
    status, out = varena("check", "lopez")
    assert status == 0 and "waived unit" in out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check"], "nothing to check"),
        (["check", "garhc"], "Did you mean 'garch'"),
        (["check", "garch:r=2"], "no option 'r'"),
        (["new", "My Model"], "lower-case"),
        (["new", "../up"], "lower-case"),
        (["new", "garch"], "already used by varena"),
        (["new", "models"], "varena_models is already installed"),
        (["new", "all"], "a set of plugins"),
        (["new", "x", "--kind", "test"], "not a kind of plugin"),
        (["new", "x", "--out", "."], "not empty"),
        (["new", "x", "--out", "mine.py"], "cannot be written"),
    ],
)
def test_bad_input_gets_a_remedy_and_writes_nothing(varena, tmp_path, arguments, words):
    status, out = varena(*arguments)
    assert status == 2 and words in out
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


def test_a_file_may_import_its_neighbour_and_its_fault_has_a_line(varena, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "own").mkdir()
    (tmp_path / "own" / "neighbour_of_mine.py").write_text("ZERO = 0")
    (tmp_path / "own" / "a.py").write_text("from neighbour_of_mine import ZERO\n1 / ZERO")
    status, out = varena("--plugin", "own/a.py")
    assert status == 2 and "ZeroDivisionError at line 2" in out


def test_every_scaffold_passes_ruff(varena, tmp_path):
    pytest.importorskip("ruff")
    for kind in (*registry.KINDS, *MODELS):
        assert varena("new", f"my-{kind}", "--kind", kind, "--out", f"new/{kind}")[0] == 0
    for command in (["check", "--select", "E,F,W,B,UP,SIM,C4,RUF"], ["format", "--diff"]):
        subprocess.run([sys.executable, "-m", "ruff", *command, "new"], check=True)


@pytest.mark.parametrize("kind", MODELS)
def test_the_scaffold_of_each_kind_of_model_passes_the_checks(varena, kind):
    varena("new", f"my-{kind}", "--kind", kind)
    status, out = varena("check", "--plugin", f"my-{kind}/src/varena_my_{kind}/__init__.py")
    assert status == 0 and "waived" not in out and "passed state" in out
