"""t_j = mean(L_benchmark - L_j) / se_j, judged against the largest draw of those not yet rejected

Romano and Wolf (2005), with each entrant in turn as benchmark. The p-value of a pair is for "this
entrant beats the other", adjusted for all the rivals of that other one.
"""

from itertools import pairwise

import numpy as np

import varena
from varena_tests._calibration import pair_scores
from varena_tests._differences import textbook_caution
from varena_tests._multiplicity import adjusted_p_value, normal_draws, one_sided_p_values
from varena_tests._stationary import BootstrapComparison, p_value


class StepM(BootstrapComparison):
    """Romano and Wolf's stepwise test: which entrants beat a benchmark?"""

    name = "stepm"
    title = "StepM"

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> varena.Ranking:
        sample = self.resample(losses, draws)
        ratios = sample.gaps / sample.standard_errors
        scores, null = pair_scores(losses), normal_draws(losses, draws)
        p_values, calibrated = np.ones_like(ratios), np.ones_like(ratios)
        for benchmark in range(len(ratios)):
            rivals = _weakest_first(ratios, benchmark)
            simulated = sample.errors[rivals]
            np.subtract(sample.errors[benchmark], simulated, out=simulated)
            simulated /= sample.standard_errors[benchmark, rivals, None]
            steps = p_value(_running_maximum(simulated), ratios[benchmark, rivals])
            p_values[benchmark, rivals] = _step_down(steps)

            rivals = _weakest_first(scores.z, benchmark)
            largest = _running_maximum(null.scores(benchmark, rivals))
            steps = adjusted_p_value(
                largest, scores.z[benchmark, rivals], np.arange(1, len(ratios))
            )
            calibrated[benchmark, rivals] = _step_down(steps)
        calibrated = one_sided_p_values(calibrated, losses)
        pairs = np.ix_(sample.index, sample.index)
        return varena.Ranking(
            p_values.T[pairs],
            ratios.T[pairs],
            sample.note,
            caution=textbook_caution(losses),
            p_calibrated=np.maximum(p_values, calibrated).T[pairs],
            caution_calibrated=scores.caution,
        )


def _weakest_first(statistics: varena.Array, benchmark: int) -> np.ndarray:
    order = np.argsort(statistics[benchmark])
    return order[order != benchmark]


def _running_maximum(simulated: varena.Array) -> varena.Array:
    """Down the rows, in place; several times as fast as ``np.maximum.accumulate``."""
    for previous, row in pairwise(simulated):
        np.maximum(previous, row, out=row)
    return simulated


def _step_down(p_values: varena.Array) -> varena.Array:
    """A rival is rejected only if all the stronger ones, which come after it, are."""
    return np.maximum.accumulate(p_values[::-1])[::-1]


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [StepM]
