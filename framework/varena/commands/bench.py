"""Place models among those that have been run on a benchmark suite."""

import os
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.keyword_types import BenchOptions
from varena.commands.suite.definition import Suite, read_suite
from varena.commands.suite.ranking import by_task, ranked
from varena.commands.suite.runner import BenchmarkRunner
from varena.commands.suite.scorer import ALL, PORTFOLIOS, SuiteScorer
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import entrant_label
from varena.core.progress import Progress
from varena.core.prose import counted
from varena.core.settings.bench import BenchSettings
from varena.core.settings.keywords import takes
from varena.core.settings.study import RunSettings
from varena.io.runs.files import csv_text
from varena.io.runs.folder import claim, write_whole
from varena.report.bench import Table, documented
from varena.report.formats import latex, markdown

NOT_TAKEN = ("show",)


@takes(BenchSettings, RunSettings, without=NOT_TAKEN)
def bench(
    suite: str | os.PathLike[str] | None = None, **options: Unpack[BenchOptions]
) -> pd.DataFrame:
    """Run models on a fixed suite of tasks, and place them among the built-in ones.

    Parameters
    ----------
    suite : path, optional
        A suite's TOML file. Default: the standard suite, whose built-in results are stored.
    **options
        The flags of ``varena bench``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names. Nothing is written unless ``out`` is given.

    Returns
    -------
    DataFrame
        A row for each entrant, best first, as in ``bench.csv``: ``model, dist, skill, skill_low,
        skill_high, win_rate, accurate_share, failed_share, seconds, rank, set_p, tasks``.
        Covariance models come last, with their figures on the portfolios' tasks alone.
        ``in_sample_share`` is added if some model's weights may have seen a test day.
    """
    return overall(run_bench(suite, dict(options), inputs.IN_PYTHON))


@workflow_scope()
def run_bench(
    path: Any, options: dict[str, Any], progress: Progress, writes: bool = False
) -> list[Table]:
    """Return a table for each scope. If it ``writes``, there is a folder even without ``out``."""
    options = {key: value for key, value in options.items() if value is not None}
    registry = inputs.load_plugins(options, progress)
    settings, run_settings = inputs.parse_settings(options, BenchSettings, RunSettings)
    suite = read_suite(path)
    scorer = SuiteScorer(suite, registry)
    inputs.warn(suite.dataset.warnings, progress)
    days = sum(len(suite.dates(task)) for task in suite.tasks)
    progress.say(f"{suite.title}: {counted(len(suite.tasks), 'task')}, {days:,} forecasts each.")
    name = f"bench-{Path(path).stem}" if path else "bench"
    out = run_settings.out or (writes and inputs.usual_folder(name, [str(path)], settings))
    with claim(out, progress.warn) if out else nullcontext() as folder:
        runner = BenchmarkRunner(scorer, registry, run_settings, progress, folder)
        placed = runner.enter(settings)
        baseline = runner.baseline(settings.baseline or suite.baseline)
        titles = {ALL: "tasks", PORTFOLIOS: "tasks of several assets"}
        logarithmic = {
            spec: loss.role == "logarithmic" for spec, loss in scorer.judges.losses.items()
        }
        tables = [
            Table(
                f"{suite.title}: {len(numbers)} {titles[scope]}",
                ranked(scorer, runner.results, scope, baseline),
                baseline,
                placed,
                suite.study.significance,
                logarithmic,
            )
            for scope, numbers in scorer.scopes.items()
        ]
        shown = set(zip(*(overall(tables)[key] for key in ("model", "dist")), strict=True))
        for entrant in runner.results.keys() - shown:
            progress.warn(f"{entrant_label(*entrant)} has no place: it lacks some tasks' losses.")
        if folder:
            _write(folder, suite, tables, by_task(scorer, runner.results))
            progress.say(f"The tables are in {folder}: bench.csv, bench.tex, bench.md, tasks.csv.")
    return tables


def overall(tables: list[Table]) -> pd.DataFrame:
    """Each entrant's row in the widest table that it entered."""
    rows = pd.concat([table.frame for table in tables])
    return rows.drop_duplicates(["model", "dist"], ignore_index=True)


def _write(folder: Path, suite: Suite, tables: list[Table], tasks: pd.DataFrame) -> None:
    sheets = documented(tables, suite.credits)
    files = {
        "bench.csv": csv_text(overall(tables)),
        "portfolios.csv": csv_text(tables[-1].frame) if tables[1:] else "",
        "tasks.csv": csv_text(tasks),
        "bench.tex": latex.render(sheets),
        "bench.md": markdown.render(sheets),
    }
    for name, text in files.items():
        if text:
            write_whole(folder / name, text.encode())
