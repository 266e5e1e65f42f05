"""Sends jobs to the executor that the settings ask for. This is the only place that chooses.

| Settings and jobs                                      | Executor                        |
|--------------------------------------------------------|---------------------------------|
| ``--scheduler``                                        | Dask                            |
| a job with a time limit, as any outside plugin's has   | worker processes                |
| ``--jobs 1``, or a single job                          | this process                    |
| ``--jobs N``                                           | worker processes                |
| no ``--jobs``                                          | this process, while it is short |
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Any, TypeVar

from varena.core.execution.executor import Job, JobResult, Results, SerialExecutor
from varena.core.execution.workflow import Workflow, current_workflow
from varena.core.progress import SILENT, Progress
from varena.core.runtime.cores import worker_count
from varena.core.runtime.time_limits import working_time

T = TypeVar("T")

SHORT = 1.0
"""The seconds of work below which starting workers costs more time than they save."""


def dispatch(
    function: Callable[..., Any],
    shared: tuple[Any, ...],
    jobs: Sequence[Job],
    workers: int | None,
    scheduler: str | None = None,
    progress: Progress = SILENT,
    only_if_long: bool = False,
) -> Results:
    """Do as ``Executor.map`` does. With ``only_if_long``, ``workers`` is only an upper limit."""
    done = 0
    if not scheduler and all(job.time_limit is None for job in jobs):
        start = working_time()
        cost_left, cost_done = sum(job.cost for job in jobs), 0.0
        with closing(SerialExecutor().map(function, shared, jobs)) as results:
            for job in jobs:
                # Costs are rough, so once some time has passed they are scaled by the pace so far.
                elapsed = working_time() - start
                pace = elapsed / cost_done if elapsed > SHORT and cost_done else 1.0
                is_asked_for = workers is not None and not only_if_long
                can_share = min(worker_count(workers), len(jobs) - done) > 1
                if can_share and (is_asked_for or cost_left * pace > SHORT):
                    break
                yield next(results)
                done, cost_left, cost_done = done + 1, cost_left - job.cost, cost_done + job.cost
    if done < len(jobs):
        with ExitStack() as stack:
            workflow = current_workflow() or stack.enter_context(Workflow())
            results = workflow.executor(workers, scheduler, progress).map(
                function, shared, jobs[done:]
            )
            for index, result in stack.enter_context(closing(results)):
                yield done + index, result


def map_in_order(
    function: Callable[..., T], shared: tuple[Any, ...], items: Sequence[Any], workers: int | None
) -> Iterator[T]:
    """Yield ``function(*shared, item)`` for each item in turn, using workers if the work is long.

    It is for varena's own code. An item that fails in a worker is tried again here, and may raise.
    """
    ended: dict[int, JobResult] = {}
    jobs = [Job(item) for item in items]
    with closing(dispatch(function, shared, jobs, workers, only_if_long=True)) as results:
        for index, item in enumerate(items):
            while index not in ended:
                ended.update([next(results)])
            result = ended.pop(index)
            if result.error:
                [(_, result)] = SerialExecutor().map(function, shared, [Job(item)])
            yield result.value
