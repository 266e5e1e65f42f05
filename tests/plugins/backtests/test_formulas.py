"""Each statistic against a plain, slow version of its definition."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from backtest_cases import law, row, rows, true_model, var_and_es, with_hits, with_shocks
from varena import Draws
from varena_tests._exceptions import Exceptions
from varena_tests._lagged import LaggedHits
from varena_tests._tail import TailDistribution


def highest(likelihood, start):
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return -optimize.minimize(
        lambda x: -likelihood(*x), start, method="Nelder-Mead", options=options
    ).fun


def plain_dq(hits, level, lags, regressors):
    days = len(hits)
    lagged = [hits[lags - k : days - k] for k in range(1, lags + 1)]
    x, y = np.column_stack([np.ones(days - lags), *lagged, *regressors]), hits[lags:] - level
    return y @ x @ np.linalg.pinv(x, 1e-9) @ y, np.linalg.matrix_rank(x)


@pytest.mark.parametrize("hit_days", [[], [0], [3], [57], [59], [20, 21, 24], range(60)])
def test_dq_is_the_regression_with_its_true_rank(hit_days):
    series = replace(with_hits(60, hit_days), var=-1 - np.sin(np.arange(60)) ** 2 / 2)
    explained, rank = plain_dq(1.0 * series.hits, 0.01, 5, [series.var[5:]])
    found = row("dq", series)
    assert found.statistic == pytest.approx(explained / 0.0099)
    assert found.p_value == pytest.approx(stats.chi2.sf(found.statistic, rank))
    assert ("independent" in found.note) == (rank < 7)


@pytest.mark.parametrize(("lags", "level"), [(0, 0.1), (1, 0.02), (5, 0.1), (5, 0.5)])
def test_each_draw_of_dq_is_the_same_regression(lags, level):
    null = Exceptions.simulated(Draws(count=100), 24, level)
    own = np.random.default_rng(0).normal(size=(2, 24 - lags))
    own -= own.mean(axis=1, keepdims=True)
    own = [column / np.linalg.norm(column) for column in (*own, own[0] + own[1])]
    hits = np.zeros((100, 24))
    hits[null.draw, null.day] = 1
    expected = [plain_dq(one, level, lags, own)[0] for one in hits]
    assert LaggedHits(null, level, lags).explained(own) == pytest.approx(expected, abs=1e-10)


def test_binomial_is_the_normal_score():
    found = row("binomial", with_hits(400, range(30), 0.05))
    assert found.statistic == pytest.approx(10 / 19**0.5)
    tails = stats.binom.cdf(10, 400, 0.05) + stats.binom.sf(29, 400, 0.05)
    assert found.p_simulated == pytest.approx(tails)


def test_time_between_failures_sums_the_geometric_ratios():
    series, waits = with_hits(300, [0, 40, 41, 170], 0.02), np.array([1, 40, 1, 129])
    ratio = 2 * np.sum(stats.geom.logpmf(waits, 1 / waits) - stats.geom.logpmf(waits, 0.02))
    found, mixed = rows("time-between-failures", series), ratio + row("kupiec", series).statistic
    assert found["independence"].p_value == pytest.approx(stats.chi2.sf(ratio, 4))
    assert found["mixed"].p_value == pytest.approx(stats.chi2.sf(mixed, 5))


@pytest.mark.parametrize(
    ("hit_days", "censored"), [([9, 12, 13, 70], [10, 29]), ([0, 3, 4, 61], [38]), ([0, 7, 99], [])]
)
def test_duration_is_the_censored_weibull_ratio(hit_days, censored):
    def likelihood(log_scale, shape=1.0):
        options = {"c": abs(shape), "scale": np.exp(log_scale)}
        whole = stats.weibull_min.logpdf(np.diff(hit_days), **options).sum()
        return whole + stats.weibull_min.logsf(censored, **options).sum()

    expected = 2 * (highest(likelihood, [3.0, 1.0]) - highest(likelihood, [3.0]))
    assert row("duration", with_hits(100, hit_days)).statistic == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("persistence", [-0.7, 0.0, 0.9])
def test_berkowitz_is_the_exact_autoregressive_ratio(persistence):
    z = 0.3 + 0.6 * np.random.default_rng(3).normal(size=40)
    for day in range(1, 40):
        z[day] += persistence * (z[day - 1] - 0.3)

    def likelihood(mu, angle, log_sigma):
        rho, apart = np.tanh(angle), np.abs(np.subtract.outer(range(40), range(40)))
        covariance = np.exp(2 * log_sigma) / (1 - rho**2) * rho**apart
        distance = (z - mu) @ np.linalg.solve(covariance, z - mu)
        return -(np.linalg.slogdet(covariance)[1] + distance) / 2

    expected = 2 * (highest(likelihood, [0.1, 0.1, 0.1]) - likelihood(0, 0, 0))
    assert row("berkowitz", with_shocks(z, 0.05)).statistic == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("tail", [[-2.0], [-9.0, -1.7], np.linspace(-3.1, -3, 30)])
def test_berkowitz_tail_is_the_censored_ratio(tail):
    calm, cut = 30 - len(tail), special.ndtri(0.05)

    def likelihood(mu, log_sigma):
        inside = -np.sum((np.array(tail) - mu) ** 2 / np.exp(2 * log_sigma) / 2 + log_sigma)
        return inside + calm * special.log_ndtr((mu - cut) / np.exp(log_sigma))

    expected = 2 * (highest(likelihood, [0.1, 0.1]) - likelihood(0, 0))
    found = row("berkowitz-tail", with_shocks(np.append(tail, np.zeros(calm)), 0.05))
    assert found.statistic == pytest.approx(expected, abs=1e-6)


def test_berkowitz_tail_without_exceptions_is_kupiecs_ratio():
    found = row("berkowitz-tail", with_shocks(np.zeros(250), 0.01))
    assert found.statistic == pytest.approx(5.0252, abs=5e-5)


def test_du_escanciano_follows_its_definition():
    shocks = np.random.default_rng(4).normal(size=200)
    shocks[[0, 1, 3, 197, 199]] = -2, -3, -2.5, -1.9, -2.2
    series = with_shocks(shocks, 0.1)
    h = np.maximum(0.1 - series.pit, 0) / 0.1 - 0.05
    rho = np.array([np.mean(h[j:] * h[:-j]) for j in (1, 2, 3)]) / np.mean(h**2)
    found = rows("du-escanciano:lags=3", series)
    score = 200**0.5 * h.mean() / (0.1 * (1 / 3 - 0.1 / 4)) ** 0.5
    assert found["unconditional"].p_value == pytest.approx(2 * stats.norm.sf(abs(score)))
    assert found["conditional"].p_value == pytest.approx(stats.chi2.sf(200 * rho @ rho, 3))


@pytest.mark.parametrize("with_pit", [True, False])
@pytest.mark.parametrize("freedom", [None, 5])
def test_acerbi_szekely_follows_its_definitions(freedom, with_pit):
    s = true_model(100, 0.07, 5, freedom)
    x, var, es, hit, shocks = s.returns, -s.var, -s.es, s.hits, (s.returns - s.mean) / s.sigma
    ridge = es - var + hit * (x + var) / 0.07
    quantile = (lambda u: special.stdtrit(5, u) * 0.6**0.5) if freedom else special.ndtri
    worst = integrate.quad(lambda u: special.betainc(93, 7, 1 - u) * quantile(u), 0, 1)[0] * 100 / 7
    ranks = (s.mean + s.sigma * np.sort(shocks)[:7].mean()) / (s.mean + s.sigma * worst)
    expected = {
        "conditional": np.mean((x / es)[hit]) + 1,
        "unconditional": np.sum(x * hit / es) / 7 + 1,
        "quantile": 1 - ranks.mean(),
        "min-bias-absolute": ridge.mean(),
        "min-bias-relative": np.mean(ridge / es),
    }
    found = rows("acerbi-szekely", s if with_pit else replace(s, pit=None))
    assert {part: one.statistic for part, one in found.items()} == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("name", "freedom"), [("normal", None), ("t3", 3)])
def test_fixed_distributions_give_the_p_value_of_that_distribution(name, freedom):
    series = true_model(250, 0.025, 11, 8)
    found = rows(f"acerbi-szekely:law={name}", series, Draws())["unconditional"]
    var, es = var_and_es(0.025, freedom)
    returns = law(freedom).rvs((4000, 250), np.random.default_rng(0))
    null = 1 - np.mean(returns * (returns < var), axis=1) / (0.025 * es)
    assert found.p_simulated == pytest.approx(np.mean(null <= found.statistic), abs=0.03)


@pytest.mark.parametrize("freedom", [None, 3, 5, 10])
def test_the_matched_tail_is_the_forecast_distribution(freedom):
    series, draws = true_model(300, 0.025, freedom=freedom), Draws(count=999)
    tail = TailDistribution.matching(series, draws)
    assert tail.freedom == (freedom or np.inf)
    null, returns = tail.returns(series.var, series.es, draws)
    pits = law(freedom).cdf((returns - series.mean[null.day]) / series.sigma[null.day])
    assert stats.kstest(pits / 0.025, "uniform").pvalue > 0.001
    assert tail.many_excesses(pits) == pytest.approx(tail.excess(pits), rel=1e-4, abs=1e-4)


def test_unbiasedness_is_the_f_test_for_the_portfolio_and_each_element():
    rng, series = np.random.default_rng(6), true_model(300, 0.05)
    covariance = series.sigma[:, None, None] ** 2 * np.array([[1, 0.4], [0.4, 2]])
    shocks = np.einsum("tij,tj->ti", np.linalg.cholesky(covariance), rng.normal(size=(300, 2)))
    products = shocks[:, :, None] * shocks[:, None, :]
    series = replace(series, covariance=covariance, products=products, assets=("A", "B"))
    found = rows("unbiasedness", series)
    assert list(found) == ["portfolio", "A*A", "A*B", "B*B"]
    assert list(rows("unbiasedness:elements=false", series)) == ["portfolio"]
    for part, y, x in [
        ("portfolio", (series.returns - series.mean) ** 2, series.sigma**2),
        ("A*B", products[:, 0, 1], covariance[:, 0, 1]),
    ]:
        free, fixed = np.sum((y - np.polyval(np.polyfit(x, y, 1), x)) ** 2), np.sum((y - x) ** 2)
        ratio = (fixed - free) / 2 / (free / 298)
        assert found[part].statistic == pytest.approx(ratio)
        assert found[part].p_value == pytest.approx(stats.f.sf(ratio, 2, 298))


def test_unbiasedness_of_a_constant_forecast_is_a_t_test():
    series = true_model(200, 0.05, swing=0)
    expected = stats.ttest_1samp((series.returns - series.mean) ** 2, 1).pvalue
    assert row("unbiasedness", series).p_value == pytest.approx(expected)
