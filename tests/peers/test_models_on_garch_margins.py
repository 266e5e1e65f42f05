"""`ogarch`, `go-garch`, `cdcc` and `copula` against R, on the euro in dollars and pounds, 2005-08.

These rates are so persistent that GARCH ends on its constraint. That is alpha + beta <= 1 in
varena and 0.999 in rugarch, and gogarch has none. So each model is compared twice: as it ships,
and, far more closely, on margins with the peer's constraint.
"""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import varena
from samples import ecb_returns

ASSETS = ("USD", "GBP")


def sample():
    return ecb_returns(ASSETS, "2005-01-03", "2008-12-31")


def garch_with(*constraints):
    class Constrained(type(varena.create("model", "garch"))):
        def limits(self):
            return constraints

    return Constrained()


def rugarchs_garch():
    return garch_with(({"alpha": 1, "beta": 1}, 0.999))


def fitted(name, dist="normal", **options):
    model = type(varena.create("model", name))(**options)
    window = varena.Window(sample().to_numpy(), assets=ASSETS)
    return model.fit(window, None, varena.create("distribution", dist))


def equal_weight_sigma(fit):
    return math.sqrt(fit.forecast()[1].mean())


def next_covariance(fit):
    return fit.forecast()[1][np.triu_indices(2)]


def estimates(fit, names, labels):
    return np.array([[fit.params[f"{name}[{label}]"] for name in names] for label in labels])


def test_ogarch_agrees_with_prcomp_and_rugarch():
    """R's prcomp(scale=TRUE), then rugarch 1.5-6 for each component."""
    sigma = 1.38174510162401
    assert equal_weight_sigma(fitted("ogarch")) == pytest.approx(sigma, rel=0.002)

    fit = fitted("ogarch", margins=rugarchs_garch())  # Only the first day's variance now differs.
    assert equal_weight_sigma(fit) == pytest.approx(sigma, rel=1e-4)
    assert next_covariance(fit) == pytest.approx([2.938705, 1.516658, 1.664857], rel=5e-4)
    assert fit.loglik == pytest.approx(-1192.54995944127, abs=0.01)
    theirs = np.array([[0.0427825, 0.9562174], [0.0515897, 0.9436948]])
    assert estimates(fit, ["alpha", "beta"], ["F1", "F2"]) == pytest.approx(theirs, abs=1e-4)


def test_go_garch_agrees_with_gogarch():
    """gogarch 0.7-5 by maximum likelihood, with a transpose corrected in its gotheta."""
    loglik, sigma = -1173.66956453469, 1.36878639514393
    fit = fitted("go-garch", mean="zero")
    assert fit.loglik == pytest.approx(loglik, abs=0.3)
    assert equal_weight_sigma(fit) == pytest.approx(sigma, rel=0.02)

    fit = fitted("go-garch", mean="zero", margins=garch_with())
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    assert equal_weight_sigma(fit) == pytest.approx(sigma, rel=1e-5)
    assert next_covariance(fit) == pytest.approx([2.239925, 1.377284, 2.499812], rel=1e-5)
    # The factors' order and signs are arbitrary.
    factors = sorted(["F1", "F2"], key=lambda factor: -fit.params[f"alpha[{factor}]"])
    theirs = np.array([[0.00265845, 0.0626634, 0.9399161], [0.00076026, 0.0374897, 0.9646096]])
    assert estimates(fit, ["omega", "alpha", "beta"], factors) == pytest.approx(theirs, abs=1e-5)
    loadings = [fit.params[f"loading[{x},{factor}]"] for x in ASSETS for factor in factors]
    assert np.abs(loadings) == pytest.approx([0.259169, 0.554609, 0.461601, 0.009927], abs=1e-5)


def test_cdcc_agrees_with_xdcclarge():
    """xdcclarge 0.1.0 on rugarch 1.5-6's margins, run to convergence.

    By default it stops after ten iterations, short of the maximum. Its target is cov(z).
    """
    fit = fitted("cdcc", likelihood="composite")
    assert fit.params["a"] == pytest.approx(0.0282508252289289, abs=0.0003)
    assert fit.params["b"] == pytest.approx(0.919387170790499, abs=0.003)
    assert equal_weight_sigma(fit) == pytest.approx(1.3666605775223, rel=0.005)


def test_cdcc_agrees_closely_with_xdcclarge_given_aiellis_target():
    fit = fitted("cdcc", likelihood="composite", margins=rugarchs_garch())
    assert fit.params["a"] == pytest.approx(0.0282015138475397, abs=2e-5)
    assert fit.params["b"] == pytest.approx(0.919589913116097, abs=2e-4)
    assert equal_weight_sigma(fit) == pytest.approx(1.36634383759915, rel=1e-4)
    first, between, second = next_covariance(fit)
    assert between / math.sqrt(first * second) == pytest.approx(0.598279368134618, abs=1e-4)


# rmgarch 1.4-2, cgarchfit by maximum likelihood on GARCH-t margins. Its empirical transform was
# changed to rank / (n + 1), as varena's is; left as it is, it gives a nu about a quarter higher.
COPULAS = {
    ("t", "dcc"): {"a": 0.0183633321217978, "b": 0.954506300700005, "nu": 10.5302972350247},
    ("gaussian", "dcc"): {"a": 0.0253274111911757, "b": 0.933449161267232},
    ("t", "constant"): {"nu": 9.20753135181981, "rho[USD,GBP]": 0.373538712812555},
}
COPULA_MARGINS = [  # mu, omega, alpha, beta and nu
    [0.0179107016, 0.000905437621, 0.0346447572, 0.964355235, 12.0005042],
    [0.0021041355, 0.000970915153, 0.0674498326, 0.931550162, 8.5075072],
]
TOLERANCES = {
    "a": {"abs": 0.001},
    "b": {"abs": 0.005},
    "nu": {"rel": 0.02},
    "rho[USD,GBP]": {"abs": 0.03},
}


@pytest.mark.parametrize(("family", "dependence"), COPULAS)
def test_copulas_agree_with_rmgarch(family, dependence):
    fit = fitted("copula", "t", family=family, dependence=dependence)
    for name, value in COPULAS[family, dependence].items():
        assert fit.params[name] == pytest.approx(value, **TOLERANCES[name]), name


@pytest.mark.parametrize("family", ["t", "gaussian"])
def test_dynamic_copulas_agree_closely_with_rmgarch_on_its_margins(family):
    fit = fitted("copula", "t", family=family, margins=rugarchs_garch())
    margins = estimates(fit, ["mu", "omega", "alpha", "beta", "nu"], ASSETS)
    assert margins == pytest.approx(np.array(COPULA_MARGINS), rel=0.002)
    assert np.sqrt(np.diag(fit.forecast()[1])) == pytest.approx([1.494732, 1.576311], rel=1e-4)
    theirs = COPULAS[family, "dcc"]
    assert {name: fit.params[name] for name in theirs} == pytest.approx(theirs, rel=0.001)


def test_rmgarchs_constant_copula_is_the_maximum_likelihood_one_of_the_same_ranks():
    """That is the whole gap: varena takes the correlation of the latent variables instead."""
    fit = fitted("copula", "t", dependence="constant", margins=rugarchs_garch())
    residuals = np.column_stack([fit.residuals(weights).standardised for weights in np.eye(2)])
    uniforms = stats.rankdata(residuals, axis=0) / (len(residuals) + 1)

    def minus_loglik(params):
        nu, rho = params
        latent, joint = (
            stats.t.ppf(uniforms, nu),
            stats.multivariate_t(None, [[1, rho], [rho, 1]], nu),
        )
        return stats.t.logpdf(latent, nu).sum() - joint.logpdf(latent).sum()

    ours = fit.params["nu"], fit.params["rho[USD,GBP]"]
    best = optimize.minimize(minus_loglik, ours, method="Nelder-Mead").x
    assert best == pytest.approx(list(COPULAS["t", "constant"].values()), rel=0.001)
    latent = stats.t.ppf(uniforms, ours[0])
    assert ours[1] == pytest.approx(np.corrcoef(latent.T)[0, 1], abs=1e-6)


def test_the_copulas_portfolio_agrees_with_plain_draws():
    """A million draws from statsmodels 0.15's t copula, at rmgarch's estimates."""
    summary = varena.fit(sample(), kind="returns", model="copula:dependence=constant", dist="t")
    found = summary.var, summary.es, summary.next["sigma"]
    assert found == pytest.approx((-3.15450787, -3.85540948, 1.27422768), rel=0.015)
