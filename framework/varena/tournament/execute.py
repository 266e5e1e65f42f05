"""Gets every task's output: from the run's folder, this process, workers or a cluster."""

import os
import time
from collections.abc import Generator, Iterator
from contextlib import closing
from functools import lru_cache
from pathlib import Path

import cloudpickle
from threadpoolctl import threadpool_limits

from varena.estimation.kernel_cache import ignoring_before
from varena.isolation.dependencies import Checker
from varena.isolation.pool import Stopped
from varena.progress import Progress
from varena.runtime.installation import is_as_loaded
from varena.runtime.signals import USUAL_LIMIT, alarm
from varena.settings.study import RunSettings
from varena.tournament.compute import compute
from varena.tournament.fingerprint import Fingerprints
from varena.tournament.plan import Plan
from varena.tournament.store import Store
from varena.tournament.task import Output, Task
from varena.tournament.workers import Computed, computed, run_in_workers

WORTH_WORKERS = 6.0
"""Seconds of work left below which starting workers costs more than it saves."""
TRIAL = 1.5
"""Seconds of work done in this process before the work left is estimated from it."""
_UPGRADED = (
    "varena or a library has changed on disk since this Python started, so no task is saved for "
    "resuming. Restart Python."
)


def execute(
    plan: Plan,
    where: RunSettings,
    progress: Progress,
    folder: Path | None = None,
    save: bool = True,
) -> Iterator[tuple[Task, Output]]:
    """Each task with its output, in no fixed order. New outputs are saved as they come."""
    pending = dict(enumerate(plan.tasks))
    store = Store(folder, Checker()) if folder else None
    keys: dict[int, str | None] = {}
    if store and is_as_loaded():
        fingerprints = Fingerprints(plan.dataset)
        for number, task in enumerate(plan.tasks):
            key = keys[number] = fingerprints.of(task)
            if key and not where.fresh and (output := store.get(key, task)) is not None:
                yield pending.pop(number), output
        if reused := len(plan.tasks) - len(pending):
            progress.say(f"Reusing {reused:,} of {len(plan.tasks):,} tasks from {folder}.")
    if not pending:
        return
    total, warned = sum(task.cost for task in pending.values()), set()
    as_loaded = lru_cache(1)(lambda second: is_as_loaded())  # It looks at some hundred files.
    with (
        progress.stage("Forecasting", total) as advance,
        closing(_run(pending, plan, where, progress)) as results,
    ):
        for number, result in results:
            task = plan.tasks[number]
            if store and save and result.output.lasting:
                warning = _why_not_saved(task, result, store.checker)
                if not as_loaded(int(time.monotonic())):
                    warning = _UPGRADED
                if warning:
                    if warning not in warned:
                        progress.warn(warning)
                    warned.add(warning)
                elif key := keys.get(number):
                    store.put(key, result.output, result.dependencies)
            advance(task.cost)
            yield task, result.output


def _why_not_saved(task: Task, result: Computed, checker: Checker) -> str:
    for key in checker.differences(result.dependencies):
        named = key.partition(" ")[0] in ("module", "file", "variable")
        reason = f"a worker did not find the {key} as it is here" if named else key
        return f"The tasks of {task.label} are not saved for resuming, since {reason}."
    return ""


def workers_for(jobs: int | None) -> int:
    """One for each core, or as asked; but beyond two a core they would only fill the memory."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(jobs or cores or 1, 2 * (cores or 1))


def _run(
    pending: dict[int, Task], plan: Plan, where: RunSettings, progress: Progress
) -> Generator[tuple[int, Computed], None, None]:
    panels, jobs = plan.dataset.panels, workers_for(where.jobs)
    homebound = _unpicklable(pending, progress)
    oldest_kernel = time.time() if where.fresh else 0.0

    def compute_here(task: Task) -> Output:
        with ignoring_before(oldest_kernel):
            return compute(task, panels[task.panel])

    with threadpool_limits(1):
        for number in homebound:
            task = pending.pop(number)
            try:
                with alarm(where.time_limit or USUAL_LIMIT, Stopped):
                    result = Computed(compute_here(task), {"it does not pickle": ""})
            except Stopped as reason:
                result = computed(task, str(reason), {})
            yield number, result
        if not (where.scheduler or where.time_limit):
            here = [number for number, task in pending.items() if task.trusted]
            left, done, start = sum(pending[n].cost for n in here), 0.0, time.perf_counter()
            for number in here:
                spent = time.perf_counter() - start
                pace = spent / done if spent > TRIAL and done else 1.0
                if jobs > 1 and len(pending) > 1 and left * pace > WORTH_WORKERS:
                    break
                task = pending.pop(number)
                yield number, Computed(compute_here(task))
                left, done = left - task.cost, done + task.cost
    if pending and where.scheduler:
        from varena.tournament.cluster import run_on_cluster

        yield from run_on_cluster(
            pending, panels, where.scheduler, where.time_limit, oldest_kernel, progress
        )
    elif pending:
        yield from run_in_workers(pending, panels, jobs, where.time_limit, oldest_kernel)


def _unpicklable(tasks: dict[int, Task], progress: Progress) -> list[int]:
    """The tasks that cannot be sent to another process."""
    found, reasons = [], {}
    for number, task in tasks.items():
        if not task.trusted:
            try:
                cloudpickle.dumps(task)
            except Exception as error:
                found.append(number)
                reasons[task.label] = error
    for label, reason in reasons.items():
        progress.warn(f"{label} does not pickle ({reason}), so it runs in this process.")
    return found
