"""One quasi-Newton optimiser for every likelihood.

It carries the optimum and its curvature from one window to the next, so a daily refit takes two or
three passes. Convergence is judged by the gradient: by the gain in log-likelihood that the best
feasible Newton step predicts.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np

from varena.contracts.plugin import Array
from varena.errors import FitError
from varena.estimation.space import Space
from varena.estimation.steps import invert, learn, propose, restrain

Objective = Callable[[Array], tuple[float, Array | None]]

TOLERANCE = 4e-6
"""The predicted gain in log-likelihood below which a fit has converged."""
KINK_TOLERANCE = 2e-3
"""The same, where no step gains anything, as at a kink of an absolute value."""
UPHEAVAL = 3.0
"""A refit that gains this much may have a new highest peak, so the cold starts are tried too."""
RIVALRY = 4.0
"""A lower peak within this much of the best is followed too, since it may overtake."""
PROBE_EVERY = 8
"""Refits from one probe for a new peak to the next."""


@dataclass(frozen=True)
class Optimum:
    x: Array
    value: float
    converged: bool
    evaluations: int
    inverse: Array
    """The inverse of minus the Hessian, in the optimiser's coordinates."""
    age: int = 0
    """Refits since the curvature was last measured."""
    rival: Optimum | None = None
    _refits: int = 0
    """Refits since the cold fit; counted only where there are probes."""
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
) -> Optimum:
    """Maximise a log-likelihood (a sum over days, not a mean) within a space.

    ``objective(x)`` gives the value and a new array with the gradient; None for the gradient
    means finite differences, and a value that is not finite marks a point as infeasible.
    ``starts()`` gives the cold starting points. With a ``previous`` optimum they are used only if
    the refit fails, moves far, or ends where ``doubt(x)`` holds, say with a parameter unidentified.
    ``polish`` spends a few more passes on the last digits of a cold fit.
    Where new peaks tend to rise unseen, every few refits also try one of ``probes()``, in turn.
    ``information(x)`` is a cheap estimate of minus the Hessian for the first parameters, none of
    them reciprocal. A cold start uses it, and spends a pass only on each of the others.
    """
    search = _Search(objective, space, information)
    if not len(space):
        value = objective(space.start)[0]
        return Optimum(space.start, value, isfinite(value), 1, np.empty((0, 0)))
    peaks: list[Optimum] = []
    settled, refits = False, previous._refits + 1 if previous and probes else 0
    if previous is not None and (peak := search.climb(previous.x, previous)):
        settled = peak.converged and search.gained < UPHEAVAL and not (doubt and doubt(peak.x))
        if settled and previous.rival is None and not probes:
            return peak
        peaks.append(peak)
        if previous.rival and (rival := search.climb(previous.rival.x, previous.rival)):
            peaks.append(rival)
    if not settled:
        with np.errstate(all="ignore"):
            for x in starts() if starts else [space.start]:
                peaks += filter(None, [search.climb(x, None, peaks)])
    elif probes and refits % PROBE_EVERY == 0 and len(points := probes()):
        with np.errstate(all="ignore"):
            peaks += filter(
                None, [search.climb(points[refits // PROBE_EVERY % len(points)], None, peaks)]
            )
    if not peaks:
        raise FitError("the likelihood is not finite at any starting point")
    # Of peaks that tie within the tolerance the first wins, so that rounding cannot choose.
    best = peaks[0]
    for peak in peaks[1:]:
        if (peak.converged, peak.value - 5 * TOLERANCE) > (best.converged, best.value):
            best = peak
    if polish and previous is None and best.converged:
        best = search.polish(best)
    rivals = [p for p in peaks if p.converged and 1e-3 < best.value - p.value < RIVALRY]
    rival = max(rivals, key=lambda peak: peak.value, default=None)
    return replace(best, evaluations=search.evaluations, rival=rival, _refits=refits)


def _is_round(peak: Optimum, space: Space) -> bool:
    """On a bound, a peak may be flat along a parameter that leads to a higher one."""
    return peak.converged and not len(space.active(peak.x))


class _Top:
    """The top of a peak, where the likelihood is as good as quadratic."""

    def __init__(self, peak: Optimum, space: Space) -> None:
        self.x, self.value, self.inverse = space.flip(peak.x), peak.value, peak.inverse

    def holds(self, x: Array, value: float) -> bool:
        drop = self.value - value
        if not 0 < drop < 0.5:
            return False
        move = x - self.x
        return bool(abs(move @ np.linalg.solve(self.inverse, move) / 2 - drop) < 0.2 * drop)


class _Search:
    """Works in the optimiser's coordinates, where some parameters are inverted."""

    def __init__(
        self,
        objective: Objective,
        space: Space,
        information: Callable[[Array], Array] | None = None,
    ) -> None:
        self.objective = objective
        self.information = information
        self.space = space
        self.work = np.empty((2 * len(space) + 5, len(space) + 1))
        self.evaluations = 0
        self.gained = 0.0

    def climb(
        self, start: Array, warm: Optimum | None, found_before: Sequence[Optimum] = ()
    ) -> Optimum | None:
        """Ascend to the nearest peak; None if the start is infeasible or leads to a known one."""
        space, size = self.space, len(self.space)
        known_tops = [_Top(peak, space) for peak in found_before if _is_round(peak, space)]
        x = space.flip(start)
        if warm is None or (
            warm._space is not space and (space.rows @ x > space.caps + 1e-9).any()
        ):
            x = self._propose(np.eye(size), np.zeros(size), np.array(x, float))[0]
        value, gradient = self._evaluate(x)
        if not isfinite(value):
            return None
        first = value
        age = warm.age + 1 if warm else 0
        if warm is None or age > 10 * size:
            known = self.information(space.flip(x)) if self.information and not warm else None
            # An estimate counts as old, so that it is measured before a failure is believed.
            inverse, age = self._curvature(x, gradient, known), int(known is not None)
        else:
            inverse = warm.inverse.copy()
        # Updates can leave the curvature too large, and so the gain too small: after many, it is
        # measured afresh before convergence is believed.
        updates, trusted, converged = 0, 4 + size, False
        for _ in range(300 + 30 * size):
            trial, gain, slope = self._propose(inverse, gradient, x)
            if abs(gain) < TOLERANCE and updates <= trusted:
                converged = True
                break
            if warm is None and gain > 1:  # Far from a peak Newton's step overshoots.
                slope *= restrain(x, space.floor, trial)
            found = self._line(x, trial, value, slope) if gain >= TOLERANCE else None
            if found:
                new_x, value, new_gradient = found
                concave = learn(inverse, x, new_x, gradient, new_gradient, self.work)
                x, gradient, updates = new_x, new_gradient, updates + 1
                if known_tops and any(top.holds(x, value) for top in known_tops):
                    return None
                if not concave and new_x is trial:  # A step that was cut needs no more length.
                    inverse *= 2
                if updates < 30 + 6 * size:
                    continue
            elif updates == 0 and age == 0:
                converged = abs(gain) < KINK_TOLERANCE
                break
            inverse, age, updates = self._curvature(x, gradient), 0, 0
        self.gained = value - first
        return Optimum(
            space.flip(x), value, converged, self.evaluations, inverse, age, _space=space
        )

    def polish(self, peak: Optimum) -> Optimum:
        """A few more steps, which fix the estimates to many more digits than a forecast needs."""
        x, inverse = self.space.flip(peak.x), peak.inverse.copy()
        value, gradient = self._evaluate(x)
        for _ in range(8):
            trial, gain, _ = self._propose(inverse, gradient, x)
            if not gain > 1e-13:
                break
            new_value, new_gradient = self._evaluate(trial)
            if not new_value >= value - 1e-13 * abs(value):
                break
            learn(inverse, x, trial, gradient, new_gradient, self.work)
            x, value, gradient = trial, new_value, new_gradient
        return replace(peak, x=self.space.flip(x), value=value)

    def _propose(self, inverse: Array, gradient: Array, x: Array) -> tuple[Array, float, float]:
        space, trial = self.space, np.empty(len(x))
        gain, slope = propose(
            inverse,
            gradient,
            x,
            space.rows,
            space.caps,
            space.floor,
            space.ceiling,
            trial,
            self.work,
        )
        return trial, gain, slope

    def _line(
        self, x: Array, trial: Array, value: float, slope: float
    ) -> tuple[Array, float, Array] | None:
        """Shorten the step until it gains enough. The region is convex, so it stays feasible."""
        while slope > 1e-9:
            new_value, gradient = self._evaluate(trial)
            if new_value >= value + 1e-4 * slope:
                return trial, new_value, gradient
            share = min(0.5, max(0.1, 0.5 * slope / (slope + value - new_value)))
            trial, slope = x + share * (trial - x), share * slope
            if not isfinite(slope):
                break
        return None

    def _evaluate(self, x: Array) -> tuple[float, Array]:
        self.evaluations += 1
        space = self.space
        natural = space.flip(x)
        value, gradient = self.objective(natural)
        if not isfinite(value):
            return -inf, x
        if gradient is None:
            gradient = self._differences(x, value)
        elif space.inverted.size:
            gradient[space.inverted] *= -(natural[space.inverted] ** 2)
        return (value, gradient) if isfinite(gradient.dot(gradient)) else (-inf, x)

    def _differences(self, x: Array, value: float) -> Array:
        """The gradient by second-order differences, one-sided at a bound."""
        space, gradient = self.space, np.empty(len(x))
        for i, move in enumerate(np.diag(1e-5 * np.maximum(np.abs(x), 1e-2))):
            inward = (x[i] - move[i] < space.floor[i]) * 1 - (x[i] + move[i] > space.ceiling[i])
            moves = (inward * move, 2 * inward * move) if inward else (move, -move)
            near, far = (self.objective(space.flip(x + shift))[0] for shift in moves)
            rise = inward * (4 * near - far - 3 * value) if inward else near - far
            gradient[i] = rise / (2 * move[i])
        return gradient

    def _curvature(self, x: Array, gradient: Array, known: Array | None = None) -> Array:
        """The inverse of minus the Hessian, from differences of the gradient, made definite."""
        space, size = self.space, len(x)
        bend = np.zeros((size, size))
        first = 0 if known is None else len(known)
        for i, centre in enumerate(x.tolist()[first:], first):
            step = 2e-6 * max(abs(centre), 0.1)
            for move in (step, -step):
                if space.floor[i] <= centre + move <= space.ceiling[i]:
                    moved = x.copy()
                    moved[i] += move
                    value, new_gradient = self._evaluate(moved)
                    if isfinite(value):
                        bend[i] = (gradient - new_gradient) / move
                        break
        if known is not None:
            bend[:first] = np.hstack([known, bend[first:, :first].T])
        if invert(bend, inverse := np.empty((size, size))):
            return inverse
        spread = np.sqrt(np.maximum(np.abs(bend.diagonal()), 1e-2))
        bend = (bend + bend.T) / (2 * spread * spread[:, None])
        sizes, axes = np.linalg.eigh(bend)
        if sizes[0] <= 0 and (held := (x <= space.floor) | (x >= space.ceiling)).any():
            # A peak on a bound need be concave only in the parameters that are free.
            bend[held, :] = bend[:, held] = 0
            bend[held, held] = 1
            sizes, axes = np.linalg.eigh(bend)
        axes /= spread[:, None]
        return np.ascontiguousarray(axes / np.maximum(np.abs(sizes), 1e-7) @ axes.T)
