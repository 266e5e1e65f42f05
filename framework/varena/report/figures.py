"""The report's charts as matplotlib figures, for papers, slides and notebooks."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from io import BytesIO
from typing import Any

import matplotlib
import numpy as np
from matplotlib import dates, font_manager
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from varena.core.errors import InputError, NotApplicable
from varena.core.forecast_table import entrant_label
from varena.core.prose import counted
from varena.core.scoring.roles import STABILITY, base_name
from varena.report import daily as series
from varena.report import in_sample, murphy_figure
from varena.report.console import plain
from varena.report.options import FIGURES, PAIRWISE_TABLES
from varena.report.palette import BLUE, COLOURS, GREY, PALE, RED, ZONE_FILLS
from varena.report.sheet import COLUMN_WINS, ROW_WINS
from varena.report.tables.catalogue import remedy, why_absent
from varena.report.tables.simulation import experiments
from varena.report.tables.tests import matrices
from varena.report.view import BoardKey, View

_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "text.parse_math": False,  # Names such as $a$ are not formulas.
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "legend.frameon": False,
}
_DASHES = ("-", "--", ":", "-.", (0, (4, 1)), (0, (8, 3)))
_TRUTH = "true-var"
_WIDTH = 8


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show it although pyplot does not know of it."""
        self.savefig(file := BytesIO(), format="png", dpi=110)
        return file.getvalue()


def _is_matrix(kind: str) -> bool:
    return kind in PAIRWISE_TABLES or kind not in FIGURES


def _by_loss(kind: str) -> bool:
    return kind == "loss" or _is_matrix(kind)


def planned(view: View, kinds: Sequence[str]) -> list[tuple[str, BoardKey]]:
    """Each kind of figure, for each chosen leaderboard on which it can differ."""
    if view.options.periods:
        raise InputError("Figures show all the test days. Leave out --periods.")
    for kind in kinds:
        if kind not in (known := [*FIGURES, *view.pairwise]):
            raise InputError(f"There is no figure named '{kind}'. {remedy(view, kind, known)}")
    if list(kinds) == [_TRUTH] and not view.simulated:
        raise InputError(f"There is no {_TRUTH} figure: {why_absent(view, _TRUTH)}")
    across = [(_TRUTH, found.boards[0]) for found in experiments(view) if _TRUTH in kinds]
    return across + [
        (kind, board)
        for boards in view.daily_positions.values()
        for kind in kinds
        if kind != _TRUTH
        for board in (boards if _by_loss(kind) else boards[:1])
    ]


def drawn(
    view: View, plan: Sequence[tuple[str, BoardKey]], needed: bool
) -> Iterator[tuple[str, Figure]]:
    """The figures that the run has data for. If ``needed``, each kind must give at least one."""
    made, reasons = set(), {}
    for kind, board in plan:
        try:
            with matplotlib.rc_context(_STYLE):
                across = kind == _TRUTH
                figure = _errors(view, board) if across else _Painter(view, board).paint(kind)
        except NotApplicable as reason:
            reasons[kind] = str(reason)
            continue
        made.add(kind)
        yield kind, figure
    for kind, why in reasons.items():
        if needed and kind not in made:
            raise InputError(f"There is no {kind} figure: {why}")
    if not made:
        raise InputError("There is nothing to draw: no chosen leaderboard has any forecasts.")


def _text(text: str) -> str:
    """What the font cannot draw is spelt out, so that two names never look the same."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return "".join(c if font.get_char_index(ord(c)) else ascii(c)[1:-1] for c in plain(text))


def _errors(view: View, board: BoardKey) -> Figure:
    """A box for each entrant, over the replications of the board's side and level."""
    found = next(found for found in experiments(view) if board in found.boards)
    entrants = found.chosen
    if not entrants:
        raise NotApplicable("no chosen entrant has a forecast.")
    figure = _Figure(figsize=(max(_WIDTH, 0.3 * len(entrants)), 4.2), layout="constrained")
    axes = figure.subplots()
    axes.boxplot([found.errors(entrant) for entrant in entrants])
    axes.set_xticklabels([_text(entrant_label(*e)) for e in entrants], rotation=30, ha="right")
    figure.suptitle(f"{FIGURES[_TRUTH]}\n{found.title}", fontsize=10)
    return figure


class _Painter:
    """Draws one board. A figure of one entrant shows the best that the filters leave."""

    def __init__(self, view: View, board: BoardKey) -> None:
        self.view, self.board = view, board
        self.entrants = [row["entrant"] for row in view.rows(board)]
        self.names = [_text(entrant_label(*entrant)) for entrant in self.entrants]
        self.daily = view.daily(board.position, self.entrants)
        self.dates = self.daily.dates
        self.figure = _Figure(figsize=(_WIDTH, 3.6), layout="constrained")

    @cached_property
    def axes(self) -> Any:
        return self.figure.subplots()

    def paint(self, kind: str) -> Figure:
        if _is_matrix(kind):
            declared = self.view.roles.of("comparison", kind)
            (self._stability if declared.role == STABILITY else self._matrix)(kind)
            p_kind = self.view.comparison_p_kinds.get((self.board, kind), "textbook")
            title = _text(f"{declared.title} test, {p_kind} p-values")
        else:
            getattr(self, f"_{kind}")()
            title = self._title(kind)
        where = self.board if _by_loss(kind) else self.board.position
        who = f" of {self.names[0]}" if kind in ("pit", "parameters") else ""
        days = self.view.days(where)
        heading = f"{title}{who}, {days.first} to {days.last}" if days else f"{title}{who}"
        self.figure.suptitle(f"{heading}\n{_text(self.view.title(where))}", fontsize=10)
        for axes in self.figure.axes:
            if isinstance(locator := axes.xaxis.get_major_locator(), dates.AutoDateLocator):
                axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        lines = [*self.figure.axes[0].lines] if kind != "pit" else []
        if named := [line for line in lines if line.get_gid()]:
            labels = [str(line.get_label()) for line in named]
            self.figure.legend(named, labels, loc="outside lower center", ncols=3)
        if seen := in_sample.caution(self.view, self.entrants):
            note = _text(f"Possibly in sample: {seen}")
            self.figure.axes[0].set_title(note, fontsize=8, loc="left", wrap=True)
        return self.figure

    def _title(self, kind: str) -> str:
        """A figure of zones or of capital names the rules that it follows."""
        roles = self.view.roles
        if kind == "zone" and (rules := roles.zone_rules(self.board.level)):
            return _text(f"{FIGURES[kind]}, with the zones of {rules}")
        if kind == "capital":
            losses = (board.loss for board in self.view.positions[self.board.position])
            declared = roles.of("loss", next(filter(roles.is_capital, losses)))
            return _text(f"{FIGURES[kind]} ({declared.title})")
        return FIGURES[kind]

    def _line(self, x: Any, y: Any, name: str, **style: Any) -> None:
        self.axes.plot(x, y, label=name, gid="named", **style)

    def _leaders(self, x: Any, columns: Sequence[tuple[str, Any]], why: str) -> None:
        """The first few that have values, each in its own colour and dashes."""
        if not (columns := [(name, y) for name, y in columns if np.isfinite(y).any()]):
            raise NotApplicable(why)
        for (name, y), colour, dashes in zip(columns[:5], COLOURS, _DASHES, strict=False):
            self._line(x, y, name, color=colour, linestyle=dashes)

    def _var(self) -> None:
        """Of the leader; or of the first few, if the reader chose the entrants."""
        returns, var, es = (self.daily[name][:, 0] for name in ("return", "var", "es"))
        hits, options = self.daily.hits[:, 0], self.view.options
        self.axes.vlines(self.dates, 0, returns, color=GREY, linewidth=0.6)
        is_pnl = self.view.money.is_pnl(self.board.position)
        self.axes.set_ylabel(
            f"P&L in {self.view.money.currency(self.board.portfolio)}" if is_pnl else "Return"
        )
        if len(self.names) > 1 and (options.models or options.dists or options.top):
            counts = (counted(count, "exception") for count in self.daily.hits.sum(axis=0))
            labels = [f"{name}: {count}" for name, count in zip(self.names, counts, strict=True)]
            lines = list(zip(labels, self.daily["var"].T, strict=True))
            return self._leaders(self.dates, lines, "the entrants have no forecasts.")
        self._line(self.dates, var, f"VaR of {self.names[0]}", color=BLUE)
        if np.isfinite(es).any():
            self._line(self.dates, es, "Expected shortfall", color="black", ls=":", lw=0.7)
        marks = {"color": RED, "marker": "v", "linestyle": "none", "markersize": 5}
        self._line(self.dates[hits], returns[hits], f"Exceptions: {hits.sum()}", **marks)

    def _exceptions(self) -> None:
        self.figure.set_figheight(1.2 + 0.17 * len(self.names))
        days, rows = np.nonzero(self.daily.hits)
        self.axes.plot(self.dates[[0, -1]], [0, 0], linestyle="none")  # Spans the whole period.
        self.axes.vlines(self.dates[days], rows - 0.36, rows + 0.36, color=RED, linewidth=1)
        if (gaps := np.isnan(self.daily["var"])).any():
            days, rows = np.nonzero(gaps)
            self._line(self.dates[days], rows, "No forecast", color=GREY, ls="", marker="s", ms=2)
        counts = self.daily.hits.sum(axis=0)
        labels = [f"{name}  ({count})" for name, count in zip(self.names, counts, strict=True)]
        self.axes.set_yticks(range(len(labels)), labels)
        self.axes.set_ylim(len(labels) - 0.5, -0.5)

    def _zone(self) -> None:
        recent = self.daily.recent
        self._leaders(
            self.dates,
            list(zip(self.names, recent.T, strict=True))[:3],
            "it needs one-day forecasts.",
        )
        zones = self.view.roles.zones(self.board.level)
        top = max(max(zones.values(), default=0) + 2, np.nanmax(recent[:, :3]) + 1)
        for (name, *edges), fill in zip(series.zone_ranges(zones), ZONE_FILLS, strict=False):
            low, high = (min(edge - 0.5, top) for edge in edges)
            self.axes.axhspan(low, high, color=fill, linewidth=0)
            beside = self.axes.get_yaxis_transform()
            self.axes.text(1.01, (low + high) / 2, _text(name), transform=beside, va="center")
        self.axes.set_ylim(-0.5, top)

    def _capital(self) -> None:
        view = self.view
        boards = (b for b in view.positions[self.board.position] if view.roles.is_capital(b.loss))
        if (board := next(boards, None)) is None:
            raise NotApplicable(why_absent(self.view, "capital"))
        columns = list(zip(self.names, self.daily.loss(board.loss).T, strict=True))
        self._leaders(self.dates, columns[:3], "the entrants have no capital charge.")

    def _loss(self) -> None:
        leader = self.view.boards[self.board][0]
        bar = self.view.daily(self.board.position, [leader["entrant"]]).loss(self.board.loss)[:, 0]
        excess = series.cumulative_excess(self.daily.loss(self.board.loss), bar)
        rivals = [
            (name, line)
            for entrant, name, line in zip(self.entrants, self.names, excess.T, strict=True)
            if entrant != leader["entrant"]
        ]
        self._line(self.dates, 0 * bar, f"{_text(leader['label'])} (leader)", color="black")
        self._leaders(self.dates, rivals, "it needs the daily losses of two entrants.")
        for _, line in rivals[5:]:
            self.axes.plot(self.dates, line, color=PALE, linewidth=0.7, zorder=0)

    def _murphy(self) -> None:
        self.entrants = murphy_figure.paint(
            self.figure, self.view, self.board, lambda e: _text(entrant_label(*e))
        )

    def _matrix(self, test: str) -> None:
        if (sheet := next(matrices(self.view, self.board, test, 60), None)) is None:
            raise NotApplicable(why_absent(self.view, test))
        marks = [[cell.mark for cell in row[2:]] for row in sheet.rows]
        size = len(marks)
        self.figure.set_size_inches(max(_WIDTH, 3 + 0.17 * size), max(3.6, 1.6 + 0.17 * size))
        shades = [[{ROW_WINS: 0, COLUMN_WINS: 2}.get(mark, 1) for mark in row] for row in marks]
        colours = ListedColormap(["#8fc4e6", "white", "#f8d3b0"])
        self.axes.pcolormesh(shades, cmap=colours, vmin=0, vmax=2, edgecolors=PALE, linewidth=0.3)
        for row, texts in enumerate(sheet.texts()):
            for column, mark in enumerate(marks[row]):
                if text := mark if size > 10 else f"{texts[column + 2]} {mark}":
                    self.axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=7)
        middles = np.arange(size) + 0.5
        self.axes.set_xticks(middles, [str(n + 1) for n in range(size)], size=6 if size > 30 else 8)
        self.axes.set_yticks(
            middles, [f"{_text(row[1].value)}  {row[0].value}" for row in sheet.rows]
        )
        self.axes.invert_yaxis()
        self.axes.set_xlabel(
            f"Significantly lower loss: {ROW_WINS} the row, {COLUMN_WINS} the column"
        )

    def _stability(self, test: str) -> None:
        """Each rival's moving mean loss above the benchmark's or leader's, on the test's scale."""
        view, found = self.view, self.view.pairs.get(self.board, {})
        spec = next((s for s in found if base_name(s) == test and s in view.roles.bands), None)
        if spec is None:
            raise NotApplicable(why_absent(view, test))
        (share, critical), pairs = view.roles.bands[spec], found[spec]
        base = view.benchmark or self.entrants[0]
        compared = list(dict.fromkeys(entrant for entrant, _ in pairs))
        losses = view.daily(self.board.position, compared).loss(self.board.loss)
        days = np.isfinite(losses).all(axis=1)
        by_entrant, window = (
            dict(zip(compared, losses[days].T, strict=True)),
            round(share * days.sum()),
        )
        lines = []
        for entrant, name in zip(self.entrants, self.names, strict=True):
            if pair := pairs.get((entrant, base)):
                sums = np.convolve(by_entrant[entrant] - by_entrant[base], np.ones(window), "valid")
                label = f"{name} (p = {view.ranking_p_value(pair):.3f})"
                lines.append((label, sums * pair["statistic"] / (np.abs(sums).max() or 1)))
        ends = self.dates[days][window - 1 :]
        self._leaders(ends, lines, "it needs two entrants that were compared.")
        band = {"color": "black", "linewidth": 0.8}
        self._line(ends[[0, -1]], [critical] * 2, "Textbook critical values", **band)
        self.axes.plot(ends[[0, -1]], [-critical] * 2, **band)
        self.axes.axhline(0, color=PALE, linewidth=0.8, zorder=0)
        self.axes.set_xlabel(f"Last day of the {window:,}-day moving window")
        self.axes.set_ylabel(f"Test statistic\n(above 0, {_text(entrant_label(*base))} is better)")

    def _pit(self) -> None:
        pit = self.daily["pit"][:, 0]
        if not len(pit := pit[np.isfinite(pit)]):
            raise NotApplicable(f"{self.names[0]} has no PIT. Choose another with --models.")
        bars, dots = self.figure.subplots(1, 2)
        counts, band = series.pit_histogram(pit)
        bars.bar(
            (np.arange(len(counts)) + 0.5) / len(counts), counts, 0.9 / len(counts), color="#7fb8d8"
        )
        bars.hlines(band, 0, 1, color="black", linestyle="--", linewidth=0.8)
        bars.set(xlabel="PIT (dashes: 95% range of one bar)", ylabel="Days")
        dots.plot(*series.pit_quantiles(pit, 400), ".", color=BLUE, markersize=4)
        dots.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=0.8)
        dots.set(xlabel="Expected normal quantile", ylabel="Observed")

    def _parameters(self) -> None:
        days, paths = series.estimate_paths(self.view.estimates, self.board.portfolio)
        own = paths.get(self.entrants[0], {})
        if not (names := [name for name in own if name != series.CORRELATION][: series.MOST_PATHS]):
            raise NotApplicable(f"{self.names[0]} has no estimates. Choose another with --models.")
        columns = min(len(names), 3)
        rows = math.ceil(len(names) / columns)
        self.figure.set_figheight(0.9 + 1.5 * rows)
        for place, name in enumerate(names, 1):
            axes = self.figure.add_subplot(rows, columns, place, title=_text(name))
            axes.plot(days, own[name], color=BLUE, marker="." if len(days) == 1 else "")
            if days.dtype.kind == "M":
                axes.xaxis.set_major_locator(dates.AutoDateLocator(minticks=2, maxticks=5))

    def _correlation(self) -> None:
        days, paths = series.estimate_paths(self.view.estimates, self.board.portfolio)
        by_model: dict[str, tuple[str, Any]] = {}  # Entrants that share a fit share a line.
        for entrant, name in zip(self.entrants, self.names, strict=True):
            if series.CORRELATION in paths.get(entrant, {}):
                by_model.setdefault(entrant[0], (name, paths[entrant][series.CORRELATION]))
        self._leaders(days, list(by_model.values()), "it needs a covariance model, such as dcc.")
