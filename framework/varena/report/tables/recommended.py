"""The recommendation's record beside the leaderboard, and its members."""

from collections.abc import Iterator

from varena.core.advice import Advice, Member
from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted
from varena.core.scoring import accuracy
from varena.report.labels import backtest_p_values
from varena.report.sheet import REJECTED, Cell, Column, Sheet
from varena.report.tables.leaderboard import COLUMNS, ENTRANT, grouped_notes
from varena.report.view import Position, View

MOST_NOTES = 3
OWN = "own"
OWN_NOTE = f"({OWN}) marks a model that is always part of the recommended forecast."


def member_label(member: Member) -> str:
    return entrant_label(member.model, member.dist) + (f" ({OWN})" if member.own else "")


def record(view: View, backtests: bool = False) -> Sheet:
    """A row for each position and level; with ``backtests``, a column for each of the gate's."""
    losses = [
        loss for loss in view.main_boards if any(loss in a.losses for a in view.advice.values())
    ]
    tests = [test for test in view.gate_tests if backtests and not view.judges_desks(test)]
    sizes = ["mean_var"]
    if any(view.money.has_value(position) for position in view.advice):
        # A narrow table has room for one, which is money if every position has a value.
        whole = all(advice.mean_var_money is not None for advice in view.advice.values())
        sizes = ["mean_var_money"] if whole and not backtests else [*sizes, "mean_var_money"]
    columns = [
        Column("position", "Portfolio"),
        Column("exceptions", "Exc.", "count", full="Exceptions"),
        Column("expected", "Expected", "average"),
        *(COLUMNS[key]._replace(help="") for key in sizes),
        *(Column(loss, f"Mean {loss}", "loss") for loss in losses),
        *(Column(test, test, "p") for test in tests),
        Column("gate", "Backtests"),
    ]
    sheet = Sheet(RECOMMENDED, "The recommended forecast, on the same days", columns)
    sheet.days = view.days(*view.advice)
    sheet.decimals_by_row = len({view.money.is_pnl(position) for position in view.advice}) > 1
    for position, advice in view.advice.items():
        p_values = {row["test"]: view.p_value(row) for row in advice.backtests}
        sheet.add(
            view.title(position),
            *view.recommended_exceptions(position),
            *(getattr(advice, key) for key in sizes),
            *map(advice.losses.get, losses),
            *(Cell(p := p_values.get(test), REJECTED * view.rejects(p)) for test in tests),
            _outcome(advice),
        )
    sheet.notes = grouped_notes(
        (view.title(position) if len(view.advice) > 1 else "Note", remarks(advice))
        for position, advice in view.advice.items()
    )
    if any(view.horizon(position) > 1 for position in view.advice):
        sheet.notes.append("Exceptions are counted only in the periods that do not overlap.")
    sheet.notes += filter(None, [backtest_p_values(view, view.advice, view.gate_tests)])
    return sheet


def remarks(advice: Advice) -> str:
    notes = list(advice.notes.items())[:MOST_NOTES]
    return "; ".join(f"on {counted(days, 'day')} {note}" for note, days in notes)


def _outcome(advice: Advice) -> str:
    if advice.fails:
        return f"fails {advice.fails}"
    return {accuracy.OFF: "not tested", accuracy.PARTLY: "passed some"}.get(
        advice.gate, advice.gate
    )


def members(view: View, positions: list[Position] | None = None) -> Iterator[Sheet]:
    columns = [
        ENTRANT._replace(
            header="Member",
            help=OWN_NOTE,
        ),
        Column("weight", "Weight", "share"),
        Column("var", "VaR", "number"),
        Column("es", "ES", "number"),
    ]
    for position in view.advice if positions is None else positions:
        days = view.days(position)
        day = f"the last test day, {days.last}" if days else "the last test day"
        title = f"The recommendation's members on {day}: {view.title(position)}"
        sheet = Sheet("members", title, columns, about=position._asdict(), shared_decimals=True)
        for member in view.advice[position].members:
            sheet.add(member_label(member), member.weight, member.var, member.es)
        yield sheet
