"""Gets every task's output: from the run's folder, this process, workers or a cluster."""

import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import cloudpickle

from varena.estimation.kernel_cache import ignoring_before
from varena.isolation.dependencies import Checker
from varena.isolation.forks import can_fork, in_forks
from varena.isolation.pool import Stopped
from varena.progress import Progress
from varena.runtime.cores import one_thread, workers_for
from varena.runtime.installation import is_as_loaded
from varena.runtime.signals import USUAL_LIMIT, alarm
from varena.settings.study import RunSettings
from varena.tournament.compute import compute, compute_together, with_same_margins
from varena.tournament.fingerprint import Fingerprints
from varena.tournament.plan import Plan
from varena.tournament.store import Store
from varena.tournament.task import Output, Task
from varena.tournament.workers import Computed, computed, run_in_workers

Work = Callable[[list[int]], list[Computed]]
Keep = Callable[[int, Computed], str]

WORTH_WORKERS = 6.0
"""Seconds of work left below which starting workers costs more than it saves."""
WORTH_FORKS = 0.05
"""The same for copies of this process."""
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

    def keep(number: int, result: Computed) -> str:
        """Save an output, or say why not."""
        if not (store and save and result.output.lasting) or result.saved:
            return ""
        warning = _why_not_saved(plan.tasks[number], result, store.checker)
        if not as_loaded(int(time.monotonic())):
            return _UPGRADED
        if not warning and (key := keys.get(number)):
            store.put(key, result.output, result.dependencies)
        return warning

    with (
        progress.stage("Forecasting", total) as advance,
        closing(_run(pending, plan, where, progress, keep)) as results,
    ):
        for number, result in results:
            if (warning := keep(number, result)) and warning not in warned:
                progress.warn(warning)
                warned.add(warning)
            advance(plan.tasks[number].cost)
            yield plan.tasks[number], result.output


def _why_not_saved(task: Task, result: Computed, checker: Checker) -> str:
    for key in checker.differences(result.dependencies):
        named = key.partition(" ")[0] in ("module", "file", "variable")
        reason = f"a worker did not find the {key} as it is here" if named else key
        return f"The tasks of {task.label} are not saved for resuming, since {reason}."
    return ""


def _run(
    pending: dict[int, Task], plan: Plan, where: RunSettings, progress: Progress, keep: Keep
) -> Generator[tuple[int, Computed], None, None]:
    """Each way of computing takes the tasks that suit it out of ``pending``."""
    panels, jobs = plan.dataset.panels, workers_for(where.jobs)
    oldest_kernel = time.time() if where.fresh else 0.0

    def compute_here(numbers: list[int]) -> list[Computed]:
        first, *others = tasks = [plan.tasks[number] for number in numbers]
        with ignoring_before(oldest_kernel):
            panel = panels[first.panel]
            outputs = compute_together(tasks, panel) if others else [compute(first, panel)]
        return list(map(Computed, outputs))

    with one_thread():
        for number in _unpicklable(pending, progress):
            task = pending.pop(number)
            try:
                with alarm(where.time_limit or USUAL_LIMIT, Stopped):
                    result = Computed(compute_here([number])[0].output, {"it does not pickle": ""})
            except Stopped as reason:
                result = computed(task, str(reason), {})
            yield number, result
        if not (where.scheduler or where.time_limit):
            built_in = {number: task for number, task in pending.items() if task.trusted}
            groups = with_same_margins(built_in)
            if can_fork() and min(jobs, len(groups)) > 1 and _cost(pending, built_in) > WORTH_FORKS:
                yield from _in_copies(pending, groups, jobs, compute_here, keep)
            else:
                yield from _while_short(pending, groups, jobs, compute_here)
    if pending and where.scheduler:
        from varena.tournament.cluster import run_on_cluster

        yield from run_on_cluster(
            pending, panels, where.scheduler, where.time_limit, oldest_kernel, progress
        )
    elif pending:
        yield from run_in_workers(pending, panels, jobs, where.time_limit, oldest_kernel)


def _cost(tasks: dict[int, Task], numbers: Iterable[int]) -> float:
    return sum(tasks[number].cost for number in numbers)


def _in_copies(
    pending: dict[int, Task], groups: list[list[int]], jobs: int, work: Work, keep: Keep
) -> Iterator[tuple[int, Computed]]:
    """In copies of this process, which save the outputs too. If one dies, tasks stay pending."""

    def compute_and_keep(group: list[int]) -> list[Computed]:
        results = zip(group, work(group), strict=True)
        return [replace(result, saved=not keep(number, result)) for number, result in results]

    if 2 * len(groups) < jobs:  # Idle cores would cost more than shared margins save.
        groups = [[number] for group in groups for number in group]
    groups = _order_of_work(pending, groups)
    with closing(in_forks(compute_and_keep, groups, jobs)) as ended:
        for place, results in ended:
            for number, result in zip(groups[place], results, strict=True):
                del pending[number]
                yield number, result


def _order_of_work(tasks: dict[int, Task], groups: list[list[int]]) -> list[list[int]]:
    """One group for each model and distribution, and then the rest from the costliest down.

    The first are led by the costliest and go on from the cheapest up, so that on a first run the
    copies compile different kernels. The order of the rest lets the copies end together.
    """
    ordered = sorted(groups, key=lambda group: -_cost(tasks, group))
    leaders: dict[tuple[str, ...], int] = {}
    for place, group in enumerate(ordered):
        task = tasks[group[0]]
        leaders.setdefault((task.label, *(entered.label for entered in task.dists)), place)
    costliest, *others = leaders.values()
    places = dict.fromkeys([costliest, *reversed(others), *range(len(ordered))])
    return [ordered[place] for place in places]


def _while_short(
    pending: dict[int, Task], groups: list[list[int]], jobs: int, work: Work
) -> Iterator[tuple[int, Computed]]:
    """In this process, unless or until the work that is left is worth starting workers."""
    costs = [_cost(pending, group) for group in groups]
    left, done, start = sum(costs), 0.0, time.perf_counter()
    for group, cost in zip(groups, costs, strict=True):
        spent = time.perf_counter() - start
        pace = spent / done if spent > TRIAL and done else 1.0
        if jobs > 1 and len(pending) > 1 and left * pace > WORTH_WORKERS:
            return
        for number, result in zip(group, work(group), strict=True):
            del pending[number]
            yield number, result
        left, done = left - cost, done + cost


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
