"""Finds modules for a worker as the run found them, and notes which ones the worker imports."""

from __future__ import annotations

import os
import sys
import sysconfig
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from varena.core.digests import source_digest
from varena.core.runtime.installation import is_built_in

ABSENT, INSTALLED, UNREADABLE = "absent", "installed", "unreadable"
"""These stand in for the digest of a module that is missing, is a library's, or has no file."""

plugin_folders: list[str] = []
"""The folders of plugin files that were added to the end of ``sys.path``."""


@dataclass
class ModuleFinder:
    """Finds modules where this process found them. Others are sought in the working folder last."""

    path: list[str]
    loaded_from: dict[str, str]
    """The folder of each top-level module that is imported already."""
    _digests: dict[tuple[str, bool], str] = field(default_factory=dict)

    @classmethod
    def of_this_process(cls) -> ModuleFinder:
        invalidate_caches()
        standard = os.path.abspath(sysconfig.get_path("stdlib"))

        def priority(entry: str) -> int:
            if entry == standard or os.path.basename(entry) in ("lib-dynload", "DLLs"):
                return 0
            return 3 if entry in plugin_folders else 2 if entry == os.getcwd() else 1

        entries = dict.fromkeys(os.path.abspath(e) for e in sys.path if isinstance(e, str))
        loaded_from = {}
        for name, module in list(sys.modules.items()):
            if "." not in name and name not in sys.stdlib_module_names:
                with suppress(AttributeError, TypeError, IndexError):
                    spec = object.__getattribute__(module, "__spec__")  # It wakes no lazy module.
                    if spec.has_location and (folder := str(_root(spec))) not in plugin_folders:
                        loaded_from[name] = folder
        return cls(sorted(entries, key=priority), loaded_from)

    def find(self, name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
        """Find a module without running it. ``path`` is its parent package's, if it has one."""
        folder = self.loaded_from.get(name)
        if folder and (spec := PathFinder.find_spec(name, [folder])):
            return spec
        for finder in sys.meta_path:
            if finder is PathFinder:
                spec = PathFinder.find_spec(name, self.path if path is None else path)
            else:
                spec = None if isinstance(finder, ImportLog) else finder.find_spec(name, path)
            if spec:
                return spec
        return None

    def find_dotted(self, name: str) -> ModuleSpec | None:
        """Find a module whose parent packages need not be imported."""
        first, *rest = name.split(".")
        spec = self.find(first)
        for part in rest:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        return spec

    def digest_of(self, name: str, by_content: bool = False) -> str:
        """A module's digest as it is on disk. A library's file is read only ``by_content``."""
        if (name, by_content) not in self._digests:
            self._digests[name, by_content] = _read(self.find_dotted(name), by_content)[0]
        return self._digests[name, by_content]

    def is_unchanged(self, name: str, digest: str) -> bool:
        """Whether importing a module would give what a worker's ``ImportLog`` noted for it."""
        return digest != UNREADABLE and digest == self.digest_of(name, digest != INSTALLED)


class ImportLog:
    """A worker's import hook, which notes a digest of each module as it is imported.

    Local modules, and those of plugin packages, are known by their content. Installed libraries
    are only named, since their versions are part of a task's key.
    """

    def __init__(self, finder: ModuleFinder, plugin_packages: Iterable[str]) -> None:
        self.finder, self.plugin_packages = finder, set(plugin_packages)
        self.digests: dict[str, str] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package = name.partition(".")[0]
        in_library = name != package and self.digests.get(package, INSTALLED) == INSTALLED
        if package in sys.stdlib_module_names or in_library:
            return None
        self.finder.path = sys.path
        spec = self.finder.find(name, path)
        if not is_built_in(package):
            digest, source = _read(spec, package in self.plugin_packages)
            self.digests.setdefault(name, digest)
            if spec and source is not None and type(spec.loader) is SourceFileLoader:
                spec.loader = _DigestedSourceLoader(name, str(spec.origin), source)
        return spec


class _DigestedSourceLoader(SourceFileLoader):
    """Runs the very text that was digested. A .pyc file can outlive an edit within its second."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)


def is_installed(spec: ModuleSpec) -> bool:
    """Whether a module lies in a folder that pip or the like manages."""
    places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or ())
    managed = {"site-packages", "dist-packages"}
    return all(not managed.isdisjoint(Path(place).parts) for place in places)


def _read(spec: ModuleSpec | None, by_content: bool) -> tuple[str, bytes | None]:
    """A module's digest, and its text if that was read."""
    if spec is None:
        return ABSENT, None
    if not by_content and is_installed(spec):
        return INSTALLED, None
    if spec.origin is None:  # A namespace package has no text.
        return source_digest([]), None
    try:
        source = Path(spec.origin).read_bytes()
    except OSError:
        return UNREADABLE, None
    return source_digest([source]), source


def send_by_value_if_hidden(cls: type) -> None:
    """Pickle a class with its code if a worker could not import its module, as under pytest."""
    import cloudpickle

    finder = ModuleFinder.of_this_process()
    for name in {base.__module__ for base in cls.__mro__} - {"__main__"}:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and not is_built_in(name) and name.partition(".")[0] not in sys.stdlib_module_names:
            found = finder.find_dotted(name)
            if found is None or os.path.realpath(str(found.origin)) != os.path.realpath(file):
                cloudpickle.register_pickle_by_value(sys.modules[name])


def _root(spec: ModuleSpec) -> Path:
    """The folder that holds the module's top-level package."""
    parents = Path(str(spec.origin)).parents
    depth = spec.name.count(".") + (spec.submodule_search_locations is not None)
    return parents[min(depth, len(parents) - 1)]
