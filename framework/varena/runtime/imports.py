"""Where a worker's imports lead, and what each one finds there."""

from __future__ import annotations

import os
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from varena.digests import digest
from varena.runtime.installation import is_built_in

ABSENT, SOURCE, LIBRARY = "absent", "source", "library"

plugin_folders: list[str] = []
"""The folders of plugin files that were added to the end of ``sys.path``."""


@dataclass
class Locator:
    """Finds modules as this process has found them, but looks in the working folder last."""

    path: list[str]
    homes: dict[str, str]
    """The folder of each module that is loaded already. A worker takes the same one."""
    _records: dict[Path, dict[str, list[bytes]]] = field(default_factory=dict)

    @classmethod
    def here(cls) -> Locator:
        standard = os.path.abspath(sysconfig.get_path("stdlib"))

        def rank(entry: str) -> int:
            if entry == standard or os.path.basename(entry) in ("lib-dynload", "DLLs"):
                return 0
            return 3 if entry in plugin_folders else 2 if entry == os.getcwd() else 1

        entries = dict.fromkeys(os.path.abspath(e) for e in sys.path if isinstance(e, str))
        homes = {}
        for name, module in list(sys.modules.items()):
            if "." not in name and name not in sys.stdlib_module_names:
                with suppress(AttributeError, TypeError, IndexError):
                    spec = object.__getattribute__(module, "__spec__")  # Wakes no lazy module.
                    if spec.has_location and (home := str(_root(spec))) not in plugin_folders:
                        homes[name] = home
        return cls(sorted(entries, key=rank), homes)

    def find(self, name: str, path: Sequence[str] | None = None) -> ModuleSpec | None:
        """Runs no module. ``path`` is that of the parent package, as in ``find_spec``."""
        if name in self.homes and (spec := PathFinder.find_spec(name, [self.homes[name]])):
            return spec
        for finder in sys.meta_path:
            if finder is PathFinder:
                spec = PathFinder.find_spec(name, self.path if path is None else path)
            else:
                spec = None if hasattr(finder, "locator") else finder.find_spec(name, path)
            if spec:
                return spec
        return None

    def locate(self, dotted: str) -> ModuleSpec | None:
        """A module whose parents need not be imported."""
        first, *rest = dotted.split(".")
        spec = self.find(first)
        for part in rest:
            spec = spec and PathFinder.find_spec(part, list(spec.submodule_search_locations or ()))
        if spec:
            spec.name = dotted
        return spec

    def identify(self, spec: ModuleSpec | None, source: bytes | None = None) -> str:
        """The same on any machine that has the same code; empty if that cannot be told.

        An installed library is known by its installer's record, and other code by its content.
        """
        if spec is None:
            return ABSENT
        if spec.origin is None and spec.submodule_search_locations is not None:
            return "namespace"
        if record := self.record(spec):
            return f"{LIBRARY} {digest(sorted(record))}"
        try:
            content = Path(str(spec.origin)).read_bytes() if source is None else source
        except OSError:
            return ""
        text = content.replace(b"\r\n", b"\n")
        return f"{SOURCE} {digest([text])}"

    def record(self, spec: ModuleSpec) -> list[bytes] | None:
        """The files and hashes of the library that holds a module. A plugin package is none."""
        if not spec.has_location:
            return None
        if (root := _root(spec)) not in self._records:
            self._records[root] = _read_records(root)
        return self._records[root].get(spec.name.partition(".")[0])


def send_by_value_if_hidden(cls: type) -> None:
    """A module that was loaded from a path, as pytest's may be, cannot be imported by its name."""
    import cloudpickle

    locator = Locator.here()
    for name in {base.__module__ for base in cls.__mro__} - {"__main__"}:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and not is_built_in(name) and name.partition(".")[0] not in sys.stdlib_module_names:
            found = locator.locate(name)
            if found is None or os.path.realpath(str(found.origin)) != os.path.realpath(file):
                cloudpickle.register_pickle_by_value(sys.modules[name])


def _root(spec: ModuleSpec) -> Path:
    """The folder that holds the module's top-level package."""
    parents = Path(str(spec.origin)).parents
    depth = spec.name.count(".") + (spec.submodule_search_locations is not None)
    return parents[min(depth, len(parents) - 1)]


def _read_records(folder: Path) -> dict[str, list[bytes]]:
    found: dict[str, list[bytes]] = {}
    for record in folder.glob("*.dist-info/RECORD"):
        with suppress(OSError):
            points = record.with_name("entry_points.txt")
            if not (points.exists() and b"[varena]" in points.read_bytes()):
                for line in record.read_bytes().splitlines():
                    top = line.partition(b"/")[0].partition(b".")[0]
                    if b"=" in line and b".dist-info/" not in line and b".pyc," not in line:
                        found.setdefault(top.decode(errors="replace"), []).append(line)
    return found
