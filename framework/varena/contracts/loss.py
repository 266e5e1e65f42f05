"""The contract of a loss function."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Literal

from varena.contracts.plugin import Array, Plugin
from varena.contracts.series import Need, Series


class LossFunction(Plugin):
    """Turns a series into a loss per day; lower is better. May raise ``NotApplicable``."""

    needs: ClassVar[tuple[Need, ...]] = ()
    """What it reads beside returns and VaR."""
    levels: ClassVar[tuple[float, ...]] = ()
    """The only levels at which it is defined; empty for any."""
    persistent: ClassVar[bool] = False
    """Whether a day's loss carries over to later days, so that tests need a long-run variance."""
    role: ClassVar[Literal["", "capital", "logarithmic"]] = ""
    """A ``capital`` charge gets the capital table and chart. A ``logarithmic`` loss, whose
    differences do not depend on the unit, is set against a baseline by difference and not ratio."""

    @abstractmethod
    def loss(self, series: Series) -> Array | Mapping[str, Array]:
        """One loss for each day of the series; or several such arrays by name, a board each."""

    def summarise(self, losses: Array) -> float:
        """The figure that the leaderboard shows and ranks by."""
        return float(losses.mean())

    def linearise(self, losses: Array) -> Array:
        """What comparisons test the mean of. Override it if the summary does not rise with it."""
        return losses
