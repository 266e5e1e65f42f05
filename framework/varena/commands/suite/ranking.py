"""The entrants' results as tables."""

from typing import Any

import pandas as pd

from varena.commands.suite.results import EntrantName, EntrantResult
from varena.commands.suite.scorer import ALL, SuiteScorer
from varena.core.forecast_table import BOARD
from varena.core.scoring.pooling import LossSums, compare_pooled

COLUMNS = [
    *("model", "dist", "skill", "skill_low", "skill_high", "win_rate", "accurate_share"),
    *("failed_share", "seconds", "rank", "set_p", "tasks"),
]


def ranked(
    scorer: SuiteScorer,
    results: dict[EntrantName, EntrantResult],
    scope: str,
    baseline: EntrantName,
) -> pd.DataFrame:
    """Rank the entrants that have every task of a scope. ``attrs`` describes the p-values."""
    study, numbers = scorer.suite.study, scorer.scopes[scope]
    sums = {spec: _sums(results, f"{scope}/{spec}") for spec in scorer.judges.losses}
    first, pool = sums.pop(scorer.loss), scorer.pools[scope, scorer.loss]
    figures, common = compare_pooled(
        pool,
        list(first.values()),
        first[baseline].totals,
        min(study.levels),
        study.horizon,
        list(scorer.judges.comparisons.values()),
        study,
    )
    rows: list[dict[str, Any]] = []
    for name, compared in zip(first, figures, strict=True):
        result = results[name]
        record = {
            "model": name[0],
            "dist": name[1],
            "accurate_share": result.accurate[numbers].mean(dtype=float),
            "failed_share": result.failed[numbers].sum() / pool.counts.sum(),
            "seconds": result.seconds,
            "tasks": len(numbers),
        }
        rows.append(record | compared)
        for spec, others in sums.items():
            if name in others and baseline in others:
                both = others[name].totals, others[baseline].totals
                rows[-1][f"{spec}_skill"] = scorer.pools[scope, spec].skill(
                    *both, study.significance
                )[0]
    table = pd.DataFrame(rows, columns=[*COLUMNS, *(f"{spec}_skill" for spec in sums)])
    if any(shares := [results[name].in_sample_share for name in first]):
        table["in_sample_share"] = shares
    table = table.sort_values(["skill", "model", "dist"], ascending=[False, True, True])
    table["rank"] = table["skill"].round(6).rank(method="min", ascending=False).astype(int)
    table.attrs |= common
    return table.reset_index(drop=True)


def by_task(scorer: SuiteScorer, results: dict[EntrantName, EntrantResult]) -> pd.DataFrame:
    """Each entrant's mean loss, accuracy and failed days on each task."""
    frames = []
    for (model, dist), result in results.items():
        table = pd.DataFrame([task[: len(BOARD)] for task in scorer.suite.tasks], columns=BOARD)
        table = table.assign(
            model=model, dist=dist, days=scorer.pools[ALL, scorer.loss].counts.sum(1)
        )
        table = table.assign(accurate=result.accurate == 1, failed_days=result.failed)
        for (scope, spec), pool in scorer.pools.items():
            if summed := result.summed.get(f"{scope}/{spec}"):
                means = summed.totals.sum(axis=1, dtype=float) / pool.counts.sum(axis=1)
                table.loc[scorer.scopes[scope], f"mean_{spec}"] = means
        frames.append(table.dropna(subset="failed_days").astype({"days": int, "failed_days": int}))
    return pd.concat(frames, ignore_index=True)


def _sums(results: dict[EntrantName, EntrantResult], key: str) -> dict[EntrantName, LossSums]:
    found = {name: one.summed[key] for name, one in results.items() if key in one.summed}
    return {
        name: LossSums(one.totals.astype(float), one.influence.astype(float))
        for name, one in found.items()
    }
