"""Whether a run is a validation, and how it opens."""

from dataclasses import dataclass
from functools import cached_property

from varena.core.forecast_table import entrant_label
from varena.core.scoring import accuracy
from varena.core.scoring.pivot import EntrantName
from varena.report.labels import counted_positions
from varena.report.validation import tables
from varena.report.validation.conclusion import Conclusion
from varena.report.view import Position, View

FEW_POSITIONS = 2
"""The terminal explains each position in full if there are no more than this."""


@dataclass(frozen=True)
class Validation:
    view: View
    entrant: EntrantName

    @classmethod
    def of(cls, view: View) -> "Validation | None":
        """Validate the benchmark or the only entrant, unless the filters leave it out."""
        entrant = view.all_entrants[0] if len(view.all_entrants) == 1 else view.benchmark
        if view.simulated or entrant is None or entrant not in view.chosen:
            return None
        found = cls(view, entrant)
        return found if found.conclusions else None

    @property
    def label(self) -> str:
        return entrant_label(*self.entrant)

    @property
    def has_challengers(self) -> bool:
        return len(self.view.all_entrants) > 1

    @cached_property
    def conclusions(self) -> dict[Position, Conclusion]:
        return {
            position: Conclusion(self.view, position, self.entrant)
            for position in self.view.daily_positions
            if self.entrant in self.view.tests[position]
        }

    @property
    def headline(self) -> str:
        every = list(self.conclusions.values())
        if len(every) == 1:
            return every[0].headline
        failed = sum(one.failed for one in every)
        passed = sum(one.row["gate"] in accuracy.ACCURATE for one in every)
        if all(one.row["gate"] == accuracy.OFF for one in every):
            return f"{self.label} was not tested for accuracy."
        return (
            f"{self.label} {'fails' if failed else 'passes'} the accuracy tests for "
            f"{failed or passed} of the {counted_positions(self.conclusions)}."
        )

    def explained(self) -> list[Conclusion]:
        """Choose the conclusions to print in full: all if they are few, or the first failure."""
        every = list(self.conclusions.values())
        return every if len(every) <= FEW_POSITIONS else [c for c in every if c.failed][:1]


def lines(conclusion: Conclusion) -> list[tuple[str, str]]:
    """List the findings and tomorrow's figures, each with its label."""
    found = conclusion.findings()
    if latest := tables.tomorrow(conclusion):
        found.append(("Tomorrow", latest))
    return found
