"""Counts across boards, after Su and Hung (2018), Tables 7, 8 and 12."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from varena.forecast_table import entrant_label
from varena.prose import counted, listing, percent
from varena.report.daily import Entrant
from varena.report.sheet import Cell, Column, Sheet
from varena.report.tables.leaderboard import ENTRANT
from varena.report.view import Board, Position, View


class Standing(NamedTuple):
    entrant: Entrant
    label: str
    boards: int
    wins: int
    mean_rank: float
    accurate: int
    in_set: int | None


def standings(view: View, boards: Sequence[Board]) -> list[Standing]:
    """Every entrant of these boards, by mean rank. Without a rank it counts as last."""
    entered: dict[Entrant, list[tuple[int, bool, float | None]]] = {}
    for board in boards:
        for row in (rows := view.boards[board]):
            result = row["rank"] or len(rows), row["accurate"], row["set_p"]
            entered.setdefault(row["entrant"], []).append(result)
    has_sets = any(p is not None for results in entered.values() for *_, p in results)
    found = [
        Standing(
            entrant,
            entrant_label(*entrant),
            boards=len(results),
            wins=sum(rank == 1 and accurate for rank, accurate, _ in results),
            mean_rank=sum(rank for rank, *_ in results) / len(results),
            accurate=sum(accurate for _, accurate, _ in results),
            in_set=sum((p or 0) > view.significance for *_, p in results) if has_sets else None,
        )
        for entrant, results in entered.items()
    ]
    return sorted(found, key=lambda standing: (standing.mean_rank, -standing.wins, standing.label))


def rivals(view: View, board: Board) -> int | None:
    """Accurate entrants that cannot be told from the first; None without a confidence set."""
    p_values = [row["set_p"] for row in view.boards[board]]
    if p_values[0] is None:
        return None
    return sum((p_value or 0) > view.significance for p_value in p_values[1:])


def summary(view: View, boards: Sequence[Board], most: int | None = None) -> Sheet:
    ranked = [s for s in standings(view, boards) if s.entrant in view.chosen]
    columns = [
        Column("boards", "Boards", "count", "Boards that it entered."),
        Column("wins", "Wins", "count", "Boards on which it was accurate and ranked first."),
        Column("mean_rank", "Mean rank", "average", "Lower is better; no rank counts as last."),
        Column("accurate", "Accurate", "count", "Boards on which no test of the gate rejected it."),
        Column(
            "in_set",
            "In MCS",
            "count",
            "Boards on which it was in the confidence set of the accurate entrants.",
        ),
    ]
    idle = {"boards"} if all(s.boards == len(boards) for s in ranked) else set()
    idle |= {"in_set"} if all(s.in_set is None for s in ranked) else set()
    columns = [column for column in columns if column.key not in idle]
    tests = [Column(test, f"Passes {test}", "count") for test in view.gate_tests]
    loss = boards[0].loss
    title = f"Summary of {counted(len(boards), 'board')}, {loss} loss"
    sheet = Sheet("summary", title, [ENTRANT, *columns, *tests], about={"loss": loss})
    positions = [board.position for board in boards]
    for standing in ranked[: view.options.top][:most]:
        sheet.add(
            standing.label,
            *(getattr(standing, column.key) for column in columns),
            *(_passed(view, positions, standing.entrant, test) for test in view.gate_tests),
        )
    return sheet


def winners(view: View) -> Sheet:
    columns = [
        *(Column(k, k.capitalize(), "level" if k == "level" else "text") for k in Board._fields),
        Column("winner", "Winner"),
        Column("passed", "Passed", "count", "Entrants that passed the gate and have this loss."),
        Column("rivals", "Rivals", "count", "Accurate entrants that may be as good as the winner."),
    ]
    sheet = Sheet("winners", "The winner of each board", columns, keys=4)
    for board, rows in view.boards.items():
        first = [row["label"] for row in rows if row["rank"] == 1 and row["accurate"]]
        sheet.add(
            *board,
            listing(first, 3) or "(none passed)",
            sum(row["accurate"] for row in rows if row["rank"]),
            rivals(view, board),
        )
    return sheet


def passes(view: View) -> Iterator[Sheet]:
    """A table for all the levels together and, if there are several, one for each."""
    levels = list(dict.fromkeys(position.level for position in view.positions))
    for level in [None, *levels] if len(levels) > 1 else levels:
        positions = [p for p in view.positions if level in (None, p.level)]
        entrants = dict.fromkeys(e for p in positions for e in view.tests[p] if e in view.chosen)
        tests = [
            test
            for test in view.test_names
            if any(
                view.p_value(tested.get(test)) is not None
                for position in positions
                for tested in view.tests[position].values()
            )
        ]
        sheet = Sheet(
            "passes",
            f"Backtests passed, out of {len(positions)} each: "
            + (f"{percent(level)} VaR" if level else "all levels"),
            [ENTRANT, *(Column(t, t, "count") for t in tests), Column("total", "Total", "count")],
            about={"level": level},
            notes=[
                f"A pass is a p-value above {percent(view.significance)}. "
                "A test that gave no p-value is not a pass."
            ],
        )
        counts = {e: [_passed(view, positions, e, test) for test in tests] for e in entrants}
        for entrant in sorted(counts, key=lambda e: (-sum(counts[e]), e))[: view.options.top]:
            total = Cell(sum(counts[entrant]), strong=True)
            sheet.add(entrant_label(*entrant), *counts[entrant], total)
        if tests:
            yield sheet


def _passed(view: View, positions: Sequence[Position], entrant: Entrant, test: str) -> int:
    found = (view.p_value(view.tests[p].get(entrant, {}).get(test)) for p in positions)
    return sum(p_value is not None and not view.rejects(p_value) for p_value in found)
