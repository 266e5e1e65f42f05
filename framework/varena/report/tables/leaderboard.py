"""The two-stage leaderboard: in full, and cut down to fit a terminal."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted, expected_count, listing, percent
from varena.core.scoring import accuracy
from varena.report.labels import p_value_notes
from varena.report.sheet import Cell, Column, Sheet
from varena.report.view import BoardKey, Row, View

ENTRANT = Column("entrant", "Entrant")
_COLUMNS = [
    Column(
        "rank",
        "#",
        "count",
        "Entrants that passed the accuracy tests come first. Each group is sorted by mean loss.",
        "Rank",
    ),
    ENTRANT,
    Column(
        "tails",
        "Tails",
        "text",
        "Whether the distribution's shape was estimated inside the model's likelihood (joint), "
        "or afterwards, on the residuals of a Gaussian fit.",
    ),
    Column("days", "Days", "count"),
    Column("exceptions", "Exceptions", "count", "Days on which the return fell below the VaR."),
    Column(
        "period_exceptions",
        "Tested exc.",
        "count",
        "Exceptions in the periods that do not overlap, which the backtests count.",
        "Tested exceptions",
    ),
    Column(
        "rate",
        "Failure rate",
        "rate",
        "The share of days with an exception. It should be near the level.",
    ),
    Column(
        "mean_var",
        "Mean VaR",
        "number",
        "In the unit of the returns. Further from 0 is more conservative.",
    ),
    Column("mean_var_money", "Mean VaR, money", "number", "The mean VaR as an amount of money."),
    Column(
        "mean_loss",
        "Mean loss",
        "loss",
        "The mean score by the loss function in the title. Lower is better.",
    ),
    Column(
        "relative_loss",
        "Relative loss",
        "change",
        "The entrant's mean loss relative to that of the baseline, which is named under the table. "
        "Above 0 is worse. Low and High are the ends of its confidence interval.",
    ),
    Column("relative_low", "Low", "change"),
    Column("relative_high", "High", "change"),
    Column(
        "below_benchmark",
        "Below benchmark",
        "share",
        "The share of days with a lower loss than the benchmark entrant's.",
    ),
    Column("failed_days", "Failed days", "count", "Days with no forecast, or whose refit failed."),
    Column("accurate", "Accurate"),
    Column("fails", "Fails", "text", "The accuracy tests that reject it."),
]
COLUMNS = {column.key: column for column in _COLUMNS}


def comparison_columns(view: View) -> dict[str, Column]:
    """The columns that the run's comparisons get by their roles."""
    found = []
    for test in view.roles.having("superiority"):
        meaning = _superiority_meaning(view)
        found.append(Column(test.column("p"), f"{test.name.upper()} p", "p", meaning))
    for test in view.roles.having("wins"):
        name, wins = test.name.upper(), f"Rivals that it beats in the {test.title} test."
        found.append(Column(test.column("wins"), f"{name} wins", "count", wins))
        losses = "Rivals that beat it in that test."
        found.append(Column(test.column("losses"), f"{name} losses", "count", losses))
    for test in view.roles.having("confidence-set"):
        name = test.name.upper()
        meaning = confidence_set_meaning(view.significance)
        found.append(Column(test.column("p"), f"{name} p", "p", meaning))
        meaning = _accurate_set_meaning(name)
        found.append(Column(test.column("accurate_p"), f"{name} p, accurate", "p", meaning))
    return {column.key: column for column in found}


def _superiority_meaning(view: View) -> str:
    return f"Superior predictive ability test. Below {view.significance:g}, some rival is better."


def confidence_set_meaning(significance: float) -> str:
    return f"Model confidence set. Above {significance:g}, the entrant may be the best."


def _accurate_set_meaning(test: str) -> str:
    return f"The {test} p-value when only accurate entrants are compared. The verdict uses it."


def leaderboard(view: View, board: BoardKey, brief: bool = False) -> Sheet:
    """Every column. If ``brief``, failed tests are letters, and equal day counts are left out."""
    hidden = _empty_columns(view, board) | ({"tails"} if not view.tails else set())
    middle = list(COLUMNS).index("below_benchmark")
    columns = dict(list(COLUMNS.items())[:middle]) | comparison_columns(view) | COLUMNS
    if brief:
        hidden.add("accurate")  # The headings of the groups say it.
        hidden |= {"days"} if len({row["days"] for row in view.boards[board]}) == 1 else set()
        columns["fails"] = _lettered_column(view)
    values = [
        row
        | {"tails": view.tails.get(row["entrant"])}
        | {"fails": _lettered(view, row) if brief else ", ".join(row["fails"])}
        for row in view.rows(board)
    ]
    return _sheet(view, board, [c for key, c in columns.items() if key not in hidden], values)


def compact(view: View, board: BoardKey, most: int | None = None) -> Sheet:
    """Short headers, wins and losses in one column, and a letter for each test failed."""
    empty, tests = _empty_columns(view, board), []
    values = [
        row
        | {
            "fails": Cell(_lettered(view, row), full=", ".join(row["fails"])),
            "relative_loss": with_interval(row),
        }
        for row in view.rows(board)[:most]
    ]
    confidence = percent(1 - view.significance)
    for test in view.roles.having("superiority"):
        meaning = _superiority_meaning(view)
        tests.append(Column(test.column("p"), f"{test.name.upper()} p", "p", meaning))
    for test in view.roles.having("wins"):
        wins, losses = test.column("wins"), test.column("losses")
        if wins not in empty:
            meaning = f"Wins and defeats against the other entrants in the {test.title} test."
            tests.append(
                Column(
                    test.name,
                    f"{test.name.upper()} W-L",
                    "count",
                    meaning,
                    f"{test.name.upper()} won-lost",
                )
            )
            for row in values:
                row[test.name] = None if row[wins] is None else f"{row[wins]}-{row[losses]}"
    for test in view.roles.having("confidence-set"):
        name, of_all, of_accurate = test.name.upper(), test.column("p"), test.column("accurate_p")
        meaning = confidence_set_meaning(view.significance)
        tests.append(Column(of_all, f"{name} p", "p", meaning))
        if any(_sets_differ(view, row, of_all, of_accurate) for row in view.boards[board]):
            meaning = _accurate_set_meaning(name)
            tests.append(Column(of_accurate, f"{name} acc.", "p", meaning, f"{name} p, accurate"))
    columns = [
        COLUMNS["rank"]._replace(help=""),
        ENTRANT,
        Column(
            "exceptions",
            "Exc.",
            "count",
            "The number of exceptions: days on which the return fell below the VaR.",
            "Exceptions",
        ),
        COLUMNS["period_exceptions"],
        COLUMNS["mean_var"]._replace(help="")
        if "mean_var_money" in empty
        else Column("mean_var_money", "Mean VaR", "number", COLUMNS["mean_var_money"].help),
        COLUMNS["mean_loss"],
        Column(
            "relative_loss",
            "Rel. %",
            "count",
            f"How far the mean loss is above the baseline's, ± its {confidence} interval.",
            "Relative loss, %",
        ),
        *tests,
        Column(
            "below_benchmark",
            "Below bench.",
            "share",
            COLUMNS["below_benchmark"].help,
            "Below benchmark",
        ),
        COLUMNS["failed_days"]._replace(header="Bad days", full="Failed days"),
        _lettered_column(view),
    ]
    columns = [column for column in columns if column.key not in empty]
    return replace(_sheet(view, board, columns, values), optional_column="relative_loss")


def with_interval(row: Row) -> str | None:
    if row["relative_loss"] is None or row["label"] == row["baseline"]:
        return None
    estimate = 100 * row["relative_loss"]
    if row["relative_high"] is None:
        return f"{estimate:+.1f}"
    margin = 100 * row["relative_high"] - estimate
    decimals = int(max(abs(estimate), margin) < 9.95)
    return f"{estimate:+.{decimals}f}±{margin:.{decimals}f}"


def _lettered_column(view: View) -> Column:
    """The column of failed tests, with a key to their letters."""
    key = ", ".join(f"{letter} = {test}" for test, letter in view.letters.items())
    return COLUMNS["fails"]._replace(help=f"The accuracy tests failed: {key}.")


def _lettered(view: View, row: Row) -> str:
    return "".join(view.letters[test] for test in row["fails"])


def grouped_notes(notes: Iterable[tuple[str, str | None]]) -> list[str]:
    """Each different note once, after the names of those that it is about."""
    names: dict[str, list[str]] = {}
    for name, note in notes:
        if note:
            names.setdefault(note.rstrip("."), []).append(name)
    return [f"{listing(list(dict.fromkeys(who)), 4)}: {note}." for note, who in names.items()]


def loss_note(view: View, loss: str) -> list[str]:
    """A note that says what a loss is, if its plugin has a title."""
    declared = view.roles.of("loss", loss)
    return [f"{declared.name} is the {declared.title}."] if declared.title != declared.name else []


def _sets_differ(view: View, row: Row, of_all: str, of_accurate: str) -> bool:
    """Whether the confidence set of all and that of the accurate disagree on this entrant."""
    own = row.get(of_accurate)
    return own is not None and view.rejects(own) != view.rejects(row[of_all])


def _empty_columns(view: View, board: BoardKey) -> set[str]:
    """The keys of the columns that would show nothing of use on this board."""
    rows = view.boards[board]
    keys = [*comparison_columns(view), *(key for key in COLUMNS if key in rows[0])]
    keys.append("period_exceptions")  # Earlier releases did not store it.
    empty = {key for key in keys if all(row.get(key) is None for row in rows)}
    if view.horizon(board.position) == 1:
        empty.add("period_exceptions")
    if not any(row["failed_days"] for row in rows):
        empty.add("failed_days")
    if not any(row["fails"] for row in rows):
        empty.add("fails")
    if all(row["label"] == row["baseline"] for row in rows):
        empty |= {"relative_loss", "relative_low", "relative_high"}
    if rows[0]["gate"] == accuracy.OFF:
        empty.add("accurate")
    if all(row["accurate"] for row in rows):
        empty |= {test.column("accurate_p") for test in view.roles.having("confidence-set")}
    return empty - {"rank"}


def _sheet(view: View, board: BoardKey, columns: list[Column], rows: list[Row]) -> Sheet:
    days = max(row["days"] for row in view.boards[board])
    title = (
        f"{view.title(board)} ({counted(days, 'day')}, "
        f"{expected_count(days * board.level)} exceptions expected)"
    )
    sheet = Sheet(
        "leaderboard", title, columns, keys=2, about=board._asdict(), days=view.days(board)
    )
    for row in rows:
        sheet.start_group(_group(view, row))
        shown: dict[str, Any] = {
            "entrant": Cell(row["label"], strong=row["rank"] == 1 and row["accurate"]),
            "accurate": "yes" if row["accurate"] else "no",
        }
        sheet.add(*((row | shown)[column.key] for column in columns))
    # An entrant that failed is named even when only the leaders are shown.
    listed_here = {row["entrant"] for row in rows}
    sheet.notes = grouped_notes(
        (row["label"], row["remark"])
        for row in view.boards[board]
        if row["entrant"] in listed_here or (row["failed_days"] and row["entrant"] in view.chosen)
    )
    sheet.notes += _conventions(view, board)
    return sheet


def is_compared(row: Row) -> bool:
    """Whether the entrant has a loss on all the days of the ranking."""
    return row["rank"] is not None and row["gate"] != accuracy.INCOMPLETE


def _group(view: View, row: Row) -> str:
    if not is_compared(row):
        return "Not compared: forecasts or losses are missing"
    if row["gate"] == accuracy.OFF:
        return "Not tested for accuracy"
    if row["accurate"]:
        tests = listing(view.gate, 4, "tests") if "all" not in view.gate else "all backtests"
        has_size = not all(map(view.judges_desks, view.gate))
        return f"Accurate: passed the accuracy tests ({tests})" + (
            f" at {percent(view.significance)}" if has_size else ""
        )
    return "Not accurate"


def _conventions(view: View, board: BoardKey) -> Iterator[str]:
    rows = view.boards[board]
    yield from p_value_notes(view, [board], "superiority", "wins", "confidence-set")
    yield from loss_note(view, board.loss)
    if view.money.is_pnl(board.position):
        currency = view.money.currency(board.portfolio).replace("money", "the prices' currency")
        yield f"P&L, VaR and ES are in {currency}. The loss function is applied to those amounts."
    benchmark = view.benchmark and entrant_label(*view.benchmark)
    baseline = "relative_loss" not in _empty_columns(view, board) and rows[0]["baseline"]
    if benchmark:
        also = ", which is also the baseline" if baseline == benchmark else ""
        yield f"The benchmark entrant is {benchmark}{also}."
    if baseline == RECOMMENDED:
        yield "The baseline is the recommended forecast."
    elif baseline and baseline != benchmark:
        yield f"The baseline is {baseline}."
    if (horizon := view.horizon(board.position)) > 1:
        periods = max(row["periods"] for row in rows)
        yield (
            f"The {horizon}-day periods overlap, and the exceptions are counted in all of them. "
            f"The accuracy tests use only the {counted(periods, 'period')} that do not overlap, "
            f"with {expected_count(periods * board.level)} exceptions expected."
        )
        scaled = [row["label"] for row in rows if "sqrt" in view.scaling.get(row["entrant"], "")]
        if scaled:
            who = "every entrant" if len(scaled) == len(rows) else listing(scaled, len(scaled))
            yield f"Scaled from one day by the square root of time: {who}."
