"""Parameters, and the region in which they may lie."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np
from numpy.typing import NDArray

from varena.contracts.plugin import Array
from varena.errors import InputError

Limit = tuple[Mapping[str, float], float]
"""A linear constraint: ``({"alpha": 1, "beta": 1}, 0.999)`` stands for alpha + beta <= 0.999."""


@dataclass(frozen=True)
class Parameter:
    """One parameter. Its start and bounds are for returns that are scaled to variance one.

    Parameters
    ----------
    name : str
    start : float
        The starting value of a cold fit.
    lower, upper : float
        The bounds. Equal ones fix the parameter.
    unit : float
        The power of the returns' unit that it carries: 1 for a mean, 2 for a variance.
    reciprocal : bool
        Search over one over the value. It suits degrees of freedom, whose effect fades as they
        grow. Both bounds must be positive and finite, and the parameter can be in no constraint.
    """

    name: str
    start: float
    lower: float = -inf
    upper: float = inf
    unit: float = 0
    reciprocal: bool = False


class Space:
    """A vector of parameters with their bounds and linear constraints. ``+`` joins two.

    Parameters
    ----------
    parameters : iterable of Parameter
    limits : iterable of Limit
        The linear constraints, each as coefficients by name and an upper bound for their sum.

    Attributes
    ----------
    parameters, limits : tuple
    names : tuple of str
    start, lower, upper, units : (parameters,) arrays

    Examples
    --------
    >>> space = Space([Parameter("omega", 0.5, lower=0, unit=2), Parameter("beta", 0.9)])
    >>> space.point({"beta": 0.8}).tolist()
    [0.5, 0.8]
    >>> space.labelled("DAX").named(space.start, scale=2)
    {'omega[DAX]': 2.0, 'beta[DAX]': 0.9}
    """

    def __init__(self, parameters: Iterable[Parameter], limits: Iterable[Limit] = ()) -> None:
        self.parameters = tuple(parameters)
        self.limits = tuple(limits)
        self.names = tuple(p.name for p in self.parameters)
        if len(set(self.names)) < len(self.names):
            twice = max(self.names, key=self.names.count)
            raise InputError(f"Two parameters are named '{twice}'. Rename the model's own.")
        self.start = np.array([p.start for p in self.parameters], float)
        self.lower = np.array([p.lower for p in self.parameters], float)
        self.upper = np.array([p.upper for p in self.parameters], float)
        self.units = np.array([p.unit for p in self.parameters], float)
        self._has_units = any(p.unit for p in self.parameters)
        self._inverted = [i for i, p in enumerate(self.parameters) if p.reciprocal]
        self.inverted = np.array(self._inverted, int)

        # The region, in the optimiser's coordinates, is rows @ x <= caps.
        ends = self.flip(self.lower), self.flip(self.upper)
        self.floor, self.ceiling = np.minimum(*ends), np.maximum(*ends)
        place = {name: i for i, name in enumerate(self.names)}
        constraints = [
            *(({n: -1.0}, -low) for n, low in zip(place, self.floor.tolist(), strict=True)),
            *(({n: 1.0}, high) for n, high in zip(place, self.ceiling.tolist(), strict=True)),
            *self.limits,
        ]
        if unknown := {name for row, _ in self.limits for name in row} - place.keys():
            raise ValueError(f"a limit names '{min(unknown)}', which is no parameter")
        constraints = [(row, cap) for row, cap in constraints if isfinite(cap)]
        self.caps = np.array([cap for _, cap in constraints], float)
        self._slack = 1e-9 * np.abs(self.caps) + 1e-13
        self.rows = np.zeros((len(constraints), len(self)))
        for i, (coefficients, _) in enumerate(constraints):
            for name, value in coefficients.items():
                self.rows[i, place[name]] = value

    def __len__(self) -> int:
        return len(self.parameters)

    def __add__(self, other: Space) -> Space:
        return Space(self.parameters + other.parameters, self.limits + other.limits)

    def labelled(self, label: str) -> Space:
        """The same space with ``[label]`` after each name, as for one asset among several.

        Parameters
        ----------
        label : str
        """
        return Space(
            (replace(p, name=f"{p.name}[{label}]") for p in self.parameters),
            (({f"{n}[{label}]": c for n, c in row.items()}, cap) for row, cap in self.limits),
        )

    def point(self, values: Mapping[str, float]) -> Array:
        """A vector (parameters,) from values by name.

        Parameters
        ----------
        values : mapping
            Parameters that it leaves out take their start, and other names are ignored.
        """
        return np.array([values.get(p.name, p.start) for p in self.parameters], float)

    def named(self, x: Sequence[float] | Array, scale: float = 1.0) -> dict[str, float]:
        """Values by name, in the data's unit.

        Parameters
        ----------
        x : (parameters,) array
            For returns that are divided by ``scale``.
        scale : float
        """
        values = (
            np.asarray(x, float) * scale**self.units if self._has_units else np.asarray(x, float)
        )
        return dict(zip(self.names, values.tolist(), strict=True))

    def flip(self, x: Array) -> Array:
        """To the optimiser's coordinates, or back: one over each ``reciprocal`` parameter.

        Parameters
        ----------
        x : (parameters,) array
        """
        if not self._inverted:
            return x
        x = x.copy()
        for i in self._inverted:
            x[i] = 1 / x[i]
        return x

    def active(self, x: Array) -> Array:
        """The coefficients (active, parameters) of the bounds and constraints that bind.

        Parameters
        ----------
        x : (parameters,) array
        """
        return self.rows[self._binds(x)]

    def _binds(self, x: Array) -> NDArray[np.bool_]:
        return self.caps - self.rows @ self.flip(x) <= self._slack
