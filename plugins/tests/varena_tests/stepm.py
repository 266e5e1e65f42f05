"""t_j = mean(L_benchmark - L_j) / se_j, judged against the largest draw of those not yet rejected

Romano and Wolf (2005), with each entrant in turn as benchmark. The p-value of a pair is for "this
entrant beats the other", adjusted for all the rivals of that other one.
"""

import numpy as np

import varena
from varena_tests._differences import caution
from varena_tests._stationary import BootstrapComparison, p_value


class StepM(BootstrapComparison):
    """Romano and Wolf's stepwise test: which entrants beat a benchmark?"""

    name = "stepm"
    title = "StepM"

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> varena.Ranking:
        sample = self.resample(losses, draws)
        ratios = sample.gaps / sample.spreads
        p_values = np.ones_like(ratios)
        for benchmark, leads in enumerate(ratios):
            simulated = sample.errors[benchmark] - sample.errors
            simulated /= sample.spreads[benchmark, :, None]
            rivals = [rival for rival in np.argsort(leads) if rival != benchmark]
            largest = np.full(draws.count, -np.inf)
            for rival in rivals:
                largest = np.maximum(largest, simulated[rival])
                p_values[benchmark, rival] = p_value(largest, leads[rival])
            strongest = rivals[::-1]
            p_values[benchmark, strongest] = np.maximum.accumulate(p_values[benchmark, strongest])
        pairs = np.ix_(sample.place, sample.place)
        return varena.Ranking(
            p_values.T[pairs], ratios.T[pairs], sample.note, caution=caution(losses)
        )


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [StepM]
