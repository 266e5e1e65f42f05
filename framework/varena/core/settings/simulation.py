"""A Monte Carlo experiment: the process that makes the returns, and how often it is run."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from varena.core import specs
from varena.core.settings.base import Settings

NOT_TAKEN = (
    "test_start",
    "external",
    "recommend",
    "recommender",
    "each",
    "each_only",
    "pairs",
    "holdings",
    "base_currency",
    "fx",
    "fx_per",
    "periods",
    "show",
)
"""Options of a study that mean nothing for simulated returns."""


def _named_values(value: Any) -> Any:
    """``omega=0.1,beta[A,B]=0.9`` as a dict, and arrays as lists."""
    if isinstance(value, str):
        words = specs.split(value.replace("[", "(").replace("]", ")"), ",")
        pairs = [word.replace("(", "[").replace(")", "]").partition("=") for word in words]
        named = {name.strip(): number for name, _, number in pairs}
        if len(named) < len(pairs) or not all(named.values()):
            raise ValueError("write NAME=VALUE once for each name, with commas between")
        return named
    if isinstance(value, dict):
        return {name: v.tolist() if hasattr(v, "tolist") else v for name, v in value.items()}
    return value


Params = Annotated[
    dict[str, float | list[float] | list[list[float]]], BeforeValidator(_named_values)
]


class SimulationSettings(Settings):
    true_model: str = Field("garch", description="The model that generates the returns.")
    true_dist: str = Field("normal", description="The distribution of its shocks.")
    params: Params = Field(
        {},
        description="Its parameters, such as omega=0.05,alpha=0.1. Without them it is fitted to "
        "the data.",
    )
    replications: int = Field(100, ge=1, le=100_000, description="The number of simulated samples.")
    days: int = Field(
        2000, ge=21, le=1_000_000, description="Days in each replication, including the test days."
    )
    burn_in: int = Field(
        500,
        ge=0,
        le=100_000,
        description="The number of days that are simulated first and discarded.",
    )
    keep: int = Field(
        10,
        ge=1,
        description="The number of replications whose daily forecasts and losses are kept.",
    )
