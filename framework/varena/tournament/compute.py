"""Runs tasks, in whichever process it finds itself."""

import math
import time
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from varena.data.dataset import Panel
from varena.estimation.multivariate.model import MarginsModel
from varena.estimation.multivariate.sharing import sharing_margins
from varena.forecast_table import FAILED, STATUSES
from varena.tournament.moments import MomentRun
from varena.tournament.quantiles import run_quantiles
from varena.tournament.task import ES, MEAN, SIGMA, VAR, Output, Task

MOST_TOGETHER = 8
"""Tasks that are computed in step. They are saved only once all have ended."""


def compute(task: Task, panel: Panel) -> Output:
    start, days = time.thread_time(), _day_by_day(task, panel)
    with np.errstate(all="ignore"):  # Every forecast is checked, and a bad one is reported.
        while (output := next(days)) is None:
            pass
    return _timed(output, time.thread_time() - start)


def with_same_margins(tasks: dict[int, Task]) -> list[list[int]]:
    """The numbers of built-in tasks, in groups that fit one variance model to the same windows."""
    groups: dict[Hashable, list[int]] = {}
    for number, task in tasks.items():
        key: Hashable = number
        if isinstance(task.model, MarginsModel):
            days = task.first, task.stop, task.window, task.origin, task.refit_every
            key = task.model.margin.spec, task.panel, days
        groups.setdefault(key, []).append(number)
    return [
        group[first : first + MOST_TOGETHER]
        for group in groups.values()
        for first in range(0, len(group), MOST_TOGETHER)
    ]


def compute_together(tasks: Sequence[Task], panel: Panel) -> list[Output]:
    """As ``compute`` gives them, but in step, so that each day's margins are fitted only once.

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
    """None after each day of a variance or covariance model, and at last the output."""
    try:
        if task.model.kind == "quantile":
            output = run_quantiles(task, panel)
        else:
            run = MomentRun(task, panel)
            yield from run.days()
            output = run.finish()
    except MemoryError:
        output = Output.lost(task, "it ran out of memory")
    else:
        if not task.simulated:
            output.numbers[..., [VAR, ES, MEAN, SIGMA]] *= math.sqrt(task.horizon)
        # If nothing works the cause is often outside the data, say a file that a plugin lacks.
        output.lasting = bool((output.status != STATUSES.index(FAILED)).any())
        output.seconds = 0.0
    yield output


def _timed(output: Output, seconds: float) -> Output:
    if output.seconds is not None:
        output.seconds = seconds
    return output
