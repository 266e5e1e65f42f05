"""Names a task by its arguments: the data, the options, the plugins and varena's own code.

What a plugin imports or reads as it runs is stored beside the task; see ``isolation.dependencies``.
"""

from dataclasses import fields, is_dataclass
from functools import cached_property
from importlib.metadata import entry_points
from typing import Any

import cloudpickle
import numpy as np

from varena.contracts.plugin import Plugin
from varena.data.dataset import Dataset
from varena.digests import digest
from varena.runtime.installation import code_digest, library_versions
from varena.tournament.task import Task

# The panel and the positions are replaced by what they stand for; the others change no number.
_NOT_IN_KEY = {"panel", "portfolios", "label", "trusted", "cost", "value"}


class _Unpicklable(Exception):
    pass


def data_hash(dataset: Dataset) -> str:
    parts: list[Any] = []
    for panel in dataset.panels:
        parts += [panel.assets, panel.dates, panel.returns, panel.levels]
        parts += [part for item in panel.regressors.items() for part in item]
        parts += [part for held in panel.portfolios for part in (held.name, held.weights)]
    return digest(
        repr(part.shape).encode() + part.tobytes()
        if isinstance(part, np.ndarray)
        else repr(part).encode()
        for part in parts
    )


class Fingerprints:
    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self._plugins: dict[int, str] = {}
        self._core = digest([code_digest(), library_versions()])

    def of(self, task: Task) -> str | None:
        """None if the task holds something that cannot be described."""
        panel = self.dataset.panels[task.panel]
        days, first = len(panel.returns), task.window_start(task.first)

        def used(value: Any) -> Any:
            """Of an array by day, the task's own rows, so that appended days leave it alone."""
            if isinstance(value, dict):
                return {name: used(item) for name, item in value.items()}
            if isinstance(value, np.ndarray) and value.ndim and len(value) in (days, days + 1):
                return value[first : task.stop + (task.horizon - 1 if len(value) == days else 0)]
            return value

        portfolios = [panel.portfolios[p] for p in task.portfolios]
        held: list[dict[str, Any]] = [
            _arguments(each) | {"book": bool(each.book)} for each in portfolios
        ]
        data = [used(_arguments(panel)), *(h if h["weights"].ndim == 1 else used(h) for h in held)]
        try:
            parts = self._describe([_arguments(task), *data])
        except _Unpicklable:
            return None
        return digest([self._core, task.trusted or self._installed, *parts])[:32]

    @cached_property
    def _installed(self) -> str:
        """What each name means to ``varena.create``."""
        return digest(sorted((point.name, point.value) for point in entry_points(group="varena")))

    def _describe(self, value: Any) -> list[Any]:
        """A flat list of values that ``digest`` takes."""
        if value is None or type(value) in (bool, int, float, str):
            return [value]
        if type(value) in (tuple, list, dict):
            items = value.items() if isinstance(value, dict) else value
            return [type(value), len(value), *(p for item in items for p in self._describe(item))]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [value]
        if isinstance(value, Plugin):
            if id(value) not in self._plugins:
                state = [type(value), vars(value), value.__pydantic_private__, value.model_extra]
                self._plugins[id(value)] = digest(self._describe(state))
            return [self._plugins[id(value)]]
        if is_dataclass(value) and type(value).__module__.startswith("varena."):
            return [type(value), *self._describe([getattr(value, f.name) for f in fields(value)])]
        try:  # As a worker gets it: a class by its name, or a notebook's with all that it uses.
            return [cloudpickle.dumps(value)]
        except Exception:
            raise _Unpicklable from None


def _arguments(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name not in _NOT_IN_KEY}
