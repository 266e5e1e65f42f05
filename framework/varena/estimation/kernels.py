"""Compilation with numba, made lazy and safe to cache.

numba's own disk cache misses for a function that is handed another, goes stale when a callee in
another file changes, and raises when no folder is writable. So a kernel is compiled as a copy
whose name holds a fingerprint of everything that it calls or reads.
"""

from __future__ import annotations

import dis
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import cached_property
from hashlib import sha256
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

# Sums may be reordered, so that loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = ("arcp", "contract", "nsz", "reassoc")
# A callee that is not inlined exists in several copies, which round differently, and the one that a
# process links depends on what it has compiled or loaded before.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "forceinline": True}
_LIBRARIES = ("numpy", "math", "cmath", "scipy", "numba")


class Kernel:
    """A numerical function that is compiled on its first call. Make one with ``kernel``."""

    def __init__(self, function: Any, callees: dict[str, Any] | None = None) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self._callees = callees or {}
        self._variants: dict[Any, Kernel] = {}
        self._call: Callable[..., Any] = self._first_call

    def __call__(self, *args: Any) -> Any:
        return self._call(*args)

    def __reduce__(self) -> tuple[Any, ...]:
        module = sys.modules.get(self.function.__module__)
        if not self._callees and _importable(module, self):
            return _imported, (self.function.__module__, self.function.__qualname__)
        return Kernel, (self.function, self._callees)

    def using(self, **callees: Any) -> Kernel:
        """This kernel with other functions, or constants, in place of some global names."""
        key = tuple(callees.items())
        if key not in self._variants:
            self._variants[key] = Kernel(self.function, self._callees | callees)
        return self._variants[key]

    @cached_property
    def fingerprint(self) -> str:
        digest = sha256(repr((_FASTMATH, _OPTIONS)).encode())
        for code in _nested_code(self.function.__code__):
            constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
            digest.update(code.co_code + repr((constants, code.co_names)).encode())
        digest.update(repr(self.function.__defaults__).encode())
        for name, value in sorted(self._reads.items()):
            digest.update(name.encode() + self._describe(value))
        return digest.hexdigest()[:16]

    @cached_property
    def compiled(self) -> Any:
        import numba

        copy = self._copy(lambda callee: callee.compiled)
        options: dict[str, Any] = _OPTIONS | {"fastmath": set(_FASTMATH)}
        try:
            return _with_safe_cache(numba.njit(copy, cache=True, **options))
        except RuntimeError:  # No source file, or nowhere to write.
            return numba.njit(copy, **options)

    @cached_property
    def interpreted(self) -> Callable[..., Any]:
        """The same function in plain Python, with its callees."""
        return self._copy(lambda callee: callee.interpreted)

    @property
    def _numba_type_(self) -> Any:
        """Lets compiled code call a kernel that it reaches as a module's attribute."""
        return self.compiled._numba_type_

    def prepare(self, *args: Any) -> None:
        """Compile for arguments like these, or load from the cache, without running."""
        import filelock
        import numba

        compiled = self.compiled
        if hasattr(compiled, "compile"):  # Not under NUMBA_DISABLE_JIT.
            with ExitStack() as stack:
                # While one process compiles, the others wait and then load its work.
                if folder := compiled.stats.cache_path:
                    path = Path(folder, f"{self.fingerprint}.lock")
                    with suppress(OSError):
                        stack.enter_context(filelock.FileLock(path, timeout=300))
                compiled.compile(tuple(map(numba.typeof, args)))
        self._call = compiled

    def _first_call(self, *args: Any) -> Any:
        self.prepare(*args)
        return self._call(*args)

    @cached_property
    def _reads(self) -> dict[str, Any]:
        """The global and enclosed names that the function reads, with functions as kernels."""
        function = self.function
        names = {
            instruction.argval
            for code in _nested_code(function.__code__)
            for instruction in dis.get_instructions(code)
            if instruction.opname == "LOAD_GLOBAL"
        }
        found = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        found.update(zip(function.__code__.co_freevars, cells, strict=True))
        found.update(self._callees)
        return {name: kernel(v) if _is_own_function(v) else v for name, v in found.items()}

    def _describe(self, value: Any) -> bytes:
        if isinstance(value, Kernel):
            return b"self" if value is self else value.fingerprint.encode()
        if isinstance(value, np.ndarray):
            return repr((value.shape, value.dtype)).encode() + value.tobytes()
        if isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] in _LIBRARIES:
                return value.__name__.encode()
            members = self._members(value).values()
            return b"".join(self._describe(m) for m in members if not isinstance(m, ModuleType))
        return (getattr(value, "__name__", None) or repr(value)).encode()

    def _members(self, module: ModuleType) -> dict[str, Any]:
        """What the function may read from a module of its author's, with functions as kernels."""
        names = {n for code in _nested_code(self.function.__code__) for n in code.co_names}
        found = {name: getattr(module, name, None) for name in sorted(names)}
        return {name: kernel(v) if _is_own_function(v) else v for name, v in found.items()}

    def _resolved(self, value: Any, resolve: Callable[[Kernel], Any]) -> Any:
        if isinstance(value, ModuleType) and value.__name__.partition(".")[0] not in _LIBRARIES:
            twin = ModuleType(value.__name__)
            vars(twin).update(vars(value))
            for name, member in self._members(value).items():
                if isinstance(member, Kernel):
                    setattr(twin, name, self._resolved(member, resolve))
            return twin
        return resolve(value) if isinstance(value, Kernel) and value is not self else value

    def _copy(self, resolve: Callable[[Kernel], Any]) -> Any:
        function = self.function
        code = function.__code__
        # The cache imports a kernel's module by name, and a notebook's or a file's has none.
        scope: dict[str, Any] = {"__name__": __name__, "__builtins__": __builtins__}
        for name, value in self._reads.items():
            scope[name] = self._resolved(value, resolve)
        closure = tuple(CellType(scope[name]) for name in code.co_freevars)
        copy = FunctionType(code, scope, function.__name__, function.__defaults__, closure)
        copy.__qualname__ = f"{function.__name__}_{self.fingerprint}"
        return copy


def kernel(function: Any) -> Kernel:
    """Decorate a numerical function, to be compiled by numba on first use and cached on disk.

    It may call other kernels, and plain or numba functions, by name. Division by zero gives
    infinity or NaN, as in numpy, and indices are not checked.
    """
    if isinstance(function, Kernel):
        return function
    function = getattr(function, "py_func", function)
    # cloudpickle copies a function's attributes, so the kernel is remembered apart from it.
    if function not in _KERNELS:
        _KERNELS[function] = Kernel(function)
    return _KERNELS[function]


_KERNELS: dict[Any, Kernel] = {}


def _with_safe_cache(compiled: Any) -> Any:
    """A full disk or a damaged file loses the cached copy only, also for a kernel's callees."""
    cache: Any = getattr(compiled, "_cache", None)

    def guarded(action: Callable[..., Any]) -> Callable[..., Any]:
        def attempt(*args: Any) -> Any:
            try:
                return action(*args)
            except Exception:
                with suppress(OSError):
                    cache.flush()
                return None

        return attempt

    if cache:
        cache.load_overload = guarded(cache.load_overload)
        cache.save_overload = guarded(cache.save_overload)
    return compiled


def _is_own_function(value: Any) -> bool:
    function = None if isinstance(value, ModuleType) else getattr(value, "py_func", value)
    return (
        isinstance(function, FunctionType)
        and (function.__module__ or "").partition(".")[0] not in _LIBRARIES
    )


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _importable(module: ModuleType | None, wanted: Kernel) -> bool:
    if module is None or module.__name__ == "__main__" or module.__spec__ is None:
        return False
    with suppress(AttributeError):
        return _imported(module.__name__, wanted.function.__qualname__) is wanted
    return False


def _imported(module: str, name: str) -> Kernel:
    return kernel(attrgetter(name)(import_module(module)))
