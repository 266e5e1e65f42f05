"""Monte Carlo tournaments: each replication is a panel, and panels are run a batch at a time."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.finish import publish, run_record
from varena.commands.keyword_types import SimulateOptions
from varena.commands.recommend import forecast_with_extra_tasks
from varena.commands.result import Result
from varena.commands.tournament import describe, limit_covariances
from varena.commands.true_process import true_process
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.execution.guard import guarded
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import BOARD, IN_SAMPLE
from varena.core.progress import SILENT, Advance, Progress
from varena.core.runtime.cores import one_thread
from varena.core.scoring.score import Scorer, Scores
from varena.core.settings.keywords import takes
from varena.core.settings.simulation import NOT_TAKEN, SimulationSettings
from varena.core.settings.study import RunSettings, Study, TournamentSettings
from varena.core.tournament.assemble import Tables, assemble
from varena.core.tournament.fingerprint import data_hash
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.replications import Process, replications, true_plan
from varena.io.runs.folder import claim
from varena.io.runs.paths import refuse_inputs_in

BATCH = 600_000
"""About the most rows of forecasts that are held at once, beside those that are kept."""


@takes(SimulationSettings, TournamentSettings, Study, RunSettings, without=NOT_TAKEN)
def simulate(spec: Any = None, **options: Unpack[SimulateOptions]) -> Result:
    """Run tournaments on returns from a known process, and measure each VaR against the true one.

    Parameters
    ----------
    spec : path, data as for ``run``, or a list of both; optional
        A TOML file of options, and data to fit the true model to. Without data, give ``params``.
    **options
        The flags of ``varena simulate``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names. Nothing is written unless ``out`` is given.

    Returns
    -------
    Result
        Each replication is a portfolio.

    Examples
    --------
    >>> import varena
    >>> garch = {"mu": 0, "omega": 0.05, "alpha": 0.05, "beta": 0.9}
    >>> result = varena.simulate(
    ...     params=garch, replications=2, days=350, test_days=100, models="ewma", dists="normal"
    ... )
    >>> result.forecasts["portfolio"].unique().tolist()
    ['1', '2']
    """
    return run_simulation(spec, dict(options), inputs.IN_PYTHON)


@workflow_scope()
def run_simulation(
    spec: Any, options: dict[str, Any], progress: Progress = SILENT, command: str = ""
) -> Result:
    """Do the work of ``simulate``. Given the ``command`` line, it always writes a folder."""
    sources, options = _gather(spec, options)
    registry = inputs.load_plugins(options, progress)
    settings, study, run_settings = inputs.parse_settings(
        options, SimulationSettings, Study, RunSettings
    )
    scorer = Scorer(study, registry, pools=False, jobs=run_settings.jobs)
    study = _settled(study, settings.days, scorer)
    data = None if sources is None else inputs.read(sources, study, progress)
    with one_thread():
        named = ("model", settings.true_model), ("distribution", settings.true_dist)
        plugins = [registry.create(kind, spec) for kind, spec in named]
        process = guarded(true_process, *plugins)(settings, study, data, registry)
    endless = replications(process, settings.days, settings.burn_in, study.seed)
    first = make_plan(study, Dataset((next(endless),)), registry)
    for label in first.trained_models:
        raise InputError(
            f"{label} is trained on all the series of a run, so it would learn from other "
            "replications. Leave it out, or give 'varena run' simulated series."
        )
    limit_covariances(first)
    scorer.check_entrants(first.entrants)
    summary = _summary(process, settings, fitted=data is not None)
    progress.say(f"{summary} {describe(first)}")
    panels = islice(chain(first.dataset.panels, endless), settings.replications)
    names = [] if sources is None else inputs.source_names(sources)
    out = run_settings.out or (command and _usual_folder(spec, names, settings, study))
    with claim(out, progress.warn) if out else nullcontext() as folder:
        if folder:
            refuse_inputs_in(folder, {"sources": names})
        kept, scores, warnings = list[Tables](), list[Scores](), list[str]()
        wanted = {str(n + 1) for n in range(min(settings.keep, settings.replications))}
        with progress.stage("Replications", settings.replications) as advance:
            while batch := tuple(islice(panels, _batch_size(first))):
                plan = make_plan(study, Dataset(batch), registry)
                inputs.warn([text for text in plan.warnings if text not in warnings], progress)
                warnings += plan.warnings
                relay = _Relay(progress, advance, len(batch))
                tables = _forecast(process, plan, run_settings, relay, folder)
                found = scorer.score(tables.forecasts, tables.covariances, progress)
                kept.append(Tables(**{k: _only(v, wanted) for k, v in vars(tables).items()}))
                scores.append(replace(found, losses=_only(found.losses, wanted)))
                del tables, found
        info = run_record(
            command,
            first.study.model_dump(mode="json"),
            names,
            summary,
            data_hash(first.dataset),
            registry.versions([process.model, process.dist, *first.plugins, *scorer.plugins]),
            [*(data.warnings if data else ()), *warnings],
        )
        info["simulation"] = settings.model_dump(mode="json") | {"params": process.start.params}
        daily = Tables(**_joined(kept))
        return publish(
            daily.forecasts,
            Scores(**_joined(scores)),
            info,
            folder,
            progress,
            daily.parameters,
            daily.covariances,
        )


def _gather(spec: Any, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """Return the data, or None, and the options with those of any study file."""
    sources, written = inputs.split_study_file(spec, SimulationSettings, Study, RunSettings)
    sources, given = (
        sources if inputs.listed(sources) else None,
        inputs.merge_options(written, options),
    )
    for key in given.keys() & NOT_TAKEN:
        raise InputError(f"A simulation takes no option '{key}'. It belongs to 'varena run'.")
    return sources, given


def _settled(study: Study, days: int, scorer: Scorer) -> Study:
    """Give the study a window and test days that leave the burn-in out."""
    test_days = study.test_days or (days - study.window if study.window else days // 2)
    window = study.window or days - test_days
    if test_days < study.horizon or window < 20 or window + test_days > days:
        raise InputError(
            f"{days:,} days are too few for this window, these test days and this horizon. "
            "Give more --days, a smaller --window or fewer --test-days."
        )
    covariances = study.covariances or (scorer.needs_covariance and study.horizon == 1)
    return study.model_copy(
        update={"window": window, "test_days": test_days, "covariances": covariances}
    )


def _summary(process: Process, settings: SimulationSettings, fitted: bool) -> str:
    assets = len(process.assets)
    return (
        f"Replications: {settings.replications:,} of {settings.days:,} days"
        f"{f' and {assets} assets' if assets > 1 else ''}, from {settings.true_model} / "
        f"{settings.true_dist} {'fitted to the data' if fitted else 'at given parameters'}."
    )


def _usual_folder(spec: Any, names: list[str], settings: SimulationSettings, study: Study) -> Path:
    """Name the default folder, which is the same for any number of replications."""
    process = settings.model_dump_json(exclude={"replications", "keep"})
    name = inputs.source_names(spec)[0] if names or spec else "simulation"
    return inputs.usual_folder(name, [*names, process], study)


def _batch_size(plan: Plan) -> int:
    """Returns and covariances count as the share of a row of forecasts that they weigh."""
    study, returns = plan.study, plan.dataset.panels[0].returns
    per_day = len(study.sides) * len(study.levels) + study.covariances * returns.shape[1] ** 2 / 2
    rows = (study.test_days or 0) * len(plan.entrants) * per_day + returns.size / 20
    return max(1, int(BATCH / rows))


def _forecast(
    process: Process, plan: Plan, run_settings: RunSettings, progress: Progress, folder: Path | None
) -> Tables:
    """Forecast a batch, and put the true VaR and ES beside each forecast."""
    truth = true_plan(process, plan)
    tables, known = forecast_with_extra_tasks(plan, truth.tasks, run_settings, progress, folder)
    true, keys = assemble(truth, known).forecasts, ["date", *BOARD]
    if len(lost := true[true["var"].isna()]):
        raise InputError(
            f"Replication {lost['portfolio'].iloc[0]} has no true VaR: {lost['note'].iloc[0]}. "
            "Give another --true-model, or other parameters."
        )
    true = true[[*keys, "var", "es"]].rename(columns={"var": "true_var", "es": "true_es"})
    forecasts = tables.forecasts.drop(columns=IN_SAMPLE, errors="ignore")  # These days are new.
    return replace(tables, forecasts=forecasts.merge(true, on=keys, how="left"))


def _only(table: pd.DataFrame, portfolios: set[str]) -> pd.DataFrame:
    return table[table["portfolio"].isin(portfolios)]


def _joined(parts: list[Any]) -> dict[str, Any]:
    """Concatenate each field of the batches' tables or scores."""
    found: dict[str, Any] = {}
    for name, first in vars(parts[0]).items():
        pieces = [piece for part in parts if len(piece := getattr(part, name))]
        if isinstance(first, list):
            found[name] = list(dict.fromkeys(chain(*pieces)))
        elif isinstance(first, pd.DataFrame):
            found[name] = pd.concat(pieces or [first], ignore_index=True)
    return found


class _Relay(Progress):
    """Moves the bar of all the replications as one batch is forecast."""

    def __init__(self, progress: Progress, advance: Advance, size: int) -> None:
        self.progress, self.advance, self.size = progress, advance, size

    def say(self, message: str) -> None:
        self.progress.say(message)

    def announce(self, message: str) -> None:
        self.progress.announce(message)

    def warn(self, message: str) -> None:
        self.progress.warn(message)

    def stage(self, title: str, total: float) -> AbstractContextManager[Advance]:  # type: ignore[override]
        return nullcontext(lambda amount=1: self.advance(self.size * amount / total))
