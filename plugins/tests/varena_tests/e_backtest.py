"""Wang, Wang and Ziegel's e-backtests of VaR and ES, which may be read every day.

Under a true model at level p, each of

    E_t = I_t / p        and        E_t = max(VaR_t - r_t, 0) / (p (VaR_t - ES_t))

has a conditional mean of one. So for any bets k_t in [0, 1] that are known the day before,

    M_t = M_{t-1} (1 - k_t + k_t E_t),    M_0 = 1

is a martingale, and the chance that it ever reaches K is at most 1 / K (Ville's inequality). The
bet is sum(E_s - 1) / sum((E_s - 1)^2) over past days, clipped to [0, 1/2]. GREE takes each past
day's own E_s, and GREL recomputes it with today's forecasts. The e-value is the mean of their two
M_t (GREM). The statistic is the largest e-value so far, and the p-value is its inverse.
"""

from collections.abc import Callable

import numpy as np
from pydantic import Field

import varena
from varena import Array, Backtest, Draws, NotApplicable, Outcome, Series
from varena_tests._notes import counted, joined, require
from varena_tests._tail import shortfall

MAX_BET = 0.5
ALARM = 20
"""The e-value at which a test of size 5% rejects. The note says when it was first reached."""
_MAX_LOG = 690.0
_BLOCK = 250

Payoff = Callable[[Array, slice], Array]
"""E under the forecasts of some days, for returns (..., days) that lie this far below their VaR."""


class EBacktest(Backtest):
    """Has evidence built up that VaR or ES is too small? It stays valid when read every day."""

    name = "e-backtest"
    role = "monitor"

    window: int = Field(500, ge=1, le=5000, description="Past days from which each bet is learnt.")

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        require(len(series.var), 1, "day")
        level = series.level
        of_var = self._outcome(series, "var", lambda excess, days: (excess > 0) / level)
        try:
            gap = series.var - shortfall(series)
        except NotApplicable as reason:
            return [of_var, Outcome(None, note=str(reason), part="es")]
        usable = gap > 1e-9 * np.abs(series.var)
        if not usable.any():
            return [of_var, Outcome(None, note="ES is never beyond VaR", part="es")]
        scale = level * np.where(usable, gap, 1.0)
        skipped = np.count_nonzero(~usable)
        note = f"no bet on {counted(int(skipped), 'day')} with ES equal to VaR" if skipped else ""
        of_es = self._outcome(series, "es", lambda excess, days: excess / scale[days], usable, note)
        return [of_var, of_es]

    def _outcome(
        self,
        series: Series,
        part: str,
        payoff: Payoff,
        usable: np.ndarray | bool = True,
        note: str = "",
    ) -> Outcome:
        excess = np.where(series.hits, series.var - series.returns, 0.0)
        gains = np.where(usable, payoff(excess, slice(None)) - 1, 0.0)
        bets = _gree_bets(gains, self.window), _grel_bets(series, payoff, self.window)
        gree, grel = (np.cumsum(np.log1p(bet * gains)) for bet in bets)
        e_values = np.exp(np.minimum(np.logaddexp(gree, grel) - np.log(2), _MAX_LOG))
        largest = float(e_values.max())
        history = (
            f"the evidence against it (an e-value, which starts at 1) is now {e_values[-1]:.3g}"
        )
        if largest >= ALARM:
            day = int(np.argmax(e_values >= ALARM))
            history += f" and first reached {ALARM} on {_day_name(series, day)}"
        p_value = min(1 / largest, 1.0)
        return Outcome(largest, p_value, p_value, joined(history, note), part)


def _bet(total: Array, squares: Array) -> Array:
    return np.clip(total / np.where(squares > 0, squares, np.inf), 0, MAX_BET)


def _gree_bets(gains: Array, window: int) -> Array:
    # A running sum would let one huge gain swamp the digits of all later windows.
    weights = np.append(0.0, np.ones(window))
    total, squares = (np.convolve(terms, weights)[: len(gains)] for terms in (gains, gains**2))
    return _bet(total, squares)


def _grel_bets(series: Series, payoff: Payoff, window: int) -> Array:
    """E is zero for a return above the VaR, so only the lowest returns need to be looked at."""
    returns, var, bets = series.returns, series.var, []
    for start in range(0, len(var), _BLOCK):
        days, first = slice(start, start + _BLOCK), max(start - window, 0)
        today = np.arange(start, start + len(var[days]))
        past = first + np.flatnonzero(returns[first : today[-1]] < var[days].max())[:, None]
        counts = (past < today) & (past >= today - window)
        counts &= ~np.isclose(returns[past], var[days], rtol=1e-9, atol=0)
        e = payoff(np.maximum(var[days] - returns[past], 0) * counts, days)
        number, total = np.minimum(today, window), e.sum(axis=0)
        bets.append(_bet(total - number, (e**2).sum(axis=0) - 2 * total + number))
    return np.concatenate(bets)


def _day_name(series: Series, day: int) -> str:
    if series.dates is None or series.dates.dtype.kind != "M":
        return f"day {day + 1 if series.dates is None else series.dates[day]}"
    return str(np.datetime_as_string(series.dates[day], "auto"))


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [EBacktest]
