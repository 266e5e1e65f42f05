"""Progress on stderr: bars with the time left in a terminal, and only the messages in a pipe."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from rich import progress as bars

from varena.core.progress import Advance, Progress
from varena.report.console import console
from varena.report.formats.text import print_rows
from varena.report.messages import print_message


class TerminalProgress(Progress):
    """A bar for each open stage. Stages may nest; each bar vanishes when its stage ends."""

    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bars = bars.Progress(
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            bars.TaskProgressColumn("{task.percentage:>3.0f}%", markup=False),
            bars.TimeRemainingColumn(compact=True),
            bars.TextColumn("left", markup=False),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,  # Results printed during a stage must stay on stdout.
        )

    def say(self, message: str) -> None:
        print_message(message, "dim", self._console)

    def warn(self, message: str) -> None:
        print_message(f"Warning: {message}", "yellow", self._console)

    def table(self, title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        print_rows(self._console, title, header, rows)

    @contextmanager
    def stage(self, title: str, total: float) -> Iterator[Advance]:
        if not self._console.is_interactive:
            yield lambda amount=1: None
            return
        task = self._bars.add_task(title, total=total)
        self._bars.start()
        try:
            yield lambda amount=1: self._bars.advance(task, amount)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self._bars.stop()
