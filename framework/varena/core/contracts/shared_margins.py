"""Lets models that are refitted day by day together, such as CCC and DCC, share their margins."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from varena.core.contracts.window import Window


class _Fitted(NamedTuple):
    arguments: Any
    window: Window
    margins: Any
    seconds: float


class SharedMargins:
    """The margins that have been fitted on one day."""

    def __init__(self) -> None:
        self._fitted: list[_Fitted] = []
        self.seconds_saved = 0.0

    def clear(self) -> None:
        self._fitted.clear()

    def add(self, arguments: Any, window: Window, margins: Any, seconds: float) -> None:
        """Remember margins, which must depend on these arguments and this window alone."""
        self._fitted.append(_Fitted(arguments, window, margins, seconds))

    def find(self, arguments: Any, window: Window) -> Any:
        for known in self._fitted:
            if known.arguments == arguments and _are_equal(known.window, window):
                self.seconds_saved += known.seconds
                return known.margins
        return None


def _are_equal(first: Window, second: Window) -> bool:
    """Compare two windows. One with regressors equals no other, as reading them is recorded."""

    def content(window: Window) -> list[Any]:
        arrays = window.returns, window.levels, window.dates
        return [window.assets, *(x if x is None else (x.shape, x.tobytes()) for x in arrays)]

    return not (first.regressors or second.regressors) and content(first) == content(second)


shared_margins: ContextVar[SharedMargins | None] = ContextVar("shared margins", default=None)


@contextmanager
def sharing_margins() -> Iterator[SharedMargins]:
    token = shared_margins.set(shared := SharedMargins())
    try:
        yield shared
    finally:
        shared_margins.reset(token)
