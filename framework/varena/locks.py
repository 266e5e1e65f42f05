"""File locks that end with the process that holds them, however it dies."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class Busy(Exception):
    """Another process holds the lock."""


@contextmanager
def locked(path: Path, wait: float = 0.0) -> Iterator[bool]:
    """Hold the lock, or raise ``Busy`` after ``wait`` seconds.

    It gives False where no lock can be had: in a read-only folder, and on some network file
    systems. A marker file is no substitute, since a killed process would leave it there.
    """
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666)
    except OSError:
        descriptor = None
    try:
        yield descriptor is not None and _acquire(descriptor, time.monotonic() + wait)
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _acquire(descriptor: int, deadline: float) -> bool:
    while True:
        try:
            _try_lock(descriptor)
        except (BlockingIOError, PermissionError):
            if time.monotonic() >= deadline:
                raise Busy from None
            time.sleep(0.05)
        except OSError:
            return False
        else:
            return True


def _try_lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
