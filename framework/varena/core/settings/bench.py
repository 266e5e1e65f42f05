"""A benchmark: what a suite's file holds, and who enters it."""

from typing import Annotated, Literal

from pydantic import Field

from varena.core.settings.base import Distinct, Listed, Names, Settings
from varena.core.settings.data import Text
from varena.core.settings.study import PluginFiles

Files = Annotated[tuple[str, ...], Listed, Distinct]


class BenchSettings(Settings):
    models: Names = Field(
        (),
        description="Models to rank against the suite's own, or recommended. Default: those of "
        "--plugin.",
    )
    dists: Names = Field(
        (), description="Their distributions. Default: the suite's, and those of --plugin."
    )
    plugin: PluginFiles = ()
    external: Files = Field(
        (),
        description="Forecasts to rank too, in the template that --export-tasks writes; may be "
        "repeated.",
    )
    with_: Files = Field(
        (),
        description="The result.parquet of another varena bench, whose entrants are ranked too; "
        "may be repeated.",
    )
    horizon: int | None = Field(
        None, ge=1, le=1000, description="Days over which returns are summed. Default: the suite's."
    )
    baseline: str | None = Field(
        None, description="The entrant against which skill is measured. Default: the suite's."
    )
    losses: Names = Field(
        (), description="Losses, of which the first ranks the entrants. Default: the suite's."
    )
    ranking_p: Literal["calibrated", "textbook"] | None = Field(
        None, description="The kind of p-value of the model confidence set. Default: the suite's."
    )
    recompute: bool = Field(
        False, description="Compute the suite's own entrants too, instead of reading its results."
    )
    export_tasks: str | None = Field(
        None, description="Only write the suite's data, dates and a template to this folder."
    )


class SuiteFile(Settings):
    """One file of data."""

    path: str
    package: str | None = Field(None, pattern=r"^\w+$")
    """The installed package in whose folder the path starts. It is not imported."""
    version: str | None = Field(None, pattern=r"^[\w.]+$")
    """A version of that package which has the file, to name if the installed one does not."""
    lines: int | None = Field(None, ge=1)
    """How many lines the suite uses, so that days may be appended. Default: all."""
    sha256: str | None = None
    credit: str = ""


class SuiteSettings(Settings):
    """The keys of a suite's file, beside those of a study."""

    name: str = ""
    version: Text = None
    baseline: str = "garch/normal"
    results: str | None = None
    files: dict[str, SuiteFile] = Field({})
    series: dict[str, dict[str, object]] = Field({})
    horizons: dict[int, dict[str, object]] = Field({})
    """For each horizon that ``--horizon`` may choose, the keys that differ there."""
