"""Takes the columns of --regressors out of the tables, before the rest become assets.

A regressor is a whole file with its name, an asset with its name, or a column: ``rv``, or for one
asset ``DAX.rv``. A plain column belongs to the asset of its row, or to its table's only asset.
Otherwise it is common to all assets.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from varena.core.errors import InputError
from varena.core.settings.data import DataSettings
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.assets import Reading, column_series, find_assets
from varena.io.portfolios.non_assets import leave_out_non_assets
from varena.io.tables import words
from varena.io.tables.table import Table


@dataclass
class Found:
    """The series that were found for one regressor."""

    common: Asset | None = None
    by_name: dict[str, Asset] = field(default_factory=dict)
    """By the folded name of the asset that a header or a row gives."""
    beside: dict[tuple[str, str, int], Asset] = field(default_factory=dict)
    """By the ``place`` of the asset whose table holds it."""

    def own(self, asset: Asset) -> Asset | None:
        return self.beside.get(place(asset)) or self.by_name.get(words.fold(asset.name))


def place(asset: Asset) -> tuple[str, str, int]:
    """Return a key that tells an asset from all others, whatever name it is given later."""
    return asset.source, asset.header, id(asset.values)


def split_regressors(
    table: Table, settings: DataSettings, label: str, found: dict[str, Found]
) -> Reading:
    """Return the table's assets, and add its regressors to ``found``."""
    names = settings.regressors
    columns = {name: _columns(table, name) for name in names}
    for name in names:
        if words.fold(name) == words.fold(label) and not columns[name]:
            return _whole_file(table, settings, label, name, found.setdefault(name, Found()))
    # A volume or a price stays too, since it helps to tell what the other columns are.
    taken = {c for n in names for c in columns[n] if words.header_key(n) not in words.FIELDS}
    rest = replace(table, frame=table.frame.drop(columns=list(taken))) if taken else table
    reading = Reading(table, notes=list(table.notes), warnings=list(table.warnings))
    if not taken or not all(map(rest.is_text, rest.frame)):
        reading = find_assets(rest, settings, label)
    for name in names:
        for key in [key for key in reading.assets if words.fold(key) == words.fold(name)]:
            if isinstance(series := reading.assets.pop(key), str):
                raise InputError(series)
            if not columns[name]:
                _set_common(found.setdefault(name, Found()), name, series)
    leave_out_non_assets(reading, settings)
    assets = [asset for asset in reading.assets.values() if isinstance(asset, Asset)]
    for name in names:
        for column, owner in columns[name].items():
            entry = found.setdefault(name, Found())
            if owner:
                entry.by_name[owner] = column_series(reading, table, column)
            elif reading.long and assets:
                entry.beside |= {place(a): same_rows(table, column, a) for a in assets}
            elif len(assets) == 1:
                entry.beside[place(assets[0])] = column_series(reading, table, column)
            elif table.frame.index.is_unique or not (naming := _text_key(table)):
                _set_common(entry, name, column_series(reading, table, column))
            else:
                options = {"field": column, "asset_column": naming}
                _whole_file(table, settings.model_copy(update=options), label, name, entry)
    return reading


def _columns(table: Table, name: str) -> dict[str, str]:
    """Map the regressor's columns to the folded name of the asset in their header, or to ""."""
    wanted, found = words.fold(name), {}
    for column in table.frame:
        if wanted in (words.fold(column), words.header_key(column)):
            found[column] = ""
            continue
        for before, after in words.halves(" ".join(table.headers.get(column, ()))):
            for part, owner in ((after, before), (before, after)):
                if words.fold(part) == wanted and words.header_key(owner) not in words.FIELDS:
                    found[column] = words.fold(owner)
    plain = {column: "" for column, owner in found.items() if not owner}
    return {name: ""} if name in plain else plain or found


def _text_key(table: Table) -> str | None:
    return next((column for column in table.frame if table.is_text(column)), None)


def _whole_file(
    table: Table, settings: DataSettings, label: str, name: str, entry: Found
) -> Reading:
    """Take every series of the table for the regressor, and return a reading with no assets."""
    reading = find_assets(table, settings.model_copy(update={"kind": None}), label)
    held = reading.assets or reading.spare
    for key, series in held.items():
        if isinstance(series, str):
            raise InputError(series)
        entry.by_name[words.fold(key)] = series
        if len(held) == 1:
            _set_common(entry, name, series)
    return replace(reading, assets={}, spare={}, has_fields=False)


def _set_common(entry: Found, name: str, series: Asset) -> None:
    if entry.common is not None:
        raise InputError(
            f"The regressor '{name}' is both '{entry.common.header}' of {entry.common.source} and "
            f"'{series.header}' of {series.source}. Rename one of them."
        )
    entry.common = series


def same_rows(table: Table, column: str, asset: Asset) -> Asset:
    """Return another column of an asset's table, on that asset's rows."""
    order = np.argsort(table.lines, kind="stable")
    rows = order[np.searchsorted(table.lines[order], asset.lines)]
    return replace(asset, name=column, header=column, values=table.numbers(column)[rows])
