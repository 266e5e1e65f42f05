"""How much of a book rests on carried prices and on proxies, and when that is too much.

``shares`` are the shares of today's gross value that depend on each price or exchange rate.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import counted, listing
from varena.core.proxies import FEWEST_RETURNS, LONGEST_CARRY, whole_gaps
from varena.io.holdings.calendar import BookReturns
from varena.io.holdings.prices import Market, PriceHistory
from varena.io.holdings.statements import Statements
from varena.io.tables import words

MOST_FILLED = 0.4
"""The share of today's gross value whose returns a regression may fill on any one day."""
MOST_WITHOUT_REGRESSION = 0.05
"""The share that may have too few returns of its own for that regression."""
MOST_CARRIED = 0.2
"""The share of the value, over all days, whose price may be carried from an earlier day."""
ENOUGH_HISTORY = 1000


def refuse_ended_prices(
    histories: Sequence[PriceHistory], found: BookReturns, shares: Array, market: Market
) -> None:
    """Stop if a price or a rate that today's book needs is too old to be carried forward."""
    for history, share, age in zip(histories, shares, _ages(histories, found), strict=True):
        if share and age > LONGEST_CARRY:
            raise InputError(_too_old(history, found.aligned.dates[-1], market))


def first_covered_day(
    name: str, assets: Sequence[str], found: BookReturns, shares: Array, warnings: list[str]
) -> Any:
    """The day from which enough of today's book has its own returns; None if it is the first."""
    dates = found.aligned.dates
    uncovered = np.flatnonzero(found.missing @ shares > MOST_FILLED)
    if not len(uncovered):
        return None
    row = uncovered[-1]
    lacking = _largest_first(assets, shares * found.missing[row])
    cause = (
        f"{name}: on {format_day(dates[row])}, {min(found.missing[row] @ shares, 1):.0%} of "
        f"today's gross value ({listing(lacking, 4, 'assets')}) has no return, and at most "
        f"{MOST_FILLED:.0%} may be filled in by regression on the rest of the book."
    )
    kept = len(dates) - row - 1
    if kept < min(ENOUGH_HISTORY, 0.9 * len(dates)):
        later = (
            f", or use the {counted(kept, 'day')} since with --start {_typed(dates[row + 1])}"
            if kept
            else ""
        )
        raise InputError(f"{cause} Name a proxy, as in {_proxy_flag(lacking[0])}{later}.")
    warnings.append(
        f"{cause} The book's history therefore starts on the next day, which drops "
        f"{counted(row + 1, 'day')}. To keep them, name a proxy, as in {_proxy_flag(lacking[0])}."
    )
    return dates[row + 1]


def check(
    name: str,
    histories: Sequence[PriceHistory],
    found: BookReturns,
    shares: Array,
    market: Market,
    warnings: list[str],
) -> None:
    """Say what is filled, and stop if too much is filled or carried."""
    assets = [history.asset.name for history in histories]
    missing, days = whole_gaps(found.missing), len(found.missing)
    carried = found.carried & ~missing
    if (dates := found.aligned.dates).dtype.kind == "M":  # No currency trades on a weekend.
        is_weekend = ~np.is_busday(dates.astype("datetime64[D]"))
        carried &= ~np.outer(is_weekend, np.isin(assets, list(market.currencies)))
    new = shares * (missing.any(axis=0) & ((~missing).sum(axis=0) < FEWEST_RETURNS))
    if new.sum() > MOST_WITHOUT_REGRESSION:
        names = _largest_first(assets, new)
        raise InputError(
            f"{name}: {new.sum():.0%} of the gross value ({listing(names, 4, 'assets')}) has "
            f"fewer than {FEWEST_RETURNS} daily returns, too few to judge its risk. Name a proxy, "
            f"as in {_proxy_flag(names[0])}."
        )
    if (stale := shares * carried.mean(axis=0)).sum() > MOST_CARRIED:
        names = _largest_first(assets, stale)
        raise InputError(
            f"{name}: on an average day, {stale.sum():.0%} of the gross value "
            f"({listing(names, 4, 'assets')}) has no price. Give prices for the same days, or a "
            f"proxy, as in {_proxy_flag(names[0])}."
        )
    filled = []
    for column in np.argsort(-shares, kind="stable"):
        for rows, source in (
            (missing, "a regression on the rest of the book"),
            (found.borrowed, market.proxies.get(assets[column])),
        ):
            if shares[column] and (count := rows[:, column].sum()):
                filled.append(f"{assets[column]} on {count:,} of {days:,} days, from {source}")
    if filled:
        share = min(float(shares @ (missing | found.borrowed).any(axis=0)), 1)
        if rest := len(filled[3:]):
            filled[3:] = [f"and {counted(rest, 'more such case')}"]
        warnings.append(
            f"{name}: {100 * share:.3g}% of the gross value has some returns filled in from "
            f"proxies: {'; '.join(filled)}."
        )


def warn_of_carried_prices(
    name: str, assets: Sequence[str], found: BookReturns, warnings: list[str]
) -> None:
    carried = found.carried & ~whole_gaps(found.missing)
    if (counts := carried.sum(axis=0)).any():
        named = (
            f"{a} on {counted(counts[assets.index(a)], 'day')}"
            for a in _largest_first(assets, counts)
        )
        latest = found.aligned.dates[carried.any(axis=1)][-1]
        warnings.append(
            f"{name}: on some of the {len(carried):,} days a price is missing, so the previous one "
            f"is carried forward: for {listing(named, 4, 'assets')}. The latest such day is "
            f"{format_day(latest)}."
        )


def last_prices(
    book: Statements,
    histories: Sequence[PriceHistory],
    shares: Array,
    last_day: Any,
    market: Market,
) -> tuple[str, str]:
    """The forecast's note on prices that are carried forward, and why they are too old, if so."""
    today = max(
        market.universe.last_day, book.dates[-1] if market.settings.end is None else last_day
    )
    held = [history for history, share in zip(histories, shares, strict=True) if share]
    ends = [history.dates[max(history.row_on(last_day), 0)] for history in held]
    early = [
        f"{h.asset.name} ({format_day(end)})"
        for h, end in zip(held, ends, strict=True)
        if end < today
    ]
    if not early or (not _weekdays(min(ends), today) and min(ends) == last_day):
        return "", ""
    names = listing(early, 4, "assets")
    note = f"the last price is carried forward to {format_day(today)} for {names}"
    oldest = held[int(np.argmin(ends))]
    return note, _too_old(oldest, today, market) if _weekdays(
        min(ends), today
    ) > LONGEST_CARRY else ""


def _weekdays(first: Any, last: Any) -> int:
    """How many lie after the first day, up to the last."""
    if first.dtype.kind != "M":
        return int(last - first)
    return int(np.busday_count(*(date.astype("datetime64[D]") + 1 for date in (first, last))))


def _ages(histories: Sequence[PriceHistory], found: BookReturns) -> list[int]:
    """For each asset, the book's days since its last price."""
    dates = found.aligned.dates
    rows = [history.row_on(dates[-1]) for history in histories]
    ends = [
        history.dates[row] if row >= 0 else dates[0]
        for history, row in zip(histories, rows, strict=True)
    ]
    return [len(dates) - int(np.searchsorted(dates, end, side="right")) for end in ends]


def _too_old(history: PriceHistory, today: Any, market: Market) -> str:
    name, row = history.asset.name, history.row_on(today)
    if code := market.currencies.get(name):
        since = f"after {format_day(history.dates[row])}" if row >= 0 else "yet"
        return (
            f"{history.asset.source} has no rate of {code} {since}, which is too old for the book "
            f"of {format_day(today)}: a rate is carried forward for at most {LONGEST_CARRY} "
            f"weekdays. Give newer rates, or pass --leave-out {code}."
        )
    remedies = (
        f"name a proxy with {_proxy_flag(name)}; or pass --leave-out {words.shell_argument(name)}"
    )
    if row < 0:
        return (
            f"{name} is held, but has no price by {format_day(today)}. Give its prices; {remedies}."
        )
    last = history.dates[row]
    return (
        f"The last price of {name} is dated {format_day(last)}, which is too old for the book of "
        f"{format_day(today)}: a price is carried forward for at most {LONGEST_CARRY} weekdays. "
        f"Give newer prices; {remedies}. For the book as it stood then, pass --end {_typed(last)}."
    )


def _largest_first(assets: Sequence[str], sizes: Array) -> list[str]:
    return [assets[column] for column in np.argsort(-sizes, kind="stable") if sizes[column]]


def _proxy_flag(asset: str) -> str:
    return f"--proxy {words.shell_argument(f'{asset}=INDEX')}"


def _typed(date: Any) -> str:
    return format_day(date).removeprefix("observation ")
