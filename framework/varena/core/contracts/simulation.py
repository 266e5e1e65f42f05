"""What the tournament asks of a fast simulator of returns over several days. It is not public."""

from typing import NamedTuple, Protocol

from varena.core.contracts.distribution import Distribution, Tail
from varena.core.contracts.fit import MomentFit
from varena.core.contracts.plugin import Array


class Totals(NamedTuple):
    """Each simulated path's return, summed over the horizon."""

    returns: Array
    """Its shape is (paths,), or (paths, assets) for a covariance model."""
    ratios: Array | None = None
    """The paths' likelihood ratios, whose mean is one. None means that all count equally."""


class Simulator(Protocol):
    """Each method returns None for a process that it does not know, which then uses ``Paths``."""

    def simulate_joint(
        self, fit: MomentFit, weights: Array | None, seed: list[int], days: int, paths: int
    ) -> Totals | None:
        """Simulate under the distribution that was estimated with the model."""

    def simulate_with_tail(
        self,
        fit: MomentFit,
        weights: Array | None,
        dist: Distribution,
        tail: Tail,
        seed: list[int],
        days: int,
        paths: int,
    ) -> Totals | None:
        """Simulate a portfolio whose innovations follow a distribution fitted to its residuals."""
