"""The comparison across portfolios."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from varena.core.forecast_table import RECOMMENDED, entrant_label
from varena.core.prose import counted, listing, percent
from varena.report.sheet import Column, Days, Kind, Sheet
from varena.report.tables.leaderboard import (
    ENTRANT,
    confidence_set_meaning,
    grouped_notes,
    loss_note,
)
from varena.report.view import Row, View, records


def skill_columns(
    significance: float, by_difference: bool = False, pooled_over: str = "leaderboards"
) -> list[Column]:
    meaning = (
        f"The baseline's mean loss minus the entrant's, averaged over the {pooled_over}."
        if by_difference
        else "How much lower the entrant's mean loss is than the baseline's, as a geometric mean "
        f"over the {pooled_over}."
    )
    interval = f"Low and High are the ends of its {percent(1 - significance)} confidence interval."
    kind: Kind = "difference" if by_difference else "fine-change"
    return [
        Column("skill", "Skill", kind, f"{meaning} Higher is better. {interval}"),
        Column("skill_low", "Low", kind),
        Column("skill_high", "High", kind),
        Column(
            "win_rate",
            "Win rate",
            "share",
            "How often the entrant has a lower mean loss than a rival, over all rivals and "
            f"{pooled_over}.",
        ),
        Column(
            "accurate_share",
            "Accurate",
            "share",
            f"The share of the {pooled_over} on which the entrant passed the accuracy tests.",
        ),
    ]


def set_column(significance: float, p_kind: str) -> Column:
    return Column(
        "set_p",
        "MCS p",
        "p",
        f"{confidence_set_meaning(significance)} These are {p_kind} p-values.",
        "Confidence set p",
    )


def comparisons(view: View, by_level: bool) -> Iterator[list[Row]]:
    """The rows of each comparison: of all levels together, unless one level is shown."""
    if (table := view.optional.get("pooled")) is None:
        return
    shown, every = ({p.level for p in found} for found in (view.positions, view.tests))
    together = len(every) > 1 and shown == every
    wanted: set[float | None] = set(shown) if by_level or not together else set()
    if together:
        wanted.add(None)
    for (_, loss, level), group in groupby(records(table), itemgetter("period", "loss", "level")):
        rows = list(group)
        compares_nothing = [_label(row) for row in rows] == [rows[0]["baseline"]]
        if level in wanted and loss in view.by_loss() and not compares_nothing:
            yield rows


def pooled(view: View, rows: list[Row], most: int | None = None) -> Sheet:
    first = rows[0]
    columns = skill_columns(
        view.significance, view.roles.of("loss", first["loss"]).role == "logarithmic"
    )
    columns = [column for column in columns if view.gate_tests or column.key != "accurate_share"]
    if any(row["set_p"] is not None for row in rows):
        columns.append(set_column(view.significance, first.get("p_kind") or view.ranking_p))
    period = f"{first['period']}: pooled" if first["period"] else "Pooled"
    level = f", {percent(first['level'])} VaR" if first["level"] else ""
    title = f"{period} over {_leaderboards(rows)}{level}, {first['loss']} loss"
    about = {key: first[key] for key in ("period", "loss", "level")}
    sheet = Sheet("pooled", title, [ENTRANT, *columns], about=about)
    if first.get("first_day"):
        sheet.days = Days(first["first_day"], first["last_day"])
    elif not first["period"]:  # Earlier releases stored no days with it.
        sheet.days = view.days(*view.by_loss()[first["loss"]])
    chosen = [row for row in rows if (row["model"], row["dist"]) in view.chosen]
    for row in [row for row in chosen if row["skill"] is not None][: view.options.top][:most]:
        sheet.add(_label(row), *(row[column.key] for column in columns))
    sheet.notes = [
        f"Each portfolio, side and level has a leaderboard. The baseline is {_baseline(first)}.",
        *loss_note(view, first["loss"]),
        *filter(None, [first["caution"]]),
        *grouped_notes(
            (_label(row), f"not compared, as {row['note']}") for row in chosen if row["note"]
        ),
    ]
    return sheet


def conclusion(view: View, loss: str) -> str:
    """Summarise the pooled comparison of all the test days; empty if the run has none."""
    every = (rows for rows in comparisons(view, by_level=False) if not rows[0]["period"])
    rows = next((rows for rows in every if rows[0]["loss"] == loss), [])
    compared = [row for row in rows if row["skill"] is not None]
    if len(compared) < 2:
        return ""
    text = f"Pooled over {_leaderboards(rows)}, {_label(compared[0])} has the lowest loss"
    if len(compared) < len(rows):
        text += f" of the {len(compared)} entrants that are on all of them"
    if compared[0]["set_p"] is None:
        return f"{text}."
    rivals = [_label(row) for row in compared[1:] if not view.rejects(row["set_p"])]
    if not rivals:
        return f"{text}, and the model confidence set rules out every other entrant."
    return f"{text}, but the data cannot tell it apart from {listing(rivals, 3, 'entrants')}."


def _leaderboards(rows: list[Row]) -> str:
    return counted(rows[0]["boards"], "leaderboard")


def _label(row: Row) -> str:
    return entrant_label(row["model"], row["dist"])


def _baseline(row: Row) -> str:
    return "the recommended forecast" if row["baseline"] == RECOMMENDED else row["baseline"]
