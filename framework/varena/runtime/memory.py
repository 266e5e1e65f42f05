"""Garbage collection, in the processes that are varena's own."""

import gc


def collect_garbage_rarely() -> None:
    """Python's default searches the libraries' objects again and again while they are imported."""
    gc.set_threshold(100_000, 10, 10)
