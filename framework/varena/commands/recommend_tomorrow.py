"""The recommended forecast of the day after the data."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varena.commands.last_day import forecast_last_day, forecast_rows
from varena.commands.recommend import forecast_and_recommend, recommend_without_entrants
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.execution.guard import guarded
from varena.core.forecast_table import BOARD, NO_DIST, RECOMMENDED
from varena.core.progress import SILENT, Progress
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.own_members import recommender_of
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.schedule import FEWEST_DAYS, schedule, settle

RECORD_DAYS, RECORD_REFIT_EVERY = 240, 20
"""The record on which named entrants are weighed when there is no run. It ends with a refit."""
SHORTEST_WINDOW = 60
"""With fewer days than this, the user must ask for the window."""


def plan_recommended(study: Study, dataset: Dataset, registry: Registry) -> Plan:
    """Plan the entrants of a recommended forecast that follows no run.

    With test days it is a run's plan. Without them, the user's own entrants get a short record.
    If there are none, the plan has no tasks, and the own members keep their prior weights.
    """
    if study.test_days is not None or study.test_start:
        return make_plan(study, dataset, registry, tomorrow=True)
    days = min(len(panel.returns) for panel in dataset.panels)
    if study.models or study.dists or _has_own_entrants(study, registry):
        spare = days - (study.window or max(FEWEST_DAYS, days * 2 // 3))
        test_days = min(RECORD_DAYS, max(spare, 0) // RECORD_REFIT_EVERY * RECORD_REFIT_EVERY)
        record: dict[str, Any] = {"test_days": test_days}
        if "refit_every" not in study.model_fields_set:
            record["refit_every"] = RECORD_REFIT_EVERY
        if study.expanding:
            record["window"] = None
        return make_plan(study.model_copy(update=record), dataset, registry, tomorrow=True)
    window = None if study.expanding else study.window
    if window is None and SHORTEST_WINDOW <= days < FEWEST_DAYS:
        window = days
    study = settle(study.model_copy(update={"test_days": 0, "window": window}), dataset.panels)
    return Plan(study, dataset, [schedule(study, panel, True) for panel in dataset.panels], {}, {})


def _has_own_entrants(study: Study, registry: Registry) -> bool:
    """Whether the user's files or code offer a distribution, or a model besides the recommender."""
    models = set(registry.own("model")) - {recommender_of(study, registry).name}
    return bool(models or registry.own("distribution"))


def recommended_tomorrow(
    plan: Plan, where: RunSettings, registry: Registry, progress: Progress, folder: Path | None
) -> pd.DataFrame:
    """The weights come from the members' record, so any test days are forecast too."""
    if plan.tasks:
        _, made = forecast_and_recommend(plan, registry, where, progress, folder, tomorrow=True)
    else:
        made = recommend_without_entrants(plan, registry, where, progress)
    rows = made.forecasts.groupby(BOARD, sort=False).tail(1).reset_index(drop=True)
    rows = rows.assign(model=RECOMMENDED, dist=NO_DIST, mean=np.nan, sigma=np.nan)
    rows = forecast_rows(rows, plan, [])
    shares = _shares_of_risk(plan, registry, progress)

    def split(figure: str) -> list[dict[str, float]]:
        return [
            {
                asset: share * whole
                for asset, share in shares.get(name, {}).items()
                if whole == whole
            }
            for name, whole in zip(rows["portfolio"], rows[figure], strict=True)
        ]

    return rows.assign(
        contributions=split("var"),
        es_contributions=split("es"),
        members=[[member.model_dump() for member in advice.members] for advice in made.advice],
    )


def _shares_of_risk(
    plan: Plan, registry: Registry, progress: Progress
) -> dict[str, dict[str, float]]:
    """Each portfolio's assets, with their shares of its variance under one covariance model."""
    one_day = {"test_days": 0, "test_start": None, "horizon": 1, "refit_every": 1}
    one_board = {"sides": ("long",), "levels": (0.05,), "window": plan.schedules[0].window}
    source = guarded(recommender_of(plan.study, registry).contributions_from)()
    entrant = {"models": (source.model,), "dists": (source.dist,) if source.dist else ()}
    study = plan.study.model_copy(update=one_day | one_board | entrant)
    shares: dict[str, dict[str, float]] = {}
    for panel in plan.dataset.panels:
        if len(panel.assets) == 1:
            shares |= {held.name: {panel.assets[0]: 1.0} for held in panel.portfolios}
            continue
        try:
            alone = make_plan(study, replace(plan.dataset, panels=(panel,)), registry, True)
        except InputError as error:
            progress.warn(f"There are no contributions by asset. {error}")
            continue
        rows = forecast_last_day(alone, RunSettings.read({"jobs": 1}), SILENT, None)
        for row in rows.itertuples():
            shares[row.portfolio] = {a: part / row.var for a, part in row.contributions.items()}
    return shares
