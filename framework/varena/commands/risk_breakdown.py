"""Where tomorrow's risk is: each asset's contribution, and the stressed figures."""

import math
from functools import cache

import numpy as np
import pandas as pd

from varena.core.dataset import Dataset
from varena.core.forecast_table import BOARD
from varena.core.tournament.attribution import contributions, find_portfolio
from varena.core.tournament.stress import Stress, stressed
from varena.core.tournament.task import SIGN, Output, Task


def with_contributions(
    rows: pd.DataFrame, dataset: Dataset, last: list[tuple[Task, Output]]
) -> pd.DataFrame:
    """``last`` holds the tasks that forecast tomorrow, with their covariances."""
    sources = {
        (dataset.panels[task.panel].portfolios[p].name, side, level, task.label, entered.label): (
            task,
            p,
            output,
        )
        for task, output in last
        for p in task.portfolios
        for side in task.sides
        for level in task.levels
        for entered in task.dists
    }
    of_var, of_es = [], []
    for row in rows.to_dict("records"):
        found: list[dict[str, float]] = [{}, {}]
        source = sources.get((*(row[key] for key in BOARD), row["model"], row["dist"]))
        if source and math.isfinite(row["var"]):
            panel, figures = dataset.panels[source[0].panel], np.array([row["var"], row["es"]])
            for place, parts in enumerate(contributions(panel, *source, row["side"], figures)):
                if np.isfinite(parts).all():
                    found[place] = dict(zip(panel.assets, parts.tolist(), strict=True))
        of_var.append(found[0])
        of_es.append(found[1])
    return rows.assign(contributions=of_var, es_contributions=of_es)


def with_stress(rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """The stressed figures belong to a position, so all its entrants' rows have the same."""
    if "var_money" not in rows:
        return rows

    @cache
    def of(name: str, side: str, level: float, horizon: int) -> Stress:
        return stressed(*find_portfolio(dataset, name), SIGN[side], level, horizon)

    found = [of(*key) for key in rows[[*BOARD, "horizon"]].itertuples(index=False)]
    return rows.join(pd.DataFrame(found, rows.index, list(Stress._fields)))
