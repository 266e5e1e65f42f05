"""Historical simulation, with equal weights and with weights by age."""

import numpy as np
import pytest

import varena
from samples import ecb_returns
from toys import in_process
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


@pytest.mark.parametrize("refit_every", [1, 7])
@pytest.mark.parametrize("name", ["historical", "age-weighted"])
def test_over_ten_days_it_takes_the_overlapping_sums(name, refit_every):
    returns = ecb_returns(["JPY"], "2007", "2008")
    options = {"window": 300, "test_days": 30, "levels": [0.05], "sides": ["long", "short"]}
    models, options = [f"{name}:overlapping=true"], options | {"refit_every": refit_every}
    table, daily = (in_process(returns, models, horizon=h, **options) for h in (10, 1))
    weights = (1.0 if name == "historical" else 0.99) ** np.arange(290, -1, -1)
    weights /= weights.sum()
    assert len(table) == 2 * 21
    for row in table.to_dict("records"):
        past = returns["JPY"][returns.index < row["date"]][-300:]
        sums = (past if row["side"] == "long" else -past).rolling(10).sum().dropna().to_numpy()
        var = np.quantile(sums, 0.05, weights=weights, method="inverted_cdf")
        assert row["var"] == pytest.approx(var)
        assert row["es"] == pytest.approx(var + weights @ np.minimum(sums - var, 0) / 0.05)
        assert row["pit"] == pytest.approx(weights @ (sums < row["return"]), abs=0.004)
    both = table.merge(daily, on=["date", "side"], suffixes=("", "_1"))
    assert both["daily_var"].tolist() == both["var_1"].tolist()


def test_overlapping_sums_say_when_they_rest_on_one_spell_or_too_few_days():
    model = Historical(overlapping=True).for_horizon(10)
    for returns, noted in ((np.insert(RETURNS, 300, -90), True), (np.tile(RETURNS, 2), False)):
        found = fit(model, returns, 0.01)
        found.forecast()
        assert ("all overlap" in found.caution) == noted
    with pytest.raises(varena.InputError, match="15 days do not hold two periods of 10"):
        Historical(days=15, overlapping=True).for_horizon(10).check(varena.Window(RETURNS))
    with pytest.raises(varena.NotApplicable, match="historical:days=50:overlapping=true"):
        Historical(days=50).for_horizon(10)
