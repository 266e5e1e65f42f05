"""The pooled comparison of a run that has several portfolios."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted
from varena.core.scoring.boards import Board, Entrant
from varena.core.scoring.guard import NoResult
from varena.core.scoring.judges import ScoringPlugins
from varena.core.scoring.measuring import Measured
from varena.core.scoring.pooling import PooledCalendar, compare_pooled
from varena.core.settings.scoring import ScoringSettings

Name = tuple[str, str]


@dataclass(frozen=True)
class Ranked:
    """The part of one leaderboard that the pooled comparison needs."""

    portfolio: str
    level: float
    horizon: int
    dates: Any
    """The days of the ranking."""
    daily: dict[Name, Array]
    """The losses on those days, of each entrant that has them all."""
    rows: dict[Name, dict[str, Any]]
    baseline: str
    recommended: Array | None

    @classmethod
    def of(
        cls,
        board: Board,
        days: np.ndarray,
        found: dict[Entrant, Measured | NoResult],
        rows: list[dict[str, Any]],
        recommended: Measured | None,
    ) -> "Ranked":
        def complete(result: Measured | NoResult | None) -> Array | None:
            if not isinstance(result, Measured):
                return None
            daily = result.daily if days.all() else result.daily[days]
            return daily if np.isfinite(daily).all() else None

        daily = {(one.model, one.dist): complete(result) for one, result in found.items()}
        return cls(
            board.key["portfolio"],
            board.key["level"],
            board.horizon,
            board.dates[days],
            {name: values for name, values in daily.items() if values is not None},
            {(row["model"], row["dist"]): row for row in rows},
            rows[0]["baseline"],
            complete(recommended),
        )


def pooled_rows(
    name: str,
    loss: LossFunction,
    boards: list[Ranked],
    judges: ScoringPlugins,
    settings: ScoringSettings,
) -> Iterator[dict[str, Any]]:
    """Pool all the boards of one loss, and then each level's boards if there are
    several."""
    levels = list(dict.fromkeys(board.level for board in boards))
    for level in [np.nan, *levels] if len(levels) > 1 else levels:
        chosen = [board for board in boards if np.isnan(level) or board.level == level]
        if len({board.portfolio for board in chosen}) < 2:
            continue
        try:
            rows = _pooled(loss, chosen, judges, settings)
        except NotApplicable:
            continue
        yield from ({"loss": name, "level": level} | row for row in rows)


def _pooled(
    loss: LossFunction, boards: Sequence[Ranked], judges: ScoringPlugins, settings: ScoringSettings
) -> list[dict[str, Any]]:
    """An entrant that lacks a board or a day is listed, but is not compared."""
    everyone = list(dict.fromkeys(name for board in boards for name in board.rows))
    names = [name for name in everyone if all(name in board.daily for board in boards)]
    if not names:
        raise NotApplicable("no entrant was scored on all the days of every leaderboard")
    pool = PooledCalendar(loss, [board.dates for board in boards])
    summed = [pool.summed([board.daily[name] for board in boards]) for name in names]
    totals = np.array([one.totals for one in summed])
    order = np.argsort(pool.task_losses(totals).mean(axis=1), kind="stable")

    labels, shared = [entrant_label(*name) for name in names], {b.baseline for b in boards}
    advised = [board.recommended for board in boards if board.recommended is not None]
    if shared == {RECOMMENDED} and len(advised) == len(boards):
        baseline, bar = RECOMMENDED, pool.summed(advised).totals
    else:
        named = len(shared) == 1 and boards[0].baseline in labels
        place = labels.index(boards[0].baseline) if named else order[0]
        baseline, bar = labels[place], totals[place]

    of_tail = not {"variance", "covariance"} & set(loss.needs)
    level = min(board.level for board in boards) if of_tail else None
    tests = list(judges.comparisons.values())
    figures, common = compare_pooled(pool, summed, bar, level, boards[0].horizon, tests, settings)
    rows = [_record(names[place], boards) | figures[place] for place in order]
    rows += [_record(name, boards) for name in everyone if name not in names]
    return [row | {"baseline": baseline} | common for row in rows]


def _record(name: Name, boards: Sequence[Ranked]) -> dict[str, Any]:
    own = [board.rows[name] for board in boards if name in board.rows]
    lacking = sum(name not in board.daily for board in boards)
    note = f"forecasts or losses are missing on {lacking} of {counted(len(boards), 'leaderboard')}"
    return {
        "model": name[0],
        "dist": name[1],
        "boards": len(own),
        "accurate_share": np.mean([row["accurate"] for row in own]),
        "failed_days": sum(row["failed_days"] for row in own),
        "note": note if lacking else "",
    }
