"""What the numbers in a column say about it, whatever its header says."""

import numpy as np
import pandas as pd
from scipy.special import bdtr, bdtrc

from varena.core.contracts.plugin import Array
from varena.io.traits import autocorrelation, correlation, known

ONE_SIGN = 0.95
PLAUSIBLE = (0.2, 25)
"""How many times a typical return a VaR is, if both are in the same unit."""
USUAL_LEVELS = (0.01, 0.05, 0.025, 0.1)
REJECTED, FITS = 0.005, 0.025
"""One-sided p-values of a count of exceptions."""


def sign_of(values: Array) -> int:
    """Return the sign of nearly all the nonzero values, or 0 if they are mixed."""
    signs = np.sign(values[np.abs(values) > 0])
    return next((s for s in (-1, 1) if len(signs) and np.mean(signs == s) >= ONE_SIGN), 0)


def size(values: Array) -> float:
    return float(np.median(np.abs(known(values)))) if len(known(values)) else np.nan


def size_ratio(var: Array, returns: Array) -> float:
    """Divide the median VaR by the mean absolute return. A normal VaR at 1% gives 2.9."""
    typical = np.abs(known(returns)).mean() if len(known(returns)) else 0
    return size(var) / typical if typical else np.inf


def plausible(var: Array, returns: Array) -> bool:
    return PLAUSIBLE[0] < size_ratio(var, returns) < PLAUSIBLE[1]


def may_share_unit(ratio: float) -> bool:
    """Whether a ``size_ratio`` can be put down to a bad model, and not only to another unit."""
    return PLAUSIBLE[0] / 2 < ratio < 3 * PLAUSIBLE[1]


def looks_like_var(values: Array, returns: Array) -> bool:
    """Whether the values have one sign and a VaR's size, and lie beyond most returns."""
    if not sign_of(values) or not plausible(values, returns):
        return False
    both = np.isfinite(values) & np.isfinite(returns)
    return bool(both.any() and np.mean(np.abs(returns[both]) > np.abs(values[both])) < 0.55)


def looks_like_price(values: Array) -> bool:
    values = known(values)
    if len(values) < 10 or values.min() <= 0:
        return False
    return size(np.diff(np.log(values))) < 0.1 and autocorrelation(values) > 0.6


def is_indicator(values: Array) -> bool:
    return bool(len(known(values))) and bool(np.isin(known(values), (0, 1)).all())


def rank_correlation(first: Array, second: Array) -> float:
    return correlation(*(pd.Series(values).rank().to_numpy() for values in (first, second)))


def coverage_p_value(exceptions: int, days: int, level: float) -> float:
    """Return the binomial probability of so few exceptions or of so many, whichever is less."""
    return float(min(bdtr(exceptions, days, level), bdtrc(exceptions - 1, days, level)))


def fitting_level(exceptions: int, days: int) -> float | None:
    """Return the usual level that this count fits best, or None if it fits none."""
    best = max(USUAL_LEVELS, key=lambda level: coverage_p_value(exceptions, days, level))
    return best if coverage_p_value(exceptions, days, best) > FITS else None


def looks_ahead(var: Array, returns: Array) -> bool:
    """Whether the VaR reacts to the same day's return more than to that of the day before."""
    if len(var) < 30:
        return False
    growth, moves = np.diff(np.abs(var)), np.abs(returns)
    today, yesterday = (rank_correlation(growth, m) for m in (moves[1:], moves[:-1]))
    return today > max(yesterday, 0.25, 4 / np.sqrt(len(var)))


def days_seen_ahead(var: Array, returns: Array) -> int:
    """Return how many days after its own date lies the return to which a VaR reacts, or else -1.

    It is 0 for a VaR that is dated a day early, and more for one from a window centred on its date.
    """
    growth, moves = (
        pd.Series(values).rank().to_numpy() - (len(values) + 1) / 2
        for values in (np.diff(np.abs(var)), np.abs(returns[1:]))
    )
    size = 2 * len(growth)
    products = np.fft.irfft(np.fft.rfft(growth, size).conj() * np.fft.rfft(moves, size), size)
    for lead in dict.fromkeys([0, int(products[: 1 + len(var) // 30].argmax())]):
        if looks_ahead(var[: len(var) - lead], returns[lead:]):
            return lead
    return -1


def widens_only_after_gains(var: Array, returns: Array) -> bool:
    """Whether the VaR widens after large gains and not after large losses: the wrong way round."""
    growth, before = np.diff(np.abs(var)), returns[:-1]
    usable = np.isfinite(growth) & np.isfinite(before)
    if usable.sum() < 100:
        return False
    growth, before = growth[usable], before[usable]
    gains, losses = (correlation(growth, np.maximum(s * before, 0) ** 2) for s in (1, -1))
    return gains > max(0.3, 5 / np.sqrt(len(growth))) and losses < gains / 4
