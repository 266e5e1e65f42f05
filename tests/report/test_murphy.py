import numpy as np
import pytest
from scipy.stats import norm

import varena
from report_runs import forecasts, result_of, troubled
from varena.report import murphy
from varena.report.murphy import EsScores, Forecast, VarScores
from varena.report.view import View

LEVEL = 0.025
QUANTILE = norm.ppf(LEVEL)
SHORTFALL = -norm.pdf(QUANTILE) / LEVEL


def normal(sigma):
    return Forecast(QUANTILE * sigma, SHORTFALL * sigma)


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    return rng.standard_t(5, 203), normal(rng.uniform(0.4, 1.5, 203))


def test_the_means_are_those_of_the_papers_formulas_day_by_day(sample):
    returns, forecast = sample
    thresholds = np.sort([*np.linspace(-5, 1, 30), returns[0], forecast.var[1], forecast.es[2]])
    r, var, es, x = *(column[:, None] for column in (returns, *forecast)), thresholds
    of_var = (1 - LEVEL) * ((r < x) & (x <= var)) + LEVEL * ((var < x) & (x <= r))
    of_es = (x <= es) * ((r <= var) * (var - r) / LEVEL - (var - x)) + (x <= r) * (r - x)
    for family, expected in ((VarScores, of_var), (EsScores, of_es)):
        found = family(returns, thresholds, LEVEL, 1).mean(forecast)
        assert found == pytest.approx(expected.mean(axis=0))


def test_the_area_under_the_var_curve_is_the_mean_tick_loss(sample):
    returns, forecast = sample
    thresholds = np.linspace(-12, 12, 100_001)
    area = np.trapezoid(VarScores(returns, thresholds, LEVEL, 1).mean(forecast), thresholds)
    tick = varena.create("loss", "tick").loss(varena.Series(LEVEL, returns, forecast.var))
    assert area == pytest.approx(tick.mean(), rel=1e-3)


def test_es_curves_weighted_by_the_inverse_square_give_the_difference_in_fz0(sample):
    returns, one = sample
    other = normal(np.ones(len(returns)))
    inverse = np.linspace(1e-9, 2, 100_001)  # Of minus the threshold.
    scores = EsScores(returns, -1 / inverse, LEVEL, 1)
    area = np.trapezoid(scores.mean(one) - scores.mean(other), inverse)
    fz0 = [
        varena.create("loss", "fz0").loss(varena.Series(LEVEL, returns, *f)) for f in (one, other)
    ]
    assert area == pytest.approx((fz0[0] - fz0[1]).mean(), rel=1e-2)


@pytest.mark.parametrize("family", [VarScores, EsScores])
@pytest.mark.parametrize(("days", "horizon"), [(250, 1), (1000, 1), (1000, 10)])
def test_the_band_seldom_parts_two_equally_good_forecasts(family, days, horizon):
    """Their errors are alike in law and last for weeks, so the expected difference is zero."""
    rng, misses = np.random.default_rng(2), []
    thresholds = np.linspace(-3.4, -1.4, 9)
    for _ in range(200):
        returns = np.convolve(rng.standard_normal(days + horizon - 1), np.ones(horizon), "valid")
        errors = np.repeat(rng.lognormal(0, 0.2, (2, days // 25)), 25, axis=1)
        scores = family(returns / np.sqrt(horizon), thresholds, LEVEL, horizon)
        mean, margin = scores.difference(*map(normal, errors), 0.05)
        misses.append(np.abs(mean) > margin + 1e-12)
    assert np.mean(misses, axis=0).max() <= 0.07


@pytest.mark.parametrize("family", [VarScores, EsScores])
def test_the_band_shows_that_a_far_too_small_forecast_is_worse(family):
    returns, ones = np.random.default_rng(3).standard_normal(2500), np.ones(2500)
    scores = family(returns, np.array([-1.5]), LEVEL, 1)
    mean, margin = scores.difference(normal(0.5 * ones), normal(ones), 0.05)
    assert mean > margin > 0


def test_too_few_periods_get_no_band(sample):
    returns, forecast = sample
    scores = VarScores(returns, np.array([-2.0]), LEVEL, 20)
    assert scores.difference(forecast, forecast, 0.05).margin is None


def test_the_figure_sets_complete_entrants_against_the_benchmark():
    figure = troubled().plot("murphy", dists="t", losses="tick")
    labels = [text.get_text() for text in figure.legends[0].texts]
    assert labels[0] == "ewma / t (benchmark)" and len(labels) == 3  # Not gappy, and not broken.
    rival = next(axes for axes in figure.axes if axes.get_title().startswith("garch / t less"))
    (x, drawn), means = rival.lines[1].get_data(), []
    for model in ("garch", "ewma"):
        days = troubled().forecasts.query(f"model == '{model}' and dist == 't'")
        r, var = (days[[column]].to_numpy() for column in ("return", "var"))
        means.append((0.99 * ((r < x) & (x <= var)) + 0.01 * ((var < x) & (x <= r))).mean(axis=0))
    assert drawn == pytest.approx(means[0] - means[1])


def test_a_crash_leaves_most_thresholds_among_the_usual_forecasts():
    table = forecasts(["a", "b"])
    table.loc[5, ["var", "es"]] *= 300
    view = View(result_of(table, losses="tick", comparisons="none"))
    diagram = murphy.diagrams(view, next(iter(view.boards)), 4, 500)[0]
    assert diagram.thresholds[0] < table["var"].min() and (diagram.thresholds > -4).sum() > 80


def test_forecasts_of_zero_with_no_es_give_one_column(tmp_path):
    table = forecasts(["a", "b"]).assign(var=0.0, es=np.nan)
    result = result_of(table, losses="tick", comparisons="none")
    top, below = result.plot("murphy").axes
    assert top.get_ylabel().endswith("VaR") and not below.lines[1].get_ydata().any()
    assert result.export(tmp_path / "page.html")


def test_a_forecast_that_has_diverged_does_not_cost_the_page(tmp_path):
    table = forecasts(["a", "b"])
    table.loc[5, ["var", "es"]] = -1e200
    result = result_of(table, losses="tick", comparisons="none")
    assert result.export(tmp_path / "page.html")
    assert len(result.plot("murphy").axes[0].lines) == 2
