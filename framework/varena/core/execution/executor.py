"""The interface of an executor, and the executor that works in this process.

An executor calls one function many times. Every call gets the same shared arguments, which may be
large, and one argument of its own. A call that is stopped costs only its own result.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any

from varena.core.contracts.plugin import Plugin
from varena.core.errors import FitError
from varena.core.runtime.cores import one_thread
from varena.core.runtime.time_limits import alarm


class Stopped(FitError):
    """A call ran past its time limit, or its process died. The message says which."""


class NotTransferable(Exception):
    """A call cannot be sent to another process, or its result cannot be sent back."""


@dataclass(frozen=True)
class Job:
    """One call of the function."""

    argument: Any
    time_limit: float | None = None
    """In seconds. Starting a worker and compiling kernels do not count."""
    plugins: tuple[Plugin, ...] = ()
    """The outside plugins that it uses, whose files a worker may need."""
    cost: float = 1e-3
    """A rough number of seconds, by which short work is kept from starting workers."""


@dataclass(frozen=True)
class Provenance:
    """The code with which a worker computed a result."""

    varena: str
    """The digest of varena's own source."""
    libraries: dict[str, str]
    """The versions of Python and of libraries, by name."""
    modules: dict[str, str] = field(default_factory=dict)
    """For a job with outside plugins, the digest of each module that the worker has imported."""


@dataclass(frozen=True)
class JobResult:
    """What a call returned, or else the error that ended it."""

    value: Any = None
    error: BaseException | None = None
    provenance: Provenance | None = None
    """None if the call was made in this process, or did not come to an end."""


Results = Generator[tuple[int, JobResult], None, None]


class Executor(ABC):
    """Runs jobs. Its workers live until it is closed, so they keep whatever they have loaded."""

    @abstractmethod
    def map(
        self, function: Callable[..., Any], shared: tuple[Any, ...], jobs: Sequence[Job]
    ) -> Results:
        """Call ``function(*shared, job.argument)`` for each job, with one BLAS thread.

        It yields each job's index and result, in the order in which they end. Closing the
        generator abandons the jobs that remain.
        """

    def close(self) -> None:  # noqa: B027
        """End the workers at once."""


class SerialExecutor(Executor):
    """Runs the jobs in this process, in order. Its time limit cannot stop compiled code."""

    def map(
        self, function: Callable[..., Any], shared: tuple[Any, ...], jobs: Sequence[Job]
    ) -> Results:
        with one_thread():
            for index, job in enumerate(jobs):
                try:
                    with alarm(job.time_limit, Stopped):
                        result = JobResult(function(*shared, job.argument))
                except Stopped as error:
                    result = JobResult(error=error)
                yield index, result
