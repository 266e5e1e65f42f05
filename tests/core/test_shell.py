"""Printed commands run in the user's shell."""

import subprocess
from types import SimpleNamespace

import pytest

from varena.core.runtime import shell
from varena.io.runs.paths import portable


@pytest.fixture
def windows(monkeypatch):
    argv = ["varena.exe", "run", r"C:\My data\fx.csv", r"--out=D:\runs\a.1"]
    monkeypatch.setattr(shell, "sys", SimpleNamespace(platform="win32", argv=argv))


@pytest.mark.parametrize("word", ["a b", "it's", "$HOME", "`id`", 'say "a"', "a;b", "*", ""])
def test_a_posix_shell_reads_a_word_back(word):
    assert subprocess.check_output(f"printf %s {shell.quote(word)}", shell=True, text=True) == word


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"varena-runs\fx-1a2b", r"varena-runs\fx-1a2b"),
        (r"C:\My data\fx.csv", r'"C:\My data\fx.csv"'),
        ("S&P", '"S&P"'),
        ("it's", '"it\'s"'),
        ("a b\\", r'"a b\\"'),
        ('say "a"', '"say ""a"""'),
        ("%PATH%", '^%"PATH"^%'),
        ("", '""'),
    ],
)
def test_cmd_gets_double_quotes_and_expands_nothing(windows, word, quoted):
    assert shell.quote(word) == quoted


def test_a_windows_command_is_recorded_without_its_folders(windows):
    assert shell.command_line() == r'varena run "C:\My data\fx.csv" --out=D:\runs\a.1'
    info = {"command": shell.command_line(), "sources": [], "study": {}}
    assert portable(info)["command"] == 'varena run "fx.csv" --out=a.1'
