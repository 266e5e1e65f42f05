"""Draws Murphy diagrams: the mean scores above, and below them a row for each rival."""

from collections.abc import Callable
from textwrap import fill
from typing import Any

from matplotlib.figure import Figure

from varena.core.prose import percent
from varena.core.scoring.pivot import EntrantName
from varena.report import murphy
from varena.report.palette import COLOURS
from varena.report.view import BoardKey, View

RIVALS = 4
POINTS = 500
_DASHES = ("--", ":", "-.", (0, (6, 2)))


def paint(
    figure: Figure, view: View, board: BoardKey, name: Callable[[EntrantName], str]
) -> list[EntrantName]:
    """Fill the figure, and return the entrants that it shows."""
    diagrams = murphy.diagrams(view, board, RIVALS, POINTS)
    reference, *rivals = diagrams[0].means
    figure.set_figheight(3.6 + 1.35 * len(rivals))
    grid = figure.subplots(
        1 + len(rivals),
        len(diagrams),
        sharex="col",
        squeeze=False,
        height_ratios=[1.8] + [1] * len(rivals),
    )
    styles: dict[EntrantName, dict[str, Any]] = {reference: {"color": "black"}}
    for rival, colour, dashes in zip(rivals, COLOURS, _DASHES, strict=False):
        styles[rival] = {"color": colour, "linestyle": dashes}
    role = "benchmark" if reference == view.benchmark else "leader"
    for diagram, (top, *below) in zip(diagrams, grid.T, strict=True):
        for entrant, means in diagram.means.items():
            label = name(entrant) + (f" ({role})" if entrant == reference else "")
            top.plot(diagram.thresholds, means, label=label, gid="named", **styles[entrant])
        top.set_ylabel(f"Mean score of {diagram.measure}")
        for rival, axes in zip(rivals, below, strict=True):
            axes.set_title(fill(f"{name(rival)} less the {role}", 100 // len(diagrams)), size=8)
            _difference(axes, diagram, rival, styles[rival]["color"])
        _threshold_axis([top, *below][-1], diagram, view.money.is_pnl(board.position))
    if differences := list(diagrams[0].differences.values()):
        band = f"Shaded: a pointwise {percent(1 - view.significance)} band."
        band = band if any(one.margin is not None for one in differences) else "There is no band."
        figure.supylabel(f"Below 0, the rival is better. {band}", size=8)
    return [reference, *rivals]


def _difference(axes: Any, diagram: murphy.Diagram, rival: EntrantName, colour: str) -> None:
    if rival not in diagram.differences:
        axes.text(0.5, 0.5, f"It has no {diagram.measure}.", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    mean, margin = diagram.differences[rival]
    axes.axhline(0, color="black", linewidth=0.6)
    axes.plot(diagram.thresholds, mean, color=colour)
    if margin is not None:
        band = mean - margin, mean + margin
        axes.fill_between(diagram.thresholds, *band, color=colour, alpha=0.2, linewidth=0)


def _threshold_axis(axes: Any, diagram: murphy.Diagram, in_money: bool) -> None:
    label = f"{diagram.measure} threshold{' in money' if in_money else ''}"
    if diagram.linear_up_to:
        axes.set_xscale("asinh", linear_width=diagram.linear_up_to)
        ticks = diagram.ticks()
        axes.set_xticks(list(ticks), list(ticks.values()))
        axes.minorticks_off()
        label += " (logarithmic away from 0)"
    else:
        axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel=label, xlim=diagram.thresholds[[0, -1]])
