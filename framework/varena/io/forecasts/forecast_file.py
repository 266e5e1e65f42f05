"""A file of forecasts while its columns are being given their roles."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core import forecast_table as schema
from varena.core.contracts.plugin import Array
from varena.core.errors import InputError
from varena.core.settings.evaluate import ROLE_OPTIONS, ColumnRole, ExternalSettings
from varena.io.forecasts import evidence, headers, labels
from varena.io.forecasts.in_memory import NAME
from varena.io.tables import words
from varena.io.tables.table import Table
from varena.io.traits import known, swings_around_zero

_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "": np.nan}


@dataclass(eq=False)
class ForecastColumn:
    """A column of numbers, and what it is taken for."""

    name: str
    source: str
    values: Array
    percent: bool
    given: ColumnRole | None
    """What the user said of it."""
    stated: str | None
    """The role that the user or the header gives it."""
    model: str = ""
    flag_name: str = ""
    """Its name in ``--roles``, if another file has a column of the same name."""
    auxiliary: bool = False
    """Whether it is kept beside the forecasts without being one, as a limit or a price is."""
    level: float | None = None
    role: str | None = None
    """Set once it is used."""
    side: str = "long"
    sign: str | None = None
    portfolio: str = ""
    level_inferred: bool = False
    """Whether a bare number in the header, as in ``VaR_5``, gave the level."""
    level_unconfirmed: bool = False
    """Whether no other level of the same model bears that number out."""
    skips_days: bool = False
    """Of another file's returns: whether that file has days between those of this one."""
    against: list["ForecastColumn"] = field(default_factory=list)
    """Of a VaR: the returns that it is judged on."""
    companions: dict[str, "ForecastColumn"] = field(default_factory=dict)
    """Of a VaR: its ES, PIT, mean and sigma, by role."""
    conversion: dict[str, Any] = field(default_factory=dict)
    """Of prices: the options of ``--roles`` that say how they became returns."""
    origin: "ForecastColumn | None" = None
    """The column of another file that this one is a copy of."""

    def option(self, name: str) -> Any:
        return getattr(self.given, name, None)

    def entry(self, role: str, **options: Any) -> str:
        """Write the entry of ``--roles`` for this role, keeping the options already given."""
        given = {name: self.option(name) for name in ROLE_OPTIONS.get(role, ())}
        texts = {
            name: f"{value:.12g}" if isinstance(value, float) else str(value)
            for name, value in (given | options).items()
            if value is not None
        }
        written = (f":{n}=({t})" if set(t) & set(":,") else f":{n}={t}" for n, t in texts.items())
        return f"{self.flag_name or self.name}={role}{''.join(written)}"

    def hint(self, role: str, **options: Any) -> str:
        """Write the flag that gives the column this role."""
        return roles_flag([self.entry(role, **options)])


def roles_flag(entries: Iterable[str]) -> str:
    return f"--roles {words.shell_argument(','.join(dict.fromkeys(entries)))}"


class ForecastFile:
    """One file given to ``evaluate``, with its label columns and its columns of numbers."""

    def __init__(self, table: Table, name: str, settings: ExternalSettings) -> None:
        self.table, self.name, self.settings = table, name, settings
        self.dates = table.frame.index.to_numpy()
        given = {c: role for c in table.frame if (role := self._given(c))}
        self.keys = labels.key_columns(table, {c: role.role for c, role in given.items()})
        """The columns that label the rows, by their name in the forecast table."""
        free = [column for column in table.frame if column not in self.keys.values()]
        read = (self._column(column, given.get(column)) for column in free)
        self.columns = [column for column in read if column]
        numeric = {column.name for column in self.columns}
        self.unread = [column for column in free if column not in numeric and column not in given]
        self.warnings: list[str] = []

    def is_named(self, column: str, wanted: str) -> bool:
        """Whether the user's name means this column. It may be written as FILE.COLUMN."""
        spellings = (column, f"{self.name}.{column}")
        if any(wanted in (c, f"{self.name}.{c}") for c in self.table.frame):
            return wanted in spellings
        return words.fold(wanted) in map(words.fold, spellings)

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.table.name}: {message}")

    def refusal(self, message: str) -> InputError:
        return InputError(f"{self.table.name}: {message}")

    @cached_property
    def written_by_varena(self) -> bool:
        """Whether it is a forecast table, whose signs, units and dates need no checks."""
        frame = self.table.frame
        complete = set(schema.COLUMNS[1:]) <= set(frame.columns)
        return complete and frame["var"].dtype == float and frame["var"].median() < 0

    def swings(self, column: ForecastColumn) -> bool:
        return swings_around_zero(column.values[self.one_series])

    @cached_property
    def one_series(self) -> NDArray[Any]:
        """The rows of the longest series, or all rows if the file holds only one."""
        keys = [column for key, column in self.keys.items() if key in labels.SERIES_KEYS]
        if not keys:
            return np.arange(len(self.dates))
        groups = self.table.frame.reset_index(drop=True).groupby(keys, dropna=False).indices
        return np.asarray(max(groups.values(), key=len))

    def _given(self, column: str) -> ColumnRole | None:
        roles = self.settings.roles
        return next(
            (roles[wanted] for wanted in reversed(roles) if self.is_named(column, wanted)), None
        )

    def _column(self, name: str, given: ColumnRole | None) -> ForecastColumn | None:
        """Read one column with the role that the user or its header states. Skip unwanted text."""
        table, settings = self.table, self.settings
        if given and given.role == "ignore":
            return None
        listed = any(self.is_named(name, wanted) for wanted in settings.columns)
        header = headers.parse(name, levels=not (settings.columns and settings.level))
        stated = header.role
        numbers = None if table.is_text(name) or name in table.faults else table.numbers(name)
        auxiliary = _is_auxiliary(name, numbers)
        if auxiliary or (settings.columns and stated == "var"):
            stated = None
        if any(self.is_named(name, wanted) for wanted in return_columns(settings)):
            stated = "realised"
        stated = given.role if given else "var" if listed else stated
        needed = given or listed or stated == "realised"
        if table.is_text(name) and not needed:
            texts = table.frame[name].str.lower()
            if not texts.isin(_TRUTHS).all():
                return None
            values = texts.map(_TRUTHS).to_numpy(float)
        elif name in table.faults and not (stated or headers.names_returns(name)):
            return None
        else:
            values = self._on_own_dates(name, labels.numbers(table, name))
        if evidence.is_indicator(values) and np.nanmax(values) and not needed:
            stated = None
        column = ForecastColumn(name, table.name, values, name in table.percent, given, stated)
        column.auxiliary = auxiliary
        column.model = column.option("model") or header.model
        column.level = column.option("level") or header.level
        if stated != "price":
            column.values = values * (column.option("scale") or 1)
        return column

    def _on_own_dates(self, name: str, values: Array) -> Array:
        """Move a column that has dates of its own to the rows of those dates."""
        dates = self.table.calendars.get(name)
        if (
            dates is None
            or np.array_equal(dates, self.dates)
            or not self.table.frame.index.is_unique
        ):
            return values
        own = pd.Series(values, dates)[~np.isnat(dates)]
        if not own.index.is_unique:
            raise InputError(f"{self.table.name}: the dates of '{name}' repeat. Keep one row each.")
        return own.reindex(self.dates).to_numpy()


def _is_auxiliary(name: str, values: Array | None) -> bool:
    """Whether the header names something other than a forecast, and the values bear it out.

    N may count rows or be the normal distribution, and std may be a sigma or Student's t.
    """
    if headers.names_limit_or_marker(name):
        return True
    if words.header_key(name) in words.COUNTER:
        return values is None or not (known(values) % 1).any()
    if not headers.names_price_or_parameter(name) or headers.parse(name).role in ("var", "es"):
        return False
    may_be_negative = words.header_key(name) in ("skew", "shape")
    return values is None or may_be_negative or evidence.sign_of(values) >= 0


def return_columns(settings: ExternalSettings) -> list[str]:
    """Return ``--return-column`` whole, since a name may hold a comma, and then its parts."""
    whole = settings.return_column
    return [whole, *(part.strip() for part in whole.split(","))] if whole else []


def source_name(source: Any) -> str:
    """Return the name that an entrant gets if its column is named just ``var``."""
    if isinstance(source, str | os.PathLike):
        return PurePath(os.path.basename(source).removesuffix(".gz")).stem
    return str(source.attrs.get(NAME, "forecasts")) if hasattr(source, "attrs") else "forecasts"
