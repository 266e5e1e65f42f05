"""A whole study: the data, the tournament and the scoring."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from varena.core.settings.base import Distinct, Level, Listed, Names, Settings
from varena.core.settings.data import DataSettings, Holdings, Text
from varena.core.settings.scoring import ScoringSettings

MIN_TAIL_PATHS = 5
"""The paths needed at or below the VaR. With fewer, VaR and ES are just the worst few paths."""
MOST_STEPS = 100_000_000
"""The limit on the simulated days, paths times horizon, behind one forecast."""

PluginFiles = Annotated[
    tuple[str, ...], Field(description="A Python file with more plugins; may be repeated.")
]
TimeLimit = Annotated[
    float | None, Field(gt=0, description="Seconds allowed for one task, or one call of a plugin.")
]
Tails = Annotated[
    Literal["joint", "residuals"],
    Field(
        description="Estimate the distribution's shape together with the model (joint), or "
        "afterwards from its standardised residuals."
    ),
]


class TournamentSettings(Settings):
    """What is forecast, by which models, on which days."""

    models: Names = Field(
        (),
        description="Models, such as garch,dcc:steps=1 (options follow colons), or a preset list "
        "such as quick or all. varena plugins lists the models. Default: quick.",
    )
    dists: Names = Field(
        (),
        description="Distributions of the shocks, such as normal,t, or all. A model with a "
        "distribution is an entrant. Default: normal,t,nonparametric.",
    )
    tails: Tails = "joint"
    levels: Annotated[tuple[Level, ...], Listed, Distinct] = Field(
        (0.01,),
        min_length=1,
        description="The VaR's tail probabilities, such as 0.01,0.05; 0.99 is read as 0.01.",
    )
    sides: Annotated[tuple[Literal["long", "short"], ...], Listed, Distinct] = Field(
        ("long",), min_length=1, description="Positions: long, short or long,short."
    )
    horizon: int = Field(1, ge=1, le=1000, description="Days over which returns are summed.")
    scaling: Literal["simulate", "sqrt"] = Field(
        "simulate",
        description="How to forecast beyond one day: by simulation, or by the square root of time.",
    )
    paths: int = Field(
        10_000, ge=100, le=1_000_000, description="Simulated paths for a longer horizon."
    )
    window: int | None = Field(
        None,
        ge=20,
        description="Days in the rolling estimation window. Default: 1000, or as many as the data "
        "allow.",
    )
    expanding: bool = Field(False, description="Use an expanding window instead of a rolling one.")
    plugin: PluginFiles = ()
    test_days: int | None = Field(None, ge=1, description="Test on the last N days of the data.")
    test_start: Text = Field(None, description="Test on the days from this date on.")
    refit_every: int = Field(1, ge=0, description="Days between refits; 0 fits once.")
    covariances: bool = Field(
        False, description="Store covariance forecasts even if no test or loss needs them."
    )
    recommend: bool = Field(
        True,
        description="Also make a recommended forecast: a weighted mean of the entrants and a few "
        "further models.",
    )
    recommender: str = Field(
        "evidence",
        description="The plugin that chooses the recommended forecast's models and their weights.",
    )
    external: Annotated[tuple[str, ...], Listed] = Field(
        (),
        description="A file of forecasts made elsewhere, to rank with the entrants; may be "
        "repeated.",
    )

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        if self.test_days and self.test_start:
            raise ValueError("--test-days and --test-start both say where to begin. Give one")
        return self

    @model_validator(mode="after")
    def _paths_suit(self) -> Self:
        if self.horizon > 1 and self.scaling == "simulate":
            if (needed := math.ceil(round(MIN_TAIL_PATHS / min(self.levels), 6))) > self.paths:
                raise ValueError(
                    f"{self.paths:,} paths are too few to find the {100 * min(self.levels):g}% "
                    f"VaR, which needs {needed:,}. Raise --paths, or give --scaling sqrt"
                )
            if self.horizon * self.paths > MOST_STEPS:
                raise ValueError(
                    f"--horizon times --paths is {self.horizon * self.paths:,}, and the limit is "
                    f"{MOST_STEPS:,}. Give fewer --paths"
                )
        return self


class Study(ScoringSettings, TournamentSettings, DataSettings):
    """Everything that decides a run's numbers."""


class LimitSettings(Settings):
    """Every command that runs plugins takes this."""

    time_limit: TimeLimit = None


class RunSettings(Settings):
    """Where a study runs. None of this changes its numbers."""

    out: str | None = Field(
        None,
        description="The folder for the results. An interrupted run resumes if the same command is "
        "given again.",
    )
    jobs: int | None = Field(None, ge=1, description="Worker processes. Default: as needed.")
    scheduler: str | None = Field(None, description="Address of a dask scheduler to run on.")
    time_limit: TimeLimit = None
    fresh: bool = Field(False, description="Compute and compile everything again; reuse nothing.")
    show: tuple[dict[str, Any], ...] = Field(
        (),
        description="Tables to print before the leaderboards, each as options of a report.",
        json_schema_extra={"flag": False},
    )


def _period(text: str) -> str:
    if text.count(":") != 1 or not all(map(str.strip, text.split(":"))):
        raise ValueError("give its first and last day, month or year, as in 2008-01:2008-12")
    return text


def _plain_numbers(value: Any) -> Any:
    """A numpy number or array stands for its Python twin."""
    return value.tolist() if hasattr(value, "tolist") else value


Horizons = Annotated[
    tuple[Annotated[int, Field(ge=1, le=1000)], ...],
    Listed,
    BeforeValidator(_plain_numbers),
    Distinct,
]


class ForecastSettings(Settings):
    """What tomorrow's forecast is made from, and where it is kept."""

    recommended: bool = Field(
        False, description="Give the recommended forecast, with its members and their weights."
    )
    horizon: Horizons = Field(
        (), description="Days over which returns are summed, or several such as 1,10. Default: 1."
    )
    stress: Annotated[str, AfterValidator(_period)] | None = Field(
        None,
        description="The period for stressed VaR and ES, such as 2008-01:2008-12. Default: the "
        "worst 250 days.",
    )
    what_if: Holdings = Field(
        None, description="A file of trades, to give the change in VaR and ES that they would make."
    )
    log: Text = Field(
        None, description="Add the forecasts to this CSV file, for varena evaluate to score later."
    )


class FitSettings(Settings):
    """One model, fitted once."""

    model: str = Field("garch", description="The model, such as gjr or dcc:steps=1.")
    dist: str = Field("normal", description="The distribution.")
    tails: Tails = "joint"
    level: Level = Field(0.01, description="The tail probability of the next day's VaR.")
    errors: Literal["robust", "hessian", "opg"] = Field(
        "robust",
        description="The kind of standard error that --json and std_errors give. The table shows "
        "all three.",
    )
    against: str | None = Field(
        None,
        description="The restricted model of the likelihood-ratio test. Default: the nearest "
        "nested model.",
    )
    plugin: PluginFiles = ()
