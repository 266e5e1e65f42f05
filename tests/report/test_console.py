import io
import sys

import pytest
from rich.text import Text

from report_runs import AWKWARD
from varena.report.console import console
from varena.report.formats.text import print_rows
from varena.report.progress import TerminalProgress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def ordinary_environment(monkeypatch):
    for name in ("COLUMNS", "NO_COLOR", "FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm-256color")


@pytest.mark.parametrize("name", [*AWKWARD, "[/bold]", ":smile:"])
def test_names_are_not_markup(name, capsys):
    console().print(name)
    print_rows(console(), name, [name, "n"], [[name, "1"]])
    assert capsys.readouterr().out.count(name) == 4


def test_control_sequences_are_spelt_out(capsys):
    console().print("a\x1b[2J\rb", Text("\x9b31m\u202e"))
    assert capsys.readouterr().out == "a\\x1b[2J\\rb \\x9b31m\\u202e\n"


def test_a_narrow_terminal_cuts_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "25")
    print_rows(console(), "", ["name", "a", "b", "c"], [["a long name", *["123456.789"] * 3]])
    assert capsys.readouterr().out.count("123456.789") == 3


@pytest.mark.parametrize("no_color", ["", "1"])
def test_no_color_turns_off_every_style(no_color, monkeypatch):
    monkeypatch.setattr(sys, "stdout", Terminal())
    monkeypatch.setenv("NO_COLOR", no_color)
    console().print("word", style="bold red")
    assert ("\x1b" in sys.stdout.getvalue()) == (not no_color)


def test_progress_in_a_pipe_is_only_its_messages(capsys):
    progress = TerminalProgress()
    with progress.stage("Fitting", 2) as advance:
        advance()
        progress.warn("[red] is odd")
    assert capsys.readouterr() == ("", "Warning: [red] is odd\n")


def test_progress_in_a_terminal_shows_the_time_left_and_restores_the_cursor(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    progress = TerminalProgress()
    with pytest.raises(KeyboardInterrupt), progress.stage("Fit [a]", 2), progress.stage("Inner", 1):
        raise KeyboardInterrupt
    shown = terminal.getvalue()
    assert all(word in shown for word in ("Fit [a]", "Inner", "left"))
    assert shown.rindex("\x1b[?25h") > shown.rindex("\x1b[?25l")
