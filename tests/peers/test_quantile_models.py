"""`age-weighted` against numpy and quarks, and `pzc` against its authors' code."""

import math

import numpy as np
import pytest

from samples import log_returns, sp500_returns
from varena import Window, create


def sp500():
    return sp500_returns("2010-01-04", "2018-12-31").to_numpy()


@pytest.mark.parametrize(
    ("decay", "level", "numpy_var", "quarks"),
    [  # numpy 2.4.6: quantile(weights, "inverted_cdf"). quarks 1.1.4: hs("age"), VaR and ES.
        (0.99, 0.01, -3.2900228620901473, (-3.25129831688737, -3.39917114899093)),
        (0.99, 0.05, -2.099228492203764, (-2.09519313881291, -2.75575723480401)),
        (0.97, 0.01, -3.2900228620901473, (-3.2525777860145, -3.30420764103167)),
        (0.97, 0.05, -2.748657265451815, (-2.60676329399815, -3.0263165718698)),
    ],
)
def test_age_weighted_agrees_with_numpy_and_is_near_quarks(decay, level, numpy_var, quarks):
    returns = sp500()[-500:]
    fit = create("model", f"age-weighted:decay={decay}").fit(Window(returns), None, level)
    assert fit.forecast()[0] == pytest.approx(numpy_var, rel=1e-12)
    assert fit.forecast() == pytest.approx(quarks, rel=0.06)

    # The whole gap is convention. From the same weights, quarks interpolates its VaR and averages
    # the returns beyond it; varena averages exactly the worst share, the last return in part.
    order = np.argsort(returns)
    ordered, weights = returns[order], decay ** (499.0 - order)
    weights /= weights.sum()
    worse = np.cumsum(weights) - weights
    var = np.interp(level, worse, ordered)
    es = np.average(ordered, weights=weights * (ordered < var))
    assert (var, es) == pytest.approx(quarks, rel=1e-10)
    es = np.average(ordered, weights=np.clip(level - worse, 0, weights))
    assert fit.forecast()[1] == pytest.approx(es, rel=1e-10)


def plain_pzc(returns, level, a, b, beta, gamma):
    """The mean FZ0 loss, and the next day's VaR and ES.

    No public call takes pzc's parameters, so this joins the two sides: it must give the authors'
    figures at their parameters, and varena's figures at varena's.
    """
    factor = total = 0.0
    for value in returns:
        var, es = a * math.exp(factor), b * math.exp(factor)
        hit = value <= var
        total += hit * (value - var) / (level * es) + var / es + math.log(-es) - 1
        factor = beta * factor + gamma * (hit * value / (level * es) - 1)
    return total / len(returns), a * math.exp(factor), b * math.exp(factor)


# Patton, Ziegel and Chen's code of December 2018 (GAS_onefactor_LL3.m) in Octave. "fit" is from
# their own search: a, b, beta and gamma; then the mean loss and the next day's VaR and ES.
# "given" is their mean loss at other parameters.
PZC = {
    "sp500": {
        "level": 0.025,
        "fit": (
            (-1.7506113467271596, -2.7656611361232533, 0.9695902130910546, 0.014866083781777607),
            (0.8907032171005052, -3.172192849700522, -5.011512405141602),
        ),
        "given": (
            (-1.9358137173776813, -2.492850351374611, 0.9517019527119415, 0.01653090729649287),
            0.8902322956351834,
        ),
    },
    "yen": {
        "level": 0.01,
        "fit": (
            (-1.8252398684018636, -2.481810321882107, 0.5220902097511025, 0.016775162140341235),
            (0.8569200977296006, -36.98766861790427, -50.292774855199944),
        ),
        "given": (
            (-1.8248222851854787, -2.4102892129658944, 0.4221990902755165, 0.020146236573591603),
            0.8567137741447477,
        ),
    },
}


def fit_checked_against_the_authors_code(returns, known):
    level, (estimates, figures), (params, loss) = known["level"], known["fit"], known["given"]
    assert plain_pzc(returns, level, *estimates) == pytest.approx(figures, abs=1e-8)
    assert plain_pzc(returns, level, *params)[0] == pytest.approx(loss, abs=1e-8)
    fit = create("model", "pzc").fit(Window(returns), None, level)
    ours = fit.objective / len(returns), *fit.forecast()
    assert plain_pzc(returns, level, **fit.params) == pytest.approx(ours, abs=1e-8)
    return fit


def test_pzc_on_the_sp500_agrees_with_its_authors_code():
    """The loss has many local minima of like depth, so the fitted VaRs need not agree."""
    returns, known = sp500(), PZC["sp500"]
    fit = fit_checked_against_the_authors_code(returns, known)
    assert fit.objective / len(returns) <= known["fit"][1][0] + 0.001


def test_pzc_on_the_yen_agrees_with_its_authors_code_unless_gamma_is_on_its_bound(shared):
    """Their gamma is above the level, and gives a VaR of -37% after a move of 4%.

    A fit that stops at gamma = level cannot reach their loss, so it is set against their
    estimates with gamma brought to that bound.
    """
    path, known = shared / "data" / "fx_h10.csv", PZC["yen"]
    returns = log_returns(path, ["DEXJPUS"], "2004-10-21", "2008-10-06").to_numpy()[:, 0]
    fit = fit_checked_against_the_authors_code(returns, known)
    level, ((a, b, beta, _), (loss, *_)) = known["level"], known["fit"]
    if fit.params["gamma"] == pytest.approx(level, rel=0.01):
        loss = plain_pzc(returns, level, a, b, beta, gamma=level)[0]
    assert fit.objective / len(returns) <= loss + 0.001


def test_pzcs_equation_gives_the_published_loss_out_of_sample():
    """The paper's S&P 500 fit at 5% (December 2018, Tables 8 and 9), held through 2000-2016.

    It was made on the 1990s, of which only 1999 is at hand to start the recursion.
    """

    def total_loss(last_year):
        returns = sp500_returns(end=last_year).to_numpy()
        return len(returns) * plain_pzc(returns, 0.05, -1.164, -1.757, 0.995, 0.007)[0]

    mean = (total_loss("2016") - total_loss("1999")) / len(sp500_returns("2000", "2016"))
    assert mean == pytest.approx(0.85, abs=0.005)
