"""The lines of the verdict that are about the recommendation."""

import numpy as np

from varena.core.contracts.series import exceptions
from varena.core.forecast_table import entrant_label
from varena.core.prose import counted, expected_count, listing, percent
from varena.core.scoring import accuracy
from varena.core.scoring.verdict import FEW_EXCEPTIONS
from varena.core.settings.scoring import ScoringSettings
from varena.report import next_steps
from varena.report.labels import counted_positions, position_noun
from varena.report.tables.recommended import remarks
from varena.report.validation.evidence import ranking
from varena.report.view import Position, Row, View

MOST_NAMED = 3
LEAST_NAMED = 0.005
"""A member with no more weight would be shown as 0%, so it is counted among the others."""


def what_to_use(view: View) -> str:
    if not any(advice.members for advice in view.advice.values()):
        cause = remarks(next(iter(view.advice.values())))
        return f"there is no recommended forecast for the last test day: {cause}."
    failed = any(advice.fails for advice in view.advice.values())
    ending = ', but see "What to do" below.' if failed else "."
    if len(view.advice) > 1:
        noun, _ = position_noun(view.advice)
        return f"the recommended forecast for each {noun}, a weighted mean of models{ending}"
    (advice,) = view.advice.values()
    heaviest = [
        member
        for member in advice.members[:MOST_NAMED]
        if member.weight > LEAST_NAMED or member is advice.members[0]
    ]
    named = [
        f"{entrant_label(m.model, m.dist)}{'*' if m.own else ''} ({m.weight:.0%})" for m in heaviest
    ]
    if any(member.own for member in heaviest):
        ending += " A model marked * is always included, in addition to the run's entrants."
    if rest := len(advice.members) - len(named):
        named.append(counted(rest, "other model"))
    return f"the recommended forecast, a weighted mean of {listing(named)}{ending}"


def backtests(view: View) -> str:
    """Say whether the recommendation passed its backtests, and how often a true model fails."""
    records = list(view.advice.values())
    if all(advice.gate == accuracy.OFF for advice in records):
        return "the recommended forecast was not tested, since --gate names no accuracy test."
    if all(advice.gate == accuracy.UNTESTED for advice in records):
        return "no accuracy test could be applied to the recommended forecast."
    if len(records) == 1:
        outcome = _outcome(view, next(iter(view.advice)))
    else:
        failed = [view.title(position) for position, a in view.advice.items() if a.fails]
        passed = sum(advice.gate in accuracy.ACCURATE for advice in records)
        outcome = f"passed for {passed} of the {counted_positions(view.advice)}"
        outcome += f", and failed for {_semicolons(failed)}." if failed else "."
    periods = min(a.days / view.horizon(p) * a.level for p, a in view.advice.items())
    sentences = [f"the recommended forecast {outcome}", _false_alarms(view)]
    if periods < FEW_EXCEPTIONS:
        sentences.append("On so short a sample even a poor model often passes.")
    return " ".join(sentences)


def after_failure(view: View, standalone_page: bool) -> str:
    """What to do for each position whose recommendation failed its backtests; empty if none did."""
    failed = [position for position, advice in view.advice.items() if advice.fails]
    if len(view.advice) == 1:
        return "".join(_remedy(view, position, standalone_page) for position in failed)
    sentences = [
        f"For {view.title(p)}, {_remedy(view, p, standalone_page)}" for p in failed[:MOST_NAMED]
    ]
    if rest := len(failed[MOST_NAMED:]):
        sentences.append(
            f"For advice on the {counted(rest, 'other case')}, select each in varena report with "
            "--portfolios and --levels."
        )
    return " ".join(sentences)


def _remedy(view: View, position: Position, standalone_page: bool) -> str:
    """A VaR that may be too small gets a safeguard. One that is too large is only costly."""
    advice, (count, expected) = view.advice[position], view.recommended_exceptions(position)
    leaders = ranking(view, position)
    passed = leaders[0] if leaders and leaders[0]["accurate"] and leaders[0]["rank"] else None
    roles = {view.roles.of("backtest", test).role for test in advice.fails.split(", ")}
    if count < expected and "frequency" in roles:
        cheaper = (
            f" If so large a VaR costs too much, use {passed['label']}, which passed."
            if passed
            else ""
        )
        return (
            "you can keep using the recommended forecast. It failed by having too few "
            f"exceptions, so it errs on the side of caution.{cheaper}"
        )
    days = view.recommended_days(position)
    returns, var = days["return"].to_numpy(), days["var"].to_numpy()
    if passed:
        rival = view.forecasts.matrix(position, "var", days.index, [passed["entrant"]])[:, 0]
        alone, together = (int(exceptions(returns, v).sum()) for v in (var, np.fmin(var, rival)))
        return (
            f"compute both the recommended VaR and that of {passed['label']}, which passed, and "
            "use the more cautious of the two each day. Your VaR is then never smaller than one "
            f"that passed. On the test days, this would have avoided {alone - together or 'none'} "
            f"of the recommended VaR's {counted(alone, 'exception')}."
            + _how_to_get(view, passed, standalone_page)
        )
    if count > expected and "frequency" in roles and (var < 0).all():
        factor = np.quantile(returns / var, 1 - position.level, method="higher")
        return (
            "allow for more risk than the recommended VaR shows. No entrant passed either. On the "
            f"test days, a VaR {factor:.2f} times as large would have had the expected number of "
            "exceptions."
        )
    return (
        "the recommended VaR's exceptions may be predictable, most often because one follows "
        "another. So after an exception, allow for more risk than it shows. No entrant passed "
        "either, so try a run with other --models."
    )


def _how_to_get(view: View, leader: Row, standalone_page: bool) -> str:
    """Name the command for the leader's VaR, if the run's folder alone gives that forecast.

    A folder gives the winner by the run's first loss, among the models that varena ran.
    """
    typed = next_steps.command(view, "forecast", standalone_page=standalone_page)
    is_winner = leader["rank"] == 1 and leader["loss"] == view.result.leaderboard["loss"].iloc[0]
    if not (typed and is_winner and leader["model"] in view.study.get("models", ())):
        return ""
    plugins = ", with the run's --plugin" if view.study.get("plugin") else ""
    return f" To get the VaR of {leader['label']}, run `{typed}`{plugins}."


def tomorrow(view: View, standalone_page: bool) -> str:
    """The command for the next recommended forecast."""
    typed = next_steps.command(view, "forecast", "--recommended", standalone_page=standalone_page)
    return typed or "varena.forecast(data, recommended=True), with this run's options"


def _outcome(view: View, position: Position) -> str:
    advice, (found, expected) = view.advice[position], view.recommended_exceptions(position)
    count = f"{counted(found, 'exception')} against {expected_count(expected)} expected"
    if view.horizon(position) > 1:
        count += " in the periods that do not overlap"
    if advice.fails:
        return f"failed {listing(advice.fails.split(', '))}, with {count}."
    tests = (
        listing(view.gate_tests, 4, "tests")
        if advice.gate == accuracy.PASSED
        else "the tests that could be applied"
    )
    return f"passed {tests}, with {count}."


def _semicolons(titles: list[str]) -> str:
    rest = len(titles) - MOST_NAMED
    return "; ".join(titles[:MOST_NAMED]) + (
        f"; and {counted(rest, 'more case')}" if rest > 0 else ""
    )


def _false_alarms(view: View) -> str:
    """The default gate's rate was simulated (``docs/leaderboard.md``); any other is bounded."""
    default = ScoringSettings.read({})
    if view.gate_p != default.gate_p:
        return "With textbook p-values, a correct model may fail more often than the nominal rate."
    if (set(view.gate), view.significance) == (set(default.gate), default.significance):
        return "Even a correct model fails these tests in about 1 sample in 10."
    bound = min(len(view.gate_tests) * view.significance, 1)
    return f"Even a correct model fails these tests in up to {percent(bound)} of samples."
