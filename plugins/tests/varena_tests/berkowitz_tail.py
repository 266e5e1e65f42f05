"""Berkowitz's (2001) test of the size of exceptions; Ferreira and Lopez, equations 34-37.

z_t = Phi^-1(PIT_t) is censored at c = Phi^-1(p):

    L(mu, sigma) = sum_(z < c) ln[phi((z - mu) / sigma) / sigma]
                 + sum_(z >= c) ln[1 - Phi((c - mu) / sigma)]

and LR = 2 [max L - L(0, 1)] is chi-square(2) in large samples. Equation 37 has one truncation term
more, which does not belong in a censored likelihood.
"""

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtri, xlogy

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._exceptions import Exceptions, simulated_pits
from varena_tests._notes import few_draws, given, joined, require
from varena_tests._null import simulated_p
from varena_tests._search import argmax


class BerkowitzTail(Backtest):
    """Do the number and the size of exceptions fit the forecast tail?"""

    name = "berkowitz-tail"
    needs = ("pit",)

    def test(self, series: Series, draws: Draws) -> Outcome:
        pit, level = given(series.pit, "the PIT"), series.level
        days, beyond = len(pit), pit < level
        require(days, 2, "day")
        if beyond.all() and np.ptp(ndtri(pit)) < 1e-6:
            raise NotApplicable("every day is an exception with the same PIT")
        fit = _censored(Exceptions.observed(beyond), pit[beyond], level)
        ratio, mu, sigma = (float(a[0]) for a in fit)
        null = draws.shared(
            (self.name, days, level),
            lambda _: _censored(*simulated_pits(draws, days, level), level)[0],
        )
        note = f"mu {mu:.3f}, sigma {sigma:.3f}"
        if not beyond.any():
            note = "no exceptions, so only their number is tested"
        simulated = simulated_p(null, ratio)
        return Outcome(ratio, float(chdtrc(2, ratio)), simulated, joined(note, few_draws(null)))


def _censored(found: Exceptions, pits: Array, level: float) -> tuple[Array, Array, Array]:
    """The ratio, mu and sigma. L is concave in h = 1 / sigma and k = (c - mu) / sigma."""
    cut, x = ndtri(level), found.number
    depth = np.maximum(cut - ndtri(pits), 1e-12)
    first, second = found.total(depth), found.total(depth**2)

    def likelihood(k: Array, h: Array | float) -> Array:
        squares = x * k * k - 2 * k * h * first + h * h * second
        return xlogy(x, h) - squares / 2 + (found.days - x) * log_ndtr(-k)

    def best_h(k: Array) -> Array:
        root = k * first + np.sqrt((k * first) ** 2 + 4 * x * second)
        return np.divide(root, 2 * second, out=np.ones_like(k), where=x > 0)

    def profile(place: Array) -> Array:
        k = np.sinh(place)  # Reaches the large k of a series with nothing but exceptions.
        return likelihood(k, best_h(k))

    place = argmax(profile, -4.0, 18.0, len(x))
    k = np.sinh(place)
    ratio = np.maximum(2 * (profile(place) - likelihood(cut, 1.0)), 0.0)
    return ratio, cut - k / best_h(k), 1 / best_h(k)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [BerkowitzTail]
