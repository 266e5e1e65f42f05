"""Plain functions as models, and forecasts that are given as arrays and DataFrames."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena

DAYS = pd.bdate_range("2010-01-01", periods=400)
RETURNS = pd.Series(np.random.default_rng(1).standard_normal(400), DAYS, name="a")
SIGMA = RETURNS.rolling(200).std(ddof=0).shift()[-200:]
VAR = SIGMA * stats.norm.ppf(0.05)
SCORING = {"tests": "kupiec", "gate": "kupiec", "losses": "tick", "draws": 99}
QUICK = SCORING | {"kind": "returns", "window": 200, "levels": 0.05, "recommend": False}


def by_level(window, level):
    return window.returns.std() * stats.norm.ppf(level)


def by_probabilities(window, probabilities):
    return window.returns.std() * stats.norm.ppf(probabilities)


def as_distribution(window):
    return stats.norm(scale=window.returns.std())


def as_samples(window):
    return window.returns


@pytest.mark.slow
def test_each_form_of_function_is_a_model_that_sees_every_days_window():
    functions = [by_level, by_probabilities, as_distribution, as_samples]
    rows = varena.run(
        RETURNS, models=[*functions, "historical"], test_days=20, refit_every=5, **QUICK
    ).forecasts
    var = rows.pivot(index="date", columns="model", values="var")
    for function in functions[:3]:
        np.testing.assert_allclose(var[function.__name__], VAR[-20:])
    np.testing.assert_allclose(var["as_samples"], var["historical"])


@pytest.mark.parametrize("function", [by_level, by_probabilities, as_samples])
def test_a_function_passes_the_checks(function):
    varena.testing.check(function)


def test_a_function_whose_meaning_is_unclear_is_refused():
    with pytest.raises(varena.InputError, match=r"f\(window, level\)"):
        varena.run(RETURNS, models=lambda window, alpha: -1.0, **QUICK)
    with pytest.raises(AssertionError, match="not told the level"):
        varena.testing.check(lambda window: -1.0)


@pytest.mark.parametrize(
    "external",
    [
        pd.DataFrame({"return": RETURNS[-200:], "mine": VAR}),
        {"return": RETURNS, "mine": VAR},
        {"return": RETURNS[-200:].to_numpy(), "mine": VAR.to_numpy()},
        {"date": DAYS[-200:], "return": RETURNS[-200:].tolist(), "mine": VAR.tolist()},
        {"mine": VAR.to_numpy()},
        {"mine": VAR},
        {"mine": VAR.rename("var").to_frame()},
        VAR.rename("mine"),
    ],
)
def test_external_forecasts_in_memory_enter_on_their_own_days(external):
    rows = varena.run(RETURNS, models="historical", external=external, **QUICK).forecasts
    own = rows[rows["model"] == "mine"].set_index("date")
    assert (own.index == DAYS[-200:]).all()
    np.testing.assert_allclose(own["var"], VAR)


@pytest.mark.parametrize(
    ("external", "options", "message"),
    [
        ({"mine": VAR.to_numpy()[1:]}, {}, "199 rows and no dates"),
        ({"mine": VAR / 100}, {}, "another unit"),
        ({"mine": VAR}, {"sides": "long,short"}, "has no returns"),
        ({"return": RETURNS.to_numpy()[-201:-1], "mine": VAR.to_numpy()}, {}, "it looks ahead"),
        ({"return": RETURNS.to_numpy(), "mine": VAR.to_numpy()}, {}, "do not line up"),
        ({"mine": np.ones((200, 2))}, {}, "an array or a Series"),
    ],
)
def test_external_forecasts_that_cannot_be_placed_are_refused(external, options, message):
    with pytest.raises(varena.InputError, match=message):
        varena.run(RETURNS, models="historical", external=external, **QUICK | options)


def test_a_bare_array_is_the_var_of_each_test_day():
    rows = varena.run(RETURNS, models="historical", external=VAR.to_numpy(), **QUICK).forecasts
    np.testing.assert_allclose(rows.query("model == 'forecasts'")["var"], VAR)


def test_a_run_with_forecasts_in_memory_is_stored_and_opens(tmp_path):
    varena.run(RETURNS, models="historical", external={"mine": VAR}, out=tmp_path, **QUICK)
    assert set(varena.load(tmp_path).leaderboard["model"]) == {"historical", "mine"}


def test_evaluate_takes_a_dict_of_arrays():
    returns, var = RETURNS[-200:].to_numpy(), VAR.to_numpy()
    given = {"return": returns, "narrow": var, "wide": var - 0.5}
    board = varena.evaluate(given, level=0.05, **SCORING).leaderboard.set_index("model")
    assert board["exceptions"].to_dict() == {
        "narrow": (returns < var).sum(),
        "wide": (returns < var - 0.5).sum(),
    }
