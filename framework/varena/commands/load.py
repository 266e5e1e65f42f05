"""Open a finished run."""

import os
from pathlib import Path

from varena.commands.result import Result
from varena.io.runs.files import read_tables


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a finished run. It needs none of the run's plugins or data.

    Parameters
    ----------
    folder : path
        What ``out`` named.

    Returns
    -------
    Result
    """
    return Result(**vars(read_tables(Path(os.path.expanduser(folder)))))
