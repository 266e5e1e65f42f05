"""T = max(0, max_j mean(L_benchmark - L_j) / omega_j), with each entrant in turn as benchmark

Hansen (2005); Su and Hung (2018), equations 22 and 23. omega_j is the bootstrap standard error,
held fixed across draws. A rival that is worse than the benchmark keeps its mean in the draws
always (lower p-value), only when beyond sqrt(2 log log n) standard errors (consistent), or never
(upper).
"""

import numpy as np
from pydantic import Field

import varena
from varena_tests._calibration import pair_scores
from varena_tests._differences import textbook_caution
from varena_tests._multiplicity import (
    NormalDraws,
    adjusted_p_value,
    normal_draws,
    one_sided_p_values,
)
from varena_tests._stationary import BootstrapComparison, p_value

PARTS = ("", "lower", "upper")


class SuperiorPredictiveAbility(BootstrapComparison):
    """Hansen's test of superior predictive ability: does any rival beat this entrant?"""

    name = "spa"
    role = "superiority"

    studentise: bool = Field(True, description="Divide each difference by its standard error.")

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> list[varena.Ranking]:
        sample = self.resample(losses, draws)
        scales = sample.standard_errors if self.studentise else np.ones_like(sample.standard_errors)
        ratios = sample.gaps / scales
        threshold = np.sqrt(2 * np.log(np.log(len(losses.values))))
        contenders = sample.gaps >= -threshold * sample.standard_errors
        statistics = ratios.max(axis=1)
        p_values = np.ones((len(PARTS), len(ratios)))
        simulated = np.empty_like(sample.errors)
        for benchmark in np.flatnonzero(statistics > 0):
            np.subtract(sample.errors[benchmark], sample.errors, out=simulated)
            simulated /= scales[benchmark, :, None]
            better, worse = simulated[:benchmark], simulated[benchmark:]
            upper = worse.max(axis=0)
            consistent = worse[contenders[benchmark, benchmark:]].max(axis=0)
            worse += ratios[benchmark, benchmark:, None]
            lower = worse.max(axis=0)
            largest = np.array([np.maximum(consistent, lower), lower, upper])
            np.maximum(largest, better.max(axis=0, initial=0), out=largest)
            p_values[:, benchmark] = p_value(largest, statistics[benchmark])
        scores = pair_scores(losses)
        calibrated = _calibrated(scores.z, normal_draws(losses, draws), threshold)
        calibrated = one_sided_p_values(calibrated, losses)
        return [
            varena.Ranking(
                p[sample.index],
                statistics[sample.index],
                sample.note,
                part,
                textbook_caution(losses),
                p_calibrated=np.maximum(p, calibrated)[sample.index],
                caution_calibrated=scores.caution,
            )
            for part, p in zip(PARTS, p_values, strict=True)
        ]


def _calibrated(z: varena.Array, null: NormalDraws, threshold: float) -> varena.Array:
    """Each benchmark's largest z-score, among the rivals that are not clearly worse than it."""
    p_values = np.ones(len(z))
    for benchmark in np.flatnonzero(z.max(axis=1) > 0).tolist():
        rivals = np.flatnonzero(z[benchmark] >= -threshold)
        rivals = rivals[rivals != benchmark]
        largest = null.scores(benchmark, rivals).max(axis=0)
        p_values[benchmark] = adjusted_p_value(largest, z[benchmark].max(), len(rivals))
    return p_values


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [SuperiorPredictiveAbility]
