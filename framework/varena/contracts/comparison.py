"""The contract of a test that judges several entrants together."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from varena.contracts.backtest import Draws
from varena.contracts.plugin import Array, Plugin


@dataclass(frozen=True, eq=False)
class Losses:
    """The losses of two or more entrants on the days that they share."""

    values: Array
    """(days, entrants), all finite."""
    horizon: int = 1
    """Neighbouring rows overlap by ``horizon - 1`` days."""
    persistent: bool = False
    """Whether a day's loss carries over to later days."""
    level: float | None = None
    """The tail probability, if the loss judges VaR or ES."""


@dataclass(frozen=True)
class Ranking:
    """What a comparison found: a value for each entrant (entrants,) or pair (entrants, entrants).

    A pair whose p-value is small is won by the entrant with the lower mean loss. A one-sided test
    puts at ``[i, j]`` the p-value for "i beats j".
    """

    p_value: Array
    statistic: Array | None = None
    note: str = ""
    part: str = ""
    """Names the rows, when a test gives several rankings. The leaderboard shows the first."""
    caution: str = ""
    """A sentence on why ``p_value`` may mislead here. It joins the note."""
    p_calibrated: Array | None = None
    """P-values that hold their size, shaped like ``p_value``, if the textbook ones do not."""
    caution_calibrated: str = ""
    """A sentence on the limits of ``p_calibrated`` here, such as a sample too short for power."""


class Comparison(Plugin):
    """Judges a matrix of losses. May raise ``NotApplicable``."""

    role: ClassVar[Literal["", "superiority", "confidence-set", "wins", "equal-loss"]] = ""
    """What the leaderboard makes of it. With any role or none, its results are stored.

    ``superiority``      a p-value for each entrant, small if some rival is better: a column
    ``confidence-set``   a p-value for each entrant, large if it may be the best: a column, a second
                         one among the accurate entrants, and the verdict
    ``wins``             a p-value for each pair: a column of pairs won and lost
    ``equal-loss``       a p-value for each pair: the capital table's test against the benchmark
    """
    title: ClassVar[str] = ""
    """Its name in the title of a table, such as ``Giacomini-White``."""

    @abstractmethod
    def compare(self, losses: Losses, draws: Draws) -> Ranking | Sequence[Ranking]: ...
