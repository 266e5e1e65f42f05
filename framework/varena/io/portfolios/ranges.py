"""The regressor ``range``: a day's variance from its open, high, low and close.

range = o^2 + (h - l)^2 / 2 - (2 log 2 - 1) c^2

This is Garman and Klass's (1980) estimator with the night added. h, l and c are the logarithms of
the high, low and close over the open. The night's return o is the day's return less c, so a split
or a dividend that the adjusted close allows for does not enter it.
"""

import math
from dataclasses import replace

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.settings.data import RANGE, DataSettings
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.assets import Reading
from varena.io.portfolios.fields import group_fields
from varena.io.portfolios.regressors import same_rows
from varena.io.tables import words


def daily_range(reading: Reading, asset: Asset, settings: DataSettings) -> Asset | None:
    """Return the asset's daily range, or None if its table has no open, high and low.

    The unit is percent squared, or the square of the unit of a rate or a price change.
    """
    if (bars := _bars(reading, asset, settings)) is None:
        return None
    known = ~np.isnan(asset.values)
    bars, values = bars[:, known], asset.values[known]
    with np.errstate(all="ignore"):
        bars[:, bars[1] < bars[2]] = np.nan
        if asset.kind == "rates" or settings.returns == "changes":
            moves = np.diff(values, prepend=np.nan)
        else:
            bars = 100 * np.log(np.where(bars > 0, bars, np.nan))
            if asset.kind == "prices":
                moves = 100 * np.diff(np.log(values), prepend=np.nan)
            elif asset.unit:
                moves = 100 * np.log1p(values / asset.unit)
            else:
                moves = np.diff(bars[3], prepend=np.nan)
        session = bars[3] - bars[0]
        # The open and the close were traded too, so the range includes them.
        width = bars.max(axis=0) - bars.min(axis=0)
        variance = (moves - session) ** 2 + width**2 / 2 - (2 * math.log(2) - 1) * session**2
    variance[~np.isfinite(variance)] = np.nan
    return replace(
        asset, header=RANGE, dates=asset.dates[known], values=variance, lines=asset.lines[known]
    )


def _bars(reading: Reading, asset: Asset, settings: DataSettings) -> Array | None:
    """Return open, high, low and close as (4, days). Their values tell which is which."""
    table = reading.table
    numeric = [column for column in table.frame if not table.is_text(column)]
    groups = [{c: c for c in numeric}]
    if not reading.long:
        groups = list(group_fields(table, numeric, settings).values())
    fields = next((group for group in groups if asset.header in group.values()), {})

    def named(names: frozenset[str], adjusted: bool) -> list[Array]:
        return [
            same_rows(table, column, asset).values
            for name, column in fields.items()
            if (meaning := words.header_key(name)) in names and (meaning[:3] == "adj") == adjusted
        ]

    for adjusted in (False, True):
        three = named(words.RANGE, adjusted)
        closes = [*named(words.CLOSE | words.PRICE, False), *named(words.ADJUSTED, True)]
        if len(three) != 3 or not (full := ~np.isnan(three).any(axis=0)).any():
            continue
        ranks = np.array(three)[:, full]
        high = int((ranks == ranks.max(axis=0)).sum(axis=1).argmax())
        low = int((ranks == ranks.min(axis=0)).sum(axis=1).argmax())
        for close in [*closes, asset.values] if high != low else ():
            if ((three[low] <= close) & (close <= three[high]))[full].mean() > 0.8:
                return np.array([three[3 - high - low], three[high], three[low], close])
    return None
