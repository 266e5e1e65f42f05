"""The recommended forecast of the day after the data."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from varena.commands.last_day import forecast_last_day, forecast_rows
from varena.commands.recommend import forecast_and_recommend
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.execution.guard import guarded
from varena.core.forecast_table import BOARD, NO_DIST, RECOMMENDED
from varena.core.progress import SILENT, Progress
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.own_members import recommender_of
from varena.core.tournament.plan import Plan, make_plan


def plan_recommended(study: Study, dataset: Dataset, registry: Registry) -> Plan:
    """The entrants' plan for a recommended forecast that follows no run."""
    return make_plan(study, dataset, registry, tomorrow=True)


def recommended_tomorrow(
    plan: Plan, where: RunSettings, registry: Registry, progress: Progress, folder: Path | None
) -> pd.DataFrame:
    """The weights come from the members' record, so all the test days are forecast."""
    _, made = forecast_and_recommend(plan, registry, where, progress, folder, tomorrow=True)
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
