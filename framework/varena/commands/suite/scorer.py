"""Turns an entrant's forecasts of a suite's tasks into its losses, accuracy and failures."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from varena.commands.suite.definition import Suite
from varena.commands.suite.results import EntrantName, EntrantResult
from varena.core.contracts.backtest import Draws
from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.errors import InputError, NotApplicable
from varena.core.forecast_table import BOARD, ENTRANT, IN_SAMPLE
from varena.core.registry import Registry
from varena.core.scoring import accuracy
from varena.core.scoring.boards import Board, Boards, Entrant
from varena.core.scoring.judges import ScoringPlugins
from varena.core.scoring.measuring import Measured, measure
from varena.core.scoring.pooling import PooledCalendar
from varena.core.tournament.screening import WindowStatistics, var_limit

ALL, PORTFOLIOS, REGRESSORS = "all", "portfolios", "regressors"
SCOPES = {ALL: "tasks", PORTFOLIOS: "tasks of several assets", REGRESSORS: "tasks with regressors"}
"""The sets of tasks that have a table, since some models can enter only those, and their titles."""


class SuiteScorer:
    """Scores forecasts by a suite's losses and gate, and pools the losses over its tasks."""

    def __init__(self, suite: Suite, registry: Registry, ranked_by: str = "") -> None:
        self.suite, self.judges = suite, ScoringPlugins.of(suite.study, registry)
        self.loss = ranked_by or next(iter(self.judges.losses))
        """The loss that ranks the entrants; the others add columns."""
        tasks = suite.tasks
        panels = [suite.dataset.panels[task.panel] for task in tasks]
        parts = {
            PORTFOLIOS: [n for n, panel in enumerate(panels) if len(panel.assets) > 1],
            REGRESSORS: [n for n, panel in enumerate(panels) if panel.regressors],
        }
        self.scopes = {ALL: list(range(len(tasks)))}
        self.scopes |= {scope: own for scope, own in parts.items() if 0 < len(own) < len(tasks)}
        self.pools = {}
        for spec, loss in self.judges.losses.items():
            for scope, numbers in self.scopes.items():
                try:
                    self.pools[scope, spec] = PooledCalendar(
                        loss, [suite.dates(tasks[n]) for n in numbers]
                    )
                except NotApplicable as reason:
                    raise InputError(f"The suite cannot be scored by {spec}: {reason}.") from None
        self._draws = lru_cache(None)(lambda days: Draws(suite.study.seed, suite.study.draws))

    def results(
        self, forecasts: pd.DataFrame, seconds: dict[EntrantName, float]
    ) -> dict[EntrantName, EntrantResult]:
        """Score each entrant of a forecast table. ``seconds`` is the CPU time that each took."""
        tasks = self.suite.tasks
        numbers = {task[: len(BOARD)]: number for number, task in enumerate(tasks)}
        counts: dict[EntrantName, Array] = defaultdict(lambda: np.full((2, len(tasks)), np.nan))
        daily: dict[tuple[EntrantName, str, int], Array | None] = {}
        for board in Boards(forecasts, None):
            number = numbers[tuple(board.key.values())]
            for entrant in board.entrants:
                name, failed = (entrant.model, entrant.dist), (~entrant.present).sum()
                counts[name][:, number] = not failed and self._passes(entrant), failed
                for spec, loss in self.judges.losses.items():
                    daily[name, spec, number] = self._daily(loss, board, entrant, number)
        found = {}
        for name, (accurate, failed) in counts.items():
            summed = {}
            for (scope, spec), pool in self.pools.items():
                losses = [daily.get((name, spec, number)) for number in self.scopes[scope]]
                if len(known := [values for values in losses if values is not None]) == len(losses):
                    with suppress(NotApplicable):
                        summed[f"{scope}/{spec}"] = pool.summed(known)
            found[name] = EntrantResult.as_stored(accurate, failed, seconds.get(name, 0.0), summed)
        if IN_SAMPLE in forecasts:
            for name, share in forecasts.groupby(ENTRANT, observed=True)[IN_SAMPLE].mean().items():
                found[name] = replace(found[name], in_sample_share=float(share))
        return found

    def _passes(self, entrant: Entrant) -> bool:
        outcomes = accuracy.backtest(entrant, self.judges, self._draws(len(entrant.present)))
        return accuracy.judge(outcomes, self.judges, self.suite.study).state in accuracy.ACCURATE

    def _daily(
        self, loss: LossFunction, board: Board, entrant: Entrant, number: int
    ) -> Array | None:
        """A failed day costs the most that a VaR between zero and the limit of screening could.

        A loss that is convex in the VaR, as tick loss is, has that worst at one of the two ends.
        """
        ends = [entrant]
        if not entrant.present.all():
            suite, task = self.suite, self.suite.tasks[number]
            days, panel = suite.schedules[task.panel], suite.dataset.panels[task.panel]
            past = WindowStatistics.in_study(suite.study, days, panel, task.place, task.side)
            limit = -var_limit(task.level) * past.horizon_move
            ends = [_filled(entrant, 0 * limit), _filled(entrant, limit)]
        everyday = np.ones(len(board.dates), bool)
        results = next(iter(measure(loss, replace(board, entrants=ends), everyday).values()))
        known = [result.daily for result in results.values() if isinstance(result, Measured)]
        return np.max(known, axis=0) if len(known) == len(ends) else None


def _filled(entrant: Entrant, var: Array) -> Entrant:
    figures = {k: np.where(entrant.present, entrant.values[k], var) for k in ("var", "es")}
    return replace(entrant, values=entrant.values | figures, present=np.ones(len(var), bool))
