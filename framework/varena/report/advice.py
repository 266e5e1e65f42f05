"""The lines of the verdict that are about the recommendation."""

import os
import shlex
from pathlib import Path

from varena.forecast_table import entrant_label
from varena.prose import counted, listing, percent
from varena.report.tables.recommended import remarks
from varena.report.view import View
from varena.runs.advice import Advice
from varena.scoring import accuracy
from varena.scoring.verdict import FEW_EXCEPTIONS
from varena.settings.scoring import ScoringSettings

MOST_NAMED = 3


def what_to_use(view: View) -> str:
    if not any(advice.members for advice in view.advice.values()):
        cause = remarks(next(iter(view.advice.values())))
        return f"there is no recommended forecast for the last test day: {cause}."
    if len(view.advice) > 1:
        return "the recommended forecast of each position, a weighted mean of several models."
    (advice,) = view.advice.values()
    named = [
        f"{entrant_label(member.model, member.dist)} ({member.weight:.0%})"
        for member in advice.members[:MOST_NAMED]
    ]
    rest = len(advice.members) - len(named)
    names = listing(named + [counted(rest, "other")] * bool(rest))
    return f"the recommended forecast, a weighted mean of {names}."


def backtests(view: View) -> str:
    """Whether it passed, and how often a true model does not."""
    records = list(view.advice.values())
    if all(advice.gate == accuracy.OFF for advice in records):
        return "it faced none, since there is no gate."
    if all(advice.gate == accuracy.UNTESTED for advice in records):
        return "none could be applied to it."
    if len(records) == 1:
        outcome = _outcome(view, records[0])
    else:
        failed = [view.title(position) for position, a in view.advice.items() if a.fails]
        passed = sum(advice.gate in accuracy.ACCURATE for advice in records)
        outcome = f"it passed for {passed} of {len(records)} positions"
        outcome += f", and failed for {_semicolons(failed)}." if failed else "."
    periods = min(a.days / view.horizon(p) * a.level for p, a in view.advice.items())
    short = " On so short a sample even a poor model often passes." * (periods < FEW_EXCEPTIONS)
    return f"{outcome} {_false_alarms(view)}{short}"


def tomorrow(view: View, travels: bool) -> str:
    """A page travels, so it names the folder without its path."""
    if (folder := view.result.folder) is None:
        return "varena.forecast(data, recommended=True), with this run's options"
    name = Path(os.path.abspath(folder)).name if travels else str(folder)
    return f"varena forecast {shlex.quote(name)} --recommended"


def _outcome(view: View, advice: Advice) -> str:
    expected = advice.days * advice.level
    count = f"{counted(advice.exceptions, 'exception')} for {round(expected, 1):,.10g} expected"
    if advice.fails:
        return f"it failed {listing(advice.fails.split(', '))}, with {count}, so use it with care."
    tests = listing(view.gate_tests, 4) if advice.gate == accuracy.PASSED else "those that applied"
    return f"it passed {tests}, with {count}."


def _semicolons(titles: list[str]) -> str:
    rest = len(titles) - MOST_NAMED
    return "; ".join(titles[:MOST_NAMED]) + f"; and {rest} more" * (rest > 0)


def _false_alarms(view: View) -> str:
    """The default gate's rate was simulated (``docs/leaderboard.md``); any other is bounded."""
    default = ScoringSettings.read({})
    if view.gate_p != default.gate_p:
        return "With textbook p-values, a true model may fail more often than the tests' size says."
    if (set(view.gate), view.significance) == (set(default.gate), default.significance):
        return "A true model fails this gate about 1 time in 10."
    bound = min(len(view.gate_tests) * view.significance, 1)
    return f"A true model fails this gate up to {percent(bound)} of the time."
