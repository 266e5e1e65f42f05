"""Computes tasks. An executor calls ``compute_group`` in whichever process it chooses."""

import math
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from varena.core.contracts.model import VarianceModel
from varena.core.contracts.shared_margins import sharing_margins
from varena.core.dataset import Panel
from varena.core.errors import InputError
from varena.core.execution.inputs import InputDigests
from varena.core.forecast_table import FAILED, STATUSES
from varena.core.runtime.recompiling import ignoring_before
from varena.core.tournament.batches import run_batch
from varena.core.tournament.moments import MomentRun
from varena.core.tournament.quantiles import run_quantiles
from varena.core.tournament.task import ES, MEAN, SIGMA, VAR, Output, Task, Trained
from varena.core.tournament.training import Training, train

MAX_GROUP_SIZE = 8
"""The most tasks that are computed in step. They are saved only once all have ended."""


@dataclass(frozen=True)
class TaskGroup:
    """One task, or several built-in ones that share their margins."""

    tasks: list[Task]
    inputs: str | None
    """The digest of its plugins' declared inputs when the run began, if they may have any."""


def compute_group(panels: Sequence[Panel], oldest_kernel: float, group: TaskGroup) -> list[Output]:
    """Compute a group's tasks. Kernels that were cached before ``oldest_kernel`` compile again."""
    first, *others = group.tasks
    panel = panels[first.panel]
    _check_inputs(group)
    with ignoring_before(oldest_kernel):
        outputs = compute_together(group.tasks, panel) if others else [compute(first, panel)]
    _check_inputs(group)
    return outputs


def compute_training(panels: Sequence[Panel], job: tuple[TaskGroup, Training]) -> Trained:
    """Train a batch model on one date. The group holds one of the tasks that wait for it."""
    group, training = job
    _check_inputs(group)
    trained = train(panels, training)
    _check_inputs(group)
    return trained


_input_digests = InputDigests()


def _check_inputs(group: TaskGroup) -> None:
    """Refuse to mix the forecasts of two sets of weights under one name."""
    task = group.tasks[0]
    if group.inputs is not None and _input_digests.of(task.plugins_with_inputs) != group.inputs:
        raise InputError(
            f"The declared inputs of {task.label} changed during the run, or a dask worker has "
            "another copy of them. Run the same command again once they are the same everywhere."
        )


def compute(task: Task, panel: Panel) -> Output:
    """Compute one task's forecasts, and note the CPU time that they took."""
    start, days = time.thread_time(), _day_by_day(task, panel)
    with np.errstate(all="ignore"):  # Every forecast is checked, and a bad one is reported.
        while (output := next(days)) is None:
            pass
    return _timed(output, time.thread_time() - start)


def with_same_margins(tasks: dict[int, Task]) -> list[list[int]]:
    """Group the numbers of built-in tasks that fit one variance model to the same windows."""
    groups: dict[Hashable, list[int]] = {}
    for number, task in tasks.items():
        key: Hashable = number
        if isinstance(margin := getattr(task.model, "margin", None), VarianceModel):
            days = task.first, task.stop, task.window, task.origin, task.refit_every
            key = margin.spec, task.panel, days
        groups.setdefault(key, []).append(number)
    return [
        group[first : first + MAX_GROUP_SIZE]
        for group in groups.values()
        for first in range(0, len(group), MAX_GROUP_SIZE)
    ]


def compute_together(tasks: Sequence[Task], panel: Panel) -> list[Output]:
    """Compute several tasks day by day in step, so that each day's margins are fitted once.

    Each task's time is what it would have taken alone.
    """
    running = {place: _day_by_day(task, panel) for place, task in enumerate(tasks)}
    outputs, seconds = dict[int, Output](), [0.0] * len(tasks)
    with np.errstate(all="ignore"), sharing_margins() as shared:
        while running:
            shared.clear()
            for place, days in list(running.items()):
                start = time.thread_time() + shared.seconds_saved
                output = next(days)
                seconds[place] += time.thread_time() + shared.seconds_saved - start
                if output is not None:
                    outputs[place] = _timed(output, seconds[place])
                    del running[place]
    return [outputs[place] for place in range(len(tasks))]


def _day_by_day(task: Task, panel: Panel) -> Iterator[Output | None]:
    """Yield None after each day of a variance or covariance model, and at last the output."""
    try:
        if task.model.kind == "quantile":
            output = run_quantiles(task, panel)
        elif task.model.kind == "batch":
            output = run_batch(task, panel)
        else:
            run = MomentRun(task, panel)
            yield from run.days()
            output = run.finish()
    except MemoryError:
        output = Output.failed(task, "it ran out of memory")
    else:
        if not task.simulated:
            output.numbers[..., [VAR, ES, MEAN, SIGMA]] *= math.sqrt(task.horizon)
        # If nothing works the cause is often outside the data, say a file that a plugin lacks.
        output.cacheable = bool((output.status != STATUSES.index(FAILED)).any())
        output.cacheable &= not any(trained.failure for trained in task.trained)
        output.seconds = 0.0
    yield output


def _timed(output: Output, seconds: float) -> Output:
    if output.seconds is not None:
        output.seconds = seconds
    return output
