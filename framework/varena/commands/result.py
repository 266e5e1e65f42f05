"""What a run gives back."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from varena.commands.keyword_types import ExportOptions, PlotOptions, ShowOptions, TableOptions
from varena.core.settings.keywords import takes
from varena.io.runs.run import Run
from varena.report.options import ReportOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(Run):
    """The tables of a finished run, as its folder holds them. ``run`` and ``load`` give one.

    A *position* is a portfolio, side and level. A *board* ranks its *entrants*, each a model with
    a distribution, by one loss.

    Attributes
    ----------
    forecasts : DataFrame
        A row for each day, position and entrant: the return, ``var``, ``es``, ``status`` and more.
    backtests : DataFrame
        A row for each position, entrant and test.
    leaderboard : DataFrame
        A row for each position, loss and entrant, with its ``rank``.
    comparisons : DataFrame
        The p-values of the tests that rank, for each entrant or pair.
    info : dict
        What ``run.json`` holds: every setting under ``study``, the versions, and ``warnings``.
    parameters : DataFrame
        The estimates of each refit.
    covariances : DataFrame
        Each day's forecast covariances; empty unless a loss or ``covariances=True`` asked for them.
    losses : DataFrame
        The loss of each day: ``date, portfolio, side, level, loss, model, dist, value``.
    folder : Path or None
        None if nothing was written.
    recommended : DataFrame
        The forecast to use on each test day: ``date, portfolio, side, level, return, var, es``.
    """

    @property
    def verdict(self) -> str:
        """The conclusion in plain words: what to use, whether it passed, and what is ruled out."""
        from varena.report import notebook

        return notebook.verdict(self)

    @takes(ReportOptions, without=["figures"])
    def show(self, **options: Unpack[ShowOptions]) -> None:
        """Print the leaderboards and the verdict, or the ``tables`` named.

        Parameters
        ----------
        **options
            The flags of ``varena report``, such as ``levels=0.01`` or ``top=5``.
        """
        from varena.report import terminal

        terminal.show(self, **options)

    @takes(ReportOptions, without=["tables", "figures"])
    def table(self, name: str, **options: Unpack[TableOptions]) -> pd.DataFrame:
        """A table of the report, for all chosen boards.

        Parameters
        ----------
        name : str
            One that ``show`` takes among its ``tables``, such as ``grid`` or ``capital``.
        **options
            The flags of ``varena report``, such as ``levels=0.01`` or ``top=5``.
        """
        from varena.report import notebook

        return notebook.table(self, name, **options)

    @takes(ReportOptions, without=["tables", "figures", "column"])
    def plot(self, name: str = "var", **options: Unpack[PlotOptions]) -> "Figure":
        """A matplotlib figure of the report, for the first chosen board.

        Parameters
        ----------
        name : str
            One that ``export`` takes among its ``figures``, such as ``exceptions``.
        **options
            The flags of ``varena report``, such as ``levels=0.01`` or ``top=5``.
        """
        from varena.report import notebook

        return notebook.plot(self, name, **options)

    @takes(ReportOptions)
    def export(self, path: str | os.PathLike[str], **options: Unpack[ExportOptions]) -> list[Path]:
        """Write tables, figures or the whole report to a file.

        Parameters
        ----------
        path : path
            Its ending gives the format: .tex, .md, .xlsx, .json, .html, .pdf or .png.
        **options
            The flags of ``varena report``, such as ``levels=0.01`` or ``top=5``.

        Returns
        -------
        list of Path
            The files written: several only for several figures as PNG.
        """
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
