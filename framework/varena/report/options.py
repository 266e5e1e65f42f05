"""What a reader can ask of a report. The help reads this, so it imports nothing heavy."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from varena.core.settings.base import Level, Listed, Names, Settings
from varena.core.settings.scoring import PERIODS, Periods

PAIRWISE_TABLES = {"gw": "Giacomini-White", "dm": "Diebold-Mariano"}
"""Those of the default comparisons. Any pairwise test of a run gives a table and a figure."""
TABLES = {
    "leaderboard": "the entrants, ranked by backtests and loss",
    "recommended": "the recommended forecast's backtests and losses",
    "members": "the recommendation's members and weights",
    "summary": "wins and mean rank across leaderboards",
    "rivals": "one entrant among its nearest rivals, on one page",
    "pooled": "one comparison across the portfolios",
    "periods": "the leaderboards of each sub-period",
    "period-backtests": "the backtests of each sub-period",
    "winners": "the leader of each leaderboard",
    "backtests": "p-values by entrant",
    "desks": "each desk's verdict under a regulator's rules",
    "exceptions": "each exception's loss, VaR and assets",
    "passes": "counts of tests passed",
    "grid": "a leaderboard column by model and distribution",
    "portfolios": "failure rate and mean VaR by portfolio",
    **{name: f"the {title} matrix" for name, title in PAIRWISE_TABLES.items()},
    "capital": "capital, exceptions and Basel zones",
    "status": "how each entrant was fitted, and its failed days",
    "true-var": "a simulation's errors against the true VaR",
    "wins": "a simulation's counts of pairwise wins",
}
FIGURES = {
    "var": "Returns against VaR",
    "exceptions": "Exceptions of each entrant",
    "zone": "Exceptions in the last 250 days",
    "capital": "Capital",
    "loss": "Cumulative loss against the leader",
    "murphy": "Murphy diagrams",
    **{name: f"{title} test" for name, title in PAIRWISE_TABLES.items()},
    "pit": "Probability integral transform",
    "parameters": "Estimates",
    "correlation": "Mean forecast correlation",
    "true-var": "Mean squared error against the true VaR",
}

# Users' names may hold commas, so a text is split only once the run's names are known.
Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
]
_REPEAT: dict[str, Any] = {"repeat": True}


class Filters(Settings):
    """Which boards and entrants are shown. Ranks and tests stay those of the whole run."""

    portfolios: Texts = Field((), description="Only these portfolios.", json_schema_extra=_REPEAT)
    sides: Annotated[tuple[Literal["long", "short"], ...], Listed] = Field(
        (), description="Only long or only short positions."
    )
    levels: Annotated[tuple[Level, ...], Listed] = Field((), description="Only these levels.")
    losses: Texts = Field((), description="Only these losses.", json_schema_extra=_REPEAT)
    models: Texts = Field((), description="Only these models.", json_schema_extra=_REPEAT)
    dists: Texts = Field((), description="Only these distributions.", json_schema_extra=_REPEAT)
    top: int | None = Field(
        None, ge=1, description="Only the first N entrants of each leaderboard."
    )


class Contents(Settings):
    """Which tables or figures are made."""

    tables: Names = Field((), description=f"Tables: {', '.join(TABLES)}; or all.")
    figures: Names = Field((), description=f"Figures for a PDF or PNG file: {', '.join(FIGURES)}.")
    column: str | None = Field(
        None,
        description="What the cells hold: a leaderboard column for grid and portfolios; "
        "statistic or a kind of p-value for backtests and pairwise tests.",
    )
    periods: Periods = Field({}, description=f"Rank on sub-periods, such as {PERIODS}.")
    benchmark: str | None = Field(
        None, description="The entrant to validate and compare with, such as ewma/normal."
    )


class ReportOptions(Contents, Filters):
    """Everything that ``varena report`` and the methods of a result accept."""
