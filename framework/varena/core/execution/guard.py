"""Puts the time limit on a plugin's calls outside the tasks, such as a backtest or ``check``.

| The plugin is | Without --time-limit        | With --time-limit    |
|---------------|-----------------------------|----------------------|
| built in      | called directly             | here, under an alarm |
| from outside  | here, under an hour's alarm | in a worker process  |
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from varena.core.contracts.backtest import Draws
from varena.core.contracts.plugin import Plugin
from varena.core.execution.executor import Job, NotTransferable, Stopped
from varena.core.execution.workflow import Workflow, current_workflow
from varena.core.registry import Registry, outside_parts
from varena.core.runtime.installation import is_built_in
from varena.core.runtime.streams import stdout_to_stderr
from varena.core.runtime.time_limits import DEFAULT_LIMIT, alarm, can_set_alarm

T = TypeVar("T")


def guard_plugins(registry: Registry) -> None:
    """Until the workflow ends, hold its plugins to the time limit and keep them off stdout."""
    if (workflow := current_workflow()) is not None:
        workflow.time_limit = registry.time_limit
        if registry.has_outside_plugins:
            workflow.enter_context(stdout_to_stderr())


def guarded(function: Callable[..., T], *plugins: Plugin | None) -> Callable[..., T]:
    """Wrap a plugin's method, or a function that uses these plugins. It may raise ``Stopped``."""
    owner = getattr(function, "__self__", None)
    used = [plugin for plugin in (owner, *plugins) if isinstance(plugin, Plugin)]
    outside = outside_parts(used)
    workflow = current_workflow()
    if workflow is None or not used or not (outside or workflow.time_limit):
        return function
    key = (getattr(function, "__name__", ""), *map(id, used))
    limit = workflow.time_limit or DEFAULT_LIMIT
    needs_worker = bool(workflow.time_limit) and (
        not can_set_alarm() or _runs_outside_code(function, outside)
    )

    def call(*arguments: Any) -> T:
        if key in workflow.stopped_calls:  # Otherwise each day could cost the whole limit.
            raise Stopped(workflow.stopped_calls[key][1])
        try:
            if needs_worker:
                try:
                    return _call_in_worker(workflow, function, arguments, outside)
                except NotTransferable:
                    pass
            with alarm(limit, Stopped):
                return function(*arguments)
        except Stopped as reason:
            workflow.stopped_calls[key] = used[0].name, str(reason)
            raise

    return call


def _runs_outside_code(function: Any, outside: tuple[Plugin, ...]) -> bool:
    """Whether the call may run an author's code, and not only a method inherited from varena."""
    if not isinstance(getattr(function, "__self__", None), Plugin):
        return bool(outside)
    methods = filter(None, (getattr(part, function.__name__, None) for part in outside))
    return any(not is_built_in(getattr(method, "__module__", None) or "") for method in methods)


def _call_in_worker(
    workflow: Workflow,
    function: Callable[..., T],
    arguments: tuple[Any, ...],
    outside: tuple[Plugin, ...],
) -> T:
    sent = [_DrawsBySeed(value) if type(value) is Draws else value for value in arguments]
    job = Job((function, sent), workflow.time_limit, outside)
    [(_, result)] = workflow.executor().map(_apply, (), [job])
    if result.error:
        raise result.error
    value: T = result.value
    return value


def _apply(call: tuple[Callable[..., T], list[Any]]) -> T:
    function, arguments = call
    return function(*arguments)


class _DrawsBySeed:
    """Stands for ``Draws``, which are large, on the way to a worker that makes its own."""

    def __init__(self, draws: Draws) -> None:
        self.seed, self.count = draws.seed, draws.count

    def __reduce__(self) -> tuple[Any, ...]:
        return _worker_draws, (self.seed, self.count)


@lru_cache(maxsize=1)
def _worker_draws(seed: int, count: int) -> Draws:
    return Draws(seed, count)
