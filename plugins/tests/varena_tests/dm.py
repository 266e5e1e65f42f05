"""DM = mean(d) / sqrt(V / n),  d = L_model - L_other, V the long-run variance of d

Diebold and Mariano (1995); Ferreira and Lopez (2004), Tables 2 and 3. With h - 1 lags it has the
small-sample factor of Harvey, Leybourne and Newbold and is t(n - 1), as in R's forecast package.
"""

import numpy as np
from scipy.special import stdtr

import varena
from varena_tests._differences import TIE
from varena_tests._long_run import cosine_variance, newey_west
from varena_tests._pairs import PairComparison

MIN_SLOW_DAYS = 1000
"""From this many days on, the textbook test holds its size on persistent losses."""


class DieboldMariano(PairComparison):
    """Diebold and Mariano's test: do two entrants have the same mean loss?"""

    name = "dm"
    role = "equal-loss"
    title = "Diebold-Mariano"
    signed = True

    def caution(self, losses: varena.Losses) -> str:
        holds = losses.persistent and self.lags is None and len(losses.values) >= MIN_SLOW_DAYS
        return "" if holds else super().caution(losses)

    def test(
        self, differences: varena.Array, horizon: int, cosines: np.ndarray | None
    ) -> tuple[varena.Array, varena.Array]:
        days, means = differences.shape[1], differences.mean(axis=1)
        centred = (differences - means[:, None])[:, None]
        if cosines is None:
            h = (self.lags or 0) + 1
            variance = newey_west(centred, h - 1) * days / (days + 1 - 2 * h + h * (h - 1) / days)
        else:
            variance = cosine_variance(centred, cosines)
        statistic = means * np.sqrt(days / np.maximum(variance[:, 0, 0], TIE**2))
        return statistic, 2 * stdtr(days - 1 if cosines is None else cosines, -np.abs(statistic))


@varena.hookimpl
def varena_comparisons() -> list[type[varena.Comparison]]:
    return [DieboldMariano]
