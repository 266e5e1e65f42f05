"""Refuses returns whose covariance is singular, and repairs forecasts that nearly are."""

from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import InputError


def asset_labels(window: Window) -> tuple[str, ...]:
    """Return the assets' names, or their numbers from 1 if the window has none."""
    return window.assets or tuple(str(i + 1) for i in range(window.returns.shape[1]))


def check_rank(window: Window) -> None:
    """Refuse returns whose sample covariance is singular. Call it in a model's ``check``.

    Parameters
    ----------
    window : Window
        Returns (days, assets).

    Raises
    ------
    InputError
        If there are too few days, or columns are constant or collinear. It names the columns.

    Examples
    --------
    >>> check_rank(Window(np.array([[1.0, 3.0], [2.0, 3.0], [0.0, 3.0]]), None, ("A", "B")))
    Traceback (most recent call last):
    varena.core.errors.InputError: B does not vary in the window. Leave it out with --columns.
    """
    returns, labels = window.returns, asset_labels(window)
    if len(returns) <= len(labels):
        raise InputError(
            f"The model needs more days than assets, and there are {len(returns)} days for "
            f"{len(labels)} assets. Give a longer --window, or fewer --columns."
        )
    centred = returns - returns.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    if (constant := norms <= 1e-7 * np.linalg.norm(returns, axis=0)).any():
        name = labels[int(constant.argmax())]
        raise InputError(f"{name} does not vary in the window. Leave it out with --columns.")
    eigenvalues, eigenvectors = np.linalg.eigh((centred / norms).T @ (centred / norms))
    if eigenvalues[0] < 1e-9:
        names = [labels[i] for i in np.flatnonzero(np.abs(eigenvectors[:, 0]) > 1e-3).tolist()]
        raise InputError(
            f"the columns {', '.join(names)} are linearly dependent, so their covariance is "
            "singular. Leave one out with --columns."
        )


def repair_covariance(
    covariances: Array, floor: float = 1e-6, semidefinite: bool = False
) -> tuple[Array, bool]:
    """Make symmetric matrices positive definite, where they are not or nearly not.

    Eigenvalues of the correlation matrix that lie below ``floor`` are raised to it, and the matrix
    is rescaled to keep its variances, which must be positive. Matrices that are sound, or not
    finite, stay as they are.

    Parameters
    ----------
    covariances : (assets, assets) or (count, assets, assets) array
        It is left unchanged.
    floor : float
        Between 0 and 1.
    semidefinite : bool
        Say that no eigenvalue can be negative, as in an average of outer products. If any matrix
        is nearly singular, all then have ``floor`` times their variances added. That needs no
        eigenvalues, so it is far faster on hundreds of assets, and a variance may be zero.

    Returns
    -------
    covariances : array
        Of the same shape; the argument itself if nothing was repaired.
    repaired : bool
        Whether any matrix was. Set the fit's ``repaired`` to it.

    Examples
    --------
    >>> matrix, repaired = repair_covariance(np.array([[1.0, 2.4], [2.4, 4.0]]), floor=0.2)
    >>> matrix.round(3).tolist(), repaired
    ([[1.0, 1.667], [1.667, 4.0]], True)
    """
    if semidefinite:
        return _add_ridge(covariances, floor)
    stack = covariances if covariances.ndim == 3 else covariances[None]
    below = _has_eigenvalue_below(stack.T, floor)
    if not below.any():
        return covariances, False
    volatilities = np.sqrt(stack.diagonal(0, 1, 2)[below])[..., None]
    eigenvalues, eigenvectors = np.linalg.eigh(stack[below] / volatilities / volatilities.mT)
    roots = eigenvectors * np.sqrt(np.maximum(eigenvalues, floor))[:, None]
    roots *= volatilities / np.linalg.norm(roots, axis=2, keepdims=True)
    repaired = stack.copy(order="K")
    repaired[below] = roots @ roots.mT
    return repaired.reshape(covariances.shape), True


def _has_eigenvalue_below(covariances: Array, floor: float) -> Any:
    """Test the correlations of each finite matrix in (assets, assets, count).

    Gaussian elimination meets only positive pivots if no eigenvalue is too low, and is far quicker
    than an eigendecomposition.
    """
    variances = np.einsum("iit->it", covariances)
    rest = covariances - floor * variances * np.eye(len(variances))[..., None]
    definite = np.ones(variances.shape[1], bool)
    with np.errstate(all="ignore"):
        while len(rest):
            definite &= rest[0, 0] > 0
            rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / rest[0, 0])
    return ~definite & np.isfinite(covariances).all(axis=(0, 1))


def _add_ridge(covariances: Array, floor: float) -> tuple[Array, bool]:
    variances = covariances.diagonal(0, -2, -1)
    try:
        pivots = np.linalg.cholesky(covariances).diagonal(0, -2, -1)
        if (pivots * pivots > floor * variances).all():
            return covariances, False
    except np.linalg.LinAlgError:
        pass
    ridge = floor * np.maximum(variances, 1e-4 * variances.max(-1, keepdims=True))
    return covariances + ridge[..., None] * np.eye(covariances.shape[-1]), True
