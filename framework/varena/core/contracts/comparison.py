"""The contract of a test that judges several entrants together."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from varena.core.contracts.backtest import Draws
from varena.core.contracts.plugin import Array, Plugin
from varena.core.errors import NotApplicable


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses of two or more entrants on the days that they share.

    Attributes
    ----------
    values : (days, entrants) array
        All finite.
    horizon : int
        Neighbouring rows overlap by ``horizon - 1`` days.
    persistent : bool
        Whether a day's loss carries over to later days.
    level : float or None
        The tail probability, if the loss judges VaR or ES.
    pooled : bool
        Whether each row sums several positions, so that more rows hold an exception than
        ``level`` says.
    """

    values: Array
    horizon: int = 1
    persistent: bool = False
    level: float | None = None
    pooled: bool = False


@dataclass(frozen=True)
class Ranking:
    """What a comparison found: a value for each entrant, or for each pair.

    A pair whose p-value is small is won by the entrant with the lower mean loss. A one-sided test
    puts at ``[i, j]`` the p-value for "i beats j".

    Parameters
    ----------
    p_value : (entrants,) or (entrants, entrants) array
    statistic : array of the same shape, optional
    note : str
    part : str
        Names the rows, when a test gives several rankings. The leaderboard shows the first.
    caution : str
        A sentence on why ``p_value`` may mislead here. It joins the note.
    p_calibrated : array of the same shape, optional
        P-values that hold their size, if the textbook ones do not.
    caution_calibrated : str
        A sentence on the limits of ``p_calibrated`` here, such as a sample too short for power.
    """

    p_value: Array
    statistic: Array | None = None
    note: str = ""
    part: str = ""
    caution: str = ""
    p_calibrated: Array | None = None
    caution_calibrated: str = ""


class Comparison(Plugin):
    """A test of several entrants' losses. Give ``compare``, which may raise ``NotApplicable``."""

    role: ClassVar[
        Literal["", "superiority", "confidence-set", "wins", "equal-loss", "stability"]
    ] = ""
    """What the leaderboard makes of it. With any role or none, its results are stored.

    - ``superiority``: a p-value for each entrant, small if some rival is better. It gets a column.
    - ``confidence-set``: a p-value for each entrant, large if it may be the best. It gets a column,
      a second one among the accurate entrants, the verdict and the pooled comparison.
    - ``wins``: a p-value for each pair. It gets a column of pairs won and lost.
    - ``equal-loss``: a p-value for each pair. It is the capital table's test.
    - ``stability``: a p-value for each pair, small if one is better for a while. It names no
      winner, and gets a figure of the moving mean of their difference, scaled to the statistic.
    """
    title: ClassVar[str] = ""
    """Its name in the title of a table, such as ``Giacomini-White``."""

    @abstractmethod
    def compare(self, losses: Losses, draws: Draws) -> Ranking | Sequence[Ranking]:
        """One ranking, or several that each name their ``part``.

        Parameters
        ----------
        losses : Losses
            Their ``values`` are (days, entrants).
        draws : Draws
            The source of any random numbers.
        """

    def band(self, significance: float) -> tuple[float, float]:
        """For a test of stability: its window as a share of the days, and its critical value.

        Parameters
        ----------
        significance : float
        """
        raise NotApplicable("it has no moving window")
