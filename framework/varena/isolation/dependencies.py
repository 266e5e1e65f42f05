"""What a plugin's tasks depend on beside their arguments, as seen while they run.

A worker notes each module that is imported, each file that is read and each environment variable
that is looked up, with what it held. A stored task is reused only while all of these are the same.
"""

import os
import sys
import sysconfig
from collections.abc import Iterable
from contextlib import suppress
from hashlib import file_digest
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import source_from_cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any

from varena.digests import digest
from varena.runtime.imports import ABSENT, LIBRARY, Locator
from varena.runtime.plugin_files import PluginFile

Dependencies = dict[str, str]
"""What each ``module NAME``, ``file PATH`` or ``variable NAME`` held; empty if that is unknown."""

_UNSEEN = {
    "subprocess.Popen": "runs a program",
    "os.system": "runs a program",
    "os.posix_spawn": "runs a program",
    "os.fork": "starts a process",
    "socket.connect": "uses the network",
    "sqlite3.connect": "reads a database",
    "os.listdir": "lists a folder",
    "os.scandir": "lists a folder",
}
"""Audit events whose outcome cannot be checked later."""
_SYSTEM = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/", "/lib/")
"""Where libraries read for their own ends."""
_HOUSEKEEPING = {
    "varena.estimation",
    "varena.isolation",
    "varena.locks",
    "varena.registry",
    "varena.runtime",
    "importlib.metadata",
    "numba.core",
    "ctypes.util",
    "linecache",
    "platform",
    "tempfile",
}
"""Modules whose reading is not on a plugin's behalf, whoever calls them."""


def file_identity(path: str) -> str:
    if not os.path.isfile(path):
        return "" if os.path.exists(path) else ABSENT
    try:
        with open(path, "rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def variable_identity(name: str) -> str:
    return digest([os.environ.get(name)])


class Recorder:
    """Lives in a worker, as a finder of modules and an audit hook."""

    def __init__(self, locator: Locator, exempt: Iterable[str], ignored_variables: Iterable[str]):
        self.locator, self.exempt = locator, set(exempt)
        self.found: Dependencies = {}
        self._ignored = {f"file {os.devnull}", *(f"variable {name}" for name in ignored_variables)}
        self._versions: dict[str, tuple[int, int] | None] = {}
        self._busy = False
        standard = os.path.join(sysconfig.get_path("stdlib"), "")
        self._library_places: tuple[str, ...] = (standard, *_SYSTEM)
        self._own_places: tuple[str, ...] = ()

    def install(self) -> None:
        sys.meta_path.insert(0, self)

    def watch_reading(self) -> None:
        recorder = self

        class Environment(type(os.environ)):  # type: ignore[misc]
            def __getitem__(self, name: str) -> str:
                recorder._note(f"variable {name}", sys._getframe(1))
                return str(super().__getitem__(name))

        os.environ.__class__ = Environment
        sys.addaudithook(self._audit)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        top = name.partition(".")[0]
        in_library = name != top and self.found.get(f"module {top}", "").startswith(LIBRARY)
        if top in sys.stdlib_module_names or in_library:
            return None
        was_busy, self._busy = self._busy, True
        try:
            self.locator.path = sys.path
            spec = self.locator.find(name, path)
            # A plugin file's own modules are part of the task, and so of its name.
            if top not in self.exempt and not (spec and isinstance(spec.loader, PluginFile)):
                self.found.setdefault(f"module {name}", self._identify(spec))
            return spec
        finally:
            self._busy = was_busy

    def _identify(self, spec: ModuleSpec | None) -> str:
        source = None
        if spec and spec.has_location and spec.origin:
            places = tuple(os.path.join(p, "") for p in spec.submodule_search_locations or ())
            if self.locator.record(spec):
                self._library_places += places
            else:
                self._own_places += places
                if type(spec.loader) is SourceFileLoader:
                    source = Path(spec.origin).read_bytes()
                    spec.loader = _SourceLoader(spec.name, spec.origin, source)
        return self.locator.identify(spec, source)

    def _audit(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _UNSEEN:
            self._note(f"it {_UNSEEN[event]}", sys._getframe(1))
        elif event in ("open", "ctypes.dlopen") and isinstance(arguments[0], str | bytes | Path):
            path = os.fsdecode(arguments[0])
            if event == "open" and arguments[2] & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL):
                self._ignored.add(f"file {path}")  # What it then reads there is its own work.
            elif event == "open" or os.sep in path:
                with suppress(ValueError):
                    path = source_from_cache(path)
                self._note(f"file {path}", sys._getframe(1))

    def _note(self, key: str, frame: FrameType) -> None:
        if self._busy or key in self._ignored:
            return
        self._busy = True
        try:
            kind, _, name = key.partition(" ")
            if key in self.found:
                if kind == "file" and _version(name) != self._versions[name]:
                    self.found[key] = ""
            elif kind != "file":
                if self._asked_by_a_plugin(frame, through_libraries=False):
                    self.found[key] = variable_identity(name) if kind == "variable" else ""
            elif self._asked_by_a_plugin(frame, not self._belongs_to_a_library(name)):
                self._versions[name], self.found[key] = _version(name), file_identity(name)
        finally:
            self._busy = False

    def _belongs_to_a_library(self, path: str) -> bool:
        path = os.path.abspath(path)
        return path.startswith(self._library_places) and not path.startswith(self._own_places)

    def _asked_by_a_plugin(self, frame: FrameType | None, through_libraries: bool) -> bool:
        """Rather than by varena, by an import, or by a library for its own ends."""
        while frame is not None:
            module = str(frame.f_globals.get("__name__"))
            top = module.partition(".")[0]
            housekeeping = ".".join(module.split(".")[:2]) in _HOUSEKEEPING
            if housekeeping or frame.f_code.co_name in ("_find_and_load", "rmtree"):
                return False
            if top in self.exempt or self.found.get(f"module {top}", "").startswith(LIBRARY):
                if not through_libraries:
                    return False
            elif top == "__main__" or top not in sys.stdlib_module_names:
                return True
            frame = frame.f_back
        return False


def _version(path: str) -> tuple[int, int] | None:
    with suppress(OSError):
        found = os.stat(path)
        return found.st_mtime_ns, found.st_size
    return None


class _SourceLoader(SourceFileLoader):
    """Runs the text that was hashed. A .pyc file can outlive an edit made within its second."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)


class Checker:
    """Lives in the run's own process, and says what each dependency holds here and now."""

    def __init__(self) -> None:
        self._locator: Locator | None = None
        self._known: dict[str, tuple[str, str]] = {}

    def identity(self, key: str) -> str:
        return self._look_up(key)[0]

    def stamp(self, keys: Iterable[str]) -> str:
        """Of their contents and places, since code may read what lies beside it."""
        return digest((key, *self._look_up(key)) for key in keys)

    def _look_up(self, key: str) -> tuple[str, str]:
        if key not in self._known:
            kind, _, name = key.partition(" ")
            if kind == "module":
                if self._locator is None:
                    invalidate_caches()
                    self._locator = Locator.here()
                spec = self._locator.locate(name)
                self._known[key] = self._locator.identify(spec), str(spec and spec.origin)
            elif kind == "file":
                self._known[key] = file_identity(name), os.path.abspath(name)
            else:
                self._known[key] = variable_identity(name) if kind == "variable" else "", ""
        return self._known[key]

    def differences(self, found: Dependencies) -> list[str]:
        """The keys that are not known to be here as the worker found them."""
        return [key for key, held in found.items() if not held or held != self.identity(key)]


def relative(key: str) -> str:
    """A key with no absolute path, for a folder that may travel."""
    kind, _, name = key.partition(" ")
    with suppress(ValueError):  # On another drive.
        return f"file {os.path.relpath(name)}" if kind == "file" else key
    return key
