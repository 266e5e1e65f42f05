"""Forecasts in; backtests, leaderboards and comparisons out. ``tables.py`` explains each column."""

from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import lru_cache
from operator import itemgetter
from typing import Any

import pandas as pd

from varena.core.contracts.backtest import Backtest, Draws
from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Plugin
from varena.core.days import format_day
from varena.core.errors import InputError
from varena.core.execution.dispatch import map_in_order
from varena.core.progress import SILENT, Progress
from varena.core.registry import Registry, outside_parts
from varena.core.runtime.cores import one_thread, worker_count
from varena.core.scoring import accuracy, tables
from varena.core.scoring.boards import Board, Boards, Entrant, is_defined_at, span_of
from varena.core.scoring.desks import Assessments, assess, desk_rows, has_desk_rules
from varena.core.scoring.guard import NoResult, named
from varena.core.scoring.judges import ScoringPlugins, find_entrant
from varena.core.scoring.leaderboard import Standings
from varena.core.scoring.measuring import Measured, measure, ranked_days
from varena.core.scoring.periods import Span, during, spans
from varena.core.scoring.portfolios import Ranked, pooled_rows
from varena.core.scoring.recommended import backtested, measured, recommended_boards
from varena.core.scoring.roles import Declaration
from varena.core.scoring.tables import Scores as Scores
from varena.core.scoring.truth import with_true_errors
from varena.core.settings.scoring import ScoringSettings

MOST_JOBS = 16
"""Each process makes its own random draws, which may take 256 MB."""


@dataclass
class _ScoreRows:
    backtests: list[dict[str, Any]] = field(default_factory=list)
    leaderboard: list[dict[str, Any]] = field(default_factory=list)
    comparisons: list[dict[str, Any]] = field(default_factory=list)
    losses: list[dict[str, Any]] = field(default_factory=list)
    recommendation: list[dict[str, Any]] = field(default_factory=list)
    desks: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    ranked: dict[tuple[str, str], list[Ranked]] = field(default_factory=dict)
    """By the loss's spec and its name with the part."""

    def extend(self, other: "_ScoreRows") -> None:
        for name, rows in vars(other).items():
            if name != "ranked":
                getattr(self, name).extend(rows)
        for key, boards in other.ranked.items():
            self.ranked.setdefault(key, []).extend(boards)

    def report_crashes(self, results: Iterable[tuple[str, object]]) -> None:
        for spec, result in results:
            if isinstance(result, NoResult) and result.crashed:
                self.warnings.append(f"Plugin '{spec}' raised an error ({result.reason}).")


class _DrawsByLength:
    """The random draws for the most recent lengths of board. A worker process makes its own."""

    def __init__(self, settings: ScoringSettings, most: int) -> None:
        self.settings, self.most = settings, most
        self.of = lru_cache(most)(lambda days: Draws(settings.seed, settings.draws))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.settings, self.most)


class Scorer:
    """Scores forecasts as the settings say. Building it checks every name and option.

    With ``insist`` it refuses forecasts to which none of the losses applies. With ``pools`` it
    compares the entrants across the portfolios, if there are several. If the boards take
    long, up to ``jobs`` worker processes score them; None stands for one a core.
    """

    def __init__(
        self,
        settings: ScoringSettings,
        registry: Registry,
        insist: bool = False,
        pools: bool = True,
        jobs: int | None = 1,
    ) -> None:
        self.settings, self.registry, self.insist, self.pools = settings, registry, insist, pools
        self.judges = judges = ScoringPlugins.of(settings, registry)
        readers: list[Backtest | LossFunction] = [*judges.tests.values(), *judges.losses.values()]
        self.needs_covariance = any("covariance" in plugin.needs for plugin in readers)
        self.needs_covariance |= any("covariance" in test.wants for test in judges.tests.values())
        self._has_default_losses = settings.losses == ScoringSettings.model_fields["losses"].default
        self.with_desks = any(map(has_desk_rules, judges.tests.values()))
        self.plugins: list[Plugin] = [*readers, *judges.comparisons.values()]
        # Calls under a time limit are guarded one by one, from this process.
        is_guarded = registry.time_limit or outside_parts(self.plugins)
        self.jobs = 1 if is_guarded else min(worker_count(jobs), MOST_JOBS)

    def check_entrants(self, entrants: Iterable[tuple[str, str]]) -> None:
        """Refuse a benchmark that is none of these (model, dist). Call it before any fitting."""
        if self.judges.benchmark:
            find_entrant(self.judges.benchmark, entrants)

    def score(
        self,
        forecasts: pd.DataFrame,
        covariances: pd.DataFrame | None = None,
        progress: Progress = SILENT,
        recommended: pd.DataFrame | None = None,
    ) -> Scores:
        """Score the table of ``forecast_table.py``, and any ``recommended`` forecasts beside it.

        Warnings are returned, not shown.
        """
        boards = Boards(forecasts, covariances if self.needs_covariance else None, self.with_desks)
        horizon = int(boards.horizons[0]) if len(boards) else 1
        periods = spans(self.settings.periods, boards.dates) if self.settings.periods else {}
        output, by_period = _ScoreRows(), {name: _ScoreRows() for name in periods}

        advised = recommended_boards(recommended, horizon, self.with_desks)
        advice = {tuple(board.key.values()): board for board in advised}
        # Boards of one length share their draws, which are large.
        draws = _DrawsByLength(self.settings, most=2 + len(periods))
        shared = boards, advice, periods, draws
        with progress.stage("Scoring", len(boards)) as advance:
            for found in map_in_order(self._score_board, shared, list(boards.rows), self.jobs):
                for whole, part in zip([output, *by_period.values()], found, strict=True):
                    whole.extend(part)
                advance()
        if self.insist and not output.leaderboard:
            reasons = " ".join(dict.fromkeys(output.warnings))
            raise InputError(f"{reasons} Give a loss that applies, such as --losses tick.")
        return Scores(
            tables.from_rows(output.backtests, tables.BACKTESTS),
            with_true_errors(tables.from_rows(output.leaderboard, tables.LEADERBOARD), forecasts),
            tables.from_blocks(output.comparisons, tables.COMPARISONS),
            tables.daily_losses(output.losses),
            list(dict.fromkeys(output.warnings)),
            self._declarations(forecasts["level"].unique()),
            output.recommendation,
            self._optional(output, by_period, periods),
        )

    def _score_board(
        self,
        boards: Boards,
        advice: dict[tuple[Any, ...], Board],
        periods: dict[str, Span],
        draws: _DrawsByLength,
        key: tuple[Any, ...],
    ) -> list[_ScoreRows]:
        """Score one board on all its days, and then in each period."""
        board, found = boards.board(key), [_ScoreRows() for _ in range(1 + len(periods))]
        standings = self._backtest(board, draws.of(len(board.dates)), found[0])
        own = advice.get(key)
        own = own if own is not None and own.dates.equals(board.dates) else None
        self._rank_by_each_loss(standings, own, found[0])
        for span, output in zip(periods.values(), found[1:], strict=True):
            if part := during(board, span):
                standings = self._backtest(part, draws.of(len(part.dates)), output)
                self._rank_by_each_loss(standings, own and during(own, span), output)
        return found

    def __getstate__(self) -> dict[str, Any]:
        """A worker needs the judges, and not the registry that they came from."""
        return vars(self) | {"registry": None}

    def _declarations(self, levels: Iterable[float]) -> list[Declaration]:
        specs = {id(test): spec for spec, test in self.judges.comparisons.items()}
        return [
            Declaration.of(plugin, levels, specs.get(id(plugin), ""), self.settings.significance)
            for plugin in self.plugins
        ]

    def _optional(
        self, whole: _ScoreRows, by_period: dict[str, _ScoreRows], periods: dict[str, Span]
    ) -> dict[str, pd.DataFrame]:
        def pool(case: tuple[str, tuple[str, str], list[Ranked]]) -> list[dict[str, Any]]:
            period, (spec, name), boards = case
            rows = pooled_rows(name, self.judges.losses[spec], boards, self.judges, self.settings)
            return [{"period": period, "note": ""} | row for row in rows]

        cases = [
            (period, loss, boards)
            for period, output in {"": whole, **by_period}.items()
            for loss, boards in output.ranked.items()
            if len({board.portfolio for board in boards}) > 1
        ]
        with one_thread() if cases else nullcontext():
            pooled = [row for case in cases for row in pool(case)]
        # Every board of a desk has reported the same rows.
        keys = itemgetter("desk", "side", "model", "dist", "test", "requirement")
        desks = {keys(row): row for row in whole.desks}
        ranked, tested = [], []
        for name, output in by_period.items():
            key = dict(zip(tables.PERIOD, [name, *map(format_day, periods[name])], strict=True))
            ranked += [key | row for row in output.leaderboard]
            tested += [key | row for row in output.backtests]
        found: dict[str, tuple[list[dict[str, Any]], dict[str, Any]]] = {
            "desks": (list(desks.values()), tables.DESKS),
            "pooled": (pooled, tables.POOLED),
            "periods": (ranked, tables.PERIOD | tables.LEADERBOARD),
            "period_backtests": (tested, tables.PERIOD | tables.BACKTESTS),
        }
        return {name: tables.from_rows(*table) for name, table in found.items() if table[0]}

    def _rank_by_each_loss(
        self, standings: Standings, advised: Board | None, output: _ScoreRows
    ) -> None:
        if advised is not None:
            assessments = self._assess(advised, advised.entrants[0], output)
            record = backtested(advised, assessments, self.judges, self.settings, standings.draws)
            output.recommendation.append(record)
        for spec in self.judges.losses:
            ranked, losses = self._rank(spec, standings, advised)
            output.extend(ranked)
            if losses:
                output.recommendation[-1]["losses"] |= losses

    def _backtest(self, board: Board, draws: Draws, output: _ScoreRows) -> Standings:
        gates = {}
        for entrant in board.entrants:
            outcomes = accuracy.backtest(entrant, self.judges, draws)
            key = board.key | {"model": entrant.model, "dist": entrant.dist}
            key |= span_of(board.dates[entrant.present])
            output.backtests += [key | row for row in accuracy.backtest_rows(outcomes)]
            output.report_crashes(outcomes.items())
            assessments = self._assess(board, entrant, output)
            gates[entrant] = accuracy.judge(outcomes, self.judges, self.settings, assessments)
            if not entrant.present.any():
                cause = f" ({entrant.cause.rstrip('.')})" if entrant.cause else ""
                output.warnings.append(f"{entrant.label} gave no forecast{cause}.")
        days = ranked_days(board, self.settings.common_days)
        benchmark = self._benchmark(board, output)
        return Standings(board, days, gates, benchmark, self.judges, self.settings, draws)

    def _assess(self, board: Board, entrant: Entrant, output: _ScoreRows) -> Assessments:
        """Apply the rules for desks, if any test has some, and record the desk's verdict."""
        assessments = assess(entrant.desk, self.judges.tests)
        output.report_crashes(assessments.items())
        if entrant.desk:
            key = {"desk": board.desk, "side": entrant.side}
            key |= {"model": entrant.model, "dist": entrant.dist}
            output.desks += [key | row for row in desk_rows(entrant.desk, assessments)]
        return assessments

    def _benchmark(self, board: Board, output: _ScoreRows) -> Entrant | None:
        entrants = {(entrant.model, entrant.dist): entrant for entrant in board.entrants}
        try:
            text = self.judges.benchmark
            return entrants[find_entrant(text, entrants)] if text else None
        except InputError as error:
            output.warnings.append(str(error))
            return None

    def _rank(
        self, spec: str, standings: Standings, recommended: Board | None
    ) -> tuple[_ScoreRows, dict[str, float]]:
        """The rows for one loss, and the recommendation's mean of each of its parts."""
        board, loss = standings.board, self.judges.losses[spec]
        output, means = _ScoreRows(), dict[str, float]()
        if self._has_default_losses and not is_defined_at(loss, board.key["level"]):
            return output, means  # Nobody asked for this loss at this level.
        advised = measured(recommended, loss, standings.days) if recommended else {}
        for part, found in measure(loss, board, standings.days).items():
            name = named(spec, part)
            output.report_crashes((spec, result) for result in found.values())
            results = [result for entrant, result in found.items() if entrant.present.any()]
            if results and all(isinstance(result, NoResult) for result in results):
                level = f"{100 * board.key['level']:g}%"
                output.warnings.append(f"There is no {name} leaderboard at {level} ({results[0]}).")
                continue
            key = board.key | {"loss": name}
            rows, compared = standings.rank(loss, found, advised.get(part))
            if part in advised:
                means[name] = advised[part].summary
            if self.pools:
                kept = Ranked.of(board, standings.days, found, rows, advised.get(part))
                output.ranked.setdefault((spec, name), []).append(kept)
            output.leaderboard += [key | row for row in rows]
            output.comparisons += [key | standings.span | block for block in compared.blocks]
            output.report_crashes(compared.absent.items())
            output.losses += [
                key
                | {"model": entrant.model, "dist": entrant.dist}
                | {"date": board.dates[entrant.present], "value": result.daily[entrant.present]}
                for entrant, result in found.items()
                if isinstance(result, Measured)
            ]
        return output, means
