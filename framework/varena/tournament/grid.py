"""One panel's forecasts as an array: filled task by task, screened, and then combined."""

from typing import Any

import numpy as np

from varena.contracts.model import CombinationModel
from varena.contracts.plugin import Array
from varena.forecast_table import NO_DIST
from varena.isolation.supervisor import guarded
from varena.tournament import screening
from varena.tournament.combining import combine
from varena.tournament.plan import Plan
from varena.tournament.positions import realised
from varena.tournament.task import SIGN, VAR, Output, Task


class Grid(Output):
    """An output whose fourth axis is the panel's entrants, and whose last is all its test days."""

    def __init__(
        self, plan: Plan, place: int, tasks: list[Task], entrants: list[tuple[str, str]]
    ) -> None:
        self.study, self.panel, self.models = plan.study, plan.dataset.panels[place], plan.models
        self.schedule = plan.schedules[place]
        self.first, self.stop = min(task.shown for task in tasks), self.schedule.stop
        present = {(task.label, entered.label) for task in tasks for entered in task.dists}
        present |= {(label, NO_DIST) for label in plan.combinations}
        self.entrants = [entrant for entrant in entrants if entrant in present]
        axes = self.panel.portfolios, self.study.sides, self.study.levels, self.entrants
        super().__init__(**vars(Output.of_shape((*map(len, axes), self.stop - self.first))))

    def returns(self, horizon: int) -> Array:
        """(portfolios, sides, days): each position's return."""
        held = [
            realised(self.panel, p, self.first, self.stop, horizon) for p in self.panel.portfolios
        ]
        return np.array([[SIGN[side] * long for side in self.study.sides] for long in held])

    def fill(self, task: Task, output: Output) -> None:
        axes: tuple[Any, ...] = (
            task.portfolios,
            [self.study.sides.index(side) for side in task.sides],
            [self.study.levels.index(level) for level in task.levels],
            [self.entrants.index((task.label, entered.label)) for entered in task.dists],
            np.arange(task.shown, task.stop) - self.first,
        )
        self._put(np.ix_(*axes), output)

    def _put(self, where: Any, output: Output) -> None:
        self.numbers[where], self.status[where] = output.numbers, output.status
        self.note[where] = np.where(output.note, output.note + len(self.notes) - 1, 0)
        self.notes += output.notes[1:]

    def finish(self, combinations: dict[str, CombinationModel]) -> None:
        """Screen the models' figures; only then combine them, and screen the combinations."""
        study, returns = self.study, self.returns(self.study.horizon)
        kinds = [self.models[model].kind for model, _ in self.entrants]
        fitted = [e for e, kind in enumerate(kinds) if kind != "combination"]
        members = {
            label: [e for e in fitted if guarded(model.includes)(*self.entrants[e])]
            for label, model in combinations.items()
        }
        for p, s in np.ndindex(self.status.shape[:2]):
            past = screening.Precedent.in_study(study, self.schedule, self.panel, p, study.sides[s])
            past = past.last(self.stop - self.first)
            for v, level in enumerate(study.levels):
                board = self.at((p, s, v))
                for e in fitted:
                    screening.screen(board.at(e), past, level, kinds[e])
                for label, model in combinations.items():
                    made, _ = combine(
                        model, board.at(members[label]), returns[p, s], level, study.horizon
                    )
                    screening.screen(made, past, level, model.kind)
                    self._put((p, s, v, self.entrants.index((label, NO_DIST))), made)
            note, crossed = screening.crossing(self.numbers[p, s, ..., VAR], study.levels)
            self.annotate((p, s, crossed), note)
