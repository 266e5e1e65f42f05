"""The tables that scoring gives, and what each column means."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.scoring.roles import Declaration

_TEXT = dtype if isinstance(dtype := pd.Series(dtype=str).dtype, pd.StringDtype) else None
"""The type of text from pandas 3 on. A table is made four times faster of arrays than of Series."""

KEYS = dict(zip(BOARD, (str, str, float), strict=True))
NAMES = dict.fromkeys(ENTRANT, str)
SPAN = dict.fromkeys(("first_day", "last_day"), str)
BACKTESTS = {
    **KEYS,
    **NAMES,
    "test": str,
    **dict.fromkeys(("statistic", "p_value", "p_simulated"), float),
    "note": str,
    **SPAN,
}
LEADERBOARD = {
    **KEYS,
    "loss": str,
    "rank": "Int64",
    **NAMES,
    **dict.fromkeys(("days", "exceptions", "failed_days"), int),
    "mean_var": float,
    "mean_loss": float,
    "accurate": bool,
    "spa_p": float,  # The default comparisons' columns are always there.
    "gw_wins": "Int64",
    "gw_losses": "Int64",
    **dict.fromkeys(("mcs_p", "mcs_accurate_p", "below_benchmark"), float),
    **dict.fromkeys(("periods", "noted_days"), int),
    **dict.fromkeys(("gate", "note", "caution", "fails", "baseline"), str),
    **dict.fromkeys(("relative_loss", "relative_low", "relative_high"), float),
    "period_exceptions": int,
    **dict.fromkeys(("remark", "p_kind"), str),
    **SPAN,
}
COMPARISONS = {
    **KEYS,
    **dict.fromkeys(("loss", "test", *ENTRANT, "other_model", "other_dist"), str),
    **dict.fromkeys(("statistic", "p_value", "p_calibrated"), float),
    "winner": str,
    "note": str,
    **SPAN,
}
POOLED = {
    **dict.fromkeys(("period", "loss"), str),
    "level": float,
    **NAMES,
    **dict.fromkeys(("skill", "skill_low", "skill_high", "win_rate", "set_p"), float),
    "accurate_share": float,
    **dict.fromkeys(("boards", "failed_days"), int),
    **dict.fromkeys(("baseline", "note", "caution", "p_kind"), str),
    **SPAN,
}
DESKS = {
    **dict.fromkeys(("desk", "side", *ENTRANT, "verdict", "test", "requirement", "status"), str),
    **dict.fromkeys(("value", "limit"), float),
    "zone": str,
    "multiplier": float,
    "days": int,
    **SPAN,
    "note": str,
}
PERIOD = dict.fromkeys(("period", "first", "last"), str)
LOSSES = ["date", *BOARD, "loss", *ENTRANT, "value"]


@dataclass(frozen=True, eq=False)
class Scores:
    """Empty text is "". A plugin is named as the user typed it, and its parts ``name.part``."""

    backtests: pd.DataFrame
    """A row for each entrant and test. ``note`` says why a number is missing. With a horizon above
    a day the tests see every ``horizon``-th row, from the first."""

    leaderboard: pd.DataFrame
    """A board for each portfolio, side, level and loss, best first.

    ``rank``              shared by ties; missing (``pd.NA``) without a ``mean_loss``
    ``days``              days with a forecast; ``exceptions`` and ``mean_var`` are of these
    ``failed_days``       days without a forecast, and days on old estimates
    ``noted_days``        other days whose forecast may be unreliable; ``note`` says why
    ``accurate``          whether ``gate`` is passed, partly or off
    ``gate``              passed; partly (passed those tests that gave a p-value); failed; untested
                          (none gave one); incomplete (lacks days that others forecast, so it is
                          ranked last and not compared); off (there is no gate)
    ``spa_p``             small when some rival is better
    ``gw_wins, _losses``  pairs won and lost (``pd.NA`` if not compared); another pairwise test
                          adds the like (``dm_wins``), and another test of each entrant ``NAME_p``
    ``mcs_p``             the confidence set of all entrants holds those above the significance
    ``mcs_accurate_p``    the same among the accurate entrants alone; the verdict reads this
    ``below_benchmark``   share of days with a loss below the benchmark's; empty without one
    ``periods``           those that the backtests saw: ``days``, unless the horizon is longer
    ``period_exceptions`` the exceptions in those periods, which are what the backtests counted
    ``note``              the gate tests failed, and why any value is missing
    ``remark``            the note without what the other columns show; reports print this
    ``p_kind``            whether the comparisons' columns are calibrated or textbook, or both
    ``first_day``         with ``last_day``, the span of the ranking and of the comparisons
    ``fails``             the gate tests failed, with ", " between
    ``baseline``          the benchmark; or else the recommendation; or else the board's leader
    ``relative_loss``     0.02 is 2% more loss than the baseline's. ``relative_low`` and ``_high``
                          bound it, with a confidence of one less the significance
    ``caution``           why ``spa_p`` and ``mcs_p`` may mislead; the same in each row. The
                          cautions of pairwise tests are in the ``note`` of ``comparisons``
    """

    comparisons: pd.DataFrame
    """A row for each entrant (``spa``, ``spa.lower``, ``spa.upper``, ``mcs``; ``other_*`` empty) or
    for each pair in both orders (``gw``, ``dm``, ``stepm``). ``winner`` is the ``entrant_label`` of
    the significantly better one, or empty. ``dm`` is positive when ``model`` has the larger loss;
    ``stepm`` tests that ``model`` beats the other. A test that could not run has a row for each
    entrant, with the reason. ``p_value`` is the textbook's, and ``p_calibrated`` one that holds its
    size, if the test gives it; ``winner`` and the leaderboard follow ``ranking_p``."""

    losses: pd.DataFrame
    """Each day's loss: ``date, portfolio, side, level, loss, model, dist, value``. Text columns are
    categorical; a day without a forecast has no row."""

    warnings: list[str]
    """Sentences on boards that were not made, entrants that failed and plugins that raised."""

    declarations: list[Declaration] = field(default_factory=list)

    recommendation: list[dict[str, Any]] = field(default_factory=list)
    """By position and level: its keys, and what scoring fills in of ``runs.advice.Advice``."""

    optional: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Those of ``desks``, ``pooled``, ``periods`` and ``period_backtests`` that have rows. The
    first has a row for each requirement of each desk. The last two are the leaderboard and the
    backtests of each sub-period."""


def from_rows(rows: list[dict[str, Any]], types: dict[str, Any]) -> pd.DataFrame:
    """Columns beyond ``types`` come from comparisons, and go before the notes."""
    extra = {
        name: float if name.endswith("_p") else "Int64"
        for name in dict.fromkeys(name for row in rows for name in row if name not in types)
    }
    columns = list(types)
    at = columns.index("gate") if extra else 0
    columns[at:at] = extra
    kinds = types | extra
    return pd.DataFrame({c: _column([row.get(c) for row in rows], kinds[c]) for c in columns})


def _column(values: Any, kind: Any) -> Any:
    if kind is str:
        return pd.Series(values, dtype=str) if _TEXT is None else pd.array(values, _TEXT)
    return pd.array(values, kind) if kind == "Int64" else np.array(values, kind)


def from_blocks(blocks: list[dict[str, Any]], types: dict[str, Any]) -> pd.DataFrame:
    """A block has an array or one value for each column; its length is that of ``model``."""
    columns = {}
    for name, kind in types.items():
        empty, dtype = ("", object) if kind is str else (np.nan, float)
        parts = [np.full(len(block["model"]), block.get(name, empty), dtype) for block in blocks]
        columns[name] = _column(np.concatenate([np.empty(0, dtype), *parts]), kind)
    return pd.DataFrame(columns)


def daily_losses(blocks: list[dict[str, Any]]) -> pd.DataFrame:
    """A block has ``date`` and ``value`` for each day, and one value for the other columns."""
    if not blocks:
        return pd.DataFrame(columns=LOSSES)
    lengths = [len(block["value"]) for block in blocks]
    columns = {"date": blocks[0]["date"].append([block["date"] for block in blocks[1:]])}
    for name in LOSSES[1:-1]:
        keys = np.array([block[name] for block in blocks], float if name == "level" else object)
        if name == "level":
            columns[name] = keys.repeat(lengths)
        else:
            names, codes = np.unique(keys, return_inverse=True)
            columns[name] = pd.Categorical.from_codes(codes.repeat(lengths), pd.Index(list(names)))
    columns["value"] = np.concatenate([block["value"] for block in blocks])
    return pd.DataFrame(columns, copy=False)
