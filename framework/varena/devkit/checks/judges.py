"""Checks of what reads forecasts: backtests, losses, comparisons and combinations."""

from abc import abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from varena.core.contracts.backtest import Draws, Outcome
from varena.core.contracts.comparison import Losses, Ranking
from varena.core.contracts.model import CombinationModel, Members
from varena.core.contracts.plugin import Array
from varena.core.contracts.series import Series
from varena.core.errors import NotApplicable
from varena.devkit.checks import samples
from varena.devkit.checks.case import (
    Answer,
    Case,
    Failure,
    Inputs,
    blame,
    checks,
    expect,
    expect_same,
)

DRAWS = 199
POWERS = {"returns": 1, "var": 1, "es": 1, "pit": 0, "mean": 1, "sigma": 1}
POWERS |= {"covariance": 2, "products": 2}
FIELDS = {
    "es": ("es",),
    "pit": ("pit",),
    "variance": ("mean", "sigma"),
    "covariance": ("covariance", "products"),
}


class JudgeCase(Case):
    @abstractmethod
    def judge(self, given: Any) -> Answer:
        """The plugin's results for one input, once they are seen to be valid."""

    @abstractmethod
    def oddities(self) -> dict[str, Any]:
        """Return degenerate inputs, each under a description of what is odd about it."""


class SeriesCase(JudgeCase):
    @property
    def level(self) -> float:
        return max(self.plugin.levels, default=0.05)

    def series(self, inputs: Inputs, seed: int = 0) -> Series:
        whole = samples.forecasts(self.level, seed=seed)
        given: Any = {
            name: inputs.give(f"series.{name}", getattr(whole, name), power)
            for name, power in POWERS.items()
        }
        return replace(whole, **given)

    def oddities(self) -> dict[str, Any]:
        return samples.degenerate(self.level)


class BacktestCase(SeriesCase):
    def judge(self, given: Series, draws: Draws | None = None) -> Answer:
        found, answer = self.plugin.test(given, draws or Draws(0, DRAWS)), {}
        for outcome in _listed(found, Outcome, "test"):
            values = np.array([outcome.statistic, outcome.p_value, outcome.p_simulated], float)
            _expect_chances(values[1:])
            given_nan = np.isnan(
                [v for v in (outcome.p_value, outcome.p_simulated) if v is not None]
            )
            expect(
                outcome.note or not (np.isnan(values[0]) or given_nan.any()),
                "A number is missing or NaN, with no note. Say why in the note, or raise "
                "varena.NotApplicable.",
            )
            answer[f"the p-value {outcome.part}".strip()] = values[1:]
        return answer

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        return BacktestCase(plugin).judge(self.series(inputs))


class LossCase(SeriesCase):
    def judge(self, given: Series) -> Answer:
        found, answer = self.plugin.loss(given), {}
        for part, daily in (found if isinstance(found, Mapping) else {"": found}).items():
            expect(np.shape(daily) == given.var.shape, "loss() must give one loss for each day.")
            daily = np.array(daily, float)
            summary, terms = self.plugin.summarise(daily), self.plugin.linearise(daily)
            expect(np.shape(terms) == daily.shape, "linearise() must give a value for each day.")
            expect(
                np.isfinite([*daily, summary, *terms]),
                "A loss or its summary is not finite. Correct the formula, or raise "
                "varena.NotApplicable with the reason.",
            )
            answer[f"the entrants' standing {part}".strip()] = summary
        return answer

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        """Where five entrants stand between the best and the worst."""
        found = [LossCase(plugin).judge(self.series(inputs, seed)) for seed in range(5)]
        for factor in (0.6, 1.5):
            series = self.series(inputs)
            assert series.es is not None
            wrong = replace(series, var=factor * series.var, es=factor * series.es)
            found.append(LossCase(plugin).judge(wrong))
        summaries = {name: np.array([one[name] for one in found]) for name in found[0]}
        return {name: (s - s.min()) / (np.ptp(s) or 1) for name, s in summaries.items()}


class ComparisonCase(JudgeCase):
    def judge(self, given: Array) -> Answer:
        found, count = self.plugin.compare(Losses(given), Draws(0, DRAWS)), given.shape[1]
        answer = {}
        for ranking in _listed(found, Ranking, "compare"):
            p = np.array(ranking.p_value, float)
            expect(
                p.shape in ((count,), (count, count)),
                "p_value must have a value for each entrant, or for each pair of them.",
            )
            if p.ndim == 2:
                np.fill_diagonal(p, 1)
            _expect_chances(p)
            expect(
                ranking.note or not np.isnan(p).any(),
                "A p-value is NaN, with no note. Say why in the note, or give 1 for a tie.",
            )
            answer[f"the p-value {ranking.part}".strip()] = p
        return answer

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        return ComparisonCase(plugin).judge(inputs.give("losses.values", samples.losses()))

    def oddities(self) -> dict[str, Any]:
        usual = samples.losses()
        return {
            "two entrants with the same losses": usual[:, [0, 0, 3]],
            "losses that differ by a constant": usual[:, :1] + np.arange(3),
            "losses that are all zero": 0 * usual,
            "two days": usual[:2],
            "a single day": usual[:1],
        }


class CombinationCase(JudgeCase):
    frozen = False

    def judge(self, given: tuple[Array, ...]) -> Answer:
        today, past_var, past_returns = given
        if type(self.plugin).combine is CombinationModel.combine:
            found = [self.plugin.weights(*given, 0.05)]
        else:
            prior, past = np.full(len(today), 1 / len(today)), (past_var, 1.25 * past_var)
            found = self.plugin.combine(
                Members(today, 1.25 * today, *past, past_returns, 0.05, 1, prior)
            )
        sets = [np.asarray(weights, float) for weights in found if weights is not None]
        for weights in sets:
            expect(
                weights.shape == today.shape
                and weights.min() >= 0
                and abs(weights.sum() - 1) < 1e-9,
                f"The weights are {weights.round(3)}. Give one for each member, none negative, "
                "that sum to one.",
            )
        return {"a weight": np.concatenate(sets)}

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        names = ("today", "past_var", "past_returns")
        return CombinationCase(plugin).judge(tuple(map(inputs.give, names, self._members())))

    def _members(self) -> tuple[Array, Array, Array]:
        series = samples.forecasts(0.05)
        var = series.var[:, None] * [0.7, 1, 1.4]
        return var[-1], var[:-1], series.returns[:-1]

    def oddities(self) -> dict[str, Any]:
        today, var, returns = self._members()
        gaps = np.where(np.arange(var.size).reshape(var.shape) % 7, var, np.nan)
        return {
            "no past days": (today, var[:0], returns[:0]),
            "days on which a member failed": (today, gaps, returns),
            "a single member": (today[:1], var[:, :1], returns),
            "members that agree": (today[[1, 1]], var[:, [1, 1]], returns),
        }


CASES: dict[str, type[BacktestCase | LossCase | ComparisonCase | CombinationCase]] = {
    "backtest": BacktestCase,
    "loss": LossCase,
    "comparison": ComparisonCase,
    "model": CombinationCase,
}


def _listed(found: Any, cls: type, method: str) -> list[Any]:
    results = list(found) if isinstance(found, list | tuple) else [found]
    expect(
        bool(results) and all(isinstance(result, cls) for result in results),
        f"{method}() must return a varena.{cls.__name__}, or a list of them.",
    )
    parts = {result.part for result in results}
    expect(len(parts) == len(results), f"Give each {cls.__name__} a part of its own, as its name.")
    return results


def _expect_chances(p: Array) -> None:
    expect(~((p < 0) | (p > 1 + 1e-9)), "A p-value lies outside 0 to 1. Correct its formula.")


@checks(JudgeCase)
def runs(case: JudgeCase) -> None:
    """It gives valid results for ordinary forecasts."""
    try:
        case.usual  # noqa: B018
    except NotApplicable as reason:
        raise Failure(
            f"It does not apply to ordinary forecasts ({reason}), so nothing can be checked. "
            "Declare the levels at which it is defined."
        ) from None


@checks(JudgeCase)
def degenerate(case: JudgeCase) -> None:
    """It survives degenerate series, or says why it does not apply."""
    for what, given in case.oddities().items():
        with suppress(NotApplicable), blame(f"It must give a result or a reason for {what}."):
            case.judge(given)


@checks(SeriesCase)
def needs(case: SeriesCase) -> None:
    """It works with no more than it declares that it needs."""
    declared = case.plugin.needs
    expect(
        not isinstance(declared, str) and set(declared) <= set(FIELDS),
        f"needs must be a tuple of some of these: {', '.join(FIELDS)}.",
    )
    absent: Any = {name: None for need in FIELDS if need not in declared for name in FIELDS[need]}
    message = f"It fails without {', '.join(absent)}. Add what it reads to needs: {tuple(FIELDS)}."
    with suppress(NotApplicable), blame(message):
        case.judge(replace(case.series(Inputs()), **absent))


@checks(BacktestCase)
def size(case: BacktestCase) -> None:
    """It seldom rejects forecasts that are right."""
    draws, found = Draws(0, DRAWS), []
    for seed in range(40):
        with suppress(NotApplicable):
            parts = case.judge(samples.forecasts(case.level, seed=seed), draws).values()
            read = [p[0] if np.isnan(p[1]) else p[1] for p in parts]
            found += [min(kept) * len(kept)] if (kept := [p for p in read if p == p]) else []
    if not found:
        raise NotApplicable("it gives no p-value")
    rejected = sum(p <= 0.05 for p in found)
    expect(
        rejected <= 10,  # A test of the right size exceeds this once in 300,000 times.
        f"At 5% it rejects {rejected} of 40 series of true forecasts. Check the distribution of "
        "its statistic, or give a p_simulated.",
    )


@checks(ComparisonCase)
def order(case: ComparisonCase) -> None:
    """The order of the entrants does not matter."""
    places = [2, 0, 3, 1]
    expect_same(
        case.judge(samples.losses()[:, places]),
        {name: p[np.ix_(*[places] * p.ndim)] for name, p in case.usual.items()},
        1e-6,
        "With the entrants in another order, {}. Treat all columns alike, and resample the same "
        "days for each.",
        floor=1,
    )


@checks(ComparisonCase)
def direction(case: ComparisonCase) -> None:
    """An entrant with far larger losses is found to be worse."""
    p = next(iter(case.usual.values()))
    best, worst = samples.losses().mean(axis=0).argsort()[[0, -1]]
    expect(
        p[best, worst] < 0.05 if p.ndim == 2 else p[worst] < 0.05 < p[best],
        "The test does not distinguish the worst entrant from the best. Lower losses are better: "
        "give a small p-value to an entrant that is beaten, or at [i, j] when i beats j.",
    )
