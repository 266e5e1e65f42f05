"""The file of exchange rates. A rate's direction comes from its name or from --fx-per, never from
its size."""

import re
from collections import deque
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.prose import listing
from varena.core.settings.data import DataSettings
from varena.io.holdings import vocabulary
from varena.io.portfolios.asset import Asset
from varena.io.portfolios.universe import Universe

_HEADER = re.compile(r"([A-Z]{3})(?:( PER |/|[ ._-]?)([A-Z]{3}))?(?:=X?| CURNCY)?")


class ExchangeRates:
    """Gives the rate between any two currencies that the file's columns link."""

    def __init__(self, settings: DataSettings, last_day: Any) -> None:
        """No rate is used from after ``last_day``, which is that of the prices."""
        self.settings, self.last_day = settings, last_day

    def has_rate(self, currency: str, target: str) -> bool:
        return bool(self.settings.fx and self._route(currency, target))

    def rate(self, currency: str, target: str) -> Asset:
        """Return the value of one unit of ``currency`` in ``target``.

        A cross rate exists on the days on which all its legs do, so a stale leg makes it stale.
        """
        if not self.settings.fx:
            raise InputError(
                f"The book holds {currency}, and its base currency is {target}. Give the daily "
                "exchange rates with --fx FILE."
            )
        if not (route := self._route(currency, target)):
            known = sorted({code for pair in self._headers for code in pair})
            raise InputError(
                f"{self._source} has no rate that links {currency} to {target}; it has "
                f"{listing(known, 12) or 'no currency'}. Add a column such as {target}{currency}, "
                f"of {currency} per {target}, or pass --leave-out {currency}."
            )
        rates = pd.concat([self._leg(*pair) for pair in pairwise(route)], axis=1, join="inner")
        if rates.empty:
            raise InputError(
                f"{self._source} has no rate of {currency} in {target} by "
                f"{format_day(self.last_day)}, the last day of the prices. Give earlier rates."
            )
        pair = self._headers.get((route[0], route[1])) or self._headers[route[1], route[0]]
        column, dates = self._file[pair], rates.index.to_numpy()
        lines = column.lines[np.searchsorted(column.dates, dates)]
        return replace(column, dates=dates, values=rates.prod(axis=1).to_numpy(), lines=lines)

    def _leg(self, currency: str, target: str) -> pd.Series:
        is_direct = (currency, target) in self._headers
        column = self._file[self._headers[(currency, target) if is_direct else (target, currency)]]
        dates, values = column.observed(last=self.last_day)
        if (values <= 0).any():
            raise InputError(
                f"{column.where(dates[values <= 0][0])}: an exchange rate must be positive. "
                "Correct it, or leave the cell empty."
            )
        return pd.Series(values if is_direct else 1 / values, dates)

    def _route(self, currency: str, target: str) -> list[str]:
        """The shortest chain of currencies from one to the other; empty if there is none."""
        routes, seen = deque([[currency]]), {currency}
        while routes:
            route = routes.popleft()
            if route[-1] == target:
                return route
            linked = {code for pair in self._headers if route[-1] in pair for code in pair} - seen
            routes += ([*route, code] for code in sorted(linked))
            seen |= linked
        return []

    @cached_property
    def _headers(self) -> dict[tuple[str, str], str]:
        """The column of each pair. That of (EUR, USD) holds dollars per euro."""
        headers: dict[tuple[str, str], str] = {}
        for header in self._file.names:
            if pair := self._pair_named(header):
                if pair in headers:
                    raise InputError(
                        f"{self._source}: '{headers[pair]}' and '{header}' are the same rate. "
                        "Keep one."
                    )
                headers[pair] = header
        return headers

    def _pair_named(self, header: str) -> tuple[str, str] | None:
        if not (found := _HEADER.fullmatch(header.upper())):
            return None
        first, separator, second = found.groups()
        per = self.settings.fx_per
        if not all(map(vocabulary.currency_of, filter(None, (first, second)))):
            return None
        if separator == " PER ":
            return second, first
        if second and separator != "/":
            return first, second
        # Dealers write EUR/USD for dollars per euro, and central banks write USD/EUR.
        if not per or (second and per not in (first, second)):
            raise InputError(
                f"{self._source}: the header '{header}' does not say which way its rate is quoted. "
                "If the columns are units of each currency per euro, as the ECB's are, pass "
                "--fx-per EUR. Otherwise name each as a pair: EURUSD for dollars per euro."
            )
        other = first if first != per else second
        return (per, other) if other else None

    @cached_property
    def _file(self) -> Universe:
        """The flags that say how to read the prices serve here too, but only where needed."""
        given = self.settings.fx
        source = given if isinstance(given, str) else pd.DataFrame(given)
        flags = {"encoding", "separator", "decimal", "date_format", "missing"}
        try:
            file = Universe(source, DataSettings.read({"kind": "prices"}))
        except InputError:
            reading = self.settings.model_dump(include=flags) | {"kind": "prices"}
            file = Universe(source, DataSettings.read(reading))
        if file.readings[0].table.dated != (self.last_day.dtype.kind == "M"):
            raise InputError(
                "Only one of the prices and the exchange rates has dates. Give dates in both."
            )
        return file

    @property
    def _source(self) -> str:
        return listing([reading.table.name for reading in self._file.readings], 3)
