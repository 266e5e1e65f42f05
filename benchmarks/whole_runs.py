"""Whole runs, beside arch and an earlier release: python benchmarks/whole_runs.py RELEASE_PYTHON

Install both versions alike, each with ``pip install .`` in an environment of its own.

garch     500 daily refits on 3300 days of the S&P 500, in CPU time on one thread. varena's is a
          whole ``varena.run`` in a process that has run one before, scoring included. arch's is its
          warm refits alone. They take five turns, of 100 days for arch, and all that five times.
refits    Daily refits of several models through 2008, in CPU time on one thread, with no scoring.
          This version and the release take nine turns, and the median turn's ratio counts. It also
          gives the largest relative difference between their VaRs.
default   ``varena run`` with no flags but the assets and 1000 test days, by the clock, with all
          cores and the kernels compiled. This version and the release take nine turns each.
first     The same command on one asset with no kernel compiled, as after installing. Three turns.
resume    The same command on three assets, again in the same folder, so that every task is reused;
          with the recommendation and without. They take seven turns each.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import pickle
import subprocess
import sys
import tempfile
import time

import arch
import numpy as np
from common import data_file, heading, log_returns, row, timed

import varena

WINDOW, DAYS, TURNS = 3300, 500, 5
REFITS = """
import pickle, sys, time, pandas
from common import tournament
found = []
for values, model, dist in pickle.load(sys.stdin.buffer):
    run = tournament(pandas.DataFrame(values), models=model, dists=dist, window=1000)
    tournament(pandas.DataFrame(values[:1002]), models=model, dists=dist, window=1000)()
    start = time.process_time()
    var = run()["var"].tolist()
    found.append((time.process_time() - start, var))
pickle.dump(found, sys.stdout.buffer)
"""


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


def refits(release):
    stocks = log_returns("us_stocks_20.csv", "2008")[-1250:]
    cases = [(1, model, "t") for model in ("ewma", "garch", "gjr", "egarch", "aparch", "figarch")]
    cases += [(1, "garch", "nonparametric"), (1, "historical", "t"), (1, "caviar", "t")]
    cases += [(2, model, "t") for model in ("ccc", "dcc", "adcc", "bekk", "dvec", "copula")]
    cases += [(5, "dcc", "normal"), (20, "dcc", "t")]
    job = pickle.dumps([(stocks.to_numpy()[:, :n].tolist(), *entrant) for n, *entrant in cases])

    def turn(python):
        folder = os.path.dirname(os.path.abspath(__file__))
        command = [python, "-c", REFITS]
        return pickle.loads(subprocess.check_output(command, input=job, cwd=folder))

    turns = [[turn(python) for python in (sys.executable, release)] for _ in range(9)]
    heading("Daily refits", "Assets", "ms a day", "Share of the release's", "VaRs differ by")
    for number, (assets, model, dist) in enumerate(cases):
        own, old = np.transpose([[found[number][0] for found in both] for both in turns])
        gap = np.abs(np.divide(*(found[number][1] for found in turns[0])) - 1).max()
        figures = f"{4 * np.median(own):.2f}", f"{np.median(own / old):.0%}", f"{gap:.0e}"
        row(f"`{model} / {dist}`", assets, *figures)


def seconds(python, assets, *flags, days=1000, folder=None, cold=False):
    names = ",".join(log_returns("us_stocks_20.csv").columns[:assets])
    words = "run", data_file("us_stocks_20.csv"), "--columns", names, "--test-days", str(days)
    with tempfile.TemporaryDirectory() as scratch:
        command = [python, "-m", "varena", *words, *flags]
        env = os.environ | ({"NUMBA_CACHE_DIR": scratch} if cold else {})
        start = time.perf_counter()
        subprocess.run(command, cwd=folder or scratch, env=env, capture_output=True, check=True)
        return time.perf_counter() - start


def in_turns(label, release, assets, turns, cold=False):
    pythons = sys.executable, release
    own, old = np.array([[seconds(x, assets, cold=cold) for x in pythons] for _ in range(turns)]).T
    figures = f"{own.mean():.1f}", f"{old.mean():.1f}", f"{own.sum() / old.sum():.0%}"
    row(label, *figures, f"{(own / old).min():.0%} to {(own / old).max():.0%}")


def default(release):
    heading("Default run", "Seconds", "The release", "Share of its time", "In single turns")
    for assets in (1, 3, 20):
        for python in (sys.executable, release):
            seconds(python, assets)
        in_turns(f"{assets} asset{'s' * (assets > 1)}", release, assets, 9)


def first(release):
    in_turns("1 asset, the first after installing", release, 1, 3, cold=True)


def resume(release):
    jobs = (sys.executable,), (sys.executable, "--no-recommend"), (release,)

    def turn(scratch):
        return [
            seconds(python, 3, *flags, "--out", str(number), folder=scratch)
            for number, (python, *flags) in enumerate(jobs)
        ]

    with tempfile.TemporaryDirectory() as scratch:
        turn(scratch)
        *own, old = np.mean([turn(scratch) for _ in range(7)], axis=0)
    heading("Resumed run", "Seconds", "The release", "Share of its time")
    for name, spent in zip(("with the recommendation", "`--no-recommend`"), own, strict=True):
        row(name, f"{spent:.1f}", f"{old:.1f}", f"{spent / old:.0%}")


if __name__ == "__main__":
    garch()
    refits(sys.argv[1])
    default(sys.argv[1])
    first(sys.argv[1])
    resume(sys.argv[1])
