"""Drop the worst entrant while equal mean losses are rejected; p is the largest so far.

range:  T = max_ij mean(L_i - L_j) / se_ij
max:    T = max_i mean(L_i - the mean loss of those left) / se_i

Hansen, Lunde and Nason (2011). The set at confidence 1 - a holds the entrants with p above a.
The calibrated set joins it with the set that the range of the calibrated z-scores gives.
"""

from collections.abc import Iterable
from math import comb
from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena_tests._calibration import pair_scores
from varena_tests._differences import textbook_caution
from varena_tests._multiplicity import NormalDraws, adjusted_p_value, normal_draws
from varena_tests._stationary import BootstrapComparison, Resampled, p_value

Step = tuple[int, float, float]
"""The entrant dropped, the statistic and its p-value."""


class ModelConfidenceSet(BootstrapComparison):
    """The model confidence set: the entrants that may be the best."""

    name = "mcs"
    role = "confidence-set"

    statistic: Literal["range", "max"] = Field(
        "range", description="Compare all pairs (range), or each entrant with the mean (max)."
    )

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> varena.Ranking:
        sample = self.resample(losses, draws)
        steps = (_range if self.statistic == "range" else _max)(sample)
        p_values, statistics = _by_entrant(steps, len(sample.means))
        scores = pair_scores(losses)
        steps = _calibrated_range(scores.z, normal_draws(losses, draws))
        calibrated, _ = _by_entrant(steps, len(sample.means))
        return varena.Ranking(
            p_values[sample.index],
            statistics[sample.index],
            sample.note,
            caution=textbook_caution(losses),
            p_calibrated=np.maximum(p_values, calibrated)[sample.index],
            caution_calibrated=scores.caution,
        )


def _by_entrant(steps: Iterable[Step], entrants: int) -> tuple[varena.Array, varena.Array]:
    """Each entrant's p-value, the largest up to its elimination, and its statistic."""
    p_values, statistics = np.ones(entrants), np.zeros(entrants)
    largest = 0.0
    for entrant, statistic, p in steps:
        largest = max(largest, p)
        p_values[entrant], statistics[entrant] = largest, statistic
    return p_values, statistics


def _eliminations(ratios: varena.Array) -> list[tuple[int, float, np.ndarray]]:
    """The entrant dropped, the range statistic and the entrants left, from the last step back.

    The order needs no draws. Backwards the set only grows, so each pair's draws are visited once.
    """
    left, eliminations = np.arange(len(ratios)), []
    while len(left) > 1:
        worst = ratios[left][:, left].max(axis=1)
        entrant = int(left[worst.argmax()])
        left = left[left != entrant]
        eliminations.append((entrant, float(worst.max()), left))
    return eliminations[::-1]


def _range(sample: Resampled) -> Iterable[Step]:
    (largest, pair), steps = np.zeros((2, sample.errors.shape[1])), []
    for entrant, statistic, left in _eliminations(sample.gaps / sample.standard_errors):
        for other in left.tolist():
            np.subtract(sample.errors[other], sample.errors[entrant], out=pair)
            np.abs(pair, out=pair)
            pair /= sample.standard_errors[entrant, other]
            np.maximum(largest, pair, out=largest)
        steps.append((entrant, statistic, float(p_value(largest, statistic))))
    return steps[::-1]


def _calibrated_range(z: varena.Array, null: NormalDraws) -> Iterable[Step]:
    largest, steps = np.zeros(null.errors.shape[1]), []
    for entrant, statistic, left in _eliminations(z):
        largest = np.maximum(largest, np.abs(null.scores(entrant, left)).max(axis=0))
        p = adjusted_p_value(largest, statistic, comb(len(left) + 1, 2), sides=2)
        steps.append((entrant, statistic, float(p)))
    return steps[::-1]


def _max(sample: Resampled) -> Iterable[Step]:
    left, gaps = list(range(len(sample.means))), sample.gaps
    while len(left) > 1:
        errors = sample.errors[left] - sample.errors[left].mean(axis=0)
        floor = sample.standard_errors.diagonal()[left]
        standard_errors = np.maximum(np.sqrt((errors**2).mean(axis=1)), floor)
        ratios = gaps[np.ix_(left, left)].mean(axis=1) / standard_errors
        if ratios.max() <= 0:
            return
        p = p_value((errors / standard_errors[:, None]).max(axis=0), ratios.max())
        yield left.pop(int(ratios.argmax())), float(ratios.max()), float(p)


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [ModelConfidenceSet]
