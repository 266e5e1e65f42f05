"""How often the pooled comparison rejects equal entrants at 5%, and its 95% interval covers.

    python benchmarks/pooled_size.py [REPLICATIONS] [wide]

Each simulated day takes the standardised returns of one real day, for all series at once, and each
series has a GARCH variance. So the series share tails and crises as the real ones do. They are the
single assets of the standard suite; or, with "wide", those of the wide suite that have returns from
2006 to 2018, each on its own span of test days. An entrant is the true 1% VaR times a factor:

alike     five, each with a slow error of 10%, half of whose variance is common to all series
opposed   one is always 10% too small, and one so large that its expected loss is the same
unequal   one is always 10% too small, and one right: the true skill is known, and is not zero
"""

import sys

import numpy as np
import pandas as pd
from common import heading, row
from comparisons_designs import ar1
from scipy.optimize import brentq

from varena.commands.suite.definition import read_suite
from varena.core.scoring.pooling import PooledCalendar, confidence_set
from varena.core.settings.scoring import ScoringSettings
from varena_lossfns.tick import Tick
from varena_tests.mcs import ModelConfidenceSet

LEVEL, BURN_IN = 0.01, 200
SETTINGS = ScoringSettings.read({"draws": 499})
STOCKS = ["AAPL", "IBM", "MSFT"]


def real_innovations(panels):
    """(days, series), on the days that all have."""
    table = {p.portfolios[0].name: pd.Series(p.returns[:, 0], p.dates) for p in panels}
    scaled = {k: r / (r**2).ewm(alpha=0.06).mean().shift() ** 0.5 for k, r in table.items()}
    shared = pd.DataFrame(scaled).dropna()[30:]
    return (shared - shared.mean()) / shared.std()


def tick(returns, var):
    return (LEVEL - (returns < var)) * (returns - var)


def measure(innovations, sides, spans, replications):
    """Rejections for alike and opposed, and coverage for those and for unequal, in percent."""
    tasks = np.column_stack([side * innovations for side in sides])
    days = max(span.stop for span in spans)
    count, quantiles = tasks.shape[1], np.quantile(tasks, LEVEL, axis=0, method="inverted_cdf")
    small, right = (tick(tasks, factor * quantiles).mean(axis=0) for factor in (0.9, 1))
    large = [
        brentq(lambda f, z=z, q=q, loss=loss: tick(z, f * q).mean() - loss, 1, 3)
        for z, q, loss in zip(tasks.T, quantiles, small, strict=True)
    ]
    truths = [0, 0, 1 - np.exp(np.log(right / small).mean())]
    pool = PooledCalendar(Tick(), [pd.RangeIndex(days)[span] for span in spans])
    rng, rejected, covered = np.random.default_rng(days), [], []
    for _ in range(replications):
        z = tasks[rng.integers(len(tasks), size=BURN_IN + days)]
        variance = np.ones_like(z)
        for day in range(1, len(z)):
            variance[day] = 0.02 + (0.9 + 0.08 * z[day - 1] ** 2) * variance[day - 1]
        z, sigma = z[BURN_IN:], np.sqrt(variance[BURN_IN:])
        errors = (ar1(rng, 1 + count, days, 0.1 / 2**0.5, 0.97) for _ in range(5))
        alike = [np.exp(e[0] + e[1:]).T for e in errors]
        rejected.append([])
        covered.append([])
        for factors, truth in zip((alike, [large, 0.9], [1, 0.9]), truths, strict=True):
            losses = (sigma * tick(z, quantiles * factor) for factor in factors)
            summed = [pool.summed([x[span, n] for n, span in enumerate(spans)]) for x in losses]
            _, low, high = pool.skill(summed[0].totals, summed[1].totals, 0.05)
            covered[-1].append(low <= truth <= high)
            series = pool.losses(summed, LEVEL, 1)
            rejected[-1].append(confidence_set([ModelConfidenceSet()], series, SETTINGS)[0].min())
    return 100 * np.mean(np.array(rejected) <= 0.05, axis=0), 100 * np.mean(covered, axis=0)


def standard_designs():
    real = real_innovations([p for p in read_suite(None).dataset.panels if len(p.assets) == 1])
    for name, series, sides, days, staggered in (
        ("3 stocks, long", STOCKS, [1], 1000, False),
        ("3 stocks, long", STOCKS, [1], 2500, False),
        ("13 series, both sides", list(real), [1, -1], 1000, False),
        ("13 series, both sides", list(real), [1, -1], 2500, False),
        ("the same, two thirds on half the days", list(real), [1, -1], 6000, True),
    ):
        starts = np.arange(len(series) * len(sides)) % 3 * days // 4 * staggered
        spans = [slice(start, start + days // 2 if start else days) for start in starts]
        yield name, real[series].to_numpy(), sides, spans


def wide_designs():
    suite = read_suite("wide")
    first, last = np.datetime64("2006"), np.datetime64("2018")
    kept = [
        (panel, panel.dates[days.first :])
        for panel, days in zip(suite.dataset.panels, suite.schedules, strict=True)
        if len(panel.assets) == 1 and panel.dates[0] < first and panel.dates[-1] > last
    ]
    calendar = np.unique(np.concatenate([dates for _, dates in kept]))
    spans = [slice(*calendar.searchsorted(dates[[0, -1]]) + np.array([0, 1])) for _, dates in kept]
    real = real_innovations([panel for panel, _ in kept]).to_numpy()
    yield f"{len(kept)} series of the wide suite, both sides", real, [1, -1], 2 * spans


if __name__ == "__main__":
    replications = int(sys.argv[1]) if sys.argv[1:] else 500
    columns = "Rejects alike", "opposed", "unequal", "Covers alike", "opposed", "unequal"
    heading("Tasks", "Days", *columns)
    for name, real, sides, spans in wide_designs() if "wide" in sys.argv else standard_designs():
        found = np.concatenate(measure(real, sides, spans, replications))
        row(name, max(span.stop for span in spans), *(f"{share:.1f}" for share in found))
