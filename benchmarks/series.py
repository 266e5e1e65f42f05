"""The worst series for each default model: python benchmarks/series.py [--help]

The series are 100 US stocks and all the ECB's rates, pegs included. From each, the seed picks a
stretch of 2000 returns: a window, and 1000 test days. The time is one entrant's CPU time on one
thread, from clean returns to the forecast table. A covariance model gets the series beside the
first of its file. The three slowest series are timed again, and their lesser time counts.

Given another Python that has a version of varena, both also fit each GARCH to every window, and
the fits are counted whose log-likelihood differs by more than 1e-4.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import argparse
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
from common import data_file, heading, row, timed, tournament

import varena
from varena.core.tournament.lineups import DEFAULT_DISTS
from varena.core.tournament.schedule import BLOCK

WINDOW, DAYS, TOLERANCE = 1000, 1000, 1e-4
MEMBERS = {"gjr/skew-t": 20, "global-net": 1}
"""The recommendation's own members, with the days between their refits."""
ENTRANTS = [
    "historical",
    *(f"{model}/{dist}" for model in ("sma", "ewma", "garch", "gjr") for dist in DEFAULT_DISTS),
    *MEMBERS,
]


def stretches(seed, sample):
    """Each series' stretch of returns by name, with the file's first series as a second column."""
    rng, found = np.random.default_rng(seed), {}
    for file in ("us_stocks_100.csv", "open/ecb_fx_all.csv"):
        prices = pd.read_csv(data_file(file), index_col=0, parse_dates=True)
        for name in prices:
            partner = prices.columns.drop(name)[0]
            returns = prices[[name, partner]].dropna().pct_change().dropna()
            first = rng.integers(max(len(returns) - WINDOW - DAYS, 0) + 1)
            stretch = returns[first : first + WINDOW + DAYS]
            if len(stretch) > WINDOW and stretch[name].any():  # varena refuses a constant.
                found[name] = stretch
    return {name: found[name] for name in rng.permutation(list(found))[:sample].tolist()}


def seconds_a_day(returns, entrant, horizon):
    model, _, dist = entrant.partition("/")
    assets = 2 if varena.create("model", model).kind == "covariance" else 1
    options = {"window": WINDOW, "horizon": horizon, "refit_every": MEMBERS.get(entrant, 1)}
    run = tournament(
        returns.iloc[:, :assets], models=model, dists=dist or "normal", recommend=False, **options
    )
    return timed(run)[0] / (len(returns) - WINDOW)


def speed(series, entrants, horizon):
    heading("Entrant", "Median, ms a day", "Worst", "Over the median", "Series over 3 times")
    for entrant in entrants:
        times = pd.Series({k: seconds_a_day(v, entrant, horizon) for k, v in series.items()})
        for name in times.nlargest(3).index:  # The first has also loaded the kernels.
            times[name] = min(times[name], seconds_a_day(series[name], entrant, horizon))
        ratios = times / times.median()
        cells = ratios.idxmax(), f"{ratios.max():.1f}", (ratios > 3).sum()
        row(f"`{entrant}`", f"{1e3 * times.median():.3f}", *cells)


def logliks(returns, entrant):
    """Each refit's log-likelihood, which is minus infinity where it fails."""
    model, dist = map(varena.create, ("model", "distribution"), entrant.split("/"))
    every, found = MEMBERS.get(entrant, 1), []
    for block in range(0, len(returns) - WINDOW, BLOCK):
        last = None
        for day in range(block, min(block + BLOCK, len(returns) - WINDOW), every):
            try:
                fit = model.fit(varena.Window(returns[day : day + WINDOW]), last, dist)
            except varena.FitError:
                fit = None
            converged = fit is not None and fit.converged
            last = fit if converged else last
            found.append(fit.loglik if converged else -np.inf)
    return found


def all_logliks(series, entrants):
    return {
        entrant: {name: logliks(v.iloc[:, 0].to_numpy(), entrant) for name, v in series.items()}
        for entrant in entrants
        if entrant.startswith(("garch/", "gjr/")) and "nonparametric" not in entrant
    }


def compare(own, other):
    heading("Entrant", "Fits", "Higher", "Lower", "By over 0.1", "Largest shortfall", "On")
    for entrant, by_series in own.items():
        with np.errstate(invalid="ignore"):  # Where both fail, the gap counts as zero.
            gaps = {k: np.subtract(v, other[entrant][k]) for k, v in by_series.items()}
        gaps = pd.concat({name: pd.Series(gap) for name, gap in gaps.items()}).fillna(0)
        counts = (gaps > TOLERANCE).sum(), (gaps < -TOLERANCE).sum(), (gaps < -0.1).sum()
        row(f"`{entrant}`", len(gaps), *counts, f"{-gaps.min():.2g}", gaps.idxmin()[0])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[2])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sample", type=int, help="how many series; by default all")
    parser.add_argument("--entrants", default=",".join(ENTRANTS), help="such as ccc/t,dcc/t")
    parser.add_argument("--horizon", type=int, default=1)
    parser.add_argument("--other", metavar="PYTHON", help="compare likelihoods with its varena")
    parser.add_argument("--pickle-logliks", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    chosen = stretches(given.seed, given.sample), given.entrants.split(",")
    if given.pickle_logliks:
        pickle.dump(all_logliks(*chosen), sys.stdout.buffer)
        sys.exit()
    speed(*chosen, given.horizon)
    if given.other:
        command = [given.other, *sys.argv, "--pickle-logliks"]
        theirs = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        compare(all_logliks(*chosen), pickle.loads(theirs))
