"""Lists what the manual shows, and so what programs may rely on.

That is the API of docs/site/api.toml, the commands and their flags, and the built-in plugins with
their options. To pin additions, run: python tests/release/surface.py
"""

import inspect
import tomllib
from operator import attrgetter
from pathlib import Path

import typer

import varena
from varena.commands.cli.app import application
from varena.core import hookspecs
from varena.core.registry import Registry
from varena.core.tournament.lineups import lineups

PINNED = Path(__file__).with_name("surface.txt")
SECTIONS = tomllib.loads((Path(__file__).parents[2] / "docs/site/api.toml").read_text())
API = {name: members for section in SECTIONS.values() for name, members in section.items()}


def signature_line(name, function):
    """Describe a call as ``name(required, optional=, *, keyword=, **options)``."""
    words = []
    for argument in inspect.signature(function).parameters.values():
        if argument.kind is argument.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if argument.kind is argument.VAR_KEYWORD:
            words.append("**options")
        elif argument.name != "self" and not argument.name.startswith("_"):
            words.append(argument.name + ("" if argument.default is argument.empty else "="))
    return f"{name}({', '.join(words)})"


def is_kept(promise, lines):
    """Whether a pinned line still holds. A signature may have gained optional arguments."""
    name, bracket, promised = promise.removesuffix(")").partition("(")
    if promise in lines or not (bracket and name.startswith("varena.")):
        return promise in lines
    old_positional, old_keywords = _arguments(promised)
    for line in lines:
        if line.startswith(f"{name}("):
            positional, keywords = _arguments(line.removeprefix(f"{name}(").removesuffix(")"))
            added = {*positional[len(old_positional) :], *keywords - old_keywords}
            return (
                positional[: len(old_positional)] == old_positional
                and old_keywords <= keywords
                and all(word.endswith("=") for word in added)
            )
    return False


def _arguments(text):
    """Split a signature into its positional arguments and the set of those after a star."""
    positional, _, keywords = text.partition("*")
    return positional.replace(",", " ").split(), set(keywords.replace(",", " ").split())


def _has_attribute(cls, name):
    """Whether a class declares the attribute, or its constructor assigns it."""
    for base in cls.__mro__:
        constructor = getattr(vars(base).get("__init__"), "__code__", None)
        assigned = constructor.co_names if constructor else ()
        if name in (*vars(base), *inspect.get_annotations(base), *assigned):
            return True
    return False


def _class_lines(name, cls, members):
    yield name
    if hasattr(cls, "__abstractmethods__"):
        yield f"{name} requires of a subclass: {', '.join(sorted(cls.__abstractmethods__)) or '-'}"
    for member in members:
        value = getattr(cls, member, None)
        if inspect.isfunction(value) or inspect.ismethod(value):
            yield signature_line(f"{name}.{member}", value)
        elif _has_attribute(cls, member):
            yield f"{name}.{member}"
        else:
            raise AttributeError(f"api.toml lists {name}.{member}, which does not exist")


def _api_lines():
    for name, members in API.items():
        value = attrgetter(name)(varena)
        if inspect.isclass(value):
            yield from _class_lines(f"varena.{name}", value, members)
        elif inspect.isfunction(function := getattr(value, "function", value)):  # Or a kernel's.
            yield signature_line(f"varena.{name}", function)
        else:
            yield f"varena.{name}"
    yield from (f"hook {name}" for name in vars(hookspecs) if name.startswith("varena_"))


def _command_lines(name, command):
    yield name
    for parameter in command.params:
        flags = parameter.opts + parameter.secondary_opts
        yield from (f"{name} {flag}" for flag in flags if flag.startswith("-"))
    for subcommand_name, subcommand in getattr(command, "commands", {}).items():
        yield from _command_lines(f"{name} {subcommand_name}", subcommand)


def _plugin_lines():
    registry = Registry.load()
    yield from (f"line-up {name}" for name in lineups(registry))
    for (kind, name), entry in registry.entries.items():
        if entry.origin == "varena":
            yield f"{kind} {name}"
            for option, default in registry.create(kind, name):
                yield f"{kind} {name}:{option}={getattr(default, 'spec', default)}"


def surface():
    commands = _command_lines("varena", typer.main.get_command(application()))
    return {*_api_lines(), *commands, *_plugin_lines()}


if __name__ == "__main__":
    current = surface()
    # A broken promise stays in the file, so that its test goes on failing.
    broken = [line for line in PINNED.read_text().splitlines() if not is_kept(line, current)]
    PINNED.write_text("\n".join(sorted({*broken, *current})) + "\n")
