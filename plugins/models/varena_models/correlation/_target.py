"""The matrices toward which correlations revert, with their derivatives and their shrinkage."""

import numpy as np

from varena import Array, FitError


def moments(series: Array) -> Array:
    """The mean outer product of (assets, days) series."""
    return series @ series.T / series.shape[1]


def moments_adjoint(series: Array, d_moments: Array) -> Array:
    """The derivatives for ``series``, from symmetric ones for ``moments(series)``."""
    return 2 / series.shape[1] * d_moments @ series


def normalise(matrices: Array) -> Array:
    """Covariance matrices (..., assets, assets) as correlation matrices."""
    scales = np.sqrt(matrices.diagonal(0, -2, -1))
    return matrices / (scales[..., :, None] * scales[..., None, :])


def normalise_adjoint(matrix: Array, d_normalised: Array) -> Array:
    """The derivative for ``matrix``, from that for ``normalise(matrix)``."""
    scaled = d_normalised - np.diag((d_normalised * normalise(matrix)).sum(axis=1))
    scales = np.sqrt(matrix.diagonal())
    return scaled / np.outer(scales, scales)


def blend(matrix: Array, intensity: float) -> Array:
    """Move the elements off the diagonal toward their mean. This map is its own adjoint."""
    if not intensity:
        return matrix
    off = ~np.eye(len(matrix), dtype=bool)
    return np.where(off, (1 - intensity) * matrix + intensity * matrix[off].mean(), matrix)


def shrink(matrix: Array, intensity: float) -> Array:
    """Move each correlation toward the mean of all, and keep the diagonal."""
    if not intensity:
        return matrix
    scales = np.sqrt(matrix.diagonal())
    empty = np.diag(scales == 0)  # As in ADCC's N, for a series that is never negative.
    return blend(normalise(matrix + empty), intensity) * np.outer(scales, scales)


def shrinkage(z: Array) -> float:
    """The intensity with the least expected squared error, for z (assets, days).

    It is the sampling variance of the correlations over their cross-sectional variance.
    A correlation r of unit series u, v errs by the mean of u v - r (u^2 + v^2) / 2.
    """
    if len(z) < 3:
        return 0.0
    units = z / np.sqrt(np.mean(z * z, axis=1, keepdims=True))
    days, off = z.shape[1], ~np.eye(len(z), dtype=bool)
    sample, even, odd = moments(units), moments(units * units), units**3 @ units.T / days
    fourth = even.diagonal()
    noise = even - sample * (odd + odd.T) + sample**2 * (fourth + fourth[:, None] + 2 * even) / 4
    # What the errors have in common moves the mean correlation too, so shrinking cannot remove it.
    products = units.sum(axis=0) ** 2 - np.sum(units * units, axis=0)
    common = (products - (sample * off).sum(axis=1) @ units**2) / off.sum()
    excess, dispersion = (noise[off].mean() - common.var()) / days, sample[off].var()
    return float(max(excess, 0) / dispersion) if excess < dispersion else 1.0


def shrink_eigenvalues(z: Array) -> Array:
    """``moments(z)`` with nonlinearly shrunk correlations (Engle, Ledoit and Wolf 2019).

    It is Ledoit and Wolf's (2022) quadratic-inverse shrinkage, for p assets and n = days - 1. With
    c = p / n, h = min(c, 1 / c)^0.7 / p^0.35, and y the inverses of the eigenvalues:

    A[i] + i B[i] = the mean over j of y[j] / (y[j] - y[i] - i h y[j])
    new[i] = 1 / (y[i] |1 - c + c (A[i] + i B[i])|^2)

    If p > n, c is 1 in the last line, and the p - n null eigenvalues become 1 / ((c - 1) mean(y)).
    """
    sample, (p, days) = moments(z), z.shape
    # A day on which no asset moves adds an eigenvalue that is as good as null.
    moved = int(np.count_nonzero(np.mean(z * z, axis=0) > 0.01))
    n = max(moved - 1, 1) if p >= moved else days - 1
    eigenvalues, eigenvectors = np.linalg.eigh(normalise(sample))
    if not eigenvalues[-min(p, n)] > 1e-12 * eigenvalues[-1]:
        raise FitError("some assets, or some days, repeat others in this window")
    c, y = p / n, 1 / eigenvalues[-min(p, n) :]
    h = min(c, 1 / c) ** 0.7 / p**0.35
    transform = np.mean(y / (y - y[:, None] - 1j * h * y), axis=1)
    new = 1 / (y * np.abs(1 + min(c, 1) * (transform - 1)) ** 2)
    if p > n:
        new = np.concatenate([np.full(p - n, 1 / ((c - 1) * y.mean())), new])
    roots, scales = eigenvectors * np.sqrt(new), np.sqrt(sample.diagonal())
    return normalise(roots @ roots.T) * np.outer(scales, scales)


def whitener(target: Array) -> Array:
    """W such that W' target W is the identity."""
    if np.isfinite(target).all():
        eigenvalues, eigenvectors = np.linalg.eigh(target)
        if eigenvalues[0] > 1e-12 * eigenvalues[-1]:
            return eigenvectors / np.sqrt(eigenvalues)
    raise FitError("the assets' correlation matrix is singular in this window")
