"""The conclusion on one model and position: what failed, when, and by how much."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from varena.core.forecast_table import entrant_label
from varena.core.prose import counted, expected_count, listing, percent
from varena.core.scoring import accuracy
from varena.core.scoring.desks import FAILS
from varena.core.scoring.pivot import EntrantName
from varena.core.scoring.relative import significance_in_words
from varena.core.scoring.roles import YEAR
from varena.core.scoring.verdict import FEW_EXCEPTIONS
from varena.report import desks, in_sample
from varena.report.validation.amounts import Amounts
from varena.report.validation.evidence import BacktestResult, ranking, standing, tests_of
from varena.report.validation.record import SPELL, TrackRecord
from varena.report.view import Position, Row, View

_OUTCOMES = {
    accuracy.PASSED: "passes",
    accuracy.PARTLY: "passes the tests that could be applied",
    accuracy.UNTESTED: "could not be tested",
    accuracy.OFF: "was not tested for accuracy",
}


class Conclusion:
    def __init__(self, view: View, position: Position, entrant: EntrantName) -> None:
        self.view, self.position, self.entrant = view, position, entrant
        self.label = entrant_label(*entrant)
        self.record = TrackRecord.of(view, position, entrant)
        self.row = standing(view, position, entrant)
        self.tests = tests_of(view, position, entrant)
        self.horizon = view.horizon(position)
        self.days = int(self.record.forecast.sum())
        self.exceptions, self.periods = self.record.tested(self.horizon)
        self.expected = self.periods * position.level
        self.requirements = view.requirements(position, entrant)
        self.failed = bool(self.row["fails"])

    @cached_property
    def amounts(self) -> Amounts:
        return Amounts(self.view, self.position, self.record)

    @property
    def outcome(self) -> str:
        """What follows the entrant's name in the headline."""
        if not self.days:
            return "gave no forecast"
        if self.failed:
            return f"fails: {self._reasons([test for test in self.tests if test.gated])}"
        gate = self.row["gate"]
        if gate == accuracy.INCOMPLETE:
            lacking = counted(int(np.isnan(self.record.var).sum()), "day")
            return f"cannot pass, as it has no forecast on {lacking}"
        if self.requirements and self.requirements[0]["verdict"] == FAILS:
            return f"{_OUTCOMES[gate]}, but {self._desk_failure()}"
        doubts = self._reasons([test for test in self.tests if test.role != "zone"])
        if doubts:
            return f"{_OUTCOMES[gate]}, but other backtests reject it: {doubts}"
        for row in self.requirements:
            if row["status"] == "warning" and row["zone"]:
                rules = desks.rules_of(self.view, [row])
                return f"{_OUTCOMES[gate]}, but its desk is in the {row['zone']} zone of {rules}"
        zones, recent = self.view.roles.zones(self.position.level), self.record.recent
        if gate in accuracy.ACCURATE and len(zones) > 1 and np.isfinite(recent).all():
            now, worst = (self.zone_name(count) for count in (recent[-1], recent.max()))
            if now != next(iter(zones)):
                return f"{_OUTCOMES[gate]}, but is now in the {now} zone"
            if worst == list(zones)[-1]:
                return f"{_OUTCOMES[gate]}, but has been in the {worst} zone"
        return _OUTCOMES[gate]

    @property
    def headline(self) -> str:
        return f"{self.label} {self.outcome}."

    def findings(self) -> list[tuple[str, str]]:
        """List the findings, each with its label."""
        if not self.days:
            return [("Cause", f"{self.row.get('remark') or 'see the warnings'}.")]
        roles, level = self.view.roles, self.position.level
        zone = f"{roles.zone_rules(level)} zone" if roles.multipliers(level) else "Zone"
        found = {
            "How many": self._frequency(),
            "When": self._timing(),
            "How large": self._size(),
            "Monitor": self._monitor(),
            zone: self._zones(),
            desks.rules_of(self.view, self.requirements): self._desk(),
            "Other tests": self._cited("", only_rejections=True),
            "Challenger": self._challenger(),
            "Recommended": self._recommended(),
            "Possibly in sample": [in_sample.caution(self.view, [self.entrant])],
            "Caution": self._cautions(),
        }
        texts = {about: " ".join(sentences) for about, sentences in found.items()}
        return [(about, text) for about, text in texts.items() if text]

    def _reasons(self, tests: list[BacktestResult]) -> str:
        """What the rejections among these tests mean, in the light of what happened."""
        record, reasons = self.record, []
        rejecting = [test for test in tests if test.rejects]
        roles = {test.role for test in rejecting}
        if not roles:
            return ""
        elsewhere = {test.role for test in self.tests if test.rejects}
        number = f"too {'many' if self.exceptions > self.expected else 'few'} exceptions"
        if "frequency" in roles or ("coverage" in roles and "frequency" in elsewhere):
            reasons.append(number)
        if roles & {"clustering", "coverage"}:
            pairs = record.consecutive > 2 * len(record.hits) ** 2 / self.days
            bunched = record.stands_out(self.view.significance)
            if self.horizon == 1 and (bunched or (pairs and "clustering" in elsewhere)):
                reasons.append("exceptions come in clusters")
            elif not reasons:
                number_fits = any(
                    test.role == "frequency" and test.p_value is not None for test in self.tests
                )
                reasons.append(
                    "its exceptions are partly predictable"
                    if number_fits and "frequency" not in elsewhere
                    else "the number or the timing of its exceptions is wrong"
                )
        if "size" in roles:
            beyond = np.sum((record.es - record.returns)[record.hits]) > 0
            reasons.append("losses beyond the VaR are too large" if beyond else "its ES is wrong")
        if "monitor" in roles:
            reasons.append("the monitor has raised an alarm")
        explained = ("frequency", "clustering", "coverage", "size", "monitor")
        others = [test.spec for test in rejecting if test.role not in explained]
        if self.requirements and any(map(self.view.judges_desks, others)):
            reasons.append(self._desk_failure())
            others = [spec for spec in others if not self.view.judges_desks(spec)]
        if others:
            reasons.append(f"it is rejected by {listing(others, 3, 'tests')}")
        return ", and ".join(filter(None, [", ".join(reasons[:-1]), reasons[-1]]))

    def _desk_failure(self) -> str:
        failed = [row for row in self.requirements if row["status"] == "failed"]
        names = listing(row["requirement"] for row in failed)
        return f"its desk fails {desks.rules_of(self.view, failed)} on {names}"

    def _desk(self) -> Iterator[str]:
        if self.requirements:
            yield desks.explained(self.requirements)

    def _cited(self, *roles: str, only_rejections: bool = False) -> Iterator[str]:
        tests = [test for test in self.tests if test.role in roles and test.p_value is not None]
        if cited := [test.cited for test in tests if test.rejects or not only_rejections]:
            yield f"Test{'s' if len(cited) > 1 else ''}: {'; '.join(cited)}."

    def _frequency(self) -> Iterator[str]:
        record, count = self.record, self.exceptions
        unit = "day" if self.horizon == 1 else f"non-overlapping {self.horizon}-day period"
        first, last = (record.dates[day] for day in np.flatnonzero(record.forecast)[[0, -1]])
        yield (
            f"{counted(count, 'exception') if count else 'No exception'} in "
            f"{counted(self.periods, unit)} from {first} to {last}, where "
            f"{expected_count(self.expected)} would be expected at {percent(self.position.level)}."
        )
        yield from self._cited("frequency")
        if self.horizon > 1:
            yield (
                f"Counting all {self.days:,} overlapping periods gives "
                f"{counted(len(record.hits), 'exception')}. The lines below describe those, but "
                "the tests do not use them."
            )

    def _timing(self) -> Iterator[str]:
        record, spell = self.record, self.record.spell
        if not len(spell):
            return
        if len(spell) > 1:
            chance = self.horizon == 1 and not record.stands_out(self.view.significance)
            yield (
                f"The worst spell of {SPELL} trading days had {len(spell)} exceptions, from "
                f"{record.dates[spell[0]]} to {record.dates[spell[-1]]}."
            )
            if chance:
                yield "A cluster of this size may be chance."
        else:
            yield f"The last exception was on {record.dates[record.hits[-1]]}."
        if self.horizon == 1 and record.consecutive:
            yield f"{counted(record.consecutive, 'exception')} came the day after another."
        yield from self._cited("clustering", "coverage")

    def _size(self) -> Iterator[str]:
        record, amounts = self.record, self.amounts
        if not len(record.hits):
            return
        day = record.worst_day
        loss, var = amounts.losses[day], amounts.var[day]
        against = f"{loss / var:.{1 + (loss < 1.1 * var)}f} times the" if var > 0 else "against a"
        yield (
            f"The largest excess over the VaR came on {record.dates[day]}: a loss of "
            f"{amounts.text(loss)}, {against} VaR of {amounts.text(var)}."
        )
        losses, es = amounts.losses[record.hits], amounts.es[record.hits]
        if len(losses) > 1 and np.isfinite(es).all():
            yield (
                f"On the days with an exception, the mean loss was {amounts.text(losses.mean())} "
                f"and the mean forecast ES was {amounts.text(es.mean())}."
            )
        yield from self._cited("size")

    def _monitor(self) -> Iterator[str]:
        for test in self.tests:
            if test.role == "monitor" and test.p_value is not None:
                yield f"{'Alarm' if test.rejects else 'No alarm'}: {test.cited}."
                for part in test.parts:
                    if part["note"] and self.view.p_value(part) is not None:
                        yield f"{part['test']}: {part['note']}."

    def zone_name(self, count: float) -> str:
        zones = self.view.roles.zones(self.position.level)
        return next((name for name, least in reversed(zones.items()) if count >= least), "")

    def zone(self, count: float) -> str:
        """Name the zone and multiplier of a year with this many exceptions, if there are zones."""
        name, steps = self.zone_name(count), self.view.roles.multipliers(self.position.level)
        if not (name and steps):
            return name
        return f"{name} (capital multiplier {steps[min(int(count), len(steps) - 1)]:.2f})"

    def _zones(self) -> Iterator[str]:
        recent, dates = self.record.recent, self.record.dates
        now, noun = recent[-1], "exception" if self.horizon == 1 else "one-day exception"
        if not self.zone(now):
            return
        if len(dates) < YEAR:
            yield (
                f"The zones are defined for {YEAR} days, and there are only {len(dates)}. With "
                f"{counted(int(now), noun)} in {YEAR} days, the zone would be {self.zone(now)}."
            )
            return
        yield (
            f"The zone is now {self.zone(now)}, with {counted(int(now), noun)} in the last "
            f"{YEAR} days."
        )
        if (worst := recent.max()) > now:
            when = dates[int(np.argmax(recent))]
            yield (
                f"At its worst it was {self.zone(worst)}, with {counted(int(worst), noun)} in the "
                f"{YEAR} days to {when}."
            )
        else:
            yield f"No earlier period of {YEAR} days had more."

    def _challenger(self) -> Iterator[str]:
        rows = ranking(self.view, self.position)
        rivals = [row for row in rows if row["entrant"] != self.entrant and row["rank"]]
        rivals = [row for row in rivals if row["gate"] != accuracy.INCOMPLETE]
        if not rivals:
            return
        best, own = rivals[0], self.record
        other = TrackRecord.of(self.view, self.position, best["entrant"])
        result = self._result(bool(best["fails"]), best["gate"])
        which = f"best of the {len(rivals)} challengers" if len(rivals) > 1 else "only challenger"
        count = self._tested(other.tested(self.horizon)[0])
        if len(own.spell) > 1 and self.horizon == 1:
            within = np.count_nonzero((own.spell[0] <= other.hits) & (other.hits <= own.spell[-1]))
            count += f" ({within} during the worst spell of {self.label})"
        yield f"The {which} is {best['label']}. It {result}, with {count}."
        if zone := self.zone_name(other.recent.max()):
            yield f"Its worst zone was {zone}."
        if len(own.hits) and other.forecast[day := own.worst_day]:
            var = Amounts(self.view, self.position, other).var[day]
            yield (
                f"On {own.dates[day]}, the day of the largest excess of {self.label}, the "
                f"challenger's VaR was {self.amounts.text(var)}."
            )
        if changes := list(self._changes(best, other, len(rivals))):
            yield f"Compared with {self.label}, its {' and its '.join(changes)}."

    def _changes(self, best: Row, other: TrackRecord, rivals: int) -> Iterator[str]:
        shared = self.record.forecast & other.forecast
        mine, theirs = (-record.var[shared].sum() for record in (self.record, other))
        if min(mine, theirs) > 0:
            yield f"VaR is {_change(theirs / mine - 1, 'larger', 'smaller')} on average"
        if self.row["gate"] == accuracy.INCOMPLETE or self.row["mean_loss"] is None:
            return
        loss, mine, theirs = best["loss"], self.row["mean_loss"], best["mean_loss"]
        if min(mine, theirs) > 0 and self.view.roles.of("loss", loss).role != "logarithmic":
            text = f"{loss} loss is {_change(theirs / mine - 1)}"
        else:
            text = f"{loss} loss is {theirs:.4g} against {mine:.4g}"
        low, high = best.get("relative_low"), best.get("relative_high")
        if best.get("baseline") == self.label and low is not None and high is not None:
            text += f", {significance_in_words(low, high, rivals)}"
        yield text

    def _recommended(self) -> Iterator[str]:
        if (advice := self.view.advice.get(self.position)) and advice.days:
            result = self._result(bool(advice.fails), advice.gate)
            exceptions = self._tested(self.view.recommended_exceptions(self.position)[0])
            yield f"The recommended forecast {result}, with {exceptions}."

    def _tested(self, count: int) -> str:
        return counted(count, "exception" if self.horizon == 1 else "tested exception")

    def _result(self, failed: bool, gate: str) -> str:
        """How another forecast fared at the gate."""
        if failed:
            return f"{'also fails' if self.failed else 'fails'} the accuracy tests"
        return _OUTCOMES.get(gate, "lacks forecasts on some days")

    def _cautions(self) -> Iterator[str]:
        if self.expected < FEW_EXCEPTIONS and not self.failed:
            yield "On so short a sample even a poor model often passes."
        if lacking := len(self.record.dates) - self.days:
            missing = (
                "a forecast" if np.isfinite(self.record.returns).all() else "a forecast or P&L"
            )
            yield f"The statistical tests skip {counted(lacking, 'day')} without {missing}."
        troubled = self.row.get("failed_days") or self.row.get("noted_days")
        if troubled or self.row["gate"] in (accuracy.PARTLY, accuracy.UNTESTED):
            yield f"Note: {(self.row.get('remark') or 'no test applies').rstrip('.')}."


def _change(share: float, more: str = "higher", less: str = "lower") -> str:
    if abs(share) < 0.0005:
        return "the same"
    return f"{abs(share):.{int(abs(share) < 0.1)}%} {more if share > 0 else less}"
