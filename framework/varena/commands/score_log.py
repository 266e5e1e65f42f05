"""Joins a log of forecasts to what its positions then gained or lost."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varena.core import forecast_table as schema
from varena.core.contracts.plugin import Array
from varena.core.dataset import Book, Dataset, Panel, Portfolio, period_returns
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.progress import Progress
from varena.core.prose import counted, listing, percent
from varena.core.settings.data import DataSettings, RateSettings, ReadSettings
from varena.core.settings.evaluate import ExternalSettings
from varena.core.tournament.task import SIGN
from varena.io.holdings import calendar
from varena.io.holdings.book import find_rate_columns
from varena.io.holdings.prices import Market
from varena.io.portfolios.align import Aligned, align, unit
from varena.io.portfolios.universe import Universe
from varena.io.runs.log import Position, Row, read_log

REVISION_TOLERANCE = 0.01
"""A last return that is off by this share of the VaR comes from other prices."""
_READING_OPTIONS = ("returns", "kind", "kinds", "unit", "field", "asset_column")
_FOR_OTHER_FILES = ("var_sign", "return_column", "columns", "roles")


@dataclass(frozen=True)
class Outcomes:
    table: pd.DataFrame
    """The forecast table."""
    latest: list[Row]
    """The forecasts of the last morning, if they still wait for their outcome."""
    dataset: Dataset
    """The positions and their assets' returns on the days scored, for a horizon of one day."""
    stopped: list[dict[str, Any]]
    """The entrants whose forecasts end before the prices do."""


@dataclass(frozen=True)
class _ScoredDay:
    as_of: Any
    """None if no forecast was logged on the day before."""
    position: Position
    returns: Array
    """(assets,), over the horizon."""


def join_outcomes(
    logs: list[Any], prices: list[Any], settings: ExternalSettings, progress: Progress
) -> Outcomes:
    for key in _FOR_OTHER_FILES:
        if getattr(settings, key):
            raise InputError(
                "A log's columns are fixed, so they need no description. Leave out "
                f"--{key.replace('_', '-')}."
            )
    if len(logs) > 1:
        raise InputError("Give one log at a time. A log may hold several models and portfolios.")
    if not prices:
        raise InputError("A log holds no returns. Give the prices after it: log.csv prices.csv.")
    rows = _rows_to_score(read_log(logs[0]), settings, progress)
    market, horizon = _LaterPrices(prices, settings, progress), rows[0]["horizon"]
    first, last = (
        parse_day(flag, getattr(settings, flag), isinstance(rows[0]["as_of"], pd.Timestamp))
        for flag in ("start", "end")
    )
    by_portfolio = defaultdict(list)
    for row in rows:
        by_portfolio[row["portfolio"]].append(row)
    scored, latest, panels, stopped = [], [], [], []
    for name, own in by_portfolio.items():
        days, unlogged = _scored_days(name, own, market, first, last, progress)
        newest = max(row["as_of"] for row in own)
        stopped += _stopped_entrants(
            own, newest if last is None else min(newest, pd.Index([last])[0]), unlogged
        )
        waiting = all(day.as_of != newest for day in days.values())
        latest += [row for row in own if row["as_of"] == newest and waiting and last is None]
        days = {
            date: day
            for date, day in days.items()
            if (first is None or date >= first) and (last is None or date <= last)
        }
        scored += _forecast_table_rows(own, days)
        if days and horizon == 1:
            panels.append(
                _panel_of_positions(name, days, own[-1]["position"] if last is None else None)
            )
    if not any(np.isfinite(row["var"]) for row in scored):
        span = " to ".join(dict.fromkeys(format_day(rows[end]["as_of"]) for end in (0, -1)))
        narrowed = ", or change --start and --end" if settings.start or settings.end else ""
        raise InputError(
            f"No logged forecast has an outcome yet. They are as of {span}: give prices that "
            f"include those days and go on after them{narrowed}."
        )
    _warn_of_hindsight(scored, progress)
    table = pd.DataFrame(scored).assign(pit=np.nan)
    money = ["var_money", "es_money"] if table["var_money"].notna().any() else []
    currencies = {row["portfolio"]: row["position"].currency for row in rows}
    table = table[[*schema.COLUMNS, "note", *money]]
    if any(currencies.values()):
        table = table.assign(currency=table["portfolio"].map(currencies))
    return Outcomes(table, latest, Dataset(tuple(panels)), stopped)


def _stopped_entrants(rows: list[Row], newest: Any, unlogged: int) -> list[dict[str, Any]]:
    """List one portfolio's entrants that have no forecast for the last day.

    ``replaced`` is true if another entrant has one.
    """
    ends = {(row["model"], row["dist"]): row["as_of"] for row in rows}
    return [
        {"portfolio": rows[0]["portfolio"], "model": model, "dist": dist}
        | {"as_of": format_day(end), "replaced": not unlogged}
        for (model, dist), end in ends.items()
        if unlogged or end < newest
    ]


def _rows_to_score(rows: list[Row], settings: ExternalSettings, progress: Progress) -> list[Row]:
    """Return the forecasts at the level and horizon that were asked for, oldest first."""
    if not rows:
        raise InputError("The log has no forecasts. Add some with varena forecast --log.")
    for key in ("level", "horizon"):
        present = sorted({row[key] for row in rows})
        if (wanted := getattr(settings, key)) is not None:
            rows = [row for row in rows if np.isclose(row[key], wanted, rtol=1e-9, atol=0)]
        if not rows:
            listed = listing(f"{value:g}" for value in present)
            raise InputError(f"The log has forecasts for {key} {listed}. Choose one with --{key}.")
    return sorted(_at_shortest_horizon(rows, progress), key=lambda row: row["as_of"])


def _at_shortest_horizon(rows: list[Row], progress: Progress) -> list[Row]:
    """Keep one horizon, but only if that leaves no model, portfolio, side or level untested."""
    shortest, *longer = sorted({row["horizon"] for row in rows})
    if not longer:
        return rows
    kept = [row for row in rows if row["horizon"] == shortest]
    horizons = f"The log has forecasts for the horizons {listing([shortest, *longer])}"
    covered = set(map(_series_of, kept))
    if row := next((row for row in rows if _series_of(row) not in covered), None):
        raise InputError(
            f"{horizons}, but the {percent(row['level'])} VaR of "
            f"{schema.entrant_label(row['model'], row['dist'])} for {row['portfolio']} "
            f"({row['side']}) lacks the shortest. Backtest each horizon in turn, with --horizon."
        )
    progress.warn(
        f"{horizons}. Only the {shortest}-day forecasts are backtested. To choose others, give "
        "--horizon."
    )
    return kept


def _series_of(row: Row) -> tuple[Any, ...]:
    return tuple(row[key] for key in (*schema.BOARD, *schema.ENTRANT))


class _LaterPrices:
    """The later prices, as returns made in the way that each forecast's were."""

    def __init__(self, sources: list[Any], settings: RateSettings, progress: Progress) -> None:
        self.sources, self.progress = sources, progress
        self.flags = settings.model_dump(include=set(ReadSettings.model_fields))
        self.rates = {"fx": settings.fx, "fx_per": settings.fx_per}
        self.markets: dict[str, Market] = {}
        self.last: tuple[Any, _Returns] | None = None

    def of(self, position: Position) -> "_Returns":
        market = self._read(position)
        settings, names = market.settings, position.names_in(market)
        key: tuple[Any, ...] = id(market), names, position.currencies
        if position.values:  # A book's days depend on the sizes of its holdings.
            histories, values = [market[name] for name in names], np.array(position.values)
            is_currency = np.isin(names, list(market.currencies))
            days = calendar.book_days(histories, is_currency, lambda _: values, settings)
            key += (days.tobytes(),)
        if self.last is None or self.last[0] != key:
            growth_rates = np.zeros(len(names))
            rate_columns = find_rate_columns(names, position.currencies_of(names), market)
            if position.values:
                found = calendar.book_returns(histories, days, settings, rate_columns)
                aligned, unknown = found.aligned, found.missing.any(axis=1)
                if scale := unit([history.asset for history in histories], settings):
                    growth_rates[[h.asset.kind != "rates" for h in histories]] = 1 / scale
            else:
                aligned = align([market.universe[name] for name in names], settings)
                unknown = np.zeros(len(aligned.dates), bool)
            self.last = key, _Returns(aligned, growth_rates, rate_columns, unknown)
        return self.last[1]

    def _read(self, position: Position) -> Market:
        reading = {key: getattr(position, key) for key in _READING_OPTIONS}
        of_book = {"proxy": position.proxy, "base_currency": position.currency or None}
        if (key := repr([reading, of_book])) not in self.markets:
            settings = DataSettings.read(self.flags | reading)
            universe = Universe(self.sources, settings.model_copy(update=of_book | self.rates))
            self.markets[key] = Market(universe)
            for warning in universe.warnings:
                self.progress.warn(warning)
        return self.markets[key]


class _Returns(NamedTuple):
    aligned: Aligned
    growth_rates: Array
    """(assets,): the share by which each position grows with a unit of its return."""
    rate_columns: Any
    """As in ``Panel``."""
    unknown: Any
    """(days,): whether a holding's price is too old for the day's P&L to be known."""


def _scored_days(
    name: str, rows: list[Row], market: _LaterPrices, first: Any, last: Any, progress: Progress
) -> tuple[dict[Any, _ScoredDay], int]:
    """Return each day from the first forecast's to the last one's, with the position then held.

    It also returns the number of later days, up to ``last``, for which the log has no forecast.
    """
    mornings = list({row["as_of"]: row for row in reversed(rows)}.values())[::-1]
    horizon, days = rows[0]["horizon"], {}
    unpriced, revised, unlogged = [], [], 0
    for row, following in zip(mornings, [*mornings[1:], None], strict=True):
        as_of, position = row["as_of"], row["position"]
        if following and first is not None and following["as_of"] < first:
            continue
        try:
            aligned, growth_rates, rate_columns, unknown = market.of(position)
        except InputError as error:
            raise InputError(
                f"The forecast for {name} as of {format_day(as_of)} cannot be scored. {error}"
            ) from None
        if (dated := isinstance(as_of, pd.Timestamp)) != (aligned.dates.dtype.kind == "M"):
            raise InputError("Only one of the log and the prices has dates. Give the log's prices.")
        stamp = as_of.to_numpy() if dated else as_of
        start = int(np.searchsorted(aligned.dates, stamp, side="right"))
        later = (
            aligned.dates[start:]
            if last is None
            else aligned.dates[start:][aligned.dates[start:] <= last]
        )
        unlogged = max(len(later) - horizon, 0)
        if (aligned.dates[start - 1] if start else aligned.eve) != stamp:
            if start < len(aligned.dates):
                unpriced.append(as_of)
            continue
        if unknown[start : start + horizon].any():
            unpriced.append(as_of)
            continue
        last_return = aligned.returns[start - 1] @ position.weights if start else np.nan
        if abs(last_return - position.last_return) > REVISION_TOLERANCE * abs(row["var"]):
            revised.append(as_of)
        ends = len(aligned.dates) - horizon + 1
        for place in range(start, ends if following else min(start + 1, ends)):
            date = pd.Timestamp(aligned.dates[place]) if dated else int(aligned.dates[place])
            if place > start and following and date > following["as_of"]:
                break
            total = period_returns(
                aligned.returns[place : place + horizon], growth_rates, rate_columns
            )
            days[date] = _ScoredDay(as_of if place == start else None, position, total)
    if unpriced:
        dates = listing(map(format_day, unpriced), 3, "days")
        progress.warn(
            f"{name}: left out the forecasts as of {dates}, since the prices lack those days. "
            "Give prices that include them."
        )
    if revised:
        progress.warn(
            f"{name}: on {listing(map(format_day, revised), 3, 'days')} the prices give a "
            "different return from the one logged with the forecast. Unless the prices have been "
            "corrected since, check that this is the right file."
        )
    if unlogged > 0:
        progress.warn(
            f"{name}: the log ends with the forecast as of {format_day(mornings[-1]['as_of'])}, so "
            f"it has none for the prices' last {counted(unlogged, 'day')}."
        )
    return days, unlogged


def _forecast_table_rows(rows: list[Row], days: dict[Any, _ScoredDay]) -> list[Row]:
    """A morning that an entrant missed, between its first and its last, is a day that failed."""
    series: dict[tuple[Any, ...], dict[Any, Row]] = defaultdict(dict)
    for row in rows:
        series[_series_of(row)][row["as_of"]] = row
    returns = {date: float(day.returns @ day.position.weights) for date, day in days.items()}
    nothing = dict.fromkeys(("var", "es", "mean", "sigma", "var_money", "es_money"), np.nan)
    nothing |= {"status": schema.FAILED, "note": "no forecast was logged", "issued_at": None}  # type: ignore[dict-item]
    found = []
    for logged in series.values():
        first, last = logged[min(logged)], max(logged)
        for date, day in days.items():
            if day.as_of in logged or first["as_of"] < date <= last:
                row = logged.get(day.as_of) or first | nothing
                found.append(row | {"date": date, "return": SIGN[row["side"]] * returns[date]})
    return found


def _warn_of_hindsight(rows: list[Row], progress: Progress) -> None:
    """Warn of forecasts that were logged too late. A day's grace allows for time zones."""
    dated = [row for row in rows if row["issued_at"] and isinstance(row["date"], pd.Timestamp)]
    late = sum((row["issued_at"].date() - row["date"].date()).days > 1 for row in dated)
    if late:
        progress.warn(
            f"{late:,} of the {counted(len(dated), 'forecast')} entered the log after the day "
            "that they were for, when the return could already be known."
        )


def _panel_of_positions(name: str, days: dict[Any, _ScoredDay], now: Position | None) -> Panel:
    positions = [day.position for day in days.values()]
    positions.append(now or positions[-1])
    assets = list(dict.fromkeys(asset for position in positions for asset in position.assets))
    places = {asset: place for place, asset in enumerate(assets)}
    weights, returns = np.zeros((2, len(positions), len(assets)))
    for row, (position, day) in enumerate(zip(positions, [*days.values(), None], strict=True)):
        columns = [places[asset] for asset in position.assets]
        weights[row, columns] = position.weights
        returns[row, columns] = day.returns if day else 0
    dates, last = pd.Index(list(days)).to_numpy(), positions[-1]
    # A value is that of all the days, so one that changed cannot turn returns into money.
    value = last.value if len({position.value for position in positions}) == 1 else None
    held = (Portfolio(name, weights, value),)
    if last.values:
        quantities, values = np.zeros((2, len(assets)))
        quantities[columns], values[columns] = np.array([last.quantities, last.values], float)
        held = (Book(name, weights, currency=last.currency, quantities=quantities, values=values),)
    if last.kind != "prices" or last.kinds or last.returns == "changes":
        return Panel(tuple(assets), dates, returns[:-1], held, unit=None)
    return Panel(tuple(assets), dates, returns[:-1], held, compounding=last.returns)
