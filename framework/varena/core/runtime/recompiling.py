"""Lets a fresh run tell the kernel cache to ignore what earlier runs compiled."""

from collections.abc import Iterator
from contextlib import contextmanager

oldest_kernel = 0.0
"""Kernels that were cached before this time are compiled again."""


@contextmanager
def ignoring_before(moment: float) -> Iterator[None]:
    """Compile again any kernel that was cached before this time."""
    global oldest_kernel
    before, oldest_kernel = oldest_kernel, moment
    try:
        yield
    finally:
        oldest_kernel = before
