"""What a run gives back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from varena.runs.run import Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    """The tables of a finished run, as its folder holds them.

    The methods take the options of ``varena report``, such as ``levels=0.01`` or ``top=5``.
    """

    @property
    def verdict(self) -> str:
        """The conclusion in plain words: what to use, whether it passed, and what is ruled out."""
        from varena.report import notebook

        return notebook.verdict(self)

    def show(self, **options: Any) -> None:
        """Print the leaderboards and the verdict, or the ``tables`` named."""
        from varena.report import terminal

        terminal.show(self, **options)

    def table(self, name: str, **options: Any) -> pd.DataFrame:
        """A table of the report, such as ``grid`` or ``capital``, for all chosen boards."""
        from varena.report import notebook

        return notebook.table(self, name, **options)

    def plot(self, name: str = "var", **options: Any) -> "Figure":
        """A figure of the report, such as ``exceptions``, for the first chosen board."""
        from varena.report import notebook

        return notebook.plot(self, name, **options)

    def export(self, path: str | os.PathLike[str], **options: Any) -> list[Path]:
        """Write a .tex, .md, .xlsx, .json, .html, .pdf or .png file; returns the paths written."""
        from varena.report import export

        return export.export(self, path, **options)

    def __repr__(self) -> str:
        board = self.leaderboard
        counts = {
            "entrants": len(board[["model", "dist"]].drop_duplicates()),
            "days": self.forecasts["date"].nunique(),
            "boards": len(board[["portfolio", "side", "level", "loss"]].drop_duplicates()),
            "folder": self.folder and str(self.folder),
        }
        return f"<varena.Result {', '.join(f'{key}={n!r}' for key, n in counts.items())}>"

    def _repr_html_(self) -> str:
        from varena.report import notebook

        return notebook.display(self)
