"""Place models among those that have been run on a benchmark suite."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.keyword_types import BenchOptions
from varena.commands.suite.definition import Suite, read_suite
from varena.commands.suite.entrants import Entrants
from varena.commands.suite.export import export_tasks
from varena.commands.suite.ranking import breakdown, by_task, ranked
from varena.commands.suite.result_file import RESULT_FILE, pack_result_file
from varena.commands.suite.runner import BenchmarkRunner
from varena.commands.suite.scorer import SCOPES, SuiteScorer
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import ENTRANT, entrant_label
from varena.core.progress import Progress
from varena.core.prose import counted, listing
from varena.core.registry import Registry
from varena.core.runtime import shell
from varena.core.scoring.judges import ScoringPlugins
from varena.core.settings.bench import BenchSettings
from varena.core.settings.keywords import takes
from varena.core.settings.study import RunSettings
from varena.io.runs.files import csv_text
from varena.io.runs.folder import claim, write_whole
from varena.report.bench import Table, documented, of_interest
from varena.report.formats import latex, markdown

NOT_TAKEN = ("show",)


@takes(BenchSettings, RunSettings, without=NOT_TAKEN)
def bench(
    suite: str | os.PathLike[str] | None = None, **options: Unpack[BenchOptions]
) -> pd.DataFrame:
    """Run models on a fixed suite of tasks, and place them among the built-in ones.

    Parameters
    ----------
    suite : {"standard", "wide"} or path, optional
        A suite that comes with varena and has stored results, or a suite's TOML file.
    **options
        The flags of ``varena bench``, with underscores; ``--with`` is ``with_``. None stands for
        the default. Plugin classes and objects may stand for names. Nothing is written unless
        ``out`` is given.

    Returns
    -------
    DataFrame
        A row for each entrant, best first, as in ``bench.csv``: ``model, dist, skill, skill_low,
        skill_high, win_rate, accurate_share, failed_share, seconds, rank, set_p, tasks`` and more.
        Models that enter only some tasks, as covariance models do, come last with their figures
        on those. With ``export_tasks``, it is the table of tasks.
    """
    found = run_bench(suite, dict(options), inputs.IN_PYTHON)
    return found if isinstance(found, pd.DataFrame) else overall(found)


@workflow_scope()
def run_bench(
    source: Any, options: dict[str, Any], progress: Progress, command: str = ""
) -> list[Table] | pd.DataFrame:
    """Return a table for each scope, or else the tasks that were exported.

    Given the ``command`` line, it always writes a folder.
    """
    options = {key: value for key, value in options.items() if value is not None}
    registry = inputs.load_plugins(options, progress)
    settings, run_settings = inputs.parse_settings(options, BenchSettings, RunSettings)
    suite = read_suite(source, settings.horizon)
    inputs.warn(suite.dataset.warnings, progress)
    days = sum(len(suite.dates(task)) for task in suite.tasks)
    progress.say(
        f"{suite.title}: {counted(len(suite.tasks), 'task')}, which ask each entrant for {days:,} "
        "forecasts in all."
    )
    if settings.export_tasks:
        tasks = export_tasks(suite, settings.export_tasks)
        progress.say(f"The tasks are in {settings.export_tasks}, whose README.md explains them.")
        return tasks
    scorer = _scorer(suite, settings, registry)
    name = f"bench-{Path(source).stem}" if source else "bench"
    out = run_settings.out or (command and inputs.usual_folder(name, [str(source)], settings))
    with claim(out, progress.warn) if out else nullcontext() as folder:
        command = command or _python_call(source, settings)
        runner = BenchmarkRunner(scorer, registry, run_settings, progress, folder, command)
        entrants = Entrants(runner, settings)
        tables = [_table(scorer, entrants, scope) for scope in scorer.scopes]
        shown = set(overall(tables)[ENTRANT].itertuples(index=False, name=None))
        if unranked := sorted(entrants.results.keys() - shown):
            is_own = not entrants.placed.isdisjoint(unranked)
            (progress.warn if is_own else progress.say)(
                f"These have no place, since they lack the {scorer.loss} loss on some days: "
                f"{listing(entrant_label(*name) for name in unranked)}."
            )
        if folder:
            _write(folder, scorer, entrants, tables)
            progress.say(
                f"The tables are in {folder}. To rank this result in a later run of varena bench, "
                f"add --with {shell.quote(str(folder / RESULT_FILE))}"
            )
    return tables


def _scorer(suite: Suite, settings: BenchSettings, registry: Registry) -> SuiteScorer:
    """Apply ``--losses`` and ``--ranking-p``. Stored results hold only the suite's own losses."""
    study = suite.study.model_copy(
        update={"ranking_p": settings.ranking_p or suite.study.ranking_p}
    )
    chosen = study.model_copy(update={"losses": settings.losses or study.losses})
    own, wanted = (tuple(ScoringPlugins.of(one, registry).losses) for one in (study, chosen))
    if added := [spec for spec in wanted if spec not in own]:
        study = study.model_copy(update={"losses": (*own, *added)})
    suite = replace(suite, study=study, results=None if added else suite.results)
    return SuiteScorer(suite, registry, wanted[0])


def _python_call(source: Any, settings: BenchSettings) -> str:
    given = settings.model_dump(mode="json", exclude_defaults=True)
    arguments = [repr(os.fspath(source or "standard")), *(f"{k}={v!r}" for k, v in given.items())]
    return f"varena.bench({', '.join(arguments)})"


def _table(scorer: SuiteScorer, entrants: Entrants, scope: str) -> Table:
    losses = scorer.judges.losses
    arguments = scorer, entrants.results, scope, entrants.baseline
    return Table(
        scope,
        f"{scorer.suite.title}: {len(scorer.scopes[scope])} {SCOPES[scope]}",
        ranked(*arguments),
        breakdown(*arguments),
        entrants.baseline,
        entrants.placed,
        scorer.suite.study.significance,
        {spec: losses[spec].role == "logarithmic" for spec in (scorer.loss, *losses)},
    )


def overall(tables: list[Table]) -> pd.DataFrame:
    """Each entrant's row in the widest table that it entered."""
    rows = pd.concat([table.frame for table in tables])
    return rows.drop_duplicates(ENTRANT, ignore_index=True)


def _write(folder: Path, scorer: SuiteScorer, entrants: Entrants, tables: list[Table]) -> None:
    sheets = documented(tables, scorer.suite.credits)
    parts = pd.concat([table.parts.assign(scope=table.scope) for table in tables])
    texts = {
        "bench.csv": csv_text(overall(tables)),
        **{f"{table.scope}.csv": csv_text(table.frame) for table in tables[1:]},
        "breakdown.csv": csv_text(parts),
        "tasks.csv": csv_text(by_task(scorer, entrants.results)),
        "bench.tex": latex.render(sheets),
        "rivals.tex": latex.render([of_interest(tables)[0].rivals()]),
        "bench.md": markdown.render(sheets),
    }
    for name, text in texts.items():
        write_whole(folder / name, text.encode())
    field = entrants.field.stamps["field"] if entrants.has_field else ""
    write_whole(folder / RESULT_FILE, pack_result_file(scorer, entrants.to_share(), field))
