"""Forecast with the recommendation's own members, and combine them with the entrants."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.progress import Aside, Progress
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import Tables, assemble
from varena.core.tournament.entrants import is_stateful
from varena.core.tournament.execute import execute
from varena.core.tournament.own_members import OwnMembers, has_dated_weights, plan_own_members
from varena.core.tournament.plan import Plan
from varena.core.tournament.recommendation import Recommendation, recommend
from varena.core.tournament.task import Output, Task
from varena.io.runs.data import read_data


def forecast_with_extra_tasks(
    plan: Plan,
    extra: list[Task],
    run_settings: RunSettings,
    progress: Progress,
    folder: Path | None,
    save: bool = True,
) -> tuple[Tables, list[tuple[Task, Output]]]:
    """Run other tasks in one batch with a plan's. Return the plan's tables and their outputs."""
    extra_ids, extra_outputs = set(map(id, extra)), list[tuple[Task, Output]]()

    def own_outputs() -> Iterator[tuple[Task, Output]]:
        both = replace(plan, tasks=plan.tasks + extra)
        for task, output in execute(both, run_settings, progress, folder, save):
            if id(task) in extra_ids:
                extra_outputs.append((task, output))
            else:
                yield task, output

    return assemble(plan, own_outputs()), extra_outputs


def forecast_and_recommend(
    plan: Plan,
    registry: Registry,
    run_settings: RunSettings,
    progress: Progress,
    folder: Path | None,
    tomorrow: bool = False,
) -> tuple[Tables, Recommendation]:
    """Return the entrants' tables, and the recommendation from them and its own members."""
    own = plan_own_members(plan.study, plan.dataset, registry, tomorrow)
    if tomorrow and folder:
        _cut_at_end_of_run((plan, own.plan), folder)
    tables, outputs = forecast_with_extra_tasks(
        plan, own.plan.tasks, run_settings, progress, folder, save=not tomorrow
    )
    return tables, _combine_members(plan.study, own, outputs, tables.forecasts, registry)


def _cut_at_end_of_run(plans: Iterable[Plan], folder: Path) -> None:
    """Cut each task that goes past the run's last test day, so that the run has its first part."""
    try:
        last_days = {p.portfolios[0].name: p.dates[-1] for p in read_data(folder).panels}
    except InputError:  # The folder has lost its data, and new ones were given.
        return
    for plan in plans:
        ends = {}
        for place, panel in enumerate(plan.dataset.panels):
            for row in np.flatnonzero(panel.dates == last_days.get(panel.portfolios[0].name)):
                ends[place] = int(row) + 2 - plan.study.horizon
        plan.tasks = [part for task in plan.tasks for part in _cut(task, ends.get(task.panel, 0))]


def _cut(task: Task, row: int) -> list[Task]:
    """The task's days before a row, and those from it on, which start cold at the last refit."""
    if not task.first < row < task.stop:
        return [task]
    first = task.first
    if task.refit_every and not is_stateful(task.model):
        first = row - (row - task.first) % task.refit_every
    cost = task.cost * (task.stop - first) / (task.stop - task.first)
    return [replace(task, stop=row), replace(task, first=first, shown=row, cost=cost)]


def recommend_without_entrants(
    plan: Plan, registry: Registry, run_settings: RunSettings, progress: Progress
) -> Recommendation:
    """Recommend from the own members alone, on the plan's test days and tomorrow."""
    own = plan_own_members(plan.study, plan.dataset, registry, tomorrow=True)
    if not own.plan.tasks:
        raise InputError("No member of the recommendation suits these data. Add one in --models.")
    forecasts = assemble(own.plan, execute(own.plan, run_settings, progress)).forecasts
    return recommend(own, forecasts, forecasts[:0])


def make_recommendation(
    study: Study,
    dataset: Dataset,
    forecasts: pd.DataFrame,
    registry: Registry,
    run_settings: RunSettings,
    progress: Progress,
) -> Recommendation:
    """Make the recommendation for forecasts that an earlier run stored."""
    own = plan_own_members(study, dataset, registry)
    outputs = execute(own.plan, run_settings, Aside(progress, "Recommending"))
    return _combine_members(study, own, outputs, forecasts, registry)


def _combine_members(
    study: Study,
    own: OwnMembers,
    outputs: Iterable[tuple[Task, Output]],
    forecasts: pd.DataFrame,
    registry: Registry,
) -> Recommendation:
    """Forecasts from outside are no members, since they have no figure for tomorrow."""
    of_own = assemble(own.plan, outputs).forecasts if own.plan.tasks else forecasts[:0]
    entrants = forecasts[forecasts["model"].isin(study.models)]
    portfolios = (held for panel in own.plan.dataset.panels for held in panel.portfolios)
    if dated := [held.name for held in portfolios if has_dated_weights(held)]:
        follow = [model for model in study.models if _follows_weights(model, registry)]
        entrants = entrants[~entrants["portfolio"].isin(dated) | entrants["model"].isin(follow)]
    return recommend(own, of_own, entrants)


def _follows_weights(model: str, registry: Registry) -> bool:
    try:
        return registry.create("model", model).kind in ("covariance", "batch")
    except InputError:  # A stored run's plugin, which is not installed here.
        return False
