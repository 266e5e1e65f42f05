"""Whole runs: python benchmarks/whole_runs.py [OTHER_PYTHON]

garch     500 daily refits on 3300 days of the S&P 500, in CPU time on one thread. varena's is a
          whole ``varena.run`` in a process that has run one before, scoring included. arch's is its
          warm refits alone. They take five turns, of 100 days for arch, and all that five times.
refits    Daily refits of several models through 2008, in CPU time on one thread, with no scoring.
          It is the median of three runs.
commands  ``varena run`` with no flags but the assets and 1000 test days, by the clock, with all
          cores; as the median of five runs, or once with no kernel compiled. Given another Python
          that has a version of varena, the two take turns, and the ratio of their times is shown.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import arch
import numpy as np
from common import data_file, heading, log_returns, row, timed, tournament

import varena

WINDOW, DAYS, TURNS = 3300, 500, 5


def garch():
    returns = log_returns("sp500_nasdaq.csv")["SP500"][: WINDOW + DAYS]
    options = {"kind": "returns", "models": "garch", "dists": "normal", "window": WINDOW, "jobs": 1}

    def refits(days):
        start = None
        for first in days:
            model = arch.arch_model(returns.to_numpy()[first : first + WINDOW], rescale=False)
            start = model.fit(disp="off", starting_values=start).params.to_numpy()

    works = [lambda on=on: varena.run(returns, recommend=on, **options) for on in (False, True)]
    for work in works:
        work()
    spent = np.zeros((TURNS, 3))
    for times in spent:
        for days in np.split(np.arange(DAYS), TURNS):
            times += [*(timed(work)[0] / TURNS for work in works), timed(lambda: refits(days))[0]]
    heading("500 daily GARCH refits", "varena, ms", "arch, ms", "Times faster", "In each round")
    names, peer = ("`recommend=False`", "with the recommendation"), spent[:, 2]
    for name, own in zip(names, spent.T, strict=False):
        means = (f"{x:.0f}" for x in (1e3 * own.mean(), 1e3 * peer.mean(), peer.sum() / own.sum()))
        row(name, *means, ", ".join(f"{ratio:.0f}" for ratio in peer / own))


def refits():
    stocks = log_returns("us_stocks_20.csv", "2008")[-1250:]
    cases = [(1, model, "t") for model in ("ewma", "garch", "gjr", "egarch", "aparch", "figarch")]
    cases += [(1, "garch", "nonparametric"), (1, "historical", ""), (1, "caviar", "")]
    cases += [(1, "global-net", "")]
    cases += [(2, model, "t") for model in ("ccc", "dcc", "adcc", "bekk", "dvec", "copula")]
    cases += [(5, "dcc", "normal"), (20, "dcc", "t")]
    heading("Daily refits", "Assets", "ms a day")
    for assets, model, dist in cases:
        run = tournament(stocks.iloc[:, :assets], models=model, dists=dist or "t", window=1000)
        run()
        spent = np.median([timed(run)[0] for _ in range(3)])
        row(f"`{model}{dist and ' / '}{dist}`", assets, f"{4 * spent:.2f}")


def install_unused_plugin(folder):
    """An installed model whose module takes two seconds to import, as one that uses torch does."""
    metadata = Path(folder, "unused-1.dist-info")
    metadata.mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: unused\nVersion: 1\n")
    (metadata / "entry_points.txt").write_text("[varena]\nunused = unused\n")
    Path(folder, "unused.py").write_text("import time\ntime.sleep(2)\n")


def seconds(python, assets, folder=None, cold=False, plugin=False):
    """The seconds by the clock, and the CPU seconds of all its processes."""
    names = ",".join(log_returns("us_stocks_20.csv").columns[:assets])
    words = "run", data_file("us_stocks_20.csv"), "--columns", names, "--test-days", "1000"
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryDirectory() as site:
        command, env = [python, "-m", "varena", *words], dict(os.environ)
        if cold:
            env["NUMBA_CACHE_DIR"] = scratch
        if plugin:
            install_unused_plugin(site)
            env["PYTHONPATH"] = site
        start, used = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, cwd=folder or scratch, env=env, capture_output=True, check=True)
        return time.perf_counter() - start, sum(os.times()[2:4]) - used


def commands(pythons):
    others = ("Over the other's", "The same in CPU time") if pythons[1:] else ()
    heading("Default run", "Seconds", "CPU seconds", *others)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        for label, assets, folders, options in (
            ("1 asset", 1, (None, None), {}),
            ("3 assets", 3, (None, None), {}),
            ("3 assets, with an unused plugin installed", 3, (None, None), {"plugin": True}),
            ("20 assets", 20, (None, None), {}),
            ("3 assets again, with every task reused", 3, (first, second), {}),
            ("1 asset, the first after installing", 1, (None, None), {"cold": True}),
        ):
            turns = [
                [seconds(python, assets, folders[n], **options) for n, python in enumerate(pythons)]
                for _ in range(1 if "cold" in options else 6)
            ]
            own, *other = np.median(turns[-5:], axis=0)  # The first turn compiles, and stores.
            ratios = (f"{ratio:.2f}" for theirs in other for ratio in own / theirs)
            row(label, *(f"{value:.1f}" for value in own), *ratios)


if __name__ == "__main__":
    garch()
    refits()
    commands([sys.executable, *sys.argv[1:2]])
