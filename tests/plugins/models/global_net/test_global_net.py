"""global-net: a sound distribution from any window, by weights that have not seen the day."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from samples import ecb_returns
from toys import QUIET
from varena_models.global_net import features, network
from varena_models.global_net.global_net import GlobalNet
from varena_models.global_net.training import corpus
from varena_models.global_net.training.series import Series, examples_by_kind, sampler
from varena_models.global_net.training.simulated import simulate
from varena_models.global_net.vintages import read_vintages, shipped_file, write_vintages

DOLLAR = ecb_returns(("USD",))["USD"]
TAILS = np.geomspace(1e-7, 0.49, 60)
PROBABILITIES = np.concatenate([TAILS, [0.5], 1 - TAILS[::-1]])
NOISE = np.random.default_rng(0).standard_normal(1000)
ROUGH = {
    "peg that breaks": np.append(NOISE / 100, -20),
    "hard peg with one tick": np.eye(500)[100],
    "stale": NOISE * (np.arange(1000) % 7 == 0),
    "redenomination": np.insert(NOISE, 900, -1380),
    "steady drift": np.full(300, 0.01),
    "sixty days": NOISE[:60],
}


def window(returns, end="2020-06-30", **regressors):
    dates = pd.bdate_range(end=end, periods=len(returns)).to_numpy()
    return varena.Window(np.asarray(returns), dates=dates, regressors=regressors)


def predict(one, probabilities=PROBABILITIES, model=None):
    return (model or GlobalNet()).predict([one], np.asarray(probabilities), None)[0]


@pytest.mark.parametrize("horizon", [1, 4, 10])
@pytest.mark.parametrize("case", ROUGH)
def test_quantiles_rise_and_stay_in_reach_of_the_largest_move(case, horizon):
    model, one = GlobalNet().for_horizon(horizon), window(ROUGH[case])
    assert (np.diff(predict(one, model=model)) > 0).all()
    largest = max(np.abs(one.returns).max() * horizon**0.5, abs(one.returns.mean()) * horizon)
    assert np.abs(predict(one, [0.01, 0.99], model)).max() < 2.5 * largest


def test_a_series_that_never_moved_is_forecast_to_stay():
    assert not predict(window(np.zeros(200))).any()


@pytest.mark.parametrize("unit", [1e-8, 1e9])
def test_forecasts_scale_with_the_unit_and_ignore_that_of_the_range(unit):
    ranges, model = NOISE**2 + np.roll(NOISE, 1) ** 2, GlobalNet(x="range")
    usual = predict(window(NOISE, range=ranges), model=model)
    scaled = predict(window(unit * NOISE, range=7 * ranges), model=model)
    np.testing.assert_allclose(scaled, unit * usual, rtol=1e-8)


def test_bars_that_are_blank_flat_or_absurd_move_the_var_little():
    plain = predict(window(NOISE), [0.01])
    good = 0.5 * NOISE**2 + 0.5
    for ranges in (0 * good, NOISE**2, good * np.where(np.arange(1000) % 97 == 3, 1e6, 1)):
        found = predict(window(NOISE, range=ranges), [0.01], GlobalNet(x="range"))
        assert found == pytest.approx(plain, rel=0.15)


def test_wide_bars_raise_the_var():
    usual, model = 0.5 * NOISE**2 + 0.5, GlobalNet(x="range")
    wide = usual * np.where(np.arange(1000) >= 995, 9, 1)
    calm, stormy = (predict(window(NOISE, range=r), [0.01], model) for r in (usual, wide))
    assert stormy < 1.15 * calm < 0


def test_it_tracks_the_true_var_of_a_garch_that_it_never_saw():
    rng, variance, returns, sigmas = np.random.default_rng(1), 1.0, [], []
    for shock in rng.standard_t(6, 2500) / 1.5**0.5:
        sigmas.append(variance**0.5)
        returns.append(sigmas[-1] * shock)
        variance = 0.02 + 0.07 * returns[-1] ** 2 + 0.91 * variance
    days = range(1000, 2500, 10)
    windows = [varena.Window(np.array(returns[day - 1000 : day])) for day in days]
    levels = np.array([0.01, 0.05, 0.95, 0.99])
    truth = np.outer(np.array(sigmas)[days], stats.t.ppf(levels, 6) / 1.5**0.5)
    errors = np.log(GlobalNet().predict(windows, levels, None) / truth)
    assert np.abs(errors.mean(axis=0)).max() < 0.1
    assert errors.std(axis=0).max() < 0.12 < np.log(sigmas).std()


def test_the_knots_and_the_pareto_tail_follow_their_formulas():
    outputs = np.random.default_rng(2).normal(size=(1, network.OUTPUTS))
    median, first, rest = outputs[0, 0], outputs[0, 1], outputs[0, 2:8]
    distances = np.exp(first) * np.cumprod([1, *np.sqrt(1 + np.exp(rest))])
    assert network.quantiles(outputs, network.KNOTS)[0] == pytest.approx(median - distances)
    slope = min(np.log(distances[-1] / distances[-2]) / np.log(4), 0.5)
    beyond = network.quantiles(outputs, np.array([1e-5]))[0, 0]
    assert beyond == pytest.approx(median - distances[-1] * 100**slope)


def test_the_averages_equal_those_of_pandas():
    state = np.zeros((1, features.STATE))
    features.scan(NOISE, 0 * NOISE, np.arange(1000), np.array([999]), state)
    sizes = [pd.Series(NOISE).abs().ewm(halflife=h).mean().iloc[-1] for h in features.HALF_LIVES]
    inputs, scale = features.features(state, bars=False)
    assert scale[0] == pytest.approx(np.dot(sizes, [0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.1, 0]))
    assert inputs[0, :8] == pytest.approx(2 * np.log(sizes / scale + 0.03))


def test_a_quarterly_surprise_is_expected_again():
    dates = pd.bdate_range(end="2020-06-30", periods=1001)
    due = (dates[-1] - dates).days % 91 == 0
    returns = np.where(due[:-1], 6 * np.sign(NOISE), NOISE)
    eve, other = (
        predict(varena.Window(returns[:stop], dates=dates[:stop].to_numpy()), [0.01])
        for stop in (1000, 970)
    )
    assert eve < 1.3 * other < 0


@pytest.mark.parametrize(
    ("end", "vintage"),
    [("1995-06-30", "simulated"), ("2012-12-31", "2007"), ("2013-01-02", "2012")],
)
def test_a_day_is_forecast_by_the_latest_weights_that_ended_before_it(end, vintage):
    one = window(NOISE, end)
    assert (predict(one) == predict(one, model=GlobalNet(vintage=vintage))).all()
    assert (predict(one) != predict(one, model=GlobalNet(vintage="2022"))).all()


def test_undated_days_get_the_weights_that_saw_no_real_day():
    one = varena.Window(NOISE, dates=np.arange(20_000, 21_000))
    assert (predict(one) == predict(one, model=GlobalNet(vintage="simulated"))).all()
    assert GlobalNet().trained_until is None
    assert GlobalNet(vintage="2012").trained_until == "2012-12-31"


def test_a_vintage_is_trained_on_nothing_after_its_date():
    days, returns = np.arange(900), NOISE[:900]
    changed = np.where(days > 500, 50 * returns, returns)
    drawn = []
    for series in (Series("own", days, returns), Series("own", days[:800], changed[:800])):
        examples = examples_by_kind([series], seed=0)
        draw, count = sampler(examples, str(np.datetime64(500, "D")), np.random.default_rng(0))
        drawn.append(np.hstack(draw(5000)))
        assert count == 501 - 59 - 10
    np.testing.assert_array_equal(*drawn)


def test_simulated_series_give_finite_examples():
    rng = np.random.default_rng(3)
    examples = examples_by_kind([simulate(rng) for _ in range(40)], seed=0)["simulated"]
    assert np.isfinite(examples.inputs).all() and np.isfinite(examples.outcomes).all()
    assert examples.inputs.shape[1] == features.input_count(bars=True)


def test_a_users_series_are_read_or_refused_with_a_remedy(tmp_path):
    (file := tmp_path / "mine.csv").write_text("date,A\n2020-01-03,110\n2020-01-02,100\n")
    [series] = corpus.own(file, "prices", bars=False)
    assert series.returns == pytest.approx([100 * np.log(1.1)])
    with pytest.raises(varena.InputError, match="series, open, high, low and close"):
        corpus.own(file, "prices", bars=True)
    DOLLAR.to_csv(file)
    with pytest.raises(varena.InputError, match="holds no prices"):
        corpus.own(file, "prices", bars=False)


def test_a_file_of_weights_serves_in_place_of_the_shipped_one(tmp_path):
    shipped = read_vintages(shipped_file(bars=False), bars=False)
    write_vintages(file := tmp_path / "mine.npz", {"simulated": shipped["2002-12-31"]})
    mine, same = GlobalNet(weights=str(file)), GlobalNet(vintage="2002")
    assert (predict(window(NOISE), model=mine) == predict(window(NOISE), model=same)).all()
    assert mine.inputs() == [file]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("global-net", {"window": 59}, "needs 60 days"),
        ("global-net", {"horizon": 11}, "at most 10 days"),
        ("global-net:vintage=2000", {}, "one of simulated, 1999"),
        ("global-net:weights=missing.npz", {}, "missing.npz"),
        (GlobalNet(weights=__file__), {}, "holds no weights"),
        (GlobalNet(weights=str(shipped_file(bars=True))), {}, "without x=range"),
    ],
)
def test_what_it_cannot_do_is_refused(model, options, message):
    with pytest.raises(varena.InputError, match=message):
        varena.run(DOLLAR[-400:], **QUIET | {"models": [model], "test_days": 20} | options)


def test_a_run_has_about_the_promised_exceptions_and_a_uniform_pit():
    options = {"models": "global-net", "window": 250, "test_days": 1500, "levels": 0.05}
    table = varena.run(DOLLAR, **QUIET | options).forecasts
    assert (table["status"] == "ok").all() and (table["es"] < table["var"]).all()
    assert stats.binomtest(int((table["return"] < table["var"]).sum()), 1500, 0.05).pvalue > 0.01
    assert stats.kstest(table["pit"], "uniform").pvalue > 0.01
