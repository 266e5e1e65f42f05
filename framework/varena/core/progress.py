"""How long work tells its caller where it stands."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, amount: float = 1, /) -> None: ...


class Progress:
    """Shows nothing. The command line passes a subclass that draws on stderr."""

    def say(self, message: str) -> None:
        """Show a line on what was read or picked."""

    def announce(self, message: str) -> None:
        """Say that stored results are reused. Unlike ``say``, it is shown in Python too."""
        self.say(message)

    def warn(self, message: str) -> None:
        """Warn of something that may make the results wrong."""

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Show a short table on how the input was read."""

    @contextmanager
    def stage(self, title: str, total: float) -> Iterator[Advance]:
        """Open a piece of work of known size. Call what is yielded as its parts end."""
        yield lambda amount=1: None


SILENT = Progress()


class Aside(Progress):
    """Reports a side step: its bar under its own title, its warnings and its reuse of tasks."""

    def __init__(self, progress: Progress, title: str) -> None:
        self.progress, self.title = progress, title

    def announce(self, message: str) -> None:
        self.progress.announce(message)

    def warn(self, message: str) -> None:
        self.progress.warn(message)

    def stage(self, title: str, total: float) -> AbstractContextManager[Advance]:  # type: ignore[override]
        return self.progress.stage(self.title, total)
