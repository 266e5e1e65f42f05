"""The use of cores: by worker processes, and by the numerical libraries' threads."""

import gc
import os
import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


def worker_count(jobs: int | None) -> int:
    """The workers asked for, or one a core. More than two a core would only fill the memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(jobs or cores or 1, 2 * (cores or 1))


def collect_garbage_rarely() -> None:
    """Python's default searches the libraries' objects again and again while they are imported."""
    gc.set_threshold(400_000, 10, 10)


def one_thread() -> AbstractContextManager[Any]:
    """Limit linear algebra to one thread, so that its sums do not depend on the number of cores."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only once more modules are loaded."""
    return ThreadpoolController()
