"""The one forecast to use: a combination of the entrants and of a few members of its own.

The members and their prior weights are varena's defaults; ``docs/recommendation.md`` has the
evidence for them. The rule that moves the weights is a plugin's.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varena.core import forecast_table as table
from varena.core.advice import Advice, Member
from varena.core.contracts.model import CombinationModel
from varena.core.contracts.plugin import Array
from varena.core.dataset import Dataset
from varena.core.errors import InputError
from varena.core.registry import Registry
from varena.core.runtime.cores import one_thread
from varena.core.settings.study import Study
from varena.core.tournament import screening
from varena.core.tournament.assemble import money_of
from varena.core.tournament.combining import combine
from varena.core.tournament.plan import Plan, make_plan
from varena.core.tournament.positions import dates_of
from varena.core.tournament.schedule import schedule, settle
from varena.core.tournament.task import ES, FIELDS, SIGN, VAR, Output

RULE = "combination:rule=evidence:days=1000"
OWN_MODELS = ("aparch", "gjr", "ewma")
OWN_COVARIANCE_MODELS = ("ccc:margins=gjr", "ewma-cov")
"""In their place if weights change by date, which only a covariance model follows at once."""
OWN_DIST = "skew-t"
OWN_REFIT_EVERY = 20
SHARES_MODEL, SHARES_DIST = "ewma-cov", "normal"
"""Its covariances share the recommended VaR among the assets."""
ENTRANTS_PRIOR, MOST_FOR_ONE = 0.2, 0.05
"""The weight that the entrants share at first, and the most that one of them gets."""


class _Members(NamedTuple):
    names: list[tuple[bool, str, str]]
    """Whether it is an own member, its model and its distribution."""
    forecasts: Output
    """(members, days)."""
    prior: Array


@dataclass(frozen=True)
class Recommendation:
    forecasts: pd.DataFrame
    """Each position, level and day, with ``RECOMMENDED_COLUMNS`` and more of the forecast table."""
    advice: list[Advice]


def dated_portfolios(dataset: Dataset) -> list[str]:
    """Those whose changes a variance model lags. It sees a book as it stands."""
    held = (portfolio for panel in dataset.panels for portfolio in panel.portfolios)
    return [
        portfolio.name
        for portfolio in held
        if portfolio.weights.ndim > 1 and not portfolio.revalues_history
    ]


def own_plan(study: Study, dataset: Dataset, registry: Registry, tomorrow: bool = False) -> Plan:
    """The tasks of those own members that accept the data, on the test days of a settled study."""
    own = {"dists": (OWN_DIST,), "tails": "joint", "refit_every": OWN_REFIT_EVERY}
    study = settle(study.model_copy(update=own | {"covariances": False}), dataset.panels)
    schedules = [schedule(study, panel, tomorrow) for panel in dataset.panels]
    plan = Plan(study, dataset, schedules, {}, {})
    dated = len(dated_portfolios(dataset))
    fixed = sum(len(panel.portfolios) for panel in dataset.panels) - dated
    for model in (*(OWN_MODELS if fixed else ()), *(OWN_COVARIANCE_MODELS if dated else ())):
        with suppress(InputError):
            alone = study.model_copy(update={"models": (model,)})
            found = make_plan(alone, dataset, registry, tomorrow)
            plan.models |= found.models
            plan.dists, plan.tasks = found.dists, plan.tasks + found.tasks
    return plan


def recommend(
    plan: Plan, own: pd.DataFrame, entrants: pd.DataFrame, registry: Registry
) -> Recommendation:
    """From the forecast tables of the own members' plan, and of the entrants on the same days."""
    positions = [
        (place, p, side)
        for place, panel in enumerate(plan.dataset.panels)
        for p, side in product(range(len(panel.portfolios)), plan.study.sides)
    ]
    with one_thread():
        rule, figures = registry.create("model", RULE), _Figures(own, entrants)
        made = [list(_levels(plan, rule, figures, *position)) for position in positions]
    frames, advice = zip(*chain.from_iterable(made), strict=True)
    return Recommendation(pd.concat(frames, ignore_index=True), list(advice))


def _levels(
    plan: Plan, rule: CombinationModel, figures: "_Figures", place: int, p: int, side: str
) -> Iterator[tuple[pd.DataFrame, Advice]]:
    """The days and the record of each level, for one side of one of a panel's portfolios."""
    study, panel, days = plan.study, plan.dataset.panels[place], plan.schedules[place]
    held, dates = panel.portfolios[p], dates_of(panel, np.arange(days.first, days.stop))
    past = screening.WindowStatistics.in_study(study, days, panel, p, side)
    returns = SIGN[side] * held.realised(panel, days.first, days.stop, study.horizon)
    keys = [(held.name, side, level) for level in study.levels]
    made = [
        _combined(rule, figures.of_board(key, len(dates)), returns, past, key[2], study.horizon)
        for key in keys
    ]
    var = np.array([output.numbers[:, VAR] for output, _ in made])
    note, crossed = screening.crossing(var, study.levels)
    for key, (output, members), days_crossed in zip(keys, made, crossed, strict=True):
        output.annotate((days_crossed,), note)
        board = dict(zip(table.BOARD, key, strict=True))
        columns = {"date": dates, **board, "horizon": study.horizon, "return": returns}
        if study.horizon > 1:
            columns["scaling"] = study.scaling
        mean_money = None
        if held.is_valued(panel):
            money = money_of(output, panel, held, side, range(days.first, days.stop))
            columns |= {"var_money": money[:, 0], "es_money": money[:, 1]}
            if len(known := money[np.isfinite(money[:, 0]), 0]):
                mean_money = float(known.mean())
        notes = Counter(text for n in output.note for text in output.notes[n].split("; ") if n)
        record = board | {"notes": dict(notes.most_common()), "mean_var_money": mean_money}
        yield _frame(columns, output), Advice.model_validate(record | {"members": members})


def _combined(
    rule: CombinationModel,
    members: _Members,
    returns: Array,
    past: screening.WindowStatistics,
    level: float,
    horizon: int,
) -> tuple[Output, list[Member]]:
    """One position and level's days, and its members on the last."""
    for position in range(len(members.names)):  # A stored run may predate the check.
        screening.screen(members.forecasts.at(position), past, level)
    output, weights = combine(rule, members.forecasts, returns, level, horizon, members.prior)
    screening.screen(output, past, level)
    last = members.forecasts.numbers[:, -1, [VAR, ES]].tolist()
    listed = [
        Member(model=model, dist=dist, own=own, weight=weight, var=var, es=es if es == es else None)
        for (own, model, dist), weight, (var, es) in zip(
            members.names, weights[-1].tolist(), last, strict=True
        )
        if weight > 0 and np.isfinite(output.numbers[-1, VAR])
    ]
    return output, sorted(listed, key=lambda member: -member.weight)


def _frame(keys: dict[str, Any], output: Output) -> pd.DataFrame:
    figures = {"var": output.numbers[:, VAR], "es": output.numbers[:, ES]}
    status, note = np.array(table.STATUSES)[output.status], np.array(output.notes)[output.note]
    return pd.DataFrame(keys | figures | {"status": status, "note": note})


class _Figures:
    """The two forecast tables, cut into each member's days on a board."""

    def __init__(self, own: pd.DataFrame, entrants: pd.DataFrame) -> None:
        both = pd.concat([own.assign(own=True), entrants.assign(own=False)], ignore_index=True)
        note, notes = pd.factorize(pd.concat([pd.Series([""]), both["note"].fillna("")]))
        self.all = Output(
            both.reindex(columns=FIELDS).to_numpy(float, na_value=np.nan),
            pd.Index(table.STATUSES).get_indexer(both["status"]).astype(np.int8),
            note[1:].astype(np.int32),
            list(notes),
        )
        self.boards: dict[Any, dict[tuple[bool, str, str], Any]] = {}
        groups = both.groupby([*table.BOARD, "own", *table.ENTRANT], observed=True).indices
        for (*board, is_own, model, dist), rows in sorted(groups.items()):
            self.boards.setdefault(tuple(board), {})[bool(is_own), model, dist] = rows

    def of_board(self, board: tuple[Any, ...], days: int) -> _Members:
        rows = {key: rows for key, rows in self.boards.get(board, {}).items() if len(rows) == days}
        is_own = np.array([key[0] for key in rows], bool)
        own, entrants = is_own.sum(), (~is_own).sum()
        each = min(ENTRANTS_PRIOR / max(entrants, 1), MOST_FOR_ONE)
        prior = np.where(is_own, (1 - each * entrants) / max(own, 1), each)
        places = np.array(list(rows.values()), int).reshape(len(rows), days)
        return _Members(list(rows), self.all.at(places), prior)
