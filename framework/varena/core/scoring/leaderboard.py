"""The second stage: one board's entrants in order, for one loss."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from varena.core.contracts.backtest import Draws
from varena.core.contracts.comparison import Comparison, Losses
from varena.core.contracts.loss import LossFunction
from varena.core.days import format_day
from varena.core.forecast_table import RECOMMENDED
from varena.core.prose import counted
from varena.core.scoring import accuracy
from varena.core.scoring.accuracy import Gate
from varena.core.scoring.boards import Board, Entrant, span_of
from varena.core.scoring.comparing import ALONE, Compared, as_read, compare, rankings
from varena.core.scoring.guard import NoResult, attempt, joined
from varena.core.scoring.judges import ScoringPlugins
from varena.core.scoring.measuring import Measured
from varena.core.scoring.relative import relative_loss
from varena.core.scoring.roles import column_name
from varena.core.settings.scoring import ScoringSettings

TIE = 1e-10
"""Losses that differ by less than this share of their size differ by rounding alone."""
MOST_CAUTIONS = 3


@dataclass
class Standings:
    """Ranks one board by any loss. It holds the results that do not depend on the loss."""

    board: Board
    days: np.ndarray
    """The days of the ranking."""
    gates: dict[Entrant, Gate]
    benchmark: Entrant | None
    judges: ScoringPlugins
    settings: ScoringSettings
    draws: Draws
    records: dict[Entrant, dict[str, Any]] = field(init=False)

    def __post_init__(self) -> None:
        self.records = {entrant: self._record(entrant) for entrant in self.board.entrants}

    def rank(
        self,
        loss: LossFunction,
        found: dict[Entrant, Measured | NoResult],
        recommended: Measured | None,
    ) -> tuple[list[dict[str, Any]], Compared]:
        """The rows of the leaderboard, best first, and the comparisons behind them."""
        measured = {e: result for e, result in found.items() if isinstance(result, Measured)}
        rows = {entrant: dict(record) for entrant, record in self.records.items()}
        for entrant, result in found.items():
            if isinstance(result, Measured):
                rows[entrant]["mean_loss"] = result.summary
            elif entrant.present.any():
                _note(rows[entrant], f"no loss ({result})")
        complete = {e: m for e, m in measured.items() if rows[e]["gate"] != accuracy.INCOMPLETE}
        compared = self._compare(loss, complete, rows) if complete else Compared()
        self._share_below_benchmark(measured, rows)
        caution = " ".join(dict.fromkeys(filter(None, compared.cautions)))
        ordered = _in_order(list(rows.values()))
        baseline = self._against_baseline(loss, measured, recommended, rows)
        p_kind = " and ".join(sorted(compared.p_kinds))
        shared = {"caution": caution, "baseline": baseline, "p_kind": p_kind} | self.span
        return [row | shared for row in ordered], compared

    @cached_property
    def span(self) -> dict[str, str]:
        """The first and last day of the ranking."""
        return span_of(self.board.dates[self.days])

    def _against_baseline(
        self,
        loss: LossFunction,
        measured: dict[Entrant, Measured],
        recommended: Measured | None,
        rows: dict[Entrant, dict],
    ) -> str:
        """Add each entrant's relative loss to its row, and return the baseline's name."""
        if self.benchmark in measured:
            name, baseline = self.benchmark.label, measured[self.benchmark]
        elif recommended is not None:
            name, baseline = RECOMMENDED, recommended
        elif measured:
            leader = min(measured, key=lambda entrant: rows[entrant]["rank"])
            name, baseline = leader.label, measured[leader]
        else:
            return ""
        for entrant, result in measured.items():
            daily = result.daily, baseline.daily
            found = attempt(relative_loss, loss, *daily, self.settings.significance)
            rows[entrant] |= {} if isinstance(found, NoResult) else found
        return name

    def _record(self, entrant: Entrant) -> dict[str, Any]:
        """Build the columns of an entrant's row that do not depend on the loss."""
        gate, unjudged = self.gates[entrant], int(entrant.lacks_return.sum())
        days, total = int(entrant.present.sum()), len(entrant.present) - unjudged
        state, notes = gate.state, [gate.undecided] if days else []
        if days < total:
            notes.append(
                f"no forecast on {f'{total - days} of {total} days' if days else 'any day'}"
            )
        if entrant.stale:
            notes.append(f"old estimates on {entrant.stale} days, after failed refits")
        if entrant.cause and notes:
            notes[-1] += f" ({entrant.cause})"
        if unjudged:
            notes.append(f"no return or P&L on {counted(unjudged, 'day')}, which are not ranked")
        if entrant.in_sample is not None and (seen := entrant.in_sample & entrant.present).any():
            notes.append(
                f"possibly in sample on {seen.sum():,} of {counted(days, 'day')}, as its training "
                f"data may include the days up to {format_day(self.board.dates[seen][-1])}"
            )
        cautions = Counter(entrant.cautions).most_common(MOST_CAUTIONS)
        notes += [f"on {counted(count, 'day')} {caution}" for caution, count in cautions]
        if not days or not entrant.present[self.days].all():
            state = accuracy.INCOMPLETE
            if days:
                notes.append(
                    "not compared: its mean loss covers only the days that it forecast (see "
                    "--common-days)"
                )
        elif self.days.sum() < days:
            notes.append(f"ranked on the {self.days.sum()} days that the entrants share")
        periods = int(entrant.present[:: entrant.horizon].sum())
        fails = gate.fails if days else ""
        return {
            "model": entrant.model,
            "dist": entrant.dist,
            "days": days,
            "exceptions": int(entrant.series.hits.sum()) if days else 0,
            "failed_days": total - days + entrant.stale,
            "noted_days": len(entrant.cautions),
            "mean_var": entrant.series.var.mean() if days else np.nan,
            "accurate": state in accuracy.ACCURATE,
            "periods": periods,
            "period_exceptions": int(entrant.sample(entrant.horizon).hits.sum()) if periods else 0,
            "gate": state,
            "note": joined(fails and f"fails {fails}", *notes),
            "remark": joined(*notes),
            "fails": fails,
        }

    def _compare(
        self, loss: LossFunction, measured: dict[Entrant, Measured], rows: dict[Entrant, dict]
    ) -> Compared:
        entrants, tests = list(measured), self.judges.comparisons
        values = np.column_stack([result.terms for result in measured.values()])
        values.flags.writeable = False
        of_tail = not {"variance", "covariance"} & set(loss.needs)
        level = self.board.key["level"] if of_tail else None
        losses = Losses(values, self.board.horizon, loss.persistent, level)
        compared = compare(tests, losses, entrants, self.draws, self.settings)
        reasons: dict[NoResult, list[str]] = {}
        for spec, absent in compared.absent.items():
            reasons.setdefault(absent, []).append(spec)
        for position, entrant in enumerate(entrants):
            rows[entrant] |= {name: column[position] for name, column in compared.columns.items()}
            for absent, specs in reasons.items():
                note = f"no {', '.join(specs)} ({absent})"
                _note(rows[entrant], note, is_obvious=absent == NoResult(ALONE))
        sets = {t.name: t for t in reversed(tests.values()) if t.role == "confidence-set"}
        for name, test in sets.items():
            if column_name(name, "p") in compared.columns:
                self._set_of_accurate(test, losses, [rows[entrant] for entrant in entrants])
        return compared

    def _set_of_accurate(
        self, test: Comparison, losses: Losses, rows: list[dict[str, Any]]
    ) -> None:
        """An inaccurate entrant can push every accurate one out of the set, so form theirs too."""
        chosen = [position for position, row in enumerate(rows) if row["accurate"]]
        p_values: Any = (
            [row[column_name(test.name, "p")] for row in rows] if len(chosen) > 1 else [1.0]
        )
        if 1 < len(chosen) < len(rows):
            among = replace(losses, values=losses.values[:, chosen])
            found = attempt(rankings, test, among, self.draws)
            p_values = [] if isinstance(found, NoResult) else as_read(found[0], self.settings)[0]
        for position, p_value in zip(chosen, p_values, strict=False):
            rows[position][column_name(test.name, "accurate_p")] = p_value

    def _share_below_benchmark(
        self, measured: dict[Entrant, Measured], rows: dict[Entrant, dict]
    ) -> None:
        if self.benchmark is None:
            return
        for entrant, result in measured.items():
            both = entrant.present & self.benchmark.present
            if self.benchmark in measured and both.any():
                bar = measured[self.benchmark].daily[both]
                below = result.daily[both] < bar - TIE * np.abs(bar)
                rows[entrant]["below_benchmark"] = below.mean()
            else:
                _note(rows[entrant], "the benchmark was not scored on any of this entrant's days")


def _note(row: dict[str, Any], note: str, is_obvious: bool = False) -> None:
    """Add to a row's note, and also to the remark that reports print, unless it is obvious."""
    row["note"] = joined(row["note"], note)
    if not is_obvious:
        row["remark"] = joined(row["remark"], note)


def _in_order(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Rank the rows: accurate entrants, other complete ones, incomplete ones, and then the rest."""

    def group(row: dict[str, Any]) -> int:
        return 0 if row["accurate"] else 2 if row["gate"] == accuracy.INCOMPLETE else 1

    ranked = [row for row in rows if "mean_loss" in row]
    ranked.sort(key=lambda row: (group(row), row["mean_loss"]))
    for position, row in enumerate(ranked):
        above = ranked[position - 1]
        same = group(above) == group(row) and isclose(
            above["mean_loss"], row["mean_loss"], rel_tol=TIE
        )
        row["rank"] = above["rank"] if position and same else position + 1
    return sorted(rows, key=lambda row: (row.get("rank", np.inf), row["model"], row["dist"]))
