"""varena beside arch, scivol, multiarch, multigarch and pymgarch, on one thread: make benchmark

Daily refits: varena's time is the runner's, from clean returns to 500 days of VaR and ES. A peer's
is its fits alone, with no forecast or standard errors, warm-started where it allows, on every
window for GARCH and on the first 100 for DCC. Compilation is left out for all.

"Shortfall" is how far a peer's estimates fall below varena's, both scored by varena's likelihood:
the least over the windows, so a negative number would mean that the peer did better on one. For
DCC it is given for the margins, and for a and b on varena's residuals.
"""

import os

for _name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[_name] = "1"

import warnings

import arch
import likelihoods
import multiarch
import multigarch
import numpy as np
import pymgarch
import scivol
from common import REGISTRY, heading, log_returns, row, timed, tournament

import varena

WINDOW, DAYS, TURNS = 3300, 500, 10
MARGIN = ("mu", "omega", "alpha", "beta")
CONSTANT_GARCH = scivol.ARMA(0, 0) + scivol.GARCH(1, 1) + scivol.Normal()


def ours(spec, frames):
    model, fit, fits = REGISTRY.create("model", spec), None, []
    for frame in frames:
        assets = tuple(frame.columns) if frame.ndim > 1 else ()
        fit = model.fit(varena.Window(frame.to_numpy(), None, assets), fit, varena.Gaussian())
        fits.append(fit)
    return fits


def arch_garch(frames, start=None, **options):
    found = [start]
    for frame in frames:
        model = arch.arch_model(frame.to_numpy(), rescale=False, **options)
        found.append(model.fit(disp="off", starting_values=found[-1]).params.to_numpy())
    return found[1:]


def scivol_garch(frames, mean):
    if mean == "constant":  # It takes no starting values for a model with a mean.
        return [CONSTANT_GARCH.fit(frame.to_numpy()).params for frame in frames]
    spec, found = scivol.GARCH(1, 1) + scivol.Normal(), [None]
    for frame in frames:
        found.append(spec.fit(frame.to_numpy(), initial_params=found[-1]).params)
    return found[1:]


def multiarch_dcc(frames):
    fits = [multiarch.DCC(frame).fit(se=None).params.to_numpy() for frame in frames]
    return [(p[:-2].reshape(-1, 4), p[-2:]) for p in fits]


def multigarch_dcc(frames):
    peer = {"n_jobs": 1, "mean": "constant", "method": "full", "low_memory": True}
    fits = [multigarch.DCC(**peer).fit(frame.to_numpy()) for frame in frames]
    return [
        (
            [np.hstack([g.mu, g.omega, g.alpha, g.beta]) for g in f.garch_models],
            np.hstack([f.a, f.b]),
        )
        for f in fits
    ]


def scivol_dcc(frames):
    fits = [scivol.DCC(1, 1).fit(frame.to_numpy(), CONSTANT_GARCH, n_jobs=1) for frame in frames]
    return [([r.params for r in fit.univariate_results], fit.theta) for fit in fits]


def pymgarch_dcc(frames):
    fits = [pymgarch.DCC().fit(frame, compute_se=False) for frame in frames]
    return [([r.params.to_numpy() for r in fit.mset.results], fit.psi) for fit in fits]


def dcc_shortfall(frames, fits, theirs):
    gaps = []
    for frame, fit, (margins, dynamics) in zip(frames, fits, theirs, strict=True):
        first, z = 0.0, []
        for asset, peer in zip(frame, margins, strict=True):
            returns, own = frame[asset].to_numpy(), [fit.params[f"{n}[{asset}]"] for n in MARGIN]
            first += likelihoods.garch(returns, *own) - likelihoods.garch(returns, *peer)
            shocks = returns - own[0]
            z.append(shocks / np.sqrt(likelihoods.garch_variances(shocks, *own[1:])))
        z = np.array(z).T
        second = likelihoods.dcc(z, fit.params["a"], fit.params["b"]) - likelihoods.dcc(
            z, *dynamics
        )
        gaps.append((first, second))
    return np.min(gaps, axis=0)


def report(job, own, peer, theirs, gaps, spread=""):
    shortfall = ", ".join(f"{gap:.0f}" if gap > 1 else f"{gap:.1g}" for gap in gaps)
    times = [f"{1e3 * t:.0f}" if t > 0.1 else f"{1e3 * t:.3g}" for t in (own, theirs)]
    row(job, times[0], peer, times[1], f"{theirs / own:.0f}{spread}", shortfall)


def race(own, peer, frames):
    """Seconds a refit for each, and the peer's estimates. They take turns, so noise hits both."""
    own(), peer(frames[:2])
    size, ours_spent, theirs_spent, found = len(frames) // TURNS, 0.0, 0.0, []
    for first in range(0, len(frames), size):
        ours_spent += timed(own)[0]
        seconds, estimates = timed(lambda: peer(frames[first : first + size]))
        theirs_spent, found = theirs_spent + seconds, found + estimates
    return ours_spent / TURNS / DAYS, theirs_spent / len(frames), found


def windows(data, count):
    return [data[first : first + WINDOW] for first in range(count)]


def daily_refits(pair):
    singles = windows(pair["SP500"], DAYS)
    for mean in ("constant", "zero"):
        run = tournament(pair[["SP500"]], models=f"garch:mean={mean}", window=WINDOW)
        fits = ours(f"garch:mean={mean}", singles)
        for name, peer in (("arch", arch_garch), ("scivol", scivol_garch)):
            own, theirs, found = race(run, lambda frames: peer(frames, mean=mean), singles)
            gap = min(
                fit.loglik - likelihoods.garch(frame.to_numpy(), *[0.0, *estimates][-4:])
                for frame, fit, estimates in zip(singles, fits, found, strict=True)
            )
            report(f"daily GARCH, {mean} mean", own, name, theirs, [gap])
    run, frames = tournament(pair, models="dcc", window=WINDOW), windows(pair, 100)
    fits = ours("dcc", frames)
    for peer in (multiarch_dcc, scivol_dcc, multigarch_dcc, pymgarch_dcc):
        own, theirs, found = race(run, peer, frames)
        name = peer.__name__.removesuffix("_dcc")
        report("daily DCC, 2 assets", own, name, theirs, dcc_shortfall(frames, fits, found))


def cold_dcc(returns, days):
    """Nine evenly spaced windows: all together, then split by whether multiarch stops early."""
    firsts = np.linspace(0, len(returns) - days, 9).astype(int)
    ours("dcc", [returns[:days]])
    turns = []
    for frame in (returns[first : first + days] for first in firsts):
        own, fits = timed(lambda: ours("dcc", [frame]))
        theirs, found = timed(lambda: multiarch_dcc([frame]))
        turns.append([own, theirs, *dcc_shortfall([frame], fits, found)])
    turns = np.array(turns)
    near = turns[:, 3] < 1
    groups = {"9 windows": turns}
    if near.any() and not near.all():
        groups[f"{near.sum()} where multiarch fits a and b"] = turns[near]
        groups[f"{(~near).sum()} where it stops early"] = turns[~near]
    for name, group in groups.items():
        own, theirs = group[:, :2].mean(axis=0)
        ratios = group[:, 1] / group[:, 0]
        job = f"cold DCC, {returns.shape[1]} x {days}, {name}"
        spread = f" ({ratios.min():.0f} to {ratios.max():.0f})"
        report(job, own, "multiarch", theirs, group[:, 2:].min(axis=0), spread)


def cold_fits():
    twenty = log_returns("us_stocks_20.csv")
    cold_dcc(twenty, 2000)
    cold_dcc(log_returns("us_stocks_100.csv").iloc[:, :81], 1656)
    frame = twenty[:"2007"][-2000:]  # pymgarch fails on later days.
    spec, centred = (
        "bekk:form=diagonal:targeting=true:mean=zero",
        frame - frame.mean(),
    )  # As it does.
    ours(spec, [centred])
    own, [fit] = timed(lambda: ours(spec, [centred]))
    seconds, peer = timed(lambda: pymgarch.BEKK("diagonal").fit(frame, compute_se=False))
    gap = fit.loglik - likelihoods.diagonal_bekk(centred.to_numpy(), peer.avec, peer.bvec)
    report("cold diagonal BEKK, 20 x 2000", own, "pymgarch", seconds, [gap])


def variants(pair):
    heading("Daily refit, 2 x 3300", "Normal, ms", "Times faster", "t, ms", "Times faster")
    specs = [f"{name}{steps}" for name in ("ccc", "dcc", "adcc") for steps in ("", ":steps=1")]
    specs += ["bekk:form=scalar", "bekk:form=diagonal", "bekk", "dvec", "dvec:asymmetric=true"]
    for spec in specs:
        cells = []
        for dist in ("normal", "t"):
            tournament(pair, models=spec, dists=dist, window=WINDOW, test_days=2)()
            own = timed(tournament(pair, models=spec, dists=dist, window=WINDOW))[0] / DAYS
            theirs = timed(lambda: multiarch_dcc(windows(pair, 5)))[0] / 5
            cells += [f"{1e3 * own:.2f}", f"{theirs / own:.0f}"]
        row(f"`{spec}`", *cells)


def challengers(single):
    heading("Daily refit, 3300 days", "varena, ms", "arch, ms", "Times faster")
    for spec, options in {
        "gjr": {"o": 1},
        "garch:p=2:q=2": {"p": 2, "q": 2},
        "egarch": {"vol": "EGARCH", "o": 1},
        "aparch": {"vol": "APARCH", "o": 1},
        "figarch": {"vol": "FIGARCH"},
    }.items():
        tournament(single, models=spec, window=WINDOW, test_days=2)()
        own = timed(tournament(single, models=spec, window=WINDOW))[0] / DAYS
        frames = windows(single, 31)
        [start] = arch_garch(frames[:1], **options)
        theirs = timed(lambda: arch_garch(frames[1:], start, **options))[0] / 30
        row(f"`{spec}`", f"{1e3 * own:.2f}", f"{1e3 * theirs:.1f}", f"{theirs / own:.0f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    scivol.settings.show_progress = False
    data = log_returns("sp500_nasdaq.csv", "2016-03-07")[-WINDOW - DAYS :]
    heading("Job", "varena, ms", "Peer", "Peer, ms", "Times faster", "Shortfall")
    daily_refits(data)
    cold_fits()
    variants(data)
    challengers(data["SP500"])
