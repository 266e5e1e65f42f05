"""The rows that ``forecast`` gives: a plan's last day, with contributions and stressed figures."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varena.commands.risk_breakdown import with_contributions, with_stress
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.progress import Progress
from varena.core.settings.study import RunSettings
from varena.core.tournament.assemble import assemble
from varena.core.tournament.execute import execute
from varena.core.tournament.plan import Plan
from varena.core.tournament.task import Output, Task

SHOWN = ["as_of", *BOARD, "horizon", *ENTRANT, "var", "es", "mean", "sigma", "status", "note"]


def forecast_last_day(
    plan: Plan, where: RunSettings, progress: Progress, folder: Path | None, save: bool = False
) -> pd.DataFrame:
    _narrow(plan)
    last: list[tuple[Task, Output]] = []

    def outputs() -> Any:
        for task, output in execute(plan, where, progress, folder, save):
            if task.covariances or output.contributions.size:
                last.append((task, replace(output)))
                output.covariances = output.covariances[:0]
            yield task, output

    rows = assemble(plan, outputs()).forecasts.groupby([*BOARD, *ENTRANT], sort=False).tail(1)
    return forecast_rows(rows.reset_index(drop=True), plan, last)


def _narrow(plan: Plan) -> None:
    """Keep the last block, and of it the last day; a model that learns needs all the days."""
    tasks = []
    for task in plan.tasks:
        if task.stop == plan.schedules[task.panel].stop:
            shown = task.first if plan.learns else task.stop - 1
            tasks.append(replace(task, shown=shown, covariances=task.model.kind == "covariance"))
        elif plan.learns:
            tasks.append(task)
    plan.tasks = tasks


def forecast_rows(rows: pd.DataFrame, plan: Plan, last: list[tuple[Task, Output]]) -> pd.DataFrame:
    panels = {held.name: panel for panel in plan.dataset.panels for held in panel.portfolios}
    scales = {name: None if p.portfolios[0].in_money else p.unit for name, p in panels.items()}
    units = np.array([scales[name] or np.nan for name in rows["portfolio"]])
    rows = rows.assign(as_of=[panels[name].dates[-1] for name in rows["portfolio"]])
    extra = [name for name in ("scaling", "var_money", "es_money") if name in rows]
    rows = rows[SHOWN + extra]
    if np.isfinite(units).any():
        rows = rows.assign(
            var_percent=rows["var"] * 100 / units, es_percent=rows["es"] * 100 / units
        )
    return with_contributions(with_stress(rows, plan.dataset), plan.dataset, last)
