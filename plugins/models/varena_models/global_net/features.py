"""What the network sees of a series: a scale s, and features that have no unit.

s is a blend of exponential averages of |r|, and z[t] = r[t] / s[t-1] is a day's surprise.

sizes       averages of |r|, r^2 and sqrt|r| at eight half-lives, over s
trends      averages of r, and the share of r^2 that came from falls
traits      slow averages of functions of z: tails, leverage, autocorrelation, zeros and memory
calendar    the surprises at this point of past weeks, quarters and years, such as earnings days
bars        how the daily range changes the sizes, and how much it has been worth

One scan of a history gives the features of any of its days, from that day and earlier ones.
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
_LIVES, _FAST, _WEEK, _YEAR = len(HALF_LIVES), 1, 2, 6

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


_WEIGHTS = 0.5 ** np.minimum(np.arange(MOST_DAYS)[::-1, None] / HALF_LIVES, 600)
"""(days, half-lives): each day's weight in the sums, the latest last. None underflows."""
_PER_WEIGHT = 1 / _WEIGHTS[::-1].cumsum(axis=0)
"""Row t turns the sums of the days up to t into averages."""

# What is known before each day, and that day's z.
_SCALE, _FAST_SIZE, _YEAR_SIZE, _TREND, _Z = range(5)
_FIRST_SURPRISE = 10
"""Before this day the scale rests on too few returns to measure a surprise."""


def scan(
    returns: Array, ranges: Array, days: NDArray[np.int64], wanted: NDArray[np.int64], states: Array
) -> None:
    """Fill ``states`` (wanted, STATE), all zero, as of the close of each row in ``wanted``.

    There are at most ``MOST_DAYS`` returns. ``days`` numbers the dates, and must rise. ``ranges``
    is empty if the bars' features are not wanted.
    """
    signals = np.zeros((_SIGNALS if len(ranges) else BAR_SIZE, len(returns)))
    before = np.zeros((_Z + 1, len(returns) + 1))
    _signals_of_returns(returns, np.zeros(_LIVES), before, signals)
    if len(ranges):
        _signals_of_bars(ranges, before, signals)
    for state, row in zip(states, wanted.tolist(), strict=True):
        sums = signals[:, : row + 1] @ _WEIGHTS[-row - 1 :]
        state[: sums.size] = sums.ravel()
    diary = np.zeros((2, days[-1] - days[0] + _LONGEST_LAG + 1))
    _calendar_and_last_days(before, days, wanted, diary, states)


@varena.kernel
def _signals_of_returns(returns: Array, sizes: Array, before: Array, signals: Array) -> None:
    """Only the first loop carries anything from day to day, so the others are vectorised."""
    trend = 0.0
    for t in range(len(returns)):
        scale = 0.0
        for life in range(1, _LIVES - 1):
            sizes[life] = sizes[life] * _DECAYS[life] + abs(returns[t])
            scale += _SCALE_BLEND[life] * sizes[life] * _PER_WEIGHT[t, life]
        trend = trend * _DECAYS[_WEEK] + returns[t]
        before[_SCALE, t + 1], before[_TREND, t + 1] = scale, trend * _PER_WEIGHT[t, _WEEK]
        before[_FAST_SIZE, t + 1] = sizes[_FAST] * _PER_WEIGHT[t, _FAST]
        before[_YEAR_SIZE, t + 1] = sizes[_YEAR] * _PER_WEIGHT[t, _YEAR]
    for t in range(len(returns)):
        r, size = returns[t], abs(returns[t])
        signals[ONE, t], signals[SIZE, t], signals[SQUARE, t] = 1.0, size, r * r
        signals[ROOT, t], signals[RETURN, t] = np.sqrt(size), r
        signals[FALL_SQUARE, t], signals[ZERO, t] = r * r * (r < 0), r == 0
    for t in range(len(returns)):
        # On a day that has no z yet, all of these are zero.
        counts = 1.0 if t >= _FIRST_SURPRISE and before[_SCALE, t] > 0 else 0.0
        per_scale = counts / max(before[_SCALE, t], 1e-300)
        z = before[_Z, t] = min(max(returns[t] * per_scale, -10.0), 10.0)
        surprise = min(abs(z), 5.0) - counts
        signals[SURPRISE, t], signals[SIGN, t] = surprise + counts, min(max(2 * z, -1.0), 1.0)
        signals[LOW_TAIL, t], signals[HIGH_TAIL, t] = max(-z - 2, 0.0), max(z - 2, 0.0)
        signals[JUMP, t] = min(max(abs(z) - 3.5, 0.0), 1.0)
        signals[LEVERAGE, t] = min(max(3 * before[_TREND, t] * per_scale, -2.0), 2.0) * surprise
        signals[SHORT_MEMORY, t] = (min(before[_FAST_SIZE, t] * per_scale, 3.0) - 1) * surprise
        signals[LONG_MEMORY, t] = (min(before[_YEAR_SIZE, t] * per_scale, 2.0) - 1) * surprise
    for t in range(len(returns) - 1):
        last, z = min(max(before[_Z, t], -3.0), 3.0), min(max(before[_Z, t + 1], -3.0), 3.0)
        signals[AUTOCORRELATION, t + 1] = last * z


@varena.kernel
def _signals_of_bars(ranges: Array, before: Array, signals: Array) -> None:
    """A range counts as missing if it is not positive or repeats the last."""
    good = roots = return_roots = fast_gap = 0.0
    for t in range(len(ranges)):
        size, scale = signals[SIZE, t], before[_SCALE, t]
        bar_size = size
        if ranges[t] > 0 and (t == 0 or ranges[t] != ranges[t - 1]):
            root, return_root = np.sqrt(np.sqrt(ranges[t])), signals[ROOT, t]
            if good > 5 and return_roots > 0:
                # A mistyped high or low must not shrink all the other bars.
                root = min(root, roots / return_roots * np.sqrt(5 * max(size, scale)))
            signals[BAR_GOOD, t], signals[BAR_ROOT, t] = 1.0, root
            signals[BAR_RETURN_ROOT, t] = return_root
            # The range is put in the returns' unit, and believed only within limits.
            unit = (return_roots + return_root) / (roots + root)
            bar_size = min(max(1.1 * (unit * root) ** 2, 0.4 * size), 4 * max(size, scale))
        signals[BAR_SIZE, t] = bar_size
        if t >= _FIRST_SURPRISE and scale > 0:
            gap = fast_gap * _PER_WEIGHT[t - 1, _FAST] / scale
            signals[BAR_NEWS, t] = min(abs(bar_size - size) / scale, 2.0)
            signals[BAR_WORTH, t] = min(max(gap, -1.0), 1.0) * (signals[SURPRISE, t] - 1)
        good = good * _DECAYS[_YEAR] + signals[BAR_GOOD, t]
        roots = roots * _DECAYS[_YEAR] + signals[BAR_ROOT, t]
        return_roots = return_roots * _DECAYS[_YEAR] + signals[BAR_RETURN_ROOT, t]
        fast_gap = fast_gap * _DECAYS[_FAST] + bar_size - size


@varena.kernel
def _calendar_and_last_days(
    before: Array, days: NDArray[np.int64], wanted: NDArray[np.int64], diary: Array, states: Array
) -> None:
    """A surprise is filed in the diary under the date before it, since tomorrow's is not known."""
    for t in range(_FIRST_SURPRISE, len(days)):
        if before[_SCALE, t] > 0:
            eve, size = days[t - 1] - days[0] + _LONGEST_LAG, abs(before[_Z, t])
            diary[0, eve], diary[1, eve] = min(size - 1, 2.0) + 0.04, max(size - 2.5, 0.0)
    for row in range(len(wanted)):
        t = wanted[row]
        now = days[t] - days[0] + _LONGEST_LAG
        for k in range(len(_LAGS)):
            states[row, _AVERAGES + _LAGS[k, 0]] += diary[_LAGS[k, 1], now - _LAGS[k, 2]]
        states[row, -4], states[row, -1] = before[_SCALE, t + 1], t + 1
        states[row, -3], states[row, -2] = before[_Z, t], before[_Z, t - 1]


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
