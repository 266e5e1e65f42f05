"""Tables of tests: backtests by entrant, and the matrices of pairwise tests."""

from collections.abc import Iterator, Sequence

from varena.core.errors import InputError, suggest
from varena.core.forecast_table import entrant_label
from varena.core.prose import percent
from varena.core.scoring.roles import STABILITY, base_name
from varena.report.labels import CALIBRATED, backtest_p_values
from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Cell, Column, Sheet
from varena.report.tables.leaderboard import ENTRANT, grouped_notes, loss_note
from varena.report.view import BoardKey, Position, Row, View


def backtests(view: View, position: Position, zones: bool = True) -> Sheet:
    """Without ``zones``, a test that gives a zone is shown only if the gate reads it."""
    quantity = _quantity(view, "backtests", ["statistic", "p_value", "p_simulated"])
    tested, entrants = view.tests[position], view.entrants(position)
    names = list(dict.fromkeys(test for entrant in entrants for test in tested[entrant]))
    graded = {n for n in names if not zones and view.roles.of("backtest", n).role == "zone"}
    names = [name for name in names if name not in graded or name in view.gate_tests]
    if quantity != "statistic":  # The table of desks has the result of a test with desk rules.
        names = [name for name in names if not view.judges_desks(name)]
    names.sort(key=lambda name: name not in view.gate_tests)
    what = {
        "": "p-values",
        "statistic": "statistics",
        "p_value": "textbook p-values",
        "p_simulated": "finite-sample p-values",
    }[quantity]
    columns = [Column(name, name, "number" if quantity == "statistic" else "p") for name in names]
    title = f"{view.title(position)}: backtest {what}"
    sheet = Sheet("backtests", title, [ENTRANT, *columns], about=position._asdict())
    sheet.days = view.days(position)
    reasons = []
    for entrant in entrants:
        label = entrant_label(*entrant)
        cells = [test_cell(view, tested[entrant].get(name), quantity) for name in names]
        sheet.add(label, *cells)
        blank: dict[str, list[str]] = {}
        for name, cell in zip(names, cells, strict=True):
            if cell.value is None and name in tested[entrant]:
                reason = tested[entrant][name]["note"] or "the test gives no such number"
                blank.setdefault(reason, []).append(name)
        reasons += [(label, f"no {', '.join(tests)} ({why})") for why, tests in blank.items()]
    kinds = "" if quantity.startswith("p_") else backtest_p_values(view, [position], names)
    sheet.notes = [f"{rejection_note(view)} {kinds}".strip(), *grouped_notes(reasons)]
    if (horizon := view.horizon(position)) > 1:
        sheet.notes.append(f"The tests use one {horizon}-day period in {horizon}, so none overlap.")
    return sheet


def test_cell(view: View, test: Row | None, quantity: str = "") -> Cell:
    """One backtest's p-value or statistic, marked if it rejects."""
    if test is None:
        return Cell(None)
    p_value = test[quantity] if quantity.startswith("p_") else view.p_value(test)
    facts = [
        f"{name} {test[key]:.4g}"
        for name, key in (("statistic", "statistic"), ("textbook p", "p_value"))
        if test[key] is not None
    ]
    return Cell(
        test["statistic"] if quantity == "statistic" else p_value,
        REJECTED if view.rejects(p_value) else "",
        hint="; ".join(filter(None, [*facts, test["note"]])),
    )


def rejection_note(view: View) -> str:
    return f"A star marks a test that rejects the forecasts at {percent(view.significance)}."


def matrices(
    view: View, board: BoardKey, test: str = "", most: int | None = None
) -> Iterator[Sheet]:
    """A matrix for each pairwise test of the board, or for those with the given name."""
    for spec, pairs in view.pairs.get(board, {}).items():
        name = base_name(spec)
        if test and name != test:
            continue
        quantity = _quantity(view, name, ["statistic", "p_value", "p_calibrated"])
        compared = {entrant for entrant, _ in pairs}
        rows = [row for row in view.rows(board) if row["entrant"] in compared]
        shown = rows[:most]
        columns = [
            Column(row["label"], str(number), "average" if quantity == "statistic" else "p")
            for number, row in enumerate(shown, 1)
        ]
        kind = view.comparison_p_kinds.get((board, name), "textbook")
        what = {
            "": f"{kind} p-values",
            "statistic": "statistics",
            "p_value": "textbook p-values",
            "p_calibrated": "calibrated p-values",
        }[quantity]
        options = f" ({spec})" if spec != name else ""
        sheet = Sheet(
            name,
            f"{view.title(board)}: {view.roles.of('comparison', name).title} {what}{options}",
            [Column("number", "", "count"), ENTRANT, *columns],
            keys=2,
            about=board._asdict() | {"test": spec},
            days=view.days(board),
        )
        for number, row in enumerate(shown, 1):
            found = (pairs.get((row["entrant"], other["entrant"])) for other in shown)
            sheet.add(
                number, row["label"], *(_pair_cell(view, row, pair, quantity) for pair in found)
            )
        marks = (
            "A star marks a pair of which one is better for a while"
            if _is_stability(view, name)
            else f"An arrow points at the winner: {ROW_WINS} the row, {COLUMN_WINS} the column has "
            "the lower loss"
        )
        sheet.notes = [
            f"{marks}, significantly at {percent(view.significance)} by the {kind} p-value. "
            "Columns are numbered as the rows.",
            *(
                f"Note: {n.rstrip('.')}."
                for n in dict.fromkeys(p["note"] for p in pairs.values())
                if n
            ),
        ]
        if kind == "calibrated" or quantity == "p_calibrated":
            sheet.notes.insert(1, CALIBRATED)
        sheet.notes += loss_note(view, board.loss)
        if len(shown) < len(rows):
            sheet.notes.append(f"These are the first {len(shown)} of {len(rows)} entrants.")
        if shown:
            yield sheet


def _is_stability(view: View, test: str) -> bool:
    return view.roles.of("comparison", test).role == STABILITY


def _pair_cell(view: View, row: Row, pair: Row | None, quantity: str) -> Cell:
    if pair is None:
        return Cell(None)
    mark = "" if not pair["winner"] else ROW_WINS if pair["winner"] == row["label"] else COLUMN_WINS
    if _is_stability(view, pair["test"]) and view.rejects(view.ranking_p_value(pair)):
        mark = REJECTED
    hint = f"{row['label']} against {entrant_label(pair['other_model'], pair['other_dist'])}"
    for name, key in (("statistic", "statistic"), ("textbook p", "p_value")):
        hint += f"; {name} {pair[key]:.3g}" if pair[key] is not None else ""
    return Cell(pair[quantity] if quantity else view.ranking_p_value(pair), mark, hint=hint)


def _quantity(view: View, table: str, known: Sequence[str]) -> str:
    """What ``--column`` asks of a table of tests; it may be meant for another table."""
    column = view.options.column or ""
    if column and column not in known and view.options.tables == (table,):
        raise InputError(f"The {table} table has no --column '{column}'. {suggest(column, known)}")
    return column if column in known else ""
