"""How long work tells its caller where it stands."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol


class Advance(Protocol):
    def __call__(self, amount: float = 1, /) -> None: ...


class Progress:
    """Shows nothing. The command line passes a subclass that draws on stderr."""

    def say(self, message: str) -> None:
        """A line on what was read or picked."""

    def warn(self, message: str) -> None:
        """Something that may make the results wrong."""

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Show a short table on how the input was read."""

    @contextmanager
    def stage(self, title: str, total: float) -> Iterator[Advance]:
        """A piece of work of known size; call what is yielded as parts of it end."""
        yield lambda amount=1: None


SILENT = Progress()


class Aside(Progress):
    """Shows the bar under its own title, and passes on warnings alone."""

    def __init__(self, progress: Progress, title: str) -> None:
        self.progress, self.title = progress, title

    def warn(self, message: str) -> None:
        self.progress.warn(message)

    def stage(self, title: str, total: float) -> AbstractContextManager[Advance]:  # type: ignore[override]
        return self.progress.stage(self.title, total)
