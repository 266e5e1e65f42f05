"""One entrant among its nearest rivals, in a table that fits on a page of a paper."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import accumulate
from typing import TypeVar

from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted, listing, percent
from varena.core.scoring.pivot import EntrantName
from varena.core.scoring.roles import Declaration, base_name
from varena.report.in_sample import caution
from varena.report.labels import p_value_notes
from varena.report.sheet import REJECTED, Cell, Column, Sheet
from varena.report.tables import across, pooled
from varena.report.tables.leaderboard import COLUMNS, ENTRANT, is_compared, loss_note, with_interval
from varena.report.view import BoardKey, Row, View

Name = TypeVar("Name", bound=Hashable)

EACH_SIDE = 3
LONGEST_NAME = 72
"""In widths of a small letter. A printed table cuts the middle out of a longer name."""
_ROLES = ("equal-loss", "confidence-set")


def nearest_rivals(
    ranked: Sequence[Name], entrant: Name, benchmark: Name | None = None, each_side: int = EACH_SIDE
) -> list[Name]:
    """Choose an entrant, its neighbours, the leader and the benchmark, in the order of ``ranked``.

    Near either end of the ranking, the other side makes up the number of neighbours.

    >>> nearest_rivals("abcdefghij", "e", benchmark="i", each_side=1)
    ['a', 'd', 'e', 'f', 'i']
    """
    size = 2 * each_side + 1
    first = max(min(ranked.index(entrant) - each_side, len(ranked) - size), 0)
    kept = {ranked[0], *ranked[first : first + size], benchmark}
    return [name for name in ranked if name in kept]


def rivals(view: View, narrow: bool = False) -> Iterator[Sheet]:
    """The table of the best entrant that the filters leave, by the first of the chosen losses."""
    boards = next(iter(view.by_loss().values()), [])
    entered = {row["entrant"] for board in boards for row in view.boards[board]}
    if len(entered) > 1 and entered & view.chosen:
        yield (_one_board if len(boards) == 1 else _many_boards)(view, boards, narrow)


def _one_board(view: View, boards: list[BoardKey], narrow: bool) -> Sheet:
    (board,) = boards
    rows = {row["entrant"]: dict(row) for row in view.boards[board]}
    entrant = next(name for name in rows if name in view.chosen)
    baseline = view.boards[board][0]["baseline"] or ""  # The first release stored none.
    columns = [
        Column("rate", "Failure rate", "rate"),
        Column("accurate", "Accurate", "text", _gate(view)),
        Column("mean_loss", "Mean loss", "loss"),
    ]
    if narrow:
        by_difference = view.roles.of("loss", board.loss).role == "logarithmic"
        excess = "100 times its excess over" if by_difference else "Its loss above"
        meaning = f"{excess} the baseline's, ± the {percent(1 - view.significance)} interval."
        columns.append(Column("relative_loss", "Relative loss, %", "count", meaning))
    else:
        columns += [COLUMNS[key] for key in ("relative_loss", "relative_low", "relative_high")]
    for test in view.roles.having("confidence-set"):
        meaning = f"Above {view.significance:g}, the entrant may be the best of all the entrants."
        columns.append(Column(test.column("p"), f"{test.name.upper()} p", "p", meaning))
    for test in view.roles.having("equal-loss")[:1]:
        meaning = (
            f"The {test.title} test of this row against the title's entrant. A star marks a "
            f"rejection at {percent(view.significance)}."
        )
        columns.append(Column("pair_p", f"{test.name.upper()} p", "p", meaning))
        for name, row in rows.items():
            pair = _pair(view, board, test, name, entrant)
            if pair and (p_value := view.ranking_p_value(pair)) is not None:
                row["pair_p"] = Cell(p_value, REJECTED if view.rejects(p_value) else "")
    for row in rows.values():
        row["accurate"] = ("yes" if row["accurate"] else "no") if view.gate_tests else None
        if narrow:
            row["relative_loss"] = with_interval(row)
    order = "Accurate entrants rank first, and then" if view.gate_tests else "Entrants rank by"
    notes = [f"{order} the lower mean loss."]
    if baseline:
        notes.append(_baseline_note(baseline, narrow))
    about = f"{_shortened(board.portfolio, narrow)}, {view.subject(board)}"
    sheet = _sheet(view, boards, rows, entrant, baseline, columns, about, narrow)
    sheet.notes[:0] = notes
    sheet.notes += filter(None, [view.boards[board][0].get("caution")])
    sheet.about = board._asdict()
    return sheet


def _many_boards(view: View, boards: list[BoardKey], narrow: bool) -> Sheet:
    loss = boards[0].loss
    standings = across.standings(view, boards)
    ranks = _ranks([one.gated_mean_rank for one in standings])
    rows: dict[EntrantName, Row] = {
        one.entrant: one._asdict() | {"rank": rank}
        for one, rank in zip(standings, ranks, strict=True)
    }
    notes = [
        "Each portfolio, side and level has a leaderboard. Entrants are ordered by their mean rank"
        + (", with accurate entrants first on each." if view.gate_tests else ".")
    ]
    columns, baseline = [], ""
    if skills := _pooled_rows(view, boards):
        baseline = skills[0]["baseline"]
        ranks = _ranks([row["skill"] for row in skills])
        rows = {
            (row["model"], row["dist"]): row | rows[row["model"], row["dist"]] | {"rank": rank}
            for row, rank in zip(skills, ranks, strict=True)
        }
        by_difference = view.roles.of("loss", loss).role == "logarithmic"
        columns += pooled.skill_columns(view.significance, by_difference)[:3]
        notes = [
            "Each portfolio, side and level has a leaderboard. Entrants rank by skill.",
            _baseline_note(baseline, narrow),
        ]
    entrant = next(name for name in rows if name in view.chosen)
    wanted = ["in_set", *(["accurate"] if view.gate_tests else [])]
    columns += [
        column
        for column in across.STANDING_COLUMNS
        if column.key in wanted or (column.key == "mean_rank" and not skills)
    ]
    for test in view.roles.having("equal-loss")[:1]:
        name, size = test.name.upper(), percent(view.significance)
        overall = f"{test.title} tests at {size}, against each other entrant on each leaderboard."
        direct = "This row's wins and defeats in that test against the entrant in the title."
        columns += [
            Column("won_lost", f"{name} won-lost", "count", overall),
            Column("head_to_head", "Head to head", "count", direct),
        ]
        for rival, row in rows.items():
            if row["pairs"]:
                row["won_lost"] = f"{row['pairs_won']}-{row['pairs_lost']}"
            pairs = [pair for b in boards if (pair := _pair(view, b, test, rival, entrant))]
            if winners := [pair["winner"] for pair in pairs]:
                counts = (winners.count(entrant_label(*who)) for who in (rival, entrant))
                row["head_to_head"] = "-".join(map(str, counts))
    about = f"{counted(len(boards), 'leaderboard')}, {loss} loss"
    sheet = _sheet(view, boards, rows, entrant, baseline, columns, about, narrow)
    sheet.notes[:0] = notes
    return sheet


def _sheet(
    view: View,
    boards: list[BoardKey],
    rows: dict[EntrantName, Row],
    entrant: EntrantName,
    baseline: str,
    columns: list[Column],
    about: str,
    narrow: bool,
) -> Sheet:
    """Lay out the rows that are near the entrant, with the columns in which any has a value."""
    of_baseline = next((name for name in rows if entrant_label(*name) == baseline), None)
    shown = nearest_rivals(list(rows), entrant, view.benchmark or of_baseline)
    columns = [c for c in columns if any(rows[name].get(c.key) is not None for name in shown)]
    labels = {name: _shortened(entrant_label(*name), narrow) for name in shown}
    loss = boards[0].loss
    sheet = Sheet(
        "rivals",
        f"{labels[entrant]} among its nearest rivals: {about}",
        [Column("rank", "Rank", "count"), ENTRANT, *columns],
        keys=2,
        about={"loss": loss},
        days=view.days(*boards),
    )
    for name in shown:
        label = Cell(labels[name], strong=name == entrant)
        sheet.add(rows[name]["rank"], label, *(rows[name].get(c.key) for c in columns))
    if len(shown) < len(rows):
        sheet.notes.append(
            f"These are {len(shown)} of {len(rows)} entrants. Ranks and tests are of them all."
        )
    if view.benchmark in labels and entrant_label(*view.benchmark) != baseline:
        sheet.notes.append(f"The benchmark is {labels[view.benchmark]}.")
    compared = [{row["entrant"] for row in view.boards[b] if is_compared(row)} for b in boards]
    lacking = [
        str(place)
        for place, name in enumerate(shown, 1)
        if not all(name in entrants for entrants in compared)
    ]
    if lacking:
        sheet.notes.append(
            f"Row{'s' if len(lacking) > 1 else ''} {listing(lacking, len(lacking))}: forecasts or "
            "losses are missing, so the figures cannot be compared with the others."
        )
    if seen := caution(view, shown):
        sheet.notes.append(f"Possibly in sample: {seen}")
    sheet.notes += [*p_value_notes(view, boards, *_ROLES), *loss_note(view, loss)]
    return sheet


def _ranks(ordered: list[float | None]) -> list[int | None]:
    """The ranks of values that are already best first. Equal values share one."""
    return [None if value is None else ordered.index(value) + 1 for value in ordered]


def _pooled_rows(view: View, boards: list[BoardKey]) -> list[Row]:
    """The pooled comparison of exactly these boards, if the run has one."""
    levels = {board.level for board in boards}
    for rows in pooled.comparisons(view, by_level=True):
        first = rows[0]
        same_boards = first["boards"] == len(boards) and (
            first["level"] is None or levels == {first["level"]}
        )
        if first["loss"] == boards[0].loss and not first["period"] and same_boards:
            return rows
    return []


def _pair(
    view: View, board: BoardKey, test: Declaration, one: EntrantName, other: EntrantName
) -> Row | None:
    by_spec = view.pairs.get(board, {})
    pairs = next((pairs for spec, pairs in by_spec.items() if base_name(spec) == test.name), {})
    return pairs.get((one, other))


def _gate(view: View) -> str:
    return f"Not rejected by {listing(view.gate_tests, 6, 'tests')}." if view.gate_tests else ""


def _baseline_note(baseline: str, narrow: bool) -> str:
    name = "the recommended forecast" if baseline == RECOMMENDED else _shortened(baseline, narrow)
    return f"The baseline is {name}."


def _shortened(name: str, narrow: bool) -> str:
    """Cut the middle out of a long name. Capitals are wide, and LaTeX spells out other scripts."""
    widths = [8 if ord(letter) > 0xFF else 2 if letter.isupper() else 1 for letter in name]
    if not narrow or sum(widths) <= LONGEST_NAME:
        return name
    head, tail = (
        sum(total < LONGEST_NAME / 2 for total in accumulate(side))
        for side in (widths, widths[::-1])
    )
    return f"{name[:head]}...{name[-tail:]}"
