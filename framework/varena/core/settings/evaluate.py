"""How forecasts made elsewhere are read, and how a finished run is judged again."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import BeforeValidator, Field, model_validator

from varena.core import specs
from varena.core.errors import suggest
from varena.core.settings.base import Level, Settings
from varena.core.settings.data import Positive, RateSettings, Text, Words
from varena.core.settings.scoring import ScoringSettings
from varena.core.settings.study import PluginFiles

Values = Literal["return", "loss", "price", "var", "es", "pit", "mean", "sigma"]
Role = Literal[Values, "portfolio", "model", "dist", "level", "side", "horizon", "ignore"]
ROLE_OPTIONS = {
    **dict.fromkeys(("return", "loss"), ("portfolio", "scale")),
    "price": ("portfolio", "scale", "returns"),
    "var": ("model", "level", "side", "sign", "scale", "against", "lag"),
    "es": ("model", "level", "side", "sign", "scale"),
    **dict.fromkeys(("pit", "mean", "sigma"), ("model", "scale")),
}


class ColumnRole(Settings):
    """What one column holds. As text: ``var:model=garch:level=0.05``."""

    role: Role
    model: Text = None
    portfolio: Text = None
    level: Level | None = None
    side: Literal["long", "short"] | None = None
    sign: Literal["negative", "positive"] | None = None
    scale: Positive | None = None
    against: Text = None
    lag: Annotated[int, Field(ge=0, le=1)] | None = None
    """1 if a VaR is dated the day on which it was made, and 0 if it is dated the day forecast."""
    returns: Literal["log", "simple", "changes"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        if isinstance(given, str):
            role, options = specs.parse(given)
            given = {"role": role, **options}
        if not isinstance(given, Mapping):
            return given
        given = {key: value for key, value in given.items() if value is not None}
        role = str(given.pop("role", "")).lower()
        if role not in get_args(Role):
            raise ValueError(f"there is no role '{role}'. {suggest(role, get_args(Role))}")
        allowed = ROLE_OPTIONS.get(role, ())
        for key in given.keys() - set(allowed):
            raise ValueError(f"the role {role} has no option '{key}'. {suggest(key, allowed)}")
        return {"role": role, **given}


def _by_column(value: Any) -> Any:
    """Parse ``A=loss,B=var:level=0.05`` into a dict. A column's name may hold commas."""
    if isinstance(value, list | tuple):
        return {name: role for entry in value for name, role in _by_column(str(entry)).items()}
    if not isinstance(value, str):
        return value
    entry = re.compile(r"\s*(.+?)=\s*(\w+(?::(?:[^,()]|\([^()]*\))*)?)\s*(?:,|$)")
    if entry.sub("", value).strip():
        raise ValueError("write COLUMN=ROLE for each column, with commas between")
    return {name.strip(): role for name, role in entry.findall(value)}


class ExternalSettings(RateSettings):
    """What a file of forecasts may leave unsaid."""

    level: Level | None = Field(
        None, description="The VaR's tail probability. The 99% VaR may be given as 0.01 or as 0.99."
    )
    horizon: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The number of days that each return and each VaR covers. Default: 1, or "
        "the shortest horizon in a log.",
    )
    var_sign: Literal["negative", "positive"] | None = Field(
        None,
        description="Whether the file gives VaR and ES as returns (negative) or as amounts lost "
        "(positive).",
    )
    return_column: Text = Field(
        None, description="The column, or columns, of realised returns or P&L."
    )
    columns: Words = Field((), description="The VaR columns to use. Default: all.")
    roles: Annotated[dict[str, ColumnRole], BeforeValidator(_by_column)] = Field(
        {},
        description="Say what columns hold, if varena misreads them, such as "
        "PnL=return,q5=var:level=0.05,RV=ignore. May be repeated.",
        json_schema_extra={"repeat": True},
    )
    start: Text = Field(None, description="The first day to backtest.")
    end: Text = Field(None, description="The last day to backtest.")


class RescoreSettings(ScoringSettings):
    plugin: PluginFiles = ()


class Destination(Settings):
    out: str | None = Field(None, description="The folder to write the results to.")


class EvaluateSettings(RescoreSettings, ExternalSettings):
    """Everything that decides an evaluation's numbers."""
