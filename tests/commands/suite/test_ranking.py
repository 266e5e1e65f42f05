import numpy as np
import pandas as pd
import pytest

import varena
from small_suite import PRICES, SUITE
from varena.commands.suite.ranking import _places
from varena.core.scoring.relative import MIN_DAYS

OPTIONS = {"window": 250, "refit_every": 50, "levels": 0.05, "sides": "long,short", "draws": 99}


@pytest.mark.slow
def test_any_loss_ranks_and_the_others_become_columns(suite):
    by_tick, by_fz0 = (
        varena.bench(suite, losses=loss).set_index("model").sort_index() for loss in ("tick", "fz0")
    )
    assert by_fz0["skill"].tolist() == by_tick["fz0_skill"].tolist()
    assert by_fz0["tick_rank"].tolist() == by_tick["rank"].tolist()
    assert by_fz0["set_p"].notna().all()
    suite.write_text('losses = ["fz0"]' + SUITE)
    alone = varena.bench(suite).set_index("model").sort_index()
    columns = ["skill", "skill_low", "skill_high", "win_rate", "rank", "set_p"]
    pd.testing.assert_frame_equal(alone[columns], by_fz0[columns])
    added = varena.bench(suite, losses="tick").set_index("model").sort_index()
    pd.testing.assert_frame_equal(added[columns], by_tick[columns])


def test_the_p_value_may_be_the_textbooks(suite):
    options = {"models": "ewma:decay=0.9,ewma:decay=0.97"}
    usual, textbook = (varena.bench(suite, ranking_p=p, **options) for p in (None, "textbook"))
    assert usual["skill"].equals(textbook["skill"]) and not usual["set_p"].equals(textbook["set_p"])


def test_a_copy_of_an_entrant_changes_no_other_figure(suite):
    columns = ["skill", "win_rate", "rank", "set_p"]
    before = varena.bench(suite).set_index("model")[columns]
    after = varena.bench(suite, models="ewma:decay=0.9400001").set_index("model")
    pd.testing.assert_frame_equal(after.loc[before.index, columns], before)
    assert after.loc["ewma:decay=0.9400001", "same_as"] == "ewma / normal"
    assert after.loc["ewma:decay=0.9400001", "rank"] == before.loc["ewma", "rank"]


def test_the_parts_are_those_of_the_daily_losses(suite, tmp_path):
    suite.write_text(SUITE.replace('columns = "USD" }', 'columns = "USD", group = "dollar" }'))
    varena.bench(suite, out=tmp_path / "out")
    parts = pd.read_csv(tmp_path / "out/breakdown.csv").query("model == 'ewma' and scope == 'all'")
    series = [{"columns": "USD"}, {"columns": "JPY", "start": "2007"}, {"columns": "USD,GBP"}]
    options = OPTIONS | {"models": "ewma,sma", "dists": "normal", "recommend": False}
    days = pd.concat(
        varena.run(PRICES, **options | given).forecasts.assign(n=n)
        for n, given in enumerate(series)
    )
    days["loss"] = (0.05 - (days["return"] < days["var"])) * (days["return"] - days["var"])
    for part in parts.itertuples():
        if part.by == "period":
            own = days[days["date"].between(*part.part.split(" to "))]
        elif part.by == "side":
            own = days[days["side"] == part.part]
        else:
            own = days[(days["n"] == 0) == (part.part == "dollar")]
        own = own[own.groupby(["n", "side", "model"])["loss"].transform("size") >= MIN_DAYS]
        means = own.pivot_table("loss", ["n", "side"], "model")
        assert part.tasks == len(means)
        expected = 1 - np.exp(np.log(means["ewma"] / means["sma"]).mean())
        assert part.skill == pytest.approx(expected, abs=1e-6)
    assert parts["by"].value_counts().to_dict() == {"period": 5, "group": 2, "side": 2}


def test_a_series_is_named_only_if_it_decides_a_place():
    losses = np.tile(np.arange(8.0)[:, None], 4)
    series = np.array(list("ABCD"))
    assert not any(place["decided_by"] for place in _places(losses, series))
    losses[1, 2] += 100
    losses[4, 0] += 5  # It drops by one place.
    places = list(_places(losses, series))
    assert places[1] == {"rank": 8, "decided_by": "C", "rank_without": 2}
    assert not any(place["decided_by"] for place in places[:1] + places[2:])


@pytest.mark.slow
def test_a_model_with_a_regressor_enters_the_series_that_have_it(suite, tmp_path):
    PRICES.assign(vix=PRICES["GBP"].diff().abs() + 0.01).to_csv(tmp_path / "rates.csv")
    suite.write_text(SUITE.replace('columns = "USD" }', 'columns = "USD", regressors = "vix" }'))
    table = varena.bench(suite, models="garch:x=vix", out=tmp_path / "out").set_index("model")
    assert table.loc["garch:x=vix", "tasks"] == 2
    assert len(pd.read_csv(tmp_path / "out/regressors.csv")) == 4


@pytest.mark.slow
def test_the_recommended_row_is_a_runs_recommendation_without_its_entrants(suite, tmp_path):
    class WithoutEntrants(type(varena.create("model", "evidence"))):
        name = "without-entrants"

        def entrant_prior(self, entrants):
            return 0.0

    varena.bench(suite, models="recommended", out=tmp_path / "out")
    tasks = pd.read_csv(tmp_path / "out/tasks.csv")
    row = tasks.query("model == 'recommended' and portfolio == 'USD' and side == 'long'")
    options = OPTIONS | {"columns": "USD", "models": "sma", "recommender": WithoutEntrants}
    days = varena.run(PRICES, **options).recommended.query("side == 'long'")
    loss = (0.05 - (days["return"] < days["var"])) * (days["return"] - days["var"])
    assert row["mean_tick"].item() == pytest.approx(loss.mean(), rel=1e-6)
