"""All the assets of a study's sources, by name."""

import glob
import os
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from varena.core.errors import InputError, suggest
from varena.core.prose import listing
from varena.core.settings.data import RANGE, DataSettings
from varena.io.portfolios.align import period
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.assets import Reading
from varena.io.portfolios.kinds import Guess, guess_kinds
from varena.io.portfolios.ranges import daily_range
from varena.io.portfolios.regressor_days import Series, series_for
from varena.io.portfolios.regressors import Found, place, split_regressors
from varena.io.tables import limits, words
from varena.io.tables.tables import Table, read_table

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|dat|xls[xmb]?|ods|parquet|gz|bz2|xz|zip))+$", re.I)


class Universe:
    """Reads the sources, and hands out each asset with its kind settled."""

    def __init__(self, sources: Any, settings: DataSettings) -> None:
        self.settings = settings
        self.readings: list[Reading] = []
        self._assets: dict[str, Asset | str] = {}
        self._settled: dict[str, Asset] = {}
        self.paths: list[str] = []
        self._regressors: dict[str, Found] = {}
        self.spare_block = settings.block
        """The --block for a file of holdings, unless the data need it."""
        labels = []
        for label, source, named in _labelled(sources):
            table = self._read(source)
            reading = split_regressors(table, settings, label, self._regressors)
            if named and len(reading.assets) == 1:
                reading.assets = {label: next(iter(reading.assets.values()))}
            self.readings.append(reading)
            labels.append(label)
            if isinstance(source, str | os.PathLike):
                self.paths.append(os.path.expanduser(source))
        self.warnings = [warning for reading in self.readings for warning in reading.warnings]
        if len({reading.table.dated for reading in self.readings}) > 1:
            undated = next(r.table.name for r in self.readings if not r.table.dated)
            raise InputError(f"{undated} has no dates, so it cannot be joined to others. Add them.")
        if settings.field and not any(reading.has_fields for reading in self.readings):
            raise InputError(
                f"No asset has a field '{settings.field}': each column is an asset of its own. "
                "Leave out --field, or choose assets with --columns."
            )
        self._name_assets(labels)
        self._offered = list(self._assets)
        self._check_regressors()
        limits.check("The data", len(self._offered), limits.MAX_ASSETS, "assets")
        spare: dict[str, Asset | str] = {}
        for reading in self.readings:
            for name, asset in reading.spare.items():
                twice = f"Several files have a column '{name}'. Take it from each with --field."
                spare[name] = twice if name in spare else asset
        self._assets |= {name: asset for name, asset in spare.items() if name not in self._assets}
        self._kinds = {self.find(name): kind for name, kind in settings.kinds.items()}
        own = (portfolio.maturities for portfolio in settings.portfolios.values())
        self.bonds = {self.find(name) for years in (settings.maturities, *own) for name in years}
        self.columns = self.find_all(settings.columns) or self._offered
        """The assets that --columns names, or all."""

    def _read(self, source: Any) -> Table:
        if self.settings.block and self.settings.has_holdings:
            with suppress(InputError):
                return read_table(source, self.settings.model_copy(update={"block": None}))
        self.spare_block = None
        return read_table(source, self.settings)

    def _name_assets(self, labels: list[str]) -> None:
        """A name that several sources use gives way to the source's label, or is joined to it."""
        uses = Counter(name for reading in self.readings for name in reading.assets)
        for label, reading in zip(labels, self.readings, strict=True):
            renamed = {}
            for name, asset in reading.assets.items():
                if uses[name] > 1:
                    name = label if len(reading.assets) == 1 else f"{label}.{name}"
                if name in self._assets:
                    raise InputError(
                        f"Two sources hold an asset named '{name}'. Give each file once, and "
                        "give different files different names."
                    )
                renamed[name] = self._assets[name] = asset
            reading.assets = renamed

    def _check_regressors(self) -> None:
        for name in self.settings.regressors:
            if name != RANGE and name not in self._regressors:
                known = {column for reading in self.readings for column in reading.table.frame}
                remedy = suggest(name, known)
                if _SUFFIXES.search(name):
                    remedy = f"Give the file after the data, and --regressors {_label(name)}."
                raise InputError(f"No column or data file is named '{name}'. {remedy}")
        if self._regressors and not any(r.assets or r.spare for r in self.readings):
            raise InputError("Every column is a regressor. Give the prices or returns too.")

    def regressors(self, assets: Sequence[Asset], warnings: list[str]) -> Series:
        """The series of each regressor that these assets have."""
        series = {}
        for name in self.settings.regressors:
            if found := self._regressors.get(name):
                own, common = [found.own(asset) for asset in assets], found.common
            else:
                own, common = [self._range(asset) for asset in assets], None
            own = [x and replace(x, name=a.name) for x, a in zip(own, assets, strict=True)]
            if parts := series_for(own, common):
                series[name] = parts
            else:
                without = listing(a.name for x, a in zip(own, assets, strict=True) if x is None)
                what = (
                    f"column '{name}'"
                    if found
                    else "open, high and low prices that differ from each other"
                )
                warnings.append(f"There is no regressor '{name}' for {without}: no {what}.")
        return series

    def _range(self, asset: Asset) -> Asset | None:
        reading = self.reading_of(asset)
        return daily_range(reading, asset, self.settings) if reading else None

    def reading_of(self, asset: Asset) -> Reading | None:
        """The table that offers the asset; None for a column that is used only by name."""
        for reading in self.readings:
            own = reading.assets.get(asset.name)
            if isinstance(own, Asset) and place(own) == place(asset):
                return reading
        return None

    @property
    def names(self) -> Collection[str]:
        """Every column that can be held."""
        return self._assets.keys()

    def never_changes(self, name: str) -> bool:
        if (np.abs(np.diff(self[name].values[-20:])) > 0).any():  # The quick answer for most.
            return False
        values = self[name].observed()[1]
        return bool((values == values[:1]).all())

    def find(self, name: str) -> str:
        if name not in self._assets and name in self._regressors:
            raise InputError(f"'{name}' is a regressor, so it cannot be held. Name it only once.")
        return words.find(name, self._assets, "column")

    def find_all(self, names: Sequence[str]) -> list[str]:
        found = [self.find(name) for name in names]
        if twice := [name for name, count in Counter(found).items() if count > 1]:
            raise InputError(f"The column '{twice[0]}' is named twice. Name it once.")
        return found

    def in_order(self, names: Sequence[str]) -> tuple[str, ...]:
        """The order of --columns, then of the files."""
        if len(names) == 1:
            return (names[0],)
        wanted = set(names)
        return tuple(n for n in dict.fromkeys([*self.columns, *self._assets]) if n in wanted)

    def __getitem__(self, name: str) -> Asset:
        if name not in self._settled:
            asset = self._assets[name]
            if isinstance(asset, str):
                raise InputError(asset)
            asset = replace(asset, name=name)
            kind = self._given_kind(name)
            guess = Guess(kind) if kind else self._guesses.get(name)
            guess = guess or guess_kinds([asset], {}, self.settings.returns == "changes")[name]
            if isinstance(guess, str):
                raise InputError(guess)
            self._settled[name] = replace(asset, kind=guess.kind, doubt=guess.doubt)
        return self._settled[name]

    def __contains__(self, name: str) -> bool:
        return any(words.fold(name) == words.fold(other) for other in self._assets)

    @cached_property
    def last_day(self) -> Any:
        """The last on which any column has a value, up to --end."""
        end = period(self.settings, self.readings[0].table.dated)[1]
        assets = (asset for asset in self._assets.values() if isinstance(asset, Asset))
        return max(date for asset in assets for date in asset.observed(last=end)[0][-1:])

    def _given_kind(self, name: str) -> str | None:
        implied = "rates" if name in self.bonds else self.settings.kind
        return self._kinds.get(name) or implied

    @cached_property
    def _guesses(self) -> dict[str, Guess | str]:
        """Made for all assets at once, so that --columns does not change a kind."""
        offered = ((name, self._assets[name]) for name in self._offered)
        assets = [replace(a, name=name) for name, a in offered if isinstance(a, Asset)]
        given = {name: kind for name in self._offered if (kind := self._given_kind(name))}
        return guess_kinds(assets, given, self.settings.returns == "changes")


def _labelled(sources: Any) -> list[tuple[str, Any, bool]]:
    """Each source with a label, and whether the user chose that label."""
    if isinstance(sources, Mapping):
        found = [(str(label), source, True) for label, source in sources.items()]
    else:
        several = isinstance(sources, list | tuple) and not any(map(_is_values, sources[:1]))
        listed = [path for given in (sources if several else [sources]) for path in _expand(given)]
        found = [
            (_label(source) or (f"series{number}" if len(listed) > 1 else ""), source, False)
            for number, source in enumerate(listed, 1)
        ]
    if not found:
        raise InputError("There are no data. Give a file, such as prices.csv.")
    return found


def _is_values(entry: Any) -> bool:
    return isinstance(entry, int | float | list | tuple) or getattr(entry, "ndim", None) == 0


def _expand(source: Any) -> list[Any]:
    """A folder stands for the tables in it, and a pattern for the files that match."""
    if not isinstance(source, str | os.PathLike):
        return [source]
    path = os.path.expanduser(source)
    if os.path.isdir(path):
        files = [f for f in Path(path).iterdir() if _SUFFIXES.search(f.name)]
        return sorted(f for f in files if not f.name.startswith((".", "~$"))) or [path]
    return [path] if os.path.exists(path) else sorted(glob.glob(path)) or [path]


def _label(source: Any) -> str:
    if not isinstance(source, str | os.PathLike):
        return ""
    return words.printable(_SUFFIXES.sub("", os.path.basename(source)))
