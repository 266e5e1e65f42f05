"""Forecast with the recommendation's own members, and combine them with the entrants."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.progress import Aside, Progress
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import Tables, assemble
from varena.core.tournament.execute import execute
from varena.core.tournament.plan import Plan
from varena.core.tournament.recommendation import (
    Recommendation,
    dated_portfolios,
    own_plan,
    recommend,
)
from varena.core.tournament.task import Output, Task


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
    members = own_plan(plan.study, plan.dataset, registry, tomorrow)
    tables, own = forecast_with_extra_tasks(
        plan, members.tasks, run_settings, progress, folder, save=not tomorrow
    )
    return tables, _combined(plan.study, members, own, tables.forecasts, registry)


def make_recommendation(
    study: Study,
    dataset: Dataset,
    forecasts: pd.DataFrame,
    registry: Registry,
    run_settings: RunSettings,
    progress: Progress,
) -> Recommendation:
    """Make the recommendation for forecasts that an earlier run stored."""
    members = own_plan(study, dataset, registry)
    own = execute(members, run_settings, Aside(progress, "Recommending"))
    return _combined(study, members, own, forecasts, registry)


def _combined(
    study: Study,
    plan: Plan,
    outputs: Iterable[tuple[Task, Output]],
    forecasts: pd.DataFrame,
    registry: Registry,
) -> Recommendation:
    """Combine the members of ``plan`` with the entrants, but for outside forecasts, which end."""
    own = assemble(plan, outputs).forecasts if plan.tasks else forecasts[:0]
    entrants = forecasts[forecasts["model"].isin(study.models)]
    if dated := dated_portfolios(plan.dataset):
        follow = [m for m in (*study.models, *plan.models) if _follows_weights(m, registry)]
        own = own[own["portfolio"].isin(dated) == own["model"].isin(follow)]
        entrants = entrants[~entrants["portfolio"].isin(dated) | entrants["model"].isin(follow)]
    return recommend(plan, own, entrants, registry)


def _follows_weights(model: str, registry: Registry) -> bool:
    try:
        return registry.create("model", model).kind == "covariance"
    except InputError:  # A stored run's plugin, which is not installed here.
        return False
