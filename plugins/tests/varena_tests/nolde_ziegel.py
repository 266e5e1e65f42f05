"""Nolde and Ziegel's (2017) conditional calibration of VaR and ES, as in R's esback.

Under a true model both of V1 = p - I and V2 = ES - VaR + I (VaR - r) / p have mean zero, and so
has any product with what was known the day before. For a vector Z_t of such products,

    W = (sum Z)' (sum Z Z')^-1 (sum Z)

is chi-square. The simple test takes Z = (V1, V2), the general one Z = I (ES - r) / sigma. The
one-sided tests take (V1, V2) and (V1, |VaR| V1, V2, V2 / sigma), test each for a positive mean by
t = sum Z / sqrt(sum Z^2), and join the p-values by Hommel's rule; the statistic is the largest t.
"""

import numpy as np
from pydantic import Field
from scipy.special import chdtrc, ndtr

import varena
from varena import Array, Backtest, Draws, Outcome, Series
from varena_tests._exceptions import Exceptions
from varena_tests._notes import few_draws, joined, require, uniform_hits
from varena_tests._null import simulated_p, surprise
from varena_tests._tail import TailDistribution, shortfall, volatility

# With few exceptions the variance in W is so small that a true model often gives a huge W.
_FEW = 25
_WEAK = (
    f"below {_FEW} expected exceptions p_value rejects too often and p_simulated has little power"
)

Moment = tuple[Array, Array]
"""Its value on each day if that day is calm, and what each exception adds to that."""


class NoldeZiegel(Backtest):
    """Are VaR and ES calibrated together?"""

    name = "nolde-ziegel"
    needs = ("es",)

    two_sided: bool = Field(
        True,
        description=(
            "If false, reject only an ES that is too small or a VaR that is too large, as R's "
            "esback does."
        ),
    )

    def test(self, series: Series, draws: Draws) -> list[Outcome]:
        es = shortfall(series)
        require(len(es), 3, "day")
        tail = TailDistribution.matching(series, draws)
        data = Exceptions.observed(series.hits), series.returns[series.hits]
        observed = self._statistics(series, es, *data)
        null = self._statistics(series, es, *tail.returns(series.var, es, draws))
        outcomes = []
        for part, freedom in (("simple", 2), ("general", 1)):
            if part not in observed or not observed[part].size:
                reason = "needs an exception" if part in observed else "needs a positive sigma"
                outcomes.append(Outcome(None, note=reason, part=part))
                continue
            statistic = float(observed[part].max())
            if self.two_sided:
                textbook = float(chdtrc(freedom, statistic))
                simulated = simulated_p(null[part], statistic)
            else:
                hommel = _hommel(observed[part])
                textbook = min(1.0, float(hommel[0]))
                simulated = simulated_p(surprise(_hommel(null[part])), surprise(hommel)[0])
            weak = self.two_sided and part == "simple" and len(es) * series.level < _FEW
            note = joined(
                uniform_hits(series), str(tail), _WEAK if weak else "", few_draws(null[part])
            )
            outcomes.append(Outcome(statistic, textbook, simulated, note, part))
        return outcomes

    def _statistics(
        self, series: Series, es: Array, found: Exceptions, returns: Array
    ) -> dict[str, Array]:
        """For each part, W of each draw or, when one-sided, its row of t ratios."""
        var, level, sigma, day = series.var, series.level, volatility(series), found.day
        v1 = np.full(found.days, level), np.full(len(day), -1.0)
        v2 = es - var, (var[day] - returns) / level
        ratios = [_t_ratio(found, moment) for moment in (v1, v2)]
        if not self.two_sided:
            parts = {"simple": np.column_stack(ratios)}
            if sigma is not None:
                for (calm, jump), weight in ((v1, np.abs(var)), (v2, 1 / sigma)):
                    ratios.append(_t_ratio(found, (calm * weight, jump * weight[day])))
                parts["general"] = np.column_stack(ratios)
            return parts
        (t1, t2), both = ratios, _products(found, v1, v2)
        rho = _over_root(both, _products(found, v1, v1) * _products(found, v2, v2))
        new = np.where(1 - rho**2 > 1e-10, 1 - rho**2, 0.0)  # V2 may be a multiple of V1.
        parts = {"simple": t1**2 + _over_root(t2 - rho * t1, new) ** 2}
        if sigma is not None:
            general = _t_ratio(found, (np.zeros(found.days), (es[day] - returns) / sigma[day]))
            parts["general"] = general[found.number > 0] ** 2
        return parts


def _products(found: Exceptions, one: Moment, other: Moment) -> Array:
    """Each draw's sum over days of the product of two moments."""
    (calm, jump), (other_calm, other_jump) = one, other
    added = jump * (other_jump + other_calm[found.day]) + other_jump * calm[found.day]
    return calm @ other_calm + found.total(added)


def _t_ratio(found: Exceptions, moment: Moment) -> Array:
    calm, jump = moment
    return _over_root(calm.sum() + found.total(jump), _products(found, moment, moment))


def _over_root(value: Array, square: Array) -> Array:
    """value / sqrt(square), and zero for a moment that is always zero."""
    return value / np.sqrt(np.where(square > 0, square, np.inf))


def _hommel(ratios: Array) -> Array:
    """One p-value for each row of t ratios, not yet capped at one."""
    ranks = np.arange(1, ratios.shape[1] + 1)
    return len(ranks) * np.sum(1 / ranks) * np.min(np.sort(ndtr(-ratios)) / ranks, axis=1)


@varena.hookimpl
def varena_backtests() -> list[type[Backtest]]:
    return [NoldeZiegel]
