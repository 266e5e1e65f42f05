"""Compilation with numba, made lazy and safe to cache.

A kernel is compiled as a copy whose name holds a fingerprint of everything that it calls or reads.
A kernel that has no fingerprint is compiled in each process and never stored.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from types import CellType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import numpy as np

from varena.core.runtime.installation import is_built_in
from varena.core.runtime.signals import compiling
from varena.estimation.kernel_cache import DiskCache, cache_folder
from varena.estimation.kernel_key import (
    Uncacheable,
    bytecode,
    compute_fingerprint,
    is_user_module,
    members,
    user_function,
)
from varena.estimation.stack import ON_STACK, stack_allocator

# Sums may be reordered, so that loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = ("arcp", "contract", "nsz", "reassoc")
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
# A callee that is not inlined exists in several copies, which round differently, and the one that a
# process links depends on what it has compiled or loaded before. Python never calls a callee, and
# the wrapper that would let it takes longer to compile than most kernels do.
_CALLEE_OPTIONS: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}


class Kernel:
    """A numerical function that is compiled on its first call. Make one with ``kernel``."""

    def __init__(self, function: Any, callees: dict[str, Any] | None = None) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self._callees = callees or {}
        self._variants: dict[Any, Kernel] = {}
        self._call: Callable[..., Any] = self._first_call

    # As a property, it passes a call straight to the compiled code, with no Python frame between.
    __call__: Any = property(attrgetter("_call"))

    def __reduce__(self) -> tuple[Any, ...]:
        module = sys.modules.get(self.function.__module__)
        if not self._callees and _importable(module, self):
            return _imported, (self.function.__module__, self.function.__qualname__)
        return Kernel, (self.function, self._callees)

    def using(self, **callees: Any) -> Kernel:
        """Return this kernel with other functions, or constants, in place of some global names."""
        key = tuple(callees.items())
        if key not in self._variants:
            self._variants[key] = Kernel(self.function, self._callees | callees)
        return self._variants[key]

    @cached_property
    def fingerprint(self) -> str | None:
        """The key of the kernel in the disk cache, or None if it cannot be cached safely."""
        try:
            options = _FASTMATH, _OPTIONS, _CALLEE_OPTIONS
            return compute_fingerprint(self, _function_and_globals, options)
        except Uncacheable:
            return None

    @cached_property
    def compiled(self) -> Any:
        """The numba dispatcher, which compiles or loads the code for each signature."""
        return self._dispatcher("", _OPTIONS)

    @cached_property
    def _inlined(self) -> Any:
        """The dispatcher that other kernels call."""
        return self._dispatcher("_inlined", _OPTIONS | _CALLEE_OPTIONS)

    def _dispatcher(self, suffix: str, options: dict[str, Any]) -> Any:
        import numba

        copy = self._copy(attrgetter("_inlined"))
        name = re.sub(r"\W", "", self.function.__name__)
        copy.__qualname__ = f"{name}_{self.fingerprint or uuid4().hex}{suffix}"
        dispatcher: Any = numba.njit(copy, fastmath=set(_FASTMATH), **options)
        if hasattr(dispatcher, "compile"):  # Under NUMBA_DISABLE_JIT it is the plain function.
            dispatcher.compile = compiling()(dispatcher.compile)
            if self.fingerprint and (folder := cache_folder()):
                dispatcher._cache = DiskCache(folder, copy.__qualname__, self._is_built_in)
        return dispatcher

    @cached_property
    def _is_built_in(self) -> bool:
        """Whether the kernel and all its callees are part of varena."""
        callees = filter(None, map(_as_kernel, self._globals.values()))
        return is_built_in(self.function.__module__ or "") and all(
            callee is self or callee._is_built_in for callee in callees
        )

    def interpreted(self, *args: Any, **keywords: Any) -> Any:
        """Call the function and its callees in plain Python."""
        return self._python_function(*args, **keywords)

    @cached_property
    def _python_function(self) -> Callable[..., Any]:
        return self._copy(attrgetter("_python_function"))

    @property
    def _numba_type_(self) -> Any:
        """This lets compiled code call a kernel that it reaches as a module's attribute."""
        return self._inlined._numba_type_

    def prepare(self, *args: Any) -> None:
        """Compile for arguments like these, or load from the cache, without running."""
        with compiling():
            import numba

            dispatcher = self.compiled
            if hasattr(dispatcher, "compile"):
                cache = dispatcher._cache
                with cache.locked() if isinstance(cache, DiskCache) else nullcontext():
                    dispatcher.compile(tuple(map(numba.typeof, args)))
            self._call = dispatcher

    def _first_call(self, *args: Any) -> Any:
        self.prepare(*args)
        return self._call(*args)

    @cached_property
    def _globals(self) -> dict[str, Any]:
        """The global and enclosed names that the function reads, as they are at first use."""
        _IN_USE.add(self)
        function = self.function
        names = bytecode(function.__code__).globals & function.__globals__.keys()
        found = {name: function.__globals__[name] for name in names}
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        found.update(zip(function.__code__.co_freevars, cells, strict=True))
        attributes = bytecode(function.__code__).names
        return {k: _snapshot(v, attributes, {}) for k, v in (found | self._callees).items()}

    def _copy(self, resolve: Callable[[Kernel], Any]) -> Any:
        """Copy the function, replacing each of its callees by what ``resolve`` gives."""
        function = self.function
        code = function.__code__

        def resolved(value: Any) -> Any:
            if value is ON_STACK:
                return stack_allocator()
            callee = _as_kernel(value)
            return value if callee is None else callee if callee is self else resolve(callee)

        # The cache imports a kernel's module by name, and a notebook's or a file's has none.
        scope: dict[str, Any] = {"__name__": __name__, "__builtins__": __builtins__}
        names = bytecode(code).names
        scope |= {
            name: _snapshot(value, names, {}, resolved) for name, value in self._globals.items()
        }
        closure = tuple(CellType(scope[name]) for name in code.co_freevars)
        return FunctionType(code, scope, function.__name__, function.__defaults__, closure)


def kernel(function: Any) -> Kernel:
    """Decorate a numerical function, to be compiled by numba on first use and cached on disk.

    Division by zero gives infinity or NaN, as in numpy, and indices are not checked.

    Parameters
    ----------
    function : callable
        A function of numbers and arrays. It may call other kernels, and plain or numba
        functions, by name or through a module.

    Returns
    -------
    callable
        It takes the same arguments, by position.

    Notes
    -----
    Global values are fixed when the function is compiled. A change to one, or to a callee, takes
    effect in the next process, and at the next call of ``varena.run``, ``varena.fit`` and the like.
    A function that reads anything but numbers, text, arrays, tuples, enums and functions, such as
    a numba intrinsic or the result of ``numba.vectorize``, is not cached: each process compiles it.

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> @varena.kernel
    ... def ewma_variance(returns, decay):
    ...     variance = returns[0] ** 2
    ...     for value in returns[1:]:
    ...         variance = decay * variance + (1 - decay) * value**2
    ...     return variance
    >>> ewma_variance(np.array([1.0, 3.0]), 0.75)
    3.0
    """
    if isinstance(function, Kernel):
        return function
    function = getattr(function, "py_func", function)
    # cloudpickle copies a function's attributes, so the kernel is remembered apart from it.
    if function not in _KERNELS:
        _KERNELS[function] = Kernel(function)
    return _KERNELS[function]


_KERNELS: dict[Any, Kernel] = {}
_IN_USE: WeakSet[Kernel] = WeakSet()


def compiler_errors() -> tuple[type[Exception], ...]:
    """Return the errors that numba raises when it cannot compile.

    Python evaluates ``except compiler_errors()`` only after an error, so numba is imported late.
    """
    from numba.core.errors import NumbaError, UnsupportedBytecodeError

    return NumbaError, UnsupportedBytecodeError


def refresh_kernels() -> None:
    """Drop the machine code of each kernel whose globals have changed, as in a notebook."""
    used = {
        each: vars(each).pop("fingerprint", None) for each in list(_IN_USE) if not each._is_built_in
    }
    for each in used:
        vars(each).pop("_globals", None)
        vars(each).pop("_python_function", None)
    for each, fingerprint in used.items():
        if not (fingerprint and fingerprint == each.fingerprint):
            vars(each).pop("compiled", None)
            vars(each).pop("_inlined", None)
            each._call = each._first_call


def _snapshot(
    value: Any,
    names: tuple[str, ...],
    copies: dict[int, ModuleType],
    convert: Callable[[Any], Any] = lambda value: value,
) -> Any:
    """Copy a global value, so that the value in the fingerprint is the one that gets compiled.

    For a module, the attributes in ``names`` are copied too. ``copies`` holds the modules that have
    been copied so far, since imports may be circular.
    """
    if is_user_module(value):
        if id(value) not in copies:
            copies[id(value)] = module = ModuleType(value.__name__)
            used = members(value, names).items()
            vars(module).update(vars(value))
            vars(module).update({k: _snapshot(v, names, copies, convert) for k, v in used})
        return copies[id(value)]
    if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
        return getattr(value, "_make", tuple)(_snapshot(item, names, copies) for item in value)
    return value.copy("K") if type(value) is np.ndarray else convert(value)


def _as_kernel(value: Any) -> Kernel | None:
    return kernel(value) if isinstance(value, Kernel) or user_function(value) else None


def _function_and_globals(value: Any) -> tuple[FunctionType, dict[str, Any]] | None:
    found = _as_kernel(value)
    return None if found is None else (found.function, found._globals)


def _importable(module: ModuleType | None, wanted: Kernel) -> bool:
    if module is None or module.__name__ == "__main__" or module.__spec__ is None:
        return False
    with suppress(AttributeError):
        return _imported(module.__name__, wanted.function.__qualname__) is wanted
    return False


def _imported(module: str, name: str) -> Kernel:
    return kernel(attrgetter(name)(import_module(module)))
