"""Tomorrow's VaR and ES. It is the tournament's own code, run for one day more."""

from dataclasses import dataclass
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.book_changes import read_what_if, with_change_since_last_logged, with_what_if
from varena.commands.from_run import NOT_TAKEN, forecast_inputs_from_run, run_folder
from varena.commands.keyword_types import ForecastOptions
from varena.commands.last_day import forecast_last_day
from varena.commands.recommend_tomorrow import plan_recommended, recommended_tomorrow
from varena.commands.risk_breakdown import (
    with_book_breakdown,
    with_infinitesimal_positions,
    with_stress,
)
from varena.commands.scheduled import log_forecasts, note_early_ends, refuse_old_prices
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.progress import SILENT, Aside, Progress
from varena.core.prose import counted, listing
from varena.core.registry import Registry
from varena.core.settings.keywords import takes
from varena.core.settings.study import ForecastSettings, NextDaySettings, RunSettings, Study
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.schedule import Schedule
from varena.core.tournament.stress import rows_in_period
from varena.core.tournament.task import Task
from varena.io.holdings.prices import Market
from varena.io.portfolios.universe import Universe
from varena.io.runs.log import read_log


@takes(ForecastSettings, NextDaySettings, Study, RunSettings, without=NOT_TAKEN)
def forecast(data: Any, **options: Unpack[ForecastOptions]) -> pd.DataFrame:
    """The VaR and ES of the day after the data.

    Parameters
    ----------
    data : as for ``run``, or a finished run's folder
        A folder gives its winners' forecasts. Newer data may follow it in a list.
    **options
        The flags of ``varena forecast``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names. ``log="forecasts.csv"`` adds the rows to a
        file that ``evaluate`` scores against later prices.

    Returns
    -------
    DataFrame
        A row for each position, level, horizon and entrant. Where the model gives them,
        ``contributions`` and ``es_contributions`` hold each asset's part of ``var`` and ``es``. A
        book also has ``marginal_var``, and the parts of its currencies and desks. With
        ``recommended=True`` the only entrant is the recommendation, whose ``members`` are the
        forecasts that were averaged.

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> returns = np.random.default_rng(0).standard_normal(500)
    >>> [row] = varena.forecast(returns, models="ewma", dists="normal").itertuples()
    >>> print(f"{(row.var - row.mean) / row.sigma:.3f}")
    -2.326
    """
    return forecast_tomorrow(data, dict(options), inputs.IN_PYTHON)


@workflow_scope()
def forecast_tomorrow(data: Any, options: dict[str, Any], progress: Progress) -> pd.DataFrame:
    for key in NOT_TAKEN & options.keys():
        raise InputError(f"A forecast takes no option '{key}'. It belongs to 'varena run'.")
    first, *rest = inputs.listed(data) or [None]
    folder = run_folder(first)
    sources, options = inputs.gather(rest if folder else data, options, NOT_TAKEN)
    registry = inputs.load_plugins(options, progress)
    own = ForecastSettings.read({k: options.pop(k, None) for k in ForecastSettings.model_fields})
    logged = read_log(own.log) if own.log else []  # A bad file is refused before any fitting.
    winners = None
    if folder:
        options, dataset, winners = forecast_inputs_from_run(
            folder, sources, options, registry, progress, own.recommended
        )
    horizons = [{"horizon": days} for days in own.horizon] or [{}]
    studies = [inputs.parse_settings(options | h, Study, RunSettings)[0] for h in horizons]
    where = inputs.parse_settings(options, Study, RunSettings)[1]
    if not folder:
        studies = [inputs.with_range(study, study.models, registry) for study in studies]
        dataset = inputs.read(sources, studies[0], progress)
    refuse_old_prices(dataset)
    for panel in dataset.panels if own.stress else ():
        rows_in_period(panel, str(own.stress))
    has_prices, after = bool(rest) or not folder, None
    if own.what_if and not has_prices:
        raise InputError("--what-if needs the prices and --holdings after the run's folder.")
    if own.what_if:
        after = read_what_if(own.what_if, sources, studies[0], dataset, progress)
    forecaster = _Forecaster(studies, registry, where, folder, own.recommended, winners)

    differentiable = with_infinitesimal_positions(dataset)
    rows = with_book_breakdown(forecaster(differentiable, progress), differentiable)
    rows = note_early_ends(rows, dataset)
    if own.stress:
        rows = with_stress(rows, dataset, own.stress)
    if after:
        rows = with_what_if(rows, after, forecaster)
    if logged and has_prices:
        market = cache(lambda: Market(Universe(sources, studies[0])))
        rows = with_change_since_last_logged(rows, logged, dataset, market, forecaster, progress)
    if own.log:
        log_forecasts(own.log, rows, dataset, studies[0], progress)
    return rows


@dataclass(frozen=True)
class _Forecaster:
    """Forecasts any dataset in the way that the user asked for, at each horizon."""

    studies: list[Study]
    registry: Registry
    where: RunSettings
    folder: Path | None
    recommended: bool
    winners: pd.DataFrame | None

    def __call__(self, dataset: Dataset, progress: Progress = SILENT) -> pd.DataFrame:
        plans = [self._plan(study, dataset) for study in self.studies]
        inputs.warn(dict.fromkeys(text for plan in plans for text in plan.warnings), progress)
        if not self.recommended:
            progress.say(_describe_window(plans[0]))
        return pd.concat([self._rows(plan, progress) for plan in plans], ignore_index=True)

    def _plan(self, study: Study, dataset: Dataset) -> Plan:
        if self.folder:
            return make_plan(study, dataset, self.registry, tomorrow=True)
        return (plan_recommended if self.recommended else _shortest_plan)(
            study, dataset, self.registry
        )

    def _rows(self, plan: Plan, progress: Progress) -> pd.DataFrame:
        if self.recommended:
            return recommended_tomorrow(plan, self.where, self.registry, progress, self.folder)
        if self.winners is not None and not plan.learns:
            plan.tasks = _tasks_of_winners(plan, self.winners)
        rows = forecast_last_day(plan, self.where, progress, self.folder)
        if self.winners is not None:
            rows = rows.merge(self.winners[[*BOARD, *ENTRANT]])
        _warn_of_old_weights(rows, plan, progress)
        return rows


def _tasks_of_winners(plan: Plan, winners: pd.DataFrame) -> list[Task]:
    """Each portfolio needs only the entrants that won on it."""
    won = set(winners[["portfolio", *ENTRANT]].itertuples(index=False, name=None))
    needed = [
        task
        for task in plan.tasks
        if any(
            (plan.dataset.panels[task.panel].portfolios[place].name, task.label, dist.label) in won
            for place, dist in product(task.portfolios, task.dists)
        )
    ]
    return needed or plan.tasks


def after_run(
    plan: Plan,
    entrant: tuple[str, str],
    registry: Registry,
    where: RunSettings,
    progress: Progress,
    folder: Path,
) -> pd.DataFrame:
    """One entrant's forecast of the day after a run's data."""
    refuse_old_prices(plan.dataset)
    study, (model, dist) = plan.study, entrant
    if not plan.is_combined(model):
        own = {"models": (model,), "dists": (dist,) if dist in study.dists else study.dists}
        study = study.model_copy(update=own)
    plan = make_plan(study, plan.dataset, registry, tomorrow=True)
    daily = study.refit_every == 1 and not any(entry.schedule for entry in plan.entered.values())
    has_memory = study.expanding or plan.learns or plan.trained_models
    if daily and study.window and not has_memory:  # Then one fit will do.
        study = study.model_copy(update={"test_days": 0, "test_start": None})
        plan = make_plan(study, plan.dataset, registry, tomorrow=True)
    rows = forecast_last_day(plan, where, Aside(progress, "Tomorrow"), folder, save=True)
    return note_early_ends(rows[(rows["model"] == model) & (rows["dist"] == dist)], plan.dataset)


def _shortest_plan(study: Study, dataset: Dataset, registry: Registry) -> Plan:
    """Unless test days are given, or a model needs them to learn from, there are none."""
    if study.test_days is None and not study.test_start:
        # A window that expands from the data's first day has grown to all of them.
        window = None if study.expanding else study.window
        alone = study.model_copy(update={"test_days": 0, "window": window})
        if not (plan := make_plan(alone, dataset, registry, tomorrow=True)).learns:
            return plan
    return make_plan(study, dataset, registry, tomorrow=True)


def _describe_window(plan: Plan) -> str:
    """Say on which days the first model was last estimated."""
    label, portfolio = plan.tasks[0].label, plan.dataset.panels[0].portfolios[0]
    windows = [_last_window(plan.schedule_of(label, place)) for place in range(len(plan.schedules))]
    window, days_since_refit = windows[0]
    subject = "The estimates"
    cadences = {plan.schedule_of(task.label, 0).days_between_refits for task in plan.tasks}
    if len(cadences) > 1 or any(entry.schedule for entry in plan.entered.values()):
        subject += f" of {label}"
    others = ""
    if len(set(windows)) > 1:
        subject += f" for {portfolio.name}"
        others = " Some other portfolios have other trading days, so their windows differ."
    end = "with the data"
    if days_since_refit:
        end = f"{counted(days_since_refit, 'day')} before the last day of the data"
    return f"{subject} come from a window of {window:,} days that ends {end}.{others}"


def _last_window(days: Schedule) -> tuple[int, int]:
    """Return the length of the last estimation window, and the days since it ended."""
    grown = days.stop - 1 - days.first - days.age_of_last_fit if days.expanding else 0
    return days.window + grown, days.age_of_last_fit


def _warn_of_old_weights(rows: pd.DataFrame, plan: Plan, progress: Progress) -> None:
    moved = {
        held.name
        for panel, days in zip(plan.dataset.panels, plan.schedules, strict=True)
        for held in panel.portfolios
        if held.weights.ndim > 1
        and not held.revalues_history
        and (held.weights[-days.window :] != held.weights[-1]).any()
    }
    used = rows["model"][rows["portfolio"].isin(moved)].unique()
    if late := [name for name in used if plan.models[name].kind in ("variance", "quantile")]:
        progress.warn(
            f"The weights have changed, and {listing(late)} can see only the portfolio's past "
            "returns. For the position as it stands, use a covariance model or --holdings."
        )
