"""The tables of a finished run: what its folder holds, and what a report is made from."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from varena.core.forecast_table import RECOMMENDED_COLUMNS


def no_recommendation() -> pd.DataFrame:
    return pd.DataFrame(columns=RECOMMENDED_COLUMNS)


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    forecasts: pd.DataFrame
    backtests: pd.DataFrame
    leaderboard: pd.DataFrame
    comparisons: pd.DataFrame
    info: dict[str, Any]
    """``run.json``: ``format``, ``varena``, ``study`` (every setting), ``sources``, ``data_hash``,
    ``data`` (a line on what was read), ``plugins`` and ``libraries`` (versions), ``warnings``,
    ``command``."""
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)
    covariances: pd.DataFrame = field(default_factory=pd.DataFrame)
    losses: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The loss of each day: ``date, portfolio, side, level, loss, model, dist, value``."""
    folder: Path | None = None
    recommended: pd.DataFrame = field(default_factory=no_recommendation)
    """The forecast to use on each test day: ``date, portfolio, side, level, return, var, es``."""
    _data: bytes | None = None
    """What ``data.npz`` holds, for the report; None if it is to be read from the folder."""
    _optional: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Those of the tables ``pooled``, ``periods`` and ``period_backtests`` that the run has."""
