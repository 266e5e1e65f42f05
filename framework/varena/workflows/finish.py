"""The end of every run: score the forecasts, and write the folder."""

from pathlib import Path
from typing import Any

import pandas as pd

import varena
from varena.data.dataset import Dataset
from varena.forecast_table import COVARIANCE_COLUMNS, PARAMETER_COLUMNS
from varena.progress import Progress
from varena.results import Result
from varena.runs import files
from varena.runs.folder import replacing
from varena.scoring.score import Scorer, Scores


def finish(
    forecasts: pd.DataFrame,
    scorer: Scorer,
    info: dict[str, Any],
    out: Path | None,
    progress: Progress,
    parameters: pd.DataFrame | None = None,
    covariances: pd.DataFrame | None = None,
    dataset: Dataset | Path | None = None,
) -> Result:
    """``out`` is a folder that the caller has claimed, or None to write nothing."""
    scores = scorer.score(forecasts, covariances, progress)
    return publish(forecasts, scores, info, out, progress, parameters, covariances, dataset)


def publish(
    forecasts: pd.DataFrame,
    scores: Scores,
    info: dict[str, Any],
    out: Path | None,
    progress: Progress,
    parameters: pd.DataFrame | None,
    covariances: pd.DataFrame | None,
    dataset: Dataset | Path | None = None,
) -> Result:
    result = Result(
        forecasts,
        scores.backtests,
        scores.leaderboard,
        scores.comparisons,
        {"format": 0, "varena": "", "plugins": {}}
        | info
        | {"format": files.FORMAT, "varena": varena.__version__}
        | {"warnings": list(dict.fromkeys([*info["warnings"], *scores.warnings]))}
        | {"scoring_warnings": scores.warnings},
        pd.DataFrame(columns=PARAMETER_COLUMNS) if parameters is None else parameters,
        pd.DataFrame(columns=COVARIANCE_COLUMNS) if covariances is None else covariances,
        scores.losses,
        out,
    )
    for warning in scores.warnings:
        progress.warn(warning)
    if out is not None:
        from varena.report.html import render

        with replacing(out) as staging:
            files.write_tables(result, staging)
            files.write_data(dataset, staging)
            (staging / "report.html").write_text(render(result), encoding="utf-8")
    return result
