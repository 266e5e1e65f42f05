"""What a scheduled forecast adds: the note on data that end early, their age, and the log."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from varena.core.dataset import Book, Dataset, Panel, Portfolio
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.progress import Progress
from varena.core.prose import counted
from varena.core.scoring.guard import joined
from varena.core.settings.data import DataSettings
from varena.io.holdings.book import revaluing
from varena.io.runs.log import COLUMNS, KEY, Position, add_to_log

_RECORDED = (*KEY, "var", "es", "var_money", "es_money", "status", "note", "contributions")


def note_early_ends(rows: pd.DataFrame, dataset: Dataset) -> pd.DataFrame:
    notes = {held.name: panel.ends_early for panel in dataset.panels for held in panel.portfolios}
    if not any(notes.values()):
        return rows
    return rows.assign(note=list(map(joined, rows["note"], map(notes.get, rows["portfolio"]))))


def refuse_old_prices(dataset: Dataset) -> None:
    for panel in dataset.panels:
        if panel.out_of_date:
            raise InputError(panel.out_of_date)


def too_old(rows: pd.DataFrame, max_age: int, today: date) -> str:
    """Why the forecasts' data are more than ``max_age`` weekdays old; empty if they are not."""
    if rows["as_of"].dtype.kind != "M":
        raise InputError("--max-age needs data with dates. Add them, or leave it out.")
    oldest = rows.iloc[rows["as_of"].argmin()]
    age = int(np.busday_count(oldest["as_of"].date(), today))
    if age <= max_age:
        return ""
    return (
        f"The data of {oldest['portfolio']} end on {format_day(oldest['as_of'].to_numpy())}, "
        f"{counted(age, 'weekday')} ago, and --max-age is {max_age}."
    )


def as_records(rows: Iterable[Mapping[Any, Any]]) -> list[dict[str, Any]]:
    """Forecasts of the next day, as ``run.json`` keeps them under ``tomorrow``."""
    return [
        {key: row[key] if row[key] == row[key] else None for key in _RECORDED if key in row}
        | {"as_of": format_day(pd.Index([row["as_of"]]).to_numpy()[0])}
        for row in rows
    ]


def log_forecasts(
    name: str, rows: pd.DataFrame, dataset: Dataset, settings: DataSettings, progress: Progress
) -> None:
    positions = {
        held.name: _position(panel, held, settings)
        for panel in dataset.panels
        for held in panel.portfolios
    }
    now = pd.Timestamp.now("UTC").floor("s")
    records = [
        {str(column): value for column, value in record.items()}
        | {"position": positions[record["portfolio"]], "issued_at": now}
        for record in rows.filter(COLUMNS).to_dict("records")
    ]
    added = add_to_log(name, records)
    if added.new:
        progress.say(f"Added {counted(added.new, 'forecast')} to {name}.")
    if added.same:
        progress.say(f"{name} has {counted(added.same, 'forecast')} for this day already.")


def _position(panel: Panel, portfolio: Portfolio, settings: DataSettings) -> Position:
    weights = portfolio.weights_on(len(panel.dates))
    hedges = portfolio.hedges if isinstance(portfolio, Book) else None
    is_held = (weights != 0) | panel.is_currency | (hedges is not None and hedges != 0)
    held = np.flatnonzero(is_held) if weights.any() else np.arange(len(weights))
    assets = [panel.assets[column] for column in held]
    folded = {name.casefold(): kind for name, kind in settings.kinds.items()}
    kinds = {asset: folded[asset.casefold()] for asset in assets if asset.casefold() in folded}
    if panel.levels is not None:
        kinds |= {panel.assets[c]: "rates" for c in held if np.isfinite(panel.levels[0, c])}
    given = {key: getattr(settings, key) for key in ("returns", "unit", "field", "asset_column")}
    if portfolio.in_money:
        quantities, values, _ = portfolio.positions(panel)
        given |= {
            "values": values[held].tolist(),
            "quantities": [q if q == q else None for q in quantities[held].tolist()],
            "returns": revaluing(settings).returns,
            "proxy": settings.proxy,
            "currency": portfolio.currency,
        }
    if isinstance(portfolio, Book) and panel.rate_columns is not None:
        foreign = [column for column in held if panel.rate_columns[column] >= 0]
        rates = {panel.assets[c]: panel.assets[panel.rate_columns[c]] for c in foreign}
        given |= {
            "currencies": {asset: panel.currencies[rate] for asset, rate in rates.items()},
            "rates": panel.currencies,
            "futures": np.array(panel.assets)[portfolio.futures].tolist(),
        }
    if hedges is not None:
        given["hedges"] = {panel.assets[c]: float(hedges[c]) for c in np.flatnonzero(hedges)}
    return Position(
        assets=assets,
        weights=weights[held].tolist(),
        kind="prices" if panel.compounding else settings.kind,
        kinds=kinds,
        value=portfolio.value,
        last_return=float(panel.returns[-1] @ weights),
        **given,
    )
