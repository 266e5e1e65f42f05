"""What the benchmarks share: the data, the clock and the table."""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from varena.core.progress import SILENT
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import assemble
from varena.core.tournament.execute import execute
from varena.core.tournament.plan import make_plan
from varena.io.load import load_dataset


def data_file(name):
    folder = os.environ.get("VARENA_SHARED")
    if not folder:
        sys.exit("Set VARENA_SHARED to the folder that holds data/; docs/validation.md lists it.")
    return Path(folder, "data", name)


def log_returns(name, end=None):
    prices = pd.read_csv(data_file(name), index_col=0, parse_dates=True).loc[:end]
    return 100 * np.log(prices.dropna(axis=1)).diff().dropna()


def timed(work):
    """CPU seconds, and the result."""
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


REGISTRY = Registry.load()


def tournament(data, **options):
    """A function that runs a study on one thread, from clean returns to the forecast table."""
    study = Study.read({"kind": "returns", "dists": "normal"} | options)
    dataset = load_dataset(data, study)

    def run():
        plan = make_plan(study, dataset, REGISTRY)
        return assemble(plan, execute(plan, RunSettings(jobs=1), SILENT)).forecasts

    return run


def heading(*columns):
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
