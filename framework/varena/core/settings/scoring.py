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
        description="Backtests to report in addition to those of --gate, or all.",
    )
    losses: Names = Field(
        ("tick", "mrc"),
        min_length=1,
        description="Loss functions that score the forecasts, or all. Each gets a leaderboard. "
        "tick is the quantile loss, and mrc the Basel capital charge.",
    )
    comparisons: Names = Field(
        ("spa", "gw", "dm", "mcs"),
        description="Tests that compare the entrants' losses, or all, or none.",
    )
    gate: Names = Field(
        ("kupiec", "christoffersen", "dq"),
        description="The accuracy tests: backtests that an entrant must pass to be ranked among "
        "the accurate, or none.",
    )
    gate_p: Literal["simulated", "textbook"] = Field(
        "simulated",
        description="The p-values that the accuracy tests use: finite-sample (simulated), or as "
        "published (textbook).",
    )
    ranking_p: Literal["calibrated", "textbook"] = Field(
        "calibrated",
        description="The p-values that the leaderboard uses: calibrated for rare exceptions, or as "
        "published (textbook).",
    )
    significance: float = Field(
        0.05, gt=0, lt=0.5, description="The significance level of the tests."
    )
    benchmark: str | None = Field(
        None,
        description="An entrant to validate, such as ewma/normal. The others are compared with it.",
    )
    common_days: bool = Field(
        False,
        description="If some entrants have gaps, rank on the days for which all have a forecast.",
    )
    periods: Periods = Field({}, description=f"Also rank on sub-periods, such as {PERIODS}.")
    draws: int = Field(
        9999, ge=99, le=100_000, description="Draws behind each simulated p-value (99 to 100000)."
    )
    seed: int = Field(0, ge=0, description="Seed of every random draw.")

    @model_validator(mode="after")
    def _draws_can_reject(self) -> Self:
        if self.significance * (self.draws + 1) < 1:
            raise ValueError(
                f"With {self.draws} draws no p-value can fall to {self.significance:g}. "
                "Raise --draws or --significance"
            )
        return self
