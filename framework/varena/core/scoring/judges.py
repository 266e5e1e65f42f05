"""The backtests, losses and comparisons that the settings name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from varena.core.contracts.backtest import Backtest
from varena.core.contracts.comparison import Comparison
from varena.core.contracts.loss import LossFunction
from varena.core.errors import InputError, suggest
from varena.core.forecast_table import entrant_label
from varena.core.registry import Registry
from varena.core.settings.scoring import ScoringSettings


@dataclass(frozen=True)
class ScoringPlugins:
    """Each plugin under the text by which the user named it."""

    tests: dict[str, Backtest]
    losses: dict[str, LossFunction]
    comparisons: dict[str, Comparison]
    gate: list[tuple[str, str]]
    """A key of ``tests``, and the one part of it that counts, if any."""
    benchmark: str | None

    @classmethod
    def of(cls, settings: ScoringSettings, registry: Registry) -> "ScoringPlugins":
        tests = _create(registry, "backtest", settings.tests)
        gate = []
        for text in _expand(registry, "backtest", settings.gate):
            part = re.search(r"\.([a-z][\w-]*)$", text)
            spec = text[: part.start()] if part else text
            gate.append(
                (_add(tests, spec, registry.create("backtest", spec)), part[1] if part else "")
            )
        losses = _create(registry, "loss", settings.losses)
        if not losses:
            raise InputError(
                "A leaderboard needs a loss. Give at least one, such as --losses tick."
            )
        comparisons = _create(registry, "comparison", settings.comparisons)
        benchmark = None if settings.benchmark == "none" else settings.benchmark
        return cls(tests, losses, comparisons, gate, benchmark)


def find_entrant(
    text: str, entrants: Iterable[tuple[str, str]], role: str = "--benchmark"
) -> tuple[str, str]:
    """The (model, dist) that ``ewma/normal`` names; the model is enough if it enters once."""
    labels = {entrant_label(*entrant): entrant for entrant in entrants}
    wanted = text.replace(" ", "")
    found = [label for label in labels if label.replace(" ", "") == wanted] or [
        label for label, (model, _) in labels.items() if model.replace(" ", "") == wanted
    ]
    if len(found) == 1:
        return labels[found[0]]
    if found:
        raise InputError(f"{role} '{text}' fits several entrants. Give one of: {', '.join(found)}.")
    raise InputError(f"{role} '{text}' is not an entrant. {suggest(text, labels)}")


def _expand(registry: Registry, kind: str, specs: Iterable[str]) -> list[str]:
    given = (spec for spec in specs if spec != "none")
    return [name for spec in given for name in (registry.names(kind) if spec == "all" else [spec])]


def _create(registry: Registry, kind: str, specs: Iterable[str]) -> dict[str, Any]:
    plugins: dict[str, Any] = {}
    for spec in _expand(registry, kind, specs):
        _add(plugins, spec, registry.create(kind, spec))
    return plugins


def _add(plugins: dict[str, Any], spec: str, plugin: Any) -> str:
    """Add a plugin unless it is there under another spelling, and return its key."""
    key = next((key for key, other in plugins.items() if other == plugin), spec)
    plugins[key] = plugin
    return key
