"""How often does each backtest reject a true model, and how often a wrong one?

    python benchmarks/size_power.py [--replications 2000] [--tests dq kupiec] [--write PAGE.md]

Returns follow a GARCH(1,1), so the VaR moves with past exceptions as it does in practice. A Monte
Carlo test has the same size for any number of draws; few are used, and renewed often, so that the
luck of one set of draws averages out. Power with the default 9999 draws is a little higher.
"""

import argparse
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, product
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track
from scipy import stats

from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena.core.registry import Registry

DAYS = (250, 1000, 2500)
LEVELS = (0.01, 0.05)
SKEWED = stats.johnsonsu(0.5, 1.7)
LAWS = {
    "normal": stats.norm(),
    "t(5)": stats.t(5, scale=0.6**0.5),
    "Laplace": stats.laplace(scale=0.5**0.5),
    "skewed": stats.johnsonsu(*SKEWED.args, -SKEWED.mean() / SKEWED.std(), 1 / SKEWED.std()),
}
MEAN, OMEGA, ALPHA, BETA = 0.03, 0.02, 0.08, 0.90
BATCH, DRAWS, BURN_IN = 25, 199, 250
MARKS = "<!-- size and power -->", "<!-- end -->"
MEASURED_APART = ("e-backtest", "es-regression")
"""By monitoring.py and es_regression.py."""

# The shocks' distribution, the one that the model assumes, and whether it follows the variance.
TRUE = {name: (name, name, True) for name in LAWS}
WRONG = {"thin tail": ("t(5)", "normal", True), "static": ("normal", "normal", False)}

Cell = tuple[str, float, int]
TABLES: dict[str, list[Cell]] = {
    f"{title} at the {level:.0%} level": [(model, level, days) for model in models for days in DAYS]
    for title, models in (("Size", ("normal", "t(5)")), ("Power", tuple(WRONG)))
    for level in LEVELS
}
OTHER_TAILS = list(product(("Laplace", "skewed"), (0.025,), (250, 1000)))
TABLES["Size of the ES tests at the 2.5% level, with other tails"] = OTHER_TAILS

Results = dict[str, dict[Cell, list[tuple[float, float]]]]


def garch(shocks: Array) -> Array:
    """The volatility of each day, along the first axis."""
    variance = np.full_like(shocks, OMEGA / (1 - ALPHA - BETA))
    for day in range(1, len(shocks)):
        variance[day] = OMEGA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    return np.sqrt(variance)


def forecasts(cell: Cell, count: int, seed: int) -> Iterator[Series]:
    model, level, days = cell
    actual, assumed, dynamic = (TRUE | WRONG)[model]
    law = LAWS[assumed]
    shocks = LAWS[actual].rvs((BURN_IN + days, count), np.random.default_rng(seed))
    quantile = law.ppf(level)
    shortfall = law.expect(ub=quantile) / level
    for shock, volatility in zip(shocks[BURN_IN:].T, garch(shocks)[BURN_IN:].T, strict=True):
        sigma = volatility.copy() if dynamic else np.full(days, (OMEGA / (1 - ALPHA - BETA)) ** 0.5)
        moves, mean = shock * volatility, np.full(days, MEAN)
        var, es = mean + quantile * sigma, mean + shortfall * sigma
        yield Series(level, mean + moves, var, es, law.cdf(moves / sigma), mean, sigma)


def measure(tests: list[Backtest], replications: int) -> Results:
    """The textbook and the finite-sample p-values, wherever a test applies."""
    results: Results = defaultdict(lambda: defaultdict(list))
    cells = list(enumerate(chain(*TABLES.values())))
    for seed, cell in track(cells, "Simulating", console=Console(stderr=True), transient=True):
        count = replications if cell[0] in TRUE else replications // 5
        chosen = [test for test in tests if cell not in OTHER_TAILS or "es" in test.needs]
        for index, series in enumerate(forecasts(cell, count, seed)):
            if index % BATCH == 0:
                draws = Draws(seed * replications + index, DRAWS)
            for test in chosen:
                try:
                    found = test.test(series, draws)
                except NotApplicable:
                    continue
                for row in [found] if isinstance(found, Outcome) else found:
                    if row.p_value is not None and row.p_simulated is not None:
                        name = f"`{test.spec}` {row.part}".strip()
                        results[name][cell].append((row.p_value, row.p_simulated))
    return results


def table(results: Results, columns: list[Cell]) -> str:
    lines = [["test", *(f"{model} {days}" for model, _, days in columns)]]
    lines.append(["---", *["--:"] * len(columns)])
    for name, cells in results.items():
        if all(cells[column] for column in columns):
            rates = [100 * np.mean(np.array(cells[column]) <= 0.05, axis=0) for column in columns]
            if columns[0][0] in WRONG:
                texts = [f"{finite:.0f}" for _, finite in rates]
            elif all(textbook == finite for textbook, finite in rates):
                texts = [f"{finite:.1f}" for _, finite in rates]
            else:
                texts = [f"{finite:.1f} ({textbook:.0f})" for textbook, finite in rates]
            lines.append([name, *texts])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=2000, help="a fifth of it for power")
    parser.add_argument("--tests", nargs="+", help="default: all that have no script of their own")
    parser.add_argument("--write", type=Path, help="replace the tables of this page")
    options = parser.parse_args()
    registry = Registry.load()
    names = options.tests or [n for n in registry.names("backtest") if n not in MEASURED_APART]
    results = measure([registry.create("backtest", name) for name in names], options.replications)
    text = "\n\n".join(f"### {title}\n\n{table(results, cells)}" for title, cells in TABLES.items())
    print(f"{text}\n\n{time.process_time():.0f} s of CPU time")
    if options.write:
        page, pattern = options.write.read_text("utf-8"), f"(?s){MARKS[0]}.*?{MARKS[1]}"
        options.write.write_text(re.sub(pattern, f"\n\n{text}\n\n".join(MARKS), page), "utf-8")


if __name__ == "__main__":
    main()
