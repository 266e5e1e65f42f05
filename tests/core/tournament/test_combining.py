"""Weights that a rule gives for many days at once are those that it gives day by day."""

import numpy as np
import pytest

import varena
from varena.core.tournament.combining import combine
from varena.core.tournament.task import ES, VAR, Output
from varena_models.combination.combination import Combination

DAYS, LEVEL = 160, 0.05


def rough_members(seed):
    """Three members with gaps, on a series that is pegged for some days and then jumps."""
    rng = np.random.default_rng(seed)
    returns, var = rng.standard_t(4, DAYS), -rng.uniform(1, 3, (3, DAYS))
    var[:, 30:36] *= 1e-18
    returns[30:36] = [0, 0, 0, 0, 0, -5]
    var[0, 50:70] = var[1, rng.integers(DAYS, size=4)] = var[:, 90] = np.nan
    members = Output.of_shape(var.shape)
    members.numbers[..., VAR], members.numbers[..., ES] = var, 1.3 * var
    members.numbers[2, 100:120, ES] = np.nan
    return members, returns


def plain_evidence(var, returns, prior, day, horizon, memory):
    who, totals = np.flatnonzero(np.isfinite(var[:, day])), np.zeros(len(var))
    for past in range(max(day - horizon + 1 - memory, 0), max(day - horizon + 1, 0)):
        if given := [i for i in who if np.isfinite(var[i, past])]:
            errors = returns[past] - var[:, past]
            losses = errors * (LEVEL - (errors < 0))
            scale = np.average(np.abs(var[given, past]), weights=prior[given])
            totals += np.where(np.isnan(losses), losses[given].max(), losses) / scale / horizon
    merits = np.zeros(len(var))
    merits[who] = prior[who] * np.exp(np.maximum(-2 * (totals[who] - totals[who].min()), -500))
    return merits / merits.sum()


@pytest.mark.parametrize(("seed", "horizon", "memory"), [(0, 1, 20), (1, 10, 37), (2, 1, 1000)])
def test_evidence_equals_a_plain_sum_over_each_days_record(seed, horizon, memory):
    (members, returns), prior = rough_members(seed), np.array([0.5, 0.3, 0.2])
    if memory > DAYS:  # The jump would stay in the record, and drown all other days in rounding.
        returns[35] = 0
    rule = Combination(rule="evidence", days=memory)
    _, weights = combine(rule, members, returns, LEVEL, horizon, prior)
    jump_in_record = range(35 + horizon, 35 + horizon + memory) if returns[35] else ()
    assert not weights[90].any()
    for day in set(range(DAYS)) - {90, *jump_in_record}:
        wanted = plain_evidence(members.numbers[..., VAR], returns, prior, day, horizon, memory)
        assert weights[day] == pytest.approx(wanted, abs=1e-12)


class Peeking(varena.CombinationModel):
    name = "peeking"

    def weights(self, today, past_var, past_returns, level):
        return np.full(len(today), 1 / len(today))

    def combine_days(self, members, known):
        weights = np.full((len(known), len(members.var)), 1 / len(members.var))
        weights[:-1][members.past_returns[known[:-1]] < 0] = np.eye(len(members.var))[0]
        return weights, None


class LateChange(Combination):
    def combine(self, members):
        if len(members.past_returns) == DAYS - 1:
            return np.eye(len(members.var))[0], None
        return super().combine(members)


def steady_members():
    members = Output.of_shape((2, DAYS))
    members.numbers[..., VAR] = [[-1], [-2]]
    return members, np.random.default_rng(0).standard_normal(DAYS)


def test_weights_that_read_later_outcomes_are_not_used():
    assert (combine(Peeking(), *steady_members(), LEVEL, 1)[1] == 0.5).all()


def test_a_subclass_that_changes_the_rule_is_asked_for_every_day():
    _, weights = combine(LateChange(rule="evidence"), *steady_members(), LEVEL, 1)
    assert weights[-1].tolist() == [1, 0]
