"""Turns forecasts that are given as Python objects into tables that read like files."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from varena.core.errors import InputError
from varena.core.prose import listing

NAME = "varena_name"
"""The key of a DataFrame's ``attrs`` under which it has a name, as a file has."""


def as_sources(items: Iterable[Any]) -> list[Any]:
    """Make one table of each dict of arrays, and named tables of each dict of DataFrames."""
    sources = []
    for item in items:
        if not isinstance(item, Mapping):
            sources.append(item)
        elif item and all(isinstance(value, pd.DataFrame) for value in item.values()):
            for name, frame in item.items():
                sources.append(named := frame.copy(deep=False))
                named.attrs = {NAME: str(name)}
        else:
            sources.append(_table_of(item))
    return sources


def _table_of(columns: Mapping[Any, Any]) -> pd.DataFrame:
    """Join Series on their index and arrays by position. A single value fills its column."""
    shapes = {name: np.shape(values) for name, values in columns.items()}
    if not any(shapes.values()) or any(len(shape) > 1 for shape in shapes.values()):
        raise InputError(
            "A dict of forecasts must hold an array or a Series for each column, with a value "
            "for each day; or else a DataFrame for each model."
        )
    try:
        return pd.DataFrame(dict(columns))
    except ValueError:
        lengths = listing(f"{name} has {shape[0]:,}" for name, shape in shapes.items() if shape)
        raise InputError(
            f"The columns of forecasts do not line up ({lengths} values). Give each the same "
            "days, and each day once."
        ) from None
