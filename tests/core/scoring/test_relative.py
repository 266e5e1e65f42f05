"""An entrant's loss relative to a baseline, and its interval."""

import numpy as np
import pytest
from scipy import stats

import varena
from varena.core.scoring.relative import relative_loss

TICK, FZ0 = (varena.create("loss", name) for name in ("tick", "fz0"))


def expected_tick(var, level):
    return -level * var + var * stats.norm.cdf(var) + stats.norm.pdf(var)


@pytest.mark.parametrize(("level", "factor"), [(0.05, 0.85), (0.01, 0.85), (0.01, 1.1)])
def test_the_interval_covers_the_true_ratio(level, factor):
    rng, var = np.random.default_rng(0), stats.norm.ppf(level)
    truth = expected_tick(factor * var, level) / expected_tick(var, level) - 1
    covered = []
    for returns in rng.standard_normal((400, 1000)):
        losses = (
            TICK.loss(varena.Series(level, returns, np.full(1000, f * var))) for f in (factor, 1)
        )
        found = relative_loss(TICK, *losses, 0.05)
        covered.append(found["relative_low"] <= truth <= found["relative_high"])
    assert 0.9 <= np.mean(covered) <= 0.99


def test_a_logarithmic_loss_is_compared_by_difference_on_shared_days():
    own, baseline = np.array([-1.0, np.nan, -2.0]), np.array([-1.5, 9.0, -2.1])
    found = relative_loss(FZ0, own, baseline, 0.05)
    assert found["relative_loss"] == pytest.approx(0.3)
    assert np.isnan(found["relative_low"])
    with pytest.raises(varena.NotApplicable, match="not negative"):
        relative_loss(TICK, own, baseline, 0.05)
