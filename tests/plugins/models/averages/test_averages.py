import pickle

import numpy as np
import pandas as pd
import pytest

import varena
from samples import ecb_returns, log_returns
from varena_models.averages.ewma import Ewma
from varena_models.averages.ewma_cov import EwmaCov
from varena_models.averages.sma import Sma
from varena_models.averages.sma_cov import SmaCov

RETURNS = ecb_returns(start="2006", end="2008").to_numpy()
WEIGHTS = np.array([0.5, -0.2, 0.7])
PAIRS = [
    (Sma(days=60), SmaCov(days=60), lambda series: series.rolling(60, min_periods=1)),
    (Sma(days="all"), SmaCov(days="all"), lambda series: series.expanding()),
    (Ewma(), EwmaCov(), lambda series: series.ewm(alpha=0.06)),
]


def fitted(model, returns):
    return model.fit(varena.Window(returns), None, varena.Gaussian())


@pytest.mark.parametrize(("single", "matrix", "smooth"), PAIRS)
def test_forecasts_and_residuals_equal_pandas_averages_of_the_past(single, matrix, smooth):
    portfolio = RETURNS @ WEIGHTS
    expected = smooth(pd.Series(portfolio**2)).mean().shift().to_numpy()
    one, many = fitted(single, portfolio[:300]), fitted(matrix, RETURNS[:300])
    for residuals in (one.residuals(), many.residuals(WEIGHTS)):
        assert residuals.variances[25:] == pytest.approx(expected[25:300], rel=1e-12)
        assert residuals.variances[:25] == pytest.approx(np.mean(portfolio[:25] ** 2))
    one, many = pickle.loads(pickle.dumps((one, many)))
    for day in range(300, 450):
        assert one.forecast() == pytest.approx((0, expected[day]), rel=1e-12)
        assert WEIGHTS @ many.forecast()[1] @ WEIGHTS == pytest.approx(expected[day], rel=1e-12)
        assert not many.repaired
        one.update(portfolio[day])
        many.update(RETURNS[day])


@pytest.mark.parametrize("model", [Sma(days=5), Ewma(), SmaCov(days=5), EwmaCov()])
def test_each_path_moves_as_the_fit_would_and_draws_have_its_covariance(model):
    returns = RETURNS if model.kind == "covariance" else RETURNS[:, 0]
    fit, rng = fitted(model, returns), np.random.default_rng(1)
    paths = fit.paths(20000)
    first = paths.draw(rng)
    assert np.allclose(first.T @ first / 20000, fit.forecast()[1], rtol=0.05, atol=0.1)
    for _ in range(8):
        draws = paths.draw(rng)
        paths.update(draws)
        fit.update(draws[7])
        assert paths.forecast()[1][7] == pytest.approx(fit.forecast()[1], rel=1e-4)


@pytest.mark.parametrize("model", [SmaCov(), EwmaCov()])
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_a_singular_matrix_is_repaired_and_flagged_without_moving_a_portfolio(model, unit):
    wide = np.random.default_rng(2).standard_normal((260, 300))
    duplicated, still = RETURNS[:, [0, 1, 0]], RETURNS * [1, 1, 0]
    for returns in (unit * wide, unit * duplicated, unit * still):
        fit = fitted(model, returns)
        covariance = fit.forecast()[1]
        assert fit.repaired
        assert np.linalg.eigvalsh(covariance)[0] > 0
        single = fitted(Sma() if model.name == "sma-cov" else Ewma(), returns.sum(axis=1))
        assert covariance.sum() == pytest.approx(single.forecast()[1], rel=1e-7)


def test_days_without_a_move_leave_residuals_finite():
    returns = RETURNS[:300, 0].copy()
    returns[:40] = returns[100:130] = 0
    assert np.abs(fitted(Sma(days=20), returns).residuals().standardised).max() < 100
    with pytest.raises(varena.FitError, match="zero"):
        fitted(Sma(days=20), returns[:130])


def test_a_window_shorter_than_the_average_is_refused():
    with pytest.raises(varena.InputError, match="sma:days=all"):
        Sma().check(varena.Window(RETURNS[:100, 0]))


def test_ewma_has_the_published_exceptions_of_the_euro_in_2004(shared):
    """The DCC study of exchange rates, Table 2: 17 long and 15 short at 5%."""
    returns = log_returns(shared / "data" / "fx_h10.csv", ["DEXUSEU"], end="2004").DEXUSEU
    z = fitted(Ewma(), returns.to_numpy()).residuals().standardised[returns.index.year == 2004]
    assert ((z < -1.6449).sum(), (z > 1.6449).sum()) == (17, 15)
