"""One quasi-Newton optimiser for every likelihood.

It carries the optimum and its inverse Hessian from one window to the next, so a daily refit takes
two or three evaluations. Convergence is judged by the gain in log-likelihood that the best feasible
Newton step predicts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import copysign, hypot, inf, isfinite, sqrt

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.errors import FitError
from varena.estimation.differences import step_sizes
from varena.estimation.space import Space
from varena.estimation.steps import (
    MIN_DERIVATIVE,
    SUFFICIENT_GAIN,
    TOLERANCE,
    TRUSTED_UPDATES,
    bfgs_update,
    solve_qp_step,
)

Objective = Callable[[Array], tuple[float, Array | None]]

KINK_TOLERANCE = 2e-3
"""It replaces ``TOLERANCE`` where no step gains anything, as at a kink of an absolute value."""
RESTART_LOGLIK_GAIN = 3.0
"""A refit that gains this much may have a new global maximum, so the cold starts are tried too."""
RUNNER_UP_LOGLIK_GAP = 4.0
"""A local maximum within this much of the best is tracked too, since it may overtake."""
MAX_BACKTRACKS = 60
"""Each backtrack at least halves the step, which after so many is lost in rounding."""
MAX_GRADIENT = 1.3e154
"""A point counts as infeasible beyond this, where the gradient's square overflows."""
MAX_BEND = 1e-4
"""The most that the curvature may change the log-likelihood over a move that measures it."""
MAX_HESSIAN_AGE = 10
"""After this many refits for each parameter, the Hessian is computed again by differences."""
PROBE_EVERY = 8
"""The number of refits from one search for a new local maximum to the next."""


@dataclass(frozen=True)
class Optimum:
    """What ``maximise`` found. Pass it as ``previous`` for the next window.

    Its other fields (``evaluations``, ``inverse``, ``age`` and ``rival``) are the search's own, and
    may change between releases.

    Attributes
    ----------
    x : (parameters,) array
    value : float
        The log-likelihood at ``x``.
    converged : bool
    """

    x: Array
    value: float
    converged: bool
    evaluations: int
    """How often the objective was called."""
    inverse: Array
    """It estimates the inverse of minus the Hessian, with each reciprocal parameter inverted."""
    age: int = 0
    """The number of refits since the Hessian was last computed by differences."""
    rival: Optimum | None = None
    """The second highest local maximum, if it is close enough to overtake."""
    _refits: int = 0
    """The number of refits since the cold fit. It is counted only where there are probes."""
    _space: Space | None = None
    """The region in which ``x`` is known to lie."""


def maximise(
    objective: Objective,
    space: Space,
    previous: Optimum | None = None,
    starts: Callable[[], Iterable[Array]] | None = None,
    doubt: Callable[[Array], bool] | None = None,
    polish: bool = True,
    probes: Callable[[], Sequence[Array]] | None = None,
    information: Callable[[Array], Array] | None = None,
    hessian_ageing: int = 1,
) -> Optimum:
    """Maximise a log-likelihood within bounds and linear constraints.

    Parameters
    ----------
    objective : callable
        ``objective(x)`` gives the log-likelihood (a sum over days, not a mean) and a new array
        (parameters,) with its gradient. None for the gradient means finite differences. A value
        that is not finite marks a point as infeasible.
    space : Space
    previous : Optimum, optional
        The last window's result, for a warm start.
    starts : callable, optional
        ``starts()`` gives the starting vectors of a cold fit; by default ``space.start``. A warm
        refit uses them only if it fails, gains a lot, or ends where ``doubt`` holds.
    doubt : callable, optional
        ``doubt(x)`` says whether a refit may be stuck at ``x``, say with a parameter unidentified.
    polish : bool
        Spend a few more evaluations on the last digits of a cold fit.
    probes : callable, optional
        ``probes()`` gives starting vectors, of which every eighth refit tries one, in turn. Give it
        where new local maxima tend to appear.
    information : callable, optional
        ``information(x)`` is a cheap estimate (m, m) of minus the Hessian for the first m
        parameters, none of them reciprocal. A cold start then differences only the other rows.
    hessian_ageing : int
        The Hessian is computed again after ten refits for each parameter, and this refit counts as
        that many. Give more than 1 where the Hessian changes quickly from window to window.

    Raises
    ------
    FitError
        If the likelihood is not finite at any starting point.

    Examples
    --------
    >>> from varena import Parameter
    >>> space = Space([Parameter("a", 0.1), Parameter("b", 0.1)], [({"a": 1, "b": 1}, 1.0)])
    >>> best = maximise(lambda x: (-((x - [0.4, 1.0]) ** 2).sum(), None), space)
    >>> best.converged, best.x.round(6).tolist()
    (True, [0.2, 0.8])
    """
    search = _Search(objective, space, information)
    if not search.size:
        value = objective(space.start)[0]
        return Optimum(space.start, value, isfinite(value), 1, np.empty((0, 0)))
    maxima: list[Optimum] = []
    warm_start_suffices = False
    refits = previous._refits + 1 if previous and probes else 0
    if previous is not None and (local := search.ascend(previous.x, previous, (), hessian_ageing)):
        warm_start_suffices = (
            local.converged
            and search.gained < RESTART_LOGLIK_GAIN
            and not (doubt and doubt(local.x))
        )
        if warm_start_suffices and previous.rival is None and not probes:
            return local
        maxima.append(local)
        if previous.rival and (rival := search.ascend(previous.rival.x, previous.rival)):
            maxima.append(rival)
    if not warm_start_suffices:
        with np.errstate(all="ignore"):
            for x in starts() if starts else [space.start]:
                if local := search.ascend(x, None, _basins(maxima, space)):
                    maxima.append(local)
        # A warm start can stall so far down that it must not win merely for having converged.
        lowest = min(search.cold_start_values, default=-inf)
        maxima = [local for local in maxima if local.value >= lowest]
    elif probes and refits % PROBE_EVERY == 0 and len(points := probes()):
        probe = points[refits // PROBE_EVERY % len(points)]
        with np.errstate(all="ignore"):
            if local := search.ascend(probe, None, _basins(maxima, space)):
                maxima.append(local)
    if not maxima:
        raise FitError("the likelihood is not finite at any starting point")
    # If maxima tie within the tolerance the first wins, so that rounding cannot decide.
    best = maxima[0]
    for local in maxima[1:]:
        if (local.converged, local.value - 5 * TOLERANCE) > (best.converged, best.value):
            best = local
    if polish and previous is None and best.converged:
        best = search.polish(best)
    runners_up = [
        p for p in maxima if p.converged and 1e-3 < best.value - p.value < RUNNER_UP_LOGLIK_GAP
    ]
    rival = max(runners_up, key=lambda local: local.value, default=None)
    return replace(best, evaluations=search.evaluations, rival=rival, _refits=refits)


def _basins(maxima: Iterable[Optimum], space: Space) -> list[_Basin]:
    """Return the basin of each interior maximum. A search that enters one can stop.

    On a bound, the likelihood may be flat along a parameter that leads to a higher maximum.
    """
    return [
        _Basin(local, space)
        for local in maxima
        if local.converged and not any(space._is_binding(local.x).tolist())
    ]


class _Basin:
    """The neighbourhood of a local maximum in which the likelihood is as good as quadratic."""

    def __init__(self, local: Optimum, space: Space) -> None:
        self.x, self.value, self.inverse = (
            space.invert_reciprocals(local.x),
            local.value,
            local.inverse,
        )

    def contains(self, x: Array, value: float) -> bool:
        drop = self.value - value
        if not 0 < drop < 0.5:
            return False
        move = x - self.x
        return bool(abs(move @ np.linalg.solve(self.inverse, move) / 2 - drop) < 0.2 * drop)


class _Search:
    """A BFGS search in the optimiser's coordinates, in which some parameters are reciprocals."""

    def __init__(
        self,
        objective: Objective,
        space: Space,
        information: Callable[[Array], Array] | None = None,
    ) -> None:
        self.objective = objective
        self.information = information
        self.space = space
        self.size = size = len(space.names)
        self.work = np.empty((2 * size + 5, size + 1))
        self.evaluations = 0
        self.gained = 0.0
        self.cold_start_values: list[float] = []

    def ascend(
        self,
        start: Array,
        previous: Optimum | None,
        basins: Sequence[_Basin] = (),
        ageing: int = 1,
    ) -> Optimum | None:
        """Climb from ``start`` to the nearest local maximum. Every fit and refit runs this loop.

        It starts with the inverse Hessian of ``previous``, if that is given and not too old. It
        returns None if the start is infeasible, or if the search enters one of the ``basins``.
        """
        space, size = self.space, self.size
        x = space.invert_reciprocals(start)
        if previous is None or (
            previous._space is not space
            and (space.constraint_matrix @ x > space.constraint_bounds + 1e-9).any()
        ):
            x = self._newton_step(np.eye(size), np.zeros(size), np.array(x, float))[0]
        value, gradient = self._evaluate(x)
        if not isfinite(value):
            return None
        initial_value = value
        if previous is None:
            self.cold_start_values.append(value)
        age = previous.age + ageing if previous else 0
        if previous is None or age > MAX_HESSIAN_AGE * size:
            information = None
            if self.information and previous is None:
                information = self.information(space.invert_reciprocals(x))
            inverse = self._inverse_hessian(x, gradient, information)
            # An approximate Hessian counts as old, so it is computed again before a failure.
            age = 0 if information is None else 1
        else:
            inverse = previous.inverse.copy()
        updates, overshoots, trusted, converged = 0, 0, TRUSTED_UPDATES + size, False
        for _ in range(300 + 30 * size):
            trial, gain, derivative = self._newton_step(inverse, gradient, x)
            if abs(gain) < TOLERANCE and updates <= trusted:
                converged = True
                break
            if previous is None and gain > 1:  # Far from a maximum Newton's step overshoots.
                trial, derivative = self._damp(x, trial, derivative)
            found = self._line_search(x, trial, value, derivative) if gain >= TOLERANCE else None
            if found:
                new_x, value, new_gradient = found
                concave = bfgs_update(inverse, x, new_x, gradient, new_gradient, self.work)
                x, gradient, updates = new_x, new_gradient, updates + 1
                if basins and any(basin.contains(x, value) for basin in basins):
                    return None
                if not concave and new_x is trial:  # The full step was too short, so try longer.
                    inverse *= 2
                # Steps that overshoot time after time show that the curvature has outrun BFGS.
                overshoots = overshoots + 1 if new_x is not trial and gain > 1 else 0
                if updates < 30 + 6 * size and overshoots <= size // 2:
                    continue
            elif updates == 0 and age == 0:
                converged = abs(gain) < KINK_TOLERANCE
                break
            inverse, age, updates, overshoots = self._inverse_hessian(x, gradient), 0, 0, 0
        self.gained = value - initial_value
        x = space.invert_reciprocals(x)
        return Optimum(x, value, converged, self.evaluations, inverse, age, _space=space)

    def polish(self, local: Optimum) -> Optimum:
        """Take a few more steps, to fix the estimates to more digits than a forecast needs."""
        x, inverse = self.space.invert_reciprocals(local.x), local.inverse.copy()
        value, gradient = self._evaluate(x)
        for _ in range(8):
            trial, gain, _ = self._newton_step(inverse, gradient, x)
            if not gain > 1e-13:
                break
            new_value, new_gradient = self._evaluate(trial)
            if not new_value >= value - 1e-13 * abs(value):
                break
            bfgs_update(inverse, x, trial, gradient, new_gradient, self.work)
            x, value, gradient = trial, new_value, new_gradient
        return replace(local, x=self.space.invert_reciprocals(x), value=value)

    def _newton_step(self, inverse: Array, gradient: Array, x: Array) -> tuple[Array, float, float]:
        """Return the best feasible point, its predicted gain and the directional derivative."""
        space, trial = self.space, np.empty(len(x))
        gain, derivative = solve_qp_step(
            inverse,
            gradient,
            x,
            space.constraint_matrix,
            space.constraint_bounds,
            space.search_lower,
            space.search_upper,
            trial,
            self.work,
        )
        return trial, gain, derivative

    def _damp(self, x: Array, trial: Array, derivative: float) -> tuple[Array, float]:
        """Shorten a step and its derivative, so that it goes only part way to a lower bound."""
        excess = 1.4 * max(((x - trial) / (x - self.space.search_lower + 1e-6)).tolist())
        if excess > 1:
            return x + (trial - x) / excess, derivative / excess
        return trial, derivative

    def _line_search(
        self, x: Array, trial: Array, value: float, derivative: float
    ) -> tuple[Array, float, Array] | None:
        """Backtrack until Armijo's condition holds. The region is convex, so it stays feasible."""
        for _ in range(MAX_BACKTRACKS):
            if not MIN_DERIVATIVE < derivative < inf:
                break
            new_value, gradient = self._evaluate(trial)
            if new_value >= value + SUFFICIENT_GAIN * derivative:
                return trial, new_value, gradient
            share = min(0.5, max(0.1, 0.5 * derivative / (derivative + value - new_value)))
            trial, derivative = x + share * (trial - x), share * derivative
        return None

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        """Return the log-likelihood and its gradient in the optimiser's coordinates."""
        self.evaluations += 1
        space = self.space
        natural = space.invert_reciprocals(x) if space._reciprocals else x
        value, gradient = self.objective(natural)
        if not isfinite(value):
            return -inf, x
        if gradient is None:
            gradient = self._numerical_gradient(x, value)
        else:
            for i in space._reciprocals:
                gradient[i] *= -natural[i] * natural[i]
        return (value, gradient) if hypot(*gradient.tolist()) < MAX_GRADIENT else (-inf, x)

    def _numerical_gradient(self, x: Array, value: float) -> Array:
        """Compute the gradient by second-order differences, which are one-sided at a bound."""
        space, gradient = self.space, np.empty(len(x))
        for i, move in enumerate(np.diag(step_sizes(x))):
            inward = int(x[i] - move[i] < space.search_lower[i]) - int(
                x[i] + move[i] > space.search_upper[i]
            )
            moves = (inward * move, 2 * inward * move) if inward else (move, -move)
            near, far = (self.objective(space.invert_reciprocals(x + shift))[0] for shift in moves)
            difference = inward * (4 * near - far - 3 * value) if inward else near - far
            gradient[i] = difference / (2 * move[i])
        return gradient

    def _hessian_row(self, x: Array, gradient: Array, i: int) -> Array | float:
        """Return minus the change in the gradient for a unit of parameter ``i``.

        The move is uphill, so that a maximum at a kink shows as a high curvature. It is shortened
        while it is long for that curvature, as for a variance at its floor on a pegged rate.
        """
        centre, slope = float(x[i]), float(gradient[i])
        lower, upper = self.space.search_lower[i], self.space.search_upper[i]
        step = copysign(2e-6 * max(abs(centre), 0.1), slope)
        for move in (step, -step):
            while lower <= centre + move <= upper:
                moved = x.copy()
                moved[i] += move
                value, new_gradient = self._evaluate(moved)
                if not isfinite(value):
                    break
                bend = abs((slope - new_gradient[i]) * move)
                if bend < MAX_BEND or abs(move) < 1e-10 * max(abs(centre), 1e-6):
                    return (gradient - new_gradient) / move
                move *= 0.1 * sqrt(MAX_BEND / bend)
        return 0.0

    def _inverse_hessian(
        self, x: Array, gradient: Array, information: Array | None = None
    ) -> Array:
        """Difference the gradient, and invert minus the Hessian after making it definite."""
        space, size = self.space, len(x)
        hessian = np.zeros((size, size))  # It holds minus the Hessian.
        first = 0 if information is None else len(information)
        for i in range(first, size):
            hessian[i] = self._hessian_row(x, gradient, i)
        if information is not None:
            hessian[:first] = np.hstack([information, hessian[first:, :first].T])
        scales = np.sqrt(np.maximum(np.abs(hessian.diagonal()), 1e-2))
        hessian = (hessian + hessian.T) / (2 * scales * scales[:, None])
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        if (
            eigenvalues[0] <= 0
            and (on_bound := (x <= space.search_lower) | (x >= space.search_upper)).any()
        ):
            # A maximum on a bound need be concave only in the parameters that are free.
            hessian[on_bound, :] = hessian[:, on_bound] = 0
            hessian[on_bound, on_bound] = 1
            eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        eigenvectors /= scales[:, None]
        return np.ascontiguousarray(
            eigenvectors / np.maximum(np.abs(eigenvalues), 1e-7) @ eigenvectors.T
        )
