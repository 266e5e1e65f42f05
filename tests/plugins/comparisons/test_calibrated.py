"""The calibrated p-values: against plain formulas, by simulation, and by their invariances."""

import numpy as np
import pytest
from scipy import stats
from scipy.fft import dct
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.spatial.distance import pdist

import varena
from forecast_tables import normal_forecasts, registry_with, score
from varena_lossfns.fz0 import Fz0
from varena_lossfns.mrc import MarketRiskCapital
from varena_lossfns.tick import Tick
from varena_tests import _multiplicity
from varena_tests._calibration import pair_scores

TESTS = ["spa", "gw", "dm", "mcs", "stepm"]
CONTEXTS = [{}, {"level": 0.05}, {"level": 0.05, "horizon": 3}, {"persistent": True}]


def compare(spec, values, draws=999, **context):
    test = registry_with().create("comparison", spec)
    found = test.compare(
        varena.Losses(np.asarray(values, float), **context), varena.Draws(0, draws)
    )
    return found if isinstance(found, varena.Ranking) else found[0]


def ar1(rng, shape, deviation, persistence):
    shocks = rng.standard_normal(shape) * deviation * np.sqrt(1 - persistence**2)
    shocks[0] /= np.sqrt(1 - persistence**2)
    return lfilter([1], [1, -persistence], shocks, axis=0)


def losses_of(loss, level, returns, scales):
    """Of normal forecasts with these standard deviations, (days, entrants)."""
    var = stats.norm.ppf(level)
    es = -stats.norm.pdf(var) / level
    series = [varena.Series(level, returns, var * scale, es=es * scale) for scale in scales.T]
    return np.column_stack([loss.loss(one) for one in series])


def tick_board(days=600, seed=0):
    """Five entrants, by rising mean loss."""
    rng = np.random.default_rng(seed)
    scales = [1, 0.9, 1.2, 0.7, 1.5] * np.exp(ar1(rng, (days, 5), 0.1, 0.9))
    values = losses_of(Tick(), 0.05, rng.standard_normal(days), scales)
    return values[:, np.argsort(values.mean(axis=0))]


def plain_scores(worse, better, level=None, horizon=1, persistent=False):
    """The two z-scores of docs/comparisons.md, one loop at a time."""
    d, n = worse - better, len(worse)
    nu = int(min(0.4 * n ** (2 / 3), n / (3 * horizon), 60))
    edges = [i * n // (2 * nu) for i in range(2 * nu + 1)]
    blocks = np.array([(d - d.mean())[edges[i] : edges[i + 1]].sum() for i in range(2 * nu)])
    blocks = d.mean() + blocks * 2 * nu / n
    blocks = np.minimum(blocks, blocks.mean() + 2 * blocks.std())
    if persistent:
        nu = max(int(min(n * np.mean(np.diff(d) ** 2) / (2 * d.var()) / 5, nu)) // 2, n // 500, 1)
    else:
        nu = min(nu, max(n // 25, 5))
    variance = np.mean(dct(blocks, norm="ortho")[1 : nu + 1] ** 2)
    dependence = stats.norm.isf(stats.t.sf(blocks.mean() / np.sqrt(variance / len(blocks)), nu))

    window = 250 if persistent else 2 * horizon - 1
    sums = np.convolve(d - d.mean(), np.ones(window))
    variance, third = np.sum(sums**2) / window, np.sum(sums**3) / window
    setback = 0
    if persistent:
        setback = np.sqrt(np.sum(np.convolve(better - better.mean(), np.ones(250)) ** 2) / n)
    elif level:
        spread = np.quantile(better, 0.75, method="higher") - np.sort(better)[n // 4]
        gain = np.maximum(d, 0).mean()
        if horizon == 1:
            cap = sorted(np.abs(d), reverse=True)[round(3 * level * n)]
            gains = np.array([min(x, cap) for x in d if x > 0])
            gain = max(gain, np.average(gains, weights=gains))
            third *= 2 / 3 if level * n >= 10 else 1
        setback = min(gain / level, max(np.ptp(better), spread / level)) * (horizon + 1) / 2
    unseen = setback**2 / 2 if horizon > 1 else max(setback**2 / 2 - variance, 0)
    variance, third = variance + unseen, third - unseen * setback
    if third >= 0:
        return dependence, d.sum() / np.sqrt(variance)
    jump = -third / variance
    seen = variance / jump**2
    expected = seen + d.sum() / jump
    return dependence, np.sqrt(2 * (seen * np.log(seen / expected) + expected - seen))


@pytest.mark.parametrize("context", CONTEXTS)
def test_scores_match_the_plain_formulas(context):
    binding = set()
    for days in (130, 600, 1700):
        values = tick_board(days)
        if context.get("persistent"):
            values = lfilter([1], [1, -0.995], values, axis=0)
            values = values[:, np.argsort(values.mean(axis=0))]
        z = pair_scores(varena.Losses(values, **context)).z
        for worse, better in zip(*np.tril_indices(5, -1), strict=True):
            both = plain_scores(values[:, worse], values[:, better], **context)
            assert z[worse, better] == pytest.approx(max(min(both), 0), rel=1e-4, abs=1e-7)
            binding.add(np.argmin(both))
    assert binding == {0, 1}


@pytest.mark.parametrize("days", [250, 500])
def test_a_lead_without_an_exception_is_as_likely_as_no_exception(days):
    returns = np.random.default_rng(0).uniform(-2, 2, days)
    values = losses_of(Tick(), 0.01, returns, np.tile([1, 1.05], (days, 1)))
    found = compare("spa", values, level=0.01)
    assert found.p_value[1] == 0.001
    assert found.p_calibrated[1] == pytest.approx(stats.binom.pmf(0, days, 0.01), rel=0.2)


def test_the_largest_of_correlated_scores_has_the_multivariate_normal_distribution():
    values = tick_board()
    losses = varena.Losses(values)
    transforms = dct(values[:, [4]] - values[:, :4], norm="ortho", axis=0)[1:61]
    unit = transforms / np.linalg.norm(transforms, axis=0)
    expected = 1 - stats.multivariate_normal(cov=unit.T @ unit, seed=0).cdf([1.5] * 4)
    null = _multiplicity.normal_draws(losses, varena.Draws(0, 100_000))
    found = _multiplicity.adjusted_p_value(null.scores(4, np.arange(4)).max(axis=0), 1.5, 4)
    assert found == pytest.approx(expected, abs=0.006)
    assert expected < 0.7 * 4 * stats.norm.sf(1.5)


def test_with_few_degrees_of_freedom_the_steps_are_holms():
    values = tick_board(300, seed=2)
    z = pair_scores(varena.Losses(values)).z
    order = np.argsort(-z[4, :4])
    holm = np.maximum.accumulate(np.minimum([4, 3, 2, 1] * stats.norm.sf(z[4, order]), 1))
    stepm, spa = compare("stepm", values), compare("spa", values)
    assert (holm > stepm.p_value[order, 4]).any()
    assert stepm.p_calibrated[order, 4] == pytest.approx(np.maximum(holm, stepm.p_value[order, 4]))
    assert spa.p_calibrated[4] == pytest.approx(max(holm[0], spa.p_value[4]))

    left, p_values, largest = list(range(5)), np.ones(5), 0
    while len(left) > 1:
        score, worst = max((z[i, j], i) for i in left for j in left)
        largest = max(largest, min(len(left) * (len(left) - 1) * stats.norm.sf(score), 1))
        p_values[worst] = largest
        left.remove(worst)
    mcs = compare("mcs", values)
    assert (p_values > mcs.p_value).any()
    assert mcs.p_calibrated == pytest.approx(np.maximum(p_values, mcs.p_value))


@pytest.mark.parametrize(
    ("entrants", "level", "benchmarks"),
    [(2, 0.01, 2), (4, 0.01, 4), (9, 0.01, 6), (9, 0.05, 2), (9, 0.2, 1)],
)
def test_with_few_exceptions_a_one_sided_test_counts_several_benchmarks(
    entrants, level, benchmarks
):
    losses = varena.Losses(np.zeros((1000, entrants)), level=level)
    p_values = np.linspace(0.001, 1, entrants)
    found = _multiplicity.one_sided_p_values(p_values, losses)
    assert found == pytest.approx(stats.binom.sf(0, benchmarks, p_values))


@pytest.mark.parametrize("block", [4, 16])
def test_what_was_compared_before_does_not_change_a_confidence_set(block):
    values, used = tick_board(), varena.Draws(0, 499)
    varena.create("comparison", "mcs:block=4").compare(varena.Losses(values), used)
    mcs = varena.create("comparison", f"mcs:block={block}")
    again, fresh = (
        mcs.compare(varena.Losses(values[:, [3, 0, 2]]), draws)
        for draws in (used, varena.Draws(0, 499))
    )
    assert again.p_value.tolist() == fresh.p_value.tolist()
    assert again.statistic == pytest.approx(fresh.statistic)


def test_near_twins_have_the_standard_errors_of_scipy():
    values = tick_board()
    values[:, 1] = values[:, 0] + 1e-8 * values[:, 1]
    losses = varena.Losses(values)
    found = _multiplicity.normal_draws(losses, varena.Draws()).standard_errors
    assert found[np.triu_indices(5, 1)] == pytest.approx(
        pdist(pair_scores(losses).transforms), rel=1e-12, abs=0
    )


def test_a_var_that_is_noisy_does_not_win_on_exceptions_that_have_not_come():
    """Its gains come on the days when it is smallest, and so would its exceptions."""
    rng, level = np.random.default_rng(3), 0.005
    quantile = stats.norm.ppf(level)

    def expected_loss(factor):
        var = quantile * factor
        return stats.norm.pdf(var) + var * (stats.norm.cdf(var) - level)

    target = expected_loss(np.exp(0.15 * stats.norm.ppf(np.arange(0.5, 10_000) / 10_000))).mean()
    constant = brentq(lambda factor: expected_loss(factor) - target, 1, 3)
    p_values = []
    for _ in range(1000):
        scales = np.column_stack([np.full(1000, constant), np.exp(rng.normal(0, 0.15, 1000))])
        values = losses_of(Tick(), level, rng.standard_normal(1000), scales)
        found = compare("dm", values, level=level)
        p_values.append([found.p_value[0, 1], found.p_calibrated[0, 1]])
    textbook, calibrated = np.mean(np.array(p_values) <= 0.05, axis=0)
    assert calibrated <= 0.08 < 0.1 < textbook


def rare_exceptions(rng):
    scales = np.exp(ar1(rng, (250, 4), 0.1, 0.97))
    return varena.Losses(losses_of(Fz0(), 0.01, rng.standard_normal(250), scales), level=0.01)


def overlapping(rng):
    returns = np.convolve(rng.standard_normal(309), np.ones(10), "valid") / np.sqrt(10)
    scales = np.exp(ar1(rng, (300, 4), 0.1, 0.97))
    return varena.Losses(losses_of(Tick(), 0.05, returns, scales), 10, level=0.05)


def capital(rng):
    scales = np.exp(ar1(rng, (750, 4), 0.1, 0.97))
    values = losses_of(MarketRiskCapital(), 0.01, rng.standard_normal(750), scales)
    return varena.Losses(values, persistent=True, level=0.01)


def another_slow_loss(rng):
    return varena.Losses(ar1(rng, (1000, 4), 1, 0.99), persistent=True)


@pytest.mark.slow
@pytest.mark.parametrize("simulate", [rare_exceptions, overlapping, capital, another_slow_loss])
def test_equal_entrants_are_seldom_separated_where_the_textbook_set_separates_them(simulate):
    rng, draws = np.random.default_rng(1), varena.Draws(0, 199)
    tests = [registry_with().create("comparison", spec) for spec in TESTS]
    calibrated, textbook = [], []
    for _ in range(300):
        losses = simulate(rng)
        spa, gw, dm, mcs, stepm = (test.compare(losses, draws) for test in tests)
        pairs = [gw.p_calibrated[0, 1], dm.p_calibrated[0, 1], stepm.p_calibrated[1:, 0].min()]
        calibrated.append([spa[0].p_calibrated[0], mcs.p_calibrated.min(), *pairs])
        textbook.append(mcs.p_value.min())
    assert np.mean(np.array(textbook) <= 0.05) > 0.15
    assert np.mean(np.array(calibrated) <= 0.05, axis=0).max() <= 0.08


def test_most_of_the_power_of_dm_is_kept():
    rng, draws = np.random.default_rng(2), varena.Draws(0, 199)
    tests = [registry_with().create("comparison", spec) for spec in TESTS]
    calibrated, textbook = [], []
    for _ in range(150):
        values = losses_of(Tick(), 0.01, rng.standard_normal(1000), np.tile([1.45, 0.9], (1000, 1)))
        losses = varena.Losses(values, level=0.01)
        spa, gw, dm, mcs, stepm = (test.compare(losses, draws) for test in tests)
        pairs = [found.p_calibrated[1, 0] for found in (gw, dm, stepm)]
        calibrated.append([spa[0].p_calibrated[0], mcs.p_calibrated[0], *pairs])
        textbook.append(dm.p_value[0, 1])
    power = np.mean(np.array(calibrated) <= 0.05, axis=0)
    assert power.min() >= 0.7 * np.mean(np.array(textbook) <= 0.05) > 0.4


@pytest.mark.parametrize("spec", TESTS)
@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_var_in_the_wrong_unit_is_ruled_out_within_two_years(spec, factor):
    returns = np.random.default_rng(0).standard_normal(500)
    values = losses_of(Tick(), 0.01, returns, np.tile([1, factor], (500, 1)))
    assert compare(spec, values, level=0.01).p_calibrated.min() <= 0.001


def test_a_crisis_that_hits_the_worse_entrant_does_not_hide_its_other_losses():
    values = np.random.default_rng(0).standard_normal((2000, 2)) + np.array([0, 0.3])
    values[900:930, 1] += 15
    difference = values[:, 1] - values[:, 0]
    transforms = dct(difference, norm="ortho")
    uncapped = transforms[0] / np.sqrt(np.mean(transforms[1:61] ** 2))
    assert uncapped < 2.8 < 3.5 < pair_scores(varena.Losses(values)).z[1, 0]


@pytest.mark.parametrize("spec", [*TESTS, "mcs:statistic=max", "spa:studentise=false", "dm:lags=3"])
@pytest.mark.parametrize("context", CONTEXTS)
def test_values_depend_on_neither_unit_nor_origin_nor_order_nor_copies(spec, context):
    values = tick_board()
    expected = compare(spec, values, **context)
    assert ((expected.p_value <= expected.p_calibrated) & (expected.p_calibrated <= 1)).all()
    order = [3, 0, 4, 1, 2, 0]
    rounding = np.array([1, 1, 1, 1, 1, 1 + 1e-14])
    for unit, origin in ((1e-12, 0), (1e9, 0), (1, -4.6)):
        found = compare(spec, unit * values[:, order] * rounding + origin, **context).p_calibrated
        places = np.ix_(*[order] * found.ndim)
        assert found == pytest.approx(expected.p_calibrated[places], rel=1e-5)


@pytest.mark.parametrize("spec", TESTS)
@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("column", [tick_board()[:, 0], np.zeros(300)])
def test_identical_entrants_tie(spec, context, column):
    assert (compare(spec, np.column_stack([column] * 3), **context).p_calibrated == 1).all()


@pytest.mark.parametrize("spec", TESTS)
@pytest.mark.parametrize("context", CONTEXTS)
def test_an_entrant_that_is_worse_by_a_constant_is_rejected(spec, context):
    assert compare(spec, np.tile([1.0, 2.0], (100, 1)), **context).p_calibrated.min() <= 0.001


@pytest.mark.parametrize("spec", ["spa", "mcs", "mcs:statistic=max"])
@pytest.mark.parametrize("context", CONTEXTS)
def test_the_lowest_mean_loss_is_in_every_set(spec, context):
    for seed in range(3):
        assert compare(spec, tick_board(seed=seed), **context).p_calibrated[0] == 1


@pytest.mark.parametrize("context", CONTEXTS)
@pytest.mark.parametrize("wild", [5e37, 1e140])
def test_a_wild_entrant_leaves_the_others_their_scores(context, wild):
    values = tick_board()
    alone = pair_scores(varena.Losses(values[:, :4], **context)).z
    values[7, 4] = wild
    assert pair_scores(varena.Losses(values, **context)).z[:4, :4] == pytest.approx(alone, abs=1e-7)
    for spec in TESTS:
        assert np.isfinite(compare(spec, values, **context).p_calibrated).all()


@pytest.mark.parametrize("spec", TESTS)
def test_the_caution_says_when_the_sample_is_too_short(spec):
    values = tick_board()
    slow = ar1(np.random.default_rng(0), (600, 2), 1, 0.99)
    assert "only 6 exceptions" in compare(spec, values, level=0.01).caution_calibrated
    assert "only 30 separate periods" in compare(spec, values, horizon=20).caution_calibrated
    assert "600 days is so short" in compare(spec, slow, persistent=True).caution_calibrated
    assert not compare(spec, values, level=0.05).caution_calibrated


def test_a_short_sample_fills_the_leaderboard_with_calibrated_values_and_says_it_is_short():
    scores = score(normal_forecasts({"bold": 0.8, "true": 1, "wide": 1.3}, level=0.01, days=60))
    board = scores.leaderboard.set_index(["loss", "model"]).sort_index()
    assert board[["spa_p", "gw_wins", "gw_losses", "mcs_p"]].notna().all(axis=None)
    assert board["caution"].str.contains("the tests have little power").all()
    rows = scores.comparisons.query("test == 'mcs'").set_index(["loss", "model"]).sort_index()
    assert list(board["mcs_p"]) == list(rows["p_calibrated"]) != list(rows["p_value"])
