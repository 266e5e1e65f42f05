"""Drop the worst entrant while equal mean losses are rejected; p is the largest so far.

range:  T = max_ij mean(L_i - L_j) / se_ij
max:    T = max_i mean(L_i - the mean loss of those left) / se_i

Hansen, Lunde and Nason (2011). The set at confidence 1 - a holds the entrants with p above a.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field

import varena
from varena_tests._differences import caution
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
        p_values, statistics = np.ones_like(sample.means), np.zeros_like(sample.means)
        largest = 0.0
        for entrant, statistic, p in (_range if self.statistic == "range" else _max)(sample):
            largest = max(largest, p)
            p_values[entrant], statistics[entrant] = largest, statistic
        place = sample.place
        return varena.Ranking(
            p_values[place], statistics[place], sample.note, caution=caution(losses)
        )


def _range(sample: Resampled) -> list[Step]:
    # The order of dropping needs no draws. Going through it backwards, the set only grows, so the
    # draws of each pair are visited once.
    ratios = sample.gaps / sample.spreads
    left, dropped = list(range(len(ratios))), []
    while len(left) > 1:
        worst = ratios[np.ix_(left, left)].max(axis=1)
        dropped.append((left.pop(int(worst.argmax())), float(worst.max())))
    simulated = np.zeros(sample.errors.shape[1])
    steps = []
    for entrant, statistic in reversed(dropped):
        for other in left:
            pair = np.abs(sample.errors[other] - sample.errors[entrant])
            pair /= sample.spreads[entrant, other]
            np.maximum(simulated, pair, out=simulated)
        steps.append((entrant, statistic, float(p_value(simulated, statistic))))
        left.append(entrant)
    return steps[::-1]


def _max(sample: Resampled) -> Iterator[Step]:
    left, gaps = list(range(len(sample.means))), sample.gaps
    while len(left) > 1:
        errors = sample.errors[left] - sample.errors[left].mean(axis=0)
        floor = sample.spreads.diagonal()[left]
        spreads = np.maximum(np.sqrt((errors**2).mean(axis=1)), floor)
        ratios = gaps[np.ix_(left, left)].mean(axis=1) / spreads
        if ratios.max() <= 0:
            return
        p = p_value((errors / spreads[:, None]).max(axis=0), ratios.max())
        yield left.pop(int(ratios.argmax())), float(ratios.max()), float(p)


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [ModelConfidenceSet]
