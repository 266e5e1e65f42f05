"""The contract of a loss function."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal

from varena.core.contracts.plugin import Array, Plugin
from varena.core.contracts.series import Need, Series


class LossFunction(Plugin):
    """A loss for each day; lower is better. Give ``loss``, which may raise ``NotApplicable``.

    Examples
    --------
    >>> import numpy as np
    >>> class Excess(LossFunction):
    ...     name = "excess"
    ...     def loss(self, series):
    ...         return series.hits * (series.var - series.returns)
    >>> series = Series(0.01, returns=np.array([-3.0, 1.0]), var=np.full(2, -2.0))
    >>> Excess().summarise(Excess().loss(series))
    0.5
    """

    needs: ClassVar[tuple[Need, ...]] = ()
    """What it reads beside returns and VaR."""
    levels: ClassVar[tuple[float, ...]] = ()
    """The only levels at which it is defined; empty for any."""
    persistent: ClassVar[bool] = False
    """Whether a day's loss carries over to later days, so that tests need a long-run variance."""
    role: ClassVar[Literal["", "capital", "logarithmic"]] = ""
    """A ``capital`` charge gets the capital table and chart. A ``logarithmic`` loss, whose
    differences do not depend on the unit, is set against a baseline by difference and not ratio."""
    title: ClassVar[str] = ""
    """What it is in a few words, if its name does not say. Tables of this loss quote it."""

    @abstractmethod
    def loss(self, series: Series) -> Array | Mapping[str, Array]:
        """The losses (days,); or several such arrays by name, with a leaderboard for each.

        Parameters
        ----------
        series : Series
        """

    def summarise(self, losses: Array) -> float:
        """The figure that the leaderboard shows and ranks by: by default the mean.

        Parameters
        ----------
        losses : (days,) array
        """
        return float(losses.mean())

    def linearise(self, losses: Array) -> Array:
        """What comparisons test the mean of. Override it if the summary does not rise with it.

        Parameters
        ----------
        losses : (days,) array
        """
        return losses
