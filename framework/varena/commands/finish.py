"""The end of every run: score the forecasts, and write the folder."""

import platform
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd

from varena.commands.result import Result
from varena.core.execution.guard import guard_plugins
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import (
    BOARD,
    COVARIANCE_COLUMNS,
    PARAMETER_COLUMNS,
    RECOMMENDED_COLUMNS,
)
from varena.core.progress import Progress
from varena.core.runtime.installation import version_of
from varena.core.scoring.score import Scorer, Scores
from varena.core.tournament.recommendation import Recommendation
from varena.io.runs import files
from varena.io.runs.folder import replacing
from varena.io.runs.paths import portable, refuse_inputs_in
from varena.io.runs.run import Run, no_recommendation
from varena.io.runs.stored_study import write_study_file
from varena.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "pyarrow")


def run_record(
    command: str,
    study: dict[str, Any],
    sources: list[str],
    data: str,
    data_hash: str,
    plugins: dict[str, str],
    warnings: list[str],
) -> dict[str, Any]:
    """Start ``run.json`` with what every kind of run records. ``data`` describes what was read."""
    return {
        "command": command,
        "study": study,
        "sources": sources,
        "data": data,
        "data_hash": data_hash,
        "plugins": plugins,
        "warnings": warnings,
    }


@workflow_scope()
def finish(
    forecasts: pd.DataFrame,
    scorer: Scorer,
    info: dict[str, Any],
    out: Path | None,
    progress: Progress,
    parameters: pd.DataFrame | None = None,
    covariances: pd.DataFrame | None = None,
    data: bytes = b"",
    recommendation: Recommendation | None = None,
    study: dict[str, Any] | None = None,
) -> Result:
    """Score the forecasts, and write the result to ``out``, a claimed folder, unless it is None.

    ``data`` is what ``data.npz`` is to hold, and ``study`` the options of ``study.toml``.
    """
    guard_plugins(scorer.registry)
    advised = recommendation.forecasts[RECOMMENDED_COLUMNS] if recommendation else None
    scores = scorer.score(forecasts, covariances, progress, advised)
    if recommendation:
        scored = {tuple(record[key] for key in BOARD): record for record in scores.recommendation}
        records = [
            advice.model_dump(include={*BOARD, "members", "notes", "mean_var_money"})
            | scored.get((advice.portfolio, advice.side, advice.level), {})
            for advice in recommendation.advice
        ]
        info = info | {"recommendation": records}
    tables = parameters, covariances, data, advised
    return publish(forecasts, scores, info, out, progress, *tables, study)


def publish(
    forecasts: pd.DataFrame,
    scores: Scores,
    info: dict[str, Any],
    out: Path | None,
    progress: Progress,
    parameters: pd.DataFrame | None,
    covariances: pd.DataFrame | None,
    data: bytes = b"",
    recommended: pd.DataFrame | None = None,
    study: dict[str, Any] | None = None,
) -> Result:
    """Put scored forecasts together as a ``Result``, and write it to any ``out``."""
    if out is not None:
        refuse_inputs_in(out, info)
    stored = portable(info)  # A result that is not stored keeps its paths as they were given.
    info = stored if out is not None else info | {"inputs": stored["inputs"]}
    libraries = {"python": platform.python_version()} | {
        name: version_of(name) for name in LIBRARIES
    }
    result = Result(
        forecasts,
        scores.backtests,
        scores.leaderboard,
        scores.comparisons,
        {"format": 0, "varena": "", "plugins": {}, "libraries": libraries}
        | info
        | {"scoring_libraries": libraries}
        | {"format": files.FORMAT, "varena": __version__}
        | {"warnings": list(dict.fromkeys([*info["warnings"], *scores.warnings]))}
        | {"scoring_warnings": scores.warnings}
        | {"declarations": [asdict(declaration) for declaration in scores.declarations]},
        pd.DataFrame(columns=PARAMETER_COLUMNS) if parameters is None else parameters,
        pd.DataFrame(columns=COVARIANCE_COLUMNS) if covariances is None else covariances,
        scores.losses,
        out,
        no_recommendation() if recommended is None else recommended,
        _data=data,
        _optional=scores.optional,
    )
    for warning in scores.warnings:
        progress.warn(warning)
    if out is not None:
        with replacing(out) as staging:
            (staging / "data.npz").write_bytes(data)  # If empty, it removes an earlier run's.
            write_study_file(study, out, staging)
            files.write_tables(result, staging)
            _write_page(result, staging)
    return result


def _write_page(result: Run, folder: Path) -> None:
    from varena.report.html import render

    (folder / "report.html").write_text(render(result), encoding="utf-8")
