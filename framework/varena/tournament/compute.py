"""Runs one task, in whichever process it finds itself."""

import math
import time

import numpy as np

from varena.data.dataset import Panel
from varena.forecast_table import FAILED, STATUSES
from varena.tournament.moments import MomentRun
from varena.tournament.quantiles import run_quantiles
from varena.tournament.task import ES, MEAN, SIGMA, VAR, Output, Task


def compute(task: Task, panel: Panel) -> Output:
    start = time.thread_time()
    try:
        with np.errstate(all="ignore"):  # Every forecast is checked, and a bad one is reported.
            if task.model.kind == "quantile":
                output = run_quantiles(task, panel)
            else:
                output = MomentRun(task, panel).run()
    except MemoryError:
        return Output.lost(task, "it ran out of memory")
    if not task.simulated:
        output.numbers[..., [VAR, ES, MEAN, SIGMA]] *= math.sqrt(task.horizon)
    # If nothing works the cause is often outside the data, say a file that a plugin lacks.
    output.lasting = bool((output.status != STATUSES.index(FAILED)).any())
    output.seconds = time.thread_time() - start
    return output
