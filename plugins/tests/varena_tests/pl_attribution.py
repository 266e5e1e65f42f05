"""The P&L attribution test of the FRTB, from chapter MAR32 of the Basel Framework.

It sets the risk model's own (risk-theoretical) P&L against the hypothetical P&L of the last 250
days, by their Spearman correlation and by the Kolmogorov-Smirnov distance between their empirical
distribution functions.

32.42  green  the correlation is above 0.80 and the distance is below 0.09
       red    the correlation is below 0.70 or the distance is above 0.12
       amber  otherwise
32.43  A red desk loses its model.
32.44  An amber desk keeps it, and pays a surcharge.

The desk's zone is the worse of the two metrics' zones. The rules use no p-value.
"""

import numpy as np

import varena
from varena import Array, Backtest, Desk, Draws, NotApplicable, Outcome, Requirement, Series
from varena_tests._basel import YEAR

_COMPARED = ("hypothetical", "risk-theoretical")
_SCOPE = "it needs a one-day hypothetical and a risk-theoretical P&L"
_SPEARMAN, _KOLMOGOROV = "Spearman correlation of P&L", "KS distance of P&L"


class PlAttribution(Backtest):
    """Under the FRTB, does the risk model's P&L explain the desk's hypothetical P&L?"""

    name = "pl-attribution"
    title = "FRTB"

    def assess(self, desk: Desk) -> list[Requirement]:
        if not (found := attribution_requirements(desk)):
            raise NotApplicable(_SCOPE)
        return found

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        if not (series.desk and (found := attribution_requirements(series.desk))):
            return [Outcome(None, note=_SCOPE)]
        return [
            Outcome(metric.value, note=metric.zone or metric.note, part=part)
            for part, metric in zip(("spearman", "ks"), found, strict=True)
        ]


def attribution_requirements(desk: Desk) -> list[Requirement]:
    """Return a requirement for each metric, or none if the desk has no risk-theoretical P&L."""
    if desk.horizon != 1 or "risk-theoretical" not in desk.pnl:
        return []
    if "hypothetical" not in desk.pnl:
        return _undecided("there is no hypothetical P&L")
    pnl = np.array([desk.pnl[kind] for kind in _COMPARED])
    complete_days = np.flatnonzero(np.isfinite(pnl).all(axis=0))[-YEAR:]
    if len(complete_days) < YEAR:
        return _undecided(f"the rules need {YEAR} days with both, and {len(complete_days)} have")
    hypothetical, theoretical = pnl[:, complete_days]
    if not (np.ptp(hypothetical) and np.ptp(theoretical)):
        return _undecided("one of the two P&Ls never changes")
    correlation = float(np.corrcoef(_ranks(hypothetical), _ranks(theoretical))[0, 1])
    distance = _kolmogorov_smirnov(hypothetical, theoretical)
    days = pnl.shape[1] - int(complete_days[0])
    return [
        _graded(_SPEARMAN, correlation, 0.70, days, correlation > 0.80, correlation < 0.70),
        _graded(_KOLMOGOROV, distance, 0.12, days, distance < 0.09, distance > 0.12),
    ]


def _ranks(values: Array) -> Array:
    """Equal values share the mean of their ranks."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") + 1) / 2


def _kolmogorov_smirnov(first: Array, second: Array) -> float:
    """The days are counted before dividing, so that 30 of 250 is exactly the threshold 0.12."""
    points = np.concatenate([first, second])
    at_or_below = [np.sort(values).searchsorted(points, "right") for values in (first, second)]
    return int(np.abs(at_or_below[0] - at_or_below[1]).max()) / len(first)


def _graded(
    name: str, value: float, limit: float, days: int, is_green: bool, is_red: bool
) -> Requirement:
    if is_red:
        return Requirement(name, "failed", value, limit, days, "red")
    if is_green:
        return Requirement(name, "met", value, limit, days, "green")
    return Requirement(name, "warning", value, limit, days, "amber")


def _undecided(reason: str) -> list[Requirement]:
    return [Requirement(name, "undecided", note=reason) for name in (_SPEARMAN, _KOLMOGOROV)]


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [PlAttribution]
