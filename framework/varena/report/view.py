"""A finished run as a reader asked to see it: its tables, indexed by board and filtered."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from string import ascii_uppercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varena.core import specs
from varena.core.advice import Advice, read_advice
from varena.core.contracts.series import exceptions
from varena.core.dataset import Dataset
from varena.core.days import format_day
from varena.core.errors import InputError, suggest
from varena.core.forecast_table import BOARD, ENTRANT, RECOMMENDED, entrant_label
from varena.core.prose import listing, percent
from varena.core.registry import Registry
from varena.core.scoring.accuracy import gate_p_value
from varena.core.scoring.desks import desk_labels
from varena.core.scoring.judges import find_entrant
from varena.core.scoring.leaderboard import TIE
from varena.core.scoring.pivot import EntrantName, Pivot
from varena.core.scoring.roles import base_name
from varena.core.scoring.score import Scorer
from varena.core.settings.scoring import ScoringSettings
from varena.io.runs.data import data_of
from varena.io.runs.run import Run
from varena.report.daily import Daily
from varena.report.money import Money
from varena.report.options import ReportOptions
from varena.report.roles import Roles
from varena.report.sheet import Days

Row = dict[str, Any]

FEW_BOARDS = 4


class Position(NamedTuple):
    portfolio: str
    side: str
    level: float


class BoardKey(NamedTuple):
    portfolio: str
    side: str
    level: float
    loss: str

    @property
    def position(self) -> Position:
        return Position(*self[:3])


def records(table: pd.DataFrame) -> list[Row]:
    """Rows of plain Python values; None for a missing number or an empty text."""
    columns = []
    for name in table:
        values = table[name].to_numpy(object, copy=True)
        values[pd.isna(values)] = None
        columns.append([None if value == "" else value for value in values.tolist()])
    names = list(table.columns)
    return [dict(zip(names, values, strict=True)) for values in zip(*columns, strict=True)]


def _extended(row: Row, set_column: str) -> Row:
    """Add the entrant's names, its failure rate and the list of tests that it fails to a row."""
    return row | {
        "entrant": (row["model"], row["dist"]),
        "label": entrant_label(row["model"], row["dist"]),
        "rate": row["exceptions"] / row["days"] if row["days"] else None,
        "fails": row["fails"].split(", ") if row["fails"] else [],
        "remark": row.get("remark", row["note"]) or "",  # Earlier releases stored only the note.
        "set_p": row.get(set_column),
    }


class View:
    def __init__(self, result: Run, **options: Any) -> None:
        self.result = result
        self.options = ReportOptions.read(options)
        self.study: dict[str, Any] = result.info.get("study") or {}
        self.simulated = "true_mse" in result.leaderboard
        defaults = ScoringSettings.model_fields
        self.significance, self.gate, self.gate_p, benchmark = (
            self.study.get(name, defaults[name].default)
            for name in ("significance", "gate", "gate_p", "benchmark")
        )
        self.boards: dict[BoardKey, list[Row]] = {}
        """Every row of each chosen board, best first; see ``_extended``."""
        self.roles = Roles(result)
        self.ranking_p = self.study.get("ranking_p", "textbook")
        sets = self.roles.having("confidence-set")
        for record in records(result.leaderboard):
            row = _extended(record, sets[0].column("accurate_p") if sets else "")
            self.boards.setdefault(BoardKey(*(row[key] for key in BoardKey._fields)), []).append(
                row
            )
        self.tests: dict[Position, dict[EntrantName, dict[str, Row]]] = {}
        for board, rows in self.boards.items():
            self.tests.setdefault(board.position, {row["entrant"]: {} for row in rows})
        for row in records(result.backtests):
            tested = self.tests.setdefault(Position(*(row[key] for key in BOARD)), {})
            tested.setdefault((row["model"], row["dist"]), {})[row["test"]] = row
        self.all_entrants = list(dict.fromkeys(e for tested in self.tests.values() for e in tested))
        self._filter()
        self.money = Money(result.forecasts)
        for board, rows in self.boards.items():
            for row in rows:
                row["mean_var_money"] = self.money.mean_var(board.position, row["entrant"])
        self.benchmark = self._benchmark(benchmark)

    def _filter(self) -> None:
        options = self.options
        portfolios = _chosen("portfolio", options.portfolios, (p.portfolio for p in self.tests))
        sides = _chosen("side", options.sides, (p.side for p in self.tests))
        levels = _chosen(
            "level", list(map(percent, options.levels)), (percent(p.level) for p in self.tests)
        )
        losses = _chosen("loss", options.losses, (b.loss for b in self.boards), base_name)
        models = _chosen(
            "model", options.models, (model for model, _ in self.all_entrants), base_name
        )
        dists = _chosen("distribution", options.dists, (d for _, d in self.all_entrants), base_name)
        self.chosen = {(m, d) for m, d in self.all_entrants if m in models and d in dists}
        self.positions: dict[Position, list[BoardKey]] = {
            position: []
            for position, tested in self.tests.items()
            if position.portfolio in portfolios
            and position.side in sides
            and percent(position.level) in levels
            and not self.chosen.isdisjoint(tested)
        }
        for board in list(self.boards):
            if board.position in self.positions and board.loss in losses:
                self.positions[board.position].append(board)
            else:
                del self.boards[board]
        if options.losses:
            self.positions = {p: boards for p, boards in self.positions.items() if boards}
        if self.tests and not self.positions:
            raise InputError("No leaderboard matches all these filters. Leave one of them out.")

    def _benchmark(self, of_run: str | None) -> EntrantName | None:
        """The run's benchmark, or the reader's, whose shares then replace those on the boards."""
        if not self.options.benchmark:
            try:
                return find_entrant(of_run, self.all_entrants) if of_run else None
            except InputError:  # The run has warned of it.
                return None
        benchmark = find_entrant(self.options.benchmark, self.all_entrants)
        for board, rows in self.boards.items():
            entrants = [row["entrant"] for row in rows]
            losses = self.daily(board.position, entrants).loss(board.loss)
            bar = self.daily(board.position, [benchmark]).loss(board.loss)
            below = (losses < bar - TIE * np.abs(bar)).sum(axis=0).tolist()
            shared = np.isfinite(losses + bar).sum(axis=0).tolist()
            for row, days, total in zip(rows, below, shared, strict=True):
                row["below_benchmark"] = days / total if total else None
        return benchmark

    @cached_property
    def advice(self) -> dict[Position, Advice]:
        """The recommendation's record for each chosen position, if the run has one."""
        found = {Position(a.portfolio, a.side, a.level): a for a in read_advice(self.result.info)}
        return {position: found[position] for position in self.positions if position in found}

    def recommended_days(self, position: Position) -> pd.DataFrame:
        """The recommendation's ``return`` and ``var`` by date, in the periods that were tested."""
        table = self.result.recommended
        own = table[(table[BOARD] == pd.Series(position, BOARD)).all(axis=1)]
        days = own.set_index("date").sort_index()[["return", "var"]]
        return days.iloc[:: self.horizon(position)].dropna()

    def recommended_exceptions(self, position: Position) -> tuple[int, float]:
        """The recommendation's exceptions that the backtests counted, and the number expected."""
        if self.horizon(position) == 1:
            advice = self.advice[position]
            return advice.exceptions, advice.days * advice.level
        days = self.recommended_days(position)
        hits = exceptions(days["return"].to_numpy(), days["var"].to_numpy())
        return int(hits.sum()), len(days) * position.level

    @cached_property
    def optional(self) -> dict[str, pd.DataFrame]:
        """The pooled and sub-period tables: as stored, or scored now for the reader's periods."""
        if not self.options.periods:
            return self.result._optional
        if self.simulated:
            raise InputError("A simulation has no sub-periods. Leave out --periods.")
        stored = {key: self.study[key] for key in ScoringSettings.model_fields if key in self.study}
        given = {"periods": self.options.periods, "ranking_p": self.ranking_p}
        given |= {"benchmark": self.benchmark and entrant_label(*self.benchmark)}
        try:
            scorer = Scorer(ScoringSettings.read(stored | given), Registry.load())
        except InputError as error:
            raise InputError(f"{error} Use 'varena rescore' with --plugin and --periods.") from None
        run = self.result
        return scorer.score(run.forecasts, run.covariances, recommended=run.recommended).optional

    def chosen_boards(self) -> pd.DataFrame:
        return pd.DataFrame(list(self.boards), columns=list(BoardKey._fields))

    def rows(self, board: BoardKey) -> list[Row]:
        """The rows of a board that the filters leave."""
        rows = [row for row in self.boards[board] if row["entrant"] in self.chosen]
        return rows[: self.options.top]

    def entrants(self, position: Position) -> list[EntrantName]:
        """List the entrants that the filters leave, in the order of the position's first board."""
        ranked = (row["entrant"] for b in self.positions[position] for row in self.boards[b])
        everyone = dict.fromkeys([*ranked, *self.tests[position]])
        return [entrant for entrant in everyone if entrant in self.chosen][: self.options.top]

    def by_loss(self) -> dict[str, list[BoardKey]]:
        losses = dict.fromkeys(board.loss for board in self.boards)
        return {loss: [board for board in self.boards if board.loss == loss] for loss in losses}

    @cached_property
    def main_boards(self) -> dict[str, list[BoardKey]]:
        """The boards that an overview shows, by loss. Of many, those of two losses are shown."""
        losses, default = self.by_loss(), ScoringSettings.model_fields["losses"].default[0]
        if len(self.boards) <= FEW_BOARDS:
            return losses
        names = sorted(
            losses, key=lambda loss: (base_name(loss) != default, not self.roles.is_capital(loss))
        )
        return {name: losses[name] for name in names[:2]}

    @cached_property
    def daily_positions(self) -> dict[Position, list[BoardKey]]:
        """The chosen positions that have daily rows. A simulation keeps only its first few."""
        return {p: boards for p, boards in self.positions.items() if p in self.forecasts.groups}

    def horizon(self, position: Position) -> int:
        if position not in self.forecasts.groups:
            return int(self.study["horizon"])
        return int(self.forecasts.column("horizon")[self.forecasts.groups[position][0]])

    def title(self, where: Position | BoardKey) -> str:
        return f"{where.portfolio}, {self.subject(where)}"

    def subject(self, where: Position | BoardKey) -> str:
        """A title without its portfolio: the side, level and horizon, and a board's loss."""
        horizon = self.horizon(Position(*where[:3]))
        period = f"{horizon}-day " if horizon > 1 else ""
        loss = f", {where.loss} loss" if isinstance(where, BoardKey) else ""
        unit = (
            f" in {self.money.currency(where.portfolio)}"
            if self.money.is_pnl(Position(*where[:3]))
            else ""
        )
        return f"{where.side}, {percent(where.level)} {period}VaR{unit}{loss}"

    def p_value(self, test: Row | None) -> float | None:
        """The kind of p-value that the gate reads, or else the only kind that the test gives."""
        if not test or self.judges_desks(test["test"]):
            return None
        return gate_p_value(test, self.gate_p)

    def backtest_p_kind(self, test: Row) -> str:
        """Which kind ``p_value`` returns for this result."""
        simulated = self.gate_p == "simulated" or test["p_value"] is None
        return "finite-sample" if simulated and test["p_simulated"] is not None else "textbook"

    @cached_property
    def comparison_p_kinds(self) -> dict[tuple[BoardKey, str], str]:
        """Whether the leaderboard reads calibrated or textbook p-values, by board and test."""
        table = self.result.comparisons
        kinds: dict[tuple[BoardKey, str], str] = {}
        counts = table.groupby([*BoardKey._fields, "test"])[["p_value", "p_calibrated"]].count()
        for (*board, test), textbook, calibrated in counts.itertuples():
            if textbook:
                kind = self.ranking_p if calibrated else "textbook"
                kinds.setdefault((BoardKey(*board), base_name(test)), kind)
        return kinds

    def days(self, *covered: Position | BoardKey) -> Days | None:
        """The first and last day of these boards' rankings, or of these positions' backtests."""
        spans = {span for where in covered for span in self._spans(where)}
        if not spans:
            return None
        firsts, lasts = zip(*spans, strict=True)
        return Days(*(pick(days, key=_in_order) for pick, days in ((min, firsts), (max, lasts))))

    def _spans(self, where: Position | BoardKey) -> set[tuple[str, str]]:
        position = Position(*where[:3])
        if isinstance(where, BoardKey):
            rows = self.boards[where][:1]
        else:
            rows = [row for tests in self.tests[position].values() for row in tests.values()]
        for first, last in (("first_day", "last_day"), ("first", "last")):
            if spans := {(row[first], row[last]) for row in rows if row.get(first)}:
                return spans
        if position not in self.forecasts.groups:
            return set()
        dates = self.forecasts.dates_of(position)  # Earlier releases stored no days with a score.
        return {(format_day(dates[0]), format_day(dates[-1]))}

    def judges_desks(self, test: str) -> bool:
        """Whether a backtest's result is a desk's verdict, and not a p-value."""
        return self.roles.of("backtest", test).judges_desks

    @cached_property
    def desks(self) -> dict[tuple[str, str], dict[EntrantName, list[Row]]]:
        """The requirements of each chosen desk and side, by entrant."""
        found: dict[tuple[str, str], dict[EntrantName, list[Row]]] = {}
        if (table := self.result._optional.get("desks")) is None:
            return found
        shown = {
            (self._desk_names[position.portfolio], position.side, entrant)
            for position in self.positions
            for entrant in self.entrants(position)
        }
        desks = {key[:2] for key in shown}
        for row in records(table):
            desk, entrant = (row["desk"], row["side"]), (row["model"], row["dist"])
            if (*desk, entrant) in shown or (desk in desks and entrant[0] == RECOMMENDED):
                found.setdefault(desk, {}).setdefault(entrant, []).append(row)
        return found

    def requirements(self, position: Position, entrant: EntrantName) -> list[Row]:
        """The requirements of a position's desk. There are none if desks were not judged."""
        if not self.desks:
            return []
        desk = self._desk_names[position.portfolio], position.side
        return self.desks.get(desk, {}).get(entrant, [])

    @cached_property
    def _desk_names(self) -> dict[str, str]:
        return {portfolio: desk for portfolio, (desk, _) in desk_labels(self.forecasts).items()}

    def ranking_p_value(self, pair: Row) -> float | None:
        """The kind of p-value that the leaderboard reads, or else the textbook's."""
        calibrated = pair["p_calibrated"] if self.ranking_p == "calibrated" else None
        return pair["p_value"] if calibrated is None else calibrated

    def rejects(self, p_value: float | None) -> bool:
        return p_value is not None and p_value <= self.significance

    @cached_property
    def test_names(self) -> list[str]:
        found = (t for tested in self.tests.values() for tests in tested.values() for t in tests)
        return list(dict.fromkeys(found))

    @cached_property
    def gate_tests(self) -> list[str]:
        return [
            test
            for test in self.test_names
            if not {"all", test, test.rpartition(".")[0]}.isdisjoint(self.gate)
        ]

    @cached_property
    def letters(self) -> dict[str, str]:
        """A letter for each test that some entrant fails: the first in its name that is free."""
        failed = {test for rows in self.boards.values() for row in rows for test in row["fails"]}
        letters: dict[str, str] = {}
        for test in dict.fromkeys(filter(failed.__contains__, [*self.gate_tests, *sorted(failed)])):
            free = (c for c in test.upper() + ascii_uppercase if c not in letters.values())
            letters[test] = next(filter(str.isalpha, free), "?")
        return letters

    @cached_property
    def pairs(self) -> dict[BoardKey, dict[str, dict[tuple[EntrantName, EntrantName], Row]]]:
        """By board, pairwise test and pair of entrants."""
        table = self.result.comparisons
        pairs: dict[BoardKey, dict[str, dict[tuple[EntrantName, EntrantName], Row]]] = {}
        for row in records(table[table["other_model"].notna() & (table["other_model"] != "")]):
            tests = pairs.setdefault(BoardKey(*(row[key] for key in BoardKey._fields)), {})
            pair = (row["model"], row["dist"]), (row["other_model"], row["other_dist"])
            tests.setdefault(row["test"], {})[pair] = row
        return pairs

    @cached_property
    def pairwise(self) -> list[str]:
        """The names of the tests that compare pairs."""
        return list(dict.fromkeys(base_name(t) for tests in self.pairs.values() for t in tests))

    @cached_property
    def dataset(self) -> Dataset:
        return data_of(self.result)

    @cached_property
    def forecasts(self) -> Pivot:
        return Pivot(self.result.forecasts, BOARD)

    @cached_property
    def losses(self) -> Pivot:
        return Pivot(self.result.losses, [*BOARD, "loss"])

    @cached_property
    def estimates(self) -> Pivot:
        return Pivot(self.result.parameters, ["portfolio"])

    def daily(self, position: Position, entrants: Sequence[EntrantName]) -> Daily:
        if position not in self.forecasts.groups:
            raise InputError(
                f"The days of replication {position.portfolio} were not kept. "
                "Choose earlier ones with --portfolios, or simulate again with a larger --keep."
            )
        return Daily(self.forecasts, self.losses, position, self.horizon(position), entrants)

    def _trait(self, column: str) -> dict[EntrantName, str]:
        """Collect each entrant's distinct values of a text column of the forecasts."""
        table, found = self.result.forecasts, dict[EntrantName, list[str]]()
        if column in table:
            for row in records(table[[*ENTRANT, column]].drop_duplicates()):
                if row[column] not in (None, "none"):
                    found.setdefault((row["model"], row["dist"]), []).append(row[column])
        return {entrant: listing(values) for entrant, values in found.items()}

    @cached_property
    def tails(self) -> dict[EntrantName, str]:
        return self._trait("tails")

    @cached_property
    def scaling(self) -> dict[EntrantName, str]:
        return self._trait("scaling")


def _in_order(day: str) -> tuple[int, str]:
    """Sorts dates, and also numbered observations, among which a shorter number comes first."""
    return len(day), day


def _chosen(
    noun: str, asked: Sequence[str], present: Iterable[str], family: Callable[[str], str] = str
) -> set[str]:
    """The names asked for, or all. ``dcc`` stands for its variants if it did not enter plain."""
    known = set(present)
    chosen = set() if asked else known
    for text in asked:
        for name in [text] if text in known else specs.split(text, ",") or [text]:
            found = {name} & known or {other for other in known if family(other) == name}
            if not found:
                raise InputError(f"This run has no {noun} '{name}'. {suggest(name, known)}")
            chosen |= found
    return chosen
