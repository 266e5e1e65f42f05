"""Links a cached kernel's machine code into the process without importing numba's compiler.

Starting the compiler and loading kernels through it takes half a second. The machine code that it
made needs only LLVM's linker and numba's C extensions, which convert the arguments and allocate
arrays. So the code, and every bit of its results, are the same either way, and numba takes over
wherever a step here fails.
"""

import builtins
import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from itertools import product
from typing import Any, cast

_ALLOCATOR = "core.runtime._nrt_python"
_EXTENSIONS = ("_devicearray", "_dispatcher", "_dynfunc", "_helperlib", _ALLOCATOR)
_allowed = ContextVar("link directly", default=False)


@dataclass(frozen=True)
class MachineCode:
    """One kernel for one signature. It holds no object of numba's, and no address."""

    object_file: bytes
    entry: str
    """The symbol of the function that Python calls."""
    environment: str
    """The symbol at which that function expects numba's ``Environment``."""
    needs: dict[str, str | None]
    """Each outside symbol's name in ``_helpers``; None for one of Python's or the C library's."""


class Linker:
    def __init__(self) -> None:
        from llvmlite import binding

        extensions = _extensions()
        extensions[_ALLOCATOR].memsys_use_cpython_allocator()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        self._llvm, self._dynfunc = binding, extensions["_dynfunc"]
        self._helpers, self._defined = _helpers(extensions), set[str]()
        self.processor = binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
        self.types_of = extensions["_dispatcher"].compute_fingerprint
        """numba's key for the types of a tuple of arguments. It may raise NotImplementedError."""

    def extract(self, reduced: tuple[Any, ...]) -> MachineCode | None:
        """From what numba stores of a kernel that it has linked; None if that needs the rest."""
        from numba.core.intrinsics import INTR_MATH

        (_, _, (object_file, bitcode)), function, environment, *_, initialisers, _ = reduced
        if environment.consts or initialisers:  # Such as the dtype of an array that it returns.
            return None
        module = self._llvm.parse_bitcode(bitcode)
        declared = [
            x.name for x in (*module.functions, *module.global_variables) if x.is_declaration
        ]
        # LLVM's own intrinsics become instructions, or calls of the functions in INTR_MATH.
        symbols = {name for name in declared if not name.startswith("llvm.")} | INTR_MATH
        linked = {symbol: self._llvm.address_of_symbol(symbol) for symbol in symbols}
        helper_at = {address: name for name, address in self._helpers.items()}
        needs = {symbol: helper_at.get(address) for symbol, address in linked.items()}
        if any(self._address(symbol, needs[symbol]) != linked[symbol] for symbol in symbols):
            return None
        return MachineCode(
            object_file, function.llvm_cpython_wrapper_name, function.env_name, needs
        )

    def link(self, code: MachineCode, name: str) -> Callable[..., Any]:
        """The function. It checks no types: give it only those that it was compiled for."""
        llvm = self._llvm
        for symbol in code.needs.keys() - self._defined:  # LLVM ends the process if one is missing.
            llvm.add_symbol(symbol, self._address(symbol, code.needs[symbol]))
            self._defined.add(symbol)
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        engine.finalize_object()
        entry = engine.get_function_address(code.entry)
        slot = engine.get_global_value_address(code.environment)
        if not (entry and slot):
            raise LookupError(f"{name} lacks its entry point")
        environment = self._dynfunc.Environment({})
        ctypes.c_void_p.from_address(slot).value = id(environment)
        return self._dynfunc.make_function(
            sys.modules[__name__], name, "", entry, environment, engine
        )

    def _address(self, symbol: str, helper: str | None) -> int | None:
        if helper:
            return self._helpers[helper]
        return ctypes.cast(ctypes.pythonapi[symbol], ctypes.c_void_p).value


@contextmanager
def linking_directly() -> Iterator[None]:
    """Around a command, in a process where no other thread imports numba. It acts on Linux."""
    token = _allowed.set(sys.platform == "linux")
    try:
        yield
    finally:
        _allowed.reset(token)


def linker() -> Linker | None:
    return _linker() if _allowed.get() else None


@cache
def _linker() -> Linker | None:
    """None if this numba is laid out in another way."""
    with suppress(Exception):
        return Linker()
    return None


def _helpers(extensions: dict[str, Any]) -> dict[str, int]:
    """The addresses that numba gives to compiled code: its C functions, and some Python objects."""
    functions = {
        f"{owner}.{name}": address
        for owner, extension in extensions.items()
        for name, address in getattr(extension, "c_helpers", {}).items()
    }
    classes = {name: id(value) for name, value in vars(builtins).items() if isinstance(value, type)}
    return functions | classes


def _extensions() -> dict[str, Any]:
    """numba's C extensions, set up as its import does. A later import sets them up again."""
    if "numba" in sys.modules:
        return {name: import_module(f"numba.{name}") for name in _EXTENSIONS}
    try:
        for package in ("numba", "numba.core", "numba.core.runtime"):  # Without their __init__.
            sys.modules[package] = module_from_spec(cast(ModuleSpec, find_spec(package)))
        found = {name: import_module(f"numba.{name}") for name in _EXTENSIONS}
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "numba"]:
            del sys.modules[name]
    # ``compute_fingerprint`` needs this call, but not the class or the codes that it is given.
    numbers = product(("int", "uint", "float", "complex"), (8, 16, 32, 64, 128))
    found["_dispatcher"].typeof_init(MachineCode, {f"{kind}{bits}": 0 for kind, bits in numbers})
    return found
