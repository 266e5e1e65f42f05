"""The rules that weigh a combination's members, against plain versions."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import varena

LEVEL = 0.05
_RNG = np.random.default_rng(3)
SIGMA = np.exp(0.4 * _RNG.standard_normal(401))
RETURNS = (SIGMA * _RNG.standard_normal(401))[:-1]
SCALES = np.column_stack([SIGMA * np.exp(0.3 * _RNG.standard_normal(401)), np.ones(401)])
VAR = SCALES * stats.norm.ppf(LEVEL)
ES = VAR * [1.1, 1.5]


def combine(rule, var=VAR, es=ES, unit=1.0, horizon=1, **options):
    prior = np.full(var.shape[1], 1 / var.shape[1])
    today, past = (var[-1] * unit, es[-1] * unit), (var[:-1] * unit, es[:-1] * unit, RETURNS * unit)
    model = varena.create("model", "combination").model_copy(update={"rule": rule, "days": 400})
    members = varena.Members(*today, *past, LEVEL, horizon, prior)
    return model.model_copy(update=options).combine(members)


def fz0(var, es):
    hits = var > RETURNS
    return np.mean(-(hits * (var - RETURNS)) / (LEVEL * es) + var / es + np.log(-es) - 1)


def score(var_weights, gap_weights):
    var = VAR[:-1] @ var_weights
    return fz0(var, var + (ES - VAR)[:-1] @ gap_weights)


@pytest.mark.parametrize(("members", "trim"), [(10, 0.2), (7, 0.3), (3, 0.2), (1, 0.49)])
def test_the_trimmed_mean_is_scipys(members, trim):
    var = -np.random.default_rng(members).lognormal(size=(401, members))
    weights, _ = combine("trimmed", var, 1.2 * var, trim=trim)
    assert weights @ var[-1] == pytest.approx(stats.trim_mean(var[-1], trim))


def test_the_minimum_score_is_no_worse_than_any_weights_on_a_grid():
    grid = [np.array([share, 1 - share]) for share in np.linspace(0, 1, 41)]
    best = min(score(*pair) for pair in product(grid, grid))
    assert best - 1e-3 < score(*combine("minimum-score")) <= best + 1e-6


def test_the_relative_score_is_no_worse_than_any_tuning_on_a_grid():
    totals = np.array([400 * fz0(VAR[:-1, i], ES[:-1, i]) for i in range(2)])
    merits = np.exp(-np.outer(np.geomspace(1e-3, 5, 300), totals - totals.min()))
    best = min(score(w, w) for w in merits / merits.sum(axis=1, keepdims=True))
    assert score(*combine("relative-score")) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("rule", ["evidence", "minimum-score", "relative-score"])
def test_the_unit_changes_no_weight(rule):
    assert np.array(combine(rule, unit=1e4)) == pytest.approx(np.array(combine(rule)), abs=1e-6)


def test_a_score_rule_leaves_out_a_member_without_es():
    weights, gaps = combine("minimum-score", es=ES * [np.nan, 1])
    assert weights.tolist() == gaps.tolist() == [0, 1]
    with pytest.raises(varena.FitError, match="needs a member with a negative ES"):
        combine("relative-score", es=ES * np.nan)


def test_a_day_without_a_forecast_counts_as_that_days_worst():
    var = np.column_stack([VAR, VAR[:, 0]])
    var[:200, 2] = np.nan
    weights, _ = combine("evidence", var, 1.2 * var)
    assert weights[2] < weights[0] / 10
    var[:-1, 2] = np.nan
    assert combine("evidence", var, 1.2 * var)[0].argmin() == 2


def test_overlapping_periods_count_as_less_evidence():
    assert combine("evidence", horizon=10)[0] == pytest.approx(combine("evidence", rate=0.2)[0])
