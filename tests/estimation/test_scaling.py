import numpy as np
import pytest

import varena

RETURNS = np.random.default_rng(0).standard_normal((200, 3)) * [1e-4, 1, 1e4] + [0, 5, 0]


@pytest.mark.parametrize("returns", [RETURNS, RETURNS[:, 1]], ids=["assets", "one"])
@pytest.mark.parametrize(
    ("ratio", "kept"), [(0.69, False), (0.71, True), (1.39, True), (1.42, False)]
)
def test_the_last_scale_is_kept_only_while_it_is_close(returns, ratio, kept):
    previous = ratio * returns.std(axis=0)
    scale = varena.working_scale(returns, previous)
    assert (scale is previous) == kept
    assert kept or scale == pytest.approx(returns.std(axis=0))


@pytest.mark.parametrize("returns", [np.full(50, 0.1), RETURNS * [1, 0, 1] + 0.1])
def test_a_constant_series_has_no_scale(returns):
    with pytest.raises(varena.FitError, match="do not vary"):
        varena.working_scale(returns)
