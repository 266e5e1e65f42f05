"""An entrant's backtest results, each with the role that its plugin declares."""

import re
from dataclasses import dataclass

from varena.core.scoring import accuracy
from varena.core.scoring.pivot import EntrantName
from varena.report.view import Position, Row, View


@dataclass(frozen=True)
class BacktestResult:
    spec: str
    role: str
    question: str
    parts: list[Row]
    p_value: float | None
    """The least p-value of its parts times their number, which is what the gate reads."""
    gated: bool
    rejects: bool
    p_kind: str
    """Whether ``p_value`` is finite-sample or textbook."""
    tested_parts: int

    @property
    def cited(self) -> str:
        assert self.p_value is not None
        p_value = "p < 0.001" if self.p_value < 0.001 else f"p = {self.p_value:.3f}"
        outcome = "rejects" if self.rejects else "does not reject"
        if self.tested_parts > 1:
            p_value += f", Bonferroni-corrected for the test's {self.tested_parts} parts"
        return f"{self.spec} {outcome} ({self.p_kind} {p_value})"


def standing(view: View, position: Position, entrant: EntrantName) -> Row:
    """Find the entrant's row on the position's first board, or make a blank one."""
    found = (row for row in ranking(view, position) if row["entrant"] == entrant)
    return next(found, {"gate": accuracy.UNTESTED, "fails": [], "mean_loss": None})


def ranking(view: View, position: Position) -> list[Row]:
    order = [*view.main_boards, *view.by_loss()]
    boards = sorted(view.positions[position], key=lambda board: order.index(board.loss))
    return view.boards[boards[0]] if boards else []


def tests_of(view: View, position: Position, entrant: EntrantName) -> list[BacktestResult]:
    """Collect an entrant's results by test, with the tests of the gate first."""
    fails = standing(view, position, entrant)["fails"]
    grouped: dict[str, list[Row]] = {}
    for name, row in view.tests[position].get(entrant, {}).items():
        # A gate may name one part, which then stands alone.
        spec = name if name in view.gate else re.sub(r"\.[^\d:=][^.:=]*$", "", name)
        grouped.setdefault(spec, []).append(row)
    tests = []
    for spec, parts in grouped.items():
        declared = view.roles.of("backtest", spec)
        known = [p for part in parts if (p := view.p_value(part)) is not None]
        p_value = min(min(known) * len(known), 1) if known else None
        gated = spec in fails or any(part["test"] in view.gate_tests for part in parts)
        rejects = spec in fails or view.rejects(p_value)
        kinds = {view.backtest_p_kind(part) for part in parts if view.p_value(part) is not None}
        kind = " and ".join(sorted(kinds))
        role, question = declared.role, declared.question
        tests.append(
            BacktestResult(spec, role, question, parts, p_value, gated, rejects, kind, len(known))
        )
    return sorted(tests, key=lambda test: not test.gated)
