"""The likelihood of a matrix recursion on one window, with its exact gradient.

Days are taken in blocks that fit the processor's cache. Only each block's first covariance is
kept on the way forward, and the block is run again on the way back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import varena
from varena import Array, Space
from varena_models._levels import LevelEffect
from varena_models.vech import _kernels as kernels
from varena_models.vech._parts import Layout, square, triangle
from varena_models.vech._recursion import BlockOfDays, MatrixRecursion

BLOCK = 30_000
"""The most numbers in a block of covariances."""

Guess = dict[str, Any]
"""Parameters for scaled returns, by name: whole matrices, and the others one by one."""


@dataclass
class Pass:
    """The window at one parameter vector. Arrays of shocks are (assets, days)."""

    recursion: MatrixRecursion
    target: Array
    """The packed mean of the drivers' products, which opens the recursion."""
    shocks: Array
    """Divided by the level factors, so that their covariance is the recursion's."""
    drivers: Array
    factors: Array | None

    def spans(self) -> list[slice]:
        days = self.shocks.shape[1]
        count = math.ceil(days / max(BLOCK // len(self.target), 48))
        length = math.ceil(days / count / 16) * 16
        return [slice(first, min(first + length, days)) for first in range(0, days, length)]

    def block(self, span: slice, before: Array) -> BlockOfDays:
        if span.start:
            lagged = self.drivers[:, span.start - 1 : span.stop - 1].copy()
        else:
            lagged = np.zeros((len(self.drivers), span.stop))
            lagged[:, 1:] = self.drivers[:, : span.stop - 1]
        return self.recursion.forward(before, lagged, opening=not span.start)

    def blocks(self) -> Iterator[tuple[slice, BlockOfDays]]:
        before = self.target
        for span in self.spans():
            block = self.block(span, before)
            before = block.covariances[:, -1:].copy()
            yield span, block


def _solve(block: BlockOfDays, shocks: Array) -> tuple[Array, Array, Array, Array] | None:
    """Each day's -H^-1, pivots, -H^-1 e and e' H^-1 e; None unless H is positive definite."""
    inverses, shocks = block.covariances.copy(), np.ascontiguousarray(shocks)
    pivots, solved = np.empty(shocks.shape), np.empty(shocks.shape)
    if not kernels.invert(inverses, pivots, solved):
        return None
    kernels.matrix_vector(inverses, np.ones((len(inverses), 1)), False, shocks, solved)
    return inverses, pivots, solved, -np.einsum("it,it->t", solved, shocks)


class MatrixLikelihood:
    """Works on returns divided by ``scale``. ``x`` is the mean's coefficients, the matrices'
    parameters, the elasticities and the distribution's parameters, in that order."""

    def __init__(
        self,
        mean: varena.MeanEquation,
        layout: Layout,
        effect: LevelEffect | None,
        dist: varena.EllipticalDistribution,
    ) -> None:
        self.mean, self.layout, self.effect, self.dist = mean, layout, effect, dist
        self.scale = np.asarray(mean.scale)
        self.matrices = slice(mean.size, mean.size + len(layout.space))
        rates = len(effect.rates) if effect else 0
        self.elasticities = slice(self.matrices.stop, self.matrices.stop + rates)
        self.shape = slice(self.elasticities.stop, None)

    def space(self) -> Space:
        levels = self.effect.space() if self.effect else Space([])
        return self.mean.space() + self.layout.space + levels + self.dist.space()

    def point(self, space: Space, guess: Mapping[str, Any]) -> Array:
        x = space.point({name: value for name, value in guess.items() if not np.ndim(value)})
        x[self.matrices] = self.layout.point(guess)
        return x

    def guess(self, space: Space, x: Array) -> Guess:
        return space.named(x) | self.layout.matrices(x[self.matrices])

    def run(self, x: Array) -> Pass:
        shocks = drivers = self.mean.shocks(x)
        factors = None
        if self.effect:
            factors = self.effect.factors(x[self.elasticities])
            shocks = shocks / factors
            drivers = shocks if self.effect.deflate else drivers
        assets, days = shocks.shape
        target = np.inner(drivers, drivers)[triangle(assets)][:, None] / days
        recursion = MatrixRecursion(self.layout.coefficients(x[self.matrices]), target)
        return Pass(recursion, target, shocks, drivers, factors)

    def terms(self, x: Array) -> Array:
        """Each day's log-likelihood."""
        run = self.run(x)
        assets, days = run.shocks.shape
        terms = np.full(days, -np.inf)
        for span, block in run.blocks():
            if found := _solve(block, run.shocks[:, span]):
                radial = self.dist.radial_terms(x[self.shape], assets, found[3])
                terms[span] = radial - 0.5 * np.log(found[1]).sum(axis=0)
        return terms if run.factors is None else terms - np.log(run.factors).sum(axis=0)

    def loglik(self, x: Array) -> tuple[float, Array]:
        """The sum of ``terms``, to which the level factors add nothing, and its gradient."""
        run, gradient = self.run(x), np.zeros(len(x))
        assets, days = run.shocks.shape
        checkpoints = []
        for span, block in run.blocks():
            checkpoints.append((span, block.before))
        moving = bool(self.mean.size or self.effect)
        d_shocks, d_lagged = np.empty((assets, days)), np.zeros((assets, days + 1))
        value, after, gradients = 0.0, np.zeros(run.target.shape), run.recursion.zero_gradients()
        for span, before in reversed(checkpoints):
            if span.stop < days:
                block = run.block(span, before)
            if not (found := _solve(block, run.shocks[:, span])):
                return -math.inf, gradient
            d, pivots, solved, squares = found
            d_shape, d_squares = np.empty(len(x) - self.shape.start), np.empty(len(squares))
            value += self.dist.radial_loglik(x[self.shape], assets, squares, d_shape, d_squares)
            value -= 0.5 * varena.sum_logs(pivots.ravel())
            gradient[self.shape] += d_shape
            kernels.loglik_adjoint(d, solved, d_squares)
            d_drivers = d_lagged[:, span] if moving else None
            after = run.recursion.backward(block, d, after, gradients, d_drivers)
            if moving:
                np.multiply(solved, -2 * d_squares, out=d_shocks[:, span])
        d_target = run.recursion.target_adjoint(after, gradients)[square(assets), 0]
        gradient[self.matrices] = self.layout.gradient(x[self.matrices], gradients)
        if moving:
            d_drivers = ((d_target + np.diag(d_target.diagonal())) / days) @ run.drivers
            d_drivers += d_lagged[:, 1:]
            self._through_shocks(run, d_shocks, d_drivers, gradient)
        return value, gradient

    def penalty(self, x: Array) -> tuple[float, Array]:
        """The layout's penalty for leaving its region, and the gradient."""
        gradient = np.zeros(len(x))
        value, gradient[self.matrices] = self.layout.penalty(x[self.matrices])
        return value, gradient

    def objective(self, x: Array) -> tuple[float, Array]:
        """What is maximised, and its gradient."""
        (value, gradient), (penalty, d_penalty) = self.loglik(x), self.penalty(x)
        return value - penalty, gradient - d_penalty

    def _through_shocks(
        self, run: Pass, d_shocks: Array, d_drivers: Array, gradient: Array
    ) -> None:
        shared = run.drivers is run.shocks
        if shared:
            d_shocks += d_drivers
        if self.effect and run.factors is not None:
            gradient[self.elasticities] = -self.effect.gradient(d_shocks * run.shocks)
            d_shocks /= run.factors
        if not shared:
            d_shocks += d_drivers
        gradient[: self.mean.size] = self.mean.gradient(d_shocks)

    def report(self, x: Array) -> dict[str, float]:
        """Parameters by name, in the data's unit."""
        found = self.mean.named(x) | self.layout.named(x[self.matrices], self.scale)
        if self.effect:
            found |= self.effect.space().named(x[self.elasticities]) | self.effect.references()
        return found | self.dist.space().named(x[self.shape])
