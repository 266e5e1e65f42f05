"""The contracts of the kinds of model."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.fit import CovarianceFit, MomentFit, QuantileFit, VarianceFit
from varena.core.contracts.plugin import Array, Plugin
from varena.core.contracts.window import Window
from varena.core.errors import NotApplicable


class Model(Plugin):
    """The base of every model. Subclass one of its kinds."""

    kind: ClassVar[str]

    stateful: ClassVar[bool] = False
    """Whether its fit learns something that no window holds. If so, a run takes the test days in
    one sequence and gives each to ``update`` before any refit, so ``fit`` can copy the state
    from ``previous``."""

    def check(self, window: Window) -> None:
        """Raise ``InputError``, with a remedy, if the model cannot be fitted to data like these.

        It is called once, on the first window, before any work starts.

        Parameters
        ----------
        window : Window
        """

    def note(self, window: Window) -> str:
        """A sentence for the user on anything that the model chooses itself for data like these.

        Parameters
        ----------
        window : Window
        """
        return ""


class MomentModel(Model):
    """A model of the mean and the variance or covariance; it crosses with every distribution."""

    def estimates(self, dist: Distribution) -> bool:
        """Whether ``fit`` can estimate this distribution's shape inside its own likelihood.

        If not, ``fit`` is given the Gaussian distribution and the shape is fitted to its residuals.

        Parameters
        ----------
        dist : Distribution
        """
        return False

    def nested(self) -> MomentModel | None:
        """The largest simpler model that is a special case of this one."""
        return None

    def process(
        self, params: dict[str, float], assets: tuple[str, ...], dist: Distribution
    ) -> MomentFit:
        """The process at given parameters, from a typical state, as a fit with no window.

        Parameters
        ----------
        params : dict
            Named as in ``fit.params``, in the data's unit, with those of ``dist``.
        assets : tuple of str
            The names of a covariance model's series.
        dist : Distribution
        """
        raise NotApplicable(f"{self.name} cannot be set up from given parameters")


class VarianceModel(MomentModel):
    """Sees one portfolio's returns, and forecasts their mean and variance."""

    kind = "variance"

    @abstractmethod
    def fit(self, window: Window, previous: Any, dist: Any) -> VarianceFit:
        """Estimate the model on a window.

        Parameters
        ----------
        window : Window
            Returns (days,).
        previous : fit or None
            The last good fit, for a warm start. Leave it unchanged.
        dist : ParametricDistribution
            That of the likelihood: the Gaussian, unless ``estimates`` holds for the entrant's.
        """


class CovarianceModel(MomentModel):
    """Sees the assets' returns, and forecasts their mean vector and covariance matrix."""

    kind = "covariance"

    @abstractmethod
    def fit(self, window: Window, previous: Any, dist: Any) -> CovarianceFit:
        """Estimate the model on a window.

        Parameters
        ----------
        window : Window
            Returns (days, assets).
        previous : fit or None
            The last good fit, for a warm start. Leave it unchanged.
        dist : ParametricDistribution
            That of the likelihood: the Gaussian, unless ``estimates`` holds for the entrant's.
        """


class QuantileModel(Model):
    """Sees a position's returns (negated for a short one), and forecasts VaR directly.

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> window = Window(np.arange(-50.0, 50.0))
    >>> var, es = varena.create("model", "historical").fit(window, None, level=0.05).forecast()
    >>> print(f"{var:.1f} {es:.1f}")
    -46.0 -48.0
    """

    kind = "quantile"

    @abstractmethod
    def fit(self, window: Window, previous: Any, level: float) -> QuantileFit:
        """Estimate the model on a window.

        Parameters
        ----------
        window : Window
            Returns (days,).
        previous : fit or None
            The last good fit, for a warm start. Leave it unchanged.
        level : float
            The tail probability.
        """

    def for_horizon(self, days: int) -> QuantileModel:
        """The model that forecasts the sum of the next ``days`` returns, for ``--horizon``.

        It is still fitted and updated with daily returns. By default there is none.
        """
        raise NotApplicable("it forecasts one day only")


@dataclass(frozen=True, eq=False)
class Members:
    """The entrants that have a forecast today, as a combination sees them. It is read-only.

    Attributes
    ----------
    var, es : Array
        (members,): today's forecasts. ``es`` is NaN for a member that gives none.
    past_var, past_es : Array
        (days, members): those of the earlier test days whose outcome is known, oldest first; NaN
        where a member failed. There are none at first.
    past_returns : Array
        (days,): their outcomes.
    level : float
        The tail probability.
    horizon : int
        Neighbouring days' periods overlap by ``horizon - 1`` days.
    prior : Array
        (members,): the weights before any evidence. They are equal, except in the recommendation.
    """

    var: Array
    es: Array
    past_var: Array
    past_es: Array
    past_returns: Array
    level: float
    horizon: int
    prior: Array


class CombinationModel(Model):
    """Averages the VaR and ES of other entrants, with weights chosen from the past.

    Define ``weights``. A rule that reads ES, or weighs it apart from VaR, also ``combine``.
    """

    kind = "combination"

    def includes(self, model: str, dist: str) -> bool:
        """Whether an entrant is a member.

        If the class has tuples ``models`` or ``dists`` as options, the study must hold each name.

        Parameters
        ----------
        model, dist : str
            As in the leaderboard.
        """
        return True

    @abstractmethod
    def weights(self, today: Array, past_var: Array, past_returns: Array, level: float) -> Array:
        """The weights (members,) of today's VaRs: none negative, and summing to one.

        Parameters
        ----------
        today : (members,) array
            The members' VaRs.
        past_var : (days, members) array
            Those of the earlier test days whose outcome is known; NaN where a member failed.
            There are no days at first.
        past_returns : (days,) array
        level : float
            The tail probability.
        """

    def combine(self, members: Members) -> tuple[Array, Array | None]:
        """The weights (members,) of the VaRs, and those of the gaps from VaR to ES.

        With None for the second, ES takes the VaR's weights, and exists if every member has one.

        Parameters
        ----------
        members : Members
        """
        today, returns = members.var.copy(), members.past_returns.copy()
        return self.weights(today, members.past_var, returns, members.level), None

    def combine_days(
        self, members: Members, known: NDArray[np.intp]
    ) -> tuple[Array, Array | None] | None:
        """What ``combine`` gives on each of several days, as arrays (days, members); or None.

        It is only for speed, and suits a rule that reads the past alone. Its answer is checked
        against ``combine`` on some of the days, and is not used if the two differ.

        Parameters
        ----------
        members : Members
            Those of the last day. The same members gave a VaR, and an ES, on each of the days.
        known : (days,) array of int
            How many rows of ``members.past_var`` were known on each day.
        """
        return None
