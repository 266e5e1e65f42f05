"""How often each comparison rejects at 5% when entrants are equal (size) and when one is worse.

    python benchmarks/comparisons_size.py [DESIGNS] [REPLICATIONS]

DESIGNS is development, harder, held-out, fluctuation or reversal.

comparisons_designs.py describes the entrants. A rejection is: SPA and StepM, with the first as
benchmark; GW and DM, of the first two; MCS, anyone is left out (size) or the first is (power).
Each test's cell is the size / power of its calibrated p-value, with a star if it came with a
caution. The last two columns are the textbook sizes, in the same order, and textbook DM's power.
`fluctuation` gives that test's size and power on the development designs, and `reversal` its
calibrated / textbook rejections when two VaRs take turns to be too wide by a growing factor.
"""

import sys
from dataclasses import replace
from itertools import product

import numpy as np
from comparisons_designs import DEVELOPMENT, HARDER, HELD_OUT
from scipy.special import ndtri

import varena
from varena_tests.dm import DieboldMariano
from varena_tests.fluctuation import Fluctuation
from varena_tests.gw import GiacominiWhite
from varena_tests.mcs import ModelConfidenceSet
from varena_tests.spa import SuperiorPredictiveAbility
from varena_tests.stepm import StepM

TESTS = [
    SuperiorPredictiveAbility(),
    GiacominiWhite(),
    DieboldMariano(),
    ModelConfidenceSet(),
    StepM(),
]
NAMES = [test.name for test in TESTS]
DESIGNS = {"development": DEVELOPMENT, "harder": HARDER, "held-out": HELD_OUT}
DAYS = (250, 1000, 2500)
DRAWS = 499
REPLICATIONS = {
    "development": 400,
    "harder": 400,
    "held-out": 1400,
    "fluctuation": 400,
    "reversal": 200,
}
FACTORS = (1, 1.2, 1.5, 3, 10)


def rejects(test, p_values, equal):
    if test.name == "stepm":
        return p_values[1:, 0].min() <= 0.05
    if test.name == "mcs" and equal:
        return p_values.min() <= 0.05
    return (p_values[0] if p_values.ndim == 1 else p_values[0, 1]) <= 0.05


def judge(test, losses, draws, equal):
    """Whether the calibrated p-value rejects and cautions, and whether the textbook one rejects."""
    found = test.compare(losses, draws)
    ranking = found[0] if test.name == "spa" else found
    return (
        rejects(test, ranking.p_calibrated, equal),
        bool(ranking.caution_calibrated),
        rejects(test, ranking.p_value, equal),
    )


def measure(design, days, replications):
    """The cells of one row."""
    rng, results = np.random.default_rng(design.seed + days), []
    for replication in range(replications):
        if replication % 50 == 0:
            draws = varena.Draws(design.seed + replication, DRAWS)
        pair = zip(design.simulate(rng, days), (True, False), strict=True)
        results.append([[judge(test, x, draws, equal) for test in TESTS] for x, equal in pair])
    equal, unequal = 100 * np.mean(results, axis=0)
    cells = [
        f"{size:.1f}{'*' if cautioned > 50 else ''} / {power:.0f}"
        for (size, cautioned, _), power in zip(equal, unequal[:, 0], strict=True)
    ]
    textbook_sizes = ", ".join(f"{size:.0f}" for size in equal[:, 2])
    return [*cells, textbook_sizes, f"{unequal[NAMES.index('dm'), 2]:.0f}"]


def fluctuation(replications):
    print("| loss | entrants | days | calibrated size / power | textbook size / power |")
    print("|---" * 5 + "|")
    for design in DEVELOPMENT:
        for days in DAYS[1:]:
            rng, found = np.random.default_rng(days), []
            for _ in range(replications):
                pairs = (replace(x, values=x.values[:, :2]) for x in design.simulate(rng, days))
                found.append([judge(Fluctuation(), x, varena.Draws(), True) for x in pairs])
            (size, _, plain), (power, _, plain_power) = 100 * np.mean(found, axis=0)
            cells = f"{size:.1f} / {power:.0f} | {plain:.1f} / {plain_power:.0f}"
            print(f"| {design.label} | {design.entrants} | {days} | {cells} |", flush=True)


def reversal(replications):
    print("| level | days | " + " | ".join(f"{factor:g} times" for factor in FACTORS) + " |")
    print("|---" * (2 + len(FACTORS)) + "|")
    for level, days in product((0.05, 0.01), (500, 1500)):
        rng, cells, first_half = np.random.default_rng(days), [], np.arange(days) < days / 2
        for factor in FACTORS:
            widths = np.where(np.column_stack([first_half, ~first_half]), factor, 1)
            found = []
            for _ in range(replications):
                var = ndtri(level) * widths * rng.lognormal(0, 0.05, (days, 2))
                excess = rng.standard_normal((days, 1)) - var
                losses = varena.Losses((level - (excess < 0)) * excess, level=level)
                found.append(judge(Fluctuation(), losses, varena.Draws(), True))
            calibrated, _, textbook = 100 * np.mean(found, axis=0)
            cells.append(f"{calibrated:.0f} / {textbook:.0f}")
        print(f"| {level:.0%} | {days} | {' | '.join(cells)} |", flush=True)


def main(designs="development", replications=None):
    replications = int(replications or REPLICATIONS[designs])
    if designs == "fluctuation":
        return fluctuation(replications)
    if designs == "reversal":
        return reversal(replications)
    print(f"Size / power in percent at 5%; {replications} replications, {DRAWS} draws.\n")
    header = ["loss", "market", "entrants", "days", *NAMES, "textbook sizes", "textbook dm power"]
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for design in DESIGNS[designs]:
        for days in DAYS:
            copies = f" x {design.copies}" if design.copies > 1 else ""
            labels = [design.label, design.market, design.entrants + copies, str(days)]
            cells = measure(design, days, replications)
            print("|", " | ".join(labels + cells), "|", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
