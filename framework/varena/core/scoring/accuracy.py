"""The first stage: each entrant's backtests, and whether it passes the gate."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isnan
from typing import Any

from varena.core.contracts.backtest import Backtest, Draws, Outcome
from varena.core.contracts.series import Series
from varena.core.scoring.boards import Entrant, require
from varena.core.scoring.desks import FAILS, Assessments, desk_verdict, has_desk_rules
from varena.core.scoring.guard import NoResult, attempt, joined, named
from varena.core.scoring.judges import ScoringPlugins
from varena.core.settings.scoring import ScoringSettings

PASSED, PARTLY, FAILED, UNTESTED, INCOMPLETE, OFF = (
    "passed",
    "partly",
    "failed",
    "untested",
    "incomplete",
    "off",
)
ACCURATE = (PASSED, PARTLY, OFF)

Outcomes = dict[str, list[Outcome] | NoResult]


@dataclass(frozen=True)
class Gate:
    state: str
    undecided: str = ""
    """Which tests of the gate gave no answer, and why."""
    fails: str = ""
    """The tests that reject, with commas between."""


def backtest(entrant: Entrant, judges: ScoringPlugins, draws: Draws) -> Outcomes:
    """Run every backtest on the entrant's periods that do not overlap."""
    series = attempt(entrant.sample, entrant.horizon)
    return {
        spec: series if isinstance(series, NoResult) else attempt(_run, test, series, draws)
        for spec, test in judges.tests.items()
    }


def backtest_rows(outcomes: Outcomes) -> list[dict[str, Any]]:
    return [
        {
            "test": named(spec, outcome.part),
            "statistic": outcome.statistic,
            "p_value": outcome.p_value,
            "p_simulated": outcome.p_simulated,
            "note": outcome.note,
        }
        for spec, found in outcomes.items()
        for outcome in ([Outcome(None, note=str(found))] if isinstance(found, NoResult) else found)
    ]


def judge(
    outcomes: Outcomes,
    judges: ScoringPlugins,
    settings: ScoringSettings,
    assessments: Assessments | None = None,
) -> Gate:
    """Apply the gate. A test that gives no answer neither passes nor fails an entrant.

    A test with rules for desks is read by its requirements, and any other by its p-value.
    """
    if not judges.gate:
        return Gate(OFF)
    failed, undecided, decided = [], [], False
    for spec, part in judges.gate:
        found = outcomes[spec]
        if isinstance(found, NoResult):
            undecided.append(f"{spec} gave no p-value ({found})")
            continue
        if has_desk_rules(judges.tests[spec]):
            requirements = (assessments or {}).get(spec, NoResult("no desk was judged"))
            if isinstance(requirements, NoResult):
                undecided.append(f"{spec} gave no verdict ({requirements})")
                continue
            open_ones = [one for one in requirements if one.status == "undecided"]
            undecided += [f"{spec} could not judge {one.name} ({one.note})" for one in open_ones]
            decided |= len(open_ones) < len(requirements)
            if desk_verdict(requirements) == FAILS:
                failed.append(spec)
            continue
        chosen = [outcome for outcome in found if outcome.part == part] or ([] if part else found)
        p_values = [
            p
            for outcome in chosen
            if (p := gate_p_value(vars(outcome), settings.gate_p)) is not None
        ]
        if not p_values:
            reason = chosen[0].note if chosen else f"it has no part '{part}'"
            undecided.append(f"{spec} gave no p-value ({reason or 'it has none'})")
            continue
        decided = True
        if min(p_values) * len(p_values) <= settings.significance:  # Bonferroni, over the parts.
            failed.append(named(spec, part))
    state = FAILED if failed else UNTESTED if not decided else PARTLY if undecided else PASSED
    return Gate(state, joined(*undecided), ", ".join(failed))


def gate_p_value(outcome: Mapping[str, Any], gate_p: str) -> float | None:
    """Return the kind of p-value that the gate prefers, or else the only kind there is."""
    kinds = ("p_simulated", "p_value") if gate_p == "simulated" else ("p_value", "p_simulated")
    return next((outcome[kind] for kind in kinds if outcome[kind] is not None), None)


def _run(test: Backtest, series: Series, draws: Draws) -> list[Outcome]:
    require(test, series)
    found = test.test(series, draws)
    outcomes = [_checked(one) for one in ([found] if isinstance(found, Outcome) else found)]
    if not outcomes:
        raise ValueError("the test returned no outcome")
    return outcomes


def _checked(outcome: Outcome) -> Outcome:
    given = (outcome.statistic, outcome.p_value, outcome.p_simulated)
    statistic, *p_values = (None if x is None or isnan(x) else float(x) for x in given)
    if any(p is not None and not 0 <= p <= 1 + 1e-9 for p in p_values):
        raise ValueError("the test returned a p-value outside 0 to 1")
    unexplained = statistic is None or any(x is not None and isnan(x) for x in given)
    note = str(outcome.note) or ("the test gave no number and no reason" if unexplained else "")
    return Outcome(statistic, p_values[0], p_values[1], note, str(outcome.part))
