"""Shortens the start and the end of the processes that are varena's own."""

import atexit
import gc
import os
import sys
from contextlib import suppress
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


def exit_without_teardown() -> None:
    """When Python exits, which it must with status 0, skip freeing each module's objects."""

    def leave() -> None:
        atexit.unregister(leave)
        atexit._run_exitfuncs()
        with suppress(OSError, AttributeError):  # Python's own exit reports what cannot be written.
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(0)

    atexit.register(leave)


class _ImportedOnUse(ModuleType):
    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)
