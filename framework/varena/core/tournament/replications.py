"""Simulated panels, and the tasks that give their true VaR."""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import count
from typing import Any, ClassVar

import numpy as np
from pydantic import PrivateAttr

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.fit import MomentFit
from varena.core.contracts.model import Model
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import FitError, InputError, NotApplicable
from varena.core.execution.guard import guarded
from varena.core.forecast_table import NO_DIST
from varena.core.tournament.plan import Plan
from varena.core.tournament.task import Task, TaskDist

DRAWN_AT_ONCE = 20
"""Replications that are drawn at once. It is fixed, so more replications leave the first alone."""
MAX_RETURNS = 2_500_000
"""The most returns that one replication may hold."""


@dataclass(frozen=True)
class Process:
    """The data-generating process of a simulation, and the portfolio that holds its returns."""

    model: Model
    dist: Distribution
    start: MomentFit
    """The process before its first day."""
    assets: tuple[str, ...]
    portfolio: Portfolio
    levels: Array | None = None
    """(assets,): the level of each rate before the first day."""
    unit: float | None = 100.0


def replications(process: Process, days: int, burn_in: int, seed: int) -> Iterator[Panel]:
    """Yield simulated panels, with portfolios named 1, 2, ... The burn-in ends on day 0."""
    if (burn_in + days) * len(process.assets) > MAX_RETURNS:
        raise InputError(
            f"A replication may hold {MAX_RETURNS:,} returns. Use fewer --days or fewer assets."
        )
    dates = np.arange(1 - burn_in, days + 1, dtype=np.int64)
    draw = guarded(_draw, process.model, process.dist)
    for group in count():
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(group,)))
        for place, path in enumerate(draw(process, len(dates), rng), group * DRAWN_AT_ONCE + 1):
            returns, levels = path.copy(), process.levels
            if levels is not None:
                levels = np.vstack([levels, returns]).cumsum(axis=0)
            held = replace(process.portfolio, name=str(place))
            yield Panel(process.assets, dates, returns, (held,), levels, process.unit)


def _draw(process: Process, days: int, rng: np.random.Generator) -> Array:
    returns = np.empty((DRAWN_AT_ONCE, days, len(process.assets)))
    try:
        with np.errstate(all="ignore"):
            paths = process.start.paths(DRAWN_AT_ONCE)
            for day in range(days):
                drawn = paths.draw(rng)
                if not np.isfinite(drawn).all():
                    raise FitError(f"its returns explode after {day:,} days")
                returns[:, day] = drawn.reshape(DRAWN_AT_ONCE, -1)
                paths.update(drawn)
    except (FitError, NotApplicable, np.linalg.LinAlgError) as error:
        raise InputError(
            f"{process.model.spec} cannot be simulated: {error}. "
            "Give another --true-model, or other parameters."
        ) from None
    return returns


class _TrueVariance(Model):
    """Estimates nothing: it takes the process through every day from the first."""

    name = "true"
    kind: ClassVar[str] = "variance"
    model: Model
    _start: Any = PrivateAttr()

    def fit(self, window: Window, previous: Any, dist: Any) -> MomentFit:
        process = deepcopy(self._start)
        for row in window.returns:
            process.update(row)
        return process


class _TrueCovariance(_TrueVariance):
    kind = "covariance"


def true_plan(process: Process, plan: Plan) -> Plan:
    """Make a plan for the same days, in which the process itself is the only entrant."""
    truth = (_TrueVariance if process.model.kind == "variance" else _TrueCovariance)(
        model=process.model
    )
    truth._start = process.start
    study = plan.study
    tasks: list[Task] = [
        replace(
            plan.tasks[0],
            label=truth.name,
            model=truth,
            fitted_with=None,
            dists=(TaskDist(NO_DIST, process.dist, True),),
            panel=place,
            sides=study.sides,
            levels=study.levels,
            first=days.first,
            shown=days.first,
            stop=days.stop,
            origin=0,
            refit_every=0,
            scaling="simulate",
            covariances=False,
            cost=days.stop * 2e-5,
        )
        for place, days in enumerate(plan.schedules)
    ]
    return replace(plan, models={truth.name: truth}, tasks=tasks)
