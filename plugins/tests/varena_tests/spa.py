"""T = max(0, max_j mean(L_benchmark - L_j) / omega_j), with each entrant in turn as benchmark

Hansen (2005); Su and Hung (2018), equations 22 and 23. omega_j is the bootstrap standard error,
held fixed across draws. A rival that is worse than the benchmark keeps its handicap in the draws
always (lower p-value), only when beyond sqrt(2 log log n) standard errors (consistent), or never
(upper).
"""

import numpy as np
from pydantic import Field

import varena
from varena_tests._differences import caution
from varena_tests._stationary import BootstrapComparison, p_value

PARTS = ("", "lower", "upper")


class SuperiorPredictiveAbility(BootstrapComparison):
    """Hansen's test of superior predictive ability: does any rival beat this entrant?"""

    name = "spa"
    role = "superiority"

    studentise: bool = Field(True, description="Divide each difference by its standard error.")

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> list[varena.Ranking]:
        sample = self.resample(losses, draws)
        scales = sample.spreads if self.studentise else np.ones_like(sample.spreads)
        leads = sample.gaps / scales
        hopeless = sample.gaps < -np.sqrt(2 * np.log(np.log(len(losses.values)))) * sample.spreads
        statistics = leads.max(axis=1)
        p_values = np.ones((len(PARTS), len(leads)))
        simulated = np.empty_like(sample.errors)
        for benchmark in np.flatnonzero(statistics > 0):
            np.subtract(sample.errors[benchmark], sample.errors, out=simulated)
            simulated /= scales[benchmark, :, None]
            upper = simulated.max(axis=0)
            close = simulated[~hopeless[benchmark]].max(axis=0)
            simulated[benchmark:] += leads[benchmark, benchmark:, None]  # Those that are worse.
            lower = simulated.max(axis=0)
            largest = [np.maximum(close, lower), lower, upper]
            p_values[:, benchmark] = p_value(np.array(largest), statistics[benchmark])
        warning = caution(losses)
        return [
            varena.Ranking(p[sample.place], statistics[sample.place], sample.note, part, warning)
            for part, p in zip(PARTS, p_values, strict=True)
        ]


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [SuperiorPredictiveAbility]
