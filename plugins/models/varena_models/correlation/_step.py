"""The correlation step: fit a correlation process to standardised series, and run it.

    step = fit_correlation(z, Dynamics(Dynamic), dist, previous_step)
    step.correlation(), step.update(todays_z), step.variances(loadings), step.paths(count)

``z`` is (assets, days), with variances near one. Nothing here knows where it came from.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

import varena
from varena import Array, EllipticalDistribution, Optimum, Parameter, Space
from varena_models.correlation._likelihood.blocked import Constant, Dynamic, Rule
from varena_models.correlation._likelihood.variants import Asymmetric, Composite
from varena_models.correlation._target import normalise, shrinkage

MOST_NEWS = 0.9999
"""The largest share of 1 - b that a and g may take, so that the intercept is positive definite."""
LEAST_DECAY = 1e-6
"""The smallest 1 - b."""
WEAK = 10.0
"""While dynamics gain less log-likelihood than this, each refit looks for other peaks."""
FEW = 15
"""Above this many assets a pass is dear and the peak is sharp, so a cold fit makes one climb."""


@dataclass(frozen=True)
class Dynamics:
    """Which process, and how it is estimated."""

    process: type[Constant]
    composite: bool = False
    shrunk: bool = False

    def on(self, z: Array) -> Constant:
        return self.process(z, shrinkage(z) if self.shrunk else 0.0)

    def criterion(self, process: Constant) -> Constant | Composite:
        """What the estimates maximise."""
        return Composite(process) if self.composite else process


@cache
def space_of(names: tuple[str, ...], shapes: tuple[Parameter, ...]) -> Space:
    """A process's parameters and then a distribution's."""
    own = [Parameter(name, 0.0, 0.0, 1 - LEAST_DECAY if name == "b" else np.inf) for name in names]
    limits = [(dict.fromkeys(names, 1.0) | {"b": MOST_NEWS}, MOST_NEWS)] if names else []
    return Space([*own, *shapes], limits)


@cache
def _search_space(names: tuple[str, ...], shapes: tuple[Parameter, ...]) -> Space:
    """The same region with r = sqrt(1 - b) for b, and a / r and g / r for a and g.

    In a and b the likelihood is a narrow, curved ridge; here it is close to a paraboloid.
    """
    if not names:
        return Space(shapes)
    own = [Parameter(name, 0.0, 0.0) for name in names]
    own[1] = Parameter("b", 1.0, LEAST_DECAY**0.5, 1.0)
    return Space([*own, *shapes], [(dict.fromkeys(names, 1.0) | {"b": -MOST_NEWS}, 0.0)])


def _natural(searched: Array, own: int) -> Array:
    x = searched.copy()
    if own:
        x[:own] *= searched[1]
        x[1] = 1 - x[1]
    return x


def is_still(process: type[Constant], x: Array) -> bool:
    """Whether no news moves Q, so that b has no effect."""
    return bool(process.names) and x[0] == 0 and (process is not Asymmetric or x[2] == 0)


def is_weak(process: type[Constant], x: Array, inverse: Array) -> bool:
    """Whether the dynamics gain so little that a peak with another memory may rise above them.

    The gain over constant correlation is read from the ``inverse`` curvature, with b held fixed.
    """
    if not process.names:
        return False
    news, variance, shared = x[0], inverse[0, 0], inverse[0, 1]
    if process is Asymmetric:
        news, shared = news + x[2], shared + inverse[1, 2]
        variance = variance + 2 * inverse[0, 2] + inverse[2, 2]
    return bool(news**2 <= 2 * WEAK * (variance - shared**2 / inverse[1, 1]))


class RunningCorrelation:
    """Q as it moves on: one matrix, or one for each path."""

    def __init__(self, rule: Rule, q: Array) -> None:
        self.rule, self.q = rule, q

    def correlation(self) -> Array:
        """The next day's correlation matrix."""
        return normalise(self.q)

    def update(self, z: Array) -> None:
        self.q = self.rule.advance(self.q, z)

    def paths(self, count: int) -> RunningCorrelation:
        return RunningCorrelation(self.rule, np.broadcast_to(self.q, (count, *self.q.shape)))

    def correlate(self, draws: Array) -> Array:
        """Give uncorrelated draws the next day's correlation."""
        return (np.linalg.cholesky(self.correlation()) @ draws[..., None])[..., 0]


class CorrelationStep(RunningCorrelation):
    """A process at parameters ``x``, ready to forecast the day after its window."""

    optimum: Optimum | None = None

    def __init__(
        self, dynamics: Dynamics, process: Constant, dist: EllipticalDistribution, x: Array
    ) -> None:
        if is_still(dynamics.process, x):
            x = x * (np.arange(len(x)) != 1)
        super().__init__(*process.end(x))
        self.dynamics, self.process, self.dist, self.x = dynamics, process, dist, x
        self.shape = x[len(process.names) :]
        """The distribution's parameters."""

    @property
    def space(self) -> Space:
        return space_of(self.process.names, self.dist.parameters())

    @property
    def converged(self) -> bool:
        return self.optimum is None or self.optimum.converged

    @cached_property
    def loglik(self) -> float:
        """The full log-likelihood of z with its constants, whichever likelihood was maximised."""
        return float(self.process.terms(self.x, self.dist).sum())

    @property
    def params(self) -> dict[str, float]:
        return self.report(self.x)

    @property
    def persistence(self) -> dict[str, float]:
        own = len(self.process.names)
        return {"correlation": float(self.x[:own].sum())} if own else {}

    def peaks(self) -> list[Array]:
        """The estimates, and those at a lower peak that comes close."""
        rival = self.optimum.rival if self.optimum else None
        return [self.x, _natural(rival.x, len(self.process.names))] if rival else [self.x]

    def report(self, x: Array) -> dict[str, float]:
        """Parameters by name, and then the signs of a composite likelihood and a shrunk target."""
        found = self.space.named(x)
        found.update(zip(self.process.names, self.process.weights(x), strict=False))
        if self.dynamics.composite:
            found["composite_pairs"] = len(self.process.z) - 1.0
        if self.dynamics.shrunk:
            found["shrinkage"] = self.process.shrinkage
        return found

    def variances(self, loadings: Array) -> Array:
        """v'Rv on each day of the window, for loadings v (assets, days)."""
        return self.process.variances(self.x, loadings)


def fit_correlation(
    z: Array,
    dynamics: Dynamics,
    dist: EllipticalDistribution,
    previous: CorrelationStep | None = None,
) -> CorrelationStep:
    """Estimate the process, and the distribution's shape, on a writable C-ordered ``z``."""
    process, own = dynamics.on(z), len(dynamics.process.names)
    space = _search_space(process.names, dist.parameters())
    if not len(space):
        return CorrelationStep(dynamics, process, dist, space.start)
    criterion, highest = dynamics.criterion(process), -np.inf

    def objective(searched: Array) -> tuple[float, Array]:
        nonlocal highest
        value, gradient = criterion.loglik(_natural(searched, own), dist)
        highest = max(highest, value)
        if own:
            d_root = gradient[:own] @ searched[:own] - 3 * gradient[1] * searched[1]
            gradient[:own] *= searched[1]
            gradient[1] = d_root
        return value, gradient

    def starts() -> Iterator[Array]:
        if not own:
            yield space.start
            return
        nested = replace(dynamics, process=Dynamic if isinstance(process, Asymmetric) else Constant)
        simpler = fit_correlation(z, nested, dist)
        known = simpler.space.named(simpler.optimum.x) if simpler.optimum else {}
        for news, root in _guesses(len(z), dynamics.composite):
            share = news / (own - 1)
            yield space.point(known | {"a": share, "b": root, "g": share})
        # The nested model is one more start, unless the climbs so far have passed it.
        if nested.criterion(simpler.process).terms(simpler.x, dist).sum() > highest - 1e-3:
            yield space.point(known)

    last = previous.optimum if previous else None

    def doubt(searched: Array) -> bool:
        return is_still(dynamics.process, searched) or (
            last is not None and len(z) <= FEW and is_weak(dynamics.process, searched, last.inverse)
        )

    best = varena.maximise(objective, space, last, starts, doubt, polish=len(z) <= FEW)
    step = CorrelationStep(dynamics, process, dist, _natural(best.x, own))
    step.optimum = best
    return step


def _guesses(assets: int, composite: bool) -> list[tuple[float, float]]:
    """Cold starts for a / r and r. The estimates of a and b fall as one likelihood takes more."""
    together = 2 if composite else assets
    news, root = 0.3 / together, max(0.2, (together / 500) ** 0.5)
    return [(news, root), (news / 3, 0.05), (news / 2, 0.8)] if assets <= FEW else [(news, root)]
