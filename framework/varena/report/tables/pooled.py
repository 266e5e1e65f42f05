"""The comparison across portfolios."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from varena.forecast_table import RECOMMENDED, entrant_label
from varena.prose import counted, listing, percent
from varena.report.sheet import Column, Kind, Sheet
from varena.report.tables.leaderboard import ENTRANT, grouped_notes
from varena.report.view import Row, View, records


def skill_columns(significance: float, by_difference: bool = False) -> list[Column]:
    mean = "Its mean loss below the baseline's" if by_difference else "Loss saved on the baseline's"
    averaged = "averaged" if by_difference else "as a geometric mean"
    kind: Kind = "difference" if by_difference else "fine-change"
    return [
        Column("skill", "Skill", kind, f"{mean}, {averaged} over the tasks. Higher is better."),
        Column("skill_low", "From", kind, f"Its {percent(1 - significance)} interval, with To."),
        Column("skill_high", "To", kind),
        Column("win_rate", "Win rate", "share", "Of all pairs of a task and a rival."),
        Column("accurate_share", "Accurate", "share", "Tasks on which it passes the gate."),
    ]


def set_column(significance: float) -> Column:
    return Column(
        "set_p",
        "Set p",
        "p",
        f"Above {percent(significance)} it may be the best.",
        "Confidence set p",
    )


def comparisons(view: View, by_level: bool) -> Iterator[list[Row]]:
    """The rows of each comparison: of all levels together, unless one level is shown."""
    if (table := view.optional.get("pooled")) is None:
        return
    shown, every = ({p.level for p in found} for found in (view.positions, view.tests))
    together = len(every) > 1 and shown == every
    wanted = {*[None] * together, *(shown if by_level or not together else ())}
    for (_, loss, level), rows in groupby(records(table), itemgetter("period", "loss", "level")):
        if level in wanted and loss in view.by_loss():
            yield list(rows)


def pooled(view: View, rows: list[Row], most: int | None = None) -> Sheet:
    first = rows[0]
    columns = skill_columns(
        view.significance, view.roles.of("loss", first["loss"]).role == "logarithmic"
    )
    columns = [column for column in columns if view.gate_tests or column.key != "accurate_share"]
    columns += [set_column(view.significance)] * any(row["set_p"] is not None for row in rows)
    period = f"{first['period']}: pooled" if first["period"] else "Pooled"
    level = f", {percent(first['level'])} VaR" if first["level"] else ""
    title = f"{period} over {_tasks(rows)}{level}, {first['loss']} loss"
    about = {key: first[key] for key in ("period", "loss", "level")}
    sheet = Sheet("pooled", title, [ENTRANT, *columns], about=about)
    chosen = [row for row in rows if (row["model"], row["dist"]) in view.chosen]
    for row in [row for row in chosen if row["skill"] is not None][: view.options.top][:most]:
        sheet.add(_label(row), *(row[column.key] for column in columns))
    sheet.notes = [
        f"A task is a portfolio, side and level. The baseline is {_baseline(first)}.",
        *filter(None, [first["caution"]]),
        *grouped_notes(
            (_label(row), f"not compared, as {row['note']}") for row in chosen if row["note"]
        ),
    ]
    return sheet


def conclusion(view: View, loss: str) -> str:
    """On the whole test period; empty if the run has no such comparison."""
    every = (rows for rows in comparisons(view, by_level=False) if not rows[0]["period"])
    rows = next((rows for rows in every if rows[0]["loss"] == loss), [])
    compared = [row for row in rows if row["skill"] is not None]
    if len(compared) < 2:
        return ""
    text = f"Over {_tasks(rows)}, {_label(compared[0])} has the lowest loss"
    if len(compared) < len(rows):
        text += f" of the {len(compared)} entrants that forecast them all"
    if compared[0]["set_p"] is None:
        return f"{text}."
    rivals = [_label(row) for row in compared[1:] if not view.rejects(row["set_p"])]
    if not rivals:
        return f"{text}, and the confidence set rules out every other."
    return f"{text}, but the data cannot tell it apart from {listing(rivals, 3)}."


def _tasks(rows: list[Row]) -> str:
    return counted(rows[0]["boards"], "task")


def _label(row: Row) -> str:
    return entrant_label(row["model"], row["dist"])


def _baseline(row: Row) -> str:
    return "the recommended forecast" if row["baseline"] == RECOMMENDED else row["baseline"]
