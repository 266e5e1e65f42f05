"""Historical simulation, with equal weights and with weights by age."""

import numpy as np
import pytest

import varena
from varena_distributions.nonparametric import Nonparametric
from varena_models.quantile.age_weighted import AgeWeighted
from varena_models.quantile.historical import Historical

RETURNS = np.random.default_rng(0).standard_t(4, 600).round(1)


def fit(model, returns, level):
    return model.fit(varena.Window(returns), None, level)


@pytest.mark.parametrize("model", [Historical(), AgeWeighted(decay=1)], ids=["equal", "decay=1"])
@pytest.mark.parametrize(
    ("days", "level", "expected"),
    [
        (500, 0.01, (5, 3)),
        (500, 1 - 0.99, (5, 3)),
        (100, 0.07, (7, 4)),
        (250, 0.01, (3, 1.8)),
        (50, 0.001, (1, 1)),
    ],
)
def test_rounding_cannot_shift_the_rank(model, days, level, expected):
    returns = np.random.default_rng(1).permutation(days) + 1.0
    assert fit(model, returns, level).forecast() == pytest.approx(expected)


@pytest.mark.parametrize("model", [Historical(), AgeWeighted(decay=1)], ids=["equal", "decay=1"])
def test_it_follows_the_same_rules_as_the_nonparametric_distribution(model):
    law, shape = Nonparametric(), np.sort(RETURNS)
    for level in np.arange(1, 100) / 400:
        found = fit(model, RETURNS, level)
        var, es = found.forecast()
        assert es <= var == law.quantile(level, shape)
        assert es == pytest.approx(law.shortfall(level, shape))
    for value in (-200, -1.0, 0.05, 200):
        assert 0 < found.cdf(value) < 1
        assert found.cdf(value) == pytest.approx(law.cdf(value, shape))


def test_age_weights_by_hand():
    # From the oldest, the weights are 1, 2, 4 and 8 fifteenths.
    found = fit(AgeWeighted(decay=0.5), np.array([-3.0, 1, -1, 2]), 0.2)
    assert found.forecast() == pytest.approx((-1, (-3 * 1 - 1 * 2) / 3))
    assert found.cdf(0) == pytest.approx((4 * 5 / 15 + 0.5) / 5)
    assert fit(AgeWeighted(decay=0.5), np.array([-3.0, 1, -1, 2]), 1 / 15).forecast()[0] == -3


@pytest.mark.parametrize("model", [Historical(), Historical(days=250), AgeWeighted()])
def test_updates_roll_the_days_and_results_scale_with_the_unit(model):
    rolled = fit(model, 100 * RETURNS[:400], 0.025)
    for value in RETURNS[400:]:
        rolled.update(100 * value)
    assert np.divide(rolled.forecast(), 100) == pytest.approx(
        fit(model, RETURNS[200:], 0.025).forecast()
    )


def test_days_takes_the_latest_and_refuses_more_than_the_window_has():
    expected = fit(Historical(), RETURNS[-100:], 0.05).forecast()
    assert fit(Historical(days=100), RETURNS, 0.05).forecast() == expected
    with pytest.raises(varena.InputError, match="601 days, but the window has 600"):
        Historical(days=601).check(varena.Window(RETURNS))
