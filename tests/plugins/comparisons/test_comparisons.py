import numpy as np
import pandas as pd
import pytest
from arch import bootstrap
from scipy import stats
from scipy.fft import dct
from scipy.signal import lfilter

import varena
from forecast_tables import registry_with
from varena_tests import _stationary

EVERY = ["spa", "gw", "gw:guarded=true", "dm", "mcs", "mcs:statistic=max", "stepm"]


def compare(spec, values, draws=999, seed=0, **context):
    losses = varena.Losses(np.asarray(values, float), **context)
    found = registry_with().create("comparison", spec).compare(losses, varena.Draws(seed, draws))
    return found if isinstance(found, varena.Ranking) else found[0]


def sample(days=300, means=(0, 0.05, 0.12, 0.2, 0.6), seed=0, persistence=0.3):
    noise = np.random.default_rng(seed).standard_normal((days, len(means)))
    return 5 + np.array(means) + lfilter([1], [1, -persistence], noise, axis=0)


def resampled(values, block, draws=999):
    return _stationary._resample(varena.Losses(values), varena.Draws(0, draws), block)


@pytest.mark.parametrize("block", [1, 8, 60])
def test_resampled_means_have_the_variance_of_politis_and_romano(block):
    values = sample(means=(0, 1), persistence=0.7)
    centred = np.diff(values)[:, 0] - np.diff(values).mean()
    days, lags = len(values), np.arange(1, len(values))
    covariances = np.correlate(centred, centred, "full")[days - 1 :] / days
    stay = 1 - 1 / block
    weights = (1 - lags / days) * stay**lags + lags / days * stay ** (days - lags)
    expected = np.sqrt((covariances[0] + 2 * weights @ covariances[1:]) / days)
    assert resampled(values, block, 20_000).standard_errors[0, 1] == pytest.approx(
        expected, rel=0.02
    )


@pytest.mark.parametrize("persistence", [0.5, 0.8, 0.99])
def test_block_length_is_near_that_of_arch(persistence):
    series = sample(2000, (0,), persistence=persistence)[:, 0]
    expected = bootstrap.optimal_block_length(series)["stationary"].iloc[0]
    assert _stationary.block_length(series) == pytest.approx(expected, rel=0.2)


def test_block_length_nears_the_optimum_of_an_autoregression():
    optimum = (2 * 0.5 / (1 - 0.5**2)) ** (2 / 3) * 50_000 ** (1 / 3)
    found = _stationary.block_length(sample(50_000, (0,), persistence=0.5)[:, 0])
    assert found == pytest.approx(optimum, rel=0.15)


def test_unstudentised_spa_matches_arch():
    values = sample()
    benchmark = int(np.argsort(values.mean(axis=0))[2])
    peer = bootstrap.SPA(
        values[:, benchmark], np.delete(values, benchmark, 1), 5, 4000, studentize=False, seed=1
    )
    peer.compute()
    spa = registry_with().create("comparison", "spa:block=5:studentise=false")
    found = spa.compare(varena.Losses(values), varena.Draws())
    ours = {ranking.part or "consistent": ranking.p_value[benchmark] for ranking in found}
    assert ours == pytest.approx(peer.pvalues.to_dict(), abs=0.025)
    assert 0.02 < ours["lower"] < ours["consistent"] < ours["upper"] < 0.9


def test_spa_follows_hansens_steps():
    values = sample() * [1, 1, 1, 1, 1.02]
    values[:, 1] = (values[:, 1] + 3 * values[:, 2]) / 4
    draws = resampled(values, 4)
    errors = draws.errors[draws.index].T
    for benchmark, found in enumerate(compare("spa:block=4", values).p_value):
        rivals = np.arange(5) != benchmark
        leads = (values[:, [benchmark]] - values[:, rivals]).mean(axis=0)
        noise = errors[:, [benchmark]] - errors[:, rivals]
        omega = np.sqrt((noise**2).mean(axis=0))
        centre = np.where(leads / omega < -np.sqrt(2 * np.log(np.log(300))), leads, 0)
        simulated = np.maximum(((noise + centre) / omega).max(axis=1), 0)
        assert found == (1 + (simulated >= max((leads / omega).max(), 0)).sum()) / 1000


@pytest.mark.parametrize(("statistic", "method"), [("range", "R"), ("max", "max")])
def test_confidence_set_matches_arch(statistic, method):
    values = sample(seed=3)
    peer = bootstrap.MCS(values, 0.05, 4000, 5, method, seed=1)
    peer.compute()
    found = compare(f"mcs:block=5:statistic={statistic}", values, 9999).p_value
    assert found == pytest.approx(peer.pvalues["Pvalue"].sort_index().to_numpy(), abs=0.025)
    assert ((found > 0.02) & (found < 0.98)).any()


@pytest.mark.parametrize("significance", [0.01, 0.1, 0.4])
def test_stepm_rejects_what_romano_and_wolfs_steps_reject(significance):
    values = sample(means=(0, 0.1, 0.2, 0.3, 0.4, 0.4))
    draws = resampled(values, 4)
    errors = draws.errors[draws.index].T
    noise = errors[:, [5]] - errors[:, :5]
    omega = np.sqrt((noise**2).mean(axis=0))
    ratios, left = (values[:, [5]] - values[:, :5]).mean(axis=0) / omega, np.ones(5, bool)
    while left.any():
        largest = (noise / omega)[:, left].max(axis=1)
        rejected = (1 + (largest[:, None] >= ratios).sum(axis=0)) / 1000 <= significance
        if not (rejected & left).any():
            break
        left &= ~rejected
    assert not left.all()
    assert list(compare("stepm:block=4", values).p_value[:5, 5] > significance) == list(left)


@pytest.mark.parametrize(
    ("spec", "statistic", "p_value"),
    [  # R: forecast 8.20, dm.test with h = 1, and with h = 5 and Bartlett's weights
        ("dm", 2.026682997947472, 0.04296006950337473),
        ("dm:lags=4", 1.902416929984297, 0.0574040145544262),
    ],
)
def test_dm_matches_r(shared, spec, statistic, p_value):
    files = [shared / "reference" / f"sp500_{name}_1pct.csv" for name in ("garch_norm", "gjr_t")]
    gaps = np.column_stack([(f := pd.read_csv(file))["return"] - f["var"] for file in files])
    found = compare(spec, gaps * (0.01 - (gaps < 0)))
    assert found.statistic == pytest.approx(np.array([[0, statistic], [-statistic, 0]]), rel=1e-9)
    assert found.p_value[0, 1] == pytest.approx(p_value, rel=1e-9)


def test_dm_on_one_day_losses_is_the_paired_t_test():
    values = sample()
    expected = stats.ttest_rel(values[:, 1], values[:, 3])
    found = compare("dm", values)
    assert (found.statistic[1, 3], found.p_value[1, 3]) == pytest.approx(tuple(expected))


def test_gw_is_n_times_the_uncentred_r_squared():
    values = sample()
    difference = values[:, 0] - values[:, 2]
    moments = np.column_stack([difference[1:], difference[1:] * difference[:-1]])
    expected = 299 - np.linalg.lstsq(moments, np.ones(299))[1][0]
    found = compare("gw", values)
    assert found.statistic[0, 2] == found.statistic[2, 0] == pytest.approx(expected)
    assert found.p_value[0, 2] == pytest.approx(stats.chi2.sf(expected, 2))


def test_gw_drops_an_instrument_that_is_always_zero():
    values = np.zeros((100, 2))
    values[::10, 0] = 1
    found = compare("gw", values)
    assert found.statistic[0, 1] == pytest.approx(9)
    assert found.p_value[0, 1] == pytest.approx(stats.chi2.sf(9, 1))


def test_overlapping_losses_use_cosine_transforms_and_an_instrument_that_was_known():
    values = sample(means=(0, 0.1), persistence=0)
    difference = values[:, 0] - values[:, 1]
    variance = np.mean(dct(difference, norm="ortho")[1:11] ** 2)
    ratio = difference.mean() / np.sqrt(variance / 300)
    assert compare("dm", values, horizon=10).p_value[0, 1] == pytest.approx(
        2 * stats.t.sf(abs(ratio), 10)
    )
    moments = np.array([difference[10:], difference[10:] * difference[:-10]])
    transforms, mean = dct(moments, norm="ortho")[:, 1:11], moments.mean(axis=1)
    wald = 290 * mean @ np.linalg.solve(transforms @ transforms.T / 10, mean)
    assert compare("gw", values, horizon=10).p_value[0, 1] == pytest.approx(
        stats.f.sf(wald * 9 / 20, 2, 9)
    )


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["spa", "gw", "dm", "mcs", "stepm"])
@pytest.mark.parametrize("horizon", [1, 5])
def test_equal_entrants_are_rejected_about_as_often_as_promised(spec, horizon):
    test, draws = registry_with().create("comparison", spec), varena.Draws(0, 199)
    rng, rejected = np.random.default_rng(5), []
    for _ in range(400):
        values = lfilter(np.ones(horizon), 1, rng.standard_normal((600, 3)), axis=0)
        found = test.compare(varena.Losses(values, horizon), draws)
        p = found[0].p_value[:1] if spec == "spa" else found.p_value
        rejected.append(
            (p if p.ndim == 1 else p[1:, 0] if spec == "stepm" else p[0, 1]).min() <= 0.1
        )
    assert 0.05 < np.mean(rejected) < 0.17


@pytest.mark.parametrize("spec", EVERY)
@pytest.mark.parametrize("context", [{}, {"persistent": True}, {"horizon": 3}])
def test_results_depend_on_neither_unit_nor_order_nor_twins(spec, context):
    values = sample()
    expected = compare(spec, values, **context).p_value
    order = [3, 0, 4, 1, 2, 0]
    rounding = np.array([1, 1, 1, 1, 1, 1 + 1e-14])
    for unit in (1e-12, 1e9):
        found = compare(spec, unit * values[:, order] * rounding, **context).p_value
        assert found == pytest.approx(expected[np.ix_(*[order] * found.ndim)], rel=1e-6)


@pytest.mark.parametrize("spec", EVERY)
@pytest.mark.parametrize("column", [sample()[:, 0], np.zeros(300)])
def test_identical_entrants_tie(spec, column):
    assert (compare(spec, np.column_stack([column] * 3)).p_value == 1).all()


@pytest.mark.parametrize("spec", EVERY)
@pytest.mark.parametrize("persistent", [False, True])
def test_an_entrant_that_is_worse_by_a_constant_is_rejected(spec, persistent):
    found = compare(spec, np.tile([1.0, 2.0], (100, 1)), persistent=persistent)
    assert found.p_value.min() <= 0.001
    assert np.isfinite(found.statistic).all()


@pytest.mark.parametrize("spec", ["gw", "dm", "spa:block=4", "mcs:block=4"])
def test_a_wild_entrant_leaves_the_others_their_precision(spec):
    values = sample()
    values[7, 4] = 5e37
    found, alone = compare(spec, values), compare(spec, values[:, :4])
    assert np.isfinite(found.p_value).all()
    assert found.statistic[(slice(4),) * found.p_value.ndim] == pytest.approx(alone.statistic)


def test_a_hundred_thousand_days_give_the_normal_p_value():
    values = sample(100_000, (0, 0.01), persistence=0)
    ratio = abs(compare("dm", values).statistic[0, 1])
    assert compare("spa", values).statistic.max() == pytest.approx(ratio, rel=0.08)


def test_draws_too_large_to_keep_are_the_same_each_time(monkeypatch):
    monkeypatch.setattr(_stationary, "MAX_CACHED_CELLS", 0)
    draws, test = varena.Draws(0, 499), registry_with().create("comparison", "mcs")
    first, second = (test.compare(varena.Losses(sample()), draws).p_value for _ in range(2))
    assert list(first) == list(second)


@pytest.mark.parametrize("spec", EVERY)
def test_tests_warn_where_they_cannot_hold_their_size(spec):
    assert "slowly" in compare(spec, sample(), persistent=True, level=0.01).caution
    assert "only 3 exceptions" in compare(spec, sample(), level=0.01).caution
    assert bool(compare(spec, sample(), level=0.2).caution) == (spec == "gw")
    with pytest.raises(varena.NotApplicable, match="needs 20 days"):
        compare(spec, sample(5))
