"""Long-run variances that cannot be negative.

The equal-weighted cosine estimator is the mean square of the first few cosine transforms of a
series, and a test that uses it has that many degrees of freedom: Lazarus, Lewis, Stock and Watson
(2018).
"""

from functools import lru_cache

import numpy as np

import varena
from varena_tests._differences import TIE

MAX_COSINES = 60


def newey_west(moments: varena.Array, lags: int) -> varena.Array:
    """(pairs, q, days) -> (pairs, q, q), with Bartlett's weights; the caller centres."""
    total = moments @ moments.mT
    for lag in range(1, lags + 1):
        product = moments[..., lag:] @ moments[..., :-lag].mT
        total += (1 - lag / (lags + 1)) * (product + product.mT)
    return total / moments.shape[-1]


def cosine_variance(moments: varena.Array, counts: np.ndarray) -> varena.Array:
    """(pairs, q, days) -> (pairs, q, q), from each pair's own number of transforms."""
    pairs, size, days = moments.shape
    most = int(counts.max())
    transforms = (moments.reshape(-1, days) @ _cosines(days)[:most].T).reshape(pairs, size, most)
    transforms *= np.arange(most) < counts[:, None, None]
    return transforms @ transforms.mT / counts[:, None, None]


def cosine_transforms(rows: varena.Array) -> varena.Array:
    """(rows, days) -> (rows, MAX_COSINES)."""
    return rows @ _cosines(rows.shape[1]).T


@lru_cache(maxsize=4)
def _cosines(days: int) -> varena.Array:
    """(MAX_COSINES, days): orthonormal cosines, slowest first, without the constant."""
    angles = np.outer(np.arange(1, MAX_COSINES + 1), np.arange(0.5, days)) * np.pi / days
    return np.sqrt(2 / days) * np.cos(angles)


def default_cosine_count(days: int, horizon: int) -> int:
    """The paper's 0.4 n^(2/3), or as many as lie where the overlap's spectrum is nearly flat."""
    return int(min(0.4 * days ** (2 / 3), days / (3 * horizon), MAX_COSINES))


def cosine_counts(differences: varena.Array, horizon: int) -> np.ndarray:
    """For each row of (pairs, days): as many as lie where an AR(1)'s spectrum is nearly flat."""
    days = differences.shape[1]
    squared_changes = (np.diff(differences) ** 2).mean(axis=1)
    decay = squared_changes / (2 * differences.var(axis=1) + TIE**2)  # 1 - autocorrelation.
    counts = np.minimum(days * decay / 5, default_cosine_count(days, horizon))
    return np.maximum(counts, 2).astype(int)
