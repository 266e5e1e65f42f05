"""The plugins that a run can use, each loaded under its own guard, and built by its name."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any, get_args, get_origin

import pluggy
from pydantic import ValidationError

from varena.core import hookspecs, specs
from varena.core.contracts.function import model_class_of
from varena.core.contracts.plugin import Plugin
from varena.core.contracts.wrapper import WrapperModel
from varena.core.discovery import (
    KINDS,
    NAME,
    Offers,
    fault_of,
    installed_plugins,
    kind_of,
    offers_of,
)
from varena.core.errors import InputError, suggest
from varena.core.option_errors import refusal
from varena.core.runtime.imports import send_by_value_if_hidden
from varena.core.runtime.installation import is_built_in
from varena.core.runtime.plugin_files import PluginFile
from varena.core.runtime.streams import stdout_to_stderr
from varena.core.runtime.time_limits import DEFAULT_LIMIT, alarm

SCHEDULE = ("window", "refit_every")
"""The study's options that an entrant may set for itself, as in ``gjr:window=500``."""
RESERVED = ("all", "quick")
"""The names of the line-ups that no plugin offers."""


@dataclass(frozen=True)
class Entry:
    kind: str
    cls: type[Plugin]
    origin: str
    """The package or file that it came from."""
    version: str


@dataclass(frozen=True)
class Problem:
    """A plugin that could not be registered."""

    name: str
    origin: str
    message: str


def parts_of(plugin: Plugin) -> list[Plugin]:
    """List a plugin and the plugins that its options hold, at any depth."""
    held = (x for _, value in plugin for x in (value if type(value) in (tuple, list) else [value]))
    return [plugin, *(part for x in held if isinstance(x, Plugin) for part in parts_of(x))]


def outside_parts(plugins: Iterable[Plugin]) -> tuple[Plugin, ...]:
    """List the plugins that are not built in, among these and those in their options."""
    parts = (part for plugin in plugins for part in parts_of(plugin))
    return tuple(part for part in parts if not is_built_in(type(part).__module__))


def create(kind: str, spec: str) -> Any:
    """The installed plugin that a text names.

    Parameters
    ----------
    kind : {"model", "distribution", "backtest", "loss", "comparison"}
    spec : str
        A name with any options, as on the command line.

    Examples
    --------
    >>> create("model", "dcc:margins=gjr").margins.name
    'gjr'
    """
    if kind not in KINDS:
        raise InputError(f"'{kind}' is not a kind of plugin. {suggest(kind, KINDS)}")
    return Registry.load().create_alone(kind, spec)


class Registry:
    """The plugins that one run can use."""

    def __init__(self, time_limit: float | None = None) -> None:
        self.time_limit = time_limit
        self._entries: dict[tuple[str, str], Entry] = {}
        self._lineups: dict[str, tuple[str, ...]] = {}
        self.problems: list[Problem] = []
        """The plugins that failed, among those that have been imported so far."""
        self._instances: dict[tuple[str, str], Plugin] = {}
        self._functions: dict[Any, type[Plugin]] = {}
        self._unimported: dict[str, tuple[str, EntryPoint]] = {}
        """The built-in modules that are not yet imported, each under the name of its one plugin."""
        self._unimported_outside: list[tuple[str, str, EntryPoint]] = []
        """The entry points of other packages, which wait until a name is not a built-in's."""

    @classmethod
    def load(cls, files: Iterable[str | Path] = (), time_limit: float | None = None) -> Registry:
        """A registry of the installed plugins and of those in the given Python files."""
        registry = cls(time_limit)
        for origin, version, point in installed_plugins():
            if origin == "varena":
                registry._unimported[point.name] = version, point
            else:
                registry._unimported_outside.append((origin, version, point))
        for file in files:
            registry.add_file(Path(file))
        return registry

    @property
    def entries(self) -> dict[tuple[str, str], Entry]:
        """Every plugin, by its kind and name."""
        self._import_all()
        return self._entries

    @property
    def lineups(self) -> dict[str, tuple[str, ...]]:
        self._import_all()
        return self._lineups

    def lineup(self, name: str) -> tuple[str, ...] | None:
        """The models of a line-up, if there is one of this name."""
        return None if ":" in name else self.lineups.get(name)

    @property
    def has_outside_plugins(self) -> bool:
        """Whether any plugin is not built in, imported or not."""
        origins = (entry.origin for entry in self._entries.values())
        return bool(self._unimported_outside) or any(origin != "varena" for origin in origins)

    def find(self, kind: str, name: str) -> Entry | None:
        """Look a plugin up. Finding a built-in one imports no other, so unused ones are free."""
        if name in self._unimported:
            self._import("varena", *self._unimported.pop(name))
        is_plugin_name = NAME.fullmatch(name) and name not in RESERVED
        if self._unimported_outside and is_plugin_name and (kind, name) not in self._entries:
            self._import_all()
        return self._entries.get((kind, name))

    def _import_all(self) -> None:
        """Import the built-in plugins first, so that another which takes a name is refused."""
        for name in list(self._unimported):
            self._import("varena", *self._unimported.pop(name))
        while self._unimported_outside:
            self._import(*self._unimported_outside.pop(0))

    def _import(self, origin: str, version: str, point: EntryPoint) -> None:
        try:
            with self._running(origin):
                self._add_module(point.load(), origin, version)
        except (Exception, SystemExit) as error:
            self.problems.append(Problem(point.name, origin, f"{type(error).__name__}: {error}"))

    @contextmanager
    def _running(self, origin: str) -> Iterator[None]:
        """Guard an author's code that must run in this process: an import or a constructor."""
        if origin == "varena":
            yield
        else:
            with stdout_to_stderr(), alarm(self.time_limit or DEFAULT_LIMIT, TimeoutError):
                yield

    def add_file(self, path: Path) -> None:
        """Register the plugins of a Python file; it needs no hook."""
        self._import_all()
        known = len(self.problems)
        try:
            with self._running(str(path)):
                self._add_module(PluginFile.read(path).load(), str(path), "")
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f" at line {f.lineno}" for f in frames if f.filename == str(path.resolve())]
            raise InputError(
                f"The plugin file {path} cannot be loaded "
                f"({type(error).__name__}{''.join(lines[-1:])}: {error}). Correct it, or leave "
                "out --plugin."
            ) from error
        if self.problems[known:]:
            problem = self.problems[known]
            raise InputError(f"In {path}, plugin '{problem.name}' is invalid: {problem.message}")

    def adopt(self, plugin: Plugin | type[Plugin] | Callable[..., Any]) -> str:
        """Register a class, an instance or a function, and return the text that names it."""
        if callable(plugin) and not isinstance(plugin, type | Plugin):
            if plugin not in self._functions:
                self._functions[plugin] = model_class_of(plugin)
            plugin = self._functions[plugin]
        cls: Any = plugin if isinstance(plugin, type) else type(plugin)
        kind = kind_of(cls)
        if kind is None:
            raise InputError(f"{plugin!r} is not a varena plugin. Give a name or a plugin class.")
        entry = self.entries.get((kind, getattr(cls, "name", "")))
        if entry is None or entry.cls is not cls:
            if fault := self._fault(kind, cls):
                raise InputError(f"Plugin {cls.__name__} is invalid: {fault}")
            self._entries[kind, cls.name] = Entry(kind, cls, cls.__module__, "")
            send_by_value_if_hidden(cls)
        if isinstance(plugin, type):
            return cls.name
        if isinstance(plugin, WrapperModel) and plugin._given_base is not None:
            self.adopt(plugin._given_base)
        self._instances[kind, plugin.spec] = plugin
        return plugin.spec

    def names(self, kind: str) -> list[str]:
        return sorted(name for entry_kind, name in self.entries if entry_kind == kind)

    def own(self, kind: str) -> list[str]:
        """Name the plugins that come from the user's files or code, and not from a package."""
        return sorted(
            name for (of, name), entry in self._entries.items() if of == kind and not entry.version
        )

    def is_built_in(self, plugin: Plugin) -> bool:
        return is_built_in(type(plugin).__module__)

    def versions(self, plugins: Iterable[Plugin]) -> dict[str, str]:
        """Say where each plugin came from, with its version."""
        keys = ((str(kind_of(type(p))), p.name) for plugin in plugins for p in parts_of(plugin))
        entries = filter(None, (self.find(*key) for key in keys))
        return {entry.cls.name: f"{entry.origin} {entry.version}".strip() for entry in entries}

    def entry(self, kind: str, name: str) -> Entry:
        if found := self.find(kind, name):
            return found
        self._refuse_broken(name)
        for other in KINDS:
            if self.find(other, name):
                raise InputError(f"'{name}' is a {other}, not a {kind}. Give it as a {other}.")
        raise self._unknown(kind, name, self.names(kind))

    def named(self, name: str) -> list[Entry]:
        """The plugins of any kind that have this name."""
        if found := [entry for kind in KINDS if (entry := self.find(kind, name))]:
            return found
        self._refuse_broken(name)
        raise self._unknown("plugin", name, {name for _, name in self.entries})

    def _unknown(self, kind: str, name: str, known: Iterable[str]) -> InputError:
        message = f"There is no {kind} named '{name}'. {suggest(name, known)}"
        if failed := ", ".join(dict.fromkeys(problem.origin for problem in self.problems)):
            message += f" Plugins of {failed} failed to load; 'varena plugins' says why."
        return InputError(message)

    def _refuse_broken(self, name: str) -> None:
        for problem in self.problems:
            if problem.name == name:
                raise InputError(
                    f"Plugin '{name}' from {problem.origin} failed to load ({problem.message}). "
                    "Correct or reinstall it."
                )

    def create(self, kind: str, spec: str) -> Any:
        """Build the plugin that a text such as ``dcc:steps=1`` names, without its ``schedule``."""
        if (kind, spec) in self._instances:
            return self._instances[kind, spec]
        name, texts = specs.parse(spec)
        cls = self.entry(kind, name).cls
        if kind == "model":
            texts = {k: text for k, text in texts.items() if k not in self.schedule(spec)}
        options = {  # An option that is a plugin may name its default.
            key: self._option(field.annotation, field.default)
            for key, field in cls.model_fields.items()
            if key not in texts and isinstance(field.default, str) and _holds_plugin(field)
        }
        for key, text in texts.items():
            if key not in cls.model_fields:
                known = {*cls.model_fields, *(SCHEDULE if kind == "model" else ())}
                raise InputError(f"'{name}' has no option '{key}'. {suggest(key, known)}")
            options[key] = self._option(cls.model_fields[key].annotation, text)
        try:
            with self._running(self._entries[kind, name].origin):
                return cls(**options)
        except TimeoutError as error:
            raise InputError(f"'{spec}' cannot be set up: {error}. Correct it.") from None
        except ValidationError as error:
            option, _, reason = refusal(error)
            where = f"option '{option}'" if option else "the options"
            raise InputError(f"In '{spec}', {where} cannot be used: {reason}.") from None

    def schedule(self, spec: str) -> dict[str, str]:
        """Return an entrant's own window and refit interval, which its model is not given."""
        if ("model", spec) in self._instances:
            return {}
        name, texts = specs.parse(spec)
        own = self.entry("model", name).cls.model_fields
        return {key: texts[key] for key in SCHEDULE if key in texts and key not in own}

    def create_alone(self, kind: str, spec: str) -> Any:
        """Build a plugin that is not a tournament's entrant, and so may have no ``schedule``."""
        if kind == "model" and (keys := self.schedule(spec)):
            raise InputError(
                f"In '{spec}', {next(iter(keys))} can be set only for a model in a tournament, as "
                "in --models gjr:window=500 or dcc:margins=gjr:window=500. Leave it out here."
            )
        return self.create(kind, spec)

    def _option(self, annotation: Any, text: str) -> Any:
        if get_origin(annotation) is tuple:
            return specs.split(text, ",")
        for choice in (annotation, *get_args(annotation)):
            if isinstance(choice, type) and (kind := kind_of(choice)):
                return self.create_alone(kind, text)
            if type(choice) is int and text == str(choice):  # Literal[1, 2]
                return choice
        return text

    @cached_property
    def _hooks(self) -> pluggy.PluginManager:
        manager = pluggy.PluginManager("varena")
        manager.add_hookspecs(hookspecs)
        return manager

    def _add_module(self, module: Any, origin: str, version: str) -> None:
        known = _built_in_offers.get(module) if origin == "varena" else None
        offered, lineups = known or offers_of(module, self._hooks)
        if origin == "varena":
            _built_in_offers[module] = offered, lineups
        if not offered and not lineups:
            raise TypeError("it defines no plugin class that has a name")
        for name, models in lineups:
            if name in (*RESERVED, *self._lineups):
                self.problems.append(Problem(name, origin, "that line-up exists. Rename yours."))
            else:
                texts = [models] if isinstance(models, str) else models
                self._lineups[name] = tuple(s for text in texts for s in specs.split(text, ","))
        for kind, cls in offered:
            name = getattr(cls, "name", getattr(cls, "__name__", repr(cls)))
            if fault := self._fault(kind, cls):
                self.problems.append(Problem(str(name), origin, fault))
            else:
                self._entries[str(kind), name] = Entry(str(kind), cls, origin, version)

    def _fault(self, kind: str | None, cls: Any) -> str | None:
        if fault := fault_of(kind, cls):
            return fault
        if taken := self._entries.get((str(kind), cls.name)):
            return f"the name '{cls.name}' is already used by {taken.origin}. Choose another."
        return None


_built_in_offers: dict[Any, Offers] = {}
"""Any other module may be edited and reloaded between two runs."""


def _holds_plugin(field: Any) -> bool:
    choices = (field.annotation, *get_args(field.annotation))
    return any(isinstance(choice, type) and kind_of(choice) for choice in choices)
