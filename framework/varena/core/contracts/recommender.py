"""The contract of the policy behind a run's recommended forecast."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from varena.core.contracts.model import CombinationModel


class OwnMember(NamedTuple):
    """A model that a recommender runs itself, whatever the run's entrants are.

    Attributes
    ----------
    model : str
        As in ``--models``.
    dist : str or None
        As in ``--dists``; None for a model that needs no distribution.
    prior : float
        Its weight before any evidence, relative to the other own members'.
    """

    model: str
    dist: str | None = None
    prior: float = 1.0


class Recommender(CombinationModel):
    """A combination that makes a run's recommended forecast, and is chosen by ``--recommender``.

    It combines the run's entrants with members of its own, starting from ``Members.prior``.
    """

    own_refit_every: ClassVar[int] = 20
    """The days between refits of its own members."""

    @abstractmethod
    def own_members(
        self, horizon: int, window: int, dated_weights: bool, regressors: tuple[str, ...]
    ) -> Sequence[OwnMember]:
        """The members that it runs for a portfolio. One that refuses the data is left out.

        Parameters
        ----------
        horizon : int
        window : int
            The days of history before the first forecast.
        dated_weights : bool
            Whether the portfolio's weights change by date. A variance or quantile model would then
            see the returns of old weights, so no such entrant is a member.
        regressors : tuple of str
            The names of the run's regressors, if the portfolio is one asset.
        """

    @abstractmethod
    def entrant_prior(self, entrants: int) -> float:
        """Each entrant's weight before any evidence. The own members share what remains of one.

        Parameters
        ----------
        entrants : int
            How many there are; at least one.
        """

    @abstractmethod
    def contributions_from(self) -> OwnMember:
        """The covariance model whose contributions share the VaR and ES among the assets."""
