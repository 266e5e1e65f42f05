"""The executor that runs jobs in local worker processes.

The pool is pebble's, which survives a worker that hangs or dies. The processes are loky's: each is
a new interpreter that does not run the user's script again, so a script needs no main guard.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

import pebble
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

from varena.discovery import installed_plugins
from varena.errors import InputError
from varena.isolation import worker
from varena.isolation.executor import Executor, Job, Results
from varena.isolation.messages import Reply, Request, pickled
from varena.runtime.imports import ModuleFinder
from varena.runtime.time_limits import DEFAULT_LIMIT, past_limit

WORKER_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "PYTHONSAFEPATH": "1",  # A file such as signal.py in the working folder is not imported.
}
pebble.CONSTS.sleep_unit = 0.02  # Closing a pool waits this many seconds; the default is 0.1.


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
        self._pool: _Pool | None = None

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
                if isinstance(reply, BrokenExecutor):
                    raise InputError(
                        f"A worker process cannot be started ({reply}). Check that "
                        f"{sys.executable} can import varena, and that the memory is not full."
                    )
                yield index, reply if isinstance(reply, Reply) else Reply(stopped=_death(reply))

    def _attempt(
        self, requests: Sequence[Request], shared: bytes
    ) -> Generator[tuple[int, Reply | pebble.ProcessExpired | BrokenExecutor], None, None]:
        if not requests:
            return
        pool = self._pool_of(min(self.workers, len(requests)))
        ended = SimpleQueue[Future[Reply]]()
        running: dict[Future[Reply], int] = {}
        try:
            with pool.holding(shared) as shared_file:
                for index, request in enumerate(requests):
                    running[future := pool.submit(request, shared_file)] = index
                    future.add_done_callback(ended.put)
                while running and not self.is_abandoned():
                    try:
                        future = ended.get(timeout=0.25)
                    except Empty:
                        if pool.is_active:
                            continue
                        future = next(iter(running))
                    if future in running:
                        index = running.pop(future)
                        yield index, pool.reply(future, requests[index].time_limit)
        finally:
            if running:
                self.close()

    def _pool_of(self, size: int) -> "_Pool":
        """The pool that is running, unless it is too small or has broken down."""
        if self._pool is None or self._pool.size < size or not self._pool.is_active:
            self.close()
            try:
                self._pool = _Pool(size, self.working_folder)
            except (OSError, BrokenExecutor) as error:
                raise InputError(
                    f"A worker process cannot be started ({error.__cause__ or error}). Check that "
                    "the memory and the temporary folder are not full, or give --jobs 1."
                ) from None
        return self._pool

    def close(self) -> None:
        if self._pool is not None:
            pool = self._pool
            self._pool = None
            pool.close()


class _Pool:
    """A running pebble pool, with the temporary folder that it shares with its workers."""

    def __init__(self, size: int, working_folder: str | None) -> None:
        self.size = size
        with ExitStack() as stack:
            folder = TemporaryDirectory(prefix="varena-", ignore_cleanup_errors=True)
            self._scratch = Path(stack.enter_context(folder))
            lifeline, _ = map(stack.enter_context, multiprocessing.Pipe(duplex=False))
            setup = worker.WorkerSetup(
                ModuleFinder.of_this_process(),
                frozenset(point.module.partition(".")[0] for *_, point in installed_plugins()),
                self._scratch,
                working_folder,
                lifeline,
                "PYTHONSAFEPATH" in os.environ,
            )
            self._pebble = pebble.ProcessPool(size, 0, worker.start, [setup], _WorkerContext())
            stack.callback(self._pebble.join)
            stack.callback(self._pebble.stop)
            with _safe_path():  # For the helper processes that loky starts beside the workers.
                _ = self._pebble.active  # Asking starts the pool.
            self.close = stack.pop_all().close

    @property
    def is_active(self) -> bool:
        return bool(self._pebble.active)

    @contextmanager
    def holding(self, shared: bytes) -> Iterator[Path | None]:
        """Put shared arguments in a file, so that each worker reads them only once."""
        file = self._scratch / f"{uuid4().hex}.pickle"
        try:
            if shared:
                file.write_bytes(shared)
            yield file if shared else None
        finally:
            with suppress(OSError):
                file.unlink()

    def submit(self, request: Request, shared_file: Path | None) -> Future[Reply]:
        # The worker keeps the time limit itself. This later one ends an endless import.
        timeout = request.time_limit and request.time_limit + DEFAULT_LIMIT
        try:
            return self._pebble.schedule(worker.answer, (request, shared_file), timeout=timeout)
        except RuntimeError:  # The pool has broken down, which ``reply`` reports.
            return Future()

    def reply(
        self, future: Future[Reply], time_limit: float | None
    ) -> Reply | pebble.ProcessExpired | BrokenExecutor:
        """A future's reply, or else the error that says how its worker was lost."""
        if not future.done():
            return BrokenExecutor("every worker ended")
        try:
            return future.result()
        except BrokenExecutor as error:
            return error
        except pebble.ProcessExpired as error:
            _kill_process_group(error.pid)
            file = worker.timeout_file(self._scratch, error.pid)
            if not (file.exists() and file.stat().st_size):
                return error
        except TimeoutError:
            pass
        return Reply(stopped=past_limit(time_limit or 0))


_starting = threading.RLock()
"""Held while this process's own state is altered for a new process to inherit."""


@contextmanager
def _safe_path() -> Iterator[None]:
    with _starting, ExitStack() as stack:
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

    def terminate(self) -> None:
        _kill_process_group(self.pid)
        super().terminate()


class _WorkerContext(LokyContext):
    Process = _WorkerProcess


def _kill_process_group(worker_id: int) -> None:
    """Kill a worker with the programs that it has started."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(worker_id, signal.SIGKILL)


def _death(error: pebble.ProcessExpired) -> str:
    if error.exitcode == -9:
        return "its process was killed, perhaps for running out of memory"
    how = signal.strsignal(-error.exitcode) if error.exitcode < 0 else None
    return f"its process died ({how or f'exit status {error.exitcode}'})"
