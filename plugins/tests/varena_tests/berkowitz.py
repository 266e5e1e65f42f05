"""Berkowitz's (2001) test of the whole forecast density; Ferreira and Lopez, equations 31-33.

Under a true model z_t = Phi^-1(PIT_t) is independent and standard normal. Against

    z_t - mu = rho (z_(t-1) - mu) + sigma e_t,    LR = 2 [max L(mu, rho, sigma) - L(0, 0, 1)]

is chi-square(3) in large samples. L is the exact likelihood, with a stationary first day.
"""

import numpy as np
from scipy.special import chdtrc, ndtri

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._notes import LARGE_SAMPLE, given, joined, require
from varena_tests._null import simulated_p
from varena_tests._search import argmax

_CHI_SQUARE_SUFFICES = 5000  # Days.


class Berkowitz(Backtest):
    """Is the whole forecast distribution right in mean, variance and autocorrelation?"""

    name = "berkowitz"
    needs = ("pit",)

    def test(self, series: Series, draws: Draws) -> Outcome:
        z = ndtri(given(series.pit, "the PIT"))
        days = len(z)
        require(days, 4, "day")
        if np.ptp(z) < 1e-9:
            raise NotApplicable("the PIT is the same on every day")
        ratio, mu, rho, sigma = (float(a[0]) for a in _autoregression(_sums(z[None]), days))
        textbook, note = float(chdtrc(3, ratio)), f"mu {mu:.3f}, rho {rho:.3f}, sigma {sigma:.3f}"
        if days > _CHI_SQUARE_SUFFICES:
            return Outcome(ratio, textbook, None, joined(note, LARGE_SAMPLE))

        def make(rng: np.random.Generator) -> Array:
            rows = [min(100, draws.count - start) for start in range(0, draws.count, 100)]
            sums = np.hstack([_sums(rng.standard_normal((size, days))) for size in rows])
            return _autoregression(sums, days)[0]

        null = draws.shared((self.name, days), make)
        return Outcome(ratio, textbook, simulated_p(null, ratio), note)


def _sums(z: Array) -> Array:
    """Compute the sufficient statistics of each row of z."""
    mean = z.mean(axis=1)
    z = z - mean[:, None]
    squares, lagged = np.vecdot(z, z), np.vecdot(z[:, 1:], z[:, :-1])
    return np.array([mean, squares, lagged, z[:, 0], z[:, -1]])


def _autoregression(sums: Array, days: int) -> tuple[Array, Array, Array, Array]:
    """The ratio and the estimates. Given rho, mu and sigma have closed forms."""
    mean, squares, lagged, first, last = sums
    inner, ends = squares - first**2 - last**2, first + last

    def shift(rho: Array) -> Array:
        return rho * ends / ((1 - rho) * days + 2 * rho)

    def variance(rho: Array) -> Array:
        left = squares + rho * (rho * inner - 2 * lagged - (1 - rho) * ends * shift(rho))
        return np.maximum(left, 1e-15 * squares) / days

    def twice_likelihood(rho: Array) -> Array:
        return np.log1p(-rho * rho) - days * (1 + np.log(variance(rho)))

    rho = argmax(twice_likelihood, -1.0, 1.0, len(mean))
    ratio = np.maximum(twice_likelihood(rho) + squares + days * mean**2, 0.0)
    return ratio, mean + shift(rho), rho, np.sqrt(variance(rho))


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [Berkowitz]
