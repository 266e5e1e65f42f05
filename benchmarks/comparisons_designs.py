"""Simulated entrants with the same expected loss, for comparisons_size.py.

An entrant is the true VaR and ES times a factor. The calibrated p-values were developed on the
designs in DEVELOPMENT and HARDER. Those in HELD_OUT have markets, entrants and seeds of their own,
and were run once, when the method was final.

Markets
normal    normal innovations; the log volatility is an AR(1)
gjr-t     GJR-GARCH (0.03, 0.10, 0.90) with t(5) innovations
regimes   the volatility triples in crises (50 days in 300, on average); left-skewed t innovations
sv-t      t(7) innovations; the log volatility is a slow AR(1) (0.5, 0.99)
bursts    the variance jumps about twice a year and decays by 3% a day; Laplace innovations

Entrants with errors of one kind, so that they are equal by symmetry
alike     five, each with its own slow error (10%, autocorrelation 0.97)
dozen     twelve, with larger and faster errors (15%, 0.9)
families  twenty in four families: a shared error (10%, 0.99) and a small one each (2%, 0.8)
refitted  six, each with a new error of 15% every 60 days
staggered six, each with a new error of 13% every 90 days, on a calendar of its own

Pairs, whose first has the constant factor that gives it the expected loss of the second
opposed   the second is always 10% too small. The difference is as skewed as can be
near      3% too small
far       20% too small
noisy     the second has a new error of 20% each day
spells    the second is 30% too small on one run of ten days in five, and else right
drifting  the second has a slow error (20%, 0.98)
switching the second is by turns 25% too small and 10% too large, for 40 days on average
ageing    the second slides from 5% too large to 30% too small, and is reset every 125 days
lapses    the second is 40% too small on one day in eight, and else right
low       the second is always 7% too small
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.signal import lfilter

import varena
from varena_lossfns.average_deviation import AverageDeviation
from varena_lossfns.fz0 import Fz0
from varena_lossfns.mrc import MarketRiskCapital
from varena_lossfns.tick import Tick

BURN_IN = 200
INNOVATIONS = {
    "normal": stats.norm(),
    "gjr-t": stats.t(5, scale=np.sqrt(3 / 5)),
    "regimes": stats.jf_skew_t(2.5, 3.5, loc=0.5, scale=0.75),
    "sv-t": stats.t(7, scale=np.sqrt(5 / 7)),
    "bursts": stats.laplace(scale=np.sqrt(1 / 2)),
}


def ar1(rng, rows, days, deviation, persistence):
    shocks = rng.standard_normal((rows, BURN_IN + days)) * deviation * np.sqrt(1 - persistence**2)
    return lfilter([1], [1, -persistence], shocks)[:, BURN_IN:]


def families(rng, days):
    shared = np.tile(ar1(rng, 4, days, 0.1, 0.99), (5, 1))
    return np.exp(shared + ar1(rng, 20, days, 0.02, 0.8))


def refitted(rng, days):
    return np.exp(0.15 * rng.standard_normal((6, days // 60 + 1))).repeat(60, axis=1)[:, :days]


def spells(rng, days):
    return np.repeat(np.where(rng.random(days // 10) < 0.2, 0.7, 1), 10)


def staggered(rng, days):
    errors = 0.13 * rng.standard_normal((6, days // 90 + 2))
    refits = (np.arange(days) + rng.integers(90, size=(6, 1))) // 90
    return np.exp(np.take_along_axis(errors, refits, axis=1))


def switching(rng, days):
    switches = rng.integers(2) + np.cumsum(rng.random(days) < 1 / 40)
    return np.where(switches % 2, 0.75, 1.1)


def ageing(rng, days):
    return np.linspace(1.05, 0.7, 125)[(np.arange(days) + rng.integers(125)) % 125]


Factors = Callable[[np.random.Generator, int], np.ndarray]
SYMMETRIC: dict[str, Factors] = {
    "alike": lambda rng, days: np.exp(ar1(rng, 5, days, 0.1, 0.97)),
    "dozen": lambda rng, days: np.exp(ar1(rng, 12, days, 0.15, 0.9)),
    "families": families,
    "refitted": refitted,
    "staggered": staggered,
}
SECOND_OF_PAIR: dict[str, Factors] = {
    "opposed": lambda rng, days: np.full(days, 0.9),
    "near": lambda rng, days: np.full(days, 0.97),
    "far": lambda rng, days: np.full(days, 0.8),
    "noisy": lambda rng, days: np.exp(0.2 * rng.standard_normal(days)),
    "spells": spells,
    "drifting": lambda rng, days: np.exp(ar1(rng, 1, days, 0.2, 0.98))[0],
    "switching": switching,
    "ageing": ageing,
    "lapses": lambda rng, days: np.where(rng.random(days) < 1 / 8, 0.6, 1),
    "low": lambda rng, days: np.full(days, 0.93),
}


@dataclass(frozen=True, eq=False)
class Design:
    loss: varena.LossFunction
    level: float
    entrants: str
    market: str = "normal"
    horizon: int = 1
    """Above 1 only in the normal market, where sums of innovations keep their shape."""
    seed: int = 0
    copies: int = 1
    """Of the second of a pair, each with errors of its own."""

    @property
    def label(self):
        overlap = f", {self.horizon} days" if self.horizon > 1 else ""
        return f"{self.loss.name} {100 * self.level:g}%{overlap}"

    def simulate(self, rng, days) -> Iterator[varena.Losses]:
        """The losses of equal entrants, and the same with the first VaR raised by 30%, or by 10%
        for a slow loss."""
        returns, sigma = self._market(rng, days)
        if self.entrants in SYMMETRIC:
            first, *others = SYMMETRIC[self.entrants](rng, days)
        else:
            first = _balance(self, days)
            others = [SECOND_OF_PAIR[self.entrants](rng, days) for _ in range(self.copies)]
        rivals = [self._losses(returns, sigma * factor) for factor in others]
        for handicap in (1, 1.1 if self.loss.persistent else 1.3):
            values = np.column_stack([self._losses(returns, sigma * first * handicap), *rivals])
            yield varena.Losses(values, self.horizon, self.loss.persistent, self.level)

    def _market(self, rng, days):
        """Returns over the horizon, and their true volatility."""
        if self.market == "normal":
            sigma = np.exp(ar1(rng, 1, days, 0.3, 0.98))[0]
            shocks = rng.standard_normal(days + self.horizon - 1)
            sums = np.convolve(shocks, np.ones(self.horizon), "valid")
            return sigma * sums, sigma * np.sqrt(self.horizon)
        if self.market == "regimes":
            lengths = rng.geometric(np.tile([1 / 250, 1 / 50], 50))
            sigma = np.repeat(np.tile([1.0, 3.0], 50), lengths)[BURN_IN : BURN_IN + days]
            return sigma * INNOVATIONS["regimes"].rvs(days, random_state=rng), sigma
        if self.market == "sv-t":
            sigma = np.exp(ar1(rng, 1, days, 0.5, 0.99))[0]
            return sigma * INNOVATIONS["sv-t"].rvs(days, random_state=rng), sigma
        if self.market == "bursts":
            jumps = (rng.random(BURN_IN + days) < 1 / 125) * rng.exponential(6, BURN_IN + days)
            sigma = np.sqrt(1 + lfilter([1], [1, -0.97], jumps)[BURN_IN:])
            return sigma * INNOVATIONS["bursts"].rvs(days, random_state=rng), sigma
        shocks = rng.standard_t(5, BURN_IN + days) * np.sqrt(3 / 5)
        variances = [1.0]
        for growth in (0.9 + (0.03 + 0.1 * (shocks < 0)) * shocks**2)[:-1].tolist():
            variances.append(0.02 + growth * variances[-1])
        sigma = np.sqrt(variances[BURN_IN:])
        return sigma * shocks[BURN_IN:], sigma

    def _losses(self, returns, scale):
        var, es = _var_and_es(self.market, self.level)
        return self.loss.loss(varena.Series(self.level, returns, scale * var, es=scale * es))


@cache
def _var_and_es(market, level):
    var = INNOVATIONS[market].ppf(level)
    return var, INNOVATIONS[market].expect(ub=var, conditional=True)


@cache
def _balance(design, days):
    """The larger of the constant factors that have the expected loss of the second entrant."""
    rng, second = np.random.default_rng(0), SECOND_OF_PAIR[design.entrants]
    if design.loss.persistent:  # It depends on the whole path, so simulate.
        paths = [design._market(rng, days) for _ in range(1000)]
        target = np.mean([design._losses(r, sigma * second(rng, days)) for r, sigma in paths])
        return brentq(
            lambda x: np.mean([design._losses(r, sigma * x) for r, sigma in paths]) - target,
            0.9,
            2,
            xtol=1e-4,
        )
    quantiles = INNOVATIONS[design.market].ppf(np.arange(0.5, 200_000) / 200_000)
    factors, ones = np.geomspace(0.3, 3, 100), np.ones_like(quantiles)
    expected = CubicSpline(factors, [design._losses(quantiles, x * ones).mean() for x in factors])
    target = expected(second(rng, 2_000_000)).mean()
    return brentq(lambda x: expected(x) - target, 1, 3)


DEVELOPMENT = [
    Design(Tick(), 0.05, "alike"),
    Design(Tick(), 0.05, "opposed"),
    Design(Tick(), 0.01, "alike"),
    Design(Tick(), 0.01, "opposed"),
    Design(Tick(), 0.05, "alike", horizon=10),
    Design(MarketRiskCapital(), 0.01, "alike"),
]
HARDER = [
    Design(Tick(), 0.01, "dozen", "gjr-t"),
    Design(Tick(), 0.01, "near", "gjr-t"),
    Design(Tick(), 0.01, "spells", "gjr-t"),
    Design(Tick(), 0.005, "noisy", "gjr-t"),
    Design(Tick(), 0.025, "families", "gjr-t"),
    Design(Fz0(), 0.01, "alike", "gjr-t"),
    Design(Fz0(), 0.01, "opposed", "gjr-t"),
    Design(Fz0(), 0.025, "far", "gjr-t"),
    Design(Tick(), 0.01, "opposed", horizon=5),
    Design(Fz0(), 0.025, "alike", horizon=10),
    Design(MarketRiskCapital(), 0.01, "families", "gjr-t"),
    Design(MarketRiskCapital(), 0.01, "spells", "gjr-t"),
    Design(AverageDeviation(), 0.05, "dozen", "gjr-t"),
    Design(Tick(), 0.01, "refitted", "regimes"),
    Design(Tick(), 0.01, "far", "regimes"),
    Design(Tick(), 0.025, "drifting", "regimes"),
    Design(Fz0(), 0.025, "refitted", "regimes"),
    Design(MarketRiskCapital(), 0.01, "refitted", "regimes"),
    Design(Tick(), 0.01, "spells", "regimes"),
    Design(Tick(), 0.015, "drifting", "gjr-t"),
    Design(Tick(), 0.025, "noisy"),
    Design(Tick(), 0.02, "refitted", "gjr-t"),
    Design(Fz0(), 0.025, "near", "regimes"),
    Design(MarketRiskCapital(), 0.01, "refitted", "gjr-t"),
    Design(Tick(), 0.01, "spells", "gjr-t", copies=5),
    Design(Tick(), 0.02, "drifting", "regimes", copies=5),
]
HELD_OUT = [
    Design(Tick(), 0.01, "switching", "bursts", seed=10_000),
    Design(Tick(), 0.0125, "ageing", "sv-t", seed=20_000),
    Design(Tick(), 0.03, "lapses", "bursts", seed=30_000),
    Design(Tick(), 0.0175, "staggered", "sv-t", seed=40_000),
    Design(Fz0(), 0.02, "low", "sv-t", seed=50_000),
    Design(MarketRiskCapital(), 0.01, "staggered", "bursts", seed=60_000),
]
