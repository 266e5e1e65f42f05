"""The seeded data on which plugins are checked. Returns are in percent."""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import Series

DAYS = 1000
LATER = 20
"""Days that follow a window."""
ASSETS = ("A", "B", "C")
WEIGHTS = np.array([0.5, 0.3, 0.2])


def market(days: int) -> Array:
    """(days + LATER, 3) returns of a GJR process with moving correlations and fat tails.

    Those of the first ``days`` sum to zero, so that a rate ends them at the level where it began.
    """
    return _market(days)[0]


def realized_variances(days: int, number: int = 0) -> Array:
    """(days + LATER, 3) noisy measures of the market's variances; each number has its own noise."""
    returns, variances = _market(days)
    noise = np.random.default_rng([7, number]).gamma(6, 1 / 6, returns.shape)
    return 0.6 * noise * (0.8 * variances + 0.2 * returns**2)


@cache
def _market(days: int) -> tuple[Array, Array]:
    rng, total = np.random.default_rng(6), days + LATER
    target = np.array([[1, 0.5, 0.3], [0.5, 1, -0.1], [0.3, -0.1, 1]])
    draws = rng.standard_normal((total, 3)) * np.sqrt(6 / rng.chisquare(8, (total, 1)))
    returns, variances, moving = np.empty((total, 3)), np.ones(3), target
    past, sizes = np.empty((total, 3)), np.array([1.0, 1.6, 0.7])
    for day, draw in enumerate(draws):
        past[day] = variances
        z = np.linalg.cholesky(moving) @ draw / np.sqrt(np.diag(moving))
        returns[day] = shock = z * np.sqrt(variances)
        variances = 0.06 + (0.07 + 0.08 * (shock < 0)) * shock**2 + 0.83 * variances
        moving = 0.05 * target + 0.05 * np.outer(z, z) + 0.9 * moving
    return (returns - returns[:days].mean(axis=0)) * sizes, past * sizes**2


def standardised() -> dict[str, Array]:
    """Samples of mean zero and variance one."""
    rng = np.random.default_rng(6)
    fat = rng.standard_t(6, DAYS)
    samples = {"skewed": fat * np.where(fat < 0, 1.25, 0.8), "normal": rng.standard_normal(DAYS)}
    return {name: (z - z.mean()) / z.std() for name, z in samples.items()}


def volatility(days: int) -> Array:
    return np.exp(0.4 * np.sin(np.arange(days) / 25))


def forecasts(level: float, days: int = 500, seed: int = 0) -> Series:
    """The true forecasts of a normal portfolio, with all that an entrant can give."""
    sigma, mix = volatility(days), np.linalg.cholesky([[1, 0.4], [0.4, 2]])
    shocks = sigma[:, None] * np.random.default_rng(seed).standard_normal((days, 2)) @ mix.T
    z = ndtri(level)
    return Series(
        level,
        returns=shocks[:, 0],
        var=z * sigma,
        es=-sigma * np.exp(-z * z / 2) / np.sqrt(2 * np.pi) / level,
        pit=ndtr(shocks[:, 0] / sigma),
        mean=np.zeros(days),
        sigma=sigma,
        covariance=sigma[:, None, None] ** 2 * (mix @ mix.T),
        products=shocks[:, :, None] * shocks[:, None, :],
        assets=ASSETS[:2],
    )


def degenerate(level: float) -> dict[str, Series]:
    """Series at which formulas tend to divide by zero, by what is odd about them."""
    usual, day = forecasts(level, 300), np.arange(300)

    def hit_on(hits: np.ndarray) -> Series:
        returns = np.where(hits, usual.var * 1.2, np.abs(usual.returns))
        return replace(usual, returns=returns, pit=ndtr(returns / volatility(300)))

    steady = {
        name: np.broadcast_to(getattr(usual, name)[0], getattr(usual, name).shape)
        for name in ("var", "es", "sigma", "covariance")
    }
    still = {"returns": np.zeros(300), "pit": np.full(300, 0.5), "products": np.zeros((300, 2, 2))}
    return {
        "no exceptions": hit_on(day < 0),
        "an exception on every day": hit_on(day >= 0),
        "one exception, on the first day": hit_on(day == 0),
        "one exception, on the last day": hit_on(day == 299),
        "two exceptions, in a row": hit_on(day // 2 == 50),
        "a constant VaR": replace(usual, **steady),  # type: ignore[arg-type]
        "returns that are all zero": replace(usual, **still, **steady),  # type: ignore[arg-type]
        "a single day": forecasts(level, 1),
        "two days": forecasts(level, 2),
    }


def losses(days: int = 300) -> Array:
    """(days, 4) losses: the first two entrants are about as good, and the last is far the worst."""
    rng = np.random.default_rng(6)
    return rng.exponential(size=(days, 1)) + rng.exponential([1, 1.05, 1.2, 3], (days, 4))
