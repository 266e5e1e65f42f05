"""Where tomorrow's risk is: in which assets, currencies and desks, and how it is in stress."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.plugin import Array
from varena.core.dataset import Book, Dataset, Panel, currency_exposures, of_own_currency
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT
from varena.core.tournament.attribution import contributions, find_portfolio
from varena.core.tournament.stress import Stress, stressed
from varena.core.tournament.task import SIGN, Output, Task

INFINITESIMAL = 1e-100
"""A weight that changes no sum, but whose contribution still shows the derivative."""
_CONTRIBUTIONS = {"var": "contributions", "es": "es_contributions"}


def with_contributions(
    rows: pd.DataFrame, dataset: Dataset, last: list[tuple[Task, Output]]
) -> pd.DataFrame:
    """``last`` holds the tasks that forecast tomorrow, with their covariances."""
    sources = {
        (dataset.panels[task.panel].portfolios[p].name, side, level, task.label, entered.label): (
            task,
            p,
            output,
        )
        for task, output in last
        for p in task.portfolios
        for side in task.sides
        for level in task.levels
        for entered in task.dists
    }
    of_var, of_es = [], []
    for row in rows.to_dict("records"):
        found: list[dict[str, float]] = [{}, {}]
        source = sources.get((*(row[key] for key in BOARD), row["model"], row["dist"]))
        if source and math.isfinite(row["var"]):
            panel, figures = dataset.panels[source[0].panel], np.array([row["var"], row["es"]])
            for place, parts in enumerate(contributions(panel, *source, row["side"], figures)):
                if np.isfinite(parts).all():
                    found[place] = dict(zip(panel.assets, parts.tolist(), strict=True))
        of_var.append(found[0])
        of_es.append(found[1])
    return rows.assign(contributions=of_var, es_contributions=of_es)


def with_stress(rows: pd.DataFrame, dataset: Dataset, period: str | None = None) -> pd.DataFrame:
    """The stressed figures belong to a position, so all its entrants' rows have the same."""
    if "var_money" not in rows:
        if period:
            raise InputError(
                "--stress needs the size of the position, since its figures are in money. Give "
                "--holdings or --value too."
            )
        return rows

    @cache
    def of(name: str, side: str, level: float, horizon: int) -> Stress:
        return stressed(*find_portfolio(dataset, name), SIGN[side], level, horizon, period)

    found = [of(*key) for key in rows[[*BOARD, "horizon"]].itertuples(index=False)]
    rows = rows.assign(**pd.DataFrame(found, rows.index, list(Stress._fields)))
    return rows.assign(stress=period) if period else rows


def with_infinitesimal_positions(dataset: Dataset) -> Dataset:
    """Where desks cancel or a currency is hedged, give tomorrow's book a vanishing position.

    A marginal VaR is a contribution divided by its weight, which must therefore not be zero.
    """
    panels = []
    for panel in dataset.panels:
        if (book := panel.portfolios[0]).in_money:
            desks = map(_weights, _desks_of(panel, dataset))
            in_desks = {asset for weights in desks for asset in weights.index[weights != 0]}
            is_needed = panel.is_currency | np.isin(panel.assets, list(in_desks))
            if (cancelled := is_needed & (book.weights[-1] == 0)).any():
                weights = book.weights.copy()
                weights[-1, cancelled] = math.copysign(INFINITESIMAL, weights[-1].sum())
                panel = replace(panel, portfolios=(replace(book, weights=weights),))
        panels.append(panel)
    return replace(dataset, panels=tuple(panels))


def with_book_breakdown(rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    """Add what only a book has: marginal VaR, and the parts of its currencies and its desks."""
    records, added = rows.to_dict("records"), []
    panels = {held.name: panel for panel in dataset.panels for held in panel.portfolios}
    for row in records:
        panel = panels[row["portfolio"]]
        if isinstance(book := panel.portfolios[0], Book):
            columns = _by_holding(row, panel, book)
            if desks := _desks_of(panel, dataset):
                columns |= _by_desk(row, records, panel, desks)
            is_held = (_weights(panel).abs() > INFINITESIMAL).to_dict()
            for name in _CONTRIBUTIONS.values():
                columns[name] = {a: part if is_held[a] else 0.0 for a, part in row[name].items()}
        else:
            columns = {name: row[name] for name in _CONTRIBUTIONS.values()}
        added.append(columns)
    new = pd.DataFrame(added, rows.index)
    return rows.assign(**{name: new[name] for name in new if new[name].notna().any()})


def _by_holding(row: dict[Any, Any], panel: Panel, book: Book) -> dict[str, Any]:
    """A foreign holding's marginal VaR includes that of its currency, which is bought with it."""
    exposures = book.values + currency_exposures(book.values, panel.rate_columns, book.futures)
    is_shown = (exposures != 0) | panel.is_currency
    columns: dict[str, Any] = {
        "currency": book.currency or None,
        "exposures": _by_name(panel, SIGN[row["side"]] * exposures, is_shown),
        "currencies": panel.currencies or None,
    }
    with np.errstate(all="ignore"):
        parts = _parts(row, "var", panel)
        per_weight = parts / book.weights[-1]
        marginal = np.where(panel.is_currency, per_weight / (panel.unit or 1), parts / book.values)
    if book.futures is not None:
        marginal += np.where(book.futures, 0, of_own_currency(marginal, panel.rate_columns))
        for figure in _CONTRIBUTIONS:
            columns[f"currency_{figure}"] = _parts(row, figure, panel)[panel.is_currency].sum()
    marginal *= SIGN[row["side"]]
    return columns | {"marginal_var": _by_name(panel, marginal, is_shown & np.isfinite(marginal))}


def _by_desk(
    row: dict[Any, Any], records: list[dict[Any, Any]], total: Panel, desks: list[Panel]
) -> dict[str, Any]:
    """A desk's part is the sum of its positions, each times the total's derivative by that asset.

    The diversification benefit is the total's figure less the sum of the desks' own.
    """
    names = [desk.portfolios[0].name for desk in desks]
    alone = [_row_of_desk(name, row, records) for name in names]
    columns: dict[str, Any] = {"desks": names}
    for figure, column in _CONTRIBUTIONS.items():
        derivatives = _parts(row, figure, total) / _weights(total)
        parts = {}
        for name, desk in zip(names, desks, strict=True):
            held = _weights_within(total, desk).loc[lambda weights: weights != 0]
            parts[name] = float(held @ derivatives[held.index])
        columns[f"desk_{column}"] = parts if row[column] else {}
        columns[f"diversification_{figure}"] = row[figure] - sum(
            own.get(figure, math.nan) for own in alone
        )
    return columns


def _weights_within(total: Panel, desk: Panel) -> pd.Series:
    """The desk's weights in the total's unit and at its last close, which a holiday may part."""
    firm, book = total.portfolios[0], desk.portfolios[0]
    assert isinstance(firm, Book) and isinstance(book, Book)
    forward = pd.Series(firm.growth_after(total, desk.dates[-1]), list(total.assets))
    growth = forward[list(desk.assets)].to_numpy() / book.growth_after(desk, total.dates[-1])
    values = book.values * growth
    exposures = values + currency_exposures(values, desk.rate_columns, book.futures)
    money = np.where(desk.is_currency, exposures, book.weights[-1] * growth * (desk.unit or 1))
    return pd.Series(money / (total.unit or 1), list(desk.assets))


def _row_of_desk(name: str, total: dict[Any, Any], records: list[dict[Any, Any]]) -> dict[Any, Any]:
    """The desk's forecast by the total's entrant; or by its own winner, if a run chose another."""
    board = ("side", "level", "horizon")
    own = [r for r in records if r["portfolio"] == name and all(r[k] == total[k] for k in board)]
    return max(own, key=lambda r: all(r[key] == total[key] for key in ENTRANT), default={})


def _desks_of(total: Panel, dataset: Dataset) -> list[Panel]:
    name = total.portfolios[0].name
    return [panel for panel in dataset.panels if panel.portfolios[0].part_of == name]


def _weights(book: Panel) -> pd.Series:
    return pd.Series(book.portfolios[0].weights[-1], list(book.assets))


def _parts(row: dict[Any, Any], figure: str, panel: Panel) -> Array:
    """(assets,): the contributions to the row's VaR or ES, or NaN if its model gives none."""
    return np.array([row[_CONTRIBUTIONS[figure]].get(asset, np.nan) for asset in panel.assets])


def _by_name(panel: Panel, values: Array, chosen: Any) -> dict[str, float]:
    return {panel.assets[column]: float(values[column]) for column in np.flatnonzero(chosen)}
