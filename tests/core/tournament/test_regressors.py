"""What a model is shown of dates and regressors, and GARCH with a regressor."""

import math
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest

import varena
from toys import QUIET, Flat, FlatFit, in_process, noise
from varena import InputError
from varena_models.correlation.ccc import Ccc

TRUE = {"omega": 0.05, "alpha": 0.02, "gamma": 0.1, "beta": 0.6, "delta": 0.25}


def garch_x(days, seed=0):
    """Returns of a GJR whose variance also follows a noisy measure of itself."""
    rng, p, h, rows = np.random.default_rng(seed), TRUE, 1.0, []
    for z, u in zip(rng.standard_normal(days), rng.gamma(2, 0.5, days), strict=True):
        r, x = math.sqrt(h) * z, h * u
        rows.append((r, x))
        h = (
            p["omega"]
            + (p["alpha"] + p["gamma"] * (r < 0)) * r * r
            + p["beta"] * h
            + p["delta"] * x
        )
    return pd.DataFrame(rows, pd.bdate_range("2000-01-03", periods=days), ["A", "A.rv"])


@pytest.fixture(scope="module")
def pair():
    return garch_x(530).join(garch_x(530, 1).set_axis(["B", "B.rv"], axis=1))


def test_gjr_with_a_regressor_recovers_its_parameters_and_follows_its_equation():
    frame = garch_x(12_000)
    r, x = frame["A"].to_numpy() / 100, 7 * frame["A.rv"].to_numpy()
    window = varena.Window(r, regressors={"rv": x})
    fit = varena.create("model", "gjr:x=rv").fit(window, None, varena.Gaussian())
    p = fit.params
    found = p | {"omega": p["omega"] * 1e4, "delta": p["delta"] * 7e4}
    assert {name: found[name] for name in TRUE} == pytest.approx(TRUE, abs=0.04)
    h = r.var()
    for e, value in zip(r - p["mu"], x, strict=True):
        h = p["omega"] + (p["alpha"] + p["gamma"] * (e < 0)) * e * e + p["beta"] * h
        h += p["delta"] * value
    assert fit.forecast()[1] == pytest.approx(h, rel=1e-9)


@pytest.mark.slow
def test_egarch_with_a_regressor_follows_its_equation(pair):
    r, x = pair["A"].to_numpy() / 100, 7 * pair["A.rv"].to_numpy().clip(0.05)
    window = varena.Window(r, regressors={"rv": x})
    fit = varena.create("model", "egarch:x=rv").fit(window, None, varena.Gaussian())
    p, log_h = fit.params, math.log(r.var())
    for e, value in zip(r - p["mu"], x, strict=True):
        z = e * math.exp(-log_h / 2)
        news = p["alpha"] * (abs(z) - math.sqrt(2 / math.pi)) + p["gamma"] * z
        log_h = p["omega"] + news + p["beta"] * log_h + p["delta"] * math.log(value)
    assert p["delta"] > 0.05 and fit.forecast()[1] == pytest.approx(math.exp(log_h), rel=1e-8)


@pytest.mark.parametrize("refit_every", [1, 7])
def test_overwriting_a_regressor_moves_no_forecast_up_to_that_day(pair, refit_every):
    models = ["gjr:x=rv", "dcc:margins=(gjr:x=rv)", "conformal:base=(gjr:x=rv)"]
    options = {"regressors": "rv", "each": True, "window": 500, "refit_every": refit_every}

    def run(frame):
        return in_process(frame, models, **options)

    before = run(pair)
    assert set(before["status"]) == {"ok"} and set(before["model"]) == set(models)
    for day in pair.index[[500, 513, 514]]:  # With refits every 7 days, 514 is a refit day.
        changed = pair.copy()
        changed.loc[day:, ["A.rv", "B.rv"]] *= 3
        after, known = run(changed), before["date"] <= day
        pd.testing.assert_frame_equal(after[known], before[known], check_exact=True)
        following = before["date"] == day + pd.offsets.BDay()
        assert (after["var"] < before["var"])[following].all()


class Spy(Flat):
    name = "spy"
    seen: ClassVar[list] = []

    def fit(self, window, previous, dist):
        self.seen.append(window)
        return SpyFit(window.returns, 1.0)


class SpyFit(FlatFit):
    def observe_day(self, day):
        Spy.seen.append(day)


def test_windows_and_days_carry_their_own_dates_and_regressors_and_no_more():
    frame = noise(130, "Ax")
    in_process(frame, [Spy], regressors="x", window=100, refit_every=10)
    windows = Spy.seen[:]
    assert [w.dates[-1] for w in windows] == list(frame.index[99:129])
    assert [len(w.dates) for w in windows] == 3 * [100, *[1] * 9]
    for window in windows:
        x = window.regressors["x"]
        np.testing.assert_array_equal(np.c_[window.returns, x], frame.loc[window.dates])
        assert x.base is None and window.dates.base is None and not x.flags.writeable


class Deaf(Flat):
    name = "deaf"

    def fit(self, window, previous, dist):
        return FlatFit(window.returns, window.regressors["x"][-1] ** 2 + 1)


@pytest.mark.parametrize("model", [Deaf(), Ccc(margins=Deaf())], ids=["alone", "as margins"])
def test_a_fit_that_cannot_follow_its_regressor_gives_no_stale_forecast(model):
    table = in_process(noise(104, "ABx"), [model], regressors="x", window=100, refit_every=2)
    assert list(table["status"]) == ["ok", "failed"] * 2 and "observe_day" in table["note"][1]


def test_a_longer_horizon_is_refused_unless_it_is_scaled(pair):
    options = {"columns": "A", "regressors": "rv", "window": 520, "horizon": 5}
    table = in_process(pair, ["gjr:x=rv"], **options)
    assert table["var"].isna().all()
    assert "does not forecast its regressor 'rv'; --scaling sqrt" in table["note"][0]
    assert in_process(pair, ["gjr:x=rv"], scaling="sqrt", **options)["var"].notna().all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("gjr:x=vix", "no regressor 'vix'. Name its column in --regressors"),
        ("gjr:x=rv", "none for their portfolio"),
        ("garch:x=sign", "cannot be negative"),
        ("ogarch:margins=(garch:x=rv)", "no regressor 'rv'"),
        ("pairwise:margins=(garch:x=rv)", "no regressor 'rv'"),
    ],
)
def test_a_model_that_cannot_have_its_regressor_is_refused(pair, model, words):
    frame = pair.assign(sign=pair["A"] / 2)
    with pytest.raises(InputError, match=words):
        in_process(frame, [model], regressors="rv,sign", window=520)


@pytest.mark.filterwarnings("ignore")
def test_a_folder_forecasts_with_its_regressors_and_resumes_only_while_they_stand(pair, tmp_path):
    frame = pair[["A", "A.rv"]].set_axis(["A", "array"], axis=1)  # A word of the stored layout.
    options = {"regressors": "array", "models": "gjr:x=array", "dists": "normal", "window": 490}

    def run(data, out=tmp_path):
        return varena.run(data, out=out, jobs=1, **QUIET, **options).forecasts

    run(frame[:-1])
    tomorrow = varena.forecast(tmp_path)["var"].item()
    assert tomorrow == run(frame)["var"].iloc[-1]
    changed = frame.assign(array=frame["array"] ** 0.5)
    pd.testing.assert_frame_equal(run(changed), run(changed, None))


@pytest.mark.filterwarnings("ignore")
def test_the_range_needs_no_flag():
    from arch.data import nasdaq

    fit = varena.fit(nasdaq.load()[:1000], model="gjr:x=range")
    assert fit.params["delta"] > 0.02
