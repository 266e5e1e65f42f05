"""What holds for every built-in model and distribution, on seeded, skewed GARCH returns."""

import numpy as np
import pandas as pd
import pytest

from toys import in_process
from varena.core.contracts.regressors import regressor_names
from varena.core.contracts.series import exceptions
from varena.core.registry import Registry

REGISTRY = Registry.load()
OF_OTHER_MODELS = ("combination", "conformal", "evidence")
MODELS = [name for name in REGISTRY.names("model") if name not in OF_OTHER_MODELS]
ASYMMETRIC = {
    "adcc",  # Only joint falls raise its correlations.
    "global-net",  # It has learnt that, in most markets, falls raise volatility more than rises.
}
CASES = [(model, "t") for model in MODELS]
CASES += [("garch", dist) for dist in REGISTRY.names("distribution") if dist != "t"]


def sample(seed, assets):
    rng = np.random.default_rng(seed)
    z = (rng.gamma(6, size=(640, assets)) - 6) / 6**0.5 * (rng.chisquare(8, (640, 1)) / 6) ** -0.5
    z = 0.8 * z + 0.4 * z[:, :1]
    variance, returns = np.ones(assets), []
    for row in z / z.std(axis=0):
        returns.append(variance**0.5 * row)
        variance = 0.08 + 0.12 * returns[-1] ** 2 + 0.8 * variance
    return pd.DataFrame(returns).rename(columns=str)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "dist"), CASES)
def test_es_is_beyond_var_and_neither_unit_nor_sign_matters(model, dist):
    assets = 2 if REGISTRY.create("model", model).kind == "covariance" else 1
    returns = sample(sum(map(ord, model + dist)), assets)
    options = {"window": 600, "refit_every": 0, "levels": 0.25}
    if "rv" in regressor_names(REGISTRY.create("model", model)):
        returns["rv"], options["regressors"] = returns["0"].rolling(3, 1).var(ddof=0) + 0.1, "rv"
    both = in_process(returns, [model, "combination"], [dist], sides="long,short", **options)
    assert set(both["status"]) <= {"ok", "repaired"}
    assert not (both["es"] > both["var"]).any()
    long, short = (both.query(f"side == '{side}'") for side in ("long", "short"))

    decimals = in_process(returns / 100, [model, "combination"], [dist], **options)
    hits = [exceptions(t["return"].to_numpy(), t["var"].to_numpy()) for t in (long, decimals)]
    assert hits[0].any()
    np.testing.assert_array_equal(*hits)

    if model not in ASYMMETRIC:
        opposite = returns * np.where(returns.columns == "rv", 1, -1)
        negated = in_process(opposite, [model, "combination"], [dist], **options)
        tolerance = 1e-2 if model == "copula" else 2e-3  # Its quantiles come from scenarios.
        np.testing.assert_allclose(negated[["var", "es"]], short[["var", "es"]], rtol=tolerance)
