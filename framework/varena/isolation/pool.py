"""Worker processes, which may hang, die or be killed without harm.

They are plain child programs: multiprocessing would import from the working folder, run the user's
script again, and refuse to start from a daemon. Each serves the plugins of one origin, so what it
has imported and read is what those plugins depend on.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from varena.errors import FitError, InputError
from varena.isolation.child import ONE_THREAD, READY, Reply, Request, Setup
from varena.runtime import plugin_files
from varena.runtime.imports import Locator
from varena.runtime.installation import own_packages
from varena.runtime.signals import USUAL_LIMIT, past

_BOOT = (
    "import importlib, sys, typing; sys.path[:] = sys.argv[1:2]; import varena; "
    "sys.path[:] = sys.argv[2:]; from varena.isolation.child import main; main()"
)

Origins = frozenset[str]
"""The top-level modules of the plugins in a call, less the built-in ones."""


class Stopped(FitError):
    """A plugin's call did not come to an end. The message says why."""


class Died(Stopped):
    """Its process ended, by no act of varena's."""


def origins_of(plugins: Iterable[Any]) -> Origins:
    modules = (type(plugin).__module__ for plugin in plugins)
    return frozenset(module.partition(".")[0] for module in modules) - own_packages()


class Pool:
    """Starts workers as calls need them. Several threads may call; ``close`` kills every worker."""

    def __init__(
        self, files: Iterable[plugin_files.PluginFile] = (), folder: str | None = None
    ) -> None:
        """``files`` stand for those that this process has loaded; workers start in ``folder``."""
        self._files, self._folder = {file.package: file for file in files}, folder
        self._all: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._lock = threading.Lock()
        self._closed = False
        # Linux kills a worker when the thread that started it ends, so one thread starts all.
        self._starter = ThreadPoolExecutor(1)

    def call(
        self, origins: Origins, request: Request, limit: float | None, data: Any = None
    ) -> Reply:
        """It raises ``Stopped``. ``data`` is a last argument, sent only if the worker lacks it."""
        worker = self._take(origins)
        try:
            reply = worker.ask(request, limit, data)
        except BaseException:
            worker.close()
            raise
        with self._lock:
            self._idle.append(worker)
        return reply

    def _take(self, origins: Origins) -> "_Worker":
        with self._lock:
            if self._closed:
                raise Stopped("the run has ended")
            for worker in reversed(self._idle):
                if worker.origins == origins or not origins:
                    self._idle.remove(worker)
                    return worker
            for spare in list(self._idle):  # One is kept for each origin.
                if sum(other.origins == spare.origins for other in self._idle) > 1:
                    self._idle.remove(spare)
                    spare.close()
            found = (self._files.get(name) or plugin_files.installed(name) for name in origins)
            files = list(filter(None, found))
            setup = Setup(os.getpid(), Locator.here(), own_packages(), files, not origins)
            self._all.append(self._starter.submit(_Worker, origins, setup, self._folder).result())
            return self._all[-1]

    def interrupt(self) -> None:
        """Kill every worker, so that each call in progress raises."""
        with self._lock:
            self._closed = True
            for worker in self._all:
                worker.kill()

    def close(self) -> None:
        self.interrupt()
        for worker in self._idle:
            worker.close()
        self._starter.shutdown()


class _Worker:
    def __init__(self, origins: Origins, setup: Setup, folder: str | None) -> None:
        self.origins, self.setup = origins, setup
        self.ready = self.late = False
        self.data: Any = None
        self._lock = threading.Lock()
        flags = ["-P", "-B"] if sys.dont_write_bytecode else ["-P"]
        root = str(Path(__file__).parents[2])
        try:
            self.process: Any = subprocess.Popen(
                [sys.executable, *flags, "-c", _BOOT, root, *setup.locator.path],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=folder,
                env=os.environ | dict.fromkeys(ONE_THREAD, "1"),
                start_new_session=True,  # So that the programs which it starts are killed with it.
            )
        except OSError as error:
            raise _cannot_start(str(error)) from None

    def ask(self, request: Request, limit: float | None, data: Any) -> Reply:
        """Starting, importing and compiling do not count against the limit."""
        if data is not None:
            request = replace(request, data=b"" if data is self.data else pickle.dumps(data))
            self.data = data
        left, clock_runs = limit or 0.0, False
        patience = limit and max(limit, USUAL_LIMIT)
        try:
            with self._deadline(patience):
                if not self.ready:
                    self._greet()
                self._send(request)
            while True:
                started = time.monotonic()
                with self._deadline(limit and max(left, 1e-6) if clock_runs else patience):
                    message = pickle.load(self.process.stdout)
                if isinstance(message, Reply) and not self.late:
                    return message
                left -= (time.monotonic() - started) * clock_runs
                clock_runs = message is True
        except (OSError, EOFError, pickle.UnpicklingError):
            self.kill()
        if self.late and limit:
            raise Stopped(past(limit))
        if not self.ready and self.process.returncode != -9:
            raise _cannot_start(_death(self.process.returncode))
        raise Died(_death(self.process.returncode))

    def _greet(self) -> None:
        if READY not in self.process.stdout:  # Python's own start may print lines before it.
            raise EOFError
        self.ready = True
        self._send(self.setup)

    def _send(self, message: Setup | Request) -> None:
        pickle.dump(message, self.process.stdin)
        self.process.stdin.flush()

    @contextmanager
    def _deadline(self, seconds: float | None) -> Iterator[None]:
        def expire() -> None:
            self.late = True
            self.kill()

        timer = threading.Timer(min(seconds or 0, threading.TIMEOUT_MAX), expire)
        if seconds:
            timer.daemon = True
            timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def kill(self) -> None:
        with self._lock:
            if self.process.returncode is None:  # Until it is waited for, its number is its own.
                with suppress(OSError):
                    if sys.platform == "win32":
                        self.process.kill()
                    else:
                        os.killpg(self.process.pid, signal.SIGKILL)
                self.process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self.process.stdin, self.process.stdout):
            with suppress(OSError):
                pipe.close()


def _cannot_start(reason: str) -> InputError:
    return InputError(
        f"A worker process cannot be started: {reason}. Check that {sys.executable} can import "
        "varena, and that the memory is not full."
    )


def _death(code: int) -> str:
    if code == -9:
        return "its process was killed, perhaps for running out of memory"
    how = signal.strsignal(-code) if code < 0 else f"exit status {code}"
    return f"its process died ({how})"
