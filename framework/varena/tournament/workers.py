"""Runs tasks in local worker processes."""

import pickle
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field

import cloudpickle

from varena.contracts.plugin import Plugin
from varena.data.dataset import Panel
from varena.isolation.child import Request
from varena.isolation.dependencies import Dependencies
from varena.isolation.pool import Died, Origins, Pool, Stopped, origins_of
from varena.isolation.supervisor import new_pool
from varena.registry import parts_of
from varena.runtime.signals import USUAL_LIMIT
from varena.tournament.compute import compute
from varena.tournament.task import Output, Task


@dataclass(frozen=True)
class Computed:
    output: Output
    dependencies: Dependencies = field(default_factory=dict)
    """What its plugins imported and read, if they are not built in."""
    saved: bool = False
    """Whether the process that computed it has seen to storing it."""


@dataclass(frozen=True)
class Job:
    """A task as it is sent, to a process that need not have its plugins."""

    request: Request
    origins: Origins
    limit: float | None

    @classmethod
    def of(cls, task: Task, time_limit: float | None, oldest_kernel: float) -> "Job":
        request = Request(pickle.dumps(compute), cloudpickle.dumps((task,)), None, oldest_kernel)
        return cls(request, origins_of(plugins_of(task)), limit_of(task, time_limit))

    def run(self, pool: Pool, panel: Panel) -> tuple[Output | str, Dependencies]:
        """The output, or why there is none. It raises ``Died``."""
        try:
            reply = pool.call(self.origins, self.request, self.limit, panel)
        except Died:
            raise
        except Stopped as reason:
            return str(reason), {}
        dependencies = reply.dependencies if self.origins else {}
        if reply.result is None:
            kind, _, message = reply.error or ("PicklingError", None, "its output does not pickle")
            return f"its worker failed ({kind}: {message})", dependencies
        return pickle.loads(reply.result), dependencies


def plugins_of(task: Task) -> list[Plugin]:
    used = (*vars(task).values(), *(entered.dist for entered in task.dists))
    return [part for plugin in used if isinstance(plugin, Plugin) for part in parts_of(plugin)]


def limit_of(task: Task, time_limit: float | None) -> float | None:
    return time_limit or (None if task.trusted else USUAL_LIMIT)


def computed(task: Task, result: Output | str, dependencies: Dependencies) -> Computed:
    return Computed(Output.lost(task, result) if isinstance(result, str) else result, dependencies)


def run_in_workers(
    tasks: dict[int, Task],
    panels: Sequence[Panel],
    jobs: int,
    time_limit: float | None,
    oldest_kernel: float,
) -> Iterator[tuple[int, Computed]]:
    """Each task's output as it ends. One whose process dies is tried once more, alone."""
    pool, threads, again = new_pool(), ThreadPoolExecutor(jobs), []

    def run(number: int) -> Computed:
        task = tasks[number]
        job = Job.of(task, time_limit, oldest_kernel)
        return computed(task, *job.run(pool, panels[task.panel]))

    # One origin after another, so that few workers start; any worker takes a built-in plugin.
    origins = {number: sorted(origins_of(plugins_of(task))) for number, task in tasks.items()}
    try:
        futures = {
            threads.submit(run, n): n for n in sorted(tasks, key=origins.__getitem__, reverse=True)
        }
        for future in as_completed(futures):
            number = futures.pop(future)
            if isinstance(future.exception(), Died):
                again.append(number)
            else:
                yield number, future.result()
        for number in again:
            try:
                result = run(number)
            except Died as death:
                result = computed(tasks[number], str(death), {})
            yield number, result
    finally:
        pool.interrupt()
        threads.shutdown(cancel_futures=True)
        pool.close()
