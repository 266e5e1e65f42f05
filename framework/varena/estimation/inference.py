"""Standard errors, computed only on request, for estimators of one step or several.

The steps' scores are stacked into one set of estimating equations, so that a later step's errors
allow for the earlier ones (Newey and McFadden's two-step formula; Engle and Sheppard 2001).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.estimation.differences import central_differences
from varena.estimation.space import Space

_NUMERICAL: Any = None


@dataclass(frozen=True)
class Stage:
    """One likelihood that was maximised. Its functions take the whole parameter vector.

    Parameters
    ----------
    own : sequence of int
        The positions of the parameters that it estimated.
    terms : callable
        ``terms(x)`` is each day's log-likelihood, (days,).
    gradient : callable, optional
        ``gradient(x)`` is that of their sum with respect to its own parameters, (own,). By default
        it is found by central differences.
    given : sequence of int
        The positions of the earlier stages' parameters that it depends on.
    composite : bool
        Whether it sums likelihoods that overlap. Its parameters then have robust errors only.
    given_gradient : callable, optional
        ``given_gradient(x, weights)`` is the gradient of ``weights @ terms(x)`` with respect to the
        ``given`` parameters, (given,). It saves four passes over the data for each of them.
    """

    own: Sequence[int]
    terms: Callable[[Array], Array]
    gradient: Callable[[Array], Array] = _NUMERICAL
    given: Sequence[int] = ()
    composite: bool = False
    given_gradient: Callable[[Array, Array], Array] | None = None

    def __post_init__(self) -> None:
        if self.gradient is _NUMERICAL:
            object.__setattr__(self, "gradient", self._numerical_gradient)

    def _numerical_gradient(self, x: Array) -> Array:
        return np.array([daily.sum() for daily in central_differences(self.terms, x, self.own)])


@dataclass(frozen=True)
class Estimation:
    """How a fit was estimated, in whatever scale it worked in. Standard errors come from it.

    Parameters
    ----------
    space : Space
    x : (parameters,) array
        The estimates.
    stages : sequence of Stage
        The likelihoods, in the order in which they were maximised.
    report : callable
        ``report(x)`` gives what the fit's ``params`` would show for that vector.
    targeted : int
        How many more parameters were estimated outside the stages, say from sample moments. They
        count in AIC and BIC.
    note : str
        A sentence for the user on anything that the standard errors leave out.

    Examples
    --------
    The mean of four draws whose variance is known to be one has the standard error 1 / 2:

    >>> from varena import Parameter
    >>> draws, space = np.array([-1.0, 0.0, 1.0, 4.0]), Space([Parameter("mu", 0.0)])
    >>> stage = Stage([0], terms=lambda x: -((draws - x[0]) ** 2) / 2)
    >>> estimation = Estimation(space, np.array([1.0]), [stage], space.named)
    >>> round(infer(estimation).errors["hessian"]["mu"], 4)
    0.5
    """

    space: Space
    x: Array
    stages: Sequence[Stage]
    report: Callable[[Array], dict[str, float]]
    targeted: int = 0
    note: str = ""


@dataclass(frozen=True)
class Inference:
    """The standard errors of one estimation, and what tests of it need."""

    errors: dict[str, dict[str, float | None]]
    """Each parameter's standard error, under the keys ``hessian``, ``opg`` and ``robust``."""
    on_bound: tuple[str, ...]
    """Parameters on a bound or constraint. The errors hold that constraint fixed."""
    scores: dict[str, Array]
    """Each day's score (days,), for the parameters that are off their bounds."""


def infer(estimation: Estimation) -> Inference:
    """Compute the standard errors of the reported parameters, by the delta method."""
    from scipy.linalg import block_diag, null_space

    space, x = estimation.space, estimation.x
    active = space.active(x)
    constrained = np.abs(active).sum(axis=0) > 0
    pinned = np.abs(active[np.count_nonzero(active, axis=1) == 1]).sum(axis=0) > 0

    def jacobian_of(function: Callable[[Array], Array], positions: Sequence[int], m: int) -> Array:
        found = np.zeros((m, len(x)))
        if varied := [i for i in positions if not pinned[i]]:
            found[:, varied] = central_differences(function, x, varied).T
        return found

    # Each stage moves only along the directions that its bounds leave free.
    bases, scores, hessians, products = [], [], [], []
    own_scores: dict[str, Array] = {}
    for stage in (stage for stage in estimation.stages if len(stage.own)):
        own, days = list(stage.own), len(stage.terms(x))
        read = own if stage.given_gradient else [*own, *stage.given]
        free = null_space(active[:, own]) if constrained[own].any() else np.eye(len(own))
        daily = jacobian_of(stage.terms, read, days)
        second, product = jacobian_of(stage.gradient, read, len(own)), daily[:, own].T @ daily
        if stage.given_gradient:
            # Second derivatives are symmetric, so it is enough to move the stage's own parameters.
            moves = ~pinned[list(stage.given)]
            given = np.array(stage.given, int)[moves]
            total = _with_equal_weights(stage.given_gradient, days)
            second[:, given] = jacobian_of(total, own, len(moves))[np.ix_(moves, own)].T
            product[:, given] = [stage.given_gradient(x, daily[:, i])[moves] for i in own]
        bases.append(np.eye(len(x))[:, own] @ free)
        scores.append(daily[:, own] @ free)
        hessians.append(-free.T @ second)
        products.append(free.T @ product)
        own_scores |= {space.names[i]: daily[:, i].copy() for i in own if not constrained[i]}
    basis, score = np.hstack(bases), np.hstack(scores)
    hessian, outer = np.vstack(hessians) @ basis, np.vstack(products) @ basis

    # The scores are rescaled so that each stage's own outer product equals its Hessian.
    matched = score @ block_diag(
        *(
            _matrix_power(s.T @ s, -0.5) @ _matrix_power(b @ f, 0.5)
            for s, b, f in zip(scores, hessians, bases, strict=True)
        )
    )
    names = list(estimation.report(x))
    jacobian = jacobian_of(
        lambda v: np.array([*estimation.report(v).values()]), range(len(x)), len(names)
    )
    fixed = {space.names[i] for i in np.flatnonzero(pinned)}
    composite = {space.names[i] for s in estimation.stages if s.composite for i in s.own}
    errors = {}
    for kind, bread, meat in [
        ("hessian", hessian, matched),
        ("opg", outer, score),
        ("robust", hessian, score),
    ]:
        try:
            influence = jacobian @ basis @ np.linalg.solve(bread, meat.T)
        except np.linalg.LinAlgError:
            influence = np.full((len(names), 1), np.nan)
        std_errors = np.sqrt(np.square(influence).sum(axis=1)).tolist()
        missing = fixed if kind == "robust" else fixed | composite
        errors[kind] = {
            name: error if error > 0 and name not in missing else None
            for name, error in zip(names, std_errors, strict=True)
        }
    return Inference(errors, tuple(space.names[i] for i in np.flatnonzero(constrained)), own_scores)


def _with_equal_weights(
    gradient: Callable[[Array, Array], Array], days: int
) -> Callable[[Array], Array]:
    return lambda x: gradient(x, np.ones(days))


def _matrix_power(matrix: Array, exponent: float) -> Array:
    """Raise a symmetric matrix to a power. The result is NaN unless it is positive definite."""
    if not np.isfinite(matrix).all():
        return np.full_like(matrix, np.nan)
    eigenvalues, eigenvectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return (
        eigenvectors * np.where(eigenvalues > 0, eigenvalues, np.nan) ** exponent @ eigenvectors.T
    )
