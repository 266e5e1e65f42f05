"""Simulated markets, which teach what the real series hold too little of.

The log volatility is a sum of a fast, a medium and a slow part. Each reacts to the last surprise's
size and sign, and has noise of its own. Every parameter is drawn afresh for each series, and so is
whether it has jumps, earnings days, a weekly rhythm, a peg, stale quotes or a steady drift.
"""

import numpy as np
from scipy.signal import lfilter

import varena
from varena import Array
from varena_models.global_net.features import MOST_DAYS
from varena_models.global_net.training.series import Series


@varena.kernel
def _volatility(shocks: Array, noise: Array, parts: Array, out: Array) -> None:
    """``parts`` has a row for each: its decay, its reactions to size and to sign, its noise."""
    state = np.zeros(3)
    for t in range(len(shocks)):
        out[t] = np.exp(min(max(state[0] + state[1] + state[2], -3.0), 3.0))
        z = min(max(shocks[t], -5.0), 5.0)
        for k in range(3):
            news = parts[k, 1] * (abs(z) - 0.76) - parts[k, 2] * z + parts[k, 3] * noise[t, k]
            state[k] = parts[k, 0] * state[k] + news


def simulate(rng: np.random.Generator) -> Series:
    """One series, with a daily range. Its dates only give it a calendar."""
    n, uniform = MOST_DAYS, rng.uniform
    kind = rng.choice(["index", "stock", "two-sided", "rough"], p=[0.3, 0.22, 0.3, 0.18])
    all_week = kind == "two-sided" and uniform() < 0.3
    days = np.arange(2 * n)
    days = days[(all_week | (days % 7 < 5) & (uniform(size=2 * n) > 0.03))][:n]

    shocks = _shocks(rng, {"index": 6, "stock": 3.5, "two-sided": 3.2, "rough": 2.5}[kind], kind)
    lean = {"index": uniform(0.5, 1.3), "stock": uniform(0, 0.6)}.get(kind, rng.normal(0, 0.2))
    decays = 0.5 ** (1 / np.array([uniform(1, 6), uniform(8, 35), uniform(80, 400)]))
    strength = np.exp(rng.normal(0, 0.35, (3, 1))) * (1.4 if all_week or kind == "rough" else 1)
    reactions = strength * [[0.04, 0.06, 0.05], [0.03, 0.04, 0.02], [0.012, 0.003, 0.01]]
    volatility = np.empty(n)
    parts = np.column_stack([decays, reactions * [1, lean, 1]])
    _volatility(shocks, rng.standard_normal((n, 3)), parts, volatility)

    if all_week:
        volatility *= np.where(days % 7 > 4, uniform(0.45, 1), 1)
    volatility *= np.exp(rng.normal(0, 0.2 if uniform() < 0.15 else 0.04, 7))[days % 7]
    if kind == "stock" and uniform() < 0.7:
        planned = np.arange(rng.integers(91), days[-1] - 10, 91)
        planned += rng.choice([0, 0, 0, 0, 1, -1, 2, -2, 7, -7], len(planned))
        volatility[np.searchsorted(days, planned)] *= uniform(1, 4)
    drift = uniform(0, 0.07) if kind in ("index", "stock") else rng.normal(0, 0.025)
    returns = volatility * shocks + drift
    if uniform() < 0.25:
        returns = lfilter([1], [1, -uniform(-0.2, 0.35)], returns)
    # The range measures the day's variance with far less noise than the squared return does.
    share, noise = uniform(0.2, 0.6), np.exp(rng.normal(-0.2, uniform(0.4, 0.8), n))
    ranges = share * returns**2 + (1 - share) * volatility**2 * noise
    if kind == "rough":
        return Series("simulated", days, _roughened(rng, returns), None, flip=0.5)
    return Series("simulated", days, returns, ranges, flip=0.5 if kind == "two-sided" else 0.05)


def _shocks(rng: np.random.Generator, fewest_degrees: float, kind: str) -> Array:
    """Student's t, with one side stretched, and a variance near one."""
    degrees = fewest_degrees * np.exp(rng.uniform(0, 1.2))
    stretch = {"index": rng.uniform(0.03, 0.17), "stock": rng.normal(0.01, 0.03)}
    shocks = rng.standard_t(degrees, MOST_DAYS)
    shocks *= np.exp(-np.sign(shocks) * stretch.get(kind, rng.normal(0, 0.07)))
    return (shocks - shocks.mean()) * 0.76 / np.abs(shocks).mean()


def _roughened(rng: np.random.Generator, returns: Array) -> Array:
    n, uniform = len(returns), rng.uniform
    fault = rng.choice(["peg", "band", "stale", "ticks", "drift", "outliers"])
    if fault == "peg":  # It holds and breaks in turn, and each break is a devaluation.
        free = (np.cumsum(uniform(size=n) < 1 / 400) + rng.integers(2)) % 2 == 1
        returns = np.where(free, returns, returns * rng.choice([0, 0.01, 0.05, 0.2]))
        breaks = np.flatnonzero(np.diff(free.astype(int)) > 0) + 1
        for day in breaks:
            returns[day:] *= 1 + uniform(0, 6) * 0.5 ** (np.arange(n - day) / uniform(2, 15))
        returns[breaks] -= rng.exponential(12, len(breaks))
    elif fault == "band":
        returns = np.diff(lfilter([1], [1, -uniform(0.3, 0.98)], returns), prepend=0)
    elif fault == "stale":
        quoted = np.where(uniform(size=n) < uniform(0.05, 0.9), np.arange(n), 0)
        returns = np.diff(np.cumsum(returns)[np.maximum.accumulate(quoted)], prepend=0)
    elif fault == "ticks":
        returns = np.diff(np.round(np.cumsum(returns) / np.exp(uniform(-1, 2.5))), prepend=0)
    elif fault == "drift":
        returns = returns + np.exp(uniform(-2, 2.5) + np.cumsum(rng.normal(0, 0.01, n)))
    else:
        days = rng.integers(n, size=rng.integers(1, 4))
        returns[days] += rng.choice([-1, 1], len(days)) * np.exp(uniform(2, 7, len(days)))
    return returns
