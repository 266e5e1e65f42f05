"""Combinations of other entrants' forecasts.

VaR[t] = sum_i w[i, t] VaR[i, t], and ES likewise.

mean            equal weights
median          all weight on the middle VaR, or half on each of the middle two
trimmed         equal weights, without the share ``trim`` of the highest and of the lowest VaRs
tick            w[i] proportional to 1 / (i's mean tick loss) ^ power
evidence        w[i] proportional to prior[i] exp(-rate sum_t tick[i, t] / |VaR[t]|)
minimum-score   Taylor's (2020) two rules, in ``_scores.py``
relative-score

The last four read the last ``days`` test days. If losses beyond VaR are exponential with mean m,
exp(-tick / m) is in effect a forecast's likelihood. As m is near a third of the VaR, ``evidence``
at rate 3 is Bayes' rule, and a lower rate holds the weights nearer to the prior.
"""

from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

import varena
from varena import Array
from varena_models.combination._scores import score_weights

FEWEST_DAYS = 20
"""Until this many days are known, the tick and score rules give equal weights."""
SCORE_REFIT_EVERY = 20
SCORE_RULES = ("minimum-score", "relative-score")


class Combination(varena.CombinationModel):
    """The mean, the median or a loss-weighted mean of other entrants' forecasts."""

    name = "combination"
    rule: Literal[
        "mean", "median", "trimmed", "tick", "evidence", "minimum-score", "relative-score"
    ] = Field(
        "mean", description="How the members are weighted; the last four learn from the past."
    )
    models: tuple[str, ...] = Field((), description="Members, such as (garch,dcc). Default: all.")
    dists: tuple[str, ...] = Field((), description="The members' distributions. Default: all.")
    days: int = Field(250, ge=FEWEST_DAYS, description="Past days that a rule learns from.")
    power: float = Field(1, gt=0, le=1000, description="Higher favours the best members more.")
    trim: float = Field(0.2, ge=0, lt=0.5, description="The share that is trimmed at each end.")
    rate: float = Field(2, ge=0, le=1000, description="How fast evidence moves the weights.")

    def includes(self, model: str, dist: str) -> bool:
        return model in (self.models or [model]) and dist in (self.dists or [dist])

    def weights(self, today: Array, past_var: Array, past_returns: Array, level: float) -> Array:
        count = len(today)
        equal = np.full(count, 1 / count)
        if self.rule in SCORE_RULES:
            raise varena.NotApplicable(f"the {self.rule} rule reads ES too, so call combine")
        if self.rule == "evidence":
            return self._posterior(equal, past_var, past_returns, level, 1, _all_of(past_var))[0]
        if self.rule in ("median", "trimmed"):
            cut = (count - 1) // 2 if self.rule == "median" else int(self.trim * count + 1e-9)
            kept = np.argsort(today, kind="stable")[cut : count - cut]
            return np.bincount(kept, minlength=count) / len(kept)
        if self.rule == "tick":
            losses = _tick(past_var[-self.days :], past_returns[-self.days :], level)
            losses = losses[np.isfinite(losses).all(axis=1)]  # Members are judged on the same days.
            if len(losses) >= FEWEST_DAYS:
                means = losses.mean(axis=0)
                merits = (means.min() / means) ** self.power if means.min() else 1.0 * (means == 0)
                return merits / merits.sum()
        return equal

    def combine(self, members: varena.Members) -> tuple[Array, Array | None]:
        if self.rule in SCORE_RULES:
            return self._by_score(members)
        if (found := self.combine_days(members, _all_of(members.past_var))) is None:
            return super().combine(members)
        return found[0][0], None if found[1] is None else found[1][0]

    def combine_days(
        self, members: varena.Members, known: NDArray[np.intp]
    ) -> tuple[Array, Array | None] | None:
        if self.rule != "evidence":
            return None
        past = members.past_var, members.past_returns
        weights = self._posterior(members.prior, *past, members.level, members.horizon, known)
        with_es = weights * np.isfinite(members.es)
        return weights, with_es / with_es.sum(axis=1, keepdims=True) if with_es.any() else None

    def _posterior(
        self,
        prior: Array,
        var: Array,
        returns: Array,
        level: float,
        horizon: int,
        known: NDArray[np.intp],
    ) -> Array:
        """(days, members): the weights after each of the ``known`` numbers of past days."""
        first = max(known[0] - self.days, 0)
        var, returns = var[first:], returns[first:]
        losses, given = _tick(var, returns, level), np.isfinite(var)
        # A day without a forecast counts as that day's worst.
        losses = np.where(given, losses, np.fmax.reduce(losses, axis=1, keepdims=True))
        sizes = (np.where(given, np.abs(var), 0) * prior).sum(axis=1, keepdims=True)
        scales = sizes / np.maximum((given * prior).sum(axis=1, keepdims=True), 1e-300)
        scaled = np.divide(losses, scales, out=np.zeros_like(losses), where=scales > 0)
        # Overlapping periods repeat their evidence.
        totals = _trailing_sums(scaled, self.days, known - first) / horizon
        behind = totals - totals.min(axis=1, keepdims=True)
        merits = prior * np.exp(np.maximum(-self.rate * behind, -500))
        return merits / merits.sum(axis=1, keepdims=True)

    def _by_score(self, members: varena.Members) -> tuple[Array, Array]:
        usable = members.es < 0
        if not usable.any():
            raise varena.FitError(f"the {self.rule} rule needs a member with a negative ES")
        stop = len(members.past_returns) // SCORE_REFIT_EVERY * SCORE_REFIT_EVERY
        past = slice(max(stop - self.days, 0), stop)
        var, es = members.past_var[past, usable], members.past_es[past, usable]
        shared = (es < 0).all(axis=1)
        weights = np.tile(usable / usable.sum(), (2, 1))
        if shared.sum() >= FEWEST_DAYS:
            record = var[shared], es[shared], members.past_returns[past][shared]
            weights[:, usable] = score_weights(self.rule, *record, members.level)
        return weights[0], weights[1]


def _all_of(record: Array) -> NDArray[np.intp]:
    return np.array([len(record)])


def _trailing_sums(values: Array, length: int, stops: NDArray[np.intp]) -> Array:
    """Sum the ``length`` rows before each stop, as the end of one block plus the start of the next.

    A difference of cumulative sums would be spoilt for ever by one huge loss, as when a peg breaks.
    """
    length = min(length, len(values) + 1)
    blocks = np.zeros((len(values) // length + 2, length, values.shape[1]))
    blocks.reshape(-1, values.shape[1])[length : length + len(values)] = values
    ends, starts = blocks[:-1, ::-1].cumsum(axis=1)[:, ::-1], blocks[1:].cumsum(axis=1)
    block, row = np.divmod(stops, length)
    return ends[block, row] + np.where(row[:, None] > 0, starts[block, row - 1], 0)


def _tick(var: Array, returns: Array, level: float) -> Array:
    errors = returns[:, None] - var
    return np.maximum(level * errors, (level - 1) * errors)


@varena.hookimpl
def varena_models() -> list[type[varena.CombinationModel]]:
    return [Combination]
