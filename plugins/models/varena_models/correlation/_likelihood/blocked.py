"""The likelihood of standardised series z (assets, days) under constant or dynamic correlation.

``x`` holds the process's parameters and then the distribution's. The days are taken in blocks of
bounded size, and the gradient is exact: it goes back through the recursion and the targets.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from varena import Array, EllipticalDistribution, sum_logs
from varena_models.correlation._likelihood import kernels
from varena_models.correlation._likelihood.pair import pair_loglik
from varena_models.correlation._target import moments, normalise, pull_normalise, shrink, whitener

if TYPE_CHECKING:
    from varena_models.correlation._likelihood.simd import Pass

BLOCK = 50_000
"""How many numbers a block of matrices may hold, so that it stays in the processor's cache."""
SINGLE_PASS = 8
"""From this many assets one pass forward is faster than blocks, where z needs no derivative."""
TILED = 24
"""From this many assets a block's matrices are inverted faster in tiles."""


@dataclass(frozen=True)
class Rule:
    """The recursion at given parameters. ``q`` may have a leading axis of paths."""

    a: float
    b: float
    g: float
    intercept: Array
    corrected: bool = False

    def advance(self, q: Array, z: Array) -> Array:
        """Tomorrow's Q, from today's and from today's standardised returns."""
        if self.corrected:
            z = z * np.sqrt(q.diagonal(0, -2, -1))
        left, right = z[..., :, None], z[..., None, :]
        return kernels.news(self.intercept, self.a, self.g, left, right) + self.b * q


@dataclass
class Slopes:
    """The likelihood's derivatives. The last two are None where they are not needed."""

    weights: Array
    intercept: Array
    target: Array
    drivers: Any
    z: Any


class Constant:
    """Bollerslev's constant correlation, and the base of the processes that move."""

    names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, z: Array, shrinkage: float = 0.0) -> None:
        self.z, self.shrinkage = z, shrinkage
        self.target = shrink(moments(z), shrinkage)
        self.whitener = whitener(self.target)

    def weights(self, x: Array) -> tuple[float, float, float]:
        """a, b and g."""
        return 0.0, 0.0, 0.0

    def end(self, x: Array) -> tuple[Rule, Array]:
        """The recursion, and Q on the day after the window."""
        return Rule(0.0, 0.0, 0.0, self.target), self.target

    def variances(self, x: Array, loadings: Array) -> Array:
        """Each day's v'Rv, for loadings v (assets, days)."""
        return np.einsum("it,it->t", normalise(self.target) @ loadings, loadings)

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        """Each day's log-likelihood."""
        _, squares, log_determinant = self._whitened()
        return dist.radial_terms(x, len(self.z), squares) - log_determinant / 2

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None
    ) -> tuple[float, Array]:
        """The sum of ``terms`` and its gradient. Without shrinkage it can also write ``d_z``."""
        assets, days = self.z.shape
        white, squares, log_determinant = self._whitened()
        gradient, d_squares = np.empty(len(x)), np.empty(days)
        value = dist.radial_loglik(x, assets, squares, gradient, d_squares)
        if d_z is not None:
            root = self._root()
            solved = root @ white
            weighted = solved * d_squares
            d_correlation = -days / 2 * root @ root.T - weighted @ solved.T
            d_z[:] = 2 * weighted + 2 / days * pull_normalise(self.target, d_correlation) @ self.z
        return value - days * log_determinant / 2, gradient

    def _root(self) -> Array:
        return np.sqrt(self.target.diagonal())[:, None] * self.whitener

    def _whitened(self) -> tuple[Array, Array, float]:
        root = self._root()
        white = root.T @ self.z
        return white, np.einsum("it,it->t", white, white), -2 * np.linalg.slogdet(root)[1]


class Dynamic(Constant):
    """Engle's recursion."""

    names: ClassVar[tuple[str, ...]] = ("a", "b")
    corrected: ClassVar[bool] = False
    falls_target: Array = np.zeros((2, 2))
    """With ``reach``, what a pair's pass reads where the process has no asymmetry."""
    reach = 1.0

    def __init__(self, z: Array, shrinkage: float = 0.0) -> None:
        self.z = self.drivers = z
        self.target, self.shrinkage = shrink(moments(z), shrinkage), shrinkage
        assets, days = z.shape
        self._elements = assets * (assets + 1) // 2
        length = max(BLOCK // (self._elements + assets + 1) // 32, 1) * 32
        self._spans = [slice(first, first + length) for first in range(0, days, length)]
        self._last: tuple[tuple[float, ...], Rule, Array] | None = None

    def weights(self, x: Array) -> tuple[float, float, float]:
        return float(x[0]), float(x[1]), 0.0

    def end(self, x: Array) -> tuple[Rule, Array]:
        if self._last is None or self._last[0] != self.weights(x):
            for _ in self._blocks(self._rule(x)):
                pass
        assert self._last is not None
        return self._last[1:]

    def variances(self, x: Array, loadings: Array) -> Array:
        found = np.zeros(self.z.shape[1])
        for span, _, block in self._blocks(self._rule(x)):
            kernels.quadratic(block, loadings[:, span].copy(), found[span])
        return found

    def terms(self, x: Array, dist: EllipticalDistribution) -> Array:
        found, theta = np.empty(self.z.shape[1]), x[len(self.names) :]
        for span, _, block in self._blocks(self._rule(x)):
            work, pivots = _sweep(block, _part(self.z, span), False)
            radial = dist.radial_terms(theta, len(self.z), -work[-1])
            found[span] = radial - np.log(pivots).sum(axis=0) / 2
        return found

    def loglik(
        self, x: Array, dist: EllipticalDistribution, d_z: Array | None = None
    ) -> tuple[float, Array]:
        rule, assets, own = self._rule(x), len(self.z), len(self.names)
        if d_z is None and not self.corrected and not 2 < assets < SINGLE_PASS:
            return self._single_pass(rule, x[own:], dist)
        if d_z is None and self.corrected:
            d_z = np.empty_like(self.z)
        d_drivers = None if d_z is None else np.empty_like(self.z)
        d_state, d_intercept = np.zeros((2, assets, assets))
        value, gradient, d_weights = 0.0, np.zeros(len(x)), np.zeros(3)
        d_theta = np.empty(len(x) - own)
        for span, block in self._blocks_backward(rule):
            z, drivers = _part(self.z, span), _part(self.drivers, span)
            work, pivots = _sweep(block, z, True)
            d_squares, direct = np.empty(z.shape[1]), np.empty(z.shape)
            value += dist.radial_loglik(x[own:], assets, -work[-1], d_theta, d_squares)
            value -= sum_logs(pivots[1:].ravel()) / 2
            gradient[own:] += d_theta
            kernels.pull_back(
                rule.b, block, work, z, drivers, d_squares, direct, d_state, d_intercept, d_weights
            )
            if d_z is not None and d_drivers is not None:
                pulled = np.zeros(z.shape)
                kernels.pull_drivers(rule.a, rule.g, work, drivers, pulled)
                d_z[:, span], d_drivers[:, span] = direct, pulled
        d_weights[:2] -= np.vdot(d_intercept, self.target)
        d_target = (1 - rule.a - rule.b) * d_intercept + d_state
        self._pull_targets(rule, Slopes(d_weights, d_intercept, d_target, d_drivers, d_z))
        gradient[:own] = d_weights[:own]
        return value, gradient

    def _single_pass(
        self, rule: Rule, theta: Array, dist: EllipticalDistribution
    ) -> tuple[float, Array]:
        weights = rule.a, rule.b, rule.g
        value, found, q = (
            pair_loglik(weights, self.target, self.falls_target, self.z, dist, theta)
            if len(self.z) == 2
            else self._pass.loglik(weights, dist, theta)
        )
        self._last = weights, rule, q
        if len(self.names) == 2:
            return value, np.concatenate([found[:2], found[3:]])
        found[2] /= self.reach
        return value, found

    @cached_property
    def _pass(self) -> Pass:
        from varena_models.correlation._likelihood.simd import Pass

        if len(self.names) == 2:
            return Pass([self.z], [self.target])
        return Pass([self.z, np.minimum(self.z, 0.0)], [self.target, self.falls_target])

    def _rule(self, x: Array) -> Rule:
        a, b, g = self.weights(x)
        return Rule(a, b, g, (1 - a - b) * self.target, self.corrected)

    def _pull_targets(self, rule: Rule, d: Slopes) -> None:
        """Finish ``d.weights`` and ``d.z`` with what passes through the drivers and targets."""
        if d.z is not None:
            d.z += d.drivers + 2 / self.z.shape[1] * d.target @ self.z

    def _block(self, rule: Rule, span: slice, state: Array) -> Array:
        drivers = _part(self.drivers, span)
        block = np.empty((self._elements, drivers.shape[1]))
        kernels.recurse(rule.a, rule.b, rule.g, rule.intercept, drivers, state, block)
        return block

    def _blocks(self, rule: Rule) -> Iterator[tuple[slice, Array, Array]]:
        """Each block's days, its first Q, and all its Qs."""
        state = self.target
        for span in self._spans:
            first, state = state, state.copy()
            yield span, first, self._block(rule, span, state)
        self._last = (rule.a, rule.b, rule.g), rule, state

    def _blocks_backward(self, rule: Rule) -> Iterator[tuple[slice, Array]]:
        """The blocks from the last to the first; all but the last are computed twice."""
        firsts = []
        for span, first, block in self._blocks(rule):
            firsts.append((span, first))
            last = span, block
        yield last
        for span, first in reversed(firsts[:-1]):
            yield span, self._block(rule, span, first.copy())


def _part(series: Array, span: slice) -> Array:
    return np.ascontiguousarray(series[:, span])


def _sweep(block: Array, z: Array, invert: bool) -> tuple[Array, Array]:
    assets, days = z.shape
    work, pivots = _aligned(len(block) + assets + 1, days), np.empty(z.shape)
    kernels.surround(block, z, work)
    if assets < TILED:
        kernels.sweep(block, invert, work, pivots, _aligned(assets + 1, days))
    else:
        from varena_models.correlation._likelihood.tiles import sweep_tiles

        sweep_tiles(block, invert, work, pivots)
    return work, pivots


def _aligned(rows: int, days: int) -> Array:
    """An empty array that starts on a cache line, if it is large enough for that to matter."""
    if rows < 32:
        return np.empty((rows, days))
    spare = np.empty(rows * days + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: rows * days].reshape(rows, days)
