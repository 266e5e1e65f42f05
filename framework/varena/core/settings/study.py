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
    tuple[str, ...],
    Field(
        description="A Python file that defines your own models, distributions, tests or loss "
        "functions; may be repeated."
    ),
]
TimeLimit = Annotated[
    float | None,
    Field(
        gt=0,
        description="Stop a model or other plugin that takes longer than N seconds for one call, "
        "or for one block of test days.",
    ),
]
Tails = Annotated[
    Literal["joint", "residuals"],
    Field(
        description="Estimate the distribution's parameters (such as the degrees of freedom of a "
        "t) together with the model (joint), or afterwards from the model's standardised "
        "residuals (residuals)."
    ),
]


class TournamentSettings(Settings):
    """What is forecast, by which models, on which days."""

    models: Names = Field(
        (),
        description="The models, such as garch,historical, or a preset list: quick or all. A "
        "model's options follow colons, as in garch:p=2. The command varena plugins lists the "
        "models. Default: quick, and the models of --plugin. With varena forecast --recommended, "
        "the default is only the models that the recommended forecast always includes.",
    )
    dists: Names = Field(
        (),
        description="The distributions of the models' shocks, such as normal,t, or all. Each pair "
        "of a model and a distribution is called an entrant, and is written garch/t. Default: "
        "normal,t,nonparametric, and the distributions of --plugin.",
    )
    tails: Tails = "joint"
    levels: Annotated[tuple[Level, ...], Listed, Distinct] = Field(
        (0.01,),
        min_length=1,
        description="The VaR's tail probabilities, such as 0.01,0.05. The 99% VaR may be given as "
        "0.01 or as 0.99.",
    )
    sides: Annotated[tuple[Literal["long", "short"], ...], Listed, Distinct] = Field(
        ("long",),
        min_length=1,
        description="Hold each portfolio long, short, or both ways (long,short).",
    )
    horizon: int = Field(1, ge=1, le=1000, description="The holding period of the VaR, in days.")
    scaling: Literal["simulate", "sqrt"] = Field(
        "simulate",
        description="How to forecast beyond one day: by simulation, or by the square root of time.",
    )
    paths: int = Field(
        10_000,
        ge=100,
        le=1_000_000,
        description="The number of paths that are simulated for a horizon beyond one day.",
    )
    window: int | None = Field(
        None,
        ge=20,
        description="The number of days in the rolling estimation window. Default: 1000, or as "
        "many as the data allow.",
    )
    expanding: bool = Field(False, description="Use an expanding window instead of a rolling one.")
    plugin: PluginFiles = ()
    test_days: int | None = Field(
        None, ge=1, description="Forecast and score the last N days of the data, out of sample."
    )
    test_start: Text = Field(
        None, description="Forecast and score the days from this date on, out of sample."
    )
    refit_every: int = Field(
        1,
        ge=0,
        description="Estimate the models again every N days. With 0, they are estimated only once. "
        "Default: 1, or 21 if there are over 20 assets and you name no --models.",
    )
    covariances: bool = Field(
        False,
        description="Store the forecast covariance matrices, even if no test or loss function "
        "needs them.",
    )
    recommend: bool = Field(
        True,
        description="Also make the recommended forecast: a weighted mean of a pretrained neural "
        "network, a GJR-GARCH and the models that you run.",
    )
    recommender: str = Field(
        "evidence",
        description="The plugin that chooses the recommended forecast's models and their weights.",
    )
    external: Annotated[tuple[str, ...], Listed] = Field(
        (),
        description="A file of VaR forecasts from another system, to be ranked with the models; "
        "may be repeated.",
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


class NextDaySettings(TournamentSettings):
    """The same options, as the help of a forecast describes them. A forecast scores no days."""

    test_days: int | None = Field(
        None,
        description="Give the forecast that varena run --test-days N would make for the next day, "
        "with that run's schedule of refits and its weights for the recommended forecast.",
    )
    test_start: Text = Field(
        None, description="The same as --test-days, for a run whose test days start on this date."
    )
    refit_every: int = Field(
        1,
        description="Estimate the models again every N test days. With 0, they are estimated only "
        "once. Default: as in varena run, or 20 for --recommended without test days.",
    )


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
    jobs: int | None = Field(
        None,
        ge=1,
        description="The number of worker processes. Default: chosen by the size of the run.",
    )
    scheduler: str | None = Field(
        None, description="The address of a Dask scheduler, to run on a cluster."
    )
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
        False,
        description="Give the recommended forecast, a weighted mean of models, and list those "
        "models and their weights.",
    )
    horizon: Horizons = Field(
        (),
        description="The holding period of the VaR in days, or several, such as 1,10. Default: 1.",
    )
    stress: Annotated[str, AfterValidator(_period)] | None = Field(
        None,
        description="The period whose returns give the stressed VaR and ES, such as "
        "2008-01:2008-12. Default: the portfolio's worst 250-day period.",
    )
    what_if: Holdings = Field(
        None,
        description="A file of proposed trades. The output shows how they would change the VaR "
        "and ES.",
    )
    log: Text = Field(
        None,
        description="Append the forecasts to this CSV file, which varena evaluate can backtest "
        "later.",
    )


class FitSettings(Settings):
    """One model, fitted once."""

    model: str = Field("garch", description="The model, such as gjr or dcc:steps=1.")
    dist: str = Field("normal", description="The distribution of the model's shocks.")
    tails: Tails = "joint"
    level: Level = Field(0.01, description="The tail probability of the next day's VaR.")
    errors: Literal["robust", "hessian", "opg"] = Field(
        "robust",
        description="Which standard errors --json prints, and the Python result has as "
        "std_errors. The table always shows all three kinds.",
    )
    against: str | None = Field(
        None,
        description="The restricted model for the likelihood-ratio test. Default: the nearest "
        "model that --model nests.",
    )
    plugin: PluginFiles = ()
