"""The `evt` distribution against R's evir 1.7-4, on the S&P 500 for 2010-2018."""

import numpy as np
import pytest

import varena
from samples import sp500_returns

LEVELS = [0.01, 0.025, 0.001]


def sample():
    return sp500_returns("2010-01-04", "2018-12-31")


def quantiles_and_shortfalls(dist, shape):
    return dist.quantile(np.array(LEVELS), shape), [dist.shortfall(p, shape) for p in LEVELS]


def test_evt_on_raw_returns_agrees_with_evir():
    """gpd and riskmeasures on the 226 largest of 2264 losses."""
    dist, returns = varena.create("distribution", "evt"), sample().to_numpy()
    tail = dist.fit(varena.Residuals(returns, np.ones(len(returns))))
    assert dist.quantile(226 / 2264, tail.values) == pytest.approx(-1.01962984758037, abs=1e-12)
    assert tail.params["xi_left"] == pytest.approx(0.00459109524084612, abs=1e-6)
    assert tail.params["scale_left"] == pytest.approx(0.806128670157556, abs=1e-6)
    var, es = quantiles_and_shortfalls(dist, tail.values)
    assert var == pytest.approx([-2.88421490996512, -2.13929074921575, -4.77005643826765], abs=1e-6)
    assert es == pytest.approx([-3.70266163459106, -2.95430168202502, -5.59720117435821], abs=1e-6)


def test_evt_on_garch_residuals_forecasts_as_rugarch_and_evir_do():
    """The residuals are those of rugarch 1.5-6's Gaussian GARCH, which starts a day later."""
    summary = varena.fit(sample(), kind="returns", model="garch", dist="evt", level=0.01)
    assert summary.next["sigma"] == pytest.approx(1.87425347589771, rel=5e-4)
    assert summary.var == pytest.approx(-5.54249775643717, rel=5e-4)
    assert summary.es == pytest.approx(-6.90682938246936, rel=5e-4)


@pytest.mark.parametrize(
    ("side", "quantiles", "shortfalls"),
    [  # The sizes of the standardised VaR and ES.
        ("left", [2.995662344, 2.318498237, 4.669103749], [3.723595702, 3.053406617, 5.379800087]),
        ("right", [2.195769000, 1.794609899, 3.062200257], [2.578373562, 2.212062846, 3.369538598]),
    ],
)
def test_both_tails_of_garch_residuals_agree_with_evir(side, quantiles, shortfalls):
    window, dist = varena.Window(sample().to_numpy()), varena.create("distribution", "evt")
    fit = varena.create("model", "garch").fit(window, None, varena.Gaussian())
    shape = dist.fit(fit.residuals()).values
    var, es = quantiles_and_shortfalls(dist, shape if side == "left" else dist.mirror(shape))
    assert -var == pytest.approx(quantiles, rel=5e-4)
    assert -np.array(es) == pytest.approx(shortfalls, rel=5e-4)
