"""A desk's verdict in words, from the rows of its requirements."""

from collections import Counter

from varena.core.forecast_table import NO_DIST, RECOMMENDED, entrant_label
from varena.core.prose import counted, listing
from varena.core.scoring.desks import FAILS, PASSES, UNDECIDED
from varena.core.scoring.pivot import EntrantName
from varena.report.sheet import Days
from varena.report.view import Row, View

MOST_EXPLAINED = 3


def rules_of(view: View, rows: list[Row]) -> str:
    """The name of the rules that set these requirements, such as FRTB."""
    return listing(dict.fromkeys(view.roles.of("backtest", row["test"]).title for row in rows))


def covered_days(rows: list[Row]) -> Days:
    longest = max(rows, key=lambda row: row["days"])
    return Days(longest["first_day"], longest["last_day"])


def explained(rows: list[Row]) -> str:
    """One entrant's verdict for one desk, and a sentence on each requirement."""
    days, verdict = covered_days(rows), rows[0]["verdict"]
    outcome = "has no verdict" if verdict == UNDECIDED else verdict
    sentences = [f"The desk {outcome}, on the days from {days.first} to {days.last}."]
    for row in rows:
        facts = []
        if row["value"] is not None:
            limit = "" if row["limit"] is None else f" against a limit of {row['limit']:g}"
            facts.append(f"{row['value']:.4g}{limit}")
        if row["zone"]:
            facts.append(f"{row['zone']} zone")
        if row["multiplier"] is not None:
            facts.append(f"multiplier {row['multiplier']:.2f}")
        name, note = row["requirement"], f" ({row['note']})" if row["note"] else ""
        sentences.append(f"{name[:1].upper()}{name[1:]}: {', '.join(facts) or 'unknown'}{note}.")
    return " ".join(sentences)


def verdicts(view: View, validated: EntrantName | None) -> list[tuple[str, str]]:
    """Lines for the run's verdict: on the validated model, or the recommendation, or everyone."""
    found = {
        (desk, side, entrant): rows
        for (desk, side), by_entrant in view.desks.items()
        for entrant, rows in by_entrant.items()
    }
    subject = validated or (RECOMMENDED, NO_DIST)
    found = {key: rows for key, rows in found.items() if key[2] == subject} or found
    if len(found) <= MOST_EXPLAINED:
        return [
            (f"{rules_of(view, rows)}, {desk}, {side}, {entrant_label(*entrant)}", explained(rows))
            for (desk, side, entrant), rows in found.items()
        ]
    counts = Counter(rows[0]["verdict"] for rows in found.values())
    text = (
        f"Of {counted(len(found), 'pair')} of a desk and a model, {counts[PASSES]} pass, "
        f"{counts[FAILS]} fail and {counts[UNDECIDED]} have no verdict. See the desks table."
    )
    return [(rules_of(view, next(iter(found.values()))), text)]
