"""What runs inside a worker process."""

import ctypes
import os
import pickle
import signal
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from varena.core.execution.executor import NotTransferable, Provenance
from varena.core.execution.messages import RemoteError, Reply, Request
from varena.core.runtime import installation, plugin_files, streams, time_limits
from varena.core.runtime.cores import collect_garbage_rarely
from varena.core.runtime.imports import ImportLog, ModuleFinder


@dataclass(frozen=True)
class WorkerSetup:
    """What a worker is told once, when it starts."""

    finder: ModuleFinder
    plugin_packages: frozenset[str]
    """The top-level modules of the installed plugins."""
    timeout_file: Path
    """The file that the worker writes to when, and only when, it ends at the time limit."""
    working_folder: str | None
    lifeline: Connection
    """A pipe that closes when the parent process ends."""
    keeps_safe_path: bool
    """Whether the user, and not only the pool, set PYTHONSAFEPATH."""


_imports: ImportLog
_pickled_shared = b""
"""The shared arguments that were sent last."""


def start(setup: WorkerSetup) -> None:
    """Prepare a new worker process."""
    global _imports
    collect_garbage_rarely()
    _end_with_parent(setup.lifeline)
    os.dup2(2, 1)  # The run's stdout carries its results, so a plugin prints to stderr.
    sys.stdout, sys.argv = sys.stderr, [""]
    if not setup.keeps_safe_path:
        del os.environ["PYTHONSAFEPATH"]
    if setup.working_folder:
        os.chdir(setup.working_folder)
    time_limits.use_watchdog(setup.timeout_file)
    sys.path[:] = setup.finder.path
    _imports = ImportLog(setup.finder, setup.plugin_packages)
    sys.meta_path.insert(0, _imports)


def _end_with_parent(lifeline: Connection) -> None:
    """Make sure that this process does not outlive the run, however the run ends."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # A Python handler waits for compiled code.
    if sys.platform != "win32":
        os.setsid()  # The programs that a plugin starts can then be killed with the worker.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG works even in a C loop.
        with suppress(OSError):  # If memory runs out, the system kills a worker before the run.
            Path("/proc/self/oom_score_adj").write_text("1000")


def answer(request: Request, shared: bytes | None) -> Reply:
    """Run one job with these pickled shared arguments. None stands for those of the last job."""
    global _pickled_shared
    _pickled_shared = _pickled_shared if shared is None else shared
    value, failure = b"", None
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        try:
            value = _call(request)
        except BaseException as error:
            failure = RemoteError.of(error)
    streams.flush()
    modules = dict(_imports.digests) if request.packages else {}
    provenance = Provenance(installation.LOADED_CODE, installation.library_versions(), modules)
    return Reply(value, failure, "", [str(warning.message) for warning in caught], provenance)


_unpickled = lru_cache(maxsize=1)(pickle.loads)


def _call(request: Request) -> bytes:
    _imports.plugin_packages |= request.packages
    for file in request.files:
        if not plugin_files.installed(file.package):
            file.install()
    try:
        function, argument = pickle.loads(request.call)
        shared = _unpickled(_pickled_shared) if _pickled_shared else ()
    except Exception as error:
        raise NotTransferable(f"{type(error).__name__}: {error}") from None
    with time_limits.watchdog(request.time_limit):
        value = function(*shared, argument)
    try:  # Not cloudpickle, which would overwrite a notebook's classes with their copies.
        return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        raise NotTransferable(f"its result does not pickle: {error}") from None
