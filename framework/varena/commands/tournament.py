"""A tournament, from data to leaderboard."""

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from varena.commands import inputs
from varena.commands.finish import finish, run_record
from varena.commands.recommend import forecast_and_recommend
from varena.commands.result import Result
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.forecast_table import ENTRANT
from varena.core.progress import Progress
from varena.core.scoring.judges import find_entrant
from varena.core.scoring.periods import spans
from varena.core.scoring.score import Scorer
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import assemble
from varena.core.tournament.execute import execute
from varena.core.tournament.fingerprint import data_hash
from varena.core.tournament.plan import Plan, make_plan
from varena.io.runs.data import pack_data, with_parsed_holdings
from varena.io.runs.folder import claim
from varena.io.runs.paths import refuse_inputs_in
from varena.io.runs.stored_study import study_options

MOST_COVARIANCES = 50_000_000


def run_tournament(
    study: Study,
    dataset: Dataset,
    sources: Any,
    scorer: Scorer,
    run_settings: RunSettings,
    progress: Progress,
    command: str,
    out: str | Path | None,
    external_tables: Sequence[Any] = (),
) -> Result:
    """Plan, forecast and score a study. ``out`` is the folder to write, if any.

    ``external_tables`` are forecasts in memory, which enter as the study's external files do.
    """
    registry, external = scorer.registry, [*study.external, *external_tables]
    plan = make_plan(study, dataset, registry)
    limit_covariances(plan)
    if study.periods:  # A wrong span is refused before any fitting.
        tested = zip(dataset.panels, plan.schedules, strict=True)
        spans(
            study.periods, np.concatenate([x.dates[days.first : days.stop] for x, days in tested])
        )
    inputs.warn(plan.warnings, progress)
    progress.say(describe(plan))
    entrants = plan.entrants
    if external:  # They are tried on the bare returns first, so that a mistake wastes no fitting.
        from varena.io.forecasts.joining import join_external

        bare = join_external(assemble(plan, ()).forecasts, external, plan.study)
        entrants = list(bare[ENTRANT].drop_duplicates().itertuples(index=False, name=None))
    scorer.check_entrants(entrants)
    stored = with_parsed_holdings(plan.study, dataset)
    record = {"sources": inputs.source_names(sources), "study": stored.model_dump(mode="json")}
    with claim(out, progress.warn) if out else nullcontext() as folder:
        if folder:
            refuse_inputs_in(folder, record)
        packed = pack_data(dataset, plan.study.model_dump(mode="json") if folder else {})
        if study.recommend:
            tables, advice = forecast_and_recommend(plan, registry, run_settings, progress, folder)
        else:
            tables, advice = assemble(plan, execute(plan, run_settings, progress, folder)), None
        forecasts = tables.forecasts
        if external:
            forecasts = join_external(forecasts, external, plan.study, progress)
        info = run_record(
            command,
            stored.model_dump(mode="json"),
            inputs.source_names(sources),
            dataset.summary,
            data_hash(dataset),
            registry.versions([*plan.plugins, *scorer.plugins]),
            [*dataset.warnings, *plan.warnings],
        )
        info["show"] = list(run_settings.show)
        benchmark = scorer.judges.benchmark
        validated = find_entrant(benchmark, entrants) if benchmark else entrants[0]
        if folder and (benchmark or len(entrants) == 1) and validated in plan.entrants:
            from varena.commands.forecast import after_run
            from varena.commands.scheduled import as_records

            try:
                latest = after_run(plan, validated, registry, run_settings, progress, folder)
                info["tomorrow"] = as_records(latest.to_dict("records"))
            except InputError as error:
                progress.warn(f"The report has no forecast for the next day. {error}")
        return finish(
            forecasts,
            scorer,
            info,
            folder,
            progress,
            tables.parameters,
            tables.covariances,
            packed,
            advice,
            study_options(stored, sources, run_settings.show),
        )


def describe(plan: Plan) -> str:
    """Say what is about to run, with everything that varena picked."""
    study = plan.study
    days = sorted({schedule.stop - schedule.first for schedule in plan.schedules})
    windows = sorted({schedule.window for schedule in plan.schedules})
    cadence = {0: "fitted once", 1: "refitted daily"}.get(
        study.refit_every, f"refitted every {study.refit_every} days"
    )
    has_own_schedule = any(entry.schedule for entry in plan.entered.values())
    own = ", unless a model's options say otherwise" if has_own_schedule else ""
    used = {key: plan.schedule_of(*key) for key in {(t.label, t.panel) for t in plan.tasks}}
    if any(own.days_between_refits != own.refit_every for own in used.values()):
        cadence += " (univariate models daily, since the book's weights change with prices)"
    intervals = {label: own.train_every for (label, _), own in used.items()}
    training = ""
    for label in plan.trained_models:
        when = f"every {intervals[label]} days" if intervals[label] else "once"
        training += f" {label} is trained on every series, {when}."
    crossed = any(entered.dist for task in plan.tasks for entered in task.dists)
    dists = f"; distributions: {', '.join(study.dists)}" if crossed else ""
    return (
        f"Entrants: {len(plan.entrants)} (models: {', '.join(study.models)}{dists}). Each is "
        f"{cadence} on {'an expanding' if study.expanding else 'a'} window of {_span(windows)} "
        f"days{own}, and is tested on {_span(days)} days.{training}"
    )


def _span(values: list[int]) -> str:
    return f"{values[0]:,}" if len(values) == 1 else f"{values[0]:,} to {values[-1]:,}"


def limit_covariances(plan: Plan) -> None:
    count = sum(
        (task.stop - task.first) * len(task.dists) * len(task.portfolios) * size * (size + 1) // 2
        for task in plan.tasks
        if task.covariances and (size := len(plan.dataset.panels[task.panel].assets))
    )
    if count > MOST_COVARIANCES:
        raise InputError(
            f"This study would store {count:,} covariances, and the limit is {MOST_COVARIANCES:,}. "
            "Use fewer assets, entrants or test days, or leave out --covariances and the tests "
            "and losses of the covariance matrix."
        )
