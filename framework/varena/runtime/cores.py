"""The use of cores: by worker processes, and by the numerical libraries' threads."""

import os
import sys
from contextlib import AbstractContextManager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


def workers_for(jobs: int | None) -> int:
    """One for each core, or as asked; but beyond two a core they would only fill the memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(jobs or cores or 1, 2 * (cores or 1))


def one_thread() -> AbstractContextManager[Any]:
    """Linear algebra on one thread, whose sums do not depend on the number of cores."""
    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(maxsize=1)
def _libraries(modules: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only once more modules are loaded."""
    return ThreadpoolController()
