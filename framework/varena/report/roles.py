"""Which of a run's backtests, losses and comparisons plays which part in the report."""

from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property

from varena.core.errors import InputError
from varena.core.registry import Registry
from varena.core.scoring.roles import Declaration, base_name
from varena.core.settings.scoring import ScoringSettings
from varena.io.runs.run import Run


class Roles:
    def __init__(self, run: Run) -> None:
        self.run = run
        try:
            found = [Declaration(**stored) for stored in run.info["declarations"]]
        except (KeyError, TypeError):  # The first release stored none.
            found = self._installed("backtest", run.backtests.get("test", ()))
            found += self._installed("loss", run.leaderboard.get("loss", ()))
            found += self._installed("comparison", run.comparisons.get("test", ()))
        self.declared = {(one.kind, one.name): one for one in found}
        self.bands = {spec: band for one in found for spec, band in one.bands.items()}

    def of(self, kind: str, spec: str) -> Declaration:
        name = base_name(spec)
        return self.declared.get((kind, name)) or Declaration(kind, name, title=name)

    def having(self, role: str) -> list[Declaration]:
        return [one for one in self.declared.values() if one.role == role]

    def is_installed(self, kind: str, name: str) -> bool:
        return self._registry.find(kind, name) is not None

    def is_capital(self, loss: str) -> bool:
        return self.of("loss", loss).role == "capital"

    def zones(self, level: float) -> dict[str, int]:
        """The least exceptions in a year of each zone, by the run's backtests or the default."""
        return self._grading(level).zones.get(repr(float(level)), {})

    def multipliers(self, level: float) -> list[float]:
        """By the number of exceptions in a year, from the backtest that gives the zones."""
        return self._grading(level).multipliers.get(repr(float(level)), [])

    def zone_rules(self, level: float) -> str:
        """The name of the rules that give the zones, such as ``Basel 1996``."""
        return self._grading(level).title

    def _grading(self, level: float) -> Declaration:
        key = repr(float(level))
        own = [one for one in self.declared.values() if key in one.zones]
        # Where a desk is judged by its own rules, the default's zones would contradict them.
        has_desk_rules = any(one.judges_desks for one in self.declared.values())
        defaults = [] if own or has_desk_rules else self._defaults
        found = own or [one for one in defaults if key in one.zones]
        return found[0] if found else Declaration("backtest", "")

    @cached_property
    def _defaults(self) -> list[Declaration]:
        return self._installed("backtest", ScoringSettings.model_fields["tests"].default)

    @cached_property
    def _registry(self) -> Registry:
        return Registry.load()

    def _installed(self, kind: str, specs: Iterable[str]) -> list[Declaration]:
        found, levels = [], self.run.forecasts["level"].unique()
        for name in dict.fromkeys(map(base_name, dict.fromkeys(specs))):
            with suppress(InputError):
                found.append(Declaration.of(self._registry.create(kind, name), levels))
        return found
