"""Read every day for 1000 days, how often does a backtest alarm on a true model, and how soon on a
VaR that is too small?

    python benchmarks/monitoring.py [--replications 2000]

Returns follow the GARCH(1,1) of size_power.py. An e-backtest's p-value is the least that it has
been, so its last one says whether it ever alarmed; the day is found by bisection on the sample's
length, which is what a daily reader would have seen. Kupiec's exact test, read daily from the
250th day, is there for contrast.
"""

import argparse
from bisect import bisect_left
from dataclasses import replace

import numpy as np
from scipy import stats
from size_power import forecasts

import varena
from varena import Draws, Series

DAYS, SIZE, SHRINK, CALM_DAYS = 1000, 0.05, 0.7, 500
CASES = [(model, level) for model in ("normal", "t(5)") for level in (0.01, 0.025)]
TEST = varena.create("backtest", "e-backtest")


def alarms(series: Series, days: int) -> tuple[bool, bool, bool]:
    """Of the VaR part, the ES part, and the gate, which shares the size between the two."""
    assert series.es is not None
    seen = Series(series.level, series.returns[:days], series.var[:days], series.es[:days])
    var, es = (outcome.p_value for outcome in TEST.test(seen, Draws()))
    return var <= SIZE, es <= SIZE, min(var, es) <= SIZE / 2


def first_alarm(series: Series, part: int) -> float:
    """The number of days seen; infinite if there is none."""
    days = 1 + np.flatnonzero(series.hits)  # An e-value rises only on an exception.
    found = bisect_left(days, True, key=lambda seen: alarms(series, seen)[part])
    return days[found] if found < len(days) else np.inf


def understated(series: Series, start: int) -> Series:
    factor = np.where(np.arange(len(series.var)) < start, 1, SHRINK)
    return replace(series, var=factor * series.var, es=factor * series.es)


def kupiec_rejections(level: float) -> np.ndarray:
    """By days seen and number of exceptions."""
    table = np.zeros((DAYS + 1, DAYS + 1), bool)
    for days in range(250, DAYS + 1):
        count = np.arange(days + 1)
        chances = stats.binom.pmf(count, days, level)
        fit = stats.binom.logpmf(count, days, count / days) - stats.binom.logpmf(count, days, level)
        order = np.argsort(-fit)
        table[days, order] = np.cumsum(chances[order]) <= SIZE
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=2000, help="a fifth of it for delays")
    count = parser.parse_args().replications
    print("| shocks | level | `var` | `es` | gate | `kupiec` |\n|---|--:|--:|--:|--:|--:|")
    for seed, (model, level) in enumerate(CASES):
        kupiec, days = kupiec_rejections(level), np.arange(1, DAYS + 1)
        found = [
            (*alarms(series, DAYS), kupiec[days, series.hits.cumsum()].any())
            for series in forecasts((model, level, DAYS), count, seed)
        ]
        rates = " | ".join(f"{rate:.1%}" for rate in np.mean(found, axis=0))
        print(f"| {model} | {100 * level:g}% | {rates} |")
    print("\n| shocks | level | too small from | `var` | `es` | gate |\n|---|--:|---|--:|--:|--:|")
    for seed, (model, level) in enumerate(CASES, len(CASES)):
        for start in (0, CALM_DAYS):
            made = forecasts((model, level, start + DAYS), count // 5, seed)
            wrong = [understated(series, start) for series in made]
            cells = []
            for part in range(3):
                delays = np.array([first_alarm(series, part) for series in wrong]) - start
                found = np.quantile(delays[delays > 0], (0.5, 0.9), method="higher")
                cells.append("{} ({})".format(*(f"{d:.0f}" if d <= DAYS else "-" for d in found)))
            print(f"| {model} | {100 * level:g}% | day {start + 1} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
