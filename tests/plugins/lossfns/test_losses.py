from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import varena
from forecast_tables import registry_with

RETURNS = np.array([-3.0, 1.0, -1.0, 4.0])
VAR = np.array([-2.0, -2.0, -4.0, -2.0])
SMALL = varena.Series(
    0.01, RETURNS, VAR, es=VAR - 1, mean=np.ones(4), sigma=np.array([2.0, 1.0, 2.0, 1.0])
)


def create(spec):
    return registry_with().create("loss", spec)


def summary(spec, series):
    return create(spec).summarise(create(spec).loss(series))


def noisy(days, seed=0):
    rng = np.random.default_rng(seed)
    var = -2 * np.exp(0.2 * rng.standard_normal(days))
    var[::97] *= 5
    return varena.Series(0.01, rng.standard_normal(days), var, 1.2 * var, sigma=-var / 2)


def test_tick_matches_santos_nogales_and_ruiz_note_4():
    series = varena.Series(0.01, np.array([-4.0, -4.0]), np.array([-2.0, -6.0]))
    assert create("tick").loss(series) == pytest.approx([1.98, 0.02])


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("binary", 1 / 4),
        ("lopez", 2 / 4),
        ("lopez:unit=0.5", 5 / 4),
        ("average-deviation", 4 / 4),
        ("average-deviation:over=covered", 4 / 2),
        ("exception-size", 1),
        ("var-rmse", np.sqrt((1 + 9 + 9 + 36) / 4)),
        ("var-sd", np.sqrt(3 / 4)),
        ("variance-mse", (144 + 1 + 0 + 64) / 4),
        ("variance-mse:root=true", np.sqrt(209 / 4)),
        ("qlike", (2 * np.log(4) + 4 + 0 + 1 + 9) / 4),
        ("fz0", (100 / 3 + 2 + 4 / 5 + 3 * np.log(3) + np.log(5) - 4) / 4),
    ],
)
def test_losses_match_values_worked_out_on_paper(spec, expected):
    assert summary(spec, SMALL) == pytest.approx(expected)


@pytest.mark.parametrize("spec", ["tick", "fz0", "qlike", "variance-mse"])
def test_the_true_forecast_has_the_lowest_loss(spec):
    returns = norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    quantile, ones = norm.ppf(0.05), np.ones(len(returns))
    shortfall = -norm.pdf(quantile) / 0.05
    low, true, high = (
        summary(spec, varena.Series(0.05, returns, quantile * s, shortfall * s, sigma=s))
        for s in (0.97 * ones, ones, 1.03 * ones)
    )
    assert true < min(low, high)


def plain_capital(amounts, hits):
    steps = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}
    for day, amount in enumerate(amounts):
        count = hits[max(0, day - 250) : day].sum()
        multiplier = 3 if count < 5 else steps.get(count, 4)
        yield max(amount, multiplier * amounts[max(0, day - 59) : day + 1].mean())


@pytest.mark.parametrize("days", [1, 30, 900])
def test_capital_matches_a_plain_loop(days):
    series = noisy(days)
    expected = np.array(list(plain_capital(-series.var, series.hits)))
    assert create("mrc:holding_days=1").loss(series) == pytest.approx(expected)
    assert create("mrc").loss(series) == pytest.approx(np.sqrt(10) * expected)


def test_an_exception_raises_capital_from_the_next_day_for_250_days():
    returns = np.zeros(300)
    returns[:11] = -2
    capital = create("mrc:holding_days=1").loss(varena.Series(0.01, returns, -np.ones(300)))
    assert capital[4:12] == pytest.approx([3, 3.4, 3.5, 3.65, 3.75, 3.85, 4, 4])
    assert capital[[251, 252, 256, 257]] == pytest.approx([4, 3.85, 3.4, 3])


def test_capital_in_money_follows_the_value_of_the_position():
    series = noisy(400)
    worth = 1e6 * np.exp(np.r_[0, series.returns[:-1]].cumsum() / 100)
    expected = list(plain_capital(worth * (1 - np.exp(series.var / 100)), series.hits))
    assert create("mrc:value=1e6:holding_days=1").loss(series) == pytest.approx(expected)
    decimals = varena.Series(0.01, series.returns / 100, series.var / 100)
    in_decimals = create("mrc:value=1e6:holding_days=1:unit=decimal")
    assert in_decimals.loss(decimals) == pytest.approx(expected)


def test_ten_day_capital_takes_the_true_var_and_the_daily_exceptions():
    daily, long = noisy(400), noisy(400, seed=1)
    series = replace(long, horizon=10, daily_returns=daily.returns, daily_var=daily.var)
    assert create("mrc").loss(series) == pytest.approx(list(plain_capital(-long.var, daily.hits)))
    with pytest.raises(varena.NotApplicable, match="holding_days=5"):
        create("mrc").loss(replace(series, horizon=5))
    with pytest.raises(varena.NotApplicable, match="one-day"):
        create("mrc").loss(replace(long, horizon=10))


def test_covariance_error_is_given_whole_and_by_element():
    products = np.tile([[4.0, 2.0], [2.0, 1.0]], (4, 1, 1))
    series = replace(
        SMALL, covariance=np.tile(np.eye(2), (4, 1, 1)), products=products, assets=("A", "B")
    )
    parts = create("covariance-mse:elements=true").loss(series)
    assert {k: v[0] for k, v in parts.items()} == {"": 17 / 4, "A*A": 9, "A*B": 4, "B*B": 0}


def test_terms_of_a_mean_over_exceptions_have_its_mean_and_standard_error():
    loss, series = create("exception-size"), noisy(5000)
    daily = loss.loss(series)
    terms, excesses = loss.linearise(daily), daily[series.hits]
    assert terms.mean() == pytest.approx(excesses.mean())
    assert terms.var() / len(terms) == pytest.approx(excesses.var() / len(excesses))


@pytest.mark.parametrize(
    ("spec", "change", "reason"),
    [
        ("exception-size", {"var": VAR - 10}, "no exception"),
        ("fz0", {"es": -VAR}, "below zero"),
        ("qlike", {"sigma": np.zeros(4)}, "above zero"),
    ],
)
def test_a_loss_without_a_value_says_why(spec, change, reason):
    with pytest.raises(varena.NotApplicable, match=reason):
        summary(spec, replace(SMALL, **change))


def test_capital_in_money_does_not_take_decimals_for_percent():
    series = varena.Series(0.01, np.zeros(5), np.full(5, -0.02))
    with pytest.raises(varena.NotApplicable, match="add unit=decimal or unit=percent"):
        create("mrc:value=1e6").loss(series)
    capital = create("mrc:value=1e6:holding_days=1:unit=decimal").loss(series)
    assert capital == pytest.approx(3e6 * (1 - np.exp(-0.02)))
