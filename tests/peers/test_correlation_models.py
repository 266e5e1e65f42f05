"""`ccc`, `dcc` and `adcc` against rmgarch, on the S&P 500 and the Nasdaq.

rmgarch differs from varena, and from the papers, in its targets and its start. A plain DCC joins
the two: with rmgarch's conventions it must give rmgarch's figures, and with varena's, varena's.
"""

import math

import numpy as np
import pytest
from scipy import special

import varena
from samples import index_prices, index_returns

# rmgarch 1.4-2 on rugarch 1.5-4's Gaussian GARCH margins, in two steps, on 2000-12-15 to
# 2014-01-31: estimates, joint log-likelihood, and the next day's sigma with equal weights.
RMGARCH = {
    ("dcc", "normal"): (
        {"a": 0.0377878508294, "b": 0.954958590325},
        -6822.04213284,
        0.965885828012,
    ),
    ("dcc", "t"): (
        {"a": 0.0350944566164, "b": 0.957216180827, "nu": 10.7410796822},
        -6762.41198243,
        0.965688713387,
    ),
    ("adcc", "normal"): (
        {"a": 0.0372099498528, "b": 0.95508740749, "g": 0.000821789694555},
        -6822.03713411,
        0.96597216265,
    ),
    ("adcc", "t"): (
        {"a": 0.0347056406387, "b": 0.957290305169, "g": 0.000566649289981, "nu": 10.7606403825},
        -6762.40977373,
        0.96575396119,
    ),
}
MARGINS = {
    "SP500": {
        "mu": 0.0483852781074,
        "omega": 0.0163142369679,
        "alpha": 0.0873702945866,
        "beta": 0.900495383251,
    },
    "NASDAQ": {
        "mu": 0.0652078825597,
        "omega": 0.0179689325535,
        "alpha": 0.0763448723871,
        "beta": 0.915050896338,
    },
}


def plain_margin(returns, mu, omega, alpha, beta, as_rmgarch):
    """Standardised shocks, and sigma for a day more. rmgarch's first variance is mean(e^2)."""
    shocks = returns - mu
    variances = [np.mean(shocks**2)]
    if not as_rmgarch:
        variances = [omega + (alpha + beta) * variances[0]]
    for shock in shocks:
        variances.append(omega + alpha * shock**2 + beta * variances[-1])
    sigmas = np.sqrt(variances)
    return shocks / sigmas[:-1], sigmas


def plain_dcc(frame, margins, a, b, g=0.0, nu=None, *, as_rmgarch):
    """The joint log-likelihood of two assets, and the next day's sigma with equal weights."""
    both = [plain_margin(frame[x].to_numpy(), **margins[x], as_rmgarch=as_rmgarch) for x in frame]
    z, sigmas = (np.column_stack(columns) for columns in zip(*both, strict=True))
    falls = np.minimum(z, 0)
    if as_rmgarch:  # Centred targets; and what it reports starts after shocks of one.
        target, falls_target = np.cov(z.T), np.cov(falls.T)
        q = (1 - a) * target - g * falls_target + a + g
    else:
        target, falls_target = z.T @ z / len(z), falls.T @ falls / len(z)
        q = target
    intercept, history = (1 - a - b) * target - g * falls_target, [q]
    for shock, fall in zip(z, falls, strict=True):
        news = a * np.outer(shock, shock) + g * np.outer(fall, fall)
        history.append(intercept + news + b * history[-1])
    q = np.array(history)
    correlations = q[:, 0, 1] / np.sqrt(q[:, 0, 0] * q[:, 1, 1])

    rho = correlations[:-1]
    distances = ((z**2).sum(axis=1) - 2 * rho * z.prod(axis=1)) / (1 - rho**2)
    if nu is None:
        radial = -math.log(2 * math.pi) - distances / 2
    else:
        constant = special.gammaln(nu / 2 + 1) - special.gammaln(nu / 2) - np.log(np.pi * (nu - 2))
        radial = constant - (nu / 2 + 1) * np.log1p(distances / (nu - 2))
    loglik = np.sum(radial - np.log(1 - rho**2) / 2) - np.log(sigmas[:-1]).sum()
    return loglik, math.sqrt(sigmas[-1] @ sigmas[-1] + 2 * correlations[-1] * sigmas[-1].prod()) / 2


@pytest.mark.parametrize(("spec", "dist"), RMGARCH)
def test_fits_agree_with_rmgarch(spec, dist):
    theirs, loglik, sigma = RMGARCH[spec, dist]
    frame = index_returns(["SP500", "NASDAQ"], "2000-12-15", "2014-01-31")
    found = plain_dcc(frame, MARGINS, **theirs, as_rmgarch=True)
    assert found == pytest.approx((loglik, sigma), abs=1e-6)

    window = varena.Window(frame.to_numpy(), assets=tuple(frame))
    fit = varena.create("model", spec).fit(window, None, varena.create("distribution", dist))
    margins = {x: {name: fit.params[f"{name}[{x}]"] for name in MARGINS[x]} for x in frame}
    ours, our_sigma = {name: fit.params[name] for name in theirs}, fit.forecast()[1].mean() ** 0.5
    found = plain_dcc(frame, margins, **ours, as_rmgarch=False)
    assert found == pytest.approx((fit.loglik, our_sigma), abs=1e-6)
    assert fit.loglik >= plain_dcc(frame, margins, **theirs, as_rmgarch=False)[0]
    assert our_sigma == pytest.approx(sigma, rel=0.005)


def test_daily_refits_give_the_var_of_an_independent_implementation():
    """The mean 5% VaR and the exceptions of 500 days, each fitted on the 3300 before it."""
    result = varena.run(
        index_prices(),
        end="2016-03-07",
        window=3300,
        test_days=500,
        models="ccc,dcc",
        dists="normal",
        levels=0.05,
        losses="tick",
        jobs=1,
    )
    board = result.leaderboard.set_index("model")
    assert board["mean_var"].to_dict() == pytest.approx({"ccc": -1.494, "dcc": -1.496}, abs=0.001)
    assert board["exceptions"].to_dict() == {"ccc": 38, "dcc": 37}
