"""Compilation with numba, made lazy and safe to cache.

A kernel is compiled as a copy whose name holds a fingerprint of everything that it calls or reads.
One that reads something which cannot be described is compiled in each process, and never stored.
"""

from __future__ import annotations

import pickle
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from importlib import import_module
from operator import attrgetter
from pathlib import Path
from types import CellType, FunctionType, ModuleType
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import numpy as np

from varena.digests import digest
from varena.estimation.kernel_cache import DiskCache, cache_folder, read_entry, write_entry
from varena.estimation.kernel_key import (
    Undescribed,
    bytecode,
    describe,
    is_own_module,
    members,
    own_function,
)
from varena.estimation.linking import linker
from varena.estimation.stack import ON_STACK, stack_allocator
from varena.locks import Busy, locked
from varena.runtime.installation import is_built_in
from varena.runtime.signals import compiling

# Sums may be reordered, so that loops vectorise; NaN and infinity keep their meaning.
_FASTMATH = ("arcp", "contract", "nsz", "reassoc")
# A callee that is not inlined exists in several copies, which round differently, and the one that a
# process links depends on what it has compiled or loaded before.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True, "forceinline": True}


class Kernel:
    """A numerical function that is compiled on its first call. Make one with ``kernel``."""

    def __init__(self, function: Any, callees: dict[str, Any] | None = None) -> None:
        self.function = function
        self.__doc__ = function.__doc__
        self._callees = callees or {}
        self._variants: dict[Any, Kernel] = {}
        self._call: Callable[..., Any] = self._first_call
        self._linked: dict[bytes, Callable[..., Any]] = {}
        """By the arguments' types, where the kernel is linked without the compiler."""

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
    def fingerprint(self) -> str | None:
        """None if the kernel reads something that cannot be described."""
        try:
            return describe(self, _opened, (_FASTMATH, _OPTIONS))
        except Undescribed:
            return None

    @cached_property
    def compiled(self) -> Any:
        import numba

        copy = self._copy(attrgetter("compiled"))
        copy.__qualname__ = self._name
        options: dict[str, Any] = _OPTIONS | {"fastmath": set(_FASTMATH)}
        dispatcher: Any = numba.njit(copy, **options)
        if hasattr(dispatcher, "compile"):  # Not under NUMBA_DISABLE_JIT.
            dispatcher.compile = compiling()(dispatcher.compile)
            if folder := self._folder:
                dispatcher._cache = DiskCache(folder, copy.__qualname__, self._is_built_in)
        return dispatcher

    @property
    def _name(self) -> str:
        name = re.sub(r"\W", "", self.function.__name__)
        return f"{name}_{self.fingerprint or uuid4().hex}"

    @property
    def _folder(self) -> Path | None:
        """Where it is cached, if it is."""
        return cache_folder(self.function.__code__.co_filename) if self.fingerprint else None

    @cached_property
    def _is_built_in(self) -> bool:
        """Whether it and all that it calls are varena's own."""
        callees = filter(None, map(_as_kernel, self._reads.values()))
        return is_built_in(self.function.__module__ or "") and all(
            callee is self or callee._is_built_in for callee in callees
        )

    def interpreted(self, *args: Any, **keywords: Any) -> Any:
        """The same function in plain Python, with its callees."""
        return self._plain(*args, **keywords)

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        return self._copy(attrgetter("_plain"))

    @property
    def _numba_type_(self) -> Any:
        """Lets compiled code call a kernel that it reaches as a module's attribute."""
        return self.compiled._numba_type_

    def prepare(self, *args: Any) -> None:
        """Compile for arguments like these, or load from the cache, without running."""
        with compiling():
            if not (self._is_built_in and self._link(args)):
                self._compile(args)
                self._call = self.compiled

    def _compile(self, args: tuple[Any, ...]) -> tuple[Any, ...]:
        """With numba, which loads it if it is cached. It returns the signature."""
        import numba

        compiled, signature = self.compiled, tuple(map(numba.typeof, args))
        if hasattr(compiled, "compile"):
            with ExitStack() as stack:
                # While one process compiles, the others wait and then load its work.
                if folder := compiled.stats.cache_path:
                    with suppress(Busy):
                        stack.enter_context(locked(Path(folder, f"{self.fingerprint}.lock"), 300))
                compiled.compile(signature)
        return signature

    def _link(self, args: tuple[Any, ...]) -> bool:
        """Link the stored machine code; else use numba, and store that for the next process."""
        if not ((found := linker()) and (folder := self._folder)):
            return False
        try:
            types = found.types_of(args)
        except NotImplementedError:
            return False
        file = folder / f"{self._name}-{digest([types, found.processor])[:12]}.linkable"
        with suppress(Exception):
            if types not in self._linked and (code := read_entry(file)):
                self._linked[types] = found.link(code, self._name)
        if types not in self._linked:
            signature, compiled = self._compile(args), self.compiled
            self._linked[types] = compiled
            with suppress(Exception):
                if code := found.extract(compiled._cache.stored(signature, compiled.targetctx)):
                    write_entry(file, pickle.dumps(code))
        self._types_of, self._call = found.types_of, self._call_linked
        return True

    def _call_linked(self, *args: Any) -> Any:
        try:
            function = self._linked[self._types_of(args)]
        except (KeyError, NotImplementedError):
            function = self._first_call
        return function(*args)

    def _first_call(self, *args: Any) -> Any:
        self.prepare(*args)
        return self._call(*args)

    @cached_property
    def _reads(self) -> dict[str, Any]:
        """The global and enclosed names that the function reads, as they are at first use."""
        _IN_USE.add(self)
        function = self.function
        names = bytecode(function.__code__).globals & function.__globals__.keys()
        found = {name: function.__globals__[name] for name in names}
        cells = (cell.cell_contents for cell in function.__closure__ or ())
        found.update(zip(function.__code__.co_freevars, cells, strict=True))
        attributes = bytecode(function.__code__).names
        return {k: _frozen(v, attributes, {}) for k, v in (found | self._callees).items()}

    def _copy(self, resolve: Callable[[Kernel], Any]) -> Any:
        """The function, with each of its callees replaced by what ``resolve`` gives."""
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
        scope |= {name: _frozen(value, names, {}, resolved) for name, value in self._reads.items()}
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
    the result of ``numba.vectorize``, is not cached: each process compiles it.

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
    """What numba raises if it cannot compile. After ``except``, it is called only on an error."""
    from numba.core.errors import NumbaError, UnsupportedBytecodeError

    return NumbaError, UnsupportedBytecodeError


def refresh_kernels() -> None:
    """Drop the machine code of each kernel that may read other values now, as in a notebook."""
    used = {
        each: vars(each).pop("fingerprint", None) for each in list(_IN_USE) if not each._is_built_in
    }
    for each in used:
        vars(each).pop("_reads", None)
        vars(each).pop("_plain", None)
    for each, fingerprint in used.items():
        if "compiled" in vars(each) and not (fingerprint and fingerprint == each.fingerprint):
            del each.compiled
            each._call = each._first_call


def _frozen(
    value: Any,
    names: tuple[str, ...],
    twins: dict[int, ModuleType],
    convert: Callable[[Any], Any] = lambda value: value,
) -> Any:
    """A copy that later assignments do not reach, so that what is described is what is compiled.

    Of a module, the attributes with these names are copied too.
    """
    if is_own_module(value):
        if id(value) not in twins:
            twins[id(value)] = twin = ModuleType(value.__name__)
            used = members(value, names).items()
            vars(twin).update(vars(value) | {k: _frozen(v, names, twins, convert) for k, v in used})
        return twins[id(value)]
    if type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
        return getattr(value, "_make", tuple)(_frozen(item, names, twins) for item in value)
    return value.copy("K") if type(value) is np.ndarray else convert(value)


def _as_kernel(value: Any) -> Kernel | None:
    return kernel(value) if isinstance(value, Kernel) or own_function(value) else None


def _opened(value: Any) -> tuple[FunctionType, dict[str, Any]] | None:
    found = _as_kernel(value)
    return None if found is None else (found.function, found._reads)


def _importable(module: ModuleType | None, wanted: Kernel) -> bool:
    if module is None or module.__name__ == "__main__" or module.__spec__ is None:
        return False
    with suppress(AttributeError):
        return _imported(module.__name__, wanted.function.__qualname__) is wanted
    return False


def _imported(module: str, name: str) -> Kernel:
    return kernel(attrgetter(name)(import_module(module)))
