"""A ``--plugin`` file and the neighbours that it imports, read once and run as a private package.

So two files may each have a ``config.py``, an edit takes effect at the next load, and a worker on
any machine runs the very text that named the tasks.
"""

from __future__ import annotations

import ast
import builtins
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from varena.core.digests import digest
from varena.core.runtime.imports import ModuleFinder, is_installed, plugin_folders
from varena.core.runtime.installation import own_packages

_MAIN = "__plugin__"
_imported_by_name: set[str] = set()
"""Neighbours that the last file imported under their plain names, as with ``import_module``."""


@dataclass(frozen=True, eq=False)
class PluginFile:
    """A plugin file with the source of its neighbours. It also finds and loads those modules."""

    folder: str
    modules: dict[str, tuple[str, bytes | None]]
    """By name: the path within the folder, and the source; None for a folder of modules."""

    @classmethod
    def read(cls, path: Path) -> PluginFile:
        folder, finder = path.resolve().parent, ModuleFinder.of_this_process()
        modules: dict[str, tuple[str, bytes | None]] = {}
        modules[_MAIN] = path.resolve().name, path.read_bytes()
        pending = [_MAIN]
        while pending:
            for name in imported_names(pending[-1], *modules[pending.pop()]):
                if name not in modules and (file := _neighbour(folder, name, finder)):
                    for parent in _parents(name):
                        modules.setdefault(parent, (parent.replace(".", "/"), None))
                    modules[name] = file.relative_to(folder).as_posix(), file.read_bytes()
                    pending.append(name)
        return cls(str(folder), modules)

    @cached_property
    def package(self) -> str:
        parts = (part for name, entry in sorted(self.modules.items()) for part in (name, *entry))
        return f"varena_file_{digest([self.folder, *parts])[:16]}"

    def load(self) -> ModuleType:
        """Run the file afresh."""
        self.install()
        before = set(sys.modules)
        try:
            return import_module(f"{self.package}.{_MAIN}")
        finally:
            for name in set(sys.modules) - before:
                place = os.path.join(self.folder, *name.split("."))
                file = getattr(sys.modules[name], "__file__", None)
                if file in (f"{place}.py", os.path.join(place, "__init__.py")):
                    _imported_by_name.add(name)

    def install(self) -> None:
        """Make the modules importable, in place of any earlier load's."""
        for name in list(sys.modules):
            if name.partition(".")[0] == self.package or name in _imported_by_name:
                del sys.modules[name]
        _imported_by_name.clear()
        earlier = installed(self.package)
        sys.meta_path[:] = [self, *(finder for finder in sys.meta_path if finder is not earlier)]
        # A neighbour that is imported by a computed name is found on the path, as from a script.
        usual = sys.path[::-1]
        for folder in filter(usual.__contains__, plugin_folders):
            usual.remove(folder)
        if self.folder not in map(os.path.abspath, usual):
            plugin_folders[:] = dict.fromkeys([self.folder, *plugin_folders])
        sys.path[:] = [*usual[::-1], *plugin_folders]

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top, _, inner = name.partition(".")
        if top != self.package or (inner and inner not in self.modules):
            return None
        place, source = self.modules.get(inner, ("", None))
        file = Path(self.folder, place)
        spec = ModuleSpec(name, self, origin=None if source is None else str(file))  # type: ignore[arg-type]
        spec.has_location = source is not None
        if source is None or (file.name == "__init__.py" and inner != _MAIN):
            spec.submodule_search_locations = [str(file if source is None else file.parent)]
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _, source = self.modules.get(module.__name__.partition(".")[2], ("", None))
        if source is not None:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
            exec(compile(source, str(module.__file__), "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level or top not in self.modules:
            return builtins.__import__(name, globals, locals, fromlist, level)
        found = builtins.__import__(f"{self.package}.{name}", globals, locals, fromlist)
        return found if fromlist else sys.modules[f"{self.package}.{top}"]

    def sources(self) -> dict[str, bytes]:
        """The text of each module, by its path within the folder."""
        return {place: source for place, source in self.modules.values() if source is not None}

    def moved(self, folder: str) -> PluginFile:
        """Return the same package with its files in another folder."""
        copy = replace(self, folder=folder)
        vars(copy)["package"] = self.package
        return copy


def installed(package: str) -> PluginFile | None:
    files = (finder for finder in sys.meta_path if isinstance(finder, PluginFile))
    return next((file for file in files if file.package == package), None)


def _nodes(source: bytes | None) -> Iterator[ast.AST]:
    with suppress(SyntaxError, ValueError):  # It is reported if the module is run.
        yield from ast.walk(ast.parse(source or b""))


def _parents(name: str) -> list[str]:
    return [name[:position] for position, letter in enumerate(name) if letter == "."]


def imported_names(module: str, place: str, source: bytes | None) -> list[str]:
    """List each module that an import statement in the source may load, parents first."""
    package = module.split(".")[: None if place.endswith("/__init__.py") else -1]
    names = []
    for node in _nodes(source):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += filter(None, [node.module])
            names += [".".join([*base, alias.name]) for alias in node.names]
    return [each for name in names for each in (*_parents(name), name)]


def _neighbour(folder: Path, name: str, finder: ModuleFinder) -> Path | None:
    """Find a module beside the plugin, unless Python, varena or a library has that name."""
    top, stem = name.partition(".")[0], folder.joinpath(*name.split("."))
    file = next(filter(os.path.isfile, [stem / "__init__.py", stem.with_suffix(".py")]), None)
    if file is None or top in sys.stdlib_module_names or top in own_packages():
        return None
    elsewhere = finder.find(top)
    return None if elsewhere and is_installed(elsewhere) else file
