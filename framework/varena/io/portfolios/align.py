"""Puts assets on their common days, and only then takes returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.settings.data import DataSettings
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.checks import frequency
from varena.io.tables.numbers import LARGEST

UNITS = {"percent": 100.0, "decimal": 1.0, "bp": 10_000.0}
MAX_DAYS_SPANNED = 10
"""A daily return may span this many days that lack a value. Holidays last up to eight."""


@dataclass(frozen=True)
class Aligned:
    """The returns of some assets on their common days."""

    dates: NDArray[Any]
    returns: Array
    levels: Array | None
    eve: Any
    """The common day before the first return's, or the moment before it if there is none."""
    dropped: int
    """Days of the period on which some assets have a value, but not all."""


def period(settings: DataSettings, dated: bool) -> tuple[Any, Any]:
    """Return the first and last moment of --start and --end. A year or month counts in full."""
    first = parse_day("start", settings.start, dated)
    last = parse_day("end", settings.end, dated)
    if first is not None and last is not None and first > last:
        raise InputError(f"--start {settings.start} is after --end {settings.end}. Swap them.")
    return first, last


def align(assets: Sequence[Asset], settings: DataSettings, after: Any = None) -> Aligned:
    """Return the period's returns; with ``after``, only those that begin on or after that day.

    A return spans the days since the last common day. One that would span a long run of days
    without a value is no daily return, and is left out.
    """
    if settings.returns == "changes" and len({asset.kind == "prices" for asset in assets}) > 1:
        others = listing(asset.name for asset in assets if asset.kind != "prices")
        raise InputError(
            f"Price changes are in money, so they cannot be added to {others}. Choose only prices "
            "with --columns, or leave out --returns changes."
        )
    common, union = _calendars(assets)
    first, last = period(settings, common.dtype.kind == "M")
    lag = int(any(asset.kind != "returns" for asset in assets))
    start = max(lag, 0 if first is None else int(np.searchsorted(common, first)))
    if after is not None and len(common) and (lag or after >= common[0]):
        start = max(start, int(np.searchsorted(common, after)) + 1)
    stop = len(common) if last is None else int(np.searchsorted(common, last, side="right"))
    if stop <= start:
        raise InputError(_why_empty(assets, common, settings))
    days = common[start - lag : stop]
    returns = np.empty((stop - start, len(assets)))
    has_rates = any(asset.kind == "rates" for asset in assets)
    levels = np.full((len(days), len(assets)), np.nan) if has_rates else None
    previous_days = common[np.maximum(np.arange(start, stop) - 1, 0)]
    spans_gap = _spans_gap(assets, previous_days, days[lag:]) & (frequency(common) == "daily")
    for column, asset in enumerate(assets):
        values = asset.values[np.searchsorted(asset.dates, days)]
        if asset.kind == "returns" and len(union) > len(common):
            values[lag:] += np.where(
                spans_gap, 0, _skipped_returns(asset, previous_days, days[lag:])
            )
        if asset.kind != "prices":
            values = values * _to_percent(asset, assets, settings)
        returns[:, column] = _changes(asset, days, values, settings)[-len(returns) :]
        if levels is not None and asset.kind == "rates":
            levels[:, column] = values
    asked = union if first is None else union[union >= min(first, days[0])]
    asked = asked if last is None else asked[asked <= last]
    eve = common[start - 1] if start else common[0] - np.array(1).astype((days - days).dtype)
    complete = np.searchsorted(common, asked[-1], side="right") - np.searchsorted(common, asked[0])
    dates = days[lag:]
    if lag and spans_gap[:-1].any():
        kept = np.append(~spans_gap[:-1], True)  # The last day stays, since forecasts start there.
        dates, returns = dates[kept], returns[kept]
        levels = None if levels is None else levels[np.append(kept, True)]
    return Aligned(dates, returns, levels, eve, len(asked) - int(complete))


def _spans_gap(assets: Sequence[Asset], starts: NDArray[Any], ends: NDArray[Any]) -> NDArray[Any]:
    """Mark the steps that skip many rows of some asset's table. A closed market has no rows."""
    tables = {id(asset.dates): asset.dates for asset in assets}.values()
    skipped = [
        np.searchsorted(dates, ends) - np.searchsorted(dates, starts) - 1 for dates in tables
    ]
    return np.max(skipped, axis=0) > MAX_DAYS_SPANNED


def _skipped_returns(asset: Asset, starts: NDArray[Any], ends: NDArray[Any]) -> Array:
    """Add up the asset's returns on the days strictly between each start and end.

    Without them, a loss on another asset's holiday would vanish. The sum is exact for log returns
    and P&L, and right to first order for simple returns.
    """
    dates, values = asset.observed()
    steps = np.searchsorted(ends, dates).clip(max=len(ends) - 1)
    between = (dates > starts[steps]) & (dates < ends[steps])
    return np.bincount(steps[between], values[between], len(ends)).astype(float)


def _calendars(assets: Sequence[Asset]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return the days on which every asset has a value, and those on which any has."""
    tables: dict[int, tuple[NDArray[Any], NDArray[Any]]] = {}
    sizes: dict[int, int] = {}
    for asset in assets:
        key = id(asset.dates)
        counts = tables.setdefault(key, (asset.dates, np.zeros(len(asset.dates), int)))[1]
        counts += ~np.isnan(asset.values)
        sizes[key] = sizes.get(key, 0) + 1
    full = [dates[counts == sizes[key]] for key, (dates, counts) in tables.items()]
    some = [dates[counts > 0] for dates, counts in tables.values()]
    common = reduce(lambda a, b: np.intersect1d(a, b, assume_unique=True), full)
    return common, some[0] if len(some) == 1 else np.sort(pd.unique(np.concatenate(some)))


def _changes(asset: Asset, days: NDArray[Any], values: Array, settings: DataSettings) -> Array:
    differenced = asset.kind == "rates" or settings.returns == "changes"
    if asset.kind == "prices" and not differenced and (values <= 0).any():
        row = np.argmax(values <= 0)
        raise InputError(
            f"{asset.where(days[row])}: a price cannot be {values[row]:g}, since percentage "
            "returns need positive prices. If the column holds returns or P&L, pass --kind "
            f"returns; if rates or spreads, --kind rates; if {values[row]:g} means no value, "
            f"--missing={values[row]:g}. If it is a true price, pass --returns changes to "
            "forecast price changes."
        )
    with np.errstate(all="ignore"):
        if asset.kind == "returns":
            changes = values
        elif differenced:
            changes = _exact_differences(values)
        elif settings.returns == "log":
            changes = 100 * np.diff(np.log(values))
        else:
            changes = 100 * (values[1:] / values[:-1] - 1)
        wild = ~(np.abs(changes) < 1e4 * LARGEST)
    if wild.any():
        date = days[len(days) - len(changes) + np.argmax(wild)]
        raise InputError(f"{asset.where(date)}: the value is too large to be right. Correct it.")
    return changes


def _exact_differences(values: Array) -> Array:
    """Take differences without the noise of binary rounding, so that equal changes are equal."""
    changes, size = np.diff(values), np.maximum(np.abs(values[1:]), np.abs(values[:-1]))
    scale = 10.0 ** (10 - np.floor(np.log10(size.clip(1e-9, 1e10))))
    decimal = np.rint(changes * scale) / scale
    return np.where(np.abs(decimal - changes) <= 4 * np.spacing(size), decimal, changes)


def own_unit(asset: Asset, settings: DataSettings) -> float | None:
    if asset.kind == "prices" or asset.percent:
        return 100.0
    if settings.unit:
        return UNITS[settings.unit]
    return 100.0 if asset.kind == "rates" else asset.unit


def _to_percent(asset: Asset, assets: Sequence[Asset], settings: DataSettings) -> float:
    """Returns and rates keep their unit, unless they stand beside columns in percent."""
    own = own_unit(asset, settings)
    other = next((a for a in assets if own != 100 and own_unit(a, settings) == 100), None)
    if other is None:
        return 1.0
    if own is None:
        raise InputError(
            f"'{asset.name}' holds returns and '{other.name}' holds {other.kind}. Choose the "
            "assets with --columns. To hold both, give the returns' --unit (percent or decimal); "
            "if one was misread, pass --kinds NAME=KIND."
        )
    return 100 / own


def unit(assets: Sequence[Asset], settings: DataSettings) -> float | None:
    """Give the return that doubles a position in these assets once they are aligned."""
    if settings.returns == "changes" and assets[0].kind == "prices":
        return None
    units = {own_unit(asset, settings) for asset in assets}
    return units.pop() if len(units) == 1 else 100.0


def scarcest(assets: Sequence[Asset]) -> str:
    """Describe the assets that have the fewest values, each with its span."""
    spans = []
    for asset in sorted(assets, key=lambda asset: np.count_nonzero(~np.isnan(asset.values)))[:3]:
        dates = asset.observed()[0]
        span = f", {format_day(dates[0])} to {format_day(dates[-1])}" if len(dates) else ""
        spans.append(f"{asset.name} has {counted(len(dates), 'value')}{span}")
    return "; ".join(spans)


def _why_empty(assets: Sequence[Asset], common: NDArray[Any], settings: DataSettings) -> str:
    if len(common) > 1 and (settings.start or settings.end):
        return (
            f"No return lies in the period asked for: the days of "
            f"{listing(asset.name for asset in assets)} run from {format_day(common[0])} to "
            f"{format_day(common[-1])}. Change --start or --end."
        )
    if len(common) > 1:
        return (
            f"The weights start after the last day, {format_day(common[-1])}. Give earlier weights."
        )
    if len(assets) == 1:
        return f"{assets[0].source}: {scarcest(assets)}, which gives no return. Give more days."
    return (
        f"The assets have {counted(len(common), 'day')} in common: {scarcest(assets)}. "
        "Choose assets that overlap with --columns."
    )
