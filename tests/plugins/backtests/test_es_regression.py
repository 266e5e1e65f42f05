"""The ES regressions, against general solvers and by simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, sparse, stats

from backtest_cases import row, true_model, with_shocks
from varena import Draws, NotApplicable
from varena_tests._es_regression import fit_quantile


def quantile_by_linear_programme(y, x, weights, level):
    design, one = np.column_stack([np.ones(len(y)), x]), sparse.eye(len(y))
    found = optimize.linprog(
        np.concatenate([[0, 0], level * weights, (1 - level) * weights]),
        A_eq=sparse.hstack([design, one, -one]),
        b_eq=y,
        bounds=[(None, None)] * 2 + [(0, None)] * (2 * len(y)),
    )
    return design @ found.x[:2], found.fun


@pytest.mark.parametrize("digits", [0, 1, 12])
def test_the_quantile_step_is_exact_even_with_ties(digits):
    rng = np.random.default_rng(digits)
    for level in (0.025, 0.1, 0.5) * 4:
        x, weights = rng.normal(size=80).round(digits), rng.uniform(0.2, 2, 80)
        y = (x + rng.standard_t(3, 80)).round(digits)
        residuals = y - y[0]
        fit_quantile(residuals, weights, x, level)
        loss = weights @ (residuals * (level - (residuals < 0)))
        assert loss == pytest.approx(quantile_by_linear_programme(y, x, weights, level)[1])


@pytest.mark.parametrize("version", ["strict", "auxiliary", "intercept"])
def test_the_statistic_follows_the_equations(version):
    series, p = with_shocks(np.random.default_rng(2).standard_t(5, 310), 0.05), 0.05
    series = replace(series, var=series.var * (0.9 + 0.1 * np.cos(np.arange(310))))
    es, ones = series.es, np.ones(310)
    y = series.returns - es * (version == "intercept")
    design = np.column_stack([ones] if version == "intercept" else [ones, es])
    null = np.array([-y.max(), 1])[: design.shape[1]]
    y, coefficients = y - y.max(), null
    for _ in range(5):
        x = series.var if version == "auxiliary" else es
        q = quantile_by_linear_programme(y, x, -1 / (design @ coefficients), p)[0]

        def fz0(b, q=q):
            return np.mean((q + np.minimum(y - q, 0) / p) / (design @ b) + np.log(-design @ b))

        options = {"xatol": 1e-8, "fatol": 1e-14}
        coefficients = optimize.minimize(fz0, coefficients, method="Nelder-Mead", options=options).x
    s = design @ coefficients
    v = np.var(((y - q) / es)[y < q - 1e-8], ddof=1) * es**2
    bread = np.linalg.inv(design.T / s**2 @ design)
    covariance = bread @ (design.T * (v + (1 - p) * (q - s) ** 2) / (p * s**4) @ design) @ bread
    distance = coefficients - null
    wald = distance @ np.linalg.solve(covariance, distance)
    found = row(f"es-regression:version={version}", series, Draws(count=9))
    if version == "intercept":
        assert found.statistic == pytest.approx(np.sign(distance[0]) * wald**0.5, rel=1e-4)
        assert found.p_value == pytest.approx(stats.norm.cdf(found.statistic))
    else:
        assert found.statistic == pytest.approx(wald, rel=1e-4)
        assert found.p_value == pytest.approx(stats.chi2.sf(found.statistic, 2))


@pytest.mark.parametrize("version", ["strict", "intercept"])
def test_simulated_p_values_of_a_true_model_are_even(version):
    spec = f"es-regression:version={version}"
    found = [row(spec, true_model(200, 0.05, s, 5), Draws(s, 19)).p_simulated for s in range(200)]
    for share in (0.05, 0.25, 0.5):
        error = np.sqrt(share * (1 - share) / 200)
        assert abs(np.mean(np.array(found) <= share) - share) < 3 * error


def test_a_constant_es_has_no_slope_and_a_short_sample_no_test():
    found = row("es-regression", true_model(400, 0.05, swing=0), Draws(count=9))
    assert "only its level" in found.note
    assert found.p_value == pytest.approx(stats.chi2.sf(found.statistic, 1))
    with pytest.raises(NotApplicable, match=r"5 expected exceptions, and has 2\.5"):
        row("es-regression", true_model(250, 0.01))
