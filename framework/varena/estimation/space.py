"""Parameters, and the region in which they may lie."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.plugin import Array
from varena.core.errors import InputError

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
            repeated = max(self.names, key=self.names.count)
            raise InputError(f"Two parameters are named '{repeated}'. Rename the model's own.")
        self.start = np.array([p.start for p in self.parameters], float)
        self.lower = np.array([p.lower for p in self.parameters], float)
        self.upper = np.array([p.upper for p in self.parameters], float)
        self.units = np.array([p.unit for p in self.parameters], float)
        self._has_units = any(p.unit for p in self.parameters)
        self._reciprocals = [i for i, p in enumerate(self.parameters) if p.reciprocal]

        # In the optimiser's coordinates the region is constraint_matrix @ x <= constraint_bounds.
        ends = self.invert_reciprocals(self.lower), self.invert_reciprocals(self.upper)
        self.search_lower, self.search_upper = np.minimum(*ends), np.maximum(*ends)
        position = {name: i for i, name in enumerate(self.names)}
        constraints = [
            *(
                ({n: -1.0}, -low)
                for n, low in zip(position, self.search_lower.tolist(), strict=True)
            ),
            *(
                ({n: 1.0}, high)
                for n, high in zip(position, self.search_upper.tolist(), strict=True)
            ),
            *self.limits,
        ]
        if unknown := {name for row, _ in self.limits for name in row} - position.keys():
            raise ValueError(f"a limit names '{min(unknown)}', which is not a parameter")
        constraints = [(row, cap) for row, cap in constraints if isfinite(cap)]
        self.constraint_bounds = np.array([cap for _, cap in constraints], float)
        self._slack = 1e-9 * np.abs(self.constraint_bounds) + 1e-13
        self.constraint_matrix = np.zeros((len(constraints), len(self)))
        for i, (coefficients, _) in enumerate(constraints):
            for name, value in coefficients.items():
                self.constraint_matrix[i, position[name]] = value

    def __len__(self) -> int:
        return len(self.parameters)

    def __add__(self, other: Space) -> Space:
        return Space(self.parameters + other.parameters, self.limits + other.limits)

    def labelled(self, label: str) -> Space:
        """Return this space with ``[label]`` after each name, as for one asset among several.

        Parameters
        ----------
        label : str
        """
        return Space(
            (replace(p, name=f"{p.name}[{label}]") for p in self.parameters),
            (({f"{n}[{label}]": c for n, c in row.items()}, cap) for row, cap in self.limits),
        )

    def point(self, values: Mapping[str, float]) -> Array:
        """Build a vector (parameters,) from values by name.

        Parameters
        ----------
        values : mapping
            Parameters that it leaves out take their start, and other names are ignored.
        """
        return np.array([values.get(p.name, p.start) for p in self.parameters], float)

    def named(self, x: Sequence[float] | Array, scale: float = 1.0) -> dict[str, float]:
        """Return the values of a vector by name, in the data's unit.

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

    def invert_reciprocals(self, x: Array) -> Array:
        """Convert to the optimiser's coordinates or back, by inverting each ``reciprocal``.

        Parameters
        ----------
        x : (parameters,) array
        """
        if not self._reciprocals:
            return x
        x = x.copy()
        for i in self._reciprocals:
            x[i] = 1 / x[i]
        return x

    def active(self, x: Array) -> Array:
        """Return the coefficients (active, parameters) of the bounds and constraints that bind.

        Parameters
        ----------
        x : (parameters,) array
        """
        return self.constraint_matrix[self._is_binding(x)]

    def _is_binding(self, x: Array) -> NDArray[np.bool_]:
        return (
            self.constraint_bounds - self.constraint_matrix @ self.invert_reciprocals(x)
            <= self._slack
        )
