"""The recommendation is backtested and measured like an entrant, but takes no place on a board."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.backtest import Draws
from varena.core.contracts.loss import LossFunction
from varena.core.forecast_table import FAILED, NO_DIST, OK, RECOMMENDED
from varena.core.scoring import accuracy
from varena.core.scoring.boards import Board, Boards
from varena.core.scoring.desks import Assessments
from varena.core.scoring.judges import ScoringPlugins
from varena.core.scoring.measuring import Measured, measure
from varena.core.settings.scoring import ScoringSettings


def recommended_boards(
    recommended: pd.DataFrame | None, horizon: int, with_desks: bool
) -> Iterator[Board]:
    """A board with one entrant for each position and level."""
    if recommended is not None and len(recommended):
        status = np.where(recommended["var"].isna(), FAILED, OK)
        labels = {"model": RECOMMENDED, "dist": NO_DIST, "horizon": horizon, "status": status}
        yield from Boards(recommended.assign(**labels), None, with_desks)


def backtested(
    board: Board,
    assessments: Assessments,
    judges: ScoringPlugins,
    settings: ScoringSettings,
    draws: Draws,
) -> dict[str, Any]:
    """Backtest it, and return its entry of ``Scores.recommendation`` without the losses."""
    (entrant,) = board.entrants
    outcomes, days = accuracy.backtest(entrant, judges, draws), int(entrant.present.sum())
    gate = accuracy.judge(outcomes, judges, settings, assessments)
    return board.key | {
        "level": entrant.level,
        "days": days,
        "exceptions": int(entrant.series.hits.sum()) if days else 0,
        "mean_var": float(entrant.series.var.mean()) if days else None,
        "gate": gate.state,
        "fails": gate.fails,
        "backtests": accuracy.backtest_rows(outcomes),
        "losses": {},
    }


def measured(board: Board, loss: LossFunction, days: np.ndarray) -> dict[str, Measured]:
    """Compute the recommendation's loss, for each part of the loss that has a value."""
    found = {part: of[board.entrants[0]] for part, of in measure(loss, board, days).items()}
    return {part: result for part, result in found.items() if isinstance(result, Measured)}
