"""Gives each task the key under which it is stored: a digest of all that decides its forecasts.

That is its data, its options, its plugins and varena's own code. For an outside plugin it is also
the declared inputs and the installed packages. The local modules that such a plugin imports are
known only once it has run, so their digests are stored beside the output; see ``store``.
"""

from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any

import cloudpickle
import numpy as np

from varena.core.contracts.plugin import Plugin
from varena.core.dataset import Dataset
from varena.core.digests import digest
from varena.core.runtime.installation import LOADED_CODE, environment_digest, library_versions
from varena.core.tournament.task import Task
from varena.core.tournament.training import rows_until

# The panel and the positions are replaced by what they stand for; the others change no number.
_NOT_IN_KEY = {"panel", "portfolios", "label", "cost", "trained", "value"}
_NOT_IN_KEY |= {"since", "quantities", "values", "ends_early", "out_of_date"}
_PLAIN = {type(None), bool, int, float, str}


class _Unpicklable(Exception):
    pass


def data_hash(dataset: Dataset) -> str:
    """The digest of a dataset that a run's record keeps."""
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


class TaskKeys:
    """Computes the keys of the tasks on one dataset."""

    def __init__(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self._plugins: dict[int, str] = {}
        self._data: dict[tuple[Any, ...], str] = {}
        self._training_data: dict[int, str] = {}
        self._core = digest([LOADED_CODE, library_versions()])

    def of(self, task: Task, inputs: str | None = None) -> str | None:
        """A task's key, or None if it holds something that cannot be described.

        ``inputs`` is the digest of the files that its plugins declare, if they may have any.
        """
        span = task.panel, task.portfolios, task.window_start(task.first), task.stop, task.horizon
        try:
            if span not in self._data:
                self._data[span] = digest(self._describe(self._data_used(*span)))
            arguments = _arguments(task)
            plain = {name: value for name, value in arguments.items() if _is_plain(value)}
            parts = [plain, *self._describe([v for k, v in arguments.items() if k not in plain])]
            parts += map(self._data_until, task.training_dates[-1:])
        except _Unpicklable:
            return None
        environment = self._environment if task.outside_plugins else None
        return digest([self._core, inputs, environment, self._data[span], *parts])[:32]

    def _data_until(self, date: int) -> str:
        """The digest of every series up to a date, all of which train a batch model."""
        if date not in self._training_data:
            used: list[Any] = []
            for place, panel in enumerate(self.dataset.panels):
                everyone, stop = tuple(range(len(panel.portfolios))), rows_until(panel, date) + 1
                used += self._data_used(place, everyone, 0, stop, 1)
                used += [held.since for held in panel.portfolios]
            self._training_data[date] = digest(self._describe(used))
        return self._training_data[date]

    def _data_used(
        self, place: int, portfolios: tuple[int, ...], first: int, stop: int, horizon: int
    ) -> list[Any]:
        panel = self.dataset.panels[place]
        days = len(panel.returns)

        def used(value: Any) -> Any:
            """Cut a daily array to the task's own rows, so that appended days keep the key."""
            if isinstance(value, dict):
                return {name: used(item) for name, item in value.items()}
            if isinstance(value, np.ndarray) and value.ndim and len(value) in (days, days + 1):
                return value[first : stop + (horizon - 1 if len(value) == days else 0)]
            return value

        held: list[dict[str, Any]] = [
            _arguments(panel.portfolios[p]) | {"book": panel.portfolios[p].revalues_history}
            for p in portfolios
        ]
        return [used(_arguments(panel)), *(h if h["weights"].ndim == 1 else used(h) for h in held)]

    @cached_property
    def _environment(self) -> str:
        return environment_digest()

    def _describe(self, value: Any) -> list[Any]:
        """Flatten a value into a list of the things that ``digest`` takes."""
        if _is_plain(value):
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
        try:  # A class pickles as its name, and a notebook's class with all that it uses.
            return [cloudpickle.dumps(value)]
        except Exception:
            raise _Unpicklable from None


def _is_plain(value: Any) -> bool:
    """Whether its ``repr`` says all about it."""
    return type(value) in _PLAIN or (type(value) is tuple and all(map(_is_plain, value)))


def _arguments(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.name not in _NOT_IN_KEY}
