"""The executor that runs jobs on a dask.distributed scheduler.

A thread of a Dask worker cannot be stopped, so it hands each job to a worker process of its own.
Dask workers may join at any time, so every job checks the one that it lands on.
"""

import os
import pickle
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import packages_distributions, version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from varena.core.errors import InputError
from varena.core.execution.executor import Executor, Job, JobResult, Results, Stopped
from varena.core.execution.inputs import input_files
from varena.core.execution.messages import Reply, Request, pickled
from varena.core.execution.pool import ProcessExecutor
from varena.core.progress import Progress
from varena.core.runtime import installation
from varena.core.runtime.imports import ABSENT, INSTALLED, ModuleFinder
from varena.core.runtime.plugin_files import PluginFile

LARGEST_SENT = 2**26
"""The size in bytes above which a declared input is not sent along with its plugin file."""
IDLE_SECONDS = 15.0
"""How long a Dask worker keeps its process, with all that it has loaded, for the next job."""
_REMEDY = (
    "Install the same varena and plugins on every worker, and restart it. "
    "The same command then resumes."
)


@dataclass(frozen=True)
class _PluginFolder:
    """A ``--plugin`` file, with all that a machine without a shared disk needs of its folder."""

    file: PluginFile
    contents: dict[str, bytes]
    """Its modules and its declared inputs, by their paths within the folder."""
    is_working_folder: bool

    @classmethod
    def of(cls, file: PluginFile, job: Job) -> "_PluginFolder":
        contents = file.sources()
        for plugin in job.plugins:
            for path in input_files(plugin) or ():
                path = path.parent.resolve() / path.name  # The file itself may be a link.
                if path.is_relative_to(file.folder) and path.stat().st_size <= LARGEST_SENT:
                    contents[path.relative_to(file.folder).as_posix()] = path.read_bytes()
        return cls(file, contents, file.folder == os.getcwd())

    def unpack(self, cleanup: ExitStack) -> str:
        """Return the plugin's own folder if this machine has it, and else a temporary copy."""
        with suppress(OSError):
            files = self.contents.items()
            if all(Path(self.file.folder, name).read_bytes() == data for name, data in files):
                return self.file.folder
        folder = os.path.realpath(cleanup.enter_context(TemporaryDirectory(prefix="varena-")))
        for name, data in self.contents.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(data)
        return folder


class DaskExecutor(Executor):
    """Runs jobs on the workers of the scheduler at an address."""

    def __init__(self, address: str, progress: Progress) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs dask: pip install 'varena[cluster]'.") from None
        self.address, self.progress, self._name = address, progress, uuid4().hex
        try:
            self.client = Client(address, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No dask scheduler answers at {address} ({error}). "
                "Start one with 'dask scheduler'."
            ) from None

    def close(self) -> None:
        self.client.close()

    def map(
        self, function: Callable[..., Any], shared: tuple[Any, ...], jobs: Sequence[Job]
    ) -> Results:
        from distributed import as_completed

        if not self.client.nthreads():
            self.progress.say(f"Waiting for a worker: start one with 'dask worker {self.address}'.")
            self.client.wait_for_workers(1)
        requests = [Request.of(function, job) for job in jobs]
        finder = ModuleFinder.of_this_process()
        plugin_sets = [" ".join(plugin.spec for plugin in job.plugins) for job in jobs]
        examples = dict(zip(plugin_sets, zip(jobs, requests, strict=True), strict=True))
        folders = {
            plugins: self._send(pickle.dumps([_PluginFolder.of(f, job) for f in request.files]))
            for plugins, (job, request) in examples.items()
        }
        futures = self.client.map(
            _checking_varena(installation.LOADED_CODE),
            [f"{self._name} {plugins}" for plugins in plugin_sets],
            [folders[plugins] for plugins in plugin_sets],
            [self._send(pickled(shared))] * len(jobs),
            [pickle.dumps(request) for request in requests],
            pure=False,
        )
        indices = {future.key: index for index, future in enumerate(futures)}
        try:
            for future in as_completed(futures, loop=self.client.loop):
                yield indices[future.key], self._result(future, finder)
                future.release()
        finally:
            for future in futures:
                future.release()

    def _send(self, data: bytes) -> Any:
        """Send data once. As a task's result, unlike scattered data, it survives a lost worker."""
        return self.client.submit(bytes, data, key=f"data-{uuid4().hex}")

    def _result(self, future: Any, finder: ModuleFinder) -> JobResult:
        from distributed import KilledWorker

        try:
            address, answer = future.result()
        except KilledWorker:
            return JobResult(error=Stopped("its dask worker died several times"))
        except Exception as error:
            if future.cancelled() or self.client.status != "running":
                raise InputError(
                    f"The connection to {self.address} was lost. Run the same command to resume."
                ) from None
            return JobResult(error=error)
        if answer is None:
            raise InputError(f"The dask worker at {address} has another varena, or none. {_REMEDY}")
        reply: Reply = pickle.loads(answer)
        for name, theirs in reply.provenance.modules.items() if reply.provenance else ():
            # Libraries try optional imports, which may well succeed on only one of two machines.
            differs = not finder.is_unchanged(name, theirs)
            if differs and not {theirs, finder.digest_of(name)} <= {ABSENT, INSTALLED}:
                raise InputError(
                    f"On the dask worker at {address}, the module {name} is missing or not the "
                    f"same as here. {_REMEDY}"
                )
        return reply.result()


def _checking_varena(code: str) -> Callable[..., tuple[str, bytes | None]]:
    """Make the Dask task. It is sent by value, so that a worker without this varena can answer."""

    def varena_task(*arguments: Any) -> tuple[str, bytes | None]:
        from importlib import import_module

        from distributed import get_worker

        try:
            theirs = import_module("varena.core.runtime.installation")
            is_same = theirs.LOADED_CODE == code  # noqa: SIM300
        except (ImportError, AttributeError):
            is_same = False
        answer = (
            import_module("varena.core.execution.cluster").serve(*arguments) if is_same else None
        )
        return get_worker().address, answer

    return varena_task


class _Session:
    """One thread's worker process on a Dask worker, for one run and one set of plugins."""

    def __init__(self, folders: list[_PluginFolder]) -> None:
        self.cleanup = ExitStack()
        paths = [folder.unpack(self.cleanup) for folder in folders]
        unpacked = list(zip(folders, paths, strict=True))
        self.files = tuple(folder.file.moved(path) for folder, path in unpacked)
        working = next((path for folder, path in unpacked if folder.is_working_folder), None)
        self.executor = ProcessExecutor(1, working, _is_abandoned)
        self.cleanup.callback(self.executor.close)
        self.expiry: threading.Timer | None = None


_idle_sessions: dict[tuple[str, int], _Session] = {}


def serve(session_name: str, folders: bytes, shared: bytes, request: bytes) -> bytes:
    """Run one job on a Dask worker, and return the pickled reply."""
    key = session_name, threading.get_ident()
    session = _idle_sessions.pop(key, None) or _Session(pickle.loads(folders))
    if session.expiry:
        session.expiry.cancel()
    try:
        job = replace(pickle.loads(request), files=session.files)
        reply = dict(session.executor.send([job], shared)).get(0, Reply(stopped="the run ended"))
    finally:
        session.expiry = threading.Timer(IDLE_SECONDS, _end_session, [key])
        session.expiry.daemon = True
        _idle_sessions[key] = session
        session.expiry.start()
    if provenance := reply.provenance:
        used = [name for name, digest in provenance.modules.items() if digest == INSTALLED]
        libraries = _versions_of(frozenset(used)) | provenance.libraries
        reply = replace(reply, provenance=replace(provenance, libraries=libraries))
    return pickle.dumps(reply)


def _end_session(key: tuple[str, int]) -> None:
    if session := _idle_sessions.pop(key, None):
        session.cleanup.close()


@cache
def _versions_of(modules: frozenset[str]) -> dict[str, str]:
    """The versions of the distributions that provide these top-level modules."""
    providers = packages_distributions() if modules else {}
    return {name: version(name) for module in modules for name in providers.get(module, ())}


def _is_abandoned() -> bool:
    """Whether nobody waits for this task. The scheduler cancels those of a client that has gone."""
    from distributed import get_worker

    worker = get_worker()
    with suppress(AttributeError, KeyError):  # Then only the time limit ends the task.
        cancelled = worker.state.tasks[worker.get_current_task()].state == "cancelled"
        return bool(cancelled or worker.status.name in ("closing", "closed"))
    return False
