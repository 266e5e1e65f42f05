"""Forecasts that are made elsewhere, from the exported tasks."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import varena
from samples import ECB
from small_suite import SUITE

MANUAL = (Path(__file__).parents[3] / "docs/bench.md").read_text("utf-8")
FIGURES = ["skill", "skill_low", "skill_high", "accurate_share", "fz0_skill"]


def filled(suite, variance=lambda squares: squares.ewm(alpha=0.1).mean().shift(), **options):
    """The template, filled with normal quantiles from the exported files alone."""
    folder = suite.with_name(f"tasks{options.get('horizon', '')}")
    files = varena.bench(suite, export_tasks=folder, **options).groupby("portfolio")["file"].first()
    template = pd.read_csv(folder / "template.csv")
    for name, rows in template.groupby("portfolio"):
        returns = pd.read_csv(folder / files[name.removeprefix("'")], index_col=0)["return"]
        sigma = np.sqrt(options.get("horizon", 1) * variance(returns**2))[rows["date"]].to_numpy()
        template.loc[rows.index, "var"] = sigma * norm.ppf(0.05)
        template.loc[rows.index, "es"] = -sigma * norm.pdf(norm.ppf(0.05)) / 0.05
    return template


def placed(suite, template, name="mine.csv", saved=None, **options):
    path = suite.with_name(name)
    template.to_csv(path, index=False, **saved or {})
    return varena.bench(suite, external=path, **options).set_index("model")


@pytest.mark.slow
def test_the_manuals_script_lands_beside_the_same_built_in_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.read_csv(ECB)[1500:2750].to_csv("prices.csv", index=False)
    Path("suite.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1])
    script = re.search(r"```python\n(.*?)```", MANUAL, re.S)[1]
    assert "varena" not in script
    varena.bench("suite.toml", export_tasks="tasks")
    exec(script, {})
    table = varena.bench("suite.toml", external="arch-garch.csv").set_index("model")
    theirs, ours = table.loc["arch-garch"], table.loc["garch"]
    assert abs(theirs["rank"] - ours["rank"]) <= 1 and theirs["source"] == "arch-garch.csv"
    assert theirs["skill"] == pytest.approx(ours["skill"], abs=2e-3)
    assert theirs["fz0_skill"] == pytest.approx(ours["fz0_skill"], abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 5])
def test_the_losses_are_those_of_the_exported_returns(suite, tmp_path, horizon):
    suite.write_text(SUITE.replace('"historical", "ewma", "sma", "ewma-cov"', '"sma"'))
    template = filled(suite, horizon=horizon)
    placed(suite, template, horizon=horizon, out=tmp_path / "out")
    tasks = pd.read_csv(tmp_path / "out/tasks.csv").query("model == 'mine'")
    data = pd.read_csv(tmp_path / f"tasks{horizon}/data/03-both.csv", index_col=0)
    parts = (data[f"return:{name}"] * data[f"weight:{name}"] for name in ("USD", "GBP"))
    rows = template.query("portfolio == 'both' and side == 'short'")
    sums = -sum(parts).rolling(horizon).sum().shift(1 - horizon)[rows["date"]].to_numpy()
    expected = ((0.05 - (sums < rows["var"])) * (sums - rows["var"])).mean()
    assert tasks["mean_tick"].iloc[-1] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_a_file_as_users_save_it_gives_the_same_result(suite):
    template = filled(suite)
    expected = placed(suite, template).loc["mine", FIGURES]
    as_losses = template.assign(var=-template["var"], es=-template["es"], level=95)
    days = pd.to_datetime(template["date"]).dt.strftime("%d.%m.%Y")
    for other, saved in [
        (as_losses.sample(frac=1, random_state=0), {}),
        (template.assign(date=days).rename(columns=str.upper), {"sep": ";", "decimal": ","}),
    ]:
        found = placed(suite, other, saved=saved).loc["mine", FIGURES]
        np.testing.assert_allclose(found.astype(float), expected.astype(float), rtol=1e-6)


def test_a_file_may_name_several_entrants_and_their_training(suite):
    suite.write_text(SUITE.replace("both =", '"=both" ='))
    template = filled(suite)
    wide = template.assign(model="wide", var=1.5 * template["var"], es=np.nan, trained_until=2007)
    part = template[template["portfolio"] == "'=both"].assign(model="part")
    table = placed(suite, pd.concat([template.assign(model="sma", dist="normal"), wide, part]))
    assert table["tasks"][["sma (mine.csv)", "wide", "part"]].tolist() == [6, 6, 2]
    share = (template["date"] < "2008").mean()
    assert table.loc["wide", "in_sample_share"] == pytest.approx(share)
    assert np.isnan(table.loc["wide", "fz0_skill"]) and table.loc["part", "in_sample_share"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.drop(index=7), r"no VaR on 1 of the \d+ test days"),
        (lambda t: t.assign(var=t["var"].mask(t.index == 7)), "no VaR on 1 of"),
        (lambda t: t[t["portfolio"] != "JPY"], r"no VaR for 2 of the 6 tasks, such as JPY \(long"),
        (lambda t: pd.concat([t, t[:1]]), "two rows for"),
        (lambda t: pd.concat([t, t[:1].assign(date="2006-12-01")]), "which is no test day"),
        (lambda t: t.assign(level=0.01), "no task of small"),
        (lambda t: t.assign(var=t["var"] / 100), "in another unit"),
        (lambda t: t.assign(var=np.nan), "has no VaR"),
        (lambda t: t.drop(columns="side"), "no column side"),
        (lambda t: t.drop(columns="date"), "lacks the template's dates"),
    ],
    ids=range(10),
)
def test_an_incomplete_or_wrong_template_is_refused(suite, spoil, message):
    with pytest.raises(varena.InputError, match=message):
        placed(suite, spoil(filled(suite)))


@pytest.mark.parametrize(
    ("variance", "horizon", "message"),
    [
        (lambda x: x.ewm(alpha=0.06).mean(), 1, "of its own date"),
        (lambda x: x.rolling(21, 1, center=True).mean(), 1, "10 days after its date"),
        (lambda x: x.ewm(alpha=0.06).mean().shift(-4).ffill(), 5, "4 days after its date"),
    ],
    ids=["dated by its window", "centred", "dated by the end of its period"],
)
def test_look_ahead_is_refused(suite, variance, horizon, message):
    with pytest.raises(varena.InputError, match=f"looks ahead.*{message}"):
        placed(suite, filled(suite, variance, horizon=horizon), horizon=horizon)


def test_exporting_again_keeps_a_filled_template(suite, tmp_path):
    filled(suite).to_csv(path := tmp_path / "tasks/template.csv")
    before = path.read_bytes()
    with pytest.raises(varena.InputError, match="is left alone"):
        varena.bench(suite, export_tasks=tmp_path / "tasks")
    assert path.read_bytes() == before
