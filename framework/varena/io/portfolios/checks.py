"""Signs that data are not what they seem."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.io.portfolios.asset import Asset
from varena.io.tables import words
from varena.io.traits import correlation, standardised, varies

STALE_DAYS = 10
STALE_SHARE = 0.3
GAP_DAYS = 14
FREQUENCIES = {0.5: "intraday", 4: "daily", 10: "weekly", 45: "monthly", 135: "quarterly"}


def frequency(dates: NDArray[Any]) -> str:
    """Name the usual spacing of the dates, such as daily or monthly."""
    if dates.dtype.kind != "M":
        return "undated"
    step = np.median(_steps(dates)) if len(dates) > 1 else 1
    return next((name for most, name in FREQUENCIES.items() if step <= most), "yearly")


def _steps(dates: NDArray[Any]) -> Array:
    return np.diff(dates.astype("datetime64[s]")) / np.timedelta64(1, "D")


def gap_warning(name: str, dates: NDArray[Any]) -> str:
    """Warn of long gaps in daily dates. Return "" if there are none."""
    if frequency(dates) != "daily" or len(dates) < 2 or (steps := _steps(dates)).max() <= GAP_DAYS:
        return ""
    row = steps.argmax()
    return (
        f"{name}: no values between {format_day(dates[row])} and {format_day(dates[row + 1])} "
        f"({counted((steps > GAP_DAYS).sum(), 'gap')} of over {GAP_DAYS} days). If the data have "
        "rows for over 10 days within a gap, the return across it is left out, unless it is the "
        "latest return. Otherwise the market is taken to have been closed, and the change counts "
        "as one day's return."
    )


def value_warnings(assets: Sequence[Asset], spans: dict[str, tuple[Any, Any]]) -> list[str]:
    """Warn of data that are not daily, stale values and jumps, within each asset's span of days."""
    stale, jumps = [], []
    frequencies: dict[str, list[str]] = {}
    may_be_split = False
    for asset in assets:
        dates, values = asset.observed(*spans[asset.name])
        if len(values) < 3:
            continue
        frequencies.setdefault(frequency(dates[-250:]), []).append(asset.name)
        if found := _staleness(asset, dates, values):
            stale.append(f"{asset.name} ({found})")
        if asset.kind == "prices" and values.min() > 0:
            for row in _jumps(np.diff(np.log(values))):
                move = f"{values[row]:g} to {values[row + 1]:g}"
                jumps.append(f"{asset.name} on {format_day(dates[row + 1])} ({move})")
                may_be_split |= not words.tokens(asset.header) & {"adj", "adjusted"}
    warnings = [
        f"The values of {listing(names)} are {spacing}, not daily. A 'day' in the results is then "
        "a step from one common date to the next."
        for spacing, names in frequencies.items()
        if spacing not in ("daily", "undated")
    ]
    if stale:
        warnings.append(
            f"Stale values: {listing(stale, 5, 'assets')}. They make risk look smaller than it is."
        )
    if jumps:
        warning = (
            f"Very large moves, used as they are: {listing(jumps, 5, 'moves')}. Check that "
            "they are real."
        )
        if may_be_split:
            warning += " If one is a split, use adjusted prices or returns (see --field)."
        warnings.append(warning)
    return warnings


def _staleness(asset: Asset, dates: NDArray[Any], values: Array) -> str:
    still = values[1:] == 0 if asset.kind == "returns" else values[1:] == values[:-1]
    moves = np.flatnonzero(np.r_[True, ~still, True])
    runs = np.diff(moves) - 1
    if runs.max() >= STALE_DAYS:
        return f"unchanged for {runs.max()} days after {format_day(dates[moves[runs.argmax()]])}"
    if len(still) >= 30 and still.mean() >= STALE_SHARE:
        return f"unchanged on {still.mean():.0%} of days"
    return ""


def _jumps(changes: Array) -> list[int]:
    """Return the rows whose log change is far beyond those around them.

    Prices alone cannot tell a split from a crash: Apple's halved on 2000-09-29, with no split.
    """
    found = []
    sizes = np.abs(changes)
    for row in np.flatnonzero(sizes > 0.35)[:100]:
        around = np.delete(sizes[max(row - 20, 0) : row + 21], min(row, 20))
        usual = np.quantile(around, 0.75)
        neighbours = changes[max(row - 1, 0) : row + 2]
        undone = np.abs(neighbours + changes[row]).min() < 0.1 * sizes[row]
        three_for_two = abs(changes[row] + np.log(1.5)) < 0.02
        if sizes[row] >= 4 * usual and (sizes[row] > 0.55 or undone or three_for_two):
            found.append(int(row))
    return found


def refuse_degenerate(names: Sequence[str], returns: Array) -> None:
    """Refuse a constant column, which has no risk, and a duplicate, which is collinear."""
    if len(returns) < 5:
        return
    still = [name for name, r in zip(names, returns.T, strict=True) if not varies(r)]
    if still:
        raise InputError(
            f"There is no risk to forecast in {listing(still)}, whose returns are constant over "
            "the days used. Leave such columns out with --columns, or change --start and --end."
        )
    if len(names) == 1:
        return
    # Columns that are multiples of each other project alike, so only neighbours need comparing.
    probe = np.sin(np.arange(len(returns)) ** 1.5)
    projections = [abs(probe @ standardised(column)) for column in returns.T]
    pairs = sorted(
        (min(a, b), max(a, b))
        for a, b in pairwise(np.argsort(projections))
        if projections[b] - projections[a] < 1e-5 * len(returns)
        and abs(correlation(returns[:, a], returns[:, b])) > 1 - 1e-12
    )
    if pairs:
        twins = listing(f"'{names[a]}' and '{names[b]}'" for a, b in pairs)
        raise InputError(
            f"Duplicated columns: {twins} have the same returns, or a multiple of them. "
            "Keep one of each with --columns."
        )


def early_end(assets: Sequence[Asset], common_end: Any, last_day: Any) -> str:
    """Say which assets end before the data's last day. Return "" if none does."""
    if common_end >= last_day:
        return ""
    ends = {asset.name: asset.observed(last=last_day)[0][-1] for asset in assets}
    early = (f"{name} on {format_day(end)}" for name, end in ends.items() if end < last_day)
    return f"the data run to {format_day(last_day)}, but end for {listing(early, 4, 'assets')}"
