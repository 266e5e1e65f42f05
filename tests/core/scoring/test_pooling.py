import numpy as np
import pandas as pd
import pytest

import varena
from varena.core.scoring.pooling import PooledCalendar, confidence_set
from varena.core.scoring.relative import relative_loss
from varena.core.settings.scoring import ScoringSettings

TICK, FZ0 = (varena.create("loss", name) for name in ("tick", "fz0"))
RNG = np.random.default_rng(0)
RETURNS = pd.DataFrame(
    RNG.standard_t(5, (700, 1)) + RNG.standard_t(5, (700, 3)),
    pd.bdate_range("2010-01-01", periods=700),
    ["A", "B", "C"],
)
OPTIONS = {"models": "historical,ewma,sma", "dists": "normal", "window": 250, "levels": 0.05}
OPTIONS |= {"kind": "returns", "draws": 199, "recommend": False, "losses": "tick"}


def skill(loss, dates, own, other):
    pool = PooledCalendar(loss, dates)
    return pool.skill(pool.summed(own).totals, pool.summed(other).totals, 0.05)


def test_copies_of_a_task_are_no_more_evidence_than_one():
    own, other = np.random.default_rng(1).exponential(size=(2, 400))
    days = pd.RangeIndex(400)
    one = skill(FZ0, [days], [own], [other])
    expected = relative_loss(FZ0, own, other, 0.05)
    assert one == pytest.approx([-expected[f"relative_{k}"] for k in ("loss", "high", "low")])
    assert skill(FZ0, [days] * 9, [own] * 9, [other] * 9) == pytest.approx(one)


def test_no_tasks_unit_or_order_matters():
    dates = [pd.RangeIndex(0, 500), pd.RangeIndex(300, 700), pd.RangeIndex(100, 900, 2)]
    rng = np.random.default_rng(2)
    own, other = ([rng.exponential(size=len(days)) for days in dates] for _ in range(2))
    found = skill(TICK, dates, own, other)
    ratios = [a.mean() / b.mean() for a, b in zip(own, other, strict=True)]
    assert found[0] == pytest.approx(1 - np.prod(ratios) ** (1 / 3))
    scaled = ([x[2], 1e6 * x[1], x[0]] for x in (own, other))
    assert skill(TICK, dates[::-1], *scaled) == pytest.approx(found)


def test_size_and_coverage_hold_when_tasks_share_their_shocks():
    rng, dates = np.random.default_rng(3), [pd.RangeIndex(n * 10, 120) for n in range(6)]
    pool, settings = PooledCalendar(TICK, dates), ScoringSettings(draws=99)
    tests, covered, rejected = [varena.create("comparison", "mcs")], 0, 0
    for _ in range(200):
        common = rng.exponential(size=(2, 120))
        summed = [
            pool.summed([shared[days] + rng.exponential(0.3, len(days)) for days in dates])
            for shared in common
        ]
        _, low, high = pool.skill(summed[0].totals, summed[1].totals, 0.05)
        covered += low <= 0 <= high
        rejected += confidence_set(tests, pool.losses(summed, None, 1), settings)[0].min() <= 0.05
    assert 184 <= covered < 200 and 0 < rejected <= 16


def test_many_tasks_expose_a_var_that_is_a_little_too_small():
    """Some task has an exception on a quarter of the days, though the level is 1%."""
    rng, tasks, days, level, quantile = np.random.default_rng(4), 26, 1000, 0.01, -2.326
    pool, mcs = (
        PooledCalendar(TICK, [pd.RangeIndex(days)] * tasks),
        varena.create("comparison", "mcs"),
    )
    settings, rejected = ScoringSettings.read({"draws": 199}), []
    for _ in range(20):
        returns = rng.standard_normal((tasks, days))
        losses = ((level - (returns < var)) * (returns - var) for var in (quantile, 0.9 * quantile))
        pooled = pool.losses([pool.summed(daily) for daily in losses], level, 1)
        rejected.append(confidence_set([mcs], pooled, settings)[0][1] <= 0.05)
    assert np.mean(rejected) >= 0.9


def test_a_run_with_several_portfolios_pools_them_and_keeps_the_table(tmp_path):
    result = varena.run(RETURNS, each_only=True, benchmark="sma", out=tmp_path, **OPTIONS)
    tick = result.leaderboard.query("loss == 'tick'")
    means = tick.pivot(index="portfolio", columns="model", values="mean_loss")
    assert list(means.index) == ["A", "B", "C"]
    table = result.table("pooled", losses="tick")
    expected = 1 - means.div(means["sma"], axis=0).prod() ** (1 / 3)
    np.testing.assert_allclose(table["skill"], expected.sort_values(ascending=False), atol=1e-12)
    assert table["set_p"][0] == 1
    assert "Across portfolios: Pooled over 3 leaderboards" in result.verdict
    assert "not a statistical test" not in result.verdict
    pd.testing.assert_frame_equal(varena.load(tmp_path).table("pooled", losses="tick"), table)
    assert 'id="pooled"' in (tmp_path / "report.html").read_text()
    varena.run(RETURNS, out=tmp_path, **OPTIONS)
    assert not (tmp_path / "pooled.csv").exists()


def test_an_entrant_that_lacks_a_day_or_a_board_is_not_pooled(capsys):
    options = OPTIONS | {"models": "ewma,sma,historical,sma-cov", "each": True}
    table = varena.run(RETURNS, **options).forecasts
    worst = table.query("model == 'sma' and portfolio == 'B'")["return"].idxmin()
    table.loc[worst, ["var", "es"]] = np.nan
    columns = ["date", "portfolio", "model", "level", "return", "var"]
    result = varena.evaluate(table[columns], losses="tick", draws=199)
    assert sorted(result.table("pooled")["entrant"]) == ["ewma", "historical"]
    result.show(tables="pooled")
    assert "losses are missing on 1 of 4 leaderboards" in " ".join(capsys.readouterr().out.split())
