"""Evidence that one mean loss exceeds another, robust to slow losses and to rare exceptions.

With d = L_worse - L_better, a pair's z-score is the smaller of two:

dependence  mean(d) / sqrt(V / n) against t(nu), V the long-run variance from nu cosine transforms
skewness    the likelihood ratio of a Poisson count with the variance and third moment of d

The second allows for the better entrant having been lucky. Its lead may be a small gain on most
days, to be paid back in setbacks that have not come yet. A t-test then sees a high mean and a low
variance at once; the likelihood ratio takes the variance that equal mean losses would imply.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri, stdtr

import varena
from varena_tests._differences import (
    TIE,
    distinct,
    expected_exceptions,
    scaled_differences,
    with_few_exceptions,
)
from varena_tests._long_run import (
    cosine_counts,
    cosine_transforms,
    cosine_variance,
    default_cosine_count,
)

SLOW_MEMORY_DAYS = 250
"""A slow loss is taken to forget within a year."""
PRIOR_SETBACKS = 0.5
"""The variance allows for this many unseen setbacks of the better entrant (Jeffreys' prior)."""
SKEWNESS_WEIGHT = 2 / 3
"""The weight of the observed third moment, on a one-day tail loss.

A weight of 1 is too conservative: false rejections in favour of the entrant that was spared its
exceptions are held to half the significance, and those the other way hardly ever occur.
"""
WEIGHTED_FROM_EXCEPTIONS = 10
"""With fewer exceptions expected, the third moment counts in full."""
DAYS_PER_COSINE = 25
"""A model's errors last for weeks, so faster cosines understate the long-run variance."""
MIN_COSINES = 5
"""A very short sample keeps this many, whatever ``DAYS_PER_COSINE`` allows."""
WINSOR_DEVIATIONS = 2
"""A block of days is capped this many standard deviations above the mean."""
FEW_DEGREES_OF_FREEDOM = 20
SHARP_TEST_EXCEPTIONS = 20
"""With fewer expected, the calibration costs enough power to say so."""


@dataclass(frozen=True)
class PairScores:
    """The distinct entrants, best first."""

    z: varena.Array
    """(entrants, entrants): positive if the row is worse; at most standard normal if equal."""
    transforms: varena.Array
    """(entrants, cosines): the cosine transforms of the losses."""
    degrees_of_freedom: int
    """The fewest of any pair."""
    caution: str


_cache: WeakKeyDictionary[varena.Losses, PairScores] = WeakKeyDictionary()


def pair_scores(losses: varena.Losses) -> PairScores:
    if losses not in _cache:
        _cache[losses] = _pair_scores(losses)
    return _cache[losses]


def _pair_scores(losses: varena.Losses) -> PairScores:
    rows, _ = distinct(losses.values)
    rows = rows / (np.abs(rows).max() or 1)
    entrants, days = rows.shape
    window = max(SLOW_MEMORY_DAYS if losses.persistent else 1, 2 * losses.horizon - 1)
    bounds = _setback_bounds(rows, losses, window)
    z, fewest = np.zeros((entrants, entrants)), days
    for worse in range(1, entrants):
        differences, scales = scaled_differences(rows, worse)
        counts = _degrees_of_freedom(differences, losses)
        setbacks = _setbacks(differences, bounds[:worse] / scales, losses)
        z[worse, :worse] = np.minimum(
            _dependence_scores(differences, counts, losses.horizon),
            _skewness_scores(differences, setbacks, window, losses),
        )
        fewest = min(fewest, int(counts.min()))
    z = z.clip(0).round(8)  # Scores that tie must do so in any unit.
    transforms = cosine_transforms(rows - rows.mean(axis=1, keepdims=True))
    return PairScores(z - z.T, transforms, fewest, _caution(losses, fewest))


def _degrees_of_freedom(differences: varena.Array, losses: varena.Losses) -> np.ndarray:
    """(pairs,). A slow loss has at least the cosines whose cycle is four times its memory.

    It has more if the difference moves fast, but half the textbook's count: a sample whose slow
    swings happen to be small also looks faster than it is.
    """
    pairs, days = differences.shape
    default = default_cosine_count(days, losses.horizon)
    if not losses.persistent:
        return np.full(pairs, min(default, max(days // DAYS_PER_COSINE, MIN_COSINES)))
    fewest = min(days // (2 * SLOW_MEMORY_DAYS), default)
    return np.maximum(cosine_counts(differences, losses.horizon) // 2, fewest)


def _dependence_scores(differences: varena.Array, counts: np.ndarray, horizon: int) -> varena.Array:
    """(pairs,): the t-test, on the means of short blocks that are winsorised from above.

    A crisis that hits the worse entrant raises V so much that it hides the rest of the evidence.
    Capping it can only lower the mean, so a lead that is left is a lead.
    """
    days, means = differences.shape[1], differences.mean(axis=1, keepdims=True)
    count = 2 * default_cosine_count(days, horizon)
    starts = np.arange(count) * days // count
    blocks = np.add.reduceat(differences - means, starts, axis=1) * (count / days)
    caps = WINSOR_DEVIATIONS * np.sqrt(np.vecdot(blocks, blocks) / count)
    blocks = np.minimum(blocks, caps[:, None])
    variances = np.maximum(cosine_variance(blocks[:, None], counts)[:, 0, 0], TIE**2)
    t = (means[:, 0] + blocks.mean(axis=1)) * np.sqrt(count / variances)
    return -ndtri(np.maximum(stdtr(counts, -t), np.finfo(float).tiny))


def _skewness_scores(
    differences: varena.Array, setbacks: varena.Array, window: int, losses: varena.Losses
) -> varena.Array:
    """(pairs,): z^2 = 2 k (u - log(1 + u)), the deviance of k jumps when k (1 + u) are expected.

    k jumps of size c against the better entrant match the variance (k c^2) and third moment
    (-k c^3) of the summed differences, and k u more of them would cancel its lead. Without
    negative skewness c is 0, and z is the t ratio.
    """
    lead = differences.sum(axis=1)
    sums = _moving_sums(differences, window)
    variance, third_moment = np.vecdot(sums, sums) / window, np.vecdot(sums**2, sums) / window
    unseen = PRIOR_SETBACKS * setbacks**2
    if losses.horizon == 1:  # The setback is then the worst case, and those seen count for it.
        unseen = np.maximum(unseen - variance, 0)
    if window == 1 and losses.level and expected_exceptions(losses) >= WEIGHTED_FROM_EXCEPTIONS:
        third_moment *= SKEWNESS_WEIGHT
    variance = np.maximum(variance + unseen, TIE**2)
    jump = np.maximum(unseen * setbacks - third_moment, 0) / variance
    u = np.maximum(jump * lead / variance, 1e-5)  # Below this the logarithm loses precision.
    return lead * np.sqrt(2 * (u - np.log1p(u)) / variance) / u


def _moving_sums(rows: varena.Array, window: int) -> varena.Array:
    """Sum each centred row over every window that holds at least one day."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    if window == 1:
        return centred
    cumulative = np.pad(centred, ((0, 0), (window, window - 1))).cumsum(axis=1)
    return cumulative[:, window:] - cumulative[:, :-window]


def _setbacks(
    differences: varena.Array, bounds: varena.Array, losses: varena.Losses
) -> varena.Array:
    """(pairs,): what one setback would cost the better entrant, relative to the worse.

    On a tail loss it is an exception. With equal mean losses, exceptions on a share ``level`` of
    days pay back its gains; and where periods overlap they come in runs of about (h + 1) / 2.
    """
    if losses.persistent or losses.level is None:
        return bounds
    gains = np.maximum(differences, 0).mean(axis=1)
    if losses.horizon == 1 and not losses.pooled:
        gains = np.maximum(gains, _size_biased_gains(differences, losses.level))
    return np.minimum(gains / losses.level, bounds) * (losses.horizon + 1) / 2


def _size_biased_gains(differences: varena.Array, level: float) -> varena.Array:
    """(pairs,): sum(g^2) / sum(g), g the better entrant's gains on days without an exception.

    It gains most where its VaR is furthest below its rival's, and an exception there is both
    likelier and costlier. A cap that leaves room for three times the expected exceptions keeps
    the rival's own from counting as such gains; in a pooled loss they are too many for that.
    """
    days = differences.shape[1]
    position = days - 1 - min(round(3 * level * days), days // 2)
    sizes = np.abs(differences)
    sizes.partition(position, axis=1)
    gains = differences.clip(0, sizes[:, [position]], out=sizes)
    return np.vecdot(gains, gains) / np.maximum(gains.sum(axis=1), np.finfo(float).tiny)


def _setback_bounds(rows: varena.Array, losses: varena.Losses, window: int) -> varena.Array:
    """(entrants,): the most that an entrant's own losses suggest a setback could cost it.

    On a slow loss, a bad year: the standard deviation of its yearly total. On a tail loss, the
    range of its losses; or, as no exception may have come, their interquartile range over the
    level, which for tick loss is about that of the returns.
    """
    entrants, days = rows.shape
    if losses.persistent:
        sums = _moving_sums(rows, window)
        return np.sqrt(np.vecdot(sums, sums) / days)
    if losses.level is None:
        return np.zeros(entrants)
    ordered = np.sort(rows, axis=1)
    interquartile = ordered[:, -1 - days // 4] - ordered[:, days // 4]
    return np.maximum(ordered[:, -1] - ordered[:, 0], interquartile / losses.level)


def _caution(losses: varena.Losses, degrees_of_freedom: int) -> str:
    days, expected = len(losses.values), expected_exceptions(losses)
    if losses.persistent and degrees_of_freedom < FEW_DEGREES_OF_FREEDOM:
        reason = f"For a loss that is this strongly autocorrelated, a sample of {days} days is"
    elif not losses.persistent and expected < SHARP_TEST_EXCEPTIONS:
        reason = f"{with_few_exceptions(losses)}, the sample is"
    elif degrees_of_freedom < FEW_DEGREES_OF_FREEDOM:
        reason = f"With only {days // losses.horizon} separate periods, the sample is"
    else:
        return ""
    return f"{reason} so short that the tests have little power: they may miss real differences."
