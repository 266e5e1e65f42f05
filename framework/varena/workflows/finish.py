"""The end of every run: score the forecasts, and write the folder."""

import platform
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from varena.forecast_table import BOARD, COVARIANCE_COLUMNS, PARAMETER_COLUMNS, RECOMMENDED_COLUMNS
from varena.isolation.forks import in_background, in_order, while_waiting
from varena.isolation.supervisor import supervise, supervised
from varena.progress import Progress
from varena.results import Result
from varena.runs import files
from varena.runs.folder import replacing
from varena.runs.paths import portable, refuse_inputs_in
from varena.runs.run import Run, no_recommendation
from varena.runs.study_file import write_study_file
from varena.runtime.installation import version_of
from varena.scoring.score import Scorer, Scores
from varena.tournament.recommendation import Recommendation
from varena.version import __version__

LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "pandas", "pyarrow")
FEW_FORECASTS = 50_000
"""Fewer are saved in about a tenth of a second."""


@supervised
def finish(
    forecasts: pd.DataFrame,
    scorer: Scorer,
    info: dict[str, Any],
    out: Path | None,
    progress: Progress,
    parameters: pd.DataFrame | None = None,
    covariances: pd.DataFrame | None = None,
    data: bytes = b"",
    recommendation: Recommendation | Callable[[], Recommendation] | None = None,
    study: dict[str, Any] | None = None,
) -> Result:
    """``out`` is a folder that the caller has claimed, or None to write nothing.

    ``data`` is what ``data.npz`` is to hold, and ``study`` the options of ``study.toml``.
    The recommendation may be a function that makes it.
    """
    supervise(scorer.registry)
    with (
        while_waiting(*_preparations() if out else ()),
        _awaited(recommendation, forecasts, scorer.jobs) as made,
    ):

        def recommended() -> pd.DataFrame | None:
            return found.forecasts[RECOMMENDED_COLUMNS] if (found := made()) else None

        scores = scorer.score(forecasts, covariances, progress, recommended)
        recommendation, advised = made(), recommended()
    if recommendation:
        scored = {tuple(record[key] for key in BOARD): record for record in scores.recommendation}
        records = [
            advice.model_dump(include={*BOARD, "members", "notes", "mean_var_money"})
            | scored.get((advice.portfolio, advice.side, advice.level), {})
            for advice in recommendation.advice
        ]
        info = info | {"recommendation": records}
    tables = parameters, covariances, data, advised
    return publish(forecasts, scores, info, out, progress, *tables, study, scorer.jobs)


def _awaited(
    recommendation: Recommendation | Callable[[], Recommendation] | None,
    forecasts: pd.DataFrame,
    jobs: int,
) -> AbstractContextManager[Callable[[], Recommendation | None]]:
    """Gives a function that waits for the recommendation.

    With one board it is made while the entrants are backtested; with more, by itself on all cores.
    """
    if not callable(recommendation):
        return nullcontext(lambda: recommendation)
    single = all(forecasts[key].nunique() == 1 for key in BOARD)
    return in_background(recommendation, jobs if single else 1)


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
    jobs: int = 1,
) -> Result:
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
            writers = files.write_tables, _write_page
            brief = len(forecasts) < FEW_FORECASTS
            list(in_order(lambda write: write(result, staging), writers, jobs, brief))
    return result


def _preparations() -> list[Callable[[], object]]:
    """What writing the folder needs, in short steps, since none is broken off."""

    def compile_template(name: str) -> None:
        import_module("varena.report.html").load_template(name)

    modules = "jinja2", "varena.report.view", "varena.report.verdicts", "varena.report.html"
    return [
        *(partial(import_module, name) for name in modules),
        *(partial(compile_template, name) for name in ("page", "parts", "board")),
        partial(import_module, "pyarrow.parquet"),
    ]


def _write_page(result: Run, folder: Path) -> None:
    from varena.report.html import render

    (folder / "report.html").write_text(render(result), encoding="utf-8")
