"""A job on its way to a worker process, and its result on the way back."""

import pickle
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import cloudpickle

from varena.core.contracts.plugin import Plugin
from varena.core.errors import FitError, InputError, NotApplicable
from varena.core.execution.executor import Job, JobResult, NotTransferable, Provenance, Stopped
from varena.core.runtime import plugin_files
from varena.core.runtime.installation import own_packages

_KNOWN_ERRORS = (InputError, NotApplicable, FitError, NotTransferable, MemoryError)


def packages_of(plugins: Iterable[Plugin]) -> frozenset[str]:
    """The top-level modules that define these plugins, other than varena's own."""
    modules = (type(plugin).__module__ for plugin in plugins)
    return frozenset(module.partition(".")[0] for module in modules) - own_packages()


def pickled(value: Any) -> bytes:
    """Pickle a value. A class that a script or a notebook defines is pickled with its code."""
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise NotTransferable(str(error)) from None


@dataclass(frozen=True)
class Request:
    """A job in a form that a process can unpickle before it has the job's plugins."""

    call: bytes
    """The pickled function and the job's own argument."""
    time_limit: float | None
    packages: frozenset[str]
    """The top-level modules of its outside plugins."""
    files: tuple[plugin_files.PluginFile, ...]
    """The ``--plugin`` files among them."""

    @classmethod
    def of(cls, function: Callable[..., Any], job: Job) -> "Request":
        packages = packages_of(job.plugins)
        files = tuple(filter(None, map(plugin_files.installed, sorted(packages))))
        return cls(pickled((function, job.argument)), job.time_limit, packages, files)


@dataclass(frozen=True)
class RemoteError:
    """An exception as plain data, since its class may exist only in the worker."""

    name: str
    base: type[Exception]
    """The nearest class that varena treats specially."""
    message: str

    @classmethod
    def of(cls, error: BaseException) -> "RemoteError":
        base = next((known for known in _KNOWN_ERRORS if isinstance(error, known)), Exception)
        return cls(type(error).__name__, base, str(error))

    def rebuilt(self) -> Exception:
        error: Exception = type(self.name, (self.base,), {})(self.message)
        return error


@dataclass(frozen=True)
class Reply:
    """A job's pickled value or its error, with the warnings that it raised."""

    value: bytes = b""
    error: RemoteError | None = None
    stopped: str = ""
    """Why the job did not come to an end, if it did not."""
    warned: list[str] = field(default_factory=list)
    provenance: Provenance | None = None

    def result(self) -> JobResult:
        """Unpickle the value, and raise the worker's warnings again in this process."""
        for message in self.warned:
            warnings.warn(message, stacklevel=2)
        if self.stopped:
            return JobResult(error=Stopped(self.stopped))
        if self.error:
            return JobResult(None, self.error.rebuilt(), self.provenance)
        try:
            return JobResult(pickle.loads(self.value), None, self.provenance)
        except Exception as error:
            return JobResult(None, NotTransferable(str(error)), self.provenance)
