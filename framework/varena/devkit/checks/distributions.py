"""Checks of a distribution."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from varena.core.contracts.distribution import Residuals, Tail
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.tournament.tails import Innovation
from varena.devkit.checks import samples
from varena.devkit.checks.case import (
    Answer,
    Case,
    Inputs,
    blame,
    checks,
    expect,
    expect_same,
    expect_slopes,
    gap,
)
from varena.estimation.elliptical import EllipticalDistribution
from varena.estimation.parametric import ParametricDistribution

CHANCES = np.array([0.002, 0.01, 0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]) + 1e-4
"""They lie off the steps of an empirical distribution."""
POINTS = np.linspace(-3, 3, len(CHANCES))
# A mean over (0, 1) is taken at these shares, which crowd at both ends.
SHARES = ndtr(np.linspace(-7.5, 7.5, 6001))
MASSES = np.gradient(SHARES)


class LawCase(Case):
    frozen = False

    def __init__(self, plugin: Any, name: str, z: Array) -> None:
        super().__init__(plugin)
        self.z, self.setting = z, f"Fitted to {name} residuals."
        self.slack = 2 / len(z) if plugin.empirical else 1e-6
        """How far a probability may be off."""

    def residuals(self, inputs: Inputs, days: slice = slice(None)) -> Residuals:
        sigma = samples.volatility(len(self.z))[days]
        shocks = inputs.give("shocks", self.z[days] * sigma)
        return Residuals(shocks, inputs.give("variances", sigma**2, 2))

    @cached_property
    def tail(self) -> Tail:
        return self.plugin.fit(self.residuals(Inputs()), None)

    @property
    def shape(self) -> Array:
        return np.array(self.tail.shape(-1.0), float)

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        tail = plugin.fit(self.residuals(inputs), None)
        shape = inputs.give("shape", np.array(tail.shape(-inputs.unit), float), 0)
        return {
            "the quantile": plugin.quantile(inputs.give("p", CHANCES, 0), shape),
            "the cdf": plugin.cdf(inputs.give("z", POINTS, 0), shape),
            "the shortfall": plugin.shortfall(0.025, shape),
            "a draw": np.sort(plugin.draw(np.random.default_rng(0), 50, shape)),
        }

    def parametric(self) -> tuple[Array, Array, Array]:
        """Parameters away from the maximum, with a few shocks and variances."""
        if not isinstance(self.plugin, ParametricDistribution):
            raise NotApplicable("it is not estimated inside a model's likelihood")
        given, space = self.residuals(Inputs(), slice(12)), self.plugin.space()
        return 0.7 * self.tail.values + 0.3 * space.start, given.shocks, given.variances


def cases(dist: Any) -> list[LawCase]:
    return [LawCase(dist, name, z) for name, z in samples.standardised().items()]


@checks(LawCase)
def runs(case: LawCase) -> None:
    """It fits ordinary residuals, and gives finite numbers."""
    expect(isinstance(case.tail, Tail), "fit() must return a varena.Tail.")
    for name, values in case.usual.items():
        expect(np.isfinite(values), f"{name.capitalize()} is not finite. Check the bounds.")


@checks(LawCase)
def converges(case: LawCase) -> None:
    """The estimation converges."""
    expect(case.tail.converged, "The shape did not converge. Check the gradient and the bounds.")


@checks(LawCase)
def refits(case: LawCase) -> None:
    """A refit from the previous estimates is as good as a fresh fit."""
    dist, other = case.plugin, -samples.standardised()["skewed"]
    previous = dist.fit(Residuals(other, np.ones(len(other))), None)
    warm = dist.fit(case.residuals(Inputs()), previous)
    expect_same(
        {"the quantile": dist.quantile(CHANCES, warm.shape(-1.0))},
        {"the quantile": case.usual["the quantile"]},
        0.02,  # A shape that the residuals hardly determine may end at another maximum.
        "From a cold fit to a warm one, {}. Use previous only as a point to start from.",
    )


@checks(LawCase)
def ordered(case: LawCase) -> None:
    """Quantiles are ordered."""
    steps = np.diff(case.plugin.quantile(SHARES[1000:-1000:10], case.shape))
    expect(steps >= 0, "A quantile falls as p rises. Return the z for which P(Z <= z) = p.")


@checks(LawCase)
def inverse(case: LawCase) -> None:
    """The distribution function inverts the quantile."""
    back = case.plugin.cdf(case.usual["the quantile"], case.shape)
    worst = np.argmax(np.abs(back - CHANCES))
    expect(
        np.abs(back - CHANCES) <= case.slack,
        f"cdf(quantile({CHANCES[worst]:g})) is {back[worst]:.6g}. Scale and shift both alike.",
    )


@checks(LawCase)
def shortfall(case: LawCase) -> None:
    """ES lies beyond VaR, and is the mean of the tail."""
    dist, shape = case.plugin, case.shape
    for p in (0.01, 0.05):
        found, var = dist.shortfall(p, shape), dist.quantile(p, shape)
        wanted = MASSES @ dist.quantile(p * SHARES, shape)
        expect(
            found <= var and abs(found - wanted) < 2e-3 * max(abs(wanted), 1),
            f"At {p:.0%} the shortfall is {found:.5g}, the quantile {var:.5g} and the mean below "
            f"it {wanted:.5g}. Correct shortfall, or leave it out: the default is that mean.",
        )


@checks(LawCase)
def density(case: LawCase) -> None:
    """The density has mass one, and integrates to the distribution function."""
    z = np.sinh(np.linspace(-10, 10, 100_001))
    heights = np.exp(case.plugin.logpdf(z, case.shape))
    below = np.concatenate([[0], np.cumsum(np.diff(z) * (heights[1:] + heights[:-1]) / 2)])
    expect(
        abs(below[-1] - 1) < 1e-3,
        f"The density has mass {below[-1]:.5g}. Add its constant to logpdf, and the logarithm of "
        "any factor that scales z. Outside its support give -inf.",
    )
    expect(
        np.abs(np.interp(POINTS, z, below) - case.usual["the cdf"]) < 1e-3,
        "The density does not integrate to cdf. Scale and shift z alike in both.",
    )


@checks(LawCase)
def standardised(case: LawCase) -> None:
    """The mean is zero and the variance one."""
    z = case.plugin.quantile(SHARES, case.shape)
    mean = MASSES @ z
    variance = MASSES @ (z - mean) ** 2
    expect(
        np.abs([mean, variance - 1]) < (0.1 if case.plugin.empirical else 2e-3),
        f"The distribution has mean {mean:.4f} and variance {variance:.4f}. Subtract its mean and "
        "divide by its standard deviation, at every shape.",
    )


@checks(LawCase)
def broadcasts(case: LawCase) -> None:
    """Shapes for many days, (k, days), give what each gives alone."""
    dist, others = case.plugin, samples.standardised().values()
    tails = [dist.fit(Residuals(-z, np.ones(len(z))), None) for z in others]
    shapes = np.array([case.shape, *(tail.shape(1.0) for tail in tails)], float)
    z = np.array([-2.0, 0.5, 1.0])
    arguments: dict[str, Any] = {"cdf": z, "quantile": 0.05, "shortfall": 0.05}
    for name, given in arguments.items():
        method, each = getattr(dist, name), np.broadcast_to(given, 3)
        wanted = [method(value, shape) for value, shape in zip(each, shapes, strict=True)]
        remedy = "Unpack it along its first axis, and use numpy functions, not math or if."
        with blame(f"{name} fails on a shape of (k, days). {remedy}"):
            found = np.broadcast_to(method(given, shapes.T), 3)
        expect(gap(found, wanted) < 1e-8, f"{name} mixes the days of a shape (k, days). {remedy}")


@checks(LawCase)
def draws(case: LawCase) -> None:
    """Draws follow the distribution function."""
    z = case.plugin.draw(np.random.default_rng(1), 20_000, case.shape)
    shares = (z[:, None] <= case.usual["the quantile"]).mean(axis=0)
    errors = np.sqrt(CHANCES * (1 - CHANCES) / len(z))
    expect(
        np.abs(shares - CHANCES) < 5 * errors + case.slack,
        "The draws do not fall below the quantiles as often as they should. Correct draw, or "
        "leave it out: the default inverts the distribution function.",
    )


@checks(LawCase)
def mirror(case: LawCase) -> None:
    """The mirrored shape is that of -z."""
    other = case.plugin.mirror(case.shape)
    if other is None:
        raise NotApplicable("short positions are derived from the upper tail")
    expect(
        gap(-case.plugin.quantile(1 - CHANCES, other), case.usual["the quantile"]) < 1e-6,
        "The mirrored shape's quantile at 1 - p is not minus the quantile at p, so short "
        "positions would be wrong. Correct mirror, or leave it out.",
    )


@checks(LawCase)
def short(case: LawCase) -> None:
    """The ES that a run gives a short position is the mean of the upper tail."""
    for p in (0.01, 0.05):
        found = Innovation(case.plugin, case.shape, "short").shortfall(p)
        wanted = -MASSES @ case.plugin.quantile(1 - np.maximum(p * SHARES, 1e-15), case.shape)
        expect(
            abs(found - wanted) < 5e-3 * max(abs(wanted), 1),
            f"At {p:.0%} a short position gets an ES of {found:.5g}, but the upper tail's mean is "
            f"{wanted:.5g}. Correct quantile near 1, or mirror and shortfall.",
        )


@checks(LawCase)
def look_ahead(case: LawCase) -> None:
    """Asking for the distribution function changes no quantile."""
    before = case.plugin.quantile(CHANCES, shape := case.shape)
    case.plugin.cdf(np.array([7.0, -9.0]), shape)
    expect_same(
        {"the quantile": case.plugin.quantile(CHANCES, shape)},
        {"the quantile": before},
        1e-10,
        "After a call of cdf(), {}. Its argument holds returns still to come, so keep nothing.",
    )


@checks(LawCase)
def likelihood(case: LawCase) -> None:
    """The likelihood by which it is estimated is that of its density."""
    dist, (theta, shocks, variances) = case.plugin, case.parametric()
    wanted = ParametricDistribution.terms(dist, theta, shocks, variances).sum()
    found = {
        "terms": dist.terms(theta, shocks, variances).sum(),
        "loglik": _loglik(dist, theta, shocks, variances)[0],
    }
    if isinstance(dist, EllipticalDistribution):
        squares, logs = shocks**2 / variances, np.log(variances).sum() / 2
        found["radial_terms"] = dist.radial_terms(theta, 1, squares).sum() - logs
        found["radial_loglik"] = _radial(dist, theta, 1, squares)[0] - logs
    for name, value in found.items():
        expect(
            gap(value, wanted) < 1e-8,
            f"{name} gives {value:.8g} where logpdf gives {wanted:.8g}. Include the constants.",
        )


@checks(LawCase)
def gradient(case: LawCase) -> None:
    """The gradient matches finite differences of the likelihood."""
    dist, (theta, shocks, variances) = case.plugin, case.parametric()
    own, days = list(dist.space().names), len(shocks)
    cuts = [len(own), len(own) + days]
    expect_slopes(
        own + ["a shock"] * days + ["a variance"] * days,
        _loglik(dist, theta, shocks, variances)[1],
        lambda x: _loglik(dist, *np.split(x, cuts))[0],
        np.concatenate([theta, shocks, variances]),
        "Correct loglik, or leave it out: the default uses finite differences.",
    )
    if isinstance(dist, EllipticalDistribution):
        expect_slopes(
            own + ["a square"] * days,
            _radial(dist, theta, 3, 3 * variances)[1],
            lambda x: float(dist.radial_terms(x[: len(own)], 3, x[len(own) :]).sum()),
            np.concatenate([theta, 3 * variances]),
            "Correct radial_loglik.",
        )


def _loglik(dist: Any, *values: Array) -> tuple[float, Array]:
    derivatives = [np.full(len(part), np.nan) for part in values]
    return dist.loglik(*values, *derivatives), np.concatenate(derivatives)


def _radial(dist: Any, theta: Array, assets: int, squares: Array) -> tuple[float, Array]:
    derivatives = [np.full(len(part), np.nan) for part in (theta, squares)]
    return dist.radial_loglik(theta, assets, squares, *derivatives), np.concatenate(derivatives)
