"""Keeps what plugins print out of stdout, which carries the results."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

from varena.core.runtime.time_limits import in_main_thread


def flush() -> None:
    """Flush Python's buffers and the C library's."""
    for stream in (sys.stdout, sys.__stdout__, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    with suppress(AttributeError, OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextmanager
def stdout_to_stderr() -> Iterator[None]:
    """Redirect stdout, also that of C code and child programs. Only the main thread may do so."""
    with ExitStack() as stack:
        if in_main_thread():
            flush()
            with suppress(OSError):  # A program with no console has no such descriptors.
                saved = os.dup(1)
                stack.callback(os.close, saved)
                os.dup2(2, 1)
                stack.callback(os.dup2, saved, 1)
            stack.enter_context(redirect_stdout(sys.stderr))
            stack.callback(flush)
        yield
