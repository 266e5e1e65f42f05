"""The recommended forecast: a weighted mean of its own members and of a run's entrants.

w[i] is proportional to prior[i] exp(-2 sum_t tick[i, t] / |VaR[t]|), over the last 1000 test days.

Its own members are global-net and one GARCH, or three GARCH-like models where the network does
not reach. docs/recommendation.md has the evidence for the members and their priors.
"""

import numpy as np
from numpy.typing import NDArray

import varena
from varena import Array, OwnMember
from varena_models.combination.combination import Combination
from varena_models.global_net.features import FEWEST_DAYS
from varena_models.global_net.network import LONGEST_HORIZON

RULE = Combination.model_validate({"rule": "evidence", "days": 1000})
ENTRANTS_PRIOR, MOST_FOR_ONE = 0.1, 0.05
"""The weight that the entrants share at first, and the most that one of them gets."""


class Evidence(varena.Recommender):
    """The default recommender, which moves its members' weights with their past tick losses."""

    name = "evidence"

    def own_members(
        self, horizon: int, window: int, dated_weights: bool, regressors: tuple[str, ...]
    ) -> list[OwnMember]:
        second = OwnMember("ccc:margins=gjr" if dated_weights else "gjr", "skew-t", prior=0.2)
        if horizon <= LONGEST_HORIZON and window >= FEWEST_DAYS:
            network = "global-net:x=range" if "range" in regressors else "global-net"
            return [OwnMember(network, prior=0.8), second]
        others = ("ewma-cov",) if dated_weights else ("aparch", "ewma")
        return [second, *(OwnMember(model, "skew-t", prior=0.2) for model in others)]

    def entrant_prior(self, entrants: int) -> float:
        return min(ENTRANTS_PRIOR / entrants, MOST_FOR_ONE)

    def contributions_from(self) -> OwnMember:
        return OwnMember("ewma-cov", "normal")

    def weights(self, today: Array, past_var: Array, past_returns: Array, level: float) -> Array:
        return RULE.weights(today, past_var, past_returns, level)

    def combine(self, members: varena.Members) -> tuple[Array, Array | None]:
        return RULE.combine(members)

    def combine_days(
        self, members: varena.Members, known: NDArray[np.intp]
    ) -> tuple[Array, Array | None] | None:
        return RULE.combine_days(members, known)


@varena.hookimpl
def varena_models() -> list[type[varena.Recommender]]:
    return [Evidence]
