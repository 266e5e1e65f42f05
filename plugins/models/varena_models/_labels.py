"""The names by which parameters and messages refer to a window's columns."""

from varena import Window


def labels_of(window: Window) -> tuple[str, ...]:
    """The assets' names, or their numbers from 1 if the window has none."""
    columns = window.returns.size // len(window.returns)
    return window.assets or tuple(str(i + 1) for i in range(columns))
