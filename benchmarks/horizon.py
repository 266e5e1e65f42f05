"""Ten days ahead, beside arch: python benchmarks/horizon.py

Speed is CPU time a day on one thread, with daily refits on 1000 days and 10,000 paths. Compilation
is left out. varena's is a whole ``varena.run``, scoring included. arch's is a warm refit, a
simulation and a sort, on four stretches of the same days.

Accuracy is for one fit. The reference is a million plain paths: the fit's own, with independent
draws. Its hundred batches give the noise of 10,000 plain paths. The
simulation is then run as on 400 different days: its noise is the standard deviation over those, and
its bias their mean less the reference, with the standard error of that difference.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import pickle
import subprocess
import sys
from types import SimpleNamespace
from unittest.mock import patch

import arch
import numpy as np
from common import heading, log_returns, row, timed

import varena
from varena.core.tournament import horizon

WINDOW, HORIZON, PATHS, LEVEL = 1000, 10, 10_000, 0.01
RUN = """
import pickle, resource, sys, time, warnings
import pandas, varena
warnings.simplefilter("ignore")
values, model, counts, recommend = pickle.load(sys.stdin.buffer)
data, spent = pandas.DataFrame(values), []
for days in counts:
    start = time.process_time()
    varena.run(data, kind="returns", models=model, dists="t", window=1000, horizon=10,
               test_days=days + 9, jobs=1, recommend=recommend)
    spent.append(time.process_time() - start)
print(*spent, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def runs(returns, model, *counts, recommend=False):
    """The seconds of a run of each number of days, after the same to compile; then the peak MB."""
    job = pickle.dumps((returns.to_numpy().tolist(), model, counts * 2, recommend))
    done = subprocess.run(
        [sys.executable, "-c", RUN], input=job, stdout=subprocess.PIPE, check=True
    )
    return [float(word) for word in done.stdout.split()[len(counts) :]]


def arch_seconds(returns, days, stretch=25):
    def one_day(stop, start):
        model = arch.arch_model(returns[stop - WINDOW : stop], dist="t", rescale=False)
        fit = model.fit(disp="off", starting_values=start)
        ahead = fit.forecast(horizon=HORIZON, method="simulation", simulations=PATHS)
        ahead.simulations.values[-1].sum(axis=1).sort()
        return fit.params.to_numpy()

    spent = []
    for first in range(len(returns) - days, len(returns), days // 4):
        start = one_day(first - 1, None)
        for stop in range(first, first + stretch):
            seconds, start = timed(lambda: one_day(stop, start))
            spent.append(seconds)
    return np.mean(spent)


def speed(index, stocks):
    heading("Ten days ahead", "ms a day", "arch, ms", "Times faster")
    for name, returns, model, days in (
        ("`garch / t`", index, "garch", 1000),
        ("`dcc / t`, 5 assets", stocks.iloc[:, :5], "dcc", 500),
        ("`dcc / t`, 20 assets", stocks, "dcc", 250),
    ):
        own, against = runs(returns, model, days)[0] / days, ("", "")
        if model == "garch":
            theirs = arch_seconds(returns.to_numpy().ravel(), days)
            against = f"{1e3 * theirs:.3g}", f"{theirs / own:.0f}"
        row(name, f"{1e3 * own:.3g}", *against)
        if model == "garch":
            own = runs(returns, model, days, recommend=True)[0] / days
            row("with the recommendation", f"{1e3 * own:.3g}", against[0], f"{theirs / own:.0f}")
    wide = log_returns("us_stocks_504.csv.gz").iloc[-WINDOW - 20 :, :100]
    seconds, peak = runs(wide, "dcc", 10)
    print(f"\n`dcc / t` on 100 assets: {100 * seconds:.0f} ms a day, and {peak:.0f} MB at most.")


def simulator(returns, model, dist, portfolios):
    """A function from a day to each portfolio's paths, and their likelihood ratios."""
    values, dist = returns.to_numpy()[-WINDOW:], varena.create("distribution", dist)
    window = varena.Window(values.squeeze().copy(), None, tuple(returns.columns))
    fit = varena.create("model", model).fit(
        window, None, varena.Gaussian() if dist.empirical else dist
    )
    task = SimpleNamespace(seed=0, horizon=HORIZON, paths=PATHS)
    if dist.empirical:
        [only] = portfolios
        tail = dist.fit(fit.residuals() if only is None else fit.residuals(only))

    def simulate(day):
        kept = []
        for weights in portfolios:
            if dist.empirical:
                sums, ratios = horizon.tail_totals(task, day, fit, weights, dist, tail, 0.0)
            else:
                sums, ratios = horizon.own_totals(task, day, fit, weights, kept)
            yield (sums if weights is None else sums @ weights), ratios

    return simulate


def figures(totals, ratios=None):
    return horizon.summarise(totals, (LEVEL,), 0.0, ratios)[0][0, :2]


def accuracy(index, stocks, days=400):
    columns = "noise, %", "plain, %", "bias, %"
    heading("At 1%", *(f"{name} {column}" for name in ("VaR", "ES") for column in columns))
    five = {", 5 assets": np.full(5, 0.2), ", hedged": np.array([1.0, -1, 0, 0, 0])}
    for returns, model, dist, portfolios in (
        (index, "garch", "t", {"": None}),
        (index, "gjr", "nonparametric", {"": None}),
        (stocks.iloc[:, :5], "dcc", "t", five),
        (stocks.iloc[:, :3], "adcc", "nonparametric", {", hedged": np.array([1.0, -1, 0.5])}),
    ):
        simulate = simulator(returns, model, dist, list(portfolios.values()))
        found = np.array([[figures(*each) for each in simulate(day)] for day in range(days)])
        unavailable = dict.fromkeys(("simulate_joint", "simulate_with_tail"), lambda *_: None)
        with patch.multiple(horizon.simulator(), **unavailable):
            plain = np.array([[each[0] for each in simulate(day)] for day in range(100)])
        for p, name in enumerate(portfolios):
            reference = figures(plain[:, p].ravel())
            errors = 100 * (found[:, p] / reference - 1)
            noise = errors.std(axis=0)
            before = 100 * np.std([figures(batch) / reference for batch in plain[:, p]], axis=0)
            error = np.sqrt(noise**2 / days + before**2 / 100)
            cells = [
                (
                    f"{noise[k]:.1f}",
                    f"{before[k]:.1f}",
                    f"{errors[:, k].mean():.2f} ± {error[k]:.2f}",
                )
                for k in range(2)
            ]
            row(f"`{model} / {dist}`{name}", *cells[0], *cells[1])


if __name__ == "__main__":
    sp500, twenty = log_returns("sp500_nasdaq.csv")[["SP500"]], log_returns("us_stocks_20.csv")
    speed(sp500[-2100:], twenty[-1600:])
    accuracy(sp500, twenty)
