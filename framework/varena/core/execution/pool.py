"""The executor that runs jobs in local worker processes.

Each worker is a pebble pool of one process. In a larger pool the workers share a lock, and one that
is killed while it holds the lock stalls the rest. The processes are started by loky, whose new
interpreter does not run the user's script again, so that a script needs no main guard.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import mkstemp
from typing import Any

import pebble
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from varena.core.discovery import installed_plugins
from varena.core.errors import InputError
from varena.core.execution import worker
from varena.core.execution.executor import Executor, Job, Results
from varena.core.execution.messages import Reply, Request, pickled
from varena.core.runtime.imports import ModuleFinder
from varena.core.runtime.time_limits import DEFAULT_LIMIT, past_limit

WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",  # A file such as signal.py in the working folder is not imported.
}


class ProcessExecutor(Executor):
    """Runs jobs in up to ``workers`` processes, which start when they are first needed.

    The workers start in ``working_folder``, if one is given. If ``is_abandoned`` comes to return
    True, the jobs that remain are dropped.
    """

    def __init__(
        self,
        workers: int,
        working_folder: str | None = None,
        is_abandoned: Callable[[], bool] = lambda: False,
    ) -> None:
        self.workers, self.working_folder = workers, working_folder
        self.is_abandoned = is_abandoned
        self._workers: list[_Worker] = []

    def map(
        self, function: Callable[..., Any], shared: tuple[Any, ...], jobs: Sequence[Job]
    ) -> Results:
        requests = [Request.of(function, job) for job in jobs]
        with closing(self.send(requests, pickled(shared) if shared else b"")) as replies:
            for index, reply in replies:
                yield index, reply.result()

    def send(
        self, requests: Sequence[Request], shared: bytes
    ) -> Generator[tuple[int, Reply], None, None]:
        """Yield each request's index and reply. One whose worker dies is tried once more, alone.

        The first death may have been for want of memory that the other workers held.
        """
        crashed = []
        with closing(self._attempt(requests, shared)) as replies:
            for index, reply in replies:
                if isinstance(reply, Reply):
                    yield index, reply
                else:
                    crashed.append(index)
        for index in crashed:
            for _, reply in list(self._attempt([requests[index]], shared)):
                yield index, reply if isinstance(reply, Reply) else _after_two_deaths(reply)

    def _attempt(
        self, requests: Sequence[Request], shared: bytes
    ) -> Generator[tuple[int, Reply | Exception], None, None]:
        """Let each worker take the next request whenever it is free."""
        waiting = deque(enumerate(requests))
        ended = SimpleQueue[tuple[int, Reply | Exception]]()
        needed = min(self.workers, len(requests))
        while len(self._workers) < needed:
            self._workers.append(_Worker(self.working_folder))
        for each in self._workers[:needed]:
            each.work_through(waiting, shared, ended)
        remaining = len(requests)
        try:
            while remaining and not self.is_abandoned():
                try:
                    result = ended.get(timeout=0.25)
                except Empty:
                    continue
                remaining -= 1
                yield result
        finally:
            if remaining:
                waiting.clear()
                self.close()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().close()


class _Worker:
    """A worker process, which is replaced if it dies, and the thread that feeds it."""

    def __init__(self, working_folder: str | None) -> None:
        self._working_folder = working_folder
        self._finder = ModuleFinder.of_this_process()
        # Linux ends a worker with the thread that started it, so one thread does all the starting.
        self._thread = ThreadPoolExecutor(1)
        self._process: _RunningProcess | None = None
        self._lock, self._is_closed = threading.Lock(), False

    def work_through(
        self,
        waiting: deque[tuple[int, Request]],
        shared: bytes,
        ended: SimpleQueue[tuple[int, Reply | Exception]],
    ) -> None:
        """In the background, answer requests until none is waiting."""

        def work() -> None:
            with suppress(IndexError):
                while True:
                    index, request = waiting.popleft()
                    ended.put((index, self._answer(request, shared)))

        self._thread.submit(work)

    def _answer(self, request: Request, shared: bytes) -> Reply | Exception:
        """The reply, or else the error that says how the process was lost."""
        try:
            with self._lock:
                if self._is_closed:
                    return Reply(stopped="the run has ended")
                process = self._process or _RunningProcess(self._finder, self._working_folder)
                self._process = process
            reply = process.ask(request, shared)
            if not reply.stopped:
                return reply
            outcome: Reply | Exception = reply
        except Exception as error:
            outcome = error
        self._end_process()
        return outcome

    def _end_process(self) -> None:
        with self._lock:
            if self._process:
                self._process.close()
            self._process = None

    def close(self) -> None:
        self._is_closed = True
        self._end_process()
        self._thread.shutdown()


class _RunningProcess:
    """A pebble pool of one process."""

    def __init__(self, finder: ModuleFinder, working_folder: str | None) -> None:
        self._shared = b""
        """The shared arguments that the process holds."""
        with ExitStack() as stack:
            descriptor, name = mkstemp(prefix="varena-")
            os.close(descriptor)
            self._timeout_file = Path(name)
            stack.callback(_remove, self._timeout_file)
            lifeline, _ = map(stack.enter_context, multiprocessing.Pipe(duplex=False))
            plugins = frozenset(point.module.partition(".")[0] for *_, point in installed_plugins())
            context = _WorkerContext()
            with _starting:
                is_safe = "PYTHONSAFEPATH" in os.environ
                setup = worker.WorkerSetup(
                    finder, plugins, self._timeout_file, working_folder, lifeline, is_safe
                )
                self._pool = pebble.ProcessPool(1, 0, worker.start, [setup], context)
                # Joining waits for pebble's threads to wake, which the run need not wait for.
                stack.callback(threading.Thread(target=self._pool.join, daemon=True).start)
                stack.callback(context.kill_process)
                stack.callback(self._pool.stop)
                with _safe_path():  # For the helper processes that loky starts beside a worker.
                    _ = self._pool.active  # Asking starts the pool.
            self.close = stack.pop_all().close

    def ask(self, request: Request, shared: bytes) -> Reply:
        """Run a job, sending the shared arguments only if they are new to the process."""
        arguments = request, None if shared is self._shared else shared
        self._shared, limit = shared, request.time_limit
        # The worker keeps the time limit itself. This later one ends an endless import.
        future = self._pool.schedule(worker.answer, arguments, {}, limit and limit + DEFAULT_LIMIT)
        while not wait([future], timeout=0.1).done:
            if not (self._pool.active or future.done()):
                raise ChildProcessError("it ended before it began a job")
        try:
            return future.result()
        except pebble.ProcessExpired:
            if not self._timeout_file.stat().st_size:
                raise
        except TimeoutError:
            pass
        return Reply(stopped=past_limit(limit or 0))


_starting = threading.RLock()
"""Held while this process's own state is altered for a new process to inherit."""


@contextmanager
def _safe_path() -> Iterator[None]:
    with ExitStack() as stack:
        if "PYTHONSAFEPATH" not in os.environ:
            os.environ["PYTHONSAFEPATH"] = "1"
            stack.callback(os.environ.pop, "PYTHONSAFEPATH")
        yield


class _WorkerProcess(LokyProcess):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options, env=WORKER_ENVIRONMENT)

    def start(self) -> None:
        with _starting, ExitStack() as stack:
            # A daemon, such as a Dask worker, may start no process lest it be orphaned. Ours
            # ends with its parent.
            if (parent := multiprocessing.current_process()).daemon:
                parent.daemon = False
                stack.callback(setattr, parent, "daemon", True)
            if sys.platform != "win32":  # The run answers Ctrl-C, even while a worker starts.
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            super().start()

    def end_now(self) -> None:
        """Kill the process and the programs that it has started, and wait for it."""
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        self.terminate()
        self.join()


class _WorkerContext(LokyContext):
    """Makes a pool's one process. It refuses a second, since a new pool replaces a dead worker."""

    process: _WorkerProcess | None = None

    def Process(self, **options: Any) -> _WorkerProcess:
        if self.process is not None:
            raise ChildProcessError("it ended before it began a job")
        self.process = _WorkerProcess(**options)
        return self.process

    def kill_process(self) -> None:
        if self.process is not None and self.process.pid:
            self.process.end_now()


def _remove(file: Path) -> None:
    with suppress(OSError):  # On Windows, a process that is still ending may hold it open.
        file.unlink()


def _after_two_deaths(error: Exception) -> Reply:
    """The reply to a job that has lost its process twice, if the job is to blame."""
    if not isinstance(error, pebble.ProcessExpired):
        raise InputError(
            f"A worker process cannot be started ({error.__cause__ or error}). Check that "
            f"{sys.executable} can import varena, and that the memory and the disk are not full."
        )
    if error.exitcode == -9:
        return Reply(stopped="its process was killed, perhaps for running out of memory")
    how = signal.strsignal(-error.exitcode) if error.exitcode < 0 else None
    return Reply(stopped=f"its process died ({how or f'exit status {error.exitcode}'})")
