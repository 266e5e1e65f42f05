"""The fingerprint of a kernel: a hash of everything that decides its machine code.

numba freezes every global value that a function reads. So the fingerprint covers the bytecode and
those values, for the kernel and for each callee. Comments and docstrings may change freely.

Code that extends the compiler, such as an intrinsic, runs arbitrary Python while numba compiles.
varena's own extensions are keyed on their source file. A kernel that uses anyone else's has no
fingerprint, and nor has one that reads a kind of value which ``_Fingerprint.add`` does not know.
"""

import dis
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from varena.core.digests import digest
from varena.core.runtime.installation import is_built_in, version_of
from varena.estimation import stack
from varena.version import __version__

_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_IRRELEVANT_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_DEBUG_CACHE")


class Uncacheable(Exception):
    """A kernel reads something whose effect on the machine code is unknown."""


def is_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


def is_user_module(value: Any) -> bool:
    """Whether the value is a module of varena or a plugin, and not of a numerical library."""
    return isinstance(value, ModuleType) and not is_library(value.__name__)


def user_function(value: Any) -> FunctionType | None:
    """Return the Python function behind a plain or numba function, unless it is a library's."""
    function = None if isinstance(value, ModuleType) else getattr(value, "py_func", value)
    if isinstance(function, FunctionType) and not is_library(function.__module__):
        return function
    return None


@dataclass(frozen=True)
class Bytecode:
    """A summary of a function's instructions, including those of its inner functions."""

    digest: str
    globals: frozenset[str]
    names: tuple[str, ...]
    """The names of the globals and attributes that it reads."""
    used_as_values: frozenset[str]
    """The names whose value is used otherwise than to take an attribute."""


@cache
def bytecode(code: CodeType) -> Bytecode:
    parts: list[Any] = []
    found, names, used_as_values = set(), set(), set()
    for inner in _nested(code):
        parts += [inner.co_argcount, inner.co_kwonlyargcount, inner.co_flags & 0xFF & ~0x10]
        parts += [inner.co_varnames[: inner.co_argcount], inner.co_exceptiontable]
        names |= set(inner.co_names)
        steps = list(dis.get_instructions(inner))
        for step, following in zip(steps, [*steps[1:], steps[-1]], strict=True):
            argument = _constant(step.argval) if step.opcode in dis.hasconst else step.arg
            if step.opcode in dis.hasname or step.opcode in dis.hasfree:
                argument = step.arg, step.argval
                if following.opname not in ("LOAD_ATTR", "LOAD_METHOD"):
                    used_as_values.add(step.argval)
            if step.opname == "LOAD_GLOBAL":
                found.add(step.argval)
            if step.opname == "KW_NAMES":
                argument = inner.co_consts[step.arg or 0]
            parts.append((step.opname, argument))
    return Bytecode(
        digest([parts]), frozenset(found), tuple(sorted(names)), frozenset(used_as_values)
    )


def _constant(value: Any) -> Any:
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    return "code" if isinstance(value, CodeType) else value


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def members(module: ModuleType, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the attributes of a module that code which uses these names may read."""
    return {name: getattr(module, name) for name in names if hasattr(module, name)}


Unwrap = Callable[[Any], tuple[FunctionType, dict[str, Any]] | None]
"""It gives a kernel's function and the globals that it reads, or None for any other value."""


def compute_fingerprint(kernel: Any, unwrap: Unwrap, options: Any) -> str:
    """Hash the kernel, its callees and the compiler's options, or raise ``Uncacheable``."""
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _IRRELEVANT_SETTINGS
    )
    versions = [__version__, *map(version_of, ("numpy", "numba", "llvmlite"))]
    fingerprint = _Fingerprint(unwrap)
    fingerprint.add(kernel, ())
    return digest([options, sys.version, versions, settings, *fingerprint.parts])[:24]


class _Fingerprint:
    """Collects the parts of a fingerprint by walking through everything that a kernel reads."""

    def __init__(self, unwrap: Unwrap) -> None:
        self.unwrap = unwrap
        self.parts: list[Any] = []
        self._seen: dict[Any, int] = {}
        self._overloaded = _overloaded_by_users()

    def _is_new(self, key: Any) -> bool:
        """Record a visit and say whether it is the first, as calls and imports may be circular."""
        self.parts.append(self._seen.get(key))
        return self._seen.setdefault(key, count := len(self._seen)) == count

    def add(self, value: Any, names: tuple[str, ...]) -> None:
        """Add a value. ``names`` are the globals and attributes of the code that reads it."""
        if self._add_constant(value, names):
            return
        if isinstance(value, ModuleType):
            self._add_module(value, names)
        elif unwrapped := self.unwrap(value):
            self._add_function(*unwrapped)
        elif value is stack.ON_STACK:
            self._add_extension(stack.stack_allocator)
        elif type(value).__name__ == "_Intrinsic":
            self._add_extension(value)
        elif (name := _library_name(value)) and id(value) not in self._overloaded:
            self.parts.append(name)
        else:
            raise Uncacheable(type(value).__name__)

    def _add_constant(self, value: Any, names: tuple[str, ...]) -> bool:
        kind = value if isinstance(value, type) else type(value)
        if type(value) in _PLAIN or isinstance(value, np.dtype):
            self.parts.append(repr(value))
        elif type(value) is np.ndarray or isinstance(value, np.generic):
            if value.dtype.hasobject:
                raise Uncacheable("array of objects")
            self.parts += [kind.__name__, value.flags.c_contiguous, value.flags.f_contiguous, value]
        elif issubclass(kind, Enum):
            self.parts += [repr(value), issubclass(kind, int), list(kind.__members__)]
            self.add(tuple(member.value for member in kind), names)
        elif issubclass(kind, tuple):
            self.parts += [kind.__name__, getattr(kind, "_fields", ()), value is kind or len(value)]
            defaults = getattr(kind, "_field_defaults", {}).values()
            for item in defaults if value is kind else value:
                self.add(item, names)
        else:
            return False
        return True

    def _add_module(self, module: ModuleType, names: tuple[str, ...]) -> None:
        if is_library(module.__name__):
            self.parts.append(module.__name__)
        elif self._is_new((id(module), names)):
            for name, member in members(module, names).items():
                self.parts.append(name)
                self.add(member, names)

    def _add_function(self, function: FunctionType, reads: dict[str, Any]) -> None:
        if not self._is_new((function, id(reads))):
            return
        code = bytecode(function.__code__)
        if not self._overloaded.isdisjoint(code.names):
            raise Uncacheable("function or method that a plugin has overloaded")
        self.parts.append(code.digest)
        self.add(function.__defaults__, code.names)
        for name, value in sorted(reads.items()):
            if _uses_module_as_value(name, value, code, set()):
                raise Uncacheable("module that is used as a value")
            self.parts.append(name)
            self.add(value, code.names)

    def _add_extension(self, extension: Any) -> None:
        """Add one of varena's own extensions of numba. Each is confined to its source file."""
        function = inspect.unwrap(extension)
        if not is_built_in(function.__module__ or ""):
            raise Uncacheable("intrinsic that is not built in")
        code = function.__code__
        self.parts += [function.__qualname__, bytecode(code).digest, _source(code.co_filename)]
        self.add(tuple(cell.cell_contents for cell in function.__closure__ or ()), ())


@cache
def _source(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        raise Uncacheable("extension of numba whose source is missing") from None


def _uses_module_as_value(name: str, value: Any, code: Bytecode, seen: set[int]) -> bool:
    """Whether the code passes a module on, so that a callee may read any of its attributes."""
    if isinstance(value, tuple):
        return any(map(is_user_module, value))
    if not is_user_module(value) or id(value) in seen:
        return False
    inner = members(value, code.names).items()
    return name in code.used_as_values or any(
        _uses_module_as_value(*member, code, seen | {id(value)}) for member in inner
    )


def _library_name(value: Any) -> str | None:
    """Return the name under which a library holds this very object, if one does."""
    if type(value).__module__.startswith("numba.core.types"):
        return f"numba type {value}"
    name = getattr(value, "__name__", "")
    for home in (getattr(value, "__module__", None), "numpy", "numpy.random", "scipy.special"):
        if is_library(home) and getattr(sys.modules.get(home or ""), name, None) is value:
            return f"{home}.{name}"
    return None


def _overloaded_by_users() -> set[str | int]:
    """Return the name and ``id`` of each function or method that has a user's numba overload."""
    try:
        from numba.core.typing.templates import builtin_registry as registry

        templates = [*registry.functions, *registry.attributes]
    except (ImportError, AttributeError):
        raise Uncacheable("version of numba") from None
    found: set[str | int] = set()
    for template in templates:
        overload = vars(template).get("_overload_func")
        if overload and not is_library(overload.__func__.__globals__.get("__name__")):
            name = vars(template).get("_attr") or getattr(template.key, "__name__", "")
            found |= {name, id(template.key)}
    return found
