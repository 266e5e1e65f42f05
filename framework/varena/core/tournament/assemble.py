"""Joins the tasks' outputs into tables, in an order that the study alone decides."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from varena.core import forecast_table as table
from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel, Portfolio
from varena.core.tournament.entrants import innermost
from varena.core.tournament.grid import Grid
from varena.core.tournament.plan import Plan
from varena.core.tournament.positions import dates_of
from varena.core.tournament.task import ES, FIELDS, SIGN, VAR, Output, Task, TaskDist


@dataclass(frozen=True)
class Tables:
    forecasts: pd.DataFrame
    parameters: pd.DataFrame
    covariances: pd.DataFrame


def assemble(plan: Plan, outputs: Iterable[tuple[Task, Output]]) -> Tables:
    by_panel: dict[int, list[Task]] = {}
    for task in plan.tasks:
        by_panel.setdefault(task.panel, []).append(task)
    entrants = plan.entrants
    grids = {place: Grid(plan, place, by_panel[place], entrants) for place in sorted(by_panel)}
    order = {id(task): number for number, task in enumerate(plan.tasks)}
    parameters, covariances, disqualified = {}, {}, dict[str, set[str]]()
    for task, output in outputs:
        grids[task.panel].fill(task, output)
        parameters[order[id(task)]] = _estimates(grids[task.panel], task, output)
        if output.disqualified:
            disqualified.setdefault(task.label, set()).add(output.disqualified)
        if output.covariances.size:
            covariances[order[id(task)]] = _covariances(grids[task.panel], task, output)
    tails = {(t.label, entered.label): _tails(entered) for t in plan.tasks for entered in t.dists}
    tails |= {(k, d): tails.get((innermost(plan.bases, k), d), "none") for k, d in entrants}
    for grid in grids.values():
        for label, reasons in disqualified.items():
            grid.disqualify(label, min(reasons))
        grid.finish()
    marked = any(grid.in_sample.any() for grid in grids.values())
    frames = [frame for number in sorted(covariances) for frame in covariances[number]]
    return Tables(
        pd.concat([_forecasts(grid, tails, marked) for grid in grids.values()], ignore_index=True),
        _parameter_table([parameters[number] for number in sorted(parameters)]),
        pd.concat(frames or [pd.DataFrame(columns=table.COVARIANCE_COLUMNS)], ignore_index=True),
    )


def _tails(entered: TaskDist) -> str:
    if entered.dist is None or entered.dist.is_gaussian:
        return "none"
    return "joint" if entered.joint else "residuals"


def _texts(names: Sequence[str], codes: Any) -> Any:
    return _text_array(tuple(names)).take(codes)


@lru_cache(maxsize=32)
def _text_array(names: tuple[str, ...]) -> Any:
    return pd.Index(list(names)).array


def _forecasts(grid: Grid, tails: dict[tuple[str, str], str], marked: bool) -> pd.DataFrame:
    """One panel's rows. If any panel has a day in sample, all are ``marked`` with that column."""
    study, panel, money = grid.study, grid.panel, _money(grid)
    p, s, v, e, day = np.indices(grid.status.shape, np.int32).reshape(5, -1)
    numbers = dict(zip(FIELDS, grid.numbers.reshape(-1, len(FIELDS)).T, strict=True))
    daily_var = numbers.pop("daily_var")
    columns = {
        "date": dates_of(grid.panel, grid.first + day),
        "portfolio": _texts([portfolio.name for portfolio in panel.portfolios], p),
        "side": _texts(study.sides, s),
        "level": np.array(study.levels)[v],
        "horizon": study.horizon,
        "model": _texts([model for model, _ in grid.entrants], e),
        "dist": _texts([dist for _, dist in grid.entrants], e),
        "return": grid.returns(study.horizon)[p, s, day],
        **numbers,
        "status": _texts(table.STATUSES, grid.status.ravel()),
        "note": _texts(grid.notes, grid.note.ravel()),
        "tails": _texts([tails.get(entrant, "none") for entrant in grid.entrants], e),
    }
    if study.horizon > 1:
        daily = {"daily_return": grid.returns(1)[p, s, day], "daily_var": daily_var}
        columns |= {"scaling": study.scaling, **daily}
    if marked:
        columns[table.IN_SAMPLE] = grid.in_sample[e, day]
    return pd.DataFrame(columns | money)


def _money(grid: Grid) -> dict[str, Any]:
    """Make the columns of VaR and ES in money, if any position has a value."""
    panel, rows = grid.panel, range(grid.first, grid.stop)
    if not any(portfolio.is_valued(panel) for portfolio in panel.portfolios):
        return {}
    money = np.full((*grid.status.shape, 2), np.nan)
    for (p, portfolio), (s, side) in product(
        enumerate(panel.portfolios), enumerate(grid.study.sides)
    ):
        money[p, s] = money_of(grid.at((p, s)), panel, portfolio, side, rows)
    columns = {"var_money": money[..., 0].ravel(), "es_money": money[..., 1].ravel()}
    currency = panel.portfolios[0].currency
    return columns | {"currency": currency} if currency else columns


def money_of(
    forecasts: Output, panel: Panel, portfolio: Portfolio, side: str, rows: range
) -> Array:
    """Return one position's VaR and ES in money as (..., days, 2), or NaN if it has no value."""
    figures = forecasts.numbers[..., [VAR, ES]]
    if not portfolio.is_valued(panel):
        return np.full_like(figures, np.nan)
    exposure = SIGN[side] * portfolio.exposure(panel, rows)
    money = portfolio.to_money(panel, figures, exposure[:, None])
    forecasts.annotate(
        ((np.isnan(money) & ~np.isnan(figures)).any(axis=-1),),
        "the forecast is not given in money, because as a simple return it would lose more than "
        "the whole position (if the data are log returns, give prices instead)",
    )
    return money


@dataclass(frozen=True)
class _Estimates:
    """One task's rows of the table of parameters."""

    panel: Panel
    rows: Any
    texts: list[tuple[list[str], Any]]
    """The names and each row's code, for the portfolio, model, distribution and parameter."""
    values: Array


def _estimates(grid: Grid, task: Task, output: Output) -> _Estimates:
    # A quantile model has estimates for each side and level.
    apart = task.model.kind == "quantile" and len(grid.study.sides) * len(grid.study.levels) > 1
    suffix = f"[{task.sides[0]} {100 * task.levels[0]:g}%]" if apart else ""
    rows, held, entered, named = output.estimate_keys.T
    texts = [
        ([grid.panel.portfolios[p].name for p in task.portfolios], held),
        ([task.label], np.zeros_like(rows)),
        ([dist.label for dist in task.dists], entered),
        ([name + suffix for name in output.parameter_names], named),
    ]
    return _Estimates(grid.panel, rows, texts, output.estimates)


def _parameter_table(parts: list[_Estimates]) -> pd.DataFrame:
    if not (parts := [part for part in parts if len(part.values)]):
        return pd.DataFrame(columns=table.PARAMETER_COLUMNS)
    columns = [
        np.concatenate([dates_of(part.panel, part.rows) for part in parts]),
        *map(_joined_texts, zip(*(part.texts for part in parts), strict=True)),
        np.concatenate([part.values for part in parts]),
    ]
    return pd.DataFrame(dict(zip(table.PARAMETER_COLUMNS, columns, strict=True)), copy=False)


def _joined_texts(parts: Iterable[tuple[list[str], Any]]) -> Any:
    names, codes = list[str](), []
    for own_names, own_codes in parts:
        codes.append(own_codes + len(names))
        names += own_names
    return _texts(names, np.concatenate(codes))


def _covariances(grid: Grid, task: Task, output: Output) -> list[pd.DataFrame]:
    panel = grid.panel
    rows = np.arange(task.shown, min(task.stop, len(panel.returns)))
    first, second = np.triu_indices(len(panel.assets))
    shocks = panel.returns[rows] - output.means[: len(rows)]
    frame = pd.DataFrame(
        {
            "date": np.repeat(panel.dates[rows], len(first)),
            "model": task.label,
            "first": _texts(panel.assets, np.tile(first, len(rows))),
            "second": _texts(panel.assets, np.tile(second, len(rows))),
            "covariance": output.covariances[: len(rows)].ravel(),
            "product": (shocks[:, first] * shocks[:, second]).ravel(),
        }
    ).dropna()
    return [
        frame.assign(portfolio=panel.portfolios[p].name, dist=entered.label)[
            table.COVARIANCE_COLUMNS
        ]
        for p in task.portfolios
        for entered in task.dists
    ]
