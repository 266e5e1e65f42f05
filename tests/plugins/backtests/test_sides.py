"""Which errors the one-sided Nolde-Ziegel tests reject, by simulation."""

import numpy as np
import pytest

from backtest_cases import rows, var_and_es
from varena import Draws, Series

DAYS, LEVEL, SERIES = 2500, 0.025, 200


def rejection_rates(var_share, es_share):
    """Of each part at 5%, when VaR and ES are these shares of the true normal ones."""
    rng, draws, (var, es) = np.random.default_rng(0), Draws(count=199), var_and_es(LEVEL)
    sigma = np.exp(0.4 * np.sin(np.arange(DAYS) / 17))
    forecasts = var_share * var * sigma, es_share * es * sigma
    rejected = []
    for returns in sigma * rng.standard_normal((SERIES, DAYS)):
        series = Series(LEVEL, returns, *forecasts, sigma=sigma)
        found = rows("nolde-ziegel:two-sided=false", series, draws)
        rejected.append([found[part].p_simulated <= 0.05 for part in ("simple", "general")])
    return np.mean(rejected, axis=0)


@pytest.mark.parametrize(
    ("var_share", "es_share"),
    [(1, 0.88), (0.85, 0.85), (1.15, 1), (1.15, 1.15)],
    ids=["ES too small", "both too small", "VaR too large", "both too large"],
)
def test_one_sided_nolde_ziegel_rejects_too_small_an_es_and_too_large_a_var(var_share, es_share):
    assert (rejection_rates(var_share, es_share) > 0.9).all()


@pytest.mark.parametrize(
    ("var_share", "es_share"),
    [(1, 1), (1, 1.15), (0.85, 1.15)],
    ids=["true", "ES too large", "VaR too small and ES too large"],
)
def test_one_sided_nolde_ziegel_passes_errors_the_other_way(var_share, es_share):
    assert (rejection_rates(var_share, es_share) < 0.1).all()
