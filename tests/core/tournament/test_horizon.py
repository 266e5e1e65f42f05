import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from samples import ecb_returns
from toys import Flat, in_process, noise

FX = ecb_returns(start="2005", end="2008-11")


@pytest.mark.parametrize("model", ["garch", "gjr"])
@pytest.mark.parametrize("tails", ["joint", "residuals"])
def test_ten_day_variance_has_its_closed_form(model, tails):
    options = {"window": 900, "test_days": 10, "horizon": 10, "paths": 200_000, "tails": tails}
    [row] = in_process(FX[["GBP"]], [model], ["t"], **options).itertuples()
    dist = "t" if tails == "joint" else "normal"
    fit = varena.fit(FX[["GBP"]][-910:-10], kind="returns", model=model, dist=dist)
    variances = [fit.next["sigma"] ** 2]
    for _ in range(9):
        variances.append(fit.params["omega"] + fit.persistence["variance"] * variances[-1])
    assert row.sigma**2 == pytest.approx(sum(variances), rel=0.015)
    assert row.mean == pytest.approx(10 * fit.params["mu"], abs=0.04)
    assert row._8 == pytest.approx(FX["GBP"][-10:].sum())


@pytest.mark.slow
def test_ten_day_var_of_a_true_model_has_the_right_coverage():
    rng, variance, returns = np.random.default_rng(3), 1.0, []
    for z in rng.standard_normal(26_000):
        returns.append(np.sqrt(variance) * z)
        variance = 0.05 + (0.02 + 0.16 * (z < 0)) * returns[-1] ** 2 + 0.85 * variance
    options = {"test_days": 6000, "refit_every": 0, "horizon": 10, "paths": 400, "levels": [0.05]}
    table = in_process(pd.DataFrame({"A": returns}), ["gjr"], **options)[::10]
    exceptions = int((table["return"] < table["var"]).sum())
    assert stats.binomtest(exceptions, len(table), 0.05).pvalue > 0.05
    assert stats.kstest(table["pit"], "uniform").pvalue > 0.05


@pytest.mark.slow
def test_a_covariance_model_keeps_its_variance_under_a_distribution_fitted_to_residuals():
    options = {"window": 900, "test_days": 5, "horizon": 5, "paths": 100_000, "tails": "residuals"}
    table = in_process(FX, ["ccc"], ["normal", "t"], weights=[1, -1, 0.5], **options)
    assert table["sigma"][1] == pytest.approx(table["sigma"][0], rel=0.015)
    assert table["es"][1] < table["es"][0]


def test_square_root_scaling_is_labelled_and_keeps_the_daily_var():
    options = {"models": ["historical", "ewma"], "window": 300, "test_days": 30}
    daily = in_process(FX, **options).groupby("model").head(27)
    scaled = in_process(FX, horizon=4, scaling="sqrt", **options)
    assert set(scaled["scaling"]) == {"sqrt"}
    np.testing.assert_allclose(scaled[["var", "es"]], 2 * daily[["var", "es"]])
    np.testing.assert_allclose(scaled[["daily_var", "daily_return"]], daily[["var", "return"]])


def test_a_model_that_cannot_look_further_says_so():
    with pytest.raises(varena.InputError, match=r"one day only.*--scaling sqrt"):
        in_process(FX, ["historical"], window=300, horizon=10)
    table = in_process(noise(), [Flat], window=300, test_days=12, horizon=10)
    assert set(table["status"]) == {"failed"}
    assert "--scaling sqrt" in table["note"][0]
