"""Ten-day VaR and ES against rugarch 1.5-6's ugarchsim, after the S&P 500 of 2010-2018."""

import pytest

import varena
from samples import sp500_returns


@pytest.mark.parametrize(
    ("model", "dist", "var", "es", "sigma"),
    [  # VaR and ES at 1% and 5% from 100,000 paths; sigma from its analytic variance forecasts.
        ("garch", "normal", [-13.561743, -8.417197], [-16.942085, -11.623949], 5.605645),
        ("gjr", "t", [-15.796396, -8.205580], [-23.290266, -13.362305], 5.228204),
    ],
)
def test_ten_day_forecasts_agree_with_rugarch(model, dist, var, es, sigma):
    """Both sides are simulated, and 1.5% allows for the error of each.

    The ES under t gets 3%, which is two standard errors of rugarch's: over forty sets of 100,000
    independent paths, the 1% ES has a mean of -22.6 and a standard deviation of 1.4%.
    """
    returns = sp500_returns("2010-01-04", "2018-12-31")
    rows = varena.forecast(
        returns,
        kind="returns",
        models=model,
        dists=dist,
        levels=[0.01, 0.05],
        horizon=10,
        paths=400_000,
        window=len(returns),
        jobs=1,
    ).sort_values("level")
    assert list(rows["status"]) == ["ok", "ok"]
    assert list(rows["var"]) == pytest.approx(var, rel=0.015)
    assert list(rows["es"]) == pytest.approx(es, rel=0.03 if dist == "t" else 0.015)
    assert list(rows["sigma"]) == pytest.approx([sigma, sigma], rel=0.015)
