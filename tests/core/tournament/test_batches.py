"""Batch models in a run: their figures, their training, and what they may see."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import varena
from varena.core.dataset import Dataset, Panel, Portfolio
from varena.core.registry import Registry
from varena.core.settings.study import Study
from varena.core.tournament.assemble import assemble
from varena.core.tournament.compute import compute
from varena.core.tournament.plan import make_plan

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
