"""The reference pages, as Markdown made from the code: the API of api.toml, and every flag."""

import inspect
import re
import tomllib
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any

import typer

import varena
from varena.commands.cli.app import application

SECTIONS = tomllib.loads(Path(__file__).with_name("api.toml").read_text())


def api() -> str:
    parts = []
    for title, names in SECTIONS.items():
        parts += [f"## {title}", *(_entry(name, members) for name, members in names.items())]
    return "\n\n".join(parts)


def _entry(name: str, members: list[str]) -> str:
    value = attrgetter(name)(varena)
    if inspect.isclass(value):
        return _class_entry(name, value, members)
    if inspect.isfunction(value):
        return _rst(f"autofunction:: varena.{name}")
    if hasattr(value, "interpreted"):  # It is a kernel.
        arguments = ", ".join(inspect.signature(value.function).parameters)
        return _rst(f"autofunction:: varena.{name}({arguments})")
    return _rst(f"data:: varena.{name}", "", *_attribute_docstring(name))


def _class_entry(name: str, cls: type, members: list[str]) -> str:
    """Show the chosen members, except those that the class's own docstring describes."""
    entries = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?$", inspect.getdoc(cls) or "", re.M)
    described = {"__init__", *", ".join(entries).split(", ")}
    shown = [member for member in members if member not in described]
    body = [f":members: {', '.join(shown)}", ":undoc-members:"] if shown else []
    if bases := [base.__name__ for base in cls.__mro__[1:] if base.__name__ in varena.__all__]:
        body += ["", f"Extends :class:`varena.{bases[0]}`."]
    # Empty brackets hide the arguments of a class that programs only receive or extend.
    return _rst(f"autoclass:: varena.{name}{'' if '__init__' in members else '()'}", *body)


def _attribute_docstring(name: str) -> list[str]:
    """Return the docstring that follows a constant or an alias in the module that defines it."""
    from sphinx.pycode import ModuleAnalyzer

    stub = Path(varena.__file__).with_suffix(".pyi").read_text()
    [module] = re.findall(rf"^from (\S+) import {name} as", stub, re.M)
    return list(ModuleAnalyzer.for_module(f"varena{module}").find_attr_docs().get(("", name), ()))


def _rst(directive: str, *body: str) -> str:
    return "\n".join(["```{eval-rst}", f".. {directive}", *(f"   {line}" for line in body), "```"])


def commands() -> str:
    return "\n\n".join(_commands(typer.main.get_command(application()), "varena"))


def _commands(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        yield from _command(command, f"{prefix} {name}")
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix} {name}")


def _command(command: Any, path: str) -> Iterator[str]:
    from varena.commands.cli.help import _argument, _flag

    yield f"## {path}"
    yield _prose(command.help)
    example = f"\n\n{command.epilog}" if command.epilog else ""
    yield f"```text\nUsage: {path} {' '.join(command.collect_usage_pieces(None))}{example}\n```"
    panels: dict[str, list[tuple[str, str]]] = {}
    for parameter in command.params:
        if parameter.param_type_name == "argument":
            panels.setdefault("Argument", []).append((_argument(parameter), parameter.help))
        else:
            panels.setdefault(parameter.rich_help_panel or "Flag", []).append(_flag(parameter))
    for title, entries in panels.items():
        rows = (f"| `{flag}` | {_prose(text)} |" for flag, text in _escape_bars(entries))
        yield "\n".join([f"| {title} | Meaning |", "|---|---|", *rows])


def _escape_bars(entries: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [(flag.replace("|", r"\|"), text) for flag, text in entries]


def _prose(text: str | None) -> str:
    return re.sub(r"([|*<$_\[])", r"\\\1", " ".join((text or "").split()))
