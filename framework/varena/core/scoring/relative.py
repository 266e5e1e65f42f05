"""An entrant's loss relative to a baseline's, with an interval from a jackknife over periods."""

import numpy as np
from scipy.special import stdtrit

from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable

PERIODS, SLOW_PERIODS = 8, 3
"""The jackknife's groups are few, so that each has several exceptions or outlasts a slow loss."""
MIN_DAYS = 24


def relative_loss(
    loss: LossFunction, own: Array, baseline: Array, significance: float
) -> dict[str, float]:
    """Compare two series of daily losses on the days that both have. 0.02 is 2% more loss."""
    shared = np.isfinite(own + baseline)
    own, baseline = own[shared], baseline[shared]
    by_difference = loss.role == "logarithmic"
    if not by_difference and (
        len(own) == 0 or min(own.min(), baseline.min()) < -1e-9 * np.abs(baseline).max()
    ):
        raise NotApplicable("a ratio needs losses that are not negative")

    def excess(days: slice | np.ndarray) -> float:
        first, second = loss.summarise(own[days]), loss.summarise(baseline[days])
        return first - second if by_difference else np.divide(first, second) - 1

    if not np.isfinite(estimate := excess(slice(None))):
        raise NotApplicable("the baseline has no loss")
    half_width = np.nan
    # A summary with no terms to test, such as a maximum, has no valid jackknife either.
    if len(own) >= MIN_DAYS and loss.linearise(baseline).any():
        count = SLOW_PERIODS if loss.persistent else PERIODS
        period = np.arange(len(own)) * count // len(own)
        without = np.array([excess(period != left_out) for left_out in range(count)])
        half_width = stdtrit(count - 1, 1 - significance / 2) * np.sqrt((count - 1) * without.var())
    return {
        "relative_loss": estimate,
        "relative_low": np.maximum(estimate - half_width, -np.inf if by_difference else -1),
        "relative_high": estimate + half_width,
    }


def significance_in_words(low: float, high: float, candidates: int) -> str:
    """A clause that says whether the interval of a leader's relative loss excludes zero.

    The interval ignores that the leader was picked from ``candidates`` entrants, so a lead says so.
    """
    if low <= 0 <= high:
        return "which may be chance"
    if high < 0 and candidates > 1:
        return (
            "which is significant, though the test ignores that it was picked as the best of "
            f"{candidates}"
        )
    return "which is significant"
