import pickle
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, signal, special, stats

import varena
from samples import central_difference, ecb_returns
from varena import Window

YEN = ecb_returns(["JPY"], end="2008").to_numpy()[-700:, 0]
create = cache(varena.create)


def fitted(spec, returns=YEN, dist="normal", previous=None):
    return create("model", spec).fit(Window(returns), previous, create("distribution", dist))


def density(z, p):
    if "nu" not in p:
        return stats.norm.pdf(z)
    return stats.t.pdf(z, p["nu"], scale=np.sqrt(1 - 2 / p["nu"]))


# Each plain filter gives the variance of every day and of the next, from presample squares v.
def lagged(e, v, p):
    squares, falls, h = [v] * 3, [v / 2] * 3, [v] * 3
    for shock in [*e, 0]:
        series = {"alpha": squares, "gamma": falls, "beta": h}
        terms = [p.get(f"{n}{i}", 0) * s[-i] for n, s in series.items() for i in (1, 2, 3)]
        h.append(p["omega"] + sum(terms))
        squares.append(shock**2)
        falls.append(min(shock, 0) ** 2)
    return np.array(h[3:])


def egarch(e, v, p, first=None):
    def step(size, z, h):
        news = p["alpha"] * (size - np.sqrt(2 / np.pi)) + p["gamma"] * z
        return np.exp(p["omega"] + news + p["beta"] * np.log(h))

    h = [first or step(1, 0, v)]
    for shock in e:
        h.append(step(abs(shock) / h[-1] ** 0.5, shock / h[-1] ** 0.5, h[-1]))
    return np.array(h)


def aparch(e, v, p, first=None):
    def step(shock, power):
        news = p["alpha"] * (abs(shock) - p["gamma"] * shock) ** p["delta"]
        return p["omega"] + news + p["beta"] * power

    powers = [first or np.mean([step(sign * v**0.5, v ** (p["delta"] / 2)) for sign in (1, -1)])]
    for shock in e:
        powers.append(step(shock, powers[-1]))
    return np.array(powers) ** (2 / p["delta"])


def component(e, v, p):
    h, q = [v], v
    for square in [v, *e**2]:
        last, q = q, p["omega"] + p["rho"] * q + p["psi"] * (square - h[-1])
        h.append(q + p["alpha"] * (square - last) + p["beta"] * (h[-1] - last))
    return np.array(h[1:])


def figarch(e, v, p, lags=1000):
    k = np.arange(lags + 1)
    difference = special.binom(p["d"], k) * (-1.0) ** k
    weights = -signal.lfilter([1, -p["psi"]], [1, -p["beta"]], difference)[1:]
    squares = np.concatenate([np.full(lags, v), e**2])
    return p["omega"] / (1 - p["beta"]) + np.convolve(squares, weights, "valid")


def beta_t_garch(e, v, p):
    h = [p["omega"] + (p["alpha"] + p["beta"]) * v]
    for shock in e:
        weight = (p["nu"] + 1) * shock**2 / ((p["nu"] - 2) * h[-1] + shock**2)
        h.append(p["omega"] + (p["alpha"] * weight + p["beta"]) * h[-1])
    return np.array(h)


def regimes(e, v, p):
    """Each day's probabilities and variances of the two regimes, and the log-likelihood."""
    own = [
        {"omega": p[f"omega{k}"], "alpha1": p[f"alpha{k}"], "beta1": p[f"beta{k}"]} for k in "12"
    ]
    h = np.array([lagged(e, v, one) for one in own]).T
    moves = np.array([[p["p11"], 1 - p["p11"]], [1 - p["p22"], p["p22"]]])
    chances, total = [np.linalg.matrix_power(moves, 2**20)[0]], 0.0
    for densities in density(e[:, None] / np.sqrt(h[:-1]), p) / np.sqrt(h[:-1]):
        joint = chances[-1] * densities
        total += np.log(joint.sum())
        chances.append(joint / joint.sum() @ moves)
    return np.array(chances), h, total


def switching(e, v, p):
    chances, h, _ = regimes(e, v, p)
    return (chances * h).sum(axis=1)


CASES = [
    ("garch:p=2:q=3", "t", lagged),
    ("garch:p=3:q=0", "normal", lagged),
    ("gjr:p=2", "normal", lagged),
    ("egarch", "t", egarch),
    ("aparch", "normal", aparch),
    ("component-garch", "t", component),
    ("figarch", "t", figarch),
    ("figarch:lags=30", "normal", lambda e, v, p: figarch(e, v, p, 30)),
    ("gas", "t", beta_t_garch),
    ("ms-garch", "normal", switching),
    ("ms-garch", "t", switching),
]
each_model = pytest.mark.parametrize(("spec", "dist"), [case[:2] for case in CASES])


@pytest.mark.parametrize(("spec", "dist", "plain"), CASES)
def test_likelihood_updates_and_paths_equal_a_plain_filter(spec, dist, plain):
    returns = 3 * YEN
    fit = pickle.loads(pickle.dumps(fitted(spec, returns[:650], dist)))
    p = fit.params
    e = returns - p["mu"]
    v = np.mean(e[:650] ** 2)
    h = plain(e, v, p)
    expected = np.log(density(e[:650] / h[:650] ** 0.5, p) / h[:650] ** 0.5).sum()
    assert fit.converged
    assert fit.loglik == pytest.approx(
        regimes(e[:650], v, p)[2] if plain is switching else expected, abs=1e-5
    )
    assert fit.residuals().variances == pytest.approx(h[:650], rel=1e-6)
    for day in range(650, 700):
        if day in (650, 655):
            paths = fit.paths(2)
        assert fit.forecast() == pytest.approx((p["mu"], h[day]), rel=1e-6)
        assert paths.forecast()[1][1] == pytest.approx(h[day], rel=1e-6)
        paths.update(np.array([1.0, returns[day]]))
        fit.update(returns[day])


def interior(spec, dist):
    """A filter, and a point off every bound."""
    law = create("distribution", dist)
    source = create("model", f"{spec}:mean=ar1").filter(Window(YEN), law, YEN.std())
    start = source.space().start
    return source, start * np.linspace(0.99, 0.96, len(start)) + 0.002, len(law.parameters())


@pytest.mark.parametrize(
    ("spec", "dist"), [*(case[:2] for case in CASES), ("gas", "skew-t"), ("ms-garch", "skew-t")]
)
def test_gradients_equal_finite_differences(spec, dist):
    source, x, shapes = interior(spec, dist)
    expected = central_difference(lambda at: source.terms(at, shapes).sum(), x)
    assert source.loglik(x, shapes)[1] == pytest.approx(expected, rel=1e-5, abs=1e-4)

    # As a margin inside another likelihood.
    weights, gradient = np.random.default_rng(0).normal(size=(2, len(YEN))), np.zeros(len(x))
    expected = central_difference(lambda at: np.vdot(weights, source.forward(at)), x)
    source.forward(x)
    source.backward(x, *weights, gradient)
    assert gradient == pytest.approx(expected, rel=1e-5, abs=1e-4)


@each_model
def test_forecasts_scale_with_the_unit(spec, dist):
    percent, decimal = fitted(spec, YEN, dist), fitted(spec, YEN / 100, dist)
    assert decimal.forecast()[1] * 1e4 == pytest.approx(percent.forecast()[1], rel=1e-5)
    assert decimal.loglik - len(YEN) * np.log(100) == pytest.approx(percent.loglik, abs=1e-5)


@each_model
def test_warm_refits_reach_the_likelihood_of_a_cold_fit(spec, dist):
    fit = None
    for day in range(660, 701):
        fit = fitted(spec, YEN[day - 660 : day], dist, fit)
        assert fit.converged
    assert fit.loglik > fitted(spec, YEN[40:], dist).loglik - 1e-4


def test_refits_find_a_maximum_that_was_not_there_at_the_cold_fit():
    """In 2008 a second peak of GARCH(2, 2) rises 1.1 above the one that the refits began on."""
    from arch.data import sp500

    returns, fit = 100 * np.diff(np.log(sp500.load()["Adj Close"][:"2008"]))[-1250:], None
    for day in range(175):
        fit = fitted("garch:p=2:q=2", returns[day : day + 1000], previous=fit)
    assert fit.loglik > fitted("garch:p=2:q=2", returns[174:1174]).loglik - 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "chain",
    [
        ("garch", "garch:p=2", "garch:p=2:q=2", "gjr:p=2:q=2"),
        ("garch:q=2", "garch:p=2:q=2"),
        ("garch:q=0", "garch:p=2:q=0", "garch:p=2"),
        ("gjr", "gjr:p=2", "gjr:p=2:q=2"),
        ("gjr", "aparch"),
        ("garch", "component-garch"),
        ("garch", "ms-garch"),
    ],
)
def test_no_model_ends_below_one_that_it_nests(chain):
    for column in ("USD", "CHF"):
        for year in ("2002", "2006", "2009", "2014", "2021"):
            returns = ecb_returns([column], end=year).to_numpy()[-500:, 0]
            for smaller, larger in pairwise(fitted(spec, returns).loglik for spec in chain):
                assert larger > smaller - 1e-4


def simulated(spec, dist, truth, days):
    law = create("distribution", dist)
    source = create("model", spec).filter(Window(YEN / YEN.std()), law, 1.0)
    fit = source.fitted(source.space().point(truth))
    rng, returns = np.random.default_rng(5), []
    for _ in range(days):
        mean, variance = fit.forecast()
        z = (fit.law or law).draw(rng, 1, fit.shape())[0]
        returns.append(mean + np.sqrt(variance) * z)
        fit.update(returns[-1])
    return np.array(returns)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "dist", "truth"),
    [
        ("gjr:p=2", "normal", "omega .05 alpha1 .03 alpha2 .08 beta1 .75 gamma1 .15 gamma2 0"),
        ("egarch", "normal", "omega 0 alpha .2 beta .95 gamma -.1"),
        ("aparch", "normal", "omega .04 rise .04 fall .18 beta .87 delta 1.4"),
        ("component-garch", "normal", "omega .005 alpha .15 beta .5 rho .995 psi .04"),
        ("figarch", "normal", "omega .04 psi .15 d .45 beta .45"),
        ("gas", "t", "omega .03 alpha .12 beta .85 nu 5"),
        (
            "ms-garch",
            "normal",
            "omega1 .02 alpha1 .04 beta1 .85 omega2 .4 alpha2 .15 beta2 .75 p11 .98 p22 .96",
        ),
    ],
)
def test_parameters_are_recovered_from_simulated_returns(spec, dist, truth):
    truth = dict(zip(truth.split()[::2], map(float, truth.split()[1::2]), strict=True))
    fit = fitted(spec, simulated(spec, dist, truth, 8000), dist)
    estimation = fit.estimation()
    bend = central_difference(estimation.stages[0].gradient, estimation.x)
    errors = estimation.space.named(np.sqrt(np.diag(np.linalg.inv(-bend))), fit.scale)
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3.5 * errors[name], name
        assert errors[name] < 0.05 + 0.3 * abs(value), name


@pytest.mark.parametrize(
    ("spec", "dist"), [("garch", "t"), ("gjr", "normal"), ("gjr:p=2:q=2", "normal"), ("gas", "t")]
)
def test_simulated_ten_day_variance_matches_the_closed_form(spec, dist):
    fit, rng = fitted(spec, YEN, dist), np.random.default_rng(3)
    p, (mean, first) = fit.params, fit.forecast()
    shares = {"alpha": 1, "gamma": 0.5, "beta": 1}
    slope = sum(w * p.get(name, p.get(name + "1", 0)) for name, w in shares.items())
    second = sum(w * p.get(name + "2", 0) for name, w in shares.items())
    e, h = (series[-1] for series in vars(fit.residuals()).values())
    known = (p.get("alpha2", 0) + p.get("gamma2", 0) * (e < 0)) * e**2 + p.get("beta2", 0) * h
    expected = [first, p["omega"] + slope * first + known]
    while len(expected) < 10:
        expected.append(p["omega"] + slope * expected[-1] + second * expected[-2])
    paths, total = fit.paths(200_000), 0
    for _ in range(10):
        returns = paths.draw(rng)
        paths.update(returns)
        total += returns - mean
    assert np.mean(total**2) == pytest.approx(sum(expected), rel=0.015)
    assert fit.forecast() == (mean, first)


@pytest.mark.parametrize("dist", ["normal", "t"])
def test_switching_var_es_and_pit_come_from_the_mixture(dist):
    fit = fitted("ms-garch", YEN, dist)
    p, (_, variance), law, shape = fit.params, fit.forecast(), fit.law, fit.shape()
    e = YEN - p["mu"]
    chances, h, _ = regimes(e, np.mean(e**2), p)
    scales = np.sqrt(h[-1] / variance)

    def mixture(z):
        return chances[-1] @ (density(z / scales, p) / scales)

    draws = (fit.paths(200_000).draw(np.random.default_rng(1)) - p["mu"]) / np.sqrt(variance)
    for level in (0.001, 0.025, 0.7):
        q = float(law.quantile(level, shape))
        below = integrate.quad(lambda z: z * mixture(z), -np.inf, q)[0] / level
        assert integrate.quad(mixture, -np.inf, q)[0] == pytest.approx(level, rel=1e-5)
        assert law.cdf(q, shape) == pytest.approx(level, rel=1e-9)
        assert law.shortfall(level, np.column_stack([shape] * 3)) == pytest.approx(below, rel=1e-5)
        assert np.mean(draws < q) == pytest.approx(level, abs=4 * np.sqrt(level / 200_000))


def test_equal_regimes_have_the_persistence_of_garch():
    model = create("model", "ms-garch")
    params = model.from_nested({"omega": 0.1, "alpha": 0.1, "beta": 0.85})
    assert model.persistence(params | {"p11": 0.9, "p22": 0.6}) == pytest.approx(0.95)


@pytest.mark.parametrize("dist", ["skew-t", "ged"])
def test_gas_follows_the_score_of_any_distribution(dist):
    fit, law = fitted("gas", YEN, dist), create("distribution", dist)
    p, residuals = fit.params, fit.residuals()
    z, h = residuals.standardised[:-1], residuals.variances
    weight = (
        law.logpdf(z * (1 - 1e-6), fit.shape()) - law.logpdf(z * (1 + 1e-6), fit.shape())
    ) / 2e-6
    assert h[1:] == pytest.approx(p["omega"] + (p["alpha"] * weight + p["beta"]) * h[:-1], rel=1e-4)


def test_gas_is_garch_under_the_normal_distribution_and_discounts_a_jump_under_t():
    assert fitted("gas").params == fitted("garch").params
    fit = fitted("gas", YEN, "t")
    before, p = fit.forecast()[1], fit.params
    fit.update(200 * np.sqrt(before))
    most = p["omega"] + (p["alpha"] * (p["nu"] + 1) + p["beta"]) * before
    assert fit.forecast()[1] == pytest.approx(most, rel=1e-3)
    assert not create("model", "gas").estimates(create("distribution", "arcd"))


@pytest.mark.parametrize("spec", ["component-garch", "figarch"])
def test_variances_stay_positive_everywhere_within_the_limits(spec):
    rng = np.random.default_rng(4)
    returns = rng.standard_normal(400) * (rng.random(400) < 0.1)
    returns[[0, 150]], returns[200:] = 30, 0
    source = create("model", f"{spec}:mean=zero").filter(Window(returns), varena.Gaussian(), 1.0)
    space = source.space()
    points = np.maximum(rng.integers(11, size=(4000, len(space))) / 10, space.lower)
    points[:, 0] = 1e-8
    inside = points[
        (points @ space.constraint_matrix.T <= space.constraint_bounds + 1e-12).all(axis=1)
    ]
    assert len(inside) > 100
    assert min(source.forward(x)[1].min() for x in inside) > 0


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        ("garch:p=2:q=2", {"p": 2, "q": 2}),
        ("gjr:p=2", {"p": 2, "o": 2}),
        ("egarch", {"vol": "EGARCH", "o": 1}),
        ("aparch", {"vol": "APARCH", "o": 1}),
        ("figarch", {"vol": "FIGARCH"}),
    ],
)
def test_fits_agree_with_arch(spec, options):
    from arch import arch_model
    from arch.data import nasdaq

    returns = 100 * np.diff(np.log(nasdaq.load()["Adj Close"].to_numpy()))[1000:4300]
    theirs = arch_model(returns, **options).fit(disp="off", backcast=returns.var())
    fit = fitted(spec, returns)
    assert fit.loglik == pytest.approx(theirs.loglikelihood, abs=0.2)
    their_variance = theirs.forecast().variance.iloc[-1, 0]
    assert np.sqrt(fit.forecast()[1] / their_variance) == pytest.approx(1, abs=0.005)


# rugarch 1.5-4 on the S&P 500: mu, omega, alpha, beta and gamma, and then delta and nu; the
# log-likelihood; the next sigma. Its EGARCH has alpha and gamma the other way round.


@pytest.mark.slow
@pytest.mark.parametrize(
    "spec", ["egarch", "aparch", "component-garch", "figarch", "gas", "ms-garch", "(gjr:p=2)"]
)
def test_each_serves_as_the_margins_of_dcc_in_two_steps_and_in_one(spec):
    returns = ecb_returns(["USD", "JPY"], end="2008").to_numpy()[-700:]
    two = fitted(f"dcc:margins={spec}", returns)
    assert two.forecast()[1][1, 1] == pytest.approx(fitted(spec.strip("()")).forecast()[1])
    one = fitted(f"dcc:steps=1:margins={spec}", returns)
    assert one.converged
    assert one.loglik > two.loglik
