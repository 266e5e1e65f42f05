"""How forecasts are judged."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from varena.core.settings.base import Names, Settings
from varena.core.settings.data import by_name

PERIODS = "crisis=2007-08:2009-03,calm=2012:2014"


def _spans(value: Any) -> Any:
    """A span may also be a pair of dates, or a year."""
    named = by_name(value)
    if not isinstance(named, dict):
        return named
    if not all(map(str.strip, named)):
        raise ValueError(f"give each span a name, as in {PERIODS}")
    ends = {k: span if isinstance(span, list | tuple) else [span] for k, span in named.items()}
    return {
        name: ":".join(str(day or "").removesuffix(" 00:00:00") for day in days)
        for name, days in ends.items()
    }


Periods = Annotated[dict[str, str], BeforeValidator(_spans)]


class ScoringSettings(Settings):
    tests: Names = Field(
        ("kupiec", "independence", "christoffersen", "dq", "traffic-light"),
        description="The backtests to report, or all. The accuracy tests, which --gate names, are "
        "always reported too, and only they affect the ranking.",
    )
    losses: Names = Field(
        ("tick", "mrc"),
        min_length=1,
        description="The loss functions that score the forecasts, or all. Each gets its own "
        "leaderboard. tick is the quantile (pinball) loss, and mrc is the Basel 1996 capital "
        "charge.",
    )
    comparisons: Names = Field(
        ("spa", "gw", "dm", "mcs"),
        description="The tests that compare the models' losses, or all, or none. spa is Hansen's "
        "test of superior predictive ability, gw is Giacomini-White, dm is Diebold-Mariano, and "
        "mcs is the model confidence set.",
    )
    gate: Names = Field(
        ("kupiec", "christoffersen", "dq"),
        description="The accuracy tests, or none. A model that fails any of these backtests is "
        "ranked below all the models that pass them.",
    )
    gate_p: Literal["simulated", "textbook"] = Field(
        "simulated",
        description="Which p-values the accuracy tests use: finite-sample ones (simulated), or "
        "those of each test as it was published (textbook).",
    )
    ranking_p: Literal["calibrated", "textbook"] = Field(
        "calibrated",
        description="Which p-values the tests of --comparisons use: ones that are adjusted so "
        "that they do not reject too often when exceptions are rare (calibrated), or those of "
        "each test as it was published (textbook).",
    )
    significance: float = Field(
        0.05, gt=0, lt=0.5, description="The significance level of the tests."
    )
    benchmark: str | None = Field(
        None,
        description="The model to validate, with its distribution, such as ewma/normal. The other "
        "models are compared with it.",
    )
    common_days: bool = Field(
        False,
        description="If some models lack forecasts on some days, rank all the models on the days "
        "that they have in common.",
    )
    periods: Periods = Field({}, description=f"Also rank on sub-periods, such as {PERIODS}.")
    draws: int = Field(
        9999,
        ge=99,
        le=100_000,
        description="The number of random draws for each simulated p-value (99 to 100000).",
    )
    seed: int = Field(0, ge=0, description="The seed for all random numbers.")

    @model_validator(mode="after")
    def _draws_can_reject(self) -> Self:
        if self.significance * (self.draws + 1) < 1:
            raise ValueError(
                f"With {self.draws} draws no p-value can fall to {self.significance:g}. "
                "Raise --draws or --significance"
            )
        return self
