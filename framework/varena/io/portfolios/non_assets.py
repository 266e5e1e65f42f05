"""Keeps out of the default portfolio the columns that stand beside the assets but are no positions.

These are measures that are never negative, such as realized variance, and the parts of a total.
Averaged in, either makes the VaR too small. They can still be chosen by name.
"""

import numpy as np
import pandas as pd

from varena.core.prose import listing
from varena.core.settings.data import DataSettings
from varena.io import traits
from varena.io.portfolios import kinds
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.assets import Reading
from varena.io.portfolios.kind_evidence import SAMPLE_DAYS, names_a_rate
from varena.io.tables import words

MAX_PARTS = 100
"""Totals are looked for among at most this many columns."""
_TOTAL_WORDS = words.word_set("total totals all sum portfolio overall firm gesamt summe totale")


def leave_out_non_assets(reading: Reading, settings: DataSettings) -> None:
    """Move such columns from ``reading.assets`` to ``reading.spare``, or refuse them."""
    _leave_out_measures(reading, settings)
    chosen = settings.columns or settings.weights or settings.holdings or settings.portfolios
    if not (chosen or settings.each or settings.each_only or settings.pairs):
        _leave_out_parts_of_total(reading)


def _assets(reading: Reading) -> dict[str, Asset]:
    return {name: asset for name, asset in reading.assets.items() if isinstance(asset, Asset)}


def _leave_out_measures(reading: Reading, settings: DataSettings) -> None:
    declared = settings.kind == "returns"
    assets = _assets(reading)
    # A slice would keep each whole series in memory a second time, so it is copied.
    oldest = {name: traits.known(a.values)[:SAMPLE_DAYS].copy() for name, a in assets.items()}
    if reading.long and any(asset.kind == "returns" for asset in assets.values()):
        return  # One column of returns holds them all, those of a money-market fund too.
    if settings.kind == "prices":
        has_other_assets = not all(map(traits.is_erratic, oldest.values()))
    else:
        has_other_assets = any(map(traits.swings_around_zero, oldest.values()))
    if settings.kind == "rates" or not (declared or has_other_assets):
        return
    stated = [words.fold(name) for name in settings.kinds]
    measures = [
        name
        for name, values in oldest.items()
        if traits.is_never_negative(traits.known(assets[name].values))
        and (declared or (traits.is_erratic(values) and not names_a_rate(name)))
        and not any(other.endswith(words.fold(name)) for other in stated)
    ]
    if measures and len(measures) == len(assets):
        message = kinds.refusal(kinds.NEVER_NEGATIVE, [assets[name] for name in measures])
        reading.assets |= dict.fromkeys(measures, message)
    elif measures:
        reading.spare |= {name: reading.assets.pop(name) for name in measures}
        if not settings.columns:
            reading.warnings.append(
                f"{reading.table.name}: left out {listing(map(words.quoted, measures))}, whose "
                "values are never negative, like those of a variance or a count. To hold such a "
                "column, name it in --columns; to use it as a regressor, name it in --regressors."
            )


def _leave_out_parts_of_total(reading: Reading) -> None:
    assets = _assets(reading)
    if not 3 <= len(assets) <= MAX_PARTS:
        return
    first = next(iter(assets.values()))
    if all(asset.dates is first.dates for asset in assets.values()):
        table = np.column_stack([asset.values for asset in assets.values()])
    else:
        table = pd.DataFrame({n: pd.Series(a.values, a.dates) for n, a in assets.items()}).values
    # Changes keep any linear relation between the columns, and show no false one between levels.
    changes = np.diff(table[~np.isnan(table).any(axis=1)][:SAMPLE_DAYS], axis=0)
    if len(changes) < max(traits.MIN_DAYS, 2 * len(assets)):
        return
    sizes, row_sums = np.linalg.norm(changes, axis=0), changes.sum(axis=1)
    for column, name in enumerate(assets):
        total, parts = changes[:, column], [other for other in assets if other != name]
        if words.tokens(name) & _TOTAL_WORDS and not words.tokens(name) & {"index", "market"}:
            others = np.delete(changes, column, axis=1)
            unexplained = total - others @ np.linalg.lstsq(others, total)[0]
            if np.linalg.norm(unexplained) < 0.15 * sizes[column]:
                reading.spare |= {part: reading.assets.pop(part) for part in parts}
                reading.warnings.append(
                    f"{reading.table.name}: '{name}' appears to be the total of {listing(parts)}, "
                    "so it is held and they are left out. Choose other columns with --columns, "
                    "or add --each."
                )
                return
        # No one part may be nearly all of it, or a large column's twin would pass for its total.
        is_sum = np.linalg.norm(2 * total - row_sums) < 0.02 * sizes[column]
        if is_sum and np.sort(sizes)[-3] > 0.1 * sizes[column]:
            reading.assets[name] = (
                f"{reading.table.name}: '{name}' is the sum of {listing(parts)}, so holding them "
                f"all counts each twice. Pass --columns {words.shell_argument(name)} for the "
                "total, or choose the parts with --columns."
            )
            return
