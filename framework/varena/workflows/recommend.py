"""Forecast with the recommendation's own members, and combine them with the entrants."""

from pathlib import Path

import pandas as pd

from varena.data.dataset import Dataset
from varena.errors import InputError
from varena.progress import Aside, Progress
from varena.registry import Registry
from varena.settings.study import RunSettings, Study
from varena.tournament.assemble import assemble
from varena.tournament.execute import execute
from varena.tournament.recommendation import Recommendation, dated_portfolios, own_plan, recommend


def make_recommendation(
    study: Study,
    dataset: Dataset,
    forecasts: pd.DataFrame,
    registry: Registry,
    where: RunSettings,
    progress: Progress,
    folder: Path | None = None,
    tomorrow: bool = False,
) -> Recommendation:
    """``study`` is settled. Outside forecasts are no members: tomorrow's would be missing."""
    plan = own_plan(study, dataset, registry, tomorrow)
    outputs = execute(plan, where, Aside(progress, "Recommending"), folder, save=not tomorrow)
    own = assemble(plan, outputs).forecasts if plan.tasks else forecasts[:0]
    entrants = forecasts[forecasts["model"].isin(study.models)]
    if dated := dated_portfolios(dataset):
        follow = [m for m in (*study.models, *plan.models) if _follows_weights(m, registry)]
        own = own[own["portfolio"].isin(dated) == own["model"].isin(follow)]
        entrants = entrants[~entrants["portfolio"].isin(dated) | entrants["model"].isin(follow)]
    return recommend(plan, own, entrants, registry)


def _follows_weights(model: str, registry: Registry) -> bool:
    try:
        return registry.create("model", model).kind == "covariance"
    except InputError:  # A stored run's plugin, which is not installed here.
        return False
