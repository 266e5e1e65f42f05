"""Cuts a study into tasks. The cut depends on the study alone, never on the number of workers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from varena.core.contracts.batch import BatchModel, is_trained
from varena.core.contracts.distribution import Distribution
from varena.core.contracts.model import CombinationModel, Model, QuantileModel, VarianceModel
from varena.core.contracts.plugin import Plugin
from varena.core.contracts.window import Window
from varena.core.dataset import Dataset, Panel
from varena.core.errors import InputError, NotApplicable, describe_error, suggest
from varena.core.execution.executor import Stopped
from varena.core.execution.guard import guarded
from varena.core.prose import listing, percent
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.entrants import ModelEntry, enter_models, innermost, is_stateful
from varena.core.tournament.in_sample import trained_until
from varena.core.tournament.lineups import DEFAULT_DISTS, DEFAULT_LINEUP, expand_dists
from varena.core.tournament.positions import own_levels
from varena.core.tournament.regressors import regressors_for, require_regressors
from varena.core.tournament.schedule import (
    Schedule,
    entrant_schedule,
    schedule,
    settle,
    with_default_refits,
)
from varena.core.tournament.task import WITHOUT_DIST, Task, TaskDist
from varena.core.tournament.training import training_dates

MAX_FORECASTS = 50_000_000
"""The most rows of the forecast table. With their losses, so many take about 16 GB."""


@dataclass
class Plan:
    """A study's entrants, its test days, and the tasks that forecast them."""

    study: Study
    """The study, with every setting filled in that was left for varena to choose."""
    dataset: Dataset
    schedules: list[Schedule]
    models: dict[str, Model]
    dists: dict[str, Distribution]
    tasks: list[Task] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    entered: dict[str, ModelEntry] = field(default_factory=dict)
    unsuited: str = ""
    """The warning, if any, on portfolios that no model forecasts."""

    @property
    def bases(self) -> dict[str, str]:
        """The model that each wrapper corrects."""
        return {k: e.base for k, e in self.entered.items() if e.base and k in self.models}

    @property
    def learns(self) -> bool:
        """Whether some forecast depends on the earlier test days."""
        return bool(self.combinations or self.bases or any(map(is_stateful, self.models.values())))

    @property
    def trained_models(self) -> list[str]:
        """The batch models that are trained on the run's own series."""
        return [label for label, model in self.models.items() if is_trained(model)]

    def schedule_of(self, label: str, place: int) -> Schedule:
        """Return a panel's schedule, with the window and the refits of this model or its base."""
        label = innermost(self.bases, label)
        entry = self.entered.get(label) or ModelEntry(self.models[label], named=True)
        return entrant_schedule(self.schedules[place], entry, self.dataset.panels[place])

    def entrants_of(self, tasks: list[Task]) -> set[tuple[str, str]]:
        """Find each (model, dist) that these tasks forecast, or that is made of their forecasts."""
        found = {(task.label, entered.label) for task in tasks for entered in task.dists}
        found |= {(label, WITHOUT_DIST.label) for label in self.combinations}
        sources = {label: innermost(self.bases, label) for label in self.bases}
        return found | {(k, dist) for k in sources for model, dist in found if model == sources[k]}

    def is_combined(self, label: str) -> bool:
        """Whether it is a combination, or wraps one. No combination has such a member."""
        return self.models[innermost(self.bases, label)].kind == "combination"

    @property
    def combinations(self) -> dict[str, CombinationModel]:
        return {k: m for k, m in self.models.items() if isinstance(m, CombinationModel)}

    @property
    def plugins(self) -> list[Plugin]:
        return [*self.models.values(), *self.dists.values()]

    @property
    def entrants(self) -> list[tuple[str, str]]:
        """Each (model, dist), in the order given."""
        found = self.entrants_of(self.tasks)
        return [
            pair
            for pair in product(self.models, [*self.dists, WITHOUT_DIST.label])
            if pair in found
        ]


def make_plan(study: Study, dataset: Dataset, registry: Registry, tomorrow: bool = False) -> Plan:
    """Check the study against the data, pick what it leaves open, and list the tasks."""
    study = with_default_refits(study, dataset.panels)
    given = enter_models(study.models or (DEFAULT_LINEUP, *registry.own("model")), registry)
    own_dists = () if study.dists else registry.own("distribution")
    dists = expand_dists((*(study.dists or DEFAULT_DISTS), *own_dists), registry)
    longest = max((entry.schedule.get("window", 0) for entry in given.values()), default=0)
    study = settle(study, dataset.panels, longest)
    plan = Plan(
        study,
        dataset,
        [schedule(study, panel, tomorrow) for panel in dataset.panels],
        {label: entry.model for label, entry in given.items()},
        {spec: registry.create("distribution", spec) for spec in dists},
        entered=given,
    )
    if not tomorrow or plan.learns:
        _limit_forecasts(plan)
    for label, model in list(plan.models.items()):
        if model.kind not in ("combination", "wrapper"):
            with_wrappers = [k for k in given if innermost(plan.bases, k) == label]
            if not _add_tasks(plan, label, any(given[k].named for k in with_wrappers), registry):
                plan.models = {k: kept for k, kept in plan.models.items() if k not in with_wrappers}
    if not plan.tasks:
        reason = f" {plan.warnings[0]}" if plan.warnings else ""
        raise InputError(f"No model here makes forecasts of its own.{reason} Add one, say garch.")
    members = [pair for pair in plan.entrants if not plan.is_combined(pair[0])]
    for label, combination in plan.combinations.items():
        _check_members(label, combination, members)
    entered = {task.panel for task in plan.tasks}
    not_forecast = [
        h.name for p, x in enumerate(dataset.panels) if p not in entered for h in x.portfolios
    ]
    if not_forecast:
        names = listing(not_forecast)
        plan.unsuited = f"No model here suits {names}, so there is no forecast. Add one, say garch."
        plan.warnings.append(plan.unsuited)
    if (window := min(task.window for task in plan.tasks)) * min(study.levels) < 1 - 1e-9:
        plan.warnings.append(
            f"A window of {window:,} days is too short for the {percent(min(study.levels))} "
            "level, so the VaR is the window's worst day or an extrapolation. Lengthen --window, "
            "or raise the level."
        )
    plan.study = study.model_copy(update={"models": tuple(plan.models), "dists": dists})
    plan.tasks.sort(key=lambda task: task.first - plan.schedules[task.panel].first)
    return plan


def _limit_forecasts(plan: Plan) -> None:
    count = sum(
        (days.stop - days.first)
        * len(panel.portfolios)
        * (len(plan.dists) if model.kind in ("variance", "covariance") else 1)
        for panel, days in zip(plan.dataset.panels, plan.schedules, strict=True)
        for model in (plan.models[innermost(plan.bases, label)] for label in plan.models)
        if model.kind != "covariance" or len(panel.assets) > 1
    ) * (len(plan.study.sides) * len(plan.study.levels))
    if count > MAX_FORECASTS:
        raise InputError(
            f"This study would make {count:,} forecasts, and the limit is {MAX_FORECASTS:,}. "
            "Use fewer portfolios, entrants, levels or test days, or split it into several runs."
        )


def _check_members(label: str, model: CombinationModel, entrants: list[tuple[str, str]]) -> None:
    try:
        found = [pair for pair in entrants if guarded(model.includes)(*pair)]
    except Exception as error:
        raise InputError(
            f"'{label}' cannot choose its members: {describe_error(error)}. Correct it."
        ) from None
    if not found:
        raise InputError(f"'{label}' has no members in this study. Add them to --models.")
    for option, known in zip(("models", "dists"), zip(*entrants, strict=True), strict=True):
        names = getattr(model, option, ())
        for name in names if isinstance(names, tuple) else ():
            if name not in known:
                raise InputError(
                    f"'{label}' names '{name}', which is not among the study's --{option}. "
                    f"{suggest(str(name), set(known))}"
                )


def _add_tasks(plan: Plan, label: str, named: bool, registry: Registry) -> bool:
    """Add a model's tasks on each panel that it accepts, and return whether it accepts any."""
    model, panels = plan.models[label], plan.dataset.panels
    places = range(len(panels))
    if model.kind == "covariance":  # On one asset it would only repeat a variance model.
        several = [place for place in places if len(panels[place].assets) > 1]
        places = several or (places if named else [])  # type: ignore[assignment]
    refusals = {p: reason for p in places if (reason := _reason_to_refuse(plan, label, p))}
    if named and len(refusals) == len(places):
        raise InputError(f"{label} cannot be used: {next(iter(refusals.values()))}")
    for place, reason in list(refusals.items())[:3]:
        where = "" if len(panels) == 1 else f" for {panels[place].portfolios[0].name}"
        plan.warnings.append(f"{label} is left out{where}: {reason}")
    tasks = [
        t for p in places if p not in refusals for t in _tasks_on_panel(plan, label, p, registry)
    ]
    trained_until(model)  # A date that cannot be read is refused before any work.
    plan.tasks += _cut_at_training_dates(plan, label, tasks)
    return len(refusals) < len(places)


def _cut_at_training_dates(plan: Plan, label: str, tasks: list[Task]) -> list[Task]:
    """Cut a trained model's tasks so that one training serves all the days of each."""
    if not tasks or (every := plan.schedule_of(label, tasks[0].panel).train_every) is None:
        return tasks
    model: Any = plan.models[label]
    tested = [range(days.first, days.stop) for days in plan.schedules]
    by_panel = training_dates(plan.dataset.panels, tested, every)
    used = np.unique(np.concatenate(by_panel)).tolist()
    pieces = []
    for task in tasks:
        start = tested[task.panel].start
        dates = by_panel[task.panel][task.first - start : task.stop - start]
        changes = (np.flatnonzero(np.diff(dates)) + 1).tolist()
        for a, b in pairwise([0, *changes, len(dates)]):
            last = used.index(dates[a])
            pieces.append(
                replace(
                    task,
                    first=task.first + a,
                    shown=task.first + a,
                    stop=task.first + b,
                    cost=task.cost * (b - a) / len(dates),
                    training_dates=tuple(used[0 if model.warm_start else last : last + 1]),
                )
            )
    return pieces


def _reason_to_refuse(plan: Plan, label: str, place: int) -> str:
    """Say why a model cannot forecast a panel, or return an empty text if it can."""
    model, panel = plan.models[label], plan.dataset.panels[place]
    study, days = plan.study, plan.schedule_of(label, place)
    if is_stateful(model) and model.kind != "covariance" and panel.portfolios[0].revalues_history:
        return (
            "it carries a state from day to day for one fixed series, but a book's past returns "
            "are recomputed whenever its positions change. Give --weights, or use a wrapper or a "
            "covariance model."
        )
    if days.window > days.first:
        return (
            f"only {days.first:,} returns precede the first day forecast. Give it a smaller "
            "window, or use fewer test days or more data."
        )
    try:
        is_direct = study.horizon > 1 and study.scaling == "simulate"
        if is_direct and isinstance(model, QuantileModel | BatchModel):
            try:
                model = guarded(model.for_horizon)(study.horizon)
            except NotApplicable as error:
                return f"{error}. --scaling sqrt would scale its one-day VaR."
        window = window_of(model, panel, days.first - days.window, days.first)
        if panel.portfolios[0].revalues_history and not window.returns.any():
            return ""  # The book holds nothing as yet, so there is nothing to check.
        guarded(model.check)(window)
        if (note := guarded(model.note)(window)) and note not in plan.warnings:
            plan.warnings.append(note)
    except InputError as error:
        return str(error)
    except Stopped as error:
        if (warning := f"{model.spec} could not check the data: {error}.") not in plan.warnings:
            plan.warnings.append(warning)
    except Exception:  # A fault of the plugin's own shows, with its cause, when it is fitted.
        pass
    return ""


def window_of(model: Model, panel: Panel, first: int, stop: int, portfolio: int = 0) -> Window:
    """Return the window that a model sees of the rows from ``first`` up to ``stop``."""
    require_regressors(model, panel)
    held = panel.portfolios[portfolio]
    if model.kind == "covariance":
        returns = held.asset_history(panel, first, stop).copy()
        levels, assets = panel.levels, panel.assets
    else:
        returns, levels = held.history(panel, first, stop), own_levels(panel, held)
        assets = (held.name,)
    levels = None if levels is None else levels[first : stop + 1].copy()
    regressors = regressors_for(model, panel, first, stop)
    regressors.update({name: x.copy() for name, x in regressors.items()})
    return Window(returns, levels, assets, panel.dates[first:stop].copy(), regressors)


def fitted_jointly(model: Any, dist: Distribution, tails: str) -> bool:
    return dist.is_gaussian or (tails == "joint" and guarded(model.estimates)(dist))


def _tasks_on_panel(plan: Plan, label: str, place: int, registry: Registry) -> Iterator[Task]:
    model, panel = plan.models[label], plan.dataset.panels[place]
    study, days = plan.study, plan.schedule_of(label, place)
    everyone = tuple(range(len(panel.portfolios)))
    is_multivariate = model.kind == "covariance"
    groups = [everyone] if is_multivariate else [(p,) for p in everyone]
    boards: list[Any] = [(study.sides, study.levels)]
    fits, cold_fit = _likelihoods(plan, model, registry), _cold_fit_cost(model, registry)
    if model.kind == "quantile":
        boards = [((side,), (level,)) for side in study.sides for level in study.levels]
    for (dist, dists), group, (sides, levels), (first, stop) in product(
        fits, groups, boards, days.blocks
    ):
        refits = -(-(stop - first) // (days.days_between_refits or stop))
        size = (len(panel.assets) if is_multivariate else 1) ** 2
        simulated = study.paths * study.horizon if study.horizon > 1 else 0
        yield Task(
            label=label,
            model=model,
            fitted_with=dist,
            dists=dists,
            panel=place,
            portfolios=group,
            sides=sides,
            levels=levels,
            first=first,
            stop=stop,
            shown=first,
            window=days.window,
            origin=days.first - days.window if days.expanding else None,
            refit_every=days.refit_every,
            horizon=study.horizon,
            scaling=study.scaling,
            paths=study.paths,
            seed=study.seed,
            covariances=study.covariances and is_multivariate,
            cost=(refits + cold_fit) * (5e-5 + 2e-8 * days.window * size)
            + (stop - first) * len(dists) * 2e-8 * simulated * size * (study.scaling == "simulate"),
        )


def _cold_fit_cost(model: Model, registry: Registry) -> int:
    """Estimate a cold fit's cost as a number of warm refits. It fits the nested models too."""
    # An outside plugin's methods are called only under the time limit.
    nested = (
        model.nested() if isinstance(model, VarianceModel) and registry.is_built_in(model) else None
    )
    return 20 + (4 * _cold_fit_cost(nested, registry) if nested else 0)


def _likelihoods(
    plan: Plan, model: Model, registry: Registry
) -> list[tuple[Any, tuple[TaskDist, ...]]]:
    """List each likelihood that the model is fitted by, with the distributions that it serves."""
    if model.kind in ("quantile", "batch"):
        return [(None, (WITHOUT_DIST,))]
    fits: list[tuple[Any, tuple[TaskDist, ...]]] = []
    shared, normal = [], registry.create("distribution", "normal")
    for label, dist in plan.dists.items():
        entered = TaskDist(label, dist, fitted_jointly(model, dist, plan.study.tails))
        if entered.joint and not dist.is_gaussian:
            fits.append((dist, (entered,)))
        elif registry.is_built_in(dist):
            shared.append(entered)
        else:  # It gets its own task, so that a crash costs the other distributions nothing.
            fits.append((normal, (entered,)))
    return [(normal, tuple(shared)), *fits] if shared else fits
