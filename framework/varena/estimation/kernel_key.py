"""Describes all that decides a kernel's machine code, or finds that it cannot.

numba freezes every global value that a function reads. So the description holds the instructions
and values, and not the source's text or place: comments, docstrings and neighbours may change.
Only the kinds of value listed in ``_Description.add`` count as described.
"""

import dis
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from varena.digests import digest, unchanged
from varena.estimation import stack
from varena.runtime.installation import version_of
from varena.version import __version__

_LIBRARIES = {"numpy", "scipy", "numba", "llvmlite", *sys.stdlib_module_names}
_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes)
_NO_EFFECT = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_DEBUG_CACHE")


class Undescribed(Exception):
    """A kernel reads something whose effect on the machine code is unknown."""


def is_library(module_name: str | None) -> bool:
    return (module_name or "").partition(".")[0] in _LIBRARIES


def is_own_module(value: Any) -> bool:
    return isinstance(value, ModuleType) and not is_library(value.__name__)


def own_function(value: Any) -> FunctionType | None:
    """The function, if the value is a plain or numba function of an author's."""
    function = None if isinstance(value, ModuleType) else getattr(value, "py_func", value)
    own = isinstance(function, FunctionType) and not is_library(function.__module__)
    return function if own else None


@dataclass(frozen=True)
class Bytecode:
    digest: str
    globals: frozenset[str]
    names: tuple[str, ...]
    """Of globals and attributes."""
    passed_on: frozenset[str]
    """The names whose value is used otherwise than to take an attribute."""


@cache
def bytecode(code: CodeType) -> Bytecode:
    parts: list[Any] = []
    found, names, passed_on = set(), set(), set()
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
                    passed_on.add(step.argval)
            if step.opname == "LOAD_GLOBAL":
                found.add(step.argval)
            if step.opname == "KW_NAMES":
                argument = inner.co_consts[step.arg or 0]
            parts.append((step.opname, argument))
    return Bytecode(digest([parts]), frozenset(found), tuple(sorted(names)), frozenset(passed_on))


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
    """What code with these names may read from a module."""
    return {name: getattr(module, name) for name in names if hasattr(module, name)}


Opener = Callable[[Any], tuple[FunctionType, dict[str, Any]] | None]
"""For a kernel or a function that is compiled as one: the function, and the values it reads."""


def describe(kernel: Any, opener: Opener, options: Any) -> str:
    """A hash of the kernel, its callees and the compiler. It raises ``Undescribed``."""
    settings = [(k, v) for k, v in os.environ.items() if k[:6] == "NUMBA_" and k not in _NO_EFFECT]
    versions = [__version__, *map(version_of, ("numpy", "numba", "llvmlite"))]
    description = _Description(opener)
    description.add(kernel, ())
    return digest([options, sys.version, versions, sorted(settings), *description.parts])[:24]


class _Description:
    def __init__(self, opener: Opener) -> None:
        self.opener = opener
        self.parts: list[Any] = []
        self._seen: dict[Any, int] = {}
        self._overloads = _overloads()

    def _is_new(self, key: Any) -> bool:
        """Calls and imports may run in circles."""
        self.parts.append(self._seen.get(key))
        return self._seen.setdefault(key, count := len(self._seen)) == count

    def add(self, value: Any, names: tuple[str, ...]) -> None:
        """``names`` are those of the code that reads the value."""
        if self._add_constant(value, names):
            return
        if isinstance(value, ModuleType):
            self._add_module(value, names)
        elif opened := self.opener(value):
            self._add_function(*opened)
        elif value is stack.ON_STACK:
            self._add_source(vars(stack))
        elif type(value).__name__ == "_Intrinsic" and hasattr(value, "_defn"):
            self.parts.append(value._defn.__qualname__)
            self._add_source(value._defn.__globals__)
            self.add(tuple(cell.cell_contents for cell in value._defn.__closure__ or ()), names)
        elif name := _library_name(value):
            self.parts.append(name)
            self._add_overloads(id(value))
        else:
            raise Undescribed(type(value).__name__)

    def _add_constant(self, value: Any, names: tuple[str, ...]) -> bool:
        kind = value if isinstance(value, type) else type(value)
        if type(value) in _PLAIN or isinstance(value, np.dtype):
            self.parts.append(repr(value))
        elif type(value) is np.ndarray or isinstance(value, np.generic):
            if value.dtype.hasobject:
                raise Undescribed("array of objects")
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
        self.parts.append(code.digest)
        self.add(function.__defaults__, code.names)
        for name, value in sorted(reads.items()):
            if _passes_on_a_module(name, value, code, set()):
                raise Undescribed("module that is used as a value")
            self.parts.append(name)
            self.add(value, code.names)
        for name in code.names:
            self._add_overloads(name)

    def _add_overloads(self, key: Any) -> None:
        for scope in self._overloads.get(key, ()):
            self._add_source(scope)

    def _add_source(self, scope: dict[str, Any]) -> None:
        """A module that extends the compiler. All its text counts, and the modules that it uses."""
        if not self._is_new(id(scope)):
            return
        if not unchanged(path := scope.get("__file__") or ""):
            raise Undescribed("extension of numba whose source is unknown")
        code = _module_bytecode(path)
        self.parts.append(code.digest)
        self._add_used({name: scope[name] for name in code.names if name in scope}, code.names)

    def _add_used(self, values: dict[str, Any], names: tuple[str, ...]) -> None:
        for name, value in values.items():
            if name.startswith("__") or value is sys.modules["varena"]:
                continue
            self.parts.append(name)
            if is_own_module(value):
                if self._is_new((id(value), names)):
                    self._add_used(members(value, names), names)
            elif isinstance(value, list | tuple | dict):
                items = value.items() if isinstance(value, dict) else enumerate(value)
                self._add_used({ascii(key): item for key, item in items}, names)
            elif not self._add_constant(value, names):
                home = getattr(value, "__module__", None)
                if home in sys.modules and not is_library(home):
                    if type(value).__module__ == home:  # An instance, with values of its own.
                        self._add_fields(value, names)
                    self._add_source(vars(sys.modules[home]))

    def _add_fields(self, instance: Any, names: tuple[str, ...]) -> None:
        if self._is_new(id(instance)):
            fields = {n: getattr(instance, n) for n in names if n in dir(instance)}
            self._add_used({n: v for n, v in fields.items() if not callable(v)}, names)


@cache
def _module_bytecode(path: str) -> Bytecode:
    try:
        return bytecode(compile(Path(path).read_bytes(), path, "exec", dont_inherit=True))
    except (OSError, SyntaxError, ValueError):
        raise Undescribed("extension of numba whose source is unknown") from None


def _passes_on_a_module(name: str, value: Any, code: Bytecode, seen: set[int]) -> bool:
    """If so, a callee may read any of its attributes."""
    if isinstance(value, tuple):
        return any(map(is_own_module, value))
    if not is_own_module(value) or id(value) in seen:
        return False
    inner = members(value, code.names).items()
    return name in code.passed_on or any(
        _passes_on_a_module(*member, code, seen | {id(value)}) for member in inner
    )


def _library_name(value: Any) -> str | None:
    """The name under which a library holds this very object."""
    if type(value).__module__.startswith("numba.core.types"):
        return f"numba type {value}"
    name = getattr(value, "__name__", "")
    for home in (getattr(value, "__module__", None), "numpy", "numpy.random", "scipy.special"):
        if is_library(home) and getattr(sys.modules.get(home or ""), name, None) is value:
            return f"{home}.{name}"
    return None


def _overloads() -> dict[Any, list[dict[str, Any]]]:
    """The modules that teach numba a library's function or a method, by its name and identity."""
    found: dict[Any, list[dict[str, Any]]] = {}
    if "numba" not in sys.modules:
        return found
    try:
        from numba.core.typing.templates import builtin_registry as registry

        templates = [*registry.functions, *registry.attributes]
    except (ImportError, AttributeError):
        raise Undescribed("version of numba") from None
    for template in templates:
        function = vars(template).get("_overload_func")
        if function and not is_library((function := function.__func__).__globals__.get("__name__")):
            with suppress(AttributeError):
                keys = [vars(template).get("_attr") or template.key.__name__, id(template.key)]
                for key in keys:
                    found.setdefault(key, []).append(function.__globals__)
    return found
