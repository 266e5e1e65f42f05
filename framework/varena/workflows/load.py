"""Open a finished run."""

import os
from pathlib import Path

from varena.results import Result
from varena.runs.files import read_tables


def load(folder: str | os.PathLike[str]) -> Result:
    """The result that a run's folder holds. It needs none of the run's plugins or data."""
    return Result(**vars(read_tables(Path(os.path.expanduser(folder)))))
