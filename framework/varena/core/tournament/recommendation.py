"""The one forecast to use: a recommender's combination of its own members and of the entrants."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core import forecast_table as table
from varena.core.advice import Advice, Member
from varena.core.contracts.model import CombinationModel
from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.execution.guard import guarded
from varena.core.runtime.cores import one_thread
from varena.core.tournament import screening
from varena.core.tournament.assemble import money_of
from varena.core.tournament.combining import combine
from varena.core.tournament.own_members import OwnMembers
from varena.core.tournament.positions import dates_of
from varena.core.tournament.task import ES, FIELDS, SIGN, VAR, Output


@dataclass(frozen=True)
class Recommendation:
    forecasts: pd.DataFrame
    """Each position, level and day, with ``RECOMMENDED_COLUMNS`` and more of the forecast table."""
    advice: list[Advice]


class _MemberName(NamedTuple):
    own: bool
    model: str
    dist: str


class _BoardMembers(NamedTuple):
    """The members of one position and level."""

    names: list[_MemberName]
    forecasts: Output
    """(members, days)."""
    prior: Array
    in_sample: NDArray[np.bool_]
    """(members, days): the days that a member's weights were trained on."""


class _Candidates:
    """The forecast tables of the own members and of the entrants, as each member's days."""

    def __init__(self, own: OwnMembers, of_own: pd.DataFrame, of_entrants: pd.DataFrame) -> None:
        self.own = own
        parts = [of_own.assign(own=True), of_entrants.assign(own=False)]
        both = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
        if own.plan.study.horizon == 1:  # The table has this column only at longer horizons.
            both["daily_var"] = both["var"]
        note, notes = pd.factorize(pd.concat([pd.Series([""]), both["note"].fillna("")]))
        self.forecasts = Output(
            both.reindex(columns=FIELDS).to_numpy(float, na_value=np.nan),
            pd.Index(table.STATUSES).get_indexer(both["status"]).astype(np.int8),
            note[1:].astype(np.int32),
            list(notes),
        )
        self.in_sample = both.reindex(columns=[table.IN_SAMPLE]).eq(True).to_numpy()[:, 0]
        self.rows: dict[tuple[Any, ...], dict[_MemberName, Any]] = {}
        groups = both.groupby([*table.BOARD, "own", *table.ENTRANT], observed=True).indices
        for (*board, is_own, model, dist), rows in sorted(groups.items()):
            if not is_own or (model, dist) in own.priors[board[0]]:
                name = _MemberName(bool(is_own), model, dist)
                self.rows.setdefault(tuple(board), {})[name] = rows

    def of_board(self, board: tuple[Any, ...], days: int) -> _BoardMembers:
        rows = {name: rows for name, rows in self.rows.get(board, {}).items() if len(rows) == days}
        places = np.array(list(rows.values()), int).reshape(len(rows), days)
        names, forecasts = list(rows), self.forecasts.at(places)
        return _BoardMembers(
            names, forecasts, self._priors(board[0], names), self.in_sample[places]
        )

    def _priors(self, portfolio: str, names: list[_MemberName]) -> Array:
        recommender, entrants = self.own.recommender, sum(not name.own for name in names)
        each = guarded(recommender.entrant_prior)(entrants) if entrants else 0.0
        own = {name: self.own.priors[portfolio][name[1:]] for name in names if name.own}
        share = (1 - each * entrants) / (sum(own.values()) or 1)
        priors = np.array([share * own[name] if name.own else each for name in names])
        if not (priors >= 0).all():
            raise InputError(f"{recommender.spec} gives a member a negative prior. Correct it.")
        return priors


def recommend(own: OwnMembers, of_own: pd.DataFrame, of_entrants: pd.DataFrame) -> Recommendation:
    """Combine the forecast tables of the own members and of the entrants, on the same days."""
    positions = [
        (panel_place, portfolio_place, side)
        for panel_place, panel in enumerate(own.plan.dataset.panels)
        for portfolio_place, side in product(range(len(panel.portfolios)), own.plan.study.sides)
    ]
    with one_thread():
        candidates = _Candidates(own, of_own, of_entrants)
        made = [list(_recommend_position(candidates, *position)) for position in positions]
    frames, advice = zip(*chain.from_iterable(made), strict=True)
    return Recommendation(pd.concat(frames, ignore_index=True), list(advice))


def _recommend_position(
    candidates: _Candidates, panel_place: int, portfolio_place: int, side: str
) -> Iterator[tuple[pd.DataFrame, Advice]]:
    """The days and the record of each level, for one side of one portfolio."""
    plan, rule = candidates.own.plan, candidates.own.recommender
    study, panel, days = plan.study, plan.dataset.panels[panel_place], plan.schedules[panel_place]
    held = panel.portfolios[portfolio_place]
    dates = dates_of(panel, np.arange(days.first, days.stop))
    past = screening.WindowStatistics.in_study(study, days, panel, portfolio_place, side)
    returns = SIGN[side] * held.realised(panel, days.first, days.stop, study.horizon)
    keys = [(held.name, side, level) for level in study.levels]
    made = [
        _combine_board(
            rule, candidates.of_board(key, len(dates)), returns, past, level, study.horizon
        )
        for key, level in zip(keys, study.levels, strict=True)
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
        yield _as_table(columns, output), Advice.model_validate(record | {"members": members})


def _combine_board(
    rule: CombinationModel,
    members: _BoardMembers,
    returns: Array,
    past: screening.WindowStatistics,
    level: float,
    horizon: int,
) -> tuple[Output, list[Member]]:
    """Return one position and level's days, and its members on the last of them."""
    for position in range(len(members.names)):  # A stored run may predate the check.
        screening.screen(members.forecasts.at(position), past, level)
    output, weights = combine(
        rule, members.forecasts, returns, level, horizon, members.prior, members.in_sample
    )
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


def _as_table(keys: dict[str, Any], output: Output) -> pd.DataFrame:
    figures = {"var": output.numbers[:, VAR], "es": output.numbers[:, ES]}
    status, note = np.array(table.STATUSES)[output.status], np.array(output.notes)[output.note]
    return pd.DataFrame(keys | figures | {"status": status, "note": note})
