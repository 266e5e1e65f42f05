"""The measures of procyclicality, against pandas."""

import numpy as np
import pandas as pd
import pytest

import varena
from varena_lossfns.largest_increase import LargestIncrease


def test_the_leaderboard_ranks_by_each_measure_and_calls_no_lead_significant():
    returns = np.random.default_rng(0).standard_t(4, 600)
    options = {"models": "ewma,sma", "dists": "normal", "window": 250, "recommend": False}
    run = varena.run(
        returns, losses="peak-to-trough,largest-increase:days=3", gate="none", **options
    )
    margins = -run.forecasts.pivot(index="date", columns="model", values="var")
    boards = [board for _, board in run.leaderboard.groupby("loss", sort=False)]
    for board, right in zip(
        boards, [margins.max() / margins.min(), margins.diff(3).max()], strict=True
    ):
        assert board["mean_loss"].tolist() == pytest.approx(right[board["model"]].tolist())
        assert board["model"].tolist() == right.sort_values().index.tolist()
        assert board["rank"].tolist() == [1, 2]
    assert not (run.comparisons["p_value"] < 0.5).any()


def test_an_increase_spans_test_days_and_not_forecasts():
    margin = pd.Series([1, 2, np.nan, np.nan, 9, 9.5, 12])
    series = varena.Series(0.01, np.zeros(5), -margin.dropna().to_numpy(), missing=(2, 3))
    assert LargestIncrease(days=2).loss(series).max() == margin.diff(2).max() == 3
