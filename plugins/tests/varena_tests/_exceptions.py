"""The exceptions of many series side by side, so that one formula serves the data and the null."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from varena import Array, Draws

Counts = NDArray[np.int64]

# A simulation holds about this many exceptions at most, so a very long series gets fewer draws.
_MOST_EXCEPTIONS = 4_000_000


@dataclass(frozen=True)
class Exceptions:
    """Only the days of exception are held, in order, one draw after another."""

    days: int
    number: Counts
    """How many exceptions each draw has."""
    draw: Counts
    day: Counts

    @classmethod
    def observed(cls, hits: NDArray[np.bool_]) -> "Exceptions":
        day = np.flatnonzero(hits)
        return cls(len(hits), np.array([len(day)]), np.zeros_like(day), day)

    @classmethod
    def simulated(cls, draws: Draws, days: int, level: float) -> "Exceptions":
        """Simulate a true model, as one long run of geometric waits that is cut into series."""
        fitting = int(_MOST_EXCEPTIONS / max(days * level, 1)) // 100 * 100 - 1
        count = min(draws.count, max(fitting, 99))

        def make(rng: np.random.Generator) -> Exceptions:
            total, blocks = count * days, [np.array([-1])]
            while blocks[-1][-1] < total:
                waits = rng.geometric(level, 10 + int(total * level / 8))
                blocks.append(blocks[-1][-1] + np.cumsum(np.minimum(waits, total + 1)))
            place = np.concatenate(blocks[1:])
            draw, day = np.divmod(place[place < total], days)
            return cls(days, np.bincount(draw, minlength=count), draw, day)

        return draws.shared(("exceptions", days, level), make)

    def total(self, values: Array) -> Array:
        """Each draw's sum of a value that is given for each exception."""
        sums = np.zeros(len(self.number))
        sums[self._some] = np.add.reduceat(values, self._firsts)
        return sums

    def waits(self) -> Counts:
        """The days up to each exception, from the one before or from the start."""
        waits = np.diff(self.day, prepend=-1)
        waits[self._firsts] = self.day[self._firsts] + 1
        return waits

    def ends(self) -> tuple[Counts, Counts]:
        """The first and the last day of exception, for the draws that have any."""
        return self.day[self._firsts], self.day[self._firsts + self.number[self._some] - 1]

    @cached_property
    def _some(self) -> NDArray[np.bool_]:
        return self.number > 0

    @cached_property
    def _firsts(self) -> Counts:
        return (np.cumsum(self.number) - self.number)[self._some]


def simulated_pits(draws: Draws, days: int, level: float) -> tuple[Exceptions, Array]:
    """The exceptions of a true model and the PIT of each, which is uniform up to the level."""
    null = Exceptions.simulated(draws, days, level)
    pits = draws.shared(("pits", days, level), lambda rng: level * (1 - rng.random(len(null.day))))
    return null, pits
