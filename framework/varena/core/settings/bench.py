"""A benchmark: what a suite's file holds, and who enters it."""

from pydantic import Field

from varena.core.settings.base import Names, Settings
from varena.core.settings.data import Text
from varena.core.settings.study import PluginFiles


class BenchSettings(Settings):
    models: Names = Field(
        (), description="Models to place among the suite's. Default: those of --plugin."
    )
    dists: Names = Field(
        (), description="Their distributions. Default: the suite's, and those of --plugin."
    )
    plugin: PluginFiles = ()
    baseline: str | None = Field(
        None, description="The entrant against which skill is measured. Default: the suite's."
    )
    recompute: bool = Field(
        False, description="Compute the suite's own entrants too, instead of reading its results."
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
    recommend: bool = False
    """Whether the recommended forecast of a default run is one of the rows."""
    files: dict[str, SuiteFile] = Field({})
    series: dict[str, dict[str, object]] = Field({})
