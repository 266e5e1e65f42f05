"""One panel's forecasts as an array: filled task by task, screened, wrapped and combined."""

from itertools import product
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.execution.guard import guarded
from varena.core.forecast_table import FAILED
from varena.core.tournament import screening
from varena.core.tournament.combining import combine
from varena.core.tournament.in_sample import in_sample_days
from varena.core.tournament.plan import Plan
from varena.core.tournament.task import SIGN, VAR, Output, Task
from varena.core.tournament.wrapping import wrap


class Grid(Output):
    """An output whose fourth axis is the panel's entrants, and whose last is all its test days."""

    def __init__(
        self, plan: Plan, place: int, tasks: list[Task], entrants: list[tuple[str, str]]
    ) -> None:
        self.study, self.panel, self.models = plan.study, plan.dataset.panels[place], plan.models
        self.plan, self.place, self.schedule = plan, place, plan.schedules[place]
        self.first, self.stop = min(task.shown for task in tasks), self.schedule.stop
        present = plan.entrants_of(tasks)
        self.entrants = [entrant for entrant in entrants if entrant in present]
        axes = self.panel.portfolios, self.study.sides, self.study.levels, self.entrants
        super().__init__(**vars(Output.of_shape((*map(len, axes), self.stop - self.first))))
        self.in_sample = np.array(
            [
                in_sample_days(self.models[m], self.panel, self.first, self.stop)
                for m, _ in self.entrants
            ]
        )
        """(entrants, days): whether weights that went into the forecast may have seen the day."""

    def returns(self, horizon: int) -> Array:
        """Return each position's realised return, as (portfolios, sides, days)."""
        held = [
            p.realised(self.panel, self.first, self.stop, horizon) for p in self.panel.portfolios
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

    def disqualify(self, label: str, reason: str) -> None:
        """Fail every day of a model."""
        for place, (model, _) in enumerate(self.entrants):
            if model == label:
                self.mark((..., place, slice(None)), FAILED, reason)

    def _put(self, where: Any, output: Output) -> None:
        self.numbers[where], self.status[where] = output.numbers, output.status
        self.note[where] = np.where(output.note, output.note + len(self.notes) - 1, 0)
        self.notes += output.notes[1:]

    def finish(self) -> None:
        """Screen the models' forecasts, and then make the wrappers' and the combinations'."""
        study, plan, bases = self.study, self.plan, self.plan.bases
        returns, daily_returns = self.returns(study.horizon), self.returns(1)
        models: list[Any] = [self.models[label] for label, _ in self.entrants]
        free = [e for e, (label, _) in enumerate(self.entrants) if not plan.is_combined(label)]
        sources: dict[int, Any] = {}
        for e, (label, dist) in enumerate(self.entrants):
            if label in bases:
                sources[e] = self.entrants.index((bases[label], dist))
            elif label in plan.combinations:
                sources[e] = [m for m in free if guarded(models[e].includes)(*self.entrants[m])]

        def depth(e: int) -> int:
            return 1 + max(map(depth, np.atleast_1d(sources[e])), default=0) if e in sources else 0

        order = sorted(range(len(models)), key=depth)
        for e in order:
            if e in sources:
                self.in_sample[e] |= self.in_sample[np.atleast_1d(sources[e]).astype(int)].any(
                    axis=0
                )
        for p, s in np.ndindex(self.status.shape[:2]):
            pasts = self._window_statistics(p, study.sides[s])
            for (v, level), e in product(enumerate(study.levels), order):
                board, model = self.at((p, s, v)), models[e]
                if model.kind == "wrapper":
                    keys = {"level": level, "horizon": study.horizon, "side": study.sides[s]}
                    outcomes = returns[p, s], daily_returns[p, s]
                    wrap(model, board.at(sources[e]), board.at(e), *outcomes, keys)
                elif model.kind == "combination":
                    members = board.at(sources[e])
                    made, _ = combine(model, members, returns[p, s], level, study.horizon)
                    self._put((p, s, v, e), made)
                screening.screen(board.at(e), pasts[self.entrants[e][0]], level, model.kind)
            note, crossed = screening.crossing(self.numbers[p, s, ..., VAR], study.levels)
            self.annotate((p, s, crossed), note)
        if self.stop > len(self.panel.returns) and self.in_sample[:, -1].any():
            note = "possibly in sample, as its training data may include the day that it forecasts"
            self.annotate((..., self.in_sample[:, -1], -1), note)

    def _window_statistics(self, p: int, side: str) -> dict[str, screening.WindowStatistics]:
        """Compute the statistics of each model's windows. Most models share the study's."""
        made, found = {}, {}
        for label in dict(self.entrants):
            days = self.plan.schedule_of(label, self.place)
            if (key := (days.window, days.refit_every, days.expanding)) not in made:
                past = screening.WindowStatistics.in_study(self.study, days, self.panel, p, side)
                made[key] = past.last(self.stop - self.first)
            found[label] = made[key]
        return found
