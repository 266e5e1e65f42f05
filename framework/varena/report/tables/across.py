"""Counts across boards, after Su and Hung (2018), Tables 7, 8 and 12."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import NamedTuple

from varena.core.forecast_table import entrant_label
from varena.core.prose import counted, listing, percent
from varena.core.scoring.desks import PASSES
from varena.core.scoring.leaderboard import TIE
from varena.core.scoring.pivot import EntrantName
from varena.report.labels import backtest_p_values, p_value_notes
from varena.report.sheet import Cell, Column, Sheet
from varena.report.tables.leaderboard import ENTRANT, is_compared, loss_note
from varena.report.view import BoardKey, Position, Row, View

STANDING_COLUMNS = [
    Column("boards", "Leaderboards", "count", "The number of leaderboards that list the entrant."),
    Column(
        "mean_rank",
        "Mean rank by loss",
        "average",
        "The entrant's mean rank if the accuracy tests are ignored. Where it has no rank, it "
        "counts as last.",
    ),
    Column(
        "in_set",
        "In MCS",
        "count",
        "The number of leaderboards on which it was in the model confidence set.",
    ),
    Column(
        "accurate",
        "Accurate",
        "count",
        "The number of leaderboards on which it passed the accuracy tests.",
    ),
    Column(
        "wins",
        "Wins",
        "count",
        "The number of leaderboards on which it had the lowest loss of the accurate entrants.",
    ),
    Column(
        "gated_mean_rank",
        "Mean final rank",
        "average",
        "Its mean rank on the leaderboards, where accurate entrants come first. The rows are "
        "sorted by this column.",
    ),
    Column(
        "in_gated_set",
        "In MCS of accurate",
        "count",
        "The number of leaderboards on which it was in the model confidence set of the accurate "
        "entrants.",
    ),
]


class Standing(NamedTuple):
    """One entrant's record over several boards.

    ``mean_rank`` and ``in_set`` are by loss alone, as in a paper. ``wins`` and the fields that say
    gated are of the two-stage ranking, in which accurate entrants come first.
    """

    entrant: EntrantName
    label: str
    boards: int
    mean_rank: float
    in_set: int | None
    accurate: int
    wins: int
    gated_mean_rank: float
    in_gated_set: int | None
    pairs: int
    """Its tests of equal loss: one against each other compared entrant on each board."""
    pairs_won: int
    pairs_lost: int


def standings(view: View, boards: Sequence[BoardKey]) -> list[Standing]:
    """Every entrant of these boards, by gated mean rank. Without a rank it counts as last."""
    sets = view.roles.having("confidence-set")
    tests = view.roles.having("equal-loss")
    won, lost = (tests[0].column(outcome) if tests else "" for outcome in ("wins", "losses"))
    entered: dict[EntrantName, list[Row]] = {}
    for board in boards:
        rows = view.boards[board]
        tested = sum(row.get(won) is not None for row in rows)
        for row, loss_rank in zip(rows, _ranks_by_loss(rows), strict=True):
            ranks = {"loss_rank": loss_rank, "gated_rank": row["rank"] or len(rows)}
            p_value = row.get(sets[0].column("p")) if sets else None
            more = {"all_set_p": p_value, "pairs": 0 if row.get(won) is None else tested - 1}
            entered.setdefault(row["entrant"], []).append(row | ranks | more)

    def times_in_set(rows: list[Row], column: str) -> int | None:
        if all(row[column] is None for own in entered.values() for row in own):
            return None
        return sum((row[column] or 0) > view.significance for row in rows)

    found = [
        Standing(
            entrant,
            entrant_label(*entrant),
            boards=len(rows),
            mean_rank=fmean(row["loss_rank"] for row in rows),
            in_set=times_in_set(rows, "all_set_p"),
            accurate=sum(row["accurate"] for row in rows),
            wins=sum(row["rank"] == 1 and row["accurate"] for row in rows),
            gated_mean_rank=fmean(row["gated_rank"] for row in rows),
            in_gated_set=times_in_set(rows, "set_p"),
            pairs=sum(row["pairs"] for row in rows),
            pairs_won=sum(row.get(won) or 0 for row in rows),
            pairs_lost=sum(row.get(lost) or 0 for row in rows),
        )
        for entrant, rows in entered.items()
    ]
    return sorted(found, key=lambda one: (one.gated_mean_rank, -one.wins, one.label))


def _ranks_by_loss(rows: list[Row]) -> list[int]:
    """Each row's rank by mean loss alone. An entrant that lacks days or a loss counts as last."""
    losses = [row["mean_loss"] for row in rows if is_compared(row)]
    return [
        1 + sum(loss < row["mean_loss"] - TIE * abs(loss) for loss in losses)
        if is_compared(row)
        else len(rows)
        for row in rows
    ]


def rivals(view: View, board: BoardKey) -> int | None:
    """Accurate entrants that cannot be told from the first; None without a confidence set."""
    p_values = [row["set_p"] for row in view.boards[board]]
    if p_values[0] is None:
        return None
    return sum((p_value or 0) > view.significance for p_value in p_values[1:])


def summary(
    view: View, boards: Sequence[BoardKey], most: int | None = None, narrow: bool = False
) -> Sheet:
    """If ``narrow``, it leaves out the counts of pairs, and those for each test of the gate."""
    ranked = [s for s in standings(view, boards) if s.entrant in view.chosen]
    columns = list(STANDING_COLUMNS)
    has_pairs = not narrow and any(standing.pairs for standing in ranked)
    if has_pairs:
        columns += _pair_columns(view)
    idle = {"boards"} if all(s.boards == len(boards) for s in ranked) else set()
    idle |= {k for k in ("in_set", "in_gated_set") if all(getattr(s, k) is None for s in ranked)}
    if not view.gate_tests:
        idle |= {"gated_mean_rank", "in_gated_set"}
    columns = [column for column in columns if column.key not in idle]
    gate = [] if narrow else view.gate_tests
    tests = [Column(test, f"Passes {test}", "count") for test in gate]
    loss = boards[0].loss
    title = f"Summary of {counted(len(boards), 'leaderboard')}, {loss} loss"
    sheet = Sheet("summary", title, [ENTRANT, *columns, *tests], about={"loss": loss})
    sheet.days = view.days(*boards)
    roles = ["equal-loss", "confidence-set"] if has_pairs else ["confidence-set"]
    sheet.notes = [*p_value_notes(view, list(boards), *roles), *loss_note(view, loss)]
    positions = [board.position for board in boards]
    for standing in ranked[: view.options.top][:most]:
        sheet.add(
            standing.label,
            *(getattr(standing, column.key) for column in columns),
            *(_passed(view, positions, standing.entrant, test) for test in gate),
        )
    return sheet


def _pair_columns(view: View) -> list[Column]:
    test = view.roles.having("equal-loss")[0]
    name, size = test.name.upper(), percent(view.significance)
    tested = f"The number of its {test.title} tests: one for each rival and leaderboard."
    won = f"The tests in which its loss was lower, with a p-value of at most {size}."
    lost = "The tests that it lost in the same way. Among many tests, some reject by chance."
    return [
        Column("pairs", f"{name} pairs", "count", tested),
        Column("pairs_won", f"{name} wins", "count", won),
        Column("pairs_lost", f"{name} losses", "count", lost),
    ]


def winners(view: View, boards: Sequence[BoardKey] = ()) -> Sheet:
    """A row for each of these boards, or for every board."""
    boards = boards or list(view.boards)
    columns = [
        *(Column(k, k.capitalize(), "level" if k == "level" else "text") for k in BoardKey._fields),
        Column(
            "winner",
            "Winner",
            "text",
            "The entrant with the lowest loss among those that passed the accuracy tests.",
        ),
        Column(
            "passed",
            "Passed",
            "count",
            "The number of ranked entrants that passed the accuracy tests.",
        ),
        Column(
            "rivals",
            "Rivals",
            "count",
            "The number of other entrants that passed and may be as good as the winner.",
        ),
    ]
    sheet = Sheet("winners", "The winner of each leaderboard", columns, keys=4)
    sheet.days = view.days(*boards)
    sheet.notes = p_value_notes(view, list(boards), "confidence-set")
    for board in boards:
        rows = view.boards[board]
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
                "A test that gave no p-value is not a pass. "
                + backtest_p_values(view, positions, tests)
            ],
            days=view.days(*positions),
        )
        counts = {e: [_passed(view, positions, e, test) for test in tests] for e in entrants}
        for entrant in sorted(counts, key=lambda e: (-sum(counts[e]), e))[: view.options.top]:
            total = Cell(sum(counts[entrant]), strong=True)
            sheet.add(entrant_label(*entrant), *counts[entrant], total)
        if tests:
            yield sheet


def _passed(view: View, positions: Sequence[Position], entrant: EntrantName, test: str) -> int:
    if view.judges_desks(test):
        desks = (view.requirements(position, entrant) for position in positions)
        return sum(bool(rows) and rows[0]["verdict"] == PASSES for rows in desks)
    found = (view.p_value(view.tests[p].get(entrant, {}).get(test)) for p in positions)
    return sum(p_value is not None and not view.rejects(p_value) for p_value in found)
