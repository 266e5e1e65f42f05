"""Advances many paths of several variance fits, given their standardised innovations.

Arrays are (assets, paths), so that the compiler vectorises across paths.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from varena.core.contracts.fit import VarianceFit
from varena.core.contracts.plugin import Array
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.kernels import Kernel, kernel
from varena.estimation.stack import ON_STACK

step: Any = None
allocate: Any = np.empty
STATE_SIZE = 1
MAX_STATE_SIZE = 64


@kernel
def _advance(thetas: Array, states: Array, z: Array, sums: Array) -> None:
    """Advance ``states`` (assets, STATE_SIZE, paths) by a day, adding the shocks to ``sums``."""
    theta, state = allocate(thetas.shape[1]), allocate(STATE_SIZE)
    for asset in range(len(thetas)):
        for i in range(len(theta)):
            theta[i] = thetas[asset, i]
        for path in range(z.shape[1]):
            for j in range(STATE_SIZE):
                state[j] = states[asset, j, path]
            shock = math.sqrt(state[0]) * z[asset, path]
            sums[asset, path] += shock
            step(theta, state, shock)
            for j in range(STATE_SIZE):
                states[asset, j, path] = state[j]


@cache
def _advance_kernel(step: Any, size: int) -> Kernel:
    return _advance.using(step=step, allocate=ON_STACK, STATE_SIZE=size)


def keeps_methods(instance: object, base: type, *names: str) -> bool:
    """Whether the object is a ``base`` that overrides none of these methods."""
    return isinstance(instance, base) and all(
        getattr(type(instance), name) is getattr(base, name) for name in names
    )


def _kernel_for(fit: Any) -> Kernel | None:
    """Return the kernel, or None unless the fit is just a compiled step and a constant mean."""
    if not (
        keeps_methods(fit, RecursionFit, "paths")
        and keeps_methods(fit.filter, Filter, "advance", "sweeps")
        and fit.filter.mean.mean in ("constant", "zero")
        and not fit.filter.regressor_scales
        and fit.filter.sweeps.is_compiled
        and len(fit._state) <= MAX_STATE_SIZE
        and isinstance(fit._theta, np.ndarray)
        and (fit._theta.ndim, fit._theta.dtype) == (1, float)
    ):
        return None
    return _advance_kernel(fit.filter.model.kernels(fit.filter.dist)[0], len(fit._state))


class CompiledMargins:
    """Simulates fits that share one compiled ``step``. Each ``start`` begins a chunk of paths."""

    def __init__(self, fits: Sequence[Any], advance: Kernel) -> None:
        self._advance = advance
        self._thetas = np.array([fit._theta for fit in fits])
        self._first = np.array([fit._state for fit in fits])[..., None]
        self._means, self._scales = np.array([(f._mean.value, f.scale) for f in fits]).T[..., None]

    def start(self, count: int) -> None:
        self._states = np.repeat(self._first, count, axis=2)
        self._sums, self._days = np.zeros((len(self._first), count)), 0

    def volatilities(self) -> Array:
        return np.sqrt(self._states[:, 0]) * self._scales

    def advance(self, z: Array) -> None:
        self._advance(self._thetas, self._states, z, self._sums)
        self._days += 1

    def totals(self) -> Array:
        """Return the sum of the returns so far, in the data's unit."""
        return self._sums * self._scales + self._days * self._means


class PythonMargins:
    """Simulates any fits, through their own ``Paths``."""

    def __init__(self, fits: Sequence[VarianceFit]) -> None:
        self._fits = fits

    def start(self, count: int) -> None:
        self._paths = [fit.paths(count) for fit in self._fits]
        self._sums = np.zeros((len(self._paths), count))

    def volatilities(self) -> Array:
        return np.sqrt([paths.forecast()[1] for paths in self._paths])

    def advance(self, z: Array) -> None:
        for paths, innovations, total in zip(self._paths, z, self._sums, strict=True):
            mean, variance = paths.forecast()
            returns = mean + np.sqrt(variance) * innovations
            total += returns
            paths.update(returns)

    def totals(self) -> Array:
        return self._sums


def simulated_margins(fits: Sequence[Any]) -> CompiledMargins | PythonMargins:
    advance, *others = {_kernel_for(fit) for fit in fits}
    if advance is None or others or len({len(fit._theta) for fit in fits}) > 1:
        return PythonMargins(fits)
    return CompiledMargins(fits, advance)
