"""The entrants' standings as tables."""

from typing import Any

import numpy as np
import pandas as pd

from varena.forecast_table import BOARD
from varena.scoring.pooling import Summed, confidence_set
from varena.suite.judging import ALL, Jury
from varena.suite.results import Name, Standing

COLUMNS = [
    *("model", "dist", "skill", "skill_low", "skill_high", "win_rate", "accurate_share"),
    *("failed_share", "seconds", "rank", "set_p", "tasks"),
]


def ranked(jury: Jury, standings: dict[Name, Standing], scope: str, baseline: Name) -> pd.DataFrame:
    """Those that entered every task of a scope, best first. ``attrs`` holds the set's caution."""
    study, numbers = jury.suite.study, jury.scopes[scope]
    sums = {spec: _sums(standings, f"{scope}/{spec}") for spec in jury.judges.losses}
    first, pool = sums.pop(jury.loss), jury.pools[scope, jury.loss]
    losses = pool.losses(list(first.values()), min(study.levels), study.horizon)
    comparisons = list(jury.judges.comparisons.values())
    p_values, caution, p_kind = confidence_set(comparisons, losses, study)
    win_rates = pool.win_rates(np.array([one.totals for one in first.values()]))
    days = pool.counts.sum()
    rows: list[dict[str, Any]] = []
    for (name, own), win_rate, p_value in zip(first.items(), win_rates, p_values, strict=True):
        standing = standings[name]
        skills = pool.skill(own.totals, first[baseline].totals, study.significance)
        shares = standing.accurate[numbers].mean(dtype=float), standing.failed[numbers].sum() / days
        figures = *name, *skills, win_rate, *shares, standing.seconds, 0, p_value, len(numbers)
        rows.append(dict(zip(COLUMNS, figures, strict=True)))
        for spec, others in sums.items():
            if name in others and baseline in others:
                both = others[name].totals, others[baseline].totals
                rows[-1][f"{spec}_skill"] = jury.pools[scope, spec].skill(
                    *both, study.significance
                )[0]
    table = pd.DataFrame(rows, columns=[*COLUMNS, *(f"{spec}_skill" for spec in sums)])
    table = table.sort_values(["skill", "model", "dist"], ascending=[False, True, True])
    table["rank"] = table["skill"].round(6).rank(method="min", ascending=False).astype(int)
    table.attrs |= {"caution": caution, "p_kind": p_kind} | pool.span
    return table.reset_index(drop=True)


def by_task(jury: Jury, standings: dict[Name, Standing]) -> pd.DataFrame:
    """Each entrant's mean loss, accuracy and failed days on each task."""
    frames = []
    for (model, dist), standing in standings.items():
        table = pd.DataFrame([task[: len(BOARD)] for task in jury.suite.tasks], columns=BOARD)
        table = table.assign(model=model, dist=dist, days=jury.pools[ALL, jury.loss].counts.sum(1))
        table = table.assign(accurate=standing.accurate == 1, failed_days=standing.failed)
        for (scope, spec), pool in jury.pools.items():
            if summed := standing.summed.get(f"{scope}/{spec}"):
                means = summed.totals.sum(axis=1, dtype=float) / pool.counts.sum(axis=1)
                table.loc[jury.scopes[scope], f"mean_{spec}"] = means
        frames.append(table.dropna(subset="failed_days").astype({"days": int, "failed_days": int}))
    return pd.concat(frames, ignore_index=True)


def _sums(standings: dict[Name, Standing], key: str) -> dict[Name, Summed]:
    found = {name: one.summed[key] for name, one in standings.items() if key in one.summed}
    return {
        name: Summed(one.totals.astype(float), one.influence.astype(float))
        for name, one in found.items()
    }
