import sys

import pytest

import varena
from varena.commands.cli import main
from varena.commands.cli.app import COMMANDS
from varena.core.registry import Registry
from varena.core.settings.study import FitSettings, RunSettings, Study


def help_of(words, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["varena", *words])
    with pytest.raises(SystemExit):
        main()
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("command", ["", *COMMANDS, "plugins new", "plugins check"])
def test_help_fits_a_terminal_and_has_no_placeholders(command, monkeypatch, capsys):
    text = help_of([*command.split(), "--help"], monkeypatch, capsys)
    assert text.startswith(f"Usage: varena {command}".strip())
    assert max(map(len, text.splitlines())) <= 80
    assert not set("<{…") & set(text)


def test_help_gives_choices_and_whole_defaults(monkeypatch, capsys):
    text = " ".join(help_of(["run", "--help"], monkeypatch, capsys).split())
    assert "--kind prices|returns|rates " in text
    assert "Default: kupiec,independence,christoffersen,dq,traffic-light." in text
    assert "Commands:" in help_of([], monkeypatch, capsys)
    assert "Usage: varena run DATA... [FLAGS]" in help_of(["run"], monkeypatch, capsys)


BAD = ["a b", -1e9, 1e300, 2.5, float("nan"), [[1]], {"a": [1]}, object()]


def test_no_refusal_speaks_pydantic():
    registry, messages = Registry.load(), set()
    for settings in (Study, RunSettings, FitSettings):
        for name in settings.model_fields:
            for value in BAD:
                try:
                    settings.read({name: value})
                except varena.InputError as error:
                    messages.add(str(error))
    for (kind, name), entry in registry.entries.items():
        for option in entry.cls.model_fields:
            for value in ("x", "-1e9", "2.5", "nan"):
                try:
                    registry.create(kind, f"{name}:{option}={value}")
                except varena.InputError as error:
                    messages.add(str(error))
    assert len(messages) > 500
    assert [m for m in messages if "should" in m or "valid " in m or "Value error" in m] == []
