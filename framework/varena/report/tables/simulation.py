"""Across replications, after Santos, Nogales and Ruiz (2009), Figure 1 and Table 2."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.forecast_table import entrant_label
from varena.core.prose import counted, percent
from varena.core.scoring.leaderboard import TIE
from varena.core.scoring.pivot import EntrantName
from varena.core.scoring.roles import base_name
from varena.report.labels import p_value_notes
from varena.report.sheet import Column, Sheet
from varena.report.tables.leaderboard import ENTRANT
from varena.report.view import BoardKey, Row, View

MOST_PAIRED = 6
_COLUMNS = [
    ENTRANT,
    Column("mse", "MSE", "number", "Mean squared error against the true VaR, over replications."),
    Column("se", "SE", "number", "The Monte Carlo standard error of that mean."),
    Column("median", "Median", "number"),
    Column("bias", "Bias", "number", "Mean VaR less the true one; above zero it understates risk."),
    Column("rate", "Rate", "rate", "Days with an exception."),
    Column("accurate", "Accurate", "share", "Replications in which it passed the accuracy tests."),
    Column("closest", "Closest", "count", "Replications in which no MSE was lower than its own."),
]


class Experiment:
    """One side and level: each entrant's row in each replication, by mean squared error."""

    def __init__(self, view: View, boards: list[BoardKey]) -> None:
        self.boards = boards
        self.about = {"side": boards[0].side, "level": boards[0].level}
        where = view.subject(boards[0].position)
        self.title = f"{counted(len(boards), 'replication')}, {where}"
        rows: dict[EntrantName, list[Row]] = {}
        self.closest: Counter[EntrantName] = Counter()
        for board in boards:
            scored = [row for row in view.boards[board] if row["true_mse"] is not None]
            least = min((row["true_mse"] for row in scored), default=0)
            for row in scored:
                rows.setdefault(row["entrant"], []).append(row)
                self.closest[row["entrant"]] += row["true_mse"] <= least * (1 + TIE)
        self.rows = rows
        self.everyone = sorted(rows, key=lambda entrant: (self.errors(entrant).mean(), entrant))
        self.chosen = [e for e in self.everyone if e in view.chosen][: view.options.top]

    def errors(self, entrant: EntrantName) -> Array:
        return np.array([row["true_mse"] for row in self.rows[entrant]])


def experiments(view: View) -> list[Experiment]:
    """Group a simulation's boards by side and level. Any other run has no experiments."""
    groups: dict[tuple[str, float], list[BoardKey]] = {}
    for position, boards in view.positions.items() if view.simulated else ():
        groups.setdefault(position[1:], []).extend(boards[:1])
    return [Experiment(view, boards) for boards in groups.values() if boards]


def true_var(view: View) -> Iterator[Sheet]:
    for found in experiments(view):
        title = f"Against the true VaR: {found.title}"
        sheet = Sheet("true-var", title, _COLUMNS, about=found.about, days=view.days(*found.boards))
        sheet.notes = p_value_notes(view, found.boards)
        for entrant in found.chosen:
            rows, errors, label = (
                found.rows[entrant],
                found.errors(entrant),
                entrant_label(*entrant),
            )
            sheet.add(
                label,
                float(errors.mean()),
                _standard_error(errors),
                float(np.median(errors)),
                *(float(np.mean([r[k] for r in rows])) for k in ("true_bias", "rate", "accurate")),
                found.closest[entrant],
            )
            bad = sum(bool(row["failed_days"]) for row in rows) + len(found.boards) - len(rows)
            if bad:
                sheet.notes.append(
                    f"{label} had stale or failed days in {counted(bad, 'replication')}; "
                    "its errors are of the days that have a forecast."
                )
        yield sheet


def wins(view: View, most: int | None = None) -> Iterator[Sheet]:
    """A table for each side, level, loss and pairwise test."""
    order = {tuple(found.about.values()): found.chosen[:most] for found in experiments(view)}
    groups: dict[tuple[str, float, str, str], list[BoardKey]] = {}
    for board in view.boards if order else ():
        for test in view.pairs.get(board, ()):
            groups.setdefault((*board[1:], test), []).append(board)
    columns = [
        Column("first", "First"),
        Column("second", "Second"),
        Column("first_wins", "First wins", "count"),
        Column("second_wins", "Second wins", "count"),
        Column("neither", "Neither", "count"),
    ]
    for (side, level, loss, test), boards in groups.items():
        sheet = Sheet(
            "wins",
            f"Wins by {_title(view, test)} at {percent(view.significance)}: "
            f"{view.subject(boards[0])}",
            columns,
            keys=2,
            about={"side": side, "level": level, "loss": loss, "test": test},
            notes=["Replications in which the test rejects and that entrant has the lower loss."],
            days=view.days(*boards),
        )
        if kind := view.comparison_p_kinds.get((boards[0], base_name(test))):
            sheet.notes.append(f"The p-values are {kind}.")
        cautions: dict[str, None] = {}
        for pair in combinations(order[side, level], 2):
            found = (view.pairs[board][test].get(pair) for board in boards)
            tested = [row for row in found if row and row["p_value"] is not None]
            winners, labels = (
                Counter(r["winner"] for r in tested),
                [entrant_label(*e) for e in pair],
            )
            sheet.add(*labels, *(winners[label] for label in labels), winners[None])
            cautions |= dict.fromkeys(row["note"] for row in tested if row["note"])
        sheet.notes += list(cautions)[:1]
        yield sheet


def _title(view: View, spec: str) -> str:
    declared = view.roles.of("comparison", spec)
    return declared.title if spec == declared.name else spec


def overview(view: View) -> list[Sheet]:
    """The errors, and the wins among the closest few by the first pairwise test."""
    counts = [sheet for sheet in wins(view, MOST_PAIRED) if sheet.rows]
    for sheet in counts if len(view.chosen) > MOST_PAIRED else ():
        sheet.notes.append(f"These are the {MOST_PAIRED} closest; the wins table has all pairs.")
    first = counts and base_name(counts[0].about["test"])
    return [*true_var(view), *(s for s in counts if base_name(s.about["test"]) == first)]


def verdicts(view: View) -> Iterator[tuple[str, str]]:
    for found in experiments(view):
        if not found.everyone:
            continue
        best, *others = found.everyone
        text = (
            f"{entrant_label(*best)} has the lowest mean squared error against the true VaR, "
            f"{found.errors(best).mean():.4g}, and was the closest in {found.closest[best]}."
        )
        if others:
            text += (
                f" Next is {entrant_label(*others[0])}, at {found.errors(others[0]).mean():.4g}."
            )
        yield found.title, text


def _standard_error(values: Array) -> float | None:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else None
