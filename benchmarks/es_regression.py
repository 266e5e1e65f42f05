"""The size and power of the ES regressions at the 2.5% level, by the design of size_power.py.

    python benchmarks/es_regression.py [--replications 500]

The auxiliary version is the strict one here, since the VaR is linear in the ES.
Each draw of the null is a regression of its own, so a test takes 59 draws, new for each series.
That lowers its power, and leaves its size as it is unless a draw cannot be fitted.
"""

import argparse
from collections import defaultdict
from contextlib import suppress

from size_power import TRUE, Results, forecasts, table

import varena
from varena import Draws, NotApplicable

LEVEL, DRAWS = 0.025, 59
SIZE = [(model, LEVEL, days) for model in ("normal", "t(5)", "skewed") for days in (250, 1000)]
POWER = [(model, LEVEL, days) for model in ("thin tail", "static") for days in (250, 1000)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=500, help="a fifth of it for power")
    replications = parser.parse_args().replications
    tests = {
        version: varena.create("backtest", f"es-regression:version={version}")
        for version in ("strict", "intercept")
    }
    results: Results = defaultdict(lambda: defaultdict(list))
    for seed, cell in enumerate(SIZE + POWER):
        count = replications if cell[0] in TRUE else replications // 5
        for index, series in enumerate(forecasts(cell, count, seed)):
            draws = Draws(seed * replications + index, DRAWS)
            for version, test in tests.items():
                with suppress(NotApplicable):
                    row = test.test(series, draws)
                    results[f"`{version}`"][cell].append((row.p_value, row.p_simulated))
    print(table(results, SIZE), table(results, POWER), sep="\n\n")


if __name__ == "__main__":
    main()
