"""For each check of each kind, a plugin with one fault fails it and is told what to mend."""

import threading
from copy import deepcopy
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import varena
from varena import Outcome, Ranking
from varena.core.registry import Registry
from varena.devkit.checks.case import CHECKS
from varena.devkit.checks.examine import examine
from varena_distributions.skew_t import SkewT
from varena_distributions.t import StudentT
from varena_models.quantile._past import PastReturns
from varena_models.univariate.garch import Garch
from varena_models.univariate.gjr import Gjr

REGISTRY = Registry.load()
NOISE = np.random.default_rng(0)


def variant(base, /, **members):
    return type(base.__name__, (base,), {"__module__": __name__, **members})


class SmoothFit(varena.VarianceFit):
    def __init__(self, returns):
        self.returns, self.h, self.past = returns.copy(), returns.var(), []
        for row in returns:
            self.past.append(self.h)
            self.h = 0.94 * self.h + 0.06 * row**2

    def forecast(self):
        return 0.0, self.h

    def update(self, row):
        self.h = 0.94 * self.h + 0.06 * row**2

    def residuals(self):
        return varena.Residuals(self.returns, np.array(self.past))


class Smooth(varena.VarianceModel):
    name = "smooth"

    def fit(self, window, previous, dist):
        return SmoothFit(window.returns)


def model(fit):
    return variant(Smooth, fit=lambda self, window, previous, dist: fit(window.returns, previous))


def fitting(**members):
    cls = variant(SmoothFit, **members)
    return model(lambda returns, previous: cls(returns))


def demeans_in_place(returns, previous):
    returns -= returns.mean()
    return SmoothFit(returns)


def holds_a_lock(returns, previous):
    fit = SmoothFit(returns)
    fit.lock = threading.Lock()
    return fit


def spoils_previous(returns, previous):
    if previous:
        previous.update(returns[-1])
    return SmoothFit(returns)


def decays(decay):
    return lambda self, row: setattr(self, "h", decay * self.h + 0.06 * row**2)


def looks_ahead(self):
    return varena.Residuals(self.returns, np.array([*self.past[1:], self.h]))


class Futures(varena.Paths):
    def __init__(self, fit, count, decay=0.94, power=0.5, shared=False):
        self.fit, self.h = fit if shared else deepcopy(fit), np.full(count, fit.h)
        self.decay, self.power = decay, power

    def forecast(self):
        return 0 * self.h, self.h

    def draw(self, rng):
        return self.h**self.power * rng.standard_normal(len(self.h))

    def update(self, returns):
        self.h = self.decay * self.h + 0.06 * returns**2
        self.fit.update(returns[0])


def simulating(**faults):
    return fitting(paths=lambda self, count: Futures(self, count, **faults))


class ShortMemory(varena.CovarianceFit):
    """Ten days of cross products: singular after a calm."""

    def __init__(self, returns):
        self.returns = self.window = returns

    def forecast(self):
        return np.zeros(3), self.returns[-10:].T @ self.returns[-10:] / 10

    def update(self, row):
        self.returns = np.vstack([self.returns[-9:], row])

    def residuals(self, weights):
        shocks = self.window @ weights
        return varena.Residuals(shocks[10:], np.convolve(shocks**2, np.ones(10) / 10)[9:-10])


class Singular(varena.CovarianceModel):
    name = "singular"

    def fit(self, window, previous, dist):
        return ShortMemory(window.returns)


class WrongSlope(Garch):
    @staticmethod
    def step_back(theta, state, shock, d_state, d_theta):
        d_next = d_state[0]
        d_theta[0] += 2 * d_next  # Still zero at the peak.
        d_theta[1] += d_next * shock * shock
        d_theta[2] += d_next * state[0]
        d_state[0] = d_next * theta[2]
        return 2 * d_next * theta[1] * shock


class Quantiles(varena.QuantileModel):
    name = "quantiles"

    def fit(self, window, previous, level):
        return PastReturns(window.returns, level)


def quantiles(at=lambda level: level, **members):
    cls = variant(PastReturns, **members)
    return variant(Quantiles, fit=lambda self, w, previous, level: cls(w.returns, at(level)))


class Bell(varena.ParametricDistribution):
    name = "bell"

    def logpdf(self, z, shape):
        return -(z * z + np.log(2 * np.pi)) / 2

    def cdf(self, z, shape):
        return ndtr(z)

    def quantile(self, p, shape):
        return ndtri(p)


def wrong_loglik(self, theta, *arrays):
    value = StudentT.loglik(self, theta, *arrays)
    arrays[-1][:] *= 2
    return value


def sorts_shocks(self, residuals, previous=None):
    residuals.shocks.sort()
    return varena.Tail(np.empty(0))


class Count(varena.Backtest):
    name = "count"

    def test(self, series, draws):
        z = (series.hits.mean() - series.level) * np.sqrt(len(series.hits) / series.level)
        return Outcome(z, 2 * ndtr(-abs(z)))


def backtest(outcome):
    return variant(Count, test=lambda self, series, draws: outcome(series))


class Distance(varena.LossFunction):
    name = "distance"

    def loss(self, series):
        return np.abs(series.returns - series.var)


def loss(daily):
    return variant(Distance, loss=lambda self, series: daily(series))


class Best(varena.Comparison):
    name = "best"

    def compare(self, losses, draws):
        means = losses.values.mean(axis=0)
        return Ranking(1.0 * (means == means.min()))


def comparison(p_value):
    return variant(
        Best, compare=lambda self, losses, draws: Ranking(p_value(losses.values.mean(0)))
    )


class Equal(varena.CombinationModel):
    name = "equal"

    def weights(self, today, past_var, past_returns, level):
        return np.full(len(today), 1 / len(today))


def combination(weights):
    return variant(Equal, weights=lambda self, today, past, returns, level: weights(today, past))


def without_units(self):
    return tuple(replace(one, unit=0) for one in Garch.parameters(self))


def takes_a_lock(self, context):
    object.__setattr__(self, "lock", threading.Lock())


class TrackingFit(SmoothFit):
    """Its variance is raised after each exception, and lowered a little on other days."""

    theta = None

    def forecast(self):
        return 0.0, self.h * np.exp(self.theta)

    def update(self, row):
        if self.theta is not None:
            self.theta += 0.01 * ((row < -1.645 * self.forecast()[1] ** 0.5) - 0.05)
        super().update(row)


def tracking(copies, stateful):
    def fit(returns, previous):
        made = TrackingFit(returns)
        made.theta = previous.theta if previous and copies else 0.0
        return made

    return variant(model(fit), stateful=stateful)


def reading(fit):
    return variant(Smooth, fit=lambda self, window, previous, dist: fit(window.regressors["rv"]))


class ObservingFit(SmoothFit):
    def observe_day(self, day):
        pass


CALLS = []


def counts_calls(self, record):
    CALLS[:] = [*CALLS, 0] if len(record.past.var) else []
    return record.var * (1 + len(CALLS) / 1000), None


def wrapper(adjust):
    return type(
        "Wrapper",
        (varena.WrapperModel,),
        {"__module__": __name__, "name": "wrapper", "adjust": adjust},
    )


def peeking_cdf(fit, value):
    fit.update(value)
    return ndtr(value)


def remembering_cdf(dist, z, shape):
    shape += np.size(z) == 2
    return StudentT.cdf(dist, z, shape)


class TunedFit(varena.QuantileFit):
    def __init__(self, returns, level, decay, shows_decay):
        self.decay, self.variance, self.level = decay, returns.var(), level
        self.shown, self.loss = {"decay": decay} if shows_decay else {}, 0.0
        for row in returns:
            self.loss += np.log(self.variance) + row**2 / self.variance
            self.update(row)

    params = property(lambda self: self.shown)

    def forecast(self):
        return ndtri(self.level) * self.variance**0.5, None

    def update(self, row):
        self.variance = self.decay * self.variance + (1 - self.decay) * row**2


class Tuned(varena.QuantileModel):
    """Its decay is tuned in a cold fit alone, and so once in each block of a run."""

    name = "tuned"
    shows_decay: ClassVar[bool] = True

    def fit(self, window, previous, level):
        decays = [previous.decay] if previous else [0.8, 0.94, 0.99]
        fits = (TunedFit(window.returns, level, decay, self.shows_decay) for decay in decays)
        return min(fits, key=lambda fit: fit.loss)


class Many(varena.BatchModel):
    name = "many"

    def sigmas(self, windows, trained):
        return [window.returns.std() for window in windows]

    def tail(self, probabilities):
        return ndtri(probabilities)

    def predict(self, windows, probabilities, trained):
        return np.outer(self.sigmas(windows, trained), self.tail(probabilities))


class Remembering(Many):
    def train(self, histories, previous):
        return []

    def sigmas(self, windows, trained):
        trained += super().sigmas(windows, trained)
        return [max(trained)] * len(windows)


BROKEN = [
    ("runs", "shape (windows, probabilities)", variant(Many, tail=lambda self, p: ndtri(p[:3]))),
    ("runs", "not a date", variant(Many, trained_until="recently")),
    (
        "alone",
        "it may look ahead",
        variant(Many, sigmas=lambda s, ws, t: [ws[-1].returns.std()] * len(ws)),
    ),
    ("state", "Learn in train", Remembering),
    ("trains", "does not pickle", variant(Many, train=lambda s, histories, last: threading.Lock())),
    ("ordered", "upper tail", variant(Many, tail=lambda self, p: ndtri(np.minimum(p, 0.05)))),
    ("shortfall", "Extend the tail", variant(Many, tail=lambda self, p: ndtri(p.clip(0.1, 0.9)))),
    (
        "bounded",
        "Bound the response",
        variant(Many, sigmas=lambda s, ws, t: [w.returns[-1] ** 2 + w.returns.std() for w in ws]),
    ),
    ("state", "in the next fit", tracking(copies=True, stateful=False)),
    ("state", "still take the VaR", tracking(copies=False, stateful=False)),
    ("state", "a refit returns it", tracking(copies=False, stateful=True)),
    ("state", "record.issued", wrapper(counts_calls)),
    (
        "runs",
        "With 0 past days",
        wrapper(lambda s, r: (r.var * r.past.hits.sum() / r.past.hits.size, None)),
    ),
    ("degenerate", "no ES or sigma", wrapper(lambda s, r: (r.var - r.sigma, None))),
    ("regressors", "no observe_day", reading(lambda x: SmoothFit(np.sqrt(x)))),
    ("regressors", "any unit", reading(lambda x: ObservingFit(np.sqrt(x)))),
    ("runs", "must return the mean and the variance", fitting(forecast=lambda self: self.h)),
    ("converges", "did not converge", fitting(converged=False)),
    ("converges", "shape", variant(Bell, fit=lambda *_: varena.Tail(np.empty(0), converged=False))),
    ("runs", "ZeroDivisionError at test_broken_plugins.py", fitting(update=lambda self, r: 1 / 0)),
    ("runs", "normally negative", quantiles(lambda level: 1 - level)),
    ("runs", "not finite", variant(Bell, cdf=lambda self, z, shape: np.sqrt(z))),
    ("runs", "outside 0 to 1", backtest(lambda series: Outcome(1.0, 5.0))),
    ("runs", "one loss for each day", loss(lambda series: series.hits.mean())),
    ("runs", "for each entrant", comparison(lambda means: 0.5)),
    ("runs", "sum to one", combination(lambda today, past: np.ones(len(today)))),
    ("deterministic", "Seed", model(lambda r, previous: SmoothFit(r * NOISE.uniform(1, 1.01)))),
    ("deterministic", "Seed", variant(Bell, draw=lambda self, rng, n, shape: NOISE.normal(size=n))),
    ("deterministic", "Seed", backtest(lambda series: Outcome(1.0, NOISE.random()))),
    ("pickles", "does not pickle", variant(Distance, model_post_init=takes_a_lock)),
    ("inputs", "window.returns", model(demeans_in_place)),
    ("inputs", "shocks", variant(Bell, fit=sorts_shocks)),
    ("inputs", "series.var", loss(lambda series: np.negative(series.var, out=series.var))),
    ("unit", "standard deviation", fitting(forecast=lambda self: (0.0, self.h**0.5))),
    ("unit", "floor", fitting(forecast=lambda self: (0.0, max(self.h, 1e-4)))),
    ("unit", "standing", loss(lambda series: series.hits + series.var**2)),
    ("fit-pickles", "The fit does not pickle", model(holds_a_lock)),
    ("refits", "previous fit", model(spoils_previous)),
    ("refits", "warm one", model(lambda r, previous: deepcopy(previous) or SmoothFit(r))),
    ("refits", "warm one", variant(SkewT, fit=lambda s, r, last: last or SkewT.fit(s, r))),
    ("updates", "one recursion", fitting(update=decays(0.9399))),
    ("updates", "last days", fitting(update=lambda self, row: None)),
    ("updates", "earlier days only", fitting(residuals=looks_ahead)),
    ("updates", "one recursion", quantiles(update=lambda s, row: PastReturns.update(s, -row))),
    (
        "residuals",
        "not standard deviations",
        fitting(residuals=lambda self: varena.Residuals(self.returns, np.sqrt(self.past))),
    ),
    ("positive", "smallest eigenvalue", Singular),
    ("positive", "After days without a move", fitting(update=decays(0))),
    ("paths", "one recursion", simulating(decay=0.9)),
    ("paths", "the draws have", simulating(power=2)),
    ("paths", "copies of its state", simulating(shared=True)),
    ("gradient", "derivative for omega", WrongSlope),
    ("gradient", "derivative for a variance", variant(StudentT, loglik=wrong_loglik)),
    ("likelihood", "with the constants", fitting(loglik=-500.0)),
    ("likelihood", "terms gives", variant(Bell, terms=lambda s, theta, e, h: -e * e / h / 2)),
    ("parameters", "its unit", variant(Garch, parameters=without_units)),
    ("nested", "below that of gjr", variant(Garch, nested=lambda self: Gjr())),
    ("ordered", "tail probability", quantiles(lambda level: 0.11 - level)),
    ("ordered", "falls as p rises", variant(Bell, quantile=lambda self, p, shape: -ndtri(p))),
    ("shortfall", "not below", quantiles(forecast=lambda s: (PastReturns.forecast(s)[0], 2.0))),
    ("shortfall", "the mean below", variant(Bell, shortfall=lambda s, p, shape: 1.1 * ndtri(p))),
    ("bounded", "Bound the response", fitting(update=lambda s, row: setattr(s, "h", 1 + row**4))),
    ("day-weights", "latest day", quantiles(day_weights=lambda self: (np.full(9, 1 / 9), None))),
    ("look-ahead", "keep nothing of it", quantiles(cdf=peeking_cdf)),
    ("look-ahead", "so keep nothing", variant(StudentT, cdf=remembering_cdf)),
    ("short", "a short position gets", variant(SkewT, mirror=lambda self, shape: shape)),
    ("pit", "same distribution", quantiles(cdf=lambda self, value: ndtr(value / 3))),
    ("inverse", "cdf(quantile", variant(Bell, cdf=lambda self, z, shape: ndtr(1.001 * z))),
    ("density", "mass 2.5066", variant(Bell, logpdf=lambda self, z, shape: -z * z / 2)),
    ("density", "integrate", variant(Bell, logpdf=lambda s, z, _: Bell.logpdf(s, z - 0.1, _))),
    ("standardised", "mean 0.0100", variant(Bell, quantile=lambda s, p, _: ndtri(p) + 0.01)),
    ("standardised", "variance 1.0201", variant(Bell, quantile=lambda s, p, _: ndtri(p) * 1.01)),
    (
        "broadcasts",
        "mixes the days",
        variant(StudentT, cdf=lambda s, z, shape: StudentT.cdf(s, z, shape.ravel()[:1])),
    ),
    ("reuse", "no file or folder", variant(Smooth, inputs=lambda self: ["absent.safetensors"])),
    ("state", "a refit keeps the 0.99", Tuned),
    ("state", "fitted to other days", variant(Tuned, shows_decay=False)),
    (
        "draws",
        "Correct draw",
        variant(StudentT, draw=lambda s, rng, n, nu: rng.standard_t(nu[0], n)),
    ),
    ("mirror", "short positions", variant(SkewT, mirror=lambda self, shape: shape)),
    ("degenerate", "no exceptions", backtest(lambda s: Outcome(1 / int(s.hits.sum()), 0.5))),
    ("degenerate", "no note", backtest(lambda s: Outcome(s.hits.sum() / s.hits.sum(), 0.5))),
    ("degenerate", "not finite", loss(lambda series: series.hits / series.hits.mean())),
    ("degenerate", "all zero", comparison(lambda means: means.min() / means)),
    ("degenerate", "member failed", combination(lambda t, p: 1 / len(t) + 0 * p.sum(axis=0))),
    ("needs", "Add what it reads", loss(lambda series: series.returns - series.es)),
    ("needs", "must be a tuple", variant(Count, needs="es")),
    ("size", "rejects", backtest(lambda s: Outcome(0.0, 2 * ndtr(-abs(s.hits.sum() - 25.0))))),
    ("order", "another order", comparison(lambda means: 1.0 * (means <= means[0]))),
    ("direction", "Lower losses", comparison(lambda means: 1.0 * (means == means.max()))),
]


@pytest.mark.parametrize(
    "cls",
    [
        Smooth,
        simulating(),
        Quantiles,
        Bell,
        Count,
        Distance,
        Best,
        Equal,
        Many,
        tracking(True, True),
    ],
)
def test_without_its_fault_each_passes(cls):
    assert [f for f in examine(cls(), REGISTRY) if f.status == "failed"] == []


@pytest.mark.slow
@pytest.mark.parametrize(("check", "words", "cls"), BROKEN)
def test_a_fault_fails_its_check(check, words, cls):
    finding = next(f for f in examine(cls(), REGISTRY) if f.check == check)
    assert finding.status == "failed" and words in finding.message


def test_every_check_is_failed_by_some_plugin():
    for check in CHECKS:
        alike = [other for other in CHECKS if other.name == check.name]
        assert sum(name == check.name for name, _, _ in BROKEN) >= len(alike), check.name


def test_the_pytest_helper_names_every_failure():
    varena.testing.check(Smooth)
    varena.testing.check("dq:lags=2")
    with pytest.raises(AssertionError, match=r"(?s)smooth fails 'unit'.*smooth fails 'updates'"):
        varena.testing.check(fitting(forecast=lambda self: (0.0, self.h**0.5))())


def test_a_waiver_excuses_only_the_check_that_it_names():
    faulty = loss(lambda series: series.hits + series.es**2)
    with pytest.raises(AssertionError, match=r"^distance fails 'needs'[^\n]*$"):
        varena.testing.check(variant(faulty, waivers=lambda self: {"unit": "by design"}))
    with pytest.raises(varena.InputError, match="Did you mean 'unit'"):
        varena.testing.check(variant(faulty, waivers=lambda self: {"units": "by design"}))
