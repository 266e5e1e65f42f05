"""A worker process. It calls what it is sent, and never outlives the process that started it."""

import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from queue import SimpleQueue
from typing import IO, Any

from varena import errors
from varena.estimation.kernel_cache import ignoring_before
from varena.isolation.dependencies import Dependencies, Recorder
from varena.runtime import signals, streams
from varena.runtime.imports import Locator
from varena.runtime.plugin_files import PluginFile

READY = b"varena worker ready\n"
ONE_THREAD = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_KNOWN_ERRORS = (errors.InputError, errors.NotApplicable, errors.FitError, MemoryError)


@dataclass(frozen=True)
class Setup:
    """The first message to a worker."""

    parent: int
    locator: Locator
    own_packages: frozenset[str]
    plugin_files: list[PluginFile]
    only_built_in: bool


@dataclass(frozen=True)
class Request:
    function: bytes
    arguments: bytes
    data: bytes | None
    """A large last argument; empty for the same as last time."""
    oldest_kernel: float = 0.0
    """Kernels that were cached before this time are compiled again."""
    keep_warnings: bool = False


@dataclass
class Reply:
    """Before it, a worker sends True and False as the time limit's clock starts and stops."""

    started: bool = False
    """False if the request could not be unpickled."""
    result: bytes | None = None
    """None after an error, or if the result does not pickle."""
    error: tuple[str, type[Exception], str] | None = None
    """Its class's name, the nearest class that varena knows, and its message."""
    warnings: list[str] = field(default_factory=list)
    dependencies: Dependencies = field(default_factory=dict)


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout, sys.argv = sys.stderr, [""]
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent answers Ctrl-C, by killing this one.
    if hasattr(os, "register_at_fork"):  # Else a plugin's own children would hide this one's death.
        os.register_at_fork(after_in_child=lambda: os.dup2(0, replies.fileno()))
    replies.write(b"\n" + READY)
    replies.flush()
    setup: Setup = pickle.load(requests)
    signals.die_with(setup.parent)
    for file in setup.plugin_files:
        file.install()
    recorder = Recorder(setup.locator, setup.own_packages, ONE_THREAD)
    recorder.install()
    if not setup.only_built_in:
        recorder.watch_reading()
    server = _Server(replies, recorder)
    inbox = SimpleQueue[Request]()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
    while True:
        server.answer(inbox.get())


def _listen(requests: IO[bytes], inbox: SimpleQueue[Request]) -> None:
    """On any system, the pipe closes when the parent ends."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(1)


class _Server:
    def __init__(self, replies: IO[bytes], recorder: Recorder) -> None:
        self.replies, self.recorder = replies, recorder
        self.data: Any = None
        self.clock_runs = False
        self.unpickled = lru_cache(maxsize=32)(pickle.loads)
        signals.pause_clock = self.paused

    def send(self, message: Reply | bool) -> None:
        pickle.dump(message, self.replies)
        self.replies.flush()

    def set_clock(self, runs: bool) -> None:
        self.clock_runs = runs
        self.send(runs)

    @contextmanager
    def paused(self) -> Iterator[None]:
        if pausing := self.clock_runs and signals.in_main_thread():
            self.set_clock(False)
        try:
            yield
        finally:
            if pausing:
                self.set_clock(True)

    def answer(self, request: Request) -> None:
        import numpy as np

        reply = Reply()
        catching = warnings.catch_warnings(record=True) if request.keep_warnings else nullcontext()
        with catching as caught, np.errstate(all="ignore"), ignoring_before(request.oldest_kernel):
            try:
                if request.data:
                    self.data = pickle.loads(request.data)
                function, arguments = (
                    self.unpickled(request.function),
                    pickle.loads(request.arguments),
                )
                if request.data is not None:
                    arguments = (*arguments, self.data)
                reply.started = True
                self.set_clock(True)
                result = function(*arguments)
                # Not cloudpickle, which would overwrite a notebook's classes with their copies.
                with suppress(Exception):
                    reply.result = pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
            except BaseException as error:
                known = next((c for c in _KNOWN_ERRORS if isinstance(error, c)), Exception)
                reply.error = type(error).__name__, known, str(error)
        self.clock_runs = False
        reply.warnings = [str(warning.message) for warning in caught or ()]
        reply.dependencies = dict(self.recorder.found)
        streams.flush()
        self.send(reply)
