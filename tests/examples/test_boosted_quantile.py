"""The gradient-boosting example, as a user would load it."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import varena
from varena.core.registry import Registry
from varena.devkit.checks.examine import examine

FILE = Path(__file__).parents[2] / "examples" / "boosted-quantile" / "boosted_quantile.py"


@pytest.fixture(scope="module")
def registry():
    return Registry.load([FILE])


def test_it_passes_the_conformance_checks(registry):
    findings = examine(registry.create("model", "boosted-quantile:trees=10"), registry)
    assert {finding.status for finding in findings} == {"passed", "skipped"}


def test_it_learns_that_a_fall_doubles_the_next_days_risk(registry):
    returns = np.random.default_rng(0).standard_normal(4200)
    sigmas = np.append(1, np.where(returns[:-1] < 0, 2.0, 1.0))
    returns *= sigmas
    model = registry.create("model", "boosted-quantile:rate=0.2")
    fit, found = model.fit(varena.Window(returns[:4000]), None, 0.05), []
    for value in returns[4000:]:
        found.append(fit.forecast()[0] / stats.norm.ppf(0.05))
        fit.update(value)
    for sigma in (1, 2):
        assert np.array(found)[sigmas[4000:] == sigma].mean() == pytest.approx(sigma, rel=0.1)
