"""Runs tasks on a dask.distributed scheduler.

Workers may join at any time, so each task checks the worker that it finds itself on.
"""

import os
import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from varena.data.dataset import Panel
from varena.errors import InputError
from varena.estimation.kernel_cache import ignoring_before
from varena.isolation.dependencies import Checker, Dependencies
from varena.isolation.pool import Died, Pool, origins_of
from varena.progress import Progress
from varena.runtime import installation, plugin_files
from varena.runtime.cores import one_thread
from varena.runtime.imports import SOURCE
from varena.tournament.compute import compute
from varena.tournament.task import Output, Task
from varena.tournament.workers import Computed, Job, computed, plugins_of

_REMEDY = (
    "Install the same varena and plugins on every worker, and restart it. "
    "The same command then resumes."
)


@dataclass(frozen=True)
class _Parcel:
    """A plugin file, with all that a machine without it needs."""

    file: plugin_files.PluginFile
    contents: dict[str, bytes]
    is_working_folder: bool


@contextmanager
def connect(address: str, progress: Progress) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs dask: pip install 'varena[cluster]'.") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address} ({error}). Start one with 'dask scheduler'."
        ) from None
    with client:
        if not client.nthreads():
            progress.say(f"Waiting for a worker: start one with 'dask worker {address}'.")
            client.wait_for_workers(1)
        yield client


def run_on_cluster(
    tasks: dict[int, Task],
    panels: Sequence[Panel],
    address: str,
    time_limit: float | None,
    oldest_kernel: float,
    progress: Progress,
) -> Iterator[tuple[int, Computed]]:
    from distributed import KilledWorker, as_completed

    jobs = [Job.of(task, time_limit, oldest_kernel) for task in tasks.values()]
    checker = Checker()
    with connect(address, progress) as client:

        def send(value: Any) -> Any:
            """Once. As a task's result, unlike scattered data, it survives the loss of workers."""
            return client.submit(bytes, pickle.dumps(value), key=f"data-{uuid4().hex}")

        data = {place: send(panels[place]) for place in {task.panel for task in tasks.values()}}
        parcels = {names: send(_parcels(names)) for names in {job.origins for job in jobs}}
        futures = client.map(
            _checked_by(installation.code_digest()),
            [pickle.dumps(job) for job in jobs],
            [data[task.panel] for task in tasks.values()],
            [parcels[job.origins] for job in jobs],
            pure=False,
        )
        numbers = {future.key: number for future, number in zip(futures, tasks, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            task = tasks[numbers[future.key]]
            try:
                worker, answer = future.result()
            except KilledWorker:
                result = computed(task, "its dask worker died several times", {})
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise InputError(
                        f"The connection to {address} was lost. Run the same command to resume."
                    ) from None
                result = computed(task, f"its worker failed ({error!r})", {})
            else:
                result = _accepted(task, worker, answer, checker)
            future.release()
            yield numbers[future.key], result


def _parcels(origins: frozenset[str]) -> list[_Parcel]:
    files = filter(None, map(plugin_files.installed, origins))
    return [_Parcel(file, file.files(), file.folder == os.getcwd()) for file in files]


def _checked_by(code: str) -> Callable[..., tuple[str, bytes | None]]:
    """The function is sent by value, so that a worker with another varena, or none, can answer."""

    def varena_task(*pickles: bytes) -> tuple[str, bytes | None]:
        from importlib import import_module

        from distributed import get_worker

        try:
            theirs = import_module("varena.runtime.installation")
            same = theirs.code_digest() == code and theirs.is_as_loaded()
        except (ImportError, AttributeError):
            same = False
        serve = same and import_module("varena.tournament.cluster").serve
        return get_worker().address, serve(*pickles) if serve else None

    return varena_task


def _accepted(task: Task, worker: str, answer: bytes | None, checker: Checker) -> Computed:
    if answer is None:
        raise InputError(f"The dask worker at {worker} has another varena, or none. {_REMEDY}")
    result, dependencies, libraries = pickle.loads(answer)
    own = {f"module {name}" for name in origins_of(plugins_of(task))}
    for key in checker.differences(dependencies):
        if key in own or checker.identity(key).startswith(SOURCE):
            raise InputError(
                f"On the dask worker at {worker}, the {key}, which {task.label} uses, is missing "
                f"or not the same as here. {_REMEDY}"
            )
    for name, version in libraries.items() - installation.library_versions().items():
        dependencies[f"a dask worker has {name} {version}"] = ""
    return computed(task, result, dependencies)


def serve(pickled_job: bytes, pickled_panel: bytes, pickled_parcels: bytes) -> bytes:
    """Runs on a dask worker."""
    job, panel = pickle.loads(pickled_job), pickle.loads(pickled_panel)
    result: tuple[Output | str, Dependencies]
    if job.limit is None:
        [task] = pickle.loads(job.request.arguments)
        with one_thread(), ignoring_before(job.request.oldest_kernel):
            result = compute(task, panel), {}
    else:  # A dask worker's thread cannot be stopped, so the task gets a process of its own.
        result = _in_process(job, panel, pickle.loads(pickled_parcels))
    return pickle.dumps((*result, installation.library_versions()))


def _in_process(
    job: Job, panel: Panel, parcels: list[_Parcel]
) -> tuple[Output | str, Dependencies]:
    with ExitStack() as stack:
        folders = [_unpack(parcel, stack) for parcel in parcels]
        pairs = list(zip(parcels, folders, strict=True))
        working = next((folder for parcel, folder in pairs if parcel.is_working_folder), None)
        pool = Pool([parcel.file.moved(folder) for parcel, folder in pairs], working)
        stack.callback(pool.close)
        thread = stack.enter_context(ThreadPoolExecutor(1))
        stack.callback(pool.interrupt)
        for _ in range(2):
            future = thread.submit(job.run, pool, panel)
            while not wait([future], 0.25).done:
                if _is_abandoned():
                    return "the run has ended", {}
            if not isinstance(death := future.exception(), Died):
                result, dependencies = future.result()
                for parcel, folder in pairs:
                    here, there = f"file {folder}", f"file {parcel.file.folder}"
                    dependencies = {k.replace(here, there): v for k, v in dependencies.items()}
                return result, dependencies
        return str(death), {}


def _unpack(parcel: _Parcel, stack: ExitStack) -> str:
    """A folder with the plugin's files: its own on a shared disk, else a temporary one."""
    with suppress(OSError):
        files = parcel.contents.items()
        if all(Path(parcel.file.folder, name).read_bytes() == content for name, content in files):
            return parcel.file.folder
    folder = os.path.realpath(stack.enter_context(TemporaryDirectory(prefix="varena-")))
    for name, content in parcel.contents.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_bytes(content)
    return folder


def _is_abandoned() -> bool:
    """Whether nobody waits for this task: the scheduler cancels those of a client that has gone."""
    from distributed import get_worker

    worker = get_worker()
    with suppress(AttributeError, KeyError):  # Then the time limit ends the task.
        cancelled = worker.state.tasks[worker.get_current_task()].state == "cancelled"
        return bool(cancelled or worker.status.name in ("closing", "closed"))
    return False
