"""Conformal quantile tracking (Angelopoulos, Candes and Tibshirani 2023) around any entrant.

VaR[t] = base[t] - theta[t] sigma[t],   theta[t+1] = theta[t] + eta (I[t] - level),   theta[1] = 0

I[t] is 1 if the return is below VaR[t]. So over T days the exception rate is exactly
level + theta[T+1] / (eta T), whatever the data. The step is in standard deviations, which
is varena's choice; if the base has none, sigma is that of a normal distribution with its VaR.
"""

from statistics import NormalDist

from pydantic import Field

import varena


class Conformal(varena.WrapperModel):
    """Another model's VaR, moved out after each exception and back in on other days."""

    name = "conformal"
    eta: float = Field(0.05, gt=0, le=1, description="The step, in standard deviations.")

    def adjust(self, record: varena.Record) -> tuple[float, None]:
        hits, level = record.issued.hits, record.issued.level
        theta = self.eta * (hits.sum() - level * len(hits))
        sigma = record.sigma or abs(record.var / NormalDist().inv_cdf(level))
        return record.var - theta * sigma, None


@varena.hookimpl
def varena_models() -> list[type[varena.WrapperModel]]:
    return [Conformal]
