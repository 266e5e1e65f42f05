"""What backtests, losses and comparisons declare of themselves, as data that a run stores.

The report reads this and never a plugin's name, so a plugin under any name gets the same columns,
verdict and tables, even where it is not installed.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from varena.core.contracts.backtest import Backtest
from varena.core.contracts.comparison import Comparison
from varena.core.contracts.plugin import Plugin
from varena.core.discovery import kind_of
from varena.core.scoring.desks import has_desk_rules
from varena.core.scoring.guard import NoResult, attempt

STABILITY = "stability"
YEAR = 250
"""The trailing days in which a backtest's zones count exceptions."""


@dataclass(frozen=True)
class Declaration:
    kind: str
    name: str
    role: str = ""
    title: str = ""
    question: str = ""
    """The first line of its docstring."""
    zones: dict[str, dict[str, int]] = field(default_factory=dict, hash=False)
    """By level, as text: the least number of exceptions in a year of each zone."""
    multipliers: dict[str, list[float]] = field(default_factory=dict, hash=False)
    """By level, as text: the capital multiplier for each number of exceptions in a year."""
    bands: dict[str, list[float]] = field(default_factory=dict, hash=False)
    """Of a test of stability, by its spec: its window's share of the days, and critical value."""
    judges_desks: bool = False
    """Whether it is a backtest whose result is a desk's verdict, and not a p-value."""

    @classmethod
    def of(
        cls, plugin: Plugin, levels: Iterable[float], spec: str = "", significance: float = 0.05
    ) -> "Declaration":
        own = type(plugin)
        role, title = (getattr(own, key, "") for key in ("role", "title"))
        levels = list(levels) if isinstance(plugin, Backtest) else []
        band = attempt(_band, plugin, significance) if role == STABILITY else None
        return cls(
            str(kind_of(own)),
            plugin.name,
            role if isinstance(role, str) else "",
            title if isinstance(title, str) and title else plugin.name,
            (own.__doc__ or "").strip().partition("\n")[0],
            _by_level(_zones, plugin, levels),
            _by_level(_multipliers, plugin, levels),
            {spec: band} if isinstance(band, list) else {},
            isinstance(plugin, Backtest) and has_desk_rules(plugin),
        )

    def column(self, suffix: str) -> str:
        return column_name(self.name, suffix)


def _by_level(ask: Callable[..., Any], plugin: Plugin, levels: list[float]) -> dict[str, Any]:
    answers = {repr(float(level)): attempt(ask, plugin, level) for level in levels}
    return {
        key: found for key, found in answers.items() if found and not isinstance(found, NoResult)
    }


def _zones(test: Backtest, level: float) -> dict[str, int]:
    return {str(name): int(least) for name, least in test.zones(level, YEAR).items()}


def _multipliers(test: Backtest, level: float) -> list[float]:
    return [float(multiplier) for multiplier in test.multipliers(level)]


def _band(test: Comparison, significance: float) -> list[float]:
    return [float(number) for number in test.band(significance)]


def column_name(comparison: str, suffix: str) -> str:
    """The leaderboard's column for one of a comparison's results."""
    return f"{comparison.replace('-', '_')}_{suffix}"


def base_name(spec: str) -> str:
    """A plugin's name without its options or part."""
    return re.split("[:.]", spec)[0]
