"""Signs that series which are joined on their dates do not keep the same clock."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.dataset import Panel
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.checks import frequency

MAX_ASSETS, MAX_DAYS = 100, 2000
"""Of a panel, those that are compared for a lag."""
MONDAY, FRIDAY, SATURDAY, SUNDAY = 0, 4, 5, 6


def clock_warning(assets: Sequence[Asset], panel: Panel) -> str:
    """Warn if daily series seem a day apart. Refuse intraday series whose zones may differ."""
    if len(assets) < 2:
        return ""
    if frequency(panel.dates) == "intraday":
        _refuse_mixed_zones(assets)
    if frequency(panel.dates) == "daily":
        recent = panel.returns[-MAX_DAYS:, np.flatnonzero(~panel.is_currency)[:MAX_ASSETS]]
        return _shifted_week(assets[:MAX_ASSETS]) or _lagged(assets, recent)
    return ""


def _refuse_mixed_zones(assets: Sequence[Asset]) -> None:
    local = [asset.name for asset in assets if not asset.utc]
    if 0 < len(local) < len(assets):
        raise InputError(
            f"The times of {listing(local)} have no offset from UTC, unlike the others, so they "
            "cannot be matched. Write them with one, as in 09:30-05:00 or 14:30Z."
        )


def _shifted_week(assets: Sequence[Asset]) -> str:
    """Warn of a series whose weekdays are one day off the others'.

    Local midnight, written in UTC, falls on the day before for markets east of Greenwich.
    """
    weeks: dict[tuple[bool, ...], str] = {}
    for asset in assets:
        days = asset.observed()[0][-MAX_DAYS:].astype("datetime64[D]").astype(int)
        if len(days) >= 20:
            counts = np.bincount((days + 3) % 7, minlength=7)  # 1970-01-01 was a Thursday.
            weeks.setdefault(tuple(counts > counts.max() / 4), asset.name)
    for (week, name), (usual, other) in permutations(weeks.items(), 2):
        for has, lacks, text in (
            (SUNDAY, FRIDAY, "Sundays and no Fridays"),
            (SATURDAY, MONDAY, "Saturdays and no Mondays"),
        ):
            if week[has] and not week[lacks] and usual[lacks] and not usual[has]:
                return (
                    f"{name} has {text}, unlike {other}. Unless its market really trades on those "
                    "days, its dates are off by one day, as happens after a conversion to UTC, "
                    "and the correlations are wrong. Export it with its local dates."
                )
    return ""


def _lagged(assets: Sequence[Asset], recent: Array) -> str:
    """Warn of a series that follows another by a day. Signs are used, which no outlier sways."""
    if len(recent) < 60:
        return ""
    signs = np.sign(recent - np.median(recent, axis=0))
    signs -= signs.mean(axis=0)
    signs /= np.maximum(np.linalg.norm(signs, axis=0), 1)
    same_day, next_day = np.abs(signs.T @ signs), np.abs(signs[:-1].T @ signs[1:])
    sources = np.array([asset.source for asset in assets[:MAX_ASSETS]])
    # In one table, Tokyo follows New York by a day with no fault in the dates, but only weakly.
    least = np.where(sources[:, None] == sources, 0.4, 0.2).clip(5 / np.sqrt(len(signs)))
    excess = np.where(next_day > least, next_day - 2 * same_day, 0)
    if excess.max() <= 0:
        return ""
    leader, follower = (
        assets[int(n)].name for n in np.unravel_index(excess.argmax(), excess.shape)
    )
    return (
        f"{follower} moves with {leader} of the day before, far more than with that of the same "
        "day. Their dates may be a day apart, or their markets close at different times. Either "
        "way, daily correlations miss how they move together: check the dates."
    )
