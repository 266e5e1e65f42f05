"""The past, as a model receives it."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import Regressors


@dataclass(frozen=True)
class Window:
    """The past that a model may see, oldest day first, in the user's unit. It is read-only.

    Attributes
    ----------
    returns : (days,) or (days, assets) array
        The second for a covariance model.
    levels : (days + 1,) or (days + 1, assets) array, or None
        None unless a column is a rate. Row t is the level before ``returns[t]``, so the last row is
        today's. Columns that are not rates hold NaN.
    assets : tuple of str
    dates : (days,) array
        The date of each return, as datetime64; or its number, if the data have no dates.
    regressors : mapping of arrays shaped as ``returns``
        The series of ``--regressors`` by name, each finite and in its own unit. Row t is known at
        the close of ``returns[t]``, so it may explain row t + 1.
    seed : int
        The study's ``--seed``, from which ``rng`` is made.
    """

    returns: Array
    levels: Array | None = None
    assets: tuple[str, ...] = ()
    dates: NDArray[Any] | None = None
    regressors: Mapping[str, Array] = field(default_factory=Regressors)
    seed: int = field(default=0, kw_only=True)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A random generator seeded by the study's seed, the series' names and the last date.

        So its draws are the same in any batch and on any worker.
        """
        day = len(self.returns) if self.dates is None else self.dates[-1]
        return np.random.default_rng([self.seed, zlib.crc32(f"{self.assets}{day}".encode())])

    def asset(self, column: int) -> Window:
        """One column of a covariance model's window, as a variance model's window.

        Parameters
        ----------
        column : int
        """
        levels = None if self.levels is None else self.levels[:, column].copy()
        is_rate = levels is not None and levels[0] == levels[0]
        regressors = Regressors()
        for name, values in self.regressors.items():
            regressors[name] = values[:, column].copy()
        return Window(
            self.returns[:, column].copy(),
            levels if is_rate else None,
            self.assets[column : column + 1],
            self.dates,
            regressors,
            seed=self.seed,
        )
