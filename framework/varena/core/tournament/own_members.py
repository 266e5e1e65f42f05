"""Plans the members that a recommender runs itself."""

from contextlib import suppress
from dataclasses import dataclass

from varena.core.contracts.recommender import Recommender
from varena.core.dataset import Dataset, Portfolio
from varena.core.errors import InputError
from varena.core.execution.guard import guarded
from varena.core.forecast_table import NO_DIST
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.schedule import schedule, settle

EntrantName = tuple[str, str]
"""A model and its distribution."""


@dataclass(frozen=True)
class OwnMembers:
    recommender: Recommender
    plan: Plan
    """The tasks of those members that accept the data."""
    priors: dict[str, dict[EntrantName, float]]
    """Each portfolio's members, with their weights relative to each other."""


def has_dated_weights(portfolio: Portfolio) -> bool:
    """Whether a variance model lags its changes. It does not lag a book's, which is revalued."""
    return portfolio.weights.ndim > 1 and not portfolio.revalues_history


def recommender_of(study: Study, registry: Registry) -> Recommender:
    recommender = registry.create("model", study.recommender)
    if not isinstance(recommender, Recommender):
        raise InputError(
            f"'{study.recommender}' is not a recommender. Give it in --models, or give "
            "--recommender a subclass of varena.Recommender."
        )
    return recommender


def plan_own_members(
    study: Study, dataset: Dataset, registry: Registry, tomorrow: bool = False
) -> OwnMembers:
    """Plan them on the test days and the window of the entrants' study."""
    recommender = recommender_of(study, registry)
    own = {"tails": "joint", "refit_every": recommender.own_refit_every, "covariances": False}
    study = settle(study.model_copy(update=own), dataset.panels)
    schedules = [schedule(study, panel, tomorrow) for panel in dataset.panels]
    priors = {
        portfolio.name: {
            (member.model, member.dist or NO_DIST): member.prior
            for member in guarded(recommender.own_members)(
                study.horizon,
                days.window,
                has_dated_weights(portfolio),
                tuple(panel.regressors) if len(panel.assets) == 1 else (),
            )
        }
        for panel, days in zip(dataset.panels, schedules, strict=True)
        for portfolio in panel.portfolios
    }
    plan = Plan(study, dataset, schedules, {}, {})
    for model, dist in dict.fromkeys(name for members in priors.values() for name in members):
        registry.create("model", model)  # A wrong name is an error, unlike a refusal of the data.
        entrant = {"models": (model,), "dists": () if dist == NO_DIST else (dist,)}
        with suppress(InputError):
            alone = make_plan(study.model_copy(update=entrant), dataset, registry, tomorrow)
            plan.models |= alone.models
            plan.entered |= alone.entered
            plan.dists |= {} if dist == NO_DIST else alone.dists
            plan.tasks += [
                task
                for task in alone.tasks
                if any(
                    (model, dist) in priors[dataset.panels[task.panel].portfolios[place].name]
                    for place in task.portfolios
                )
            ]
    return OwnMembers(recommender, plan, priors)
