"""Shortens the start of the processes that are varena's own."""

import gc
from importlib import import_module
from types import ModuleType
from typing import Any


def collect_garbage_rarely() -> None:
    """Python's default searches the libraries' objects again and again while they are imported."""
    gc.set_threshold(400_000, 10, 10)


def defer_numpy_tools() -> None:
    """scipy asks numpy for every attribute, which imports a Fortran wrapper and a test suite."""
    import numpy

    for name in ("f2py", "testing"):
        vars(numpy).setdefault(name, _ImportedOnUse(f"numpy.{name}"))


class _ImportedOnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)
