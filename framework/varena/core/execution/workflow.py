"""Chooses a workflow's executor from its settings, and closes it when the workflow ends.

All the steps of a workflow share one executor, so that its workers start only once.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar

from varena.core.errors import InputError
from varena.core.execution.executor import Executor, Stopped
from varena.core.progress import SILENT, Progress
from varena.core.runtime.cores import worker_count


class Workflow(ExitStack):
    """What lasts for one call of ``varena.run``, ``varena.fit`` or the like."""

    def __init__(self) -> None:
        super().__init__()
        self.time_limit: float | None = None
        """The ``--time-limit``, if one was given."""
        self.stopped_calls: dict[tuple[object, ...], tuple[str, str]] = {}
        """For each plugin call that was stopped, the plugin's name and the reason."""
        self._executors: dict[str | None, Executor] = {}

    def executor(
        self, jobs: int | None = 1, scheduler: str | None = None, progress: Progress = SILENT
    ) -> Executor:
        """The Dask cluster at ``scheduler``; without one, a pool of up to ``jobs`` processes."""
        # These are imported late, since a run that needs no worker need not pay for them.
        from varena.core.execution.cluster import DaskExecutor
        from varena.core.execution.pool import ProcessExecutor

        if scheduler not in self._executors:
            new = DaskExecutor(scheduler, progress) if scheduler else ProcessExecutor(1)
            self._executors[scheduler] = new
            self.callback(new.close)
        executor = self._executors[scheduler]
        if isinstance(executor, ProcessExecutor):
            executor.workers = max(executor.workers, worker_count(jobs))
        return executor


_current: ContextVar[Workflow | None] = ContextVar("workflow", default=None)


def current_workflow() -> Workflow | None:
    return _current.get()


@contextmanager
def workflow_scope() -> Iterator[None]:
    """Mark a workflow, usually as its decorator. Its workers end when it does.

    Within another workflow, it is a step of that one.
    """
    if current_workflow() is not None:
        yield
        return
    with Workflow() as workflow:
        workflow.callback(_current.reset, _current.set(workflow))
        try:
            yield
        except Stopped as reason:
            names = [name for name, _ in workflow.stopped_calls.values()] or ["A plugin"]
            raise InputError(
                f"{names[-1]} was stopped: {reason}. Mend it, leave it out, or raise --time-limit."
            ) from None
