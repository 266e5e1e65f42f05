"""The contract of a test that judges one series of forecasts."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from sys import getsizeof
from typing import Any, ClassVar, Literal, TypeVar
from zlib import crc32

import numpy as np

from varena.core.contracts.desk import Desk, Requirement
from varena.core.contracts.plugin import Plugin
from varena.core.contracts.series import Need, Series

T = TypeVar("T")
Role = Literal["", "frequency", "clustering", "coverage", "size", "monitor", "zone"]

_MAX_BYTES = 256 * 2**20
_MAX_KEYS = 4096


@dataclass(frozen=True)
class Outcome:
    """One row of ``backtests.csv``. A missing statistic needs a note that says why.

    Parameters
    ----------
    statistic : float or None
    p_value : float, optional
        The textbook p-value.
    p_simulated : float, optional
        The finite-sample p-value: exact, or by seeded Monte Carlo.
    note : str
    part : str
        Names the row, when a test gives several.
    """

    statistic: float | None
    p_value: float | None = None
    p_simulated: float | None = None
    note: str = ""
    part: str = ""


class Draws:
    """Seeded random draws that are made once and shared by every series that asks for them.

    Parameters
    ----------
    seed : int
    count : int
        How many draws a simulated p-value should rest on.

    Examples
    --------
    >>> draws = Draws(seed=1, count=999)
    >>> def counts(rng):
    ...     return rng.binomial(250, 0.01, draws.count)
    >>> draws.shared(("counts", 250, 0.01), counts) is draws.shared(("counts", 250, 0.01), counts)
    True
    """

    def __init__(self, seed: int = 0, count: int = 9999) -> None:
        self.seed = seed
        self.count = count
        self._made: dict[Hashable, tuple[Any, int]] = {}
        self._bytes = 0

    def shared(self, key: Hashable, make: Callable[[np.random.Generator], T]) -> T:
        """``make(rng)``, computed once for each key. Do not change what is returned.

        When memory fills, what has gone unused the longest is dropped, and made again, the same,
        if it is asked for.

        Parameters
        ----------
        key : text, a number, or a tuple of them
            All that the result depends on. It also seeds ``rng``.
        make : callable
            Takes a ``numpy.random.Generator``.
        """
        entry = self._made.pop(key, None)
        if entry is None:
            made = make(np.random.default_rng([self.seed, crc32(repr(_plain(key)).encode())]))
            entry = made, _size(made, set())
            self._bytes += entry[1]
            while self._made and (self._bytes > _MAX_BYTES or len(self._made) >= _MAX_KEYS):
                self._bytes -= self._made.pop(next(iter(self._made)))[1]
        self._made[key] = entry
        return entry[0]


def _plain(key: Any) -> Any:
    """A numpy number equals its Python twin but prints differently; both must seed alike."""
    if isinstance(key, tuple):
        return tuple(map(_plain, key))
    return key.item() if isinstance(key, np.generic) else key


def _size(value: Any, seen: set[int]) -> int:
    """The bytes of a value, with the arrays that it holds."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, tuple | list):
        parts: Iterable[Any] = value
    elif isinstance(value, dict):
        parts = value.values()
    else:
        parts = () if callable(value) else getattr(value, "__dict__", {}).values()
    return getsizeof(value) + sum(_size(part, seen) for part in parts)


class Backtest(Plugin):
    """A test of one series of forecasts. Give ``test``; raise ``NotApplicable`` with a reason.

    Examples
    --------
    >>> class Excess(Backtest):
    ...     name = "excess"
    ...     def test(self, series, draws):
    ...         return Outcome(float(series.hits.mean() / series.level))
    >>> series = Series(0.25, returns=np.array([-3.0, 1.0]), var=np.full(2, -2.0))
    >>> Excess().test(series, Draws()).statistic
    2.0
    """

    needs: ClassVar[tuple[Need, ...]] = ()
    """What it reads beside returns and VaR."""
    levels: ClassVar[tuple[float, ...]] = ()
    """The only levels at which it is defined; empty for any."""
    role: ClassVar[Role] = ""
    """What a validation makes of a rejection: that the exceptions' ``frequency``, ``clustering``
    or ``size`` is wrong; their conditional ``coverage``, which is the first two together; or the
    alarm of a ``monitor``, which stays valid when read daily. A regulator's ``zone`` is shown by
    its note, and not by a p-value."""
    title: ClassVar[str] = ""
    """The name of the rules that it applies, such as ``Basel 1996``. It labels its zones."""

    @property
    def wants(self) -> tuple[Need, ...]:
        """What it reads where an entrant has it, but can do without. The run keeps this too."""
        return ()

    def zones(self, level: float, days: int) -> dict[str, int]:
        """If it grades a count of exceptions: the least count of each zone by name, best first.

        The report shades the count of the last 250 days with them, and the capital table gives
        the share of days in each.

        Parameters
        ----------
        level : float
            The tail probability.
        days : int
        """
        return {}

    def multipliers(self, level: float) -> Sequence[float]:
        """If its zones set a capital multiplier: that for 0, 1, 2, ... exceptions in 250 days.

        The last one holds for any larger count.

        Parameters
        ----------
        level : float
        """
        return ()

    def assess(self, desk: Desk) -> Sequence[Requirement]:
        """If it holds a regulator's rules for a whole desk: each requirement, and how it fared.

        The requirements of all the run's tests make one verdict for the desk. A gate that names
        this test reads its requirements, and not its p-value.

        Parameters
        ----------
        desk : Desk
        """
        return ()

    @abstractmethod
    def test(self, series: Series, draws: Draws) -> Outcome | Sequence[Outcome]:
        """One outcome, or several that each name their ``part``.

        Parameters
        ----------
        series : Series
            Its periods never overlap.
        draws : Draws
            The source of any random numbers.
        """
