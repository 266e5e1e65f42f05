"""Variance models against rugarch, MSGARCH and gasmodel, on 100 x log returns of the S&P 500.

Each package starts its recursion in its own way. So varena's recursion is run at the peer's
estimates from the peer's start, which must give the peer's figures. And varena's own maximum must
be no lower than its likelihood at those estimates.
"""

import math
from functools import cache

import numpy as np
import pytest
from scipy import integrate, optimize

import varena
from samples import sp500_returns
from varena import Window, create


def filtered(model, dist, params, returns):
    """Each day's log-likelihood at given parameters, and the process on the day after."""
    source = model.filter(Window(returns), dist, 1.0)
    x = np.array([params[name] for name in source.space().names])
    return source.terms(x, len(dist.parameters())), source.fitted(x)


def with_start(spec, first_state):
    """The built-in model, with another state on its first day."""

    class Restarted(type(create("model", spec))):
        start = staticmethod(first_state)

    return Restarted(mean=create("model", spec).mean)


def next_sigma(fit):
    return math.sqrt(fit.forecast()[1])


def next_var_and_es(fit, dist, level):
    dist, mean = fit.law or dist, fit.forecast()[0]
    tail = dist.quantile(level, fit.shape()), dist.shortfall(level, fit.shape())
    return [mean + next_sigma(fit) * float(z) for z in tail]


def long_sample():
    return sp500_returns("2000-12-15", "2014-01-31")


def recent_sample():
    return sp500_returns("2010-01-04", "2018-12-31").to_numpy()


# rugarch 1.5-4, ugarchfit, on the long sample: estimates, log-likelihood and next-day sigma.
# The estimates have varena's names; rugarch's EGARCH has alpha and gamma the other way round.
RUGARCH = {
    ("garch", "normal"): (
        {
            "mu": 0.048385703357,
            "omega": 0.0163144118598,
            "alpha": 0.0873710470803,
            "beta": 0.900494484676,
        },
        -4754.38649402,
        0.906361689849,
    ),
    ("garch", "t"): (
        {
            "mu": 0.0618551738459,
            "omega": 0.0116940102718,
            "alpha": 0.0853326133404,
            "beta": 0.908254605934,
            "nu": 7.74886252445,
        },
        -4711.73734737,
        0.900444349707,
    ),
    ("gjr", "normal"): (
        {
            "mu": 0.0105577132297,
            "omega": 0.0169480474215,
            "alpha": 1.44466498286e-09,
            "beta": 0.912748568364,
            "gamma": 0.14347869922,
        },
        -4681.03459689,
        1.00271016823,
    ),
    ("gjr", "t"): (
        {
            "mu": 0.0310792330335,
            "omega": 0.0131216919812,
            "alpha": 6.459530934e-09,
            "beta": 0.914647205699,
            "gamma": 0.146089485532,
            "nu": 9.40615100409,
        },
        -4651.47701987,
        1.009670767,
    ),
    ("egarch", "normal"): (
        {
            "mu": 0.011518313131,
            "omega": 0.00236016924851,
            "gamma": -0.131368971209,
            "beta": 0.981644326553,
            "alpha": 0.103873551706,
        },
        -4683.23057724,
        1.0130617913,
    ),
    ("egarch", "t"): (
        {
            "mu": 0.032711626169,
            "omega": -0.00375625324259,
            "gamma": -0.138881191078,
            "beta": 0.986164609081,
            "alpha": 0.0977813122093,
            "nu": 8.6798584119,
        },
        -4646.03379494,
        1.01139368708,
    ),
    ("aparch", "normal"): (
        {
            "mu": 0.00899102611681,
            "omega": 0.0199928900645,
            "alpha": 0.058129747275,
            "beta": 0.919155208521,
            "gamma": 0.999970224619,
            "delta": 1.38541586173,
        },
        -4676.54308472,
        1.01664544291,
    ),
    ("aparch", "t"): (
        {
            "mu": 0.0293818553133,
            "omega": 0.0162370637808,
            "alpha": 0.0632170696949,
            "beta": 0.923137411394,
            "gamma": 0.999995410959,
            "delta": 1.27302334437,
            "nu": 9.26562799505,
        },
        -4645.57374951,
        1.02285913684,
    ),
}


def from_rugarch(spec, dist, estimates):
    """rugarch's estimates as varena's recursions take them."""
    params = dict(estimates)
    if spec == "egarch":  # It centres |z| on its mean under the fitted distribution.
        shape = np.array([params[parameter.name] for parameter in dist.parameters()])
        half = integrate.quad(lambda z: z * np.exp(dist.logpdf(z, shape)), 0, np.inf)[0]
        params["omega"] += params["alpha"] * (math.sqrt(2 / math.pi) - 2 * half)
    if spec == "aparch":
        params["rise"] = params["alpha"] * (1 - params["gamma"]) ** params["delta"]
        params["fall"] = params["alpha"] * (1 + params["gamma"]) ** params["delta"]
    return params


@pytest.mark.parametrize(("spec", "dist"), RUGARCH)
def test_recursions_give_rugarchs_likelihood_from_its_start(spec, dist):
    """Its first sigma is mean(|e|^delta)^(1/delta), with delta = 2 outside APARCH."""
    estimates, loglik, sigma = RUGARCH[spec, dist]
    model, dist = create("model", spec), create("distribution", dist)
    params, returns = from_rugarch(spec, dist, estimates), long_sample().to_numpy()
    delta = params.get("delta", 2)
    first_sigma = np.mean(np.abs(returns - params["mu"]) ** delta) ** (1 / delta)

    def after_two_shocks(size):
        return filtered(model, dist, params, params["mu"] + np.array([size, -size]))[1]

    size = optimize.brentq(lambda size: next_sigma(after_two_shocks(size)) - first_sigma, 0.1, 10)
    process, sigmas = after_two_shocks(size), []
    for value in returns:
        sigmas.append(next_sigma(process))
        process.update(value)
    densities = dist.logpdf((returns - params["mu"]) / sigmas, process.shape()) - np.log(sigmas)
    assert densities.sum() == pytest.approx(loglik, abs=1e-6)
    assert next_sigma(process) == pytest.approx(sigma, rel=1e-8)


@pytest.mark.parametrize(("spec", "dist"), RUGARCH)
def test_fits_agree_with_rugarch(spec, dist):
    estimates, _, sigma = RUGARCH[spec, dist]
    model, dist = create("model", spec), create("distribution", dist)
    params, returns = from_rugarch(spec, dist, estimates), long_sample().to_numpy()
    fit = model.fit(Window(returns), None, dist)
    assert fit.loglik >= filtered(model, dist, params, returns)[0].sum()
    assert next_sigma(fit) == pytest.approx(sigma, rel=0.005)


@pytest.mark.parametrize(
    ("dist", "errors"),
    [  # rugarch 1.5-4: mu, omega, alpha, beta and nu. Its Hessian is sound for plain GARCH only.
        ("normal", [0.01497019, 0.00332795, 0.00918776, 0.00992024]),
        ("t", [0.01436171, 0.00346605, 0.01076260, 0.01091407, 1.06676887]),
    ],
)
def test_garchs_standard_errors_agree_with_rugarch(dist, errors):
    summary = varena.fit(long_sample(), kind="returns", model="garch", dist=dist, errors="hessian")
    assert list(summary.std_errors.values()) == pytest.approx(errors, rel=0.02)


# rugarch 1.5-6, csGARCH, on the recent sample: estimates (its eta11 is rho, and eta21 is psi),
# log-likelihood, and the next day's sigma and 1% VaR.
COMPONENT = {
    "normal": (
        {
            "mu": 0.0724805888125,
            "omega": 0.00281027172383,
            "alpha": 0.146279026235,
            "beta": 0.792581556606,
            "rho": 0.997615567693,
            "psi": 0.0236878671438,
        },
        -2729.26035973,
        1.82678121148,
        -4.17724799884,
    ),
    "t": (
        {
            "mu": 0.0805172720633,
            "omega": 0.00389724821199,
            "alpha": 0.116744896876,
            "beta": 0.828405449521,
            "rho": 0.997977606383,
            "psi": 0.0480613569231,
            "nu": 5.1371768459,
        },
        -2651.73403498,
        1.88485393134,
        -4.8209603841,
    ),
}


def rugarchs_component_start(theta, variance, state):
    """q[1] = omega / (1 - rho), and h[1] = q[1] + mean(e^2)."""
    state[1] = theta[0] / (1 - theta[3])
    state[0] = state[1] + variance


@pytest.mark.parametrize("dist", COMPONENT)
def test_component_garch_agrees_with_rugarch(dist):
    params, loglik, sigma, var = COMPONENT[dist]
    model, dist = create("model", "component-garch"), create("distribution", dist)
    returns = recent_sample()
    terms, process = filtered(model, dist, params, returns)
    assert next_sigma(process) == pytest.approx(sigma, abs=1e-6)
    assert next_var_and_es(process, dist, 0.01)[0] == pytest.approx(var, rel=1e-6)

    restarted = with_start("component-garch", rugarchs_component_start)
    assert filtered(restarted, dist, params, returns)[0].sum() == pytest.approx(loglik, abs=1e-5)

    # The start lingers in the slow component, so the two maxima lie apart.
    fit = model.fit(Window(returns), None, dist)
    assert fit.loglik >= terms.sum()
    assert next_sigma(fit) == pytest.approx(sigma, rel=0.05)


# MSGARCH 2.51, FitML with a zero mean and one nu, on the recent sample. Its P_2_1 is 1 - p22.
# Its VaRs, by level, come from inverting its PIT.
MSGARCH = {
    "normal": {
        "params": {
            "omega1": 0.000902403876296,
            "alpha1": 0.061803426011,
            "beta1": 0.793099988365,
            "omega2": 0.0692928195627,
            "alpha2": 0.190751940531,
            "beta2": 0.800913297728,
            "p11": 0.287234437841,
            "p22": 0.546098859654,
        },
        "loglik": -2672.84955078,
        "sigma": 1.76847342367,
        "first_regime": 0.374287295746,
        "var": {0.01: -4.43097823665, 0.05: -2.9367630525},
    },
    "t": {
        "params": {
            "omega1": 0.000293446729378,
            "alpha1": 0.00180484932043,
            "beta1": 0.993915928435,
            "omega2": 0.0359498505741,
            "alpha2": 0.155017014892,
            "beta2": 0.82181173205,
            "p11": 0.995210496339,
            "p22": 0.999347128357,
            "nu": 5.20484107144,
        },
        "loglik": -2661.95339142,
        "sigma": 1.93152145204,
        "first_regime": 0.00573021962502,
        "var": {0.01: -5.02251711344, 0.05: -3.02897514984},
    },
}
FIRST_RETURN = 1.591608158893898


def msgarchs_second_day(theta, variance, state):
    """Each regime starts at its long-run variance, and the first day serves only to move it."""
    long_run = theta[0] / (1 - theta[1] - theta[2])
    state[0] = theta[0] + theta[1] * FIRST_RETURN**2 + theta[2] * long_run


@cache
def at_msgarchs_estimates(name):
    model, dist = create("model", "ms-garch:mean=zero"), create("distribution", name)
    return model, dist, *filtered(model, dist, MSGARCH[name]["params"], recent_sample())


@pytest.mark.parametrize("name", MSGARCH)
def test_ms_garch_forecasts_as_msgarch_does_at_its_estimates(name):
    known, (_, dist, _, process) = MSGARCH[name], at_msgarchs_estimates(name)
    assert next_sigma(process) == pytest.approx(known["sigma"], abs=1e-6)
    assert process.shape()[0] == pytest.approx(known["first_regime"], abs=1e-6)
    for level, var in known["var"].items():
        assert next_var_and_es(process, dist, level)[0] == pytest.approx(var, abs=1e-6)


@pytest.mark.parametrize(("level", "es"), [(0.01, -5.15053304817757), (0.05, -3.84443879375669)])
def test_ms_garchs_es_is_near_msgarchs(level, es):
    """MSGARCH sums over a mesh, which cuts the tail."""
    _, dist, _, process = at_msgarchs_estimates("normal")
    assert next_var_and_es(process, dist, level)[1] == pytest.approx(es, rel=0.005)


@pytest.mark.parametrize("name", MSGARCH)
def test_ms_garch_gives_msgarchs_likelihood_from_its_start(name):
    known, returns = MSGARCH[name], recent_sample()
    assert returns[0] == pytest.approx(FIRST_RETURN, rel=1e-12)
    model = with_start("ms-garch:mean=zero", msgarchs_second_day)
    terms, _ = filtered(model, create("distribution", name), known["params"], returns[1:])
    assert terms.sum() == pytest.approx(known["loglik"], abs=1e-6)


@pytest.mark.parametrize("name", MSGARCH)
def test_ms_garchs_fit_is_no_worse_than_msgarchs(name):
    """MSGARCH keeps alpha + beta below one in each regime, which varena does not ask."""
    model, dist, terms, _ = at_msgarchs_estimates(name)
    fit = model.fit(Window(recent_sample()), None, dist)
    assert fit.loglik >= terms.sum()
    for level, var in MSGARCH[name]["var"].items():
        assert next_var_and_es(fit, dist, level)[0] == pytest.approx(var, rel=0.1)


def test_gas_filters_as_gasmodel_does():
    """gasmodel 0.6.1: t, inverse Fisher scaling and the identity link, from varena's start."""
    params = {
        "mu": 0.0838682579943654,
        "omega": 0.0227983753452626,
        "alpha": 0.20076945893124,
        "beta": 0.779932688746654,
        "nu": 5.37397066239366,
    }
    model, dist = create("model", "gas"), create("distribution", "t")
    terms, process = filtered(model, dist, params, recent_sample())
    assert terms.sum() == pytest.approx(-2665.98220672212, abs=1e-6)
    assert next_sigma(process) == pytest.approx(1.87740283551333, abs=1e-6)


def test_gas_fits_as_gasmodel_does():
    """gasmodel 0.6.1's objective under nlminb. It starts from a fixed squared scale of 0.564."""
    fit = create("model", "gas").fit(Window(recent_sample()), None, create("distribution", "t"))
    assert fit.loglik == pytest.approx(-2665.98195894072, abs=0.05)
    assert next_sigma(fit) == pytest.approx(1.87777438339199, rel=0.002)
