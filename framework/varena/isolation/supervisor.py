"""Puts the calls of plugins that are no part of a task under the time limit.

A workflow is decorated with ``supervised``, and calls a plugin through ``guarded``:

| plugin       | no --time-limit               | --time-limit           |
|--------------|-------------------------------|------------------------|
| built in     | called directly               | here, under an alarm   |
| any other    | here, under an hour's alarm   | in a worker process    |
"""

import pickle
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from contextvars import ContextVar
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import cloudpickle

from varena.contracts.backtest import Draws
from varena.contracts.plugin import Plugin
from varena.errors import InputError
from varena.isolation.child import Request
from varena.isolation.forks import forbid_forks
from varena.isolation.pool import Pool, Stopped, origins_of
from varena.registry import Registry, parts_of
from varena.runtime.installation import is_built_in
from varena.runtime.signals import USUAL_LIMIT, alarm, can_ring
from varena.runtime.streams import stdout_to_stderr

P = ParamSpec("P")
T = TypeVar("T")


class _Supervisor(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.limit: float | None = None
        self.stopped: dict[tuple[Any, ...], str] = {}
        """Why a call was stopped. It is not made again, or each day could cost the whole limit."""
        self.last_stopped = ""
        self.pool = Pool()
        self.callback(self.pool.close)


_current: ContextVar[_Supervisor | None] = ContextVar("supervisor", default=None)


def supervised(workflow: Callable[P, T]) -> Callable[P, T]:
    """The workflow's workers end with it. Once its plugins are loaded, it calls ``supervise``."""

    @wraps(workflow)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with _Supervisor() as supervisor:
            supervisor.callback(_current.reset, _current.set(supervisor))
            try:
                return workflow(*args, **kwargs)
            except Stopped as reason:
                raise InputError(
                    f"{supervisor.last_stopped} was stopped: {reason}. Mend it, leave it out, or "
                    "raise --time-limit."
                ) from None

    return wrapper


def supervise(registry: Registry) -> None:
    """Until the workflow ends, hold its plugins to their time limit and keep them off stdout."""
    foreign = registry.has_foreign
    if foreign or registry.problems or registry.time_limit:
        forbid_forks()
    if (supervisor := _current.get()) is not None:
        supervisor.limit = registry.time_limit
        if foreign:
            supervisor.enter_context(stdout_to_stderr())


def new_pool() -> Pool:
    """It ends with the workflow at the latest, even if an error leaves its user suspended."""
    pool = Pool()
    if (supervisor := _current.get()) is not None:
        supervisor.callback(pool.close)
    return pool


def guarded(function: Callable[..., T], *plugins: Plugin | None) -> Callable[..., T]:
    """A plugin's method, or a function that uses these plugins, which may now raise ``Stopped``."""
    if (supervisor := _current.get()) is None:
        return function
    owner = getattr(function, "__self__", None)
    used = [plugin for plugin in (owner, *plugins) if isinstance(plugin, Plugin)]
    parts = [part for plugin in used for part in parts_of(plugin)]
    origins = origins_of(parts)
    if not (used and (origins or supervisor.limit)):
        return function
    limit, name = supervisor.limit or USUAL_LIMIT, getattr(function, "__name__", "")
    key = (name, *map(id, used))
    pickled = None
    if supervisor.limit and (not can_ring() or (origins and _is_authors(function, parts))):
        with suppress(Exception):
            pickled = cloudpickle.dumps(function)

    def in_worker(arguments: tuple[Any, ...]) -> list[T]:
        """The result; or nothing, if the call or its result cannot be sent."""
        try:
            sent = cloudpickle.dumps(tuple(map(_light, arguments)))
            request = Request(pickled or b"", sent, None, keep_warnings=True)
        except Exception:
            return []
        reply = supervisor.pool.call(origins, request, limit)
        for message in reply.warnings:
            warnings.warn(message, stacklevel=3)
        if reply.started and reply.error:
            kind, base, message = reply.error
            raise type(kind, (base,), {})(message)
        return [pickle.loads(reply.result)] if reply.result else []

    def call(*arguments: Any) -> T:
        if key in supervisor.stopped:
            raise Stopped(supervisor.stopped[key])
        try:
            for result in in_worker(arguments) if pickled else ():
                return result
            with alarm(limit, Stopped):
                return function(*arguments)
        except Stopped as reason:
            supervisor.stopped[key], supervisor.last_stopped = str(reason), used[0].name
            raise

    return call


class _SharedDraws:
    """Stands for ``Draws`` on the way to a worker, which keeps its own from call to call."""

    def __init__(self, draws: Draws) -> None:
        self.arguments = draws.seed, draws.count

    def __reduce__(self) -> tuple[Any, ...]:
        return _draws, self.arguments


@lru_cache(maxsize=1)
def _draws(seed: int, count: int) -> Draws:
    return Draws(seed, count)


def _light(argument: Any) -> Any:
    return _SharedDraws(argument) if type(argument) is Draws else argument


def _is_authors(function: Any, parts: list[Plugin]) -> bool:
    """False for a method that every part inherits from varena, which needs no process to stop it.

    So ``Recursion.check``, which tries ``step`` in plain Python, starts no worker on resuming.
    """
    if not isinstance(getattr(function, "__self__", None), Plugin):
        return True
    methods = (getattr(part, function.__name__, None) for part in parts)
    return any(not is_built_in(getattr(m, "__module__", None) or "") for m in methods if m)
