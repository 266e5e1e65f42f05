"""Batch models in a run: their figures, their training, and what they may see."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from varena.core.dataset import Dataset, Panel, Portfolio
from varena.core.execution.workflow import workflow_scope
from varena.core.progress import SILENT
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings, Study
from varena.core.tournament.assemble import assemble
from varena.core.tournament.compute import compute
from varena.core.tournament.execute import execute
from varena.core.tournament.plan import make_plan
from varena.core.tournament.training import histories_until

DAYS = pd.bdate_range("2010-01-01", periods=420)
RETURNS = pd.DataFrame(
    np.random.default_rng(0).standard_t(5, (420, 3)), DAYS, columns=["a", "b", "c"]
)
BOTH = {"sides": ("long", "short"), "levels": (0.01, 0.025)}
QUICK = {"kind": "returns", "window": 200, "test_days": 120, "recommend": False, "tests": "none"}


def panel_of(name, returns):
    held = Portfolio(name, np.ones(1))
    dates = returns.index.to_numpy("datetime64[ns]")
    return Panel((name,), dates, returns.to_numpy()[:, None].copy(), (held,))


def in_process(model, panels=None, **options):
    """The forecast table of a model that needs no training, with no worker."""
    registry = Registry.load()
    study = Study.read(
        {"models": [registry.adopt(model)], "window": 200, "test_days": 120} | options
    )
    plan = make_plan(study, Dataset(panels or (panel_of("a", RETURNS["a"]),)), registry)
    outputs = [(task, compute(task, plan.dataset.panels[task.panel])) for task in plan.tasks]
    return assemble(plan, outputs).forecasts


def model_of(function, **attributes):
    """A batch model whose ``predict`` is ``function(windows, probabilities)``."""

    def predict(self, windows, probabilities, trained):
        return function(windows, probabilities)

    body = {"name": "mine", "predict": predict, "__module__": __name__}
    return type("Mine", (varena.BatchModel,), body | attributes)


def normal(windows, probabilities):
    return np.outer([window.returns.std() for window in windows], stats.norm.ppf(probabilities))


@pytest.mark.parametrize("law", [stats.norm(), stats.t(3, scale=0.5), stats.gumbel_l(0.3, 0.7)])
def test_a_known_distribution_gets_its_own_var_es_and_pit_on_both_sides(law):
    model = model_of(lambda windows, p: np.tile(law.ppf(p), (len(windows), 1)))
    rows = in_process(model, levels=(0.001, 0.01, 0.025, 0.1), sides=("long", "short"))
    for (side, level), board in rows.groupby(["side", "level"]):
        if side == "long":
            var, pit = law.ppf(level), law.cdf(board["return"])
            es = law.expect(ub=var, conditional=True)
        else:
            var, pit = -law.isf(level), law.sf(-board["return"])
            es = -law.expect(lb=-var, conditional=True)
        np.testing.assert_allclose(board["var"], var, rtol=1e-9)
        np.testing.assert_allclose(board["es"], es, rtol=2e-3)
        inside = (pit > 1e-6) & (pit < 1 - 1e-6)
        np.testing.assert_allclose(board["pit"][inside], pit[inside], rtol=6e-3)
        assert ((board["pit"] < level) == (board["return"] < board["var"])).all()


def test_a_level_does_not_depend_on_the_other_levels():
    alone = in_process(model_of(normal), levels=(0.025,))
    among = in_process(model_of(normal), levels=(0.001, 0.01, 0.025)).query("level == 0.025")
    np.testing.assert_allclose(among[["var", "es"]], alone[["var", "es"]], rtol=1e-12)


def test_samples_give_their_order_statistics_and_follow_the_seed():
    def draws(windows, probabilities):
        return varena.Samples([window.rng.permutation(1000) / 250 - 3 for window in windows])

    rows = in_process(model_of(draws), levels=(0.001, 0.01), sides=("long", "short"))
    figures = rows.query("level == 0.01").groupby("side")[["var", "es"]].mean()
    np.testing.assert_allclose(figures, np.array([[9, 4.5], [510, 505.5]]) / 250 - 3)
    assert set(rows.query("level == 0.001")["note"]) == {
        "it gave 1,000 samples, and this level needs 5,000"
    }
    noisy = model_of(lambda ws, p: varena.Samples([w.rng.standard_normal(500) for w in ws]))
    first, again, other = (in_process(noisy, seed=seed)["var"] for seed in (1, 1, 2))
    assert first.equals(again) and first.nunique() == 120 and (first != other).all()


@pytest.mark.parametrize("fault", ["raises", "nan", "inf", "reversed", "huge"])
def test_a_bad_window_fails_its_own_day_alone(fault):
    def predict(windows, probabilities):
        rows = normal(windows, probabilities)
        for row, window in zip(rows, windows, strict=True):
            if window.dates[-1] == DAYS[350]:
                if fault == "raises":
                    raise ValueError("no")
                row *= {"nan": np.nan, "inf": np.inf, "reversed": -1, "huge": 1000}[fault]
        return rows

    rows, sound = in_process(model_of(predict), **BOTH), in_process(model_of(normal), **BOTH)
    failed = rows["date"] == DAYS[351]
    assert (rows["status"] == np.where(failed, "failed", "ok")).all()
    assert rows["var"][failed].isna().all() and rows["var"][~failed].equals(sound["var"][~failed])


def test_a_model_without_a_far_tail_has_a_var_and_no_es():
    rows = in_process(model_of(lambda ws, p: np.where(p < 0.01, np.nan, normal(ws, p))))
    assert rows["var"].notna().all() and rows[["es", "pit"]].isna().all(axis=None)


def test_quantiles_that_cross_are_sorted_with_a_note():
    def swapped(windows, probabilities):
        rows, at = normal(windows, probabilities), np.searchsorted(probabilities, 0.01)
        rows[:, [at, at + 3]] = rows[:, [at + 3, at]]
        return rows

    rows = in_process(model_of(swapped))
    assert rows["var"].equals(in_process(model_of(normal))["var"])
    assert set(rows["note"]) == {"its quantiles crossed, and were sorted"}


def reads_the_next_window(windows, probabilities):
    rows = normal(windows, probabilities)
    rows[:-1] += 0.01 * np.array([[later.returns[-1]] for later in windows[1:]]).reshape(-1, 1)
    return rows


def scales_by_the_batch(windows, probabilities):
    return np.tile(normal(windows, probabilities).mean(axis=0), (len(windows), 1))


def widens_only_before_a_crash(windows, probabilities):
    rows = normal(windows, probabilities)
    for row, later in zip(rows, windows[1:], strict=False):
        row *= 2 if abs(later.returns[-1]) > 2 else 1
    return rows


@pytest.mark.parametrize(
    "peek", [reads_the_next_window, scales_by_the_batch, widens_only_before_a_crash]
)
def test_a_model_that_peeks_across_its_batch_is_caught_by_a_run_and_by_the_checks(peek):
    rows = in_process(model_of(peek))
    assert rows["var"].isna().all() and rows["note"].str.contains("it may look ahead").all()
    with pytest.raises(AssertionError, match="fails 'alone'"):
        varena.testing.check(model_of(peek))


def test_peeking_on_one_series_disqualifies_the_model_on_all():
    def predict(windows, probabilities):
        return (scales_by_the_batch if windows[0].assets == ("b",) else normal)(
            windows, probabilities
        )

    rows = in_process(model_of(predict), tuple(panel_of(name, RETURNS[name]) for name in "ab"))
    assert set(rows["status"]) == {"failed"}


def test_a_longer_horizon_is_direct_or_scaled_or_refused():
    wide = model_of(lambda windows, p: 3 * normal(windows, p))
    direct = model_of(normal, for_horizon=lambda self, days: wide())
    rows = in_process(direct, horizon=4)
    np.testing.assert_allclose(rows["var"], 3 * rows["daily_var"])
    sigma = rows["var"] / stats.norm.ppf(0.01)
    np.testing.assert_allclose(rows["pit"], stats.norm.cdf(rows["return"] / sigma), atol=1e-3)
    scaled = in_process(model_of(normal), horizon=4, scaling="sqrt")
    np.testing.assert_allclose(scaled["var"], 2 * rows["daily_var"])
    np.testing.assert_allclose(
        scaled["pit"], stats.norm.cdf(1.5 * rows["return"] / sigma), atol=1e-3
    )
    with pytest.raises(varena.InputError, match="one day only"):
        in_process(model_of(normal), horizon=4)


class Pooled(varena.BatchModel):
    """Every number that it is ever given moves its forecasts. It logs its calls to a file."""

    name = "pooled"
    train_every = 40
    log: str = ""
    fails_on: int = 0

    def inputs(self):
        return []

    def write(self, line):
        if self.log:
            with open(self.log, "a") as file:
                print(line, file=file)

    def load(self):
        self.write(f"load {os.getpid()}")

    def train(self, histories, previous):
        last = max(history.dates[-1] for history in histories)
        self.write(f"train {last} {sorted(history.assets[0] for history in histories)}")
        if self.fails_on and last == DAYS[self.fails_on]:
            raise varena.FitError("no optimum")
        size = np.mean([h.returns.std() / np.abs(h.returns).mean() for h in histories])
        return (size + histories[0].rng.random() / 100 + (previous or 1)) / 2

    def predict(self, windows, probabilities, trained):
        return trained * normal(windows, probabilities)


def calls(log, word):
    return [line for line in log.read_text().splitlines() if line.startswith(word)]


def ragged():
    """Three series on calendars that differ: one has holidays, and one ends early."""
    return {"a": RETURNS["a"], "b": RETURNS["b"][np.arange(420) % 7 > 0], "c": RETURNS["c"][:380]}


@workflow_scope()
def in_workers(model, series, folder=None, jobs=1, **options):
    registry = Registry.load()
    settings = {
        "models": [registry.adopt(model)],
        "window": 200,
        "test_start": str(DAYS[300].date()),
    }
    panels = tuple(panel_of(name, returns) for name, returns in series.items())
    plan = make_plan(Study.read(settings | options), Dataset(panels), registry)
    return assemble(plan, execute(plan, RunSettings.read({"jobs": jobs}), SILENT, folder)).forecasts


@pytest.mark.slow
@workflow_scope()
def test_overwriting_a_series_from_a_day_on_moves_no_forecast_up_to_that_day():
    usual = in_workers(Pooled, ragged())
    assert set(usual["status"]) == {"ok"}
    for name, day in [("a", 300), ("b", 339), ("c", 340), ("b", 341), ("a", 379)]:
        series = ragged()
        series[name] = series[name].where(series[name].index < DAYS[day], 3.0)
        changed, until = in_workers(Pooled, series), usual["date"] <= DAYS[day]
        assert changed[["var", "es"]][until].equals(usual[["var", "es"]][until])
        others = (usual["portfolio"] != name) & (usual["date"] > DAYS[381])
        assert (changed["var"] != usual["var"])[others].all()


@pytest.mark.slow
def test_results_are_the_same_on_two_workers_and_after_a_resume(tmp_path):
    model = Pooled(log=str(log := tmp_path / "log"))
    one = in_workers(model, ragged())
    log.unlink()
    two = in_workers(model, ragged(), tmp_path, jobs=2)
    pd.testing.assert_frame_equal(two, one, check_exact=True)
    dates = DAYS.to_numpy("datetime64[ns]")[[299, 339, 379]]
    assert calls(log, "train") == [f"train {date} ['a', 'b', 'c']" for date in dates]
    assert len(calls(log, "load")) == len(set(calls(log, "load"))) <= 2
    log.write_text("")
    pd.testing.assert_frame_equal(in_workers(model, ragged(), tmp_path), one, check_exact=True)
    assert not log.read_text()
    for file in sorted((tmp_path / "tasks").iterdir())[::2]:
        file.unlink()
    pd.testing.assert_frame_equal(in_workers(model, ragged(), tmp_path), one, check_exact=True)
    # A change of another series' past must outdate this one's stored tasks.
    other = ragged() | {"c": RETURNS["c"][:380] ** 3}
    changed = in_workers(model, other, tmp_path)
    assert (changed["var"] != one["var"]).all()


def test_after_a_failed_training_the_last_good_one_goes_on_as_stale():
    rows = in_workers(Pooled(fails_on=339), {"a": RETURNS["a"]})
    assert rows["status"].tolist() == ["ok"] * 40 + ["stale"] * 40 + ["ok"] * 40
    assert rows["note"][40] == "its training failed: no optimum"


def test_training_sees_assets_and_portfolios_once_each_and_nothing_that_starts_later():
    both = Panel(
        ("a", "b"),
        DAYS.to_numpy("datetime64[ns]"),
        RETURNS[["a", "b"]].to_numpy().copy(),
        (Portfolio("spread", np.array([1.0, -1.0])),),
    )
    panels = both, panel_of("a again", RETURNS["a"]), panel_of("late", RETURNS["c"][200:])
    found = {h.assets[0]: h for h in histories_until(panels, DAYS[99].as_unit("ns").value, 0)}
    assert list(found) == ["spread", "a", "b"]
    np.testing.assert_array_equal(found["spread"].returns, (RETURNS["a"] - RETURNS["b"])[:100])
    assert all(history.returns.base is None for history in found.values())


@pytest.mark.slow
def test_a_books_window_is_its_past_under_the_positions_of_the_day_forecast(tmp_path):
    prices = 100 * (1 + RETURNS / 100).cumprod()
    (holdings := tmp_path / "book.csv").write_text("asset,quantity\na,10\nb,-4\nc,7\n")

    class Flat(Pooled):
        name = "flat"

        def predict(self, windows, probabilities, trained):
            return normal(windows, probabilities)

    options = {"holdings": holdings, "models": Flat, "window": 200}
    rows = varena.run(prices, **options, test_days=5, recommend=False, tests="none").forecasts
    [tomorrow] = varena.forecast(prices, **options)["var"]
    for var, known in ((rows["var"].iloc[-1], prices[:-1]), (tomorrow, prices)):
        pnl = known.pct_change()[-200:] @ (known.iloc[-1] * [10, -4, 7])
        assert var == pytest.approx(pnl.std(ddof=0) * stats.norm.ppf(0.01))


@pytest.fixture(scope="module")
def pretrained(tmp_path_factory):
    model = model_of(normal, trained_until="2011-03")
    folder = tmp_path_factory.mktemp("pretrained")
    models = [model, "ewma", "conformal:base=mine"]
    options = QUICK | {"tests": "kupiec", "dists": "normal", "losses": "tick"}
    return varena.run(RETURNS["a"], models=models, out=folder, **options)


@pytest.mark.slow
def test_days_up_to_trained_until_are_marked_also_in_a_wrapper(pretrained):
    rows = pretrained.forecasts
    assert rows["in_sample"].equals((rows["date"] <= "2011-03-31") & (rows["model"] != "ewma"))


@pytest.mark.parametrize("table", ["leaderboard", "backtests", "grid", "summary", "gw"])
def test_the_mark_is_in_each_table_of_the_stored_run(pretrained, table):
    notes = varena.load(pretrained.folder).table(table).attrs["notes"]
    assert any("in sample" in note and "mine" in note and "2011-03-31" in note for note in notes)


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_the_mark_is_in_the_verdict_and_survives_evaluate(pretrained, tmp_path, suffix):
    assert "Possibly in sample" in pretrained.verdict
    assert "Possibly in sample" in (pretrained.folder / "report.html").read_text("utf-8")
    file = tmp_path / f"forecasts.{suffix}"
    getattr(pretrained.forecasts, f"to_{suffix}")(file, index=False)
    notes = varena.evaluate(file, tests="kupiec", losses="tick").leaderboard.set_index("model")[
        "note"
    ]
    assert "possibly in sample on 25 of 120 days" in notes["mine"]
    assert "in sample" not in notes["ewma"]


def test_without_dates_every_day_may_be_in_sample_and_a_wrong_date_is_refused():
    numbered = replace(panel_of("a", RETURNS["a"]), dates=np.arange(420))
    assert in_process(model_of(normal, trained_until="1990"), (numbered,))["in_sample"].all()
    assert "in_sample" not in in_process(model_of(normal, trained_until="1990"))
    with pytest.raises(varena.InputError, match="not a date"):
        in_process(model_of(normal, trained_until="last year"))


@pytest.mark.slow
def test_a_benchmark_trains_across_its_series_and_shows_the_mark(tmp_path):
    RETURNS.rename_axis("date").to_csv(tmp_path / "returns.csv")
    (suite := tmp_path / "suite.toml").write_text(
        'models = ["ewma"]\ndists = ["normal"]\nbaseline = "ewma/normal"\nkind = "returns"\n'
        'window = 300\nlevels = [0.05]\nsides = ["long"]\ndraws = 99\ndata = "returns.csv"\n'
        '[series]\na = { columns = "a" }\nrest = { columns = "b,c" }\n'
    )

    class Early(Pooled):
        name = "early"
        trained_until = str(DAYS[329].date())

    table = varena.bench(
        suite, models=Early(log=str(log := tmp_path / "log")), out=tmp_path / "out"
    )
    assert sorted(table["in_sample_share"]) == [0, 0.25]
    assert [line.split(" ", 2)[2] for line in calls(log, "train")] == [
        "['a', 'b', 'c', 'rest']"
    ] * 3
    assert "possibly in sample" in (tmp_path / "out" / "bench.md").read_text("utf-8")


def test_a_trained_model_is_refused_where_it_has_no_meaning():
    garch = {"mu": 0, "omega": 0.05, "alpha": 0.05, "beta": 0.9}
    with pytest.raises(varena.InputError, match="other replications"):
        varena.simulate(params=garch, replications=2, days=350, models=Pooled)
    with pytest.raises(varena.InputError, match="no estimates"):
        varena.fit(RETURNS["a"], kind="returns", model=Pooled)


@pytest.mark.slow
def test_the_recommendation_gives_no_weight_on_days_that_may_be_in_sample():
    def recommended(width):
        model = model_of(lambda ws, p: width * normal(ws, p), trained_until="2011-05-31")
        options = QUICK | {"recommend": True, "losses": "tick"}
        return varena.run(RETURNS["a"], models=[model, "historical"], **options).recommended

    narrow, wide = recommended(1), recommended(2)
    seen = narrow["date"] <= "2011-05-31"
    assert seen.any() and narrow["var"][seen].equals(wide["var"][seen])
    assert (narrow["var"] != wide["var"])[~seen].all()


@pytest.mark.slow
def test_tomorrow_is_noted_if_the_weights_may_have_seen_it():
    models = [
        model_of(normal, trained_until="2030"),
        model_of(normal, name="old", trained_until="2009"),
    ]
    rows = varena.forecast(RETURNS["a"], kind="returns", models=models)
    assert ["in sample" in note for note in rows["note"]] == [True, False]


@pytest.mark.slow
def test_weights_are_loaded_afresh_and_outdate_the_tasks_when_their_file_changes(tmp_path):
    (file := tmp_path / "width.txt").write_text("1")

    class Shipped(varena.BatchModel):
        name = "shipped"

        def inputs(self):
            return [file]

        def load(self):
            return float(file.read_text())

        def predict(self, windows, probabilities, trained):
            return self.loaded * normal(windows, probabilities)

    before = in_workers(Shipped, {"a": RETURNS["a"]}, tmp_path)
    file.write_text("2")
    after = in_workers(Shipped, {"a": RETURNS["a"]}, tmp_path)
    np.testing.assert_allclose(after["var"], 2 * before["var"])


@pytest.mark.slow
def test_tomorrows_forecast_is_the_one_that_a_later_run_makes_for_that_day():
    options = {"kind": "returns", "models": Pooled, "window": 200, "test_start": "2011-03-01"}
    later = varena.run(RETURNS, **options, recommend=False, tests="none").forecasts
    assert varena.forecast(RETURNS[:-1], **options)["var"][0] == later["var"].iloc[-1]


def test_a_window_has_its_dates_and_regressors_and_follows_weights_that_change():
    dates, weights = DAYS.to_numpy("datetime64[ns]"), np.random.default_rng(1).random((421, 3))
    held, regressors = Portfolio("dated", weights), {"x": np.arange(420.0)}
    panel = Panel(tuple("abc"), dates, RETURNS.to_numpy().copy(), (held,), regressors=regressors)
    seen = []
    in_process(model_of(lambda ws, p: seen.extend(ws) or normal(ws, p)), (panel,))
    assert len(seen) >= 120
    for window in seen:
        row = int(window.regressors["x"][-1]) + 1
        np.testing.assert_array_equal(window.dates, dates[row - 200 : row])
        np.testing.assert_allclose(window.returns, RETURNS[row - 200 : row] @ weights[row])
