"""What realized variance adds to GJR, and what it costs.

    python benchmarks/regressors.py

Loss: the tick loss of the 2.5% VaR on each of 15 stock indices, from a window of 1500 days that is
refitted every 250, on all the later days, with the normal and the nonparametric distribution.
Cost: CPU time of 500 daily refits on 1000 days through the runner, side by side, best of three.
"""

import numpy as np
import pandas as pd
from common import data_file, heading, row, timed, tournament

MODELS = ("gjr", "gjr:x=rv")
LEVEL = 0.025
DISTS = ("normal", "nonparametric")


def loss_changes(data):
    """For each distribution, the regressor's change in the mean tick loss."""
    options = {"window": 1500, "refit_every": 250, "levels": LEVEL, "dists": DISTS}
    table = tournament(data, models=MODELS, regressors="rv", **options)()
    assert table["var"].notna().all()
    error = table["return"] - table["var"]
    loss = (error * (LEVEL - (error < 0))).groupby([table["model"], table["dist"]]).mean()
    return [loss[MODELS[1], dist] / loss[MODELS[0], dist] - 1 for dist in DISTS]


def cost_ratio(data):
    runs = [tournament(data, models=m, regressors="rv", window=1000, test_days=500) for m in MODELS]
    plain, with_rv = np.min([[timed(run)[0] for run in runs] for _ in range(3)], axis=0)
    return with_rv / plain


if __name__ == "__main__":
    heading("Index", *(f"Loss, {dist}" for dist in DISTS), "Refit's cost")
    found = []
    for path in sorted(data_file("measures/indices").glob("*.csv")):
        data = pd.read_csv(path, index_col=0, parse_dates=True)
        found.append([*loss_changes(data), cost_ratio(data)])
        row(path.stem, *(f"{change:+.1%}" for change in found[-1][:-1]), f"{found[-1][-1]:.2f}")
    means = np.mean(found, axis=0)
    row("mean", *(f"{change:+.1%}" for change in means[:-1]), f"{means[-1]:.2f}")
