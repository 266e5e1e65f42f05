"""The examples of batch models, as a user would load them."""

import ast
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import varena
from varena.core.registry import Registry
from varena.devkit.checks.examine import examine

EXAMPLES = Path(__file__).parents[2] / "examples"
BOOSTING = EXAMPLES / "global-boosting" / "global_boosting.py"
CHRONOS = EXAMPLES / "chronos-bolt" / "chronos_bolt.py"


@pytest.fixture(scope="module")
def registry():
    return Registry.load([BOOSTING])


@pytest.mark.slow
def test_boosting_passes_every_check(registry):
    findings = examine(registry.create("model", "global-boosting"), registry)
    assert {finding.status for finding in findings} == {"passed"}


def test_boosting_learns_volatility_from_other_series_of_any_scale(registry):
    shocks = np.random.default_rng(0).standard_normal((2000, 9))
    sigmas = np.ones_like(shocks)
    for day in range(1, len(shocks)):
        sigmas[day] = np.sqrt(0.05 + (0.15 * shocks[day - 1] ** 2 + 0.8) * sigmas[day - 1] ** 2)
    *others, own = (sigmas * shocks * 10.0 ** np.arange(-8, 1)).T
    model = registry.create("model", "global-boosting")
    trained = model.train([varena.Window(returns) for returns in others], None)
    days = np.arange(1000, 2000, 10)
    var = model.predict([varena.Window(own[:day]) for day in days], np.array([0.05]), trained)[:, 0]
    true = stats.norm.ppf(0.05) * sigmas[days, -1]
    assert np.corrcoef(var, true)[0, 1] > 0.85
    assert np.mean(var / true) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("file", [BOOSTING, CHRONOS])
def test_an_example_uses_only_public_names(file):
    """It reads the source, so that the tests need none of Chronos's libraries."""
    nodes = list(ast.walk(ast.parse(file.read_text())))
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "varena"
    }
    assert used and used <= set(varena.__all__)
    assert not any("varena" in getattr(node, "module", "") for node in nodes)
