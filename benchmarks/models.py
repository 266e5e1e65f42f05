"""Every model refitted daily through 2008 on real data: its time, and how often a refit fails.

    python benchmarks/models.py [MODEL ...]

The data are the S&P 500, the DAX and the FTSE 100, held equally, with a window of 1000 days. The
level effect is run on the three-month bill and Eurodollar rates. Times are CPU milliseconds a day
through the runner, with the cold fits and without compilation.
"""

import sys

import pandas as pd
from common import REGISTRY, data_file, heading, row, timed, tournament

VARIANTS = [
    *(f"{name}:steps=1" for name in ("ccc", "dcc", "adcc")),
    "dcc:margins=gjr",
    "bekk:form=diagonal",
    "bekk:form=scalar",
    "dvec:asymmetric=true",
    *(f"caviar:form={form}" for form in ("symmetric", "asymmetric", "adaptive")),
    *(f"{name}:levels=true:shift=1" for name in ("ccc", "dvec", "bekk", "gdc")),
]


def measure(model, dist):
    rates = "levels" in model
    name, columns = (
        ("short_rates.csv", "DTB3,DED3") if rates else ("indices.csv", "SP500,DAX,FTSE100")
    )
    data = pd.read_csv(data_file(name), index_col=0, parse_dates=True)
    options = {"models": model, "dists": dist, "columns": columns, "window": 1000, "end": "2008"}
    options["kind"] = "rates" if rates else "prices"
    tournament(data, test_days=2, **options)()
    seconds, table = timed(tournament(data, test_start="2008", **options))
    failed = table["status"].isin(["stale", "failed"]).mean()
    return f"{1e3 * seconds / len(table):.2f}", f"{failed:.1%}"


if __name__ == "__main__":
    everything = [n for n in REGISTRY.names("model") if n not in ("combination", "conformal")]
    heading("Model", "Normal, ms", "Failed", "t, ms", "Failed")
    for model in sys.argv[1:] or sorted(everything + VARIANTS):
        crossed = REGISTRY.create("model", model).kind != "quantile"
        row(
            f"`{model}`", *measure(model, "normal"), *(measure(model, "t") if crossed else ("", ""))
        )
    if not sys.argv[1:]:
        heading("`garch` with", "ms", "Failed")
        for dist in REGISTRY.names("distribution"):
            row(f"`{dist}`", *measure("garch", dist))
