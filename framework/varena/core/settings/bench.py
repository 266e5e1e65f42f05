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
        description="The models to add to the suite's ranking. The name recommended adds varena's "
        "recommended forecast. Default: the models in --plugin.",
    )
    dists: Names = Field(
        (),
        description="The distributions for those models. Default: the suite's distributions, and "
        "any in --plugin.",
    )
    plugin: PluginFiles = ()
    external: Files = Field(
        (),
        description="A file of forecasts made elsewhere, to be ranked too. It must follow the "
        "template that --export-tasks writes; may be repeated.",
    )
    with_: Files = Field(
        (),
        description="The file result.parquet from another run of varena bench, whose models are "
        "then ranked too; may be repeated.",
    )
    horizon: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The holding period of the VaR, in days. Default: set by the suite.",
    )
    baseline: str | None = Field(
        None,
        description="The model and distribution, such as gjr/t, with whose loss the others are "
        "compared. Default: set by the suite.",
    )
    losses: Names = Field(
        (),
        description="The loss functions. The first one gives the ranking. Default: set by the "
        "suite.",
    )
    ranking_p: Literal["calibrated", "textbook"] | None = Field(
        None,
        description="Which p-values the model confidence set uses: adjusted for rare exceptions "
        "(calibrated), or as published (textbook). Default: set by the suite.",
    )
    recompute: bool = Field(
        False,
        description="Compute the built-in models again, instead of reading their stored results.",
    )
    export_tasks: str | None = Field(
        None,
        description="Rank nothing, but write the suite's data, its test days and a template for "
        "forecasts to this folder.",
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
