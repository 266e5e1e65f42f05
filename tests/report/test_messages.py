import io
import sys

import pytest
from rich.console import Console

from varena.commands.cli.app import _stop
from varena.report.formats.text import print_text
from varena.report.messages import wrap
from varena.report.progress import TerminalProgress

PROSE = "The file has too few days for the window that was asked for, and so it is refused."


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    "whole",
    [
        "--test-start 2020-01-02",
        "varena rescore 'my run, v. 2' --losses tick,mrc",
        "pip install 'varena[dask]'",
        "'Adj Close'",
        "/home/me/My Documents/daily prices.csv",
        r"C:\Users\A B\prices.csv",
        "gjr / skew-t",
        "a-very-long-name-" * 6,
    ],
)
def test_what_is_copied_is_never_broken_and_no_word_is_lost(whole):
    text = f"{PROSE} It's best to try {whole}. {PROSE}"
    for width in range(30, 100):
        lines = wrap(text, width).splitlines()
        assert any(whole in line for line in lines)
        assert all(len(line) <= width for line in lines if whole not in line)
        assert " ".join(map(str.strip, lines)) == text


def test_a_message_keeps_its_own_lines_and_their_indents():
    assert wrap("Faults:\n\n  one two three", 10) == "Faults:\n\n  one two\n    three"


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_errors_and_warnings_wrap_only_in_a_terminal(stream, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setattr(sys, "stderr", stderr := stream())
    TerminalProgress().warn(PROSE)
    with pytest.raises(SystemExit, match="2"):
        _stop(PROSE)
    lines = stderr.getvalue().splitlines()
    if stream is Terminal:
        assert max(map(len, lines)) <= 30
    else:
        assert lines == [f"Warning: {PROSE}", f"Error: {PROSE}"]


def test_a_long_command_in_a_paragraph_is_not_cut():
    command, out = f"`varena report {'folder/' * 12} --tables exceptions`", io.StringIO()
    print_text(Console(file=out, width=80), f"{PROSE} Run {command}.")
    assert f"{command}." in out.getvalue().splitlines()
