"""The second step: estimate a correlation process on standardised residuals.

``z`` is (assets, days), with variances near one. Nothing here knows where it came from.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

import varena
from varena import Array, EllipticalDistribution, Optimum, Parameter, Space
from varena_models.correlation._process import Composite, Process
from varena_models.correlation._target import shrinkage

MAX_NEWS_SHARE = 0.9999
"""The largest share of 1 - b that a and g may take, so that the intercept is positive definite."""
MIN_DECAY = 1e-6
"""The smallest 1 - b."""
WEAK_LOGLIK_GAIN = 10.0
"""While the dynamics gain less than this, each refit looks for other local maxima."""
MULTISTART_MAX_ASSETS = 15
"""Above this, evaluations are costly and the maximum is well defined, so use one starting value."""


@dataclass(frozen=True)
class Dynamics:
    """Which process, and how it is estimated."""

    process: type[Process]
    composite: bool = False
    shrunk: bool = False
    nonlinear: bool = False
    """Whether a shrunk target has its eigenvalues shrunk, rather than its correlations."""

    def on(self, z: Array) -> Process:
        if self.nonlinear:
            return self.process(z, nonlinear=True)
        return self.process(z, shrinkage(z) if self.shrunk else 0.0)

    def criterion(self, process: Process) -> Process | Composite:
        """What the estimates maximise."""
        return Composite(process) if self.composite else process


@cache
def space_of(names: tuple[str, ...], shapes: tuple[Parameter, ...]) -> Space:
    """A process's parameters and then a distribution's."""
    own = [Parameter(name, 0.0, 0.0, 1 - MIN_DECAY if name == "b" else np.inf) for name in names]
    constraints = (
        [(dict.fromkeys(names, 1.0) | {"b": MAX_NEWS_SHARE}, MAX_NEWS_SHARE)] if names else []
    )
    return Space([*own, *shapes], constraints)


@cache
def _search_space(names: tuple[str, ...], shapes: tuple[Parameter, ...]) -> Space:
    """The same region with r = sqrt(1 - b) for b, and a / r and g / r for a and g.

    In a and b the likelihood is a narrow, curved ridge; here it is close to a paraboloid.
    """
    if not names:
        return Space(shapes)
    own = [Parameter(name, 0.0, 0.0) for name in names]
    own[1] = Parameter("b", 1.0, MIN_DECAY**0.5, 1.0)
    return Space([*own, *shapes], [(dict.fromkeys(names, 1.0) | {"b": -MAX_NEWS_SHARE}, 0.0)])


def _natural(searched: Array, own: int) -> Array:
    x = searched.copy()
    if own:
        x[:own] *= searched[1]
        x[1] = 1 - x[1]
    return x


def b_is_unidentified(process: type[Process], x: Array) -> bool:
    """Whether no news moves Q, so that b has no effect."""
    return bool(process.names) and x[0] == 0 and ("g" not in process.names or x[2] == 0)


def dynamics_are_weak(process: type[Process], x: Array, inverse: Array) -> bool:
    """Whether the dynamics gain so little that a local maximum at another b may be higher.

    The gain over constant correlation is read from the ``inverse`` Hessian, with b held fixed.
    """
    if not process.names:
        return False
    news, variance, covariance = x[0], inverse[0, 0], inverse[0, 1]
    if "g" in process.names:
        news, covariance = news + x[2], covariance + inverse[1, 2]
        variance = variance + 2 * inverse[0, 2] + inverse[2, 2]
    return bool(news**2 <= 2 * WEAK_LOGLIK_GAIN * (variance - covariance**2 / inverse[1, 1]))


class CorrelationStep:
    """A process at parameters ``x``, ready to forecast the day after its window."""

    optimum: Optimum | None = None

    def __init__(
        self, dynamics: Dynamics, process: Process, dist: EllipticalDistribution, x: Array
    ) -> None:
        if b_is_unidentified(dynamics.process, x):
            x = x.copy()
            x[1] = 0.0
        self.dynamics, self.process, self.dist, self.x = dynamics, process, dist, x
        self.theta = x[len(process.names) :]
        """The distribution's parameters."""
        self.coefficients, self.next_q = process.coefficients(x), process.next_q(x)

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

    def local_maxima(self) -> list[Array]:
        """The estimates, and those at a lower local maximum that comes close."""
        rival = self.optimum.rival if self.optimum else None
        return [self.x, _natural(rival.x, len(self.process.names))] if rival else [self.x]

    def report(self, x: Array) -> dict[str, float]:
        """Parameters by name, and then the marks of a composite likelihood and a shrunk target."""
        found = self.space.named(x)
        if "g" in found:
            found["g"] = self.process.coefficients(x).g
        if self.dynamics.composite:
            found["composite_pairs"] = len(self.process.z) - 1.0
        if self.dynamics.shrunk and not self.dynamics.nonlinear:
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
        if process.nested is None:
            yield space.start
            return
        nested = replace(dynamics, process=process.nested)
        simpler = fit_correlation(z, nested, dist)
        known = simpler.space.named(simpler.optimum.x) if simpler.optimum else {}
        for news, root in _starting_values(len(z), dynamics.composite):
            share = news / (own - 1)
            yield space.point(known | {"a": share, "b": root, "g": share})
        # The nested model is one more start, unless the searches so far have passed it.
        if nested.criterion(simpler.process).terms(simpler.x, dist).sum() > highest - 1e-3:
            yield space.point(known)

    last, multistart = previous.optimum if previous else None, len(z) <= MULTISTART_MAX_ASSETS

    def doubt(searched: Array) -> bool:
        return b_is_unidentified(dynamics.process, searched) or (
            last is not None
            and multistart
            and dynamics_are_weak(dynamics.process, searched, last.inverse)
        )

    best = varena.maximise(objective, space, last, starts, doubt, polish=multistart)
    step = CorrelationStep(dynamics, process, dist, _natural(best.x, own))
    step.optimum = best
    return step


def _starting_values(assets: int, composite: bool) -> list[tuple[float, float]]:
    """Starting values of a / r and r. Estimates of a and b fall as assets are added."""
    together = 2 if composite else assets
    news, root = 0.3 / together, max(0.2, (together / 500) ** 0.5)
    if assets > MULTISTART_MAX_ASSETS:
        return [(news, root)]
    return [(news, root), (news / 3, 0.05), (news / 2, 0.8)]
