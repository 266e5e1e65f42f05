"""The entrants' results as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from varena.commands.suite.results import EntrantName, EntrantResult
from varena.commands.suite.scorer import ALL, SuiteScorer
from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.forecast_table import BOARD, ENTRANT, entrant_label
from varena.core.prose import percent
from varena.core.scoring.pooling import LossSums, PooledCalendar, compare_pooled
from varena.core.scoring.relative import MIN_DAYS

Results = dict[EntrantName, EntrantResult]

COLUMNS = [
    *("model", "dist", "skill", "skill_low", "skill_high", "win_rate", "accurate_share"),
    *("failed_share", "seconds", "rank", "set_p", "tasks"),
]
PLACE = ["rank", "decided_by", "rank_without"]
IDENTICAL = 1e-4
"""Entrants whose mean losses are this close on every task differ only by an optimiser's noise."""
PERIODS = 5


def ranked(
    scorer: SuiteScorer, results: Results, scope: str, baseline: EntrantName
) -> pd.DataFrame:
    """Rank the entrants that have every task of a scope. ``attrs`` describes the p-values."""
    numbers, days = scorer.scopes[scope], scorer.pools[scope, scorer.loss].counts.sum()
    compared, common = _compared(scorer, results, scope, scorer.loss, baseline)
    others = {
        spec: _compared(scorer, results, scope, spec, baseline)[0]
        for spec in scorer.judges.losses
        if spec != scorer.loss
    }
    rows = []
    for name, figures in compared.items():
        result = results[name]
        row = dict(zip(ENTRANT, name, strict=True)) | figures
        row["accurate_share"] = result.accurate[numbers].mean(dtype=float)
        row["failed_share"] = result.failed[numbers].sum() / days
        row |= {"seconds": result.seconds, "tasks": len(numbers), "source": result.origin.source}
        row["in_sample_share"] = result.in_sample_share
        for spec, by_entrant in others.items():
            row |= {f"{spec}_{key}": value for key, value in by_entrant.get(name, {}).items()}
        rows.append(row)
    columns = [*COLUMNS, *(f"{spec}_skill" for spec in others), *PLACE[1:]]
    columns += [f"{spec}_{key}" for spec in others for key in PLACE]
    table = pd.DataFrame(rows, columns=[*columns, "same_as", "source", "in_sample_share"])
    table = table.sort_values(["rank", "same_as", *ENTRANT]).reset_index(drop=True)
    table.attrs |= common
    return table


def _compared(
    scorer: SuiteScorer, results: Results, scope: str, spec: str, baseline: EntrantName
) -> tuple[dict[EntrantName, dict[str, Any]], dict[str, Any]]:
    """Compare by one loss, with identical entrants counted once. Return as ``compare_pooled``."""
    study, pool = scorer.suite.study, scorer.pools[scope, spec]
    sums = _sums(results, f"{scope}/{spec}")
    if baseline not in sums:
        return {}, {}
    first_alike: dict[EntrantName, EntrantName] = {}
    for name in sorted(sums, key=lambda name: (name != baseline, name)):
        alike = (other for other in first_alike if are_identical(pool, sums[other], sums[name]))
        first_alike[name] = first_alike.get(next(alike, name), name)
    distinct = sorted(set(first_alike.values()))
    tests = list(scorer.judges.comparisons.values()) if spec == scorer.loss else []
    figures, common = compare_pooled(
        pool,
        [sums[name] for name in distinct],
        sums[baseline].totals,
        min(study.levels),
        study.horizon,
        tests,
        study,
    )
    series = np.array([scorer.suite.tasks[number].portfolio for number in scorer.scopes[scope]])
    places = _places(np.array([pool.task_losses(sums[name].totals) for name in distinct]), series)
    rows = {name: own | place for name, own, place in zip(distinct, figures, places, strict=True)}
    return {
        name: rows[first] | {"same_as": "" if name == first else entrant_label(*first)}
        for name, first in first_alike.items()
    }, common


def are_identical(pool: PooledCalendar, one: LossSums, other: LossSums) -> bool:
    gaps = pool.task_losses(one.totals) - pool.task_losses(other.totals)
    return bool(np.abs(gaps).max() < IDENTICAL)


def _places(losses: Array, series: Any) -> Iterator[dict[str, Any]]:
    """Rank (entrants, tasks) losses, and name the series that decides a place, if one does.

    A series decides a place if leaving it out wins or loses first place, or moves the entrant by a
    quarter of the field and by three places at least.
    """

    def ranks(tasks: Any) -> Any:
        means = losses[:, tasks].mean(axis=1)
        return 1 + (means[:, None] > means).sum(axis=1)

    names = pd.unique(series).tolist()
    without = {name: ranks(series != name) for name in names} if len(names) > 2 else {}
    for entrant, rank in enumerate(ranks(slice(None)).tolist()):
        decisive = {
            name: other
            for name, others in without.items()
            if abs((other := int(others[entrant])) - rank) >= max(3, len(losses) / 4)
            or (other == 1) != (rank == 1)
        }
        name = max(decisive, key=lambda name: abs(decisive[name] - rank), default="")
        yield dict(zip(PLACE, (rank, name, decisive.get(name, np.nan)), strict=True))


def breakdown(
    scorer: SuiteScorer, results: Results, scope: str, baseline: EntrantName
) -> pd.DataFrame:
    """Each entrant's skill by kind of asset, side, level and period. A period has no interval."""
    pool, sums = scorer.pools[scope, scorer.loss], _sums(results, f"{scope}/{scorer.loss}")
    rows = []
    for by, part, tasks, groups in _parts(scorer, scope, pool):
        narrowed, theirs = pool.part(tasks, groups), sums[baseline].totals[tasks, groups]
        for name, one in sums.items():
            own = one.totals[tasks, groups]
            skill, *interval = narrowed.skill(own, theirs, scorer.suite.study.significance)
            ends = [np.nan, np.nan] if by == "period" else interval
            rows.append([*name, by, part, len(tasks), skill, *ends])
    columns = [*ENTRANT, "by", "part", "tasks", "skill", "skill_low", "skill_high"]
    return pd.DataFrame(rows, columns=columns).sort_values(ENTRANT, kind="stable")


def _parts(
    scorer: SuiteScorer, scope: str, pool: PooledCalendar
) -> Iterator[tuple[str, str, list[int], slice]]:
    """Yield how the scope is divided, a part's name, its tasks and its groups of days."""
    suite = scorer.suite
    tasks = [suite.tasks[number] for number in scorer.scopes[scope]]
    divisions = {
        "group": [suite.groups.get(task.portfolio, "other") for task in tasks],
        "side": [task.side for task in tasks],
        "level": [percent(task.level) for task in tasks],
    }
    for by, labels in divisions.items():
        for part in dict.fromkeys(labels) if len(set(labels)) > 1 else ():
            yield by, part, [n for n, label in enumerate(labels) if label == part], slice(None)
    for (first, last), groups in pool.periods(PERIODS).items():
        if tested := np.flatnonzero(pool.counts[:, groups].sum(axis=1) >= MIN_DAYS).tolist():
            yield "period", f"{format_day(first)} to {format_day(last)}", tested, groups


def by_task(scorer: SuiteScorer, results: Results) -> pd.DataFrame:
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


def _sums(results: Results, key: str) -> dict[EntrantName, LossSums]:
    found = {name: one.summed[key] for name, one in results.items() if key in one.summed}
    return {
        name: LossSums(one.totals.astype(float), one.influence.astype(float))
        for name, one in found.items()
    }
