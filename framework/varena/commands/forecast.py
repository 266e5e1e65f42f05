"""Tomorrow's VaR and ES. It is the tournament's own code, run for one day more."""

from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from varena.commands import inputs
from varena.commands.from_run import NOT_TAKEN, forecast_inputs_from_run, run_folder
from varena.commands.keyword_types import ForecastOptions
from varena.commands.last_day import forecast_last_day
from varena.commands.recommend_tomorrow import plan_recommended, recommended_tomorrow
from varena.commands.scheduled import log_forecasts, note_early_ends, refuse_old_prices
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.progress import Aside, Progress
from varena.core.prose import counted, listing
from varena.core.registry import Registry
from varena.core.settings.keywords import takes
from varena.core.settings.study import ForecastSettings, RunSettings, Study, TournamentSettings
from varena.core.tournament.plan import Plan, make_plan
from varena.io.runs.log import read_log


@takes(ForecastSettings, TournamentSettings, Study, RunSettings, without=NOT_TAKEN)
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
        A row for each position, level and entrant. Where the model gives them, ``contributions``
        and ``es_contributions`` hold each asset's part of ``var`` and ``es``. With
        ``recommended=True`` there is one row for each position and level, whose ``members`` are
        the forecasts that were averaged.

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
    recommended, winners = own.recommended, None
    if own.log:
        read_log(own.log)  # A file that cannot take the forecasts is refused before any fitting.
    if folder:
        options, dataset, winners = forecast_inputs_from_run(
            folder, sources, options, registry, progress, recommended
        )
        study, where = inputs.parse_settings(options, Study, RunSettings)
        plan = make_plan(study, dataset, registry, tomorrow=True)
    else:
        study, where = inputs.parse_settings(options, Study, RunSettings)
        study = inputs.with_range(study, study.models, registry)
        dataset = inputs.read(sources, study, progress)
        plan = (plan_recommended if recommended else _plan)(study, dataset, registry)
    refuse_old_prices(plan.dataset)
    inputs.warn(plan.warnings, progress)
    if recommended:
        rows = recommended_tomorrow(plan, where, registry, progress, folder)
    else:
        progress.say(_estimated_on(plan))
        rows = forecast_last_day(plan, where, progress, folder)
        if winners is not None:
            rows = rows.merge(winners[[*BOARD, *ENTRANT]])
        _warn_of_old_weights(rows, plan, progress)
    rows = note_early_ends(rows, plan.dataset)
    if own.log:
        log_forecasts(own.log, rows, plan.dataset, plan.study, progress)
    return rows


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
    if daily and study.window and not (study.expanding or plan.learns):  # Then one fit will do.
        study = study.model_copy(update={"test_days": 0, "test_start": None})
        plan = make_plan(study, plan.dataset, registry, tomorrow=True)
    rows = forecast_last_day(plan, where, Aside(progress, "Tomorrow"), folder, save=True)
    return note_early_ends(rows[(rows["model"] == model) & (rows["dist"] == dist)], plan.dataset)


def _plan(study: Study, dataset: Dataset, registry: Registry) -> Plan:
    """Unless test days are given, or a model needs them to learn from, there are none."""
    if study.test_days is None and not study.test_start:
        # A window that expands from the data's first day has grown to all of them.
        window = None if study.expanding else study.window
        alone = study.model_copy(update={"test_days": 0, "window": window})
        if not (plan := make_plan(alone, dataset, registry, tomorrow=True)).learns:
            return plan
    return make_plan(study, dataset, registry, tomorrow=True)


def _estimated_on(plan: Plan) -> str:
    label = plan.tasks[0].label
    study, days = plan.own(label, 0)
    every = study.refit_every
    passed = days.stop - 1 - days.first
    age = passed % every if every else passed
    if (
        plan.dataset.panels[0].portfolios[0].revalues_history
        and plan.models[label].kind != "covariance"
    ):
        age = 0  # It is refitted as the book drifts.
    window = days.window + (passed - age) * study.expanding
    end = f"{counted(age, 'day')} before the data do" if age else "with the data"
    whose = f" for {plan.dataset.panels[0].portfolios[0].name}" * (len(plan.schedules) > 1)
    differ = (
        every != 1
        and plan.dataset.panels[0].portfolios[0].revalues_history
        and len(plan.models) > 1
    )
    if differ or any(entry.schedule for entry in plan.entered.values()):
        whose = f" of {label}{whose}"
    return f"The estimates{whose} come from a window of {window:,} days that ends {end}."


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
