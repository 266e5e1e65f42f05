"""The suites that come with varena. If a test fails after a change to a model or to the estimation,
run docs/make_bench.py with the suite's name."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from varena.commands.suite.definition import read_suite
from varena.commands.suite.entrants import Field
from varena.commands.suite.ranking import by_task, ranked
from varena.commands.suite.results import read_results
from varena.commands.suite.runner import BenchmarkRunner
from varena.commands.suite.scorer import ALL, SuiteScorer
from varena.core.dataset import Dataset
from varena.core.progress import SILENT
from varena.core.registry import Registry
from varena.core.settings.study import RunSettings

pytestmark = pytest.mark.slow
BEST = ("global-net", "recommended")


@cache
def stored(name, horizon):
    suite, registry = read_suite(name, horizon), Registry.load()
    return SuiteScorer(suite, registry), read_results(suite.results, Field(suite, registry).stamps)


@pytest.mark.parametrize(
    ("name", "horizon", "series", "models", "dists"),
    [
        ("standard", 1, "IBM", ("historical", "caviar", "egarch", *BEST), ("nonparametric",)),
        ("standard", 1, "stocks", ("ewma", "gjr", "dcc"), ("normal", "t", "skew-t")),
        ("wide", 1, "MSFT-bars", ("garch", *BEST), ("skew-t",)),
        ("wide", 1, "bank-pair", ("gjr", "dcc"), ("nonparametric",)),
        ("wide", 10, "IBM-bars", ("garch", "global-net"), ("nonparametric",)),
    ],
)
def test_the_stored_results_are_those_of_todays_code(name, horizon, series, models, dists):
    whole, results = stored(name, horizon)
    assert results
    registry = Registry.load()
    panels = tuple(p for p in whole.suite.dataset.panels if p.portfolios[0].name == series)
    part = SuiteScorer(replace(whole.suite, dataset=Dataset(panels)), registry)
    runner = BenchmarkRunner(part, registry, RunSettings(jobs=1), SILENT, None)
    runner.run(models, dists)
    again = by_task(part, runner.results)
    keys = ["portfolio", "side", "level", "model", "dist"]
    expected = again[keys].merge(by_task(whole, results))
    assert len(expected) == len(again) >= 4 * len(models)
    np.testing.assert_allclose(again["mean_tick"], expected["mean_tick"], rtol=2e-4)
    has_es = expected["mean_fz0"].notna()
    np.testing.assert_allclose(again["mean_fz0"][has_es], expected["mean_fz0"][has_es], atol=5e-4)
    assert again["failed_days"].equals(expected["failed_days"])
    assert (again["accurate"] != expected["accurate"]).sum() <= 1


@pytest.mark.parametrize(("name", "horizon"), [("standard", 1), ("wide", 1), ("wide", 10)])
def test_es_is_ranked_with_a_confidence_set(name, horizon):
    scorer, results = stored(name, horizon)
    by_fz0 = SuiteScorer(scorer.suite, Registry.load(), "fz0")
    table = ranked(by_fz0, results, ALL, ("gjr", "nonparametric"))
    assert table["set_p"].between(0, 1).all() and table["set_p"].iloc[0] == 1
    assert (table["skill_low"] <= table["skill"]).all()


def test_the_franc_is_named_for_deciding_a_place_by_fz0():
    scorer, results = stored("standard", 1)
    table = ranked(scorer, results, ALL, ("garch", "normal")).set_index(["model", "dist"])
    row = table.loc["aparch", "skew-t"]
    assert row["fz0_decided_by"] == "CHF" and row["fz0_rank"] > 20 > 5 > row["fz0_rank_without"]
    assert table.loc["gas", "normal"]["same_as"] == "garch / normal"
