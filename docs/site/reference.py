"""The reference pages, as Markdown made from the code: every public name and every flag."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import typer

import varena
from varena.cli.app import app

SECTIONS = {
    "Functions": ("varena.workflows", "varena.registry"),
    "Results": ("varena.results", "varena.summary"),
    "Errors": ("varena.errors",),
    "Plugin contracts": ("varena.contracts", "varena.hookspecs"),
    "The estimation toolkit": ("varena.estimation",),
}
FOREIGN_BASES = ("BaseModel", "BaseException", "Exception", "ValueError", "object", "tuple")


def api() -> str:
    homes = {name: f"varena.{module}" for name, module in varena._HOME.items()}
    parts = []
    for title, modules in SECTIONS.items():
        names = [name for name, home in homes.items() if home.startswith(modules)]
        parts += [f"## {title}", *(_entry(name, homes.pop(name)) for name in names)]
    if homes:
        raise ValueError(f"SECTIONS has no place for {', '.join(homes)}.")
    return "\n\n".join([*parts, "## Testing a plugin", _rst("autofunction:: varena.testing.check")])


def _entry(name: str, home: str) -> str:
    thing = getattr(varena, name)
    if inspect.isfunction(thing):
        return _rst(f"autofunction:: varena.{name}")
    if not inspect.isclass(thing):  # A constant's or an alias's docstring follows it in its file.
        return _rst(f"data:: varena.{name}", "", *_attribute_docstring(home, name))
    # Members of a private base are shown here, and those of a public one under that base.
    bases = [base.__name__ for base in thing.__mro__[1:] if base.__name__ in varena.__all__]
    return _rst(
        f"autoclass:: varena.{name}",
        ":members:",
        ":exclude-members: model_config, model_post_init",
        f":inherited-members: {', '.join([*bases, *FOREIGN_BASES])}",
        *["", *(f"Extends :class:`varena.{base}`." for base in bases[:1])],
    )


def _attribute_docstring(module: str, name: str) -> list[str]:
    from sphinx.pycode import ModuleAnalyzer

    return list(ModuleAnalyzer.for_module(module).find_attr_docs().get(("", name), ()))


def _rst(directive: str, *body: str) -> str:
    return "\n".join(["```{eval-rst}", f".. {directive}", *(f"   {line}" for line in body), "```"])


def commands() -> str:
    return "\n\n".join(_commands(typer.main.get_command(app), "varena"))


def _commands(group: Any, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        yield from _command(command, f"{prefix} {name}")
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix} {name}")


def _command(command: Any, path: str) -> Iterator[str]:
    from varena.cli.help import _argument, _flag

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
