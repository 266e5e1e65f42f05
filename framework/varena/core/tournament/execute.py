"""Gets the output of every task of a plan: from the run's folder, or from an executor."""

import time
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from varena.core.errors import InputError
from varena.core.execution.dispatch import dispatch
from varena.core.execution.executor import (
    Job,
    JobResult,
    NotTransferable,
    Provenance,
    Results,
    SerialExecutor,
    Stopped,
)
from varena.core.execution.inputs import InputDigests, input_files
from varena.core.execution.messages import pickled
from varena.core.progress import Progress
from varena.core.runtime import installation
from varena.core.runtime.cores import worker_count
from varena.core.runtime.time_limits import DEFAULT_LIMIT
from varena.core.settings.study import RunSettings
from varena.core.tournament.compute import (
    TaskGroup,
    compute_group,
    compute_training,
    with_same_margins,
)
from varena.core.tournament.fingerprint import TaskKeys
from varena.core.tournament.plan import Plan
from varena.core.tournament.store import TaskStore
from varena.core.tournament.task import Output, Task, Trained
from varena.core.tournament.training import Training

_UPGRADED = (
    "varena or a library has changed on disk since this Python started, so no forecast is saved "
    "for resuming. Restart Python."
)


def execute(
    plan: Plan,
    settings: RunSettings,
    progress: Progress,
    folder: Path | None = None,
    save: bool = True,
) -> Iterator[tuple[Task, Output]]:
    """Yield each task with its output, in no fixed order.

    With a ``folder``, stored tasks are reused, and new ones are saved as they end if ``save``.
    """
    pending, inputs = dict(enumerate(plan.tasks)), _input_digests(plan.tasks)
    if folder and not installation.is_as_loaded():
        progress.warn(_UPGRADED)
        folder = None
    store = TaskStore(folder) if folder else None
    keys = _keys(plan, inputs, progress) if folder else {}
    if store and not settings.fresh:
        for number, key in keys.items():
            if (output := store.get(key, pending[number])) is not None:
                yield pending.pop(number), output
        if reused := len(plan.tasks) - len(pending):
            progress.announce(
                f"Reusing {reused:,} of {len(plan.tasks):,} blocks of forecasts from {folder}."
            )
    if not pending:
        return
    pending, training_seconds = _with_training(pending, inputs, plan, settings, progress)
    warned = set()
    with (
        progress.stage("Forecasting", sum(task.cost for task in pending.values())) as advance,
        closing(_compute(pending, inputs, plan, settings, progress)) as computed,
    ):
        for number, output, provenance in computed:
            task = plan.tasks[number]
            if output.seconds is not None:
                output.seconds += training_seconds.get(number, 0.0)
            if store and save and output.cacheable and number in keys:
                if not (obstacle := _why_not_saved(task, provenance)):
                    store.put(keys[number], output, provenance.modules if provenance else {})
                elif obstacle not in warned:
                    progress.warn(obstacle)
                    warned.add(obstacle)
            advance(task.cost)
            yield task, output


def _input_digests(tasks: list[Task]) -> dict[int, str]:
    """The digest of the declared inputs of each task that may have some, by its number."""
    digests, by_plugins, found = InputDigests(), dict[tuple[int, ...], str](), {}
    for number, task in enumerate(tasks):
        if plugins := task.plugins_with_inputs:
            if (identities := tuple(map(id, plugins))) not in by_plugins:
                by_plugins[identities] = digests.of(plugins)
            found[number] = by_plugins[identities]
    return found


def _keys(plan: Plan, inputs: dict[int, str], progress: Progress) -> dict[int, str]:
    """The key of each task that may be stored, by its number."""
    plugins = {id(plugin): plugin for task in plan.tasks for plugin in task.outside_plugins}
    undeclared = {key: p.name for key, p in plugins.items() if input_files(p) is None}
    for name in dict.fromkeys(undeclared.values()):
        progress.say(
            f"The forecasts of {name} are computed again on every run. To have them reused, "
            "declare the files that it reads in a method inputs(), which may return []."
        )
    keys = TaskKeys(plan.dataset)
    return {
        number: key
        for number, task in enumerate(plan.tasks)
        if undeclared.keys().isdisjoint(map(id, task.outside_plugins))
        and (key := keys.of(task, inputs.get(number)))
    }


def _why_not_saved(task: Task, provenance: Provenance | None) -> str:
    """A warning if the task was computed with other code than its key stands for."""
    if provenance is None:
        return ""
    if provenance.varena != installation.LOADED_CODE:
        return _UPGRADED
    here = installation.library_versions()
    for name, version in provenance.libraries.items():
        if version != (here.get(name) or installation.installed_version(name) or version):
            return (
                f"The forecasts of {task.label} are not saved for resuming, since a worker has "
                f"{name} {version} and this machine has another version."
            )
    return ""


def _with_training(
    tasks: dict[int, Task],
    inputs: dict[int, str],
    plan: Plan,
    settings: RunSettings,
    progress: Progress,
) -> tuple[dict[int, Task], dict[int, float]]:
    """Train each batch model once on each date that these tasks need, and give them the results.

    A training that is warm-started waits for the one before it, and the others run side by side.
    It also returns each task's share of the CPU time of its training.
    """
    waiting = {number: task for number, task in tasks.items() if task.training_dates}
    if not waiting:
        return tasks, {}
    # A training is known by its model, its horizon and all its dates. Each maps to a task's number.
    needed = {
        (id(task.model), horizon, task.training_dates[:count]): number
        for number, task in waiting.items()
        for horizon in task.direct_horizons
        for count in range(1, len(task.training_dates) + 1)
    }
    done: dict[tuple[int, int, tuple[int, ...]], Trained] = {}
    with progress.stage("Training", len(needed)) as advance:
        for count in sorted({len(dates) for *_, dates in needed}):
            keys, jobs = [key for key in needed if len(key[2]) == count], []
            for identity, horizon, dates in keys:
                task = tasks[number := needed[identity, horizon, dates]]
                model: Any = task.model
                previous = done[identity, horizon, dates[:-1]].pickled if count > 1 else None
                training = Training(model, horizon, dates[-1], task.seed, previous)
                argument = TaskGroup([task], inputs.get(number)), training
                jobs.append(Job(argument, _time_limit(task, settings), task.outside_plugins, 1.0))
            groups, shared = [job.argument[0] for job in jobs], (plan.dataset.panels,)
            results = _run(compute_training, jobs, groups, shared, settings, progress)
            with closing(results):
                for index, result in results:
                    done[keys[index]] = result.value or Trained(
                        jobs[index].argument[1].previous,
                        f"its training failed: {_describe_failure(result)}",
                    )
                    advance(1)
    users = Counter((id(task.model), task.training_dates) for task in waiting.values())
    tasks, seconds = dict(tasks), {}
    for number, task in waiting.items():
        identity, dates = id(task.model), task.training_dates
        trained = tuple(done[identity, horizon, dates] for horizon in task.direct_horizons)
        tasks[number] = replace(task, trained=trained)
        seconds[number] = sum(one.seconds for one in trained) / users[identity, dates]
    return tasks, seconds


def _time_limit(task: Task, settings: RunSettings) -> float | None:
    return settings.time_limit or (DEFAULT_LIMIT if task.outside_plugins else None)


def _compute(
    tasks: dict[int, Task],
    inputs: dict[int, str],
    plan: Plan,
    settings: RunSettings,
    progress: Progress,
) -> Generator[tuple[int, Output, Provenance | None], None, None]:
    """Yield each task's number and output, with the provenance of one that a worker computed."""
    groups = _in_order_of_work(tasks, _groups(tasks, settings))
    jobs = []
    for numbers in groups:
        plugins = tasks[numbers[0]].outside_plugins
        group = TaskGroup([tasks[number] for number in numbers], inputs.get(numbers[0]))
        limit = _time_limit(group.tasks[0], settings)
        jobs.append(Job(group, limit, plugins, sum(task.cost for task in group.tasks)))
    oldest_kernel = time.time() if settings.fresh else 0.0
    shared, arguments = (plan.dataset.panels, oldest_kernel), [job.argument for job in jobs]
    with closing(_run(compute_group, jobs, arguments, shared, settings, progress)) as results:
        for index, result in results:
            for number, output in zip(groups[index], _outputs(jobs[index], result), strict=True):
                if jobs[index].plugins and not result.provenance:
                    output.cacheable = False  # Only a worker knows which modules it imported.
                yield number, output, result.provenance


def _outputs(job: Job, result: JobResult) -> list[Output]:
    if result.error is None:
        return list(result.value)
    return [Output.failed(task, _describe_failure(result)) for task in job.argument.tasks]


def _describe_failure(result: JobResult) -> str:
    """Say why a job gave no result. An ``InputError`` ends the run instead."""
    if isinstance(error := result.error, InputError):
        raise InputError(str(error))
    if isinstance(error, Stopped):
        return str(error)
    return f"its worker failed ({type(error).__name__}: {error})"


def _run(
    function: Callable[..., Any],
    jobs: list[Job],
    groups: list[TaskGroup],
    shared: tuple[object, ...],
    settings: RunSettings,
    progress: Progress,
) -> Results:
    """Run the jobs that cannot leave this process here, and the rest as the settings ask."""
    here = _unpicklable(groups, progress)
    for place, result in SerialExecutor().map(function, shared, [jobs[i] for i in here]):
        yield here[place], result
    sent = sorted(set(range(len(jobs))) - set(here))
    others = [jobs[index] for index in sent]
    results = dispatch(function, shared, others, settings.jobs, settings.scheduler, progress)
    with closing(results):
        for place, result in results:
            yield sent[place], result


def _unpicklable(groups: list[TaskGroup], progress: Progress) -> list[int]:
    """The indices of the groups whose outside plugins cannot be sent to another process."""
    found, reasons = [], {}
    for index, group in enumerate(groups):
        try:
            if (task := group.tasks[0]).outside_plugins:
                pickled(replace(task, trained=()))
        except NotTransferable as error:
            found.append(index)
            reasons[task.label] = error
    for label, reason in reasons.items():
        progress.warn(f"{label} does not pickle ({reason}), so it runs in this process.")
    return found


def _groups(tasks: dict[int, Task], settings: RunSettings) -> list[list[int]]:
    """The numbers of the tasks of each job. Only built-in tasks with no time limit share a job."""
    shareable = {number: task for number, task in tasks.items() if not task.outside_plugins}
    groups = with_same_margins(shareable)
    leaves_cores_idle = 2 * len(groups) < worker_count(settings.jobs)
    if settings.time_limit or settings.scheduler or leaves_cores_idle:
        return [[number] for number in tasks]
    return groups + [[number] for number in tasks if number not in shareable]


def _in_order_of_work(tasks: dict[int, Task], groups: list[list[int]]) -> list[list[int]]:
    """Put one group of each model and distribution first, and the rest from the costliest down.

    The first are led by the costliest and go on from the cheapest up, so that on a first run the
    workers compile different kernels. The order of the rest lets the workers end together.
    """
    ordered = sorted(groups, key=lambda group: -sum(tasks[number].cost for number in group))
    leaders: dict[tuple[str, ...], int] = {}
    for place, group in enumerate(ordered):
        task = tasks[group[0]]
        leaders.setdefault((task.label, *(entered.label for entered in task.dists)), place)
    costliest, *others = leaders.values()
    places = dict.fromkeys([costliest, *reversed(others), *range(len(ordered))])
    return [ordered[place] for place in places]
