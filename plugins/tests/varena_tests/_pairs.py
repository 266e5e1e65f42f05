"""Tests on each pair of entrants.

Where losses overlap or persist, the textbook tests take a long-run variance from cosine transforms.
The slower a pair's difference moves, the fewer are used.

The calibrated p-value is the larger of the test's own and that of the pair's calibrated z-score.
A rejection is reported as a win for the lower mean loss, so it needs evidence on the means.
"""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import ndtr

import varena
from varena_tests._calibration import pair_scores
from varena_tests._differences import distinct, require_days, scaled_differences, textbook_caution
from varena_tests._long_run import cosine_counts


class PairComparison(varena.Comparison):
    signed: ClassVar[bool]
    """Whether the statistic changes sign when the two entrants change places."""

    lags: int | None = Field(
        None,
        ge=0,
        description="Lags of a Newey-West variance. Default: a variance to suit the loss.",
    )

    @abstractmethod
    def test(
        self, differences: varena.Array, horizon: int, cosines: np.ndarray | None
    ) -> tuple[varena.Array, varena.Array]:
        """The statistic and p-value of each row of (pairs, days)."""

    def caution(self, losses: varena.Losses) -> str:
        return textbook_caution(losses)

    def compare(self, losses: varena.Losses, draws: varena.Draws) -> varena.Ranking:
        require_days(losses)
        if self.lags and self.lags > len(losses.values) / 2:
            raise varena.NotApplicable("the lags span more than half the sample")
        dependent = self.lags is None and (losses.persistent or losses.horizon > 1)
        rows, index = distinct(losses.values)
        statistics, p_values = np.zeros((len(rows), len(rows))), np.ones((len(rows), len(rows)))
        for worse in range(1, len(rows)):
            differences, _ = scaled_differences(rows, worse)
            cosines = cosine_counts(differences, losses.horizon) if dependent else None
            statistic, p_value = self.test(differences, losses.horizon, cosines)
            statistics[worse, :worse] = statistic
            statistics[:worse, worse] = -statistic if self.signed else statistic
            p_values[worse, :worse] = p_values[:worse, worse] = p_value
        pairs = np.ix_(index, index)
        note = "long-run variance from cosine transforms" if dependent else ""
        warning = self.caution(losses)
        if self.lags is not None and self.lags < losses.horizon - 1:
            warning = f"The periods overlap by more than {self.lags} lags: p-values are too small."
        scores = pair_scores(losses)
        return varena.Ranking(
            p_values[pairs],
            statistics[pairs],
            note,
            caution=warning,
            p_calibrated=np.maximum(p_values, 2 * ndtr(-np.abs(scores.z)))[pairs],
            caution_calibrated=scores.caution,
        )
