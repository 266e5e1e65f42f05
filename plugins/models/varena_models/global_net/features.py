"""What the network sees of a series: a scale s, and features that have no unit.

s is a blend of exponential averages of |r|, and z[t] = r[t] / s[t-1] is a day's surprise.

sizes       averages of |r|, r^2 and sqrt|r| at eight half-lives, over s
trends      averages of r, and the share of r^2 that came from falls
traits      slow averages of functions of z: tails, leverage, autocorrelation, zeros and memory
calendar    the surprises at this point of past weeks, quarters and years, such as earnings days
bars        how the daily range changes the sizes, and how much it has been worth

One pass over a history gives the features of any of its days, from that day and earlier ones.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import varena
from varena import Array

FEWEST_DAYS, MOST_DAYS = 60, 1500
"""The lengths of history that the network is trained on."""
_MOST_DAYS_A_ROW = 4
HALF_LIVES = np.array([1.0, 2.5, 6, 15, 40, 100, 250, 700])
_DECAYS = 0.5 ** (1 / HALF_LIVES)
_SCALE_BLEND = np.array([0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1, 0])
_LIVES, _FAST, _MONTH, _YEAR = len(HALF_LIVES), 1, 3, 6

# The daily signals that are averaged at every half-life.
ONE, SIZE, SQUARE, ROOT, RETURN, FALL_SQUARE = range(6)
SURPRISE, LOW_TAIL, HIGH_TAIL, JUMP, SIGN, ZERO = range(6, 12)
LEVERAGE, AUTOCORRELATION, SHORT_MEMORY, LONG_MEMORY = range(12, 16)
BAR_SIZE, BAR_GOOD, BAR_ROOT, BAR_RETURN_ROOT, BAR_NEWS, BAR_WORTH = range(16, 22)
_SIGNALS = 22

_TRAITS = {  # Each with a typical value and spread, which only centre it.
    SURPRISE: (1.0, 0.1),
    LOW_TAIL: (0.08, 0.06),
    HIGH_TAIL: (0.08, 0.06),
    JUMP: (0.02, 0.025),
    SIGN: (0.0, 0.1),
    ZERO: (0.0, 0.2),
    LEVERAGE: (0.0, 0.1),
    AUTOCORRELATION: (0.0, 0.2),
    SHORT_MEMORY: (0.0, 0.05),
    LONG_MEMORY: (0.0, 0.05),
}
_TRAIT_LIVES = [4, 6, 7]


def _calendar() -> list[tuple[bool, list[int]]]:
    """Each calendar feature: whether it counts only large surprises, and its lags in days."""

    def around(periods: range, offsets: tuple[int, ...] | range) -> list[int]:
        return [period - offset for period in periods for offset in offsets]

    quarters, years, weeks = range(91, 729, 91), range(364, 1093, 364), range(7, 729, 7)
    return [
        (True, around(quarters, (0,))),
        (True, around(quarters, (-1, 1))),
        (True, around(quarters, (-7, 7))),
        (True, around(quarters[:4], range(2, 14))),
        (True, around(quarters[:4], range(-13, -1))),
        (True, around(quarters[:1], (0,))),
        (True, around(years, (0,))),
        (True, around(years[:1], (-1, 1))),
        (False, around(years, range(-2, 3))),
        (False, around(years[:2], range(14))),
        (False, around(weeks, (0,))),
        (False, around(weeks[:13], (0,))),
        (False, around(weeks[:52], (-1,))),
    ]


_CALENDAR = len(_calendar())
_LAGS = np.array(
    [(k, large, lag) for k, (large, lags) in enumerate(_calendar()) for lag in lags], np.int64
)
_LAG_COUNTS = np.bincount(_LAGS[:, 0])
_LONGEST_LAG = int(_LAGS[:, 2].max())
_AVERAGES = _SIGNALS * _LIVES
STATE = _AVERAGES + _CALENDAR + 4
"""A day's state: the averages' sums, the calendar's, then s, the last two z and the day count."""


@varena.kernel
def scan(
    returns: Array, ranges: Array, days: NDArray[np.int64], wanted: NDArray[np.int64], states: Array
) -> None:
    """Fill ``states`` (wanted, STATE), all zero, as of the close of each row in ``wanted``.

    ``days`` numbers the dates, and must rise. A range counts as missing if it is not positive or
    repeats the last. ``ranges`` is empty if the bars' features are not wanted.
    """
    sums, today = np.zeros((_LIVES, _SIGNALS)), np.zeros(_SIGNALS)
    # A surprise is filed under the date before it, since tomorrow's date is not known.
    diary = np.zeros((2, days[-1] - days[0] + _LONGEST_LAG + 1))
    scale = last = before = 0.0
    row = 0
    # A count that is known only at run time also makes the compiler vectorise the averages.
    signals = _SIGNALS if len(ranges) else BAR_SIZE
    for t in range(len(returns)):
        r, size = returns[t], abs(returns[t])
        for signal in range(_SIGNALS):
            today[signal] = 0.0
        today[ONE], today[SIZE], today[SQUARE], today[ROOT] = 1.0, size, r * r, np.sqrt(size)
        today[RETURN], today[FALL_SQUARE] = r, r * r * (r < 0)
        today[ZERO], today[BAR_SIZE] = r == 0, size
        if len(ranges) and ranges[t] > 0 and (t == 0 or ranges[t] != ranges[t - 1]):
            root = np.sqrt(np.sqrt(ranges[t]))
            if sums[_YEAR, BAR_GOOD] > 5 and sums[_YEAR, BAR_RETURN_ROOT] > 0:
                # A mistyped high or low must not shrink all the other bars.
                usual = sums[_YEAR, BAR_ROOT] / sums[_YEAR, BAR_RETURN_ROOT]
                root = min(root, usual * np.sqrt(5 * max(size, scale)))
            today[BAR_GOOD], today[BAR_ROOT], today[BAR_RETURN_ROOT] = 1.0, root, today[ROOT]
            # The range is put in the returns' unit, and believed only within limits.
            unit = (sums[_YEAR, BAR_RETURN_ROOT] + today[ROOT]) / (sums[_YEAR, BAR_ROOT] + root)
            today[BAR_SIZE] = min(max(1.1 * (unit * root) ** 2, 0.4 * size), 4 * max(size, scale))
        if scale > 0 and t >= 10:
            z = min(max(r / scale, -10.0), 10.0)
            surprise = min(abs(z), 5.0) - 1
            fast = 1 / (scale * sums[_FAST, ONE])
            trend = 3 * sums[2, RETURN] / (scale * sums[2, ONE])
            slow = sums[_YEAR, SIZE] / (scale * sums[_YEAR, ONE])
            bar_gap = (sums[_FAST, BAR_SIZE] - sums[_FAST, SIZE]) * fast
            today[SURPRISE], today[SIGN] = surprise + 1, min(max(2 * z, -1.0), 1.0)
            today[LOW_TAIL], today[HIGH_TAIL] = max(-z - 2, 0.0), max(z - 2, 0.0)
            today[JUMP] = min(max(abs(z) - 3.5, 0.0), 1.0)
            today[LEVERAGE] = min(max(trend, -2.0), 2.0) * surprise
            today[AUTOCORRELATION] = min(max(last, -3.0), 3.0) * min(max(z, -3.0), 3.0)
            today[SHORT_MEMORY] = (min(sums[_FAST, SIZE] * fast, 3.0) - 1) * surprise
            today[LONG_MEMORY] = (min(slow, 2.0) - 1) * surprise
            today[BAR_NEWS] = min(abs(today[BAR_SIZE] - size) / scale, 2.0)
            today[BAR_WORTH] = min(max(bar_gap, -1.0), 1.0) * surprise
            eve = days[t - 1] - days[0] + _LONGEST_LAG
            diary[0, eve], diary[1, eve] = min(surprise, 2.0) + 0.04, max(abs(z) - 2.5, 0.0)
            before, last = last, z
        for life in range(_LIVES):
            for signal in range(signals):
                sums[life, signal] = sums[life, signal] * _DECAYS[life] + today[signal]
        scale = 0.0
        for life in range(1, _LIVES - 1):
            scale += _SCALE_BLEND[life] * sums[life, SIZE] / sums[life, ONE]
        if row < len(wanted) and wanted[row] == t:
            for k in range(_AVERAGES):
                states[row, k] = sums[k % _LIVES, k // _LIVES]
            now = days[t] - days[0] + _LONGEST_LAG
            for k in range(len(_LAGS)):
                states[row, _AVERAGES + _LAGS[k, 0]] += diary[_LAGS[k, 1], now - _LAGS[k, 2]]
            states[row, -4], states[row, -3], states[row, -2] = scale, last, before
            states[row, -1] = t + 1
            row += 1


def day_numbers(dates: NDArray[Any] | None, count: int) -> NDArray[np.int64]:
    """Days since 1970. Data that are undated, intraday or weekly count as five rows a week."""
    if dates is not None and dates.dtype.kind == "M":
        days = dates.astype("datetime64[D]").view(np.int64)
        is_daily = days[-1] < days[0] + _MOST_DAYS_A_ROW * count
        if is_daily and (days[1:] > days[:-1]).all():
            return days
    rows = np.arange(count)
    return rows + rows // 5 * 2


def features(states: Array, bars: bool) -> tuple[Array, Array]:
    """The features (days, inputs) and the scale (days,) of states from ``scan``."""
    sums = states[:, :_AVERAGES].reshape(-1, _SIGNALS, _LIVES)
    scale, last_two, count = states[:, -4], states[:, -3:-1], states[:, -1:]
    weight, s = sums[:, ONE], np.where(scale > 0, scale, 1.0)[:, None]

    def log_ratio(size: Array) -> Array:
        return np.log(size / s + 0.03)

    def trait(signal: int, typical: float, spread: float) -> Array:
        """Its average, drawn towards the typical value while the history is short."""
        days = weight[:, _TRAIT_LIVES]
        return np.arcsinh((sums[:, signal, _TRAIT_LIVES] - typical * days) / (days + 30) / spread)

    size, square, mean = (sums[:, signal] / weight for signal in (SIZE, SQUARE, RETURN))
    sizes, deviation = log_ratio(size), np.sqrt(np.maximum(square - mean**2, 0))
    falls = sums[:, FALL_SQUARE] / np.maximum(sums[:, SQUARE], 1e-300)
    calendar = states[:, _AVERAGES:-4] / np.sqrt(_LAG_COUNTS)
    columns = [
        2 * sizes,
        3 * (log_ratio(0.8 * deviation) - sizes)[:, 2:],
        5 * (log_ratio(1.2 * (sums[:, ROOT] / weight) ** 2) - sizes)[:, [2, 3, 4, 6]],
        np.arcsinh(mean / s * np.sqrt(HALF_LIVES))[:, :-1],
        (mean / np.maximum(size, 1e-300))[:, [3, 5]],
        3 * (falls[:, [2, 3, 4, 6]] - 0.5),
        np.arcsinh(last_two),
        np.log(np.abs(last_two) + 0.3),
        *(trait(signal, *centre) for signal, centre in _TRAITS.items()),
        3 * sums[:, ZERO, 1:2] / weight[:, 1:2],
        np.arcsinh(calendar),
        np.log(count / 1000),
    ]
    if bars:  # These come last, and are all zero if no bar is good.
        columns += [
            4 * (log_ratio(sums[:, BAR_SIZE] / weight) - sizes)[:, :-2],
            (sums[:, BAR_GOOD] / weight)[:, [0, 2, 5]],
            2 * (sums[:, BAR_NEWS] / weight)[:, [0, 2, 5]],
            trait(BAR_WORTH, 0.0, 0.05),
        ]
    return np.clip(np.concatenate(columns, axis=1), -8, 8), scale


def input_count(bars: bool) -> int:
    return features(np.ones((1, STATE)), bars)[0].shape[1]
