"""Summaries of daily losses other than their mean."""

import numpy as np
from pydantic import Field

import varena


def positive_mean(losses: varena.Array, absent: str) -> float:
    """The mean over the days that have a loss; ``absent`` is the reason when none has."""
    if not losses.any():
        raise varena.NotApplicable(absent)
    return float(losses[losses > 0].mean())


def positive_mean_terms(losses: varena.Array) -> varena.Array:
    """Daily terms whose mean is that ratio and whose variance is its own, by the delta method."""
    counted = losses > 0
    mean = losses[counted].mean()
    return mean + (losses - mean * counted) / counted.mean()


class SquaredError(varena.LossFunction):
    root: bool = Field(False, description="Show the square root of the mean: the RMSPE.")

    def summarise(self, losses: varena.Array) -> float:
        return float(np.sqrt(losses.mean()) if self.root else losses.mean())


class Extreme(varena.LossFunction):
    """A summary that one or two days decide, so that no test of a mean applies to it."""

    def linearise(self, losses: varena.Array) -> varena.Array:
        """The terms are the same for all entrants, so no comparison calls a lead significant."""
        return np.zeros_like(losses)
