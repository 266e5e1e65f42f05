"""What a check is, and what it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable

Answer = dict[str, Any]
"""A plugin's results by name: numbers or arrays."""
Function = TypeVar("Function", bound=Callable[..., None])


class Failure(Exception):
    """A property does not hold. The message says what was seen and what to mend."""


class Inputs:
    """Hands out copies of arrays in some unit, and knows afterwards whether any was changed."""

    def __init__(self, unit: float = 1.0, frozen: bool = False) -> None:
        self.unit, self.frozen = unit, frozen
        self._given: list[tuple[str, Array, Array]] = []

    def give(self, name: str, values: Array, power: int = 1) -> Array:
        """A copy of ``values``, which carry this power of the unit."""
        original = values * self.unit**power
        copy = original.copy()
        copy.flags.writeable = not self.frozen
        self._given.append((name, original, copy))
        return copy

    def changed(self) -> list[str]:
        return [name for name, a, b in self._given if not np.array_equal(a, b, equal_nan=True)]


class Case(ABC):
    """One plugin with sample data."""

    frozen: ClassVar[bool] = True
    """Whether a run gives it read-only arrays."""
    setting = ""
    """Tells apart the cases of one plugin, in a message."""

    def __init__(self, plugin: Any) -> None:
        self.plugin = plugin

    @abstractmethod
    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        """What a plugin makes of the sample, in terms that must not depend on its unit."""

    @cached_property
    def usual(self) -> Answer:
        return self.answer(self.plugin, Inputs())


@dataclass(frozen=True)
class Check:
    name: str
    cases: tuple[type[Case], ...]
    """The kinds of case that it applies to."""
    run: Callable[[Any], None]
    """Raises ``Failure``, or ``NotApplicable`` with a reason. Its docstring states the property."""

    @property
    def statement(self) -> str:
        return (self.run.__doc__ or "").partition("\n")[0]


CHECKS: list[Check] = []


def checks(*cases: type) -> Callable[[Function], Function]:
    """Register a function as a check of these cases, under the function's name."""

    def register(function: Function) -> Function:
        CHECKS.append(Check(function.__name__.replace("_", "-"), cases, function))
        return function

    return register


def expect(holds: Any, message: str) -> None:
    if not np.all(holds):
        raise Failure(message)


def gap(found: Any, wanted: Any, floor: float = 0.0) -> float:
    """The largest difference, as a share of the largest value wanted (or of ``floor``)."""
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    if found.shape != wanted.shape:
        return np.inf
    differ = (found != wanted) & ~(np.isnan(found) & np.isnan(wanted))
    if not differ.any():
        return 0.0
    size = np.abs(wanted[np.isfinite(wanted)]).max(initial=floor)
    share = np.abs(found[differ] - wanted[differ]).max() / size
    return float(share) if share == share else np.inf


def expect_same(
    found: Answer, wanted: Answer, tolerance: float, message: str, floor: float = 0.0
) -> None:
    """Fail unless two answers agree. In ``message``, ``{}`` stands for what differs."""
    for name in wanted | found:
        share = gap(found.get(name, np.nan), wanted.get(name, np.nan), floor)
        size = f" by {100 * share:.2g}%" if share < 0.995 else ""
        expect(share <= tolerance, message.replace("{}", f"{name} changes{size}"))


def expect_slopes(
    names: list[str], given: Array, total: Callable[[Array], float], x: Array, remedy: str
) -> None:
    """Compare a gradient with differences of ``total``. At a kink either side's will do."""
    centre = total(x)
    for name, derivative, move in zip(names, given, np.diag(np.maximum(abs(x), 0.01)), strict=True):
        for step in (1e-5, 1e-7):
            width = step * move.sum()
            up = (total(x + step * move) - centre) / width
            down = (centre - total(x - step * move)) / width
            near = [s for s in ((up + down) / 2, up, down) if np.isfinite(s)]
            if not near or any(abs(derivative - s) <= 1e-3 * (abs(s) + 1) for s in near):
                break
        else:
            raise Failure(
                f"The derivative for {name} is given as {derivative:.6g}, but finite differences "
                f"give {near[0]:.6g}. {remedy}"
            )


@contextmanager
def blame(message: str) -> Iterator[None]:
    """Turn a crash into a failure that begins with the message."""
    try:
        yield
    except NotApplicable:
        raise
    except Exception as error:
        raise Failure(message) from error
