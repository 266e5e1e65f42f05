"""Entrants with their own schedule, with a state, or around another entrant."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtri

import varena
from toys import QUIET, Flat, in_process, noise
from varena import InputError

DATA = noise(900, "A")
RETURNS = DATA["A"].to_numpy()


def of(table, model, dist=None):
    rows = table[(table["model"] == model) & (table["dist"] == (dist or table["dist"]))]
    return rows.drop(columns="model").reset_index(drop=True)


def test_an_entrants_own_schedule_gives_what_the_flags_would():
    own = ["garch:window=300:refit_every=20", "historical:window=50", "ewma:refit-every=0"]
    study = {"test_days": 280, "window": 400, "refit_every": 3}
    together = in_process(DATA, ["sma:days=all", *own], expanding=True, **study)
    for label, flags in zip(
        own,
        ({"window": 300, "refit_every": 20}, {"window": 50}, {"refit_every": 0, "expanding": True}),
        strict=True,
    ):
        name = label.partition(":")[0]
        alone = in_process(DATA, [name], **(study | flags))
        pd.testing.assert_frame_equal(of(together, label), of(alone, name))
    assert "the window is too short" in of(together, own[1])["note"][0]


def test_test_days_that_are_left_open_start_after_the_longest_window():
    table = in_process(DATA, ["historical", "historical:window=850"], window=100)
    assert table.groupby("model")["date"].min().tolist() == [DATA.index[850]] * 2


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("ewma:window=850", "only 800 returns precede"),
        ("ewma:window=2", "In 'ewma:window=2', window cannot be"),
        ("ewma:windw=200", "Did you mean 'window'"),
        ("dcc:margins=(gjr:window=200)", "only for a model in a tournament"),
        ("combination:window=200", "to its members"),
        ("conformal:base=grj", "Did you mean 'gjr'"),
        ("conformal:base=(gjr:x=rv)", "no regressor 'rv'"),
    ],
)
def test_a_wrong_entrant_is_refused(model, words):
    with pytest.raises(InputError, match=words):
        in_process(DATA, ["ewma", model], test_days=100)


def test_a_single_fit_takes_no_schedule_and_no_wrapper():
    for model, words in (("ewma:window=200", "Leave it out"), ("conformal", "nothing to fit")):
        with pytest.raises(InputError, match=words):
            varena.fit(DATA, model=model, kind="returns")


class CountFit(varena.QuantileFit):
    def __init__(self, total):
        self.total = total

    def forecast(self):
        return -2 + self.total / 1000, None

    def update(self, row):
        self.total += row


class Count(varena.QuantileModel):
    """Its VaR holds the sum of the test days' returns."""

    name = "count"
    stateful = True
    fails: bool = False

    def fit(self, window, previous, level):
        if self.fails and previous and window.returns[-1] > 1:
            raise varena.FitError("on purpose")
        return CountFit(previous.total if previous else 0.0)


SUMS = -2 + np.cumsum([0, *RETURNS[200:]]) / 1000


@pytest.mark.parametrize("refit_every", [0, 1, 7])
def test_a_state_takes_each_test_day_once_across_blocks_and_failed_refits(refit_every):
    for model in (Count(), Count(fails=True)):
        table = in_process(DATA, [model], window=200, refit_every=refit_every)
        np.testing.assert_allclose(table["var"], SUMS[:-1], rtol=1e-13)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_state_is_the_same_on_workers_after_more_days_and_tomorrow(tmp_path):
    options = {"plugin": [Count], "models": "count", "window": 200, "kind": "returns"}
    for days in (600, 900):
        result = varena.run(DATA[:days], out=tmp_path, jobs=2, **QUIET | options)
    np.testing.assert_allclose(result.forecasts["var"], SUMS[:-1], rtol=1e-13)
    assert varena.forecast(DATA, **options)["var"].item() == pytest.approx(SUMS[-1], rel=1e-13)


def tracked(base, eta, level, horizon=1):
    """Quantile tracking, day by day."""
    sigma = base["sigma"].fillna(base["var"] / ndtri(level))
    theta, var = 0.0, []
    for day in range(len(base)):
        if day >= horizon:
            theta += eta * ((base["return"][day - horizon] < var[day - horizon]) - level)
        var.append(base["var"][day] - theta * sigma[day])
    return var


@pytest.mark.parametrize("horizon", [1, 5])
def test_conformal_tracks_a_quantile_around_any_entrant(horizon):
    bases = [
        "ewma-cov",
        "historical:window=100",
        "combination:models=ewma-cov",
        "conformal:base=ewma-cov",
    ]
    models = [f"conformal:eta=0.2:base=({base})" for base in bases]
    options = {"window": 200, "levels": 0.05, "sides": "short", "refit_every": 50}
    table = in_process(
        noise(500), models, ["normal", "nonparametric"], horizon=horizon, scaling="sqrt", **options
    )
    assert set(table["model"]) == {*bases, *models}
    for base, model in zip(bases, models, strict=True):
        assert set(of(table, model)["dist"]) == set(of(table, base)["dist"])
        for dist in set(of(table, base)["dist"]):
            made, given = of(table, model, dist), of(table, base, dist)
            np.testing.assert_allclose(made["var"], tracked(given, 0.2, 0.05, horizon), rtol=1e-10)
            assert made["es"].isna().all() and made["tails"].equals(given["tails"])


def test_conformal_brings_a_wrong_model_to_its_level():
    growing, models = DATA * np.linspace(1, 3, 900)[:, None], [Flat, "conformal:base=flat:eta=0.3"]
    table = in_process(growing, models, window=200, refit_every=0, levels=0.05)
    tracker, flat = (table["return"] < table["var"]).groupby(table["model"]).mean()
    assert flat > 0.1 and abs(tracker - 0.05) < 0.015


class Watch(varena.WrapperModel):
    name = "watch"
    seen: ClassVar[list] = []

    def adjust(self, record):
        self.seen.append(np.isfinite(record.past.returns.base).sum(axis=1).max())
        if len(self.seen) == 3:
            raise ZeroDivisionError("on purpose")
        return record.var, record.es


def test_a_wrapper_keeps_its_bases_status_and_is_shown_no_later_day():
    data = DATA[:110].copy()
    data.iloc[104] = 3.25
    table = in_process(data, [Watch(base=Flat(fault="raise"))], window=100)
    base, made = of(table, "flat:fault=raise"), of(table, "watch:base=(flat:fault=raise)")
    assert Watch.seen == [0, 1, 2, 2, 3, 4, 5, 6, 7, 8]
    assert made["status"][2] == "failed" and "ZeroDivisionError" in made["note"][2]
    kept = ["var", "es", "status", "note"]
    assert base["status"][5] != "ok" and made[kept].drop(2).equals(base[kept].drop(2))


@pytest.mark.filterwarnings("ignore")
def test_a_wrapper_forecasts_tomorrow_from_the_folder(tmp_path):
    label, data = (
        "conformal:base=historical:window=50:eta=0.5",
        DATA * np.linspace(1, 9, 900)[:, None],
    )
    options = QUIET | {"models": label, "window": 200, "levels": 0.05}
    varena.run(data[:-1], out=tmp_path, jobs=1, **options)
    wanted = of(varena.run(data, jobs=1, **options).forecasts, label)["var"].iloc[-1]
    found = varena.forecast(tmp_path, models=label)
    assert of(found, label)["var"].item() == wanted
