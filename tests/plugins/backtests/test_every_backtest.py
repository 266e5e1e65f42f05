"""What must hold for each backtest, whatever its formula."""

from dataclasses import replace

import numpy as np
import pytest

from backtest_cases import registry, rows, true_model, with_shocks
from varena import Draws, NotApplicable

NAMES = [
    name for name in registry().names("backtest") if name != "pl-attribution"
]  # It reads no VaR.
VARIANTS = [
    "dq:lags=0:regressors=(squared-return)",
    "acerbi-szekely:law=t3",
    "mcneil-frey:bootstrap=true:two-sided=true",
    "nolde-ziegel:two-sided=false",
]
pytestmark = pytest.mark.filterwarnings("error")


def assert_values_or_reasons(spec, series, draws):
    try:
        found = rows(spec, series, draws)
    except NotApplicable as reason:
        assert str(reason)
        return
    for one in found.values():
        numbers = one.statistic, one.p_value, one.p_simulated
        assert one.note or None not in numbers
        assert all(type(number) is float and np.isfinite(number) for number in numbers if number)
        assert all(0 <= p <= 1 for p in numbers[1:] if p is not None)


def awkward_series():
    calm = np.cos(np.arange(60.0))
    for swing in (0, 0.4):
        for shocks in (calm, calm - 5, np.zeros(60), np.full(60, -4.0)):
            yield with_shocks(shocks, 0.01, swing=swing)
    for day in (0, 1, 30, 58, 59):
        for size in (3, 200):
            yield with_shocks(calm - size * (np.arange(60) == day), 0.01, 5 if day == 30 else None)
    for days in (1, 2, 3, 4):
        yield with_shocks(calm[:days], 0.01)
        yield with_shocks(calm[:days] - 5, 0.01)
    yield with_shocks(3 * (-1.0) ** np.arange(60), 0.01)
    yield true_model(60, 0.5)
    yield with_shocks(calm - 7 * (calm < -0.9), 1e-6)
    busy = with_shocks(3 * calm, 0.01)
    yield replace(busy, es=busy.var)
    yield replace(busy, es=None, pit=None, mean=None, sigma=None)
    yield replace(busy, pit=None, mean=None, sigma=None)
    yield replace(busy, sigma=0 * busy.sigma, var=0 * busy.var, es=0 * busy.es)


@pytest.mark.parametrize("spec", NAMES + VARIANTS)
def test_awkward_series_give_values_or_reasons(spec):
    draws = Draws(count=199)
    for series in awkward_series():
        assert_values_or_reasons(spec, series, draws)


@pytest.mark.parametrize("spec", ["independence", "duration", "mcneil-frey"])
def test_those_that_need_exceptions_say_so(spec):
    with pytest.raises(NotApplicable, match="exceptions"):
        rows(spec, with_shocks(np.zeros(250), 0.01))


@pytest.mark.parametrize("spec", ["acerbi-szekely", "mcneil-frey", "nolde-ziegel"])
def test_an_es_above_the_var_is_refused(spec):
    series = true_model(250, 0.05)
    with pytest.raises(NotApplicable, match="ES is above VaR on 250"):
        rows(spec, replace(series, es=series.var / 2))


def test_a_hundred_thousand_days_of_a_true_model_pass():
    series, draws = true_model(100_000, 0.01, seed=1), Draws(count=99)
    for name in NAMES:
        for part, one in rows(name, series, draws).items():
            assert (one.p_simulated or one.p_value) > 0.01, (name, part)


@pytest.mark.parametrize(
    ("spec", "part", "unsound", "sound"),
    [
        ("duration", "", (1000, 0.1), (4000, 0.005)),
        ("nolde-ziegel", "simple", (250, 0.01), (1000, 0.05)),
        ("unbiasedness", "portfolio", (250, 0.01), None),
        ("time-between-failures", "mixed", (250, 0.05), None),
        ("acerbi-szekely", "min-bias-absolute", (250, 0.01), None),
    ],
)
def test_a_p_value_that_cannot_hold_its_size_comes_with_a_warning(spec, part, unsound, sound):
    assert "rejects" in rows(spec, true_model(*unsound))[part].note
    assert not sound or "rejects" not in rows(spec, true_model(*sound))[part].note


def test_a_very_long_series_gets_fewer_draws_and_says_so():
    found = rows("time-between-failures", true_model(100_000, 0.25), Draws())
    assert "rests on 99 draws" in found["mixed"].note


@pytest.mark.parametrize("spec", NAMES + VARIANTS)
def test_results_depend_on_neither_the_unit_nor_other_entrants(spec):
    expected, used = rows(spec, true_model(500, 0.025, 7, 6)), Draws(count=999)
    rows(spec, true_model(500, 0.025, 8), used)
    assert rows(spec, true_model(500, 0.025, 7, 6), used) == expected
    for unit in (1e-12, 1e9):
        for part, one in rows(spec, true_model(500, 0.025, 7, 6, unit=unit), used).items():
            scale = unit if part == "min-bias-absolute" else 1
            assert one.statistic / scale == pytest.approx(expected[part].statistic, rel=1e-6)
            assert one.p_simulated == pytest.approx(expected[part].p_simulated)


@pytest.fixture(scope="module")
def true_models():
    return [true_model(200, 0.05, seed, 5) for seed in range(250)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec",
    [
        "berkowitz",
        "berkowitz-tail",
        "duration",
        "du-escanciano",
        "acerbi-szekely",
        "mcneil-frey",
        "nolde-ziegel",
        "unbiasedness",
    ],
)
def test_simulated_p_values_of_a_true_model_are_even(spec, true_models):
    draws = Draws(count=999)
    found = [[one.p_simulated for one in rows(spec, s, draws).values()] for s in true_models]
    for share in (0.05, 0.25, 0.5):
        error = np.sqrt(share * (1 - share) * (1 / 250 + 1 / 999))
        assert np.abs(np.mean(np.array(found) <= share, axis=0) - share).max() < 3.5 * error


def test_one_sided_nolde_ziegel_does_not_reject_too_often(true_models):
    """Its first moment is a count, so its p-values come in steps and cannot be even."""
    spec, draws = "nolde-ziegel:two-sided=false", Draws(count=999)
    found = [[one.p_simulated for one in rows(spec, s, draws).values()] for s in true_models]
    rates = np.mean(np.array(found) <= 0.1, axis=0)
    assert ((rates > 0.02) & (rates < 0.15)).all()


@pytest.mark.parametrize("spec", NAMES)
def test_a_model_that_misses_a_crisis_is_rejected(spec):
    shocks = np.random.default_rng(9).normal(size=1000)
    shocks[0], shocks[800:] = -4, 4 * shocks[800:] - 2
    for part, one in rows(spec, with_shocks(shocks, 0.01)).items():
        if (spec, part) != ("nolde-ziegel", "general"):
            assert one.p_simulated < 0.05, part
