"""Whole commands by the clock: start-up, the demo, wide data, more workers, more work.

    python benchmarks/scaling.py [start_up wide workers wide_workers days portfolios]

Run it on an idle Linux machine with two cores or more. Memory is the peak of all processes
together. The main process's share is its own CPU time over that of all processes.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from common import data_file, heading, log_returns, row

SCRATCH = tempfile.TemporaryDirectory()
FIVE = "AAPL,BAC,GE,KO,XOM"


def varena(*arguments, **environment):
    """Seconds, peak megabytes, the main process's CPU seconds and share, and the run's folder."""
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    command = [sys.executable, "-m", "varena", *map(str, arguments)]
    start, peak = time.perf_counter(), 0
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with psutil.Popen(command, cwd=folder, env=os.environ | environment, **quiet) as process:
        while process.status() != psutil.STATUS_ZOMBIE:  # Until it is waited for, its times stay.
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children()]))
            time.sleep(0.1)
        seconds, cpu = time.perf_counter() - start, process.cpu_times()
    if process.returncode:
        sys.exit(f"Failed: {' '.join(command)}")
    own = cpu.user + cpu.system
    return seconds, peak / 2**20, own, own / (own + cpu.children_user + cpu.children_system), folder


def show(label, measured):
    row(label, f"{measured[0]:.2f}", f"{measured[1]:.0f}")


def pairs(columns, weights, days, jobs=1, models="garch,gjr,dcc", end="2022"):
    study = "--columns", columns, "--models", models, "--dists", "normal,t", "--end", end
    sizes = "--pairs", weights, "--window", 2000, "--test-days", days, "--jobs", jobs
    return varena("run", data_file("us_stocks_20.csv"), *study, *sizes)


def start_up():
    show("`varena --help`", min(varena("--help") for _ in range(3)))
    cache = {"NUMBA_CACHE_DIR": str(Path(SCRATCH.name, "cache"))}
    show("`varena demo`, first time", varena("demo", **cache))
    show("`varena demo`, again", varena("demo", **cache))


def wide():
    path = Path(SCRATCH.name, "wide.csv")
    log_returns("us_stocks_504.csv.gz").to_csv(path)
    dcc = "--kind", "returns", "--models", "dcc", "--dists", "normal", "--window", 2000
    varena("run", path, *dcc, "--test-days", 1)
    monthly = varena("run", path, *dcc, "--test-days", 250, "--refit-every", 21)
    show("DCC on 395 stocks, 250 days, refit every 21", monthly)


def in_turns(label, run):
    """One worker and two take two turns each, since a machine's speed drifts."""
    runs = [run(jobs) for jobs in (1, 2) * 2]
    one, two = (np.array([found[:4] for found in runs[first::2]]) for first in (0, 1))
    sizes = [task.stat().st_size for task in runs[0][-1].glob("*/*/tasks/*.npz")]
    tasks = f"{len(sizes)} tasks of {sum(sizes) / len(sizes) / 1024:.0f} kB"
    gains = ", ".join(f"{gain:.2f}" for gain in one[:, 0] / two[:, 0])
    show(f"{label} in {tasks}, one worker", one.mean(axis=0))
    show(f"the same, two workers ({gains} times as fast)", two.mean(axis=0))
    row(f"its main process ({two[:, 3].mean():.2%} of the CPU time)", f"{two[:, 2].mean():.2f}", "")


def workers():
    models = "garch,gjr,dcc,bekk"
    pairs(FIVE, 0.5, 1, 1, models)
    in_turns("200,000 refits on pairs", lambda jobs: pairs(FIVE, 0.5, 2500, jobs, models))


def wide_workers():
    study = Path(__file__).resolve().parents[1] / "studies" / "santos_nogales_ruiz_stocks.toml"
    daily = "run", study, data_file("us_stocks_100.csv"), "--refit-every", 1
    varena(*daily, "--test-days", 1)
    in_turns("daily refits on 81 stocks", lambda jobs: varena(*daily, "--jobs", jobs))


def days():
    """Refits cost more in some years than others, so the short runs tile the long one."""
    three, dates = "AAPL,BAC,KO", log_returns("us_stocks_20.csv").index
    pairs(three, 0.5, 1)
    short = [pairs(three, 0.5, 500, end=dates[-1 - 500 * k].date())[:2] for k in range(10)]
    show("3 portfolios, 500 days: mean of ten periods", np.mean(short, axis=0))
    show("3 portfolios, those 5000 days", pairs(three, 0.5, 5000))


def portfolios():
    show("10 portfolios, 500 days", pairs(FIVE, 0.5, 500))
    show("100 portfolios, 500 days", pairs(FIVE, ",".join(str(k / 11) for k in range(1, 11)), 500))


if __name__ == "__main__":
    heading("Command", "Seconds", "Peak MB")
    for part in (start_up, wide, workers, wide_workers, days, portfolios):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
