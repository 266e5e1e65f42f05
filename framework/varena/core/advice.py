"""What ``run.json`` records of the recommendation, for each position and level."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Member(_Record):
    """One of the forecasts that were averaged on the last day."""

    model: str
    dist: str
    own: bool
    """Whether the recommendation fitted it itself. The others are entrants."""
    weight: float
    var: float
    es: float | None


class Advice(_Record):
    portfolio: str
    side: str
    level: float
    members: list[Member]
    """Heaviest first."""
    notes: dict[str, int]
    """Each note or cause of failure, with the number of days that have it."""
    mean_var_money: float | None = None

    # Scoring fills in the rest, which mean what they do on the leaderboard.
    days: int = 0
    exceptions: int = 0
    mean_var: float | None = None
    gate: str = "untested"
    fails: str = ""
    backtests: list[dict[str, str | float | None]] = []
    losses: dict[str, float] = {}


def read_advice(info: dict[str, Any]) -> list[Advice]:
    return [Advice.model_validate(record) for record in info.get("recommendation", ())]
