"""Taylor's (2020) weights, which minimise the combination's FZ0 score on past days.

FZ0 = -[r < q] (q - r) / (p e) + q / e + log(-e) - 1,   for VaR q and ES e

minimum score    q = sum v[i] q[i],   e = q + sum w[i] (e[i] - q[i]);  v and w are estimated
relative score   v = w, with w[i] proportional to exp(-k FZ0[i]);  k is estimated
"""

from functools import lru_cache

import numpy as np

from varena import Array

_LOG_K = np.linspace(-8, 2, 21)
"""A grid from nearly equal weights to nearly all on the best member."""


def score_weights(rule: str, var: Array, es: Array, returns: Array, level: float) -> Array:
    """(2, members): v and w, from ``var`` and ``es`` (days, members), finite and with es < 0."""
    # In single precision the scaled data are the same in every unit, and so are the weights.
    data = np.column_stack([var, es, returns]) / np.abs(es).mean()
    return _solve(rule, data.astype(np.float32).tobytes(), var.shape[1], level)


@lru_cache(maxsize=8)
def _solve(rule: str, packed: bytes, members: int, level: float) -> Array:
    data = np.frombuffer(packed, np.float32).reshape(-1, 2 * members + 1).astype(float)
    solve = _minimum_score if rule == "minimum-score" else _relative_score
    weights = solve(data[:, :members], data[:, members:-1], data[:, -1], level).clip(0)
    return weights / weights.sum(axis=1, keepdims=True)


def _fz0(q: Array, e: Array, r: Array, level: float) -> Array:
    return -np.maximum(q - r, 0) / (level * e) + q / e + np.log(-e) - 1


def _minimum_score(var: Array, es: Array, r: Array, level: float) -> Array:
    from scipy.optimize import minimize  # Slow to import, and every run loads this file.

    members, gaps = var.shape[1], es - var

    def objective(x: Array) -> tuple[float, Array]:
        q = var @ x[:members]
        e = np.minimum(q + gaps @ x[members:], -1e-6)
        by_es = (np.maximum(q - r, 0) / level - q + e) / e**2
        by_var = (1 - (r < q) / level) / e + by_es
        return _fz0(q, e, r, level).mean(), np.concatenate([by_var @ var, by_es @ gaps]) / len(r)

    sums = np.kron(np.eye(2), np.ones(members))
    equal = np.full(2 * members, 1 / members)
    found = minimize(
        objective,
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(equal),
        constraints={"type": "eq", "fun": lambda x: sums @ x - 1, "jac": lambda x: sums},
        options={"ftol": 1e-9, "maxiter": 200},
    )
    return (found.x if found.fun < objective(equal)[0] else equal).reshape(2, members)


def _relative_score(var: Array, es: Array, r: Array, level: float) -> Array:
    from scipy.optimize import minimize_scalar  # Slow to import, and every run loads this file.

    scores = _fz0(var, es, r[:, None], level).sum(axis=0)

    def weights(log_k: float) -> Array:
        merits = np.exp(-np.exp(log_k) * (scores - scores.min()))
        return merits / merits.sum()

    def objective(log_k: float) -> float:
        w = weights(log_k)
        return _fz0(var @ w, es @ w, r, level).mean()

    start = min(_LOG_K, key=objective)
    refined = minimize_scalar(objective, bounds=(start - 0.5, start + 0.5), method="bounded").x
    return np.tile(weights(min(start, refined, key=objective)), (2, 1))
