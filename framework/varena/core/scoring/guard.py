"""Runs a plugin so that whatever goes wrong costs only its own result."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from varena.core.contracts.plugin import Plugin
from varena.core.errors import NotApplicable
from varena.core.execution.executor import Stopped
from varena.core.execution.guard import guarded

T = TypeVar("T")


@dataclass(frozen=True)
class NoResult:
    """Why there is no result."""

    reason: str
    crashed: bool = False

    def __str__(self) -> str:
        return f"{'plugin error' if self.crashed else 'not applicable'}: {self.reason}"


def attempt(work: Callable[..., T], *arguments: object) -> T | NoResult:
    """It is under the time limit if ``work`` is a plugin's method, or a plugin is an argument."""
    plugins = (argument for argument in arguments if isinstance(argument, Plugin))
    try:
        with np.errstate(all="ignore"):
            return guarded(work, *plugins)(*arguments)
    except Stopped as reason:
        return NoResult(str(reason), crashed=True)
    except NotApplicable as reason:
        return NoResult(str(reason).rstrip(".") or "no reason was given")
    except (Exception, SystemExit) as error:
        return NoResult(f"{type(error).__name__}: {error}", crashed=True)


def named(spec: str, part: str) -> str:
    """The name of one of a plugin's several results."""
    return f"{spec}.{part}" if part else spec


def joined(*notes: object) -> str:
    return "; ".join(dict.fromkeys(str(note) for note in notes if note))
