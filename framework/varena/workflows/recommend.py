"""Forecast with the recommendation's own members, and combine them with the entrants."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from varena.data.dataset import Dataset
from varena.errors import InputError
from varena.progress import Aside, Progress
from varena.registry import Registry
from varena.settings.study import RunSettings, Study
from varena.tournament.assemble import Tables, assemble
from varena.tournament.execute import execute
from varena.tournament.plan import Plan
from varena.tournament.recommendation import Recommendation, dated_portfolios, own_plan, recommend
from varena.tournament.task import Output, Task


def forecast_and_recommend(
    plan: Plan,
    registry: Registry,
    where: RunSettings,
    progress: Progress,
    folder: Path | None,
    tomorrow: bool = False,
) -> tuple[Tables, Recommendation]:
    """Return the entrants' tables, and the recommendation from them and its own members.

    The tasks of both are run as one batch.
    """
    members = own_plan(plan.study, plan.dataset, registry, tomorrow)
    is_member, own = {id(task) for task in members.tasks}, list[tuple[Task, Output]]()

    def entrants() -> Iterator[tuple[Task, Output]]:
        both = replace(plan, tasks=plan.tasks + members.tasks)
        for task, output in execute(both, where, progress, folder, save=not tomorrow):
            if id(task) in is_member:
                own.append((task, output))
            else:
                yield task, output

    tables = assemble(plan, entrants())
    return tables, _combined(plan.study, members, own, tables.forecasts, registry)


def make_recommendation(
    study: Study,
    dataset: Dataset,
    forecasts: pd.DataFrame,
    registry: Registry,
    where: RunSettings,
    progress: Progress,
) -> Recommendation:
    """From forecasts that were made before, by a study that is settled."""
    members = own_plan(study, dataset, registry)
    own = execute(members, where, Aside(progress, "Recommending"))
    return _combined(study, members, own, forecasts, registry)


def _combined(
    study: Study,
    plan: Plan,
    outputs: Iterable[tuple[Task, Output]],
    forecasts: pd.DataFrame,
    registry: Registry,
) -> Recommendation:
    """``plan`` is the own members'. Outside forecasts are no members, as they have no tomorrow."""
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
