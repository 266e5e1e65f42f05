"""The backtesting rules of the Fundamental Review of the Trading Book.

They follow chapter MAR32 of the Basel Framework, in the version effective from 1 January 2023.

32.5, 32.18  Over the last 250 days, exceptions of actual and of hypothetical P&L are counted
             separately, and the greater count holds. A day with no P&L or no VaR is an exception.
32.9         At 1% the multiplier is 1.5 in the green zone, 1.70 to 1.92 in the amber, 2 in the red.
32.19        A desk fails above 12 exceptions at 1%, or above 30 at 2.5%.
32.42        A desk with a risk-theoretical P&L must also pass ``pl-attribution``.

The statistic is that count x. The p-value, which the rules do not use, is P(X >= x) times the
number of series of P&L.
"""

from math import isclose

import numpy as np

import varena
from varena import Backtest, Desk, Draws, NotApplicable, Outcome, Requirement, Series
from varena_tests._basel import YEAR, chance_of_as_many, multiplier, on_all_days, zone
from varena_tests._notes import counted, joined, require
from varena_tests.pl_attribution import attribution_requirements

_ZONES = ("green", "amber", "red")
_MULTIPLIERS = (1.5, 1.70, 1.76, 1.83, 1.88, 1.92, 2.0)
_DESK_LIMITS = {0.01: 12, 0.025: 30}
_SCOPE = "the rules are for one-day VaR at 1% and 2.5%"


class Frtb(Backtest):
    """Under the FRTB, what are the zone and the multiplier, and does the desk keep its model?"""

    name = "frtb"
    title = "FRTB"
    role = "zone"
    levels = tuple(_DESK_LIMITS)

    def assess(self, desk: Desk) -> list[Requirement]:
        if desk.horizon != 1 or not any(_exceptions(desk, level) for level in self.levels):
            raise NotApplicable(_SCOPE)
        exceptions = [_requirement(desk, level) for level in self.levels]
        return exceptions + attribution_requirements(desk)

    def test(self, series: Series, draws: Draws) -> Outcome:
        """The desk's count at this level, which is the same for each of its kinds of P&L."""
        level = next((known for known in self.levels if isclose(known, series.level)), None)
        if level is None or series.horizon != 1:
            raise NotApplicable(_SCOPE)
        require(len(series.var) + len(series.missing), 1, "day")
        returns, var = on_all_days(series, series.returns), on_all_days(series, series.var)
        desk = series.desk or Desk({"": returns}, {level: var})
        found = _requirement(desk, level)
        count = int(found.value or 0)
        note = f"{counted(count, 'exception')} in the last {counted(found.days, 'day')}"
        note = joined(
            f"{found.zone}: {note}" if found.zone else note,
            found.note,
            f"multiplier {found.multiplier:.2f}" if found.multiplier else "",
            f"{'above' if found.status == 'failed' else 'within'} the limit of {found.limit:g}",
        )
        p_value = min(
            len(_exceptions(desk, level)) * chance_of_as_many(count, found.days, level), 1
        )
        return Outcome(float(count), p_value, p_value, note)


def _exceptions(desk: Desk, level: float) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """By kind of P&L: whether each day counts as an exception, and whether it lacks a value."""
    found = {}
    for var in (values for given, values in desk.var.items() if isclose(given, level)):
        for kind, pnl in desk.pnl.items():
            if kind != "risk-theoretical":
                missing = np.isnan(pnl + var)
                found[kind] = Series(level, pnl, var).hits | missing, missing
    return found


def _requirement(desk: Desk, level: float) -> Requirement:
    name, limit = f"exceptions at {100 * level:g}%", _DESK_LIMITS[level]
    by_kind = _exceptions(desk, level)
    if not by_kind:
        note = "there is no VaR at this level"
        return Requirement(name, "undecided", limit=limit, days=YEAR, note=note)
    counts = {kind: int(hits[-YEAR:].sum()) for kind, (hits, _) in by_kind.items()}
    decisive = max(counts, key=counts.__getitem__)
    count, (hits, missing) = counts[decisive], by_kind[decisive]

    notes = []
    if len(counts) > 1:
        notes.append("the greater of " + " and ".join(f"{n} {kind}" for kind, n in counts.items()))
    if lacking := int(missing[-YEAR:].sum()):
        notes.append(f"{lacking} of them because the P&L or the VaR is missing")
    if len(hits) < YEAR:
        note = joined(*notes, f"the rules need {YEAR} days")
        return Requirement(
            name, "failed" if count > limit else "undecided", count, limit, len(hits), note=note
        )
    worst = max(np.convolve(own, np.ones(YEAR), "valid").max() for own, _ in by_kind.values())
    if worst > count:
        notes.append(f"{worst:g} in the worst {YEAR} days")

    colour, factor = "", None
    if level == 0.01:  # The rules have zones at no other level.
        colour, factor = _ZONES[zone(count, YEAR, level)], multiplier(count, _MULTIPLIERS)
    return Requirement(
        name,
        "failed" if count > limit else "warning" if colour in _ZONES[1:] else "met",
        count,
        limit,
        YEAR,
        colour,
        factor,
        joined(*notes),
    )


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Frtb]
