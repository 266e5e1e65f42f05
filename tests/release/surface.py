"""Lists what programs may rely on. To pin additions: python tests/release/surface.py"""

import dataclasses
import inspect
from pathlib import Path

import typer

import varena
import varena.testing
from varena import hookspecs
from varena.cli.app import app
from varena.registry import Registry
from varena.tournament.lineups import lineups

PINNED = Path(__file__).with_name("surface.txt")


def _callable(name, function):
    """A line for each argument, so that an optional one can be added at the end."""
    yield name
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        need = "" if argument.default is argument.empty else " optional"
        yield f"{name}({position}: {argument.name}{need})"


def _class(name, cls):
    yield name
    yield f"{name} must define: {', '.join(sorted(getattr(cls, '__abstractmethods__', ())))}"
    ours = [base for base in cls.__mro__ if base.__module__.startswith("varena.")]
    if dataclasses.is_dataclass(cls):
        fields = (field.name for field in dataclasses.fields(cls) if field.name[0] != "_")
        yield from (f"{name}.{field} is field {i}" for i, field in enumerate(fields))
    elif any("__init__" in vars(base) for base in ours):
        yield from _callable(f"{name}.__init__", cls.__init__)
    for base in ours:
        if base is cls or base.__name__ not in varena.__all__:
            for member in {*vars(base), *vars(base).get("__annotations__", ())}:
                value = getattr(cls, member, None)
                if member.startswith(("_", "model_")):
                    continue
                if inspect.isfunction(value):
                    yield from _callable(f"{name}.{member}", value)
                elif not dataclasses.is_dataclass(cls) or member not in cls.__dataclass_fields__:
                    yield f"{name}.{member}"


def _command(name, command):
    yield name
    for parameter in command.params:
        yield from (f"{name} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    for own, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {own}", inner)


def surface():
    lines = {*_callable("varena.testing.check", varena.testing.check)}
    for name in varena.__all__:
        value = getattr(varena, name)
        describe = _class if inspect.isclass(value) else _callable
        known = inspect.isclass(value) or inspect.isfunction(value)
        lines.update(describe(f"varena.{name}", value) if known else [f"varena.{name}"])
    lines.update(f"hook {name}" for name in vars(hookspecs) if name.startswith("varena_"))
    lines.update(_command("varena", typer.main.get_command(app)))
    lines.update(f"line-up {name}" for name in lineups(Registry.load()))
    registry = Registry.load()
    for (kind, name), entry in registry.entries.items():
        if entry.origin == "varena":
            lines.add(f"{kind} {name}")
            for option, value in registry.create(kind, name):
                lines.add(f"{kind} {name}:{option}={getattr(value, 'spec', value)}")
    return lines


if __name__ == "__main__":
    old = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*old, *surface()})) + "\n")
