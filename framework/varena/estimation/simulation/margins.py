"""Many paths of some variance fits, moved on by their standardised innovations.

Arrays are (assets, paths), so that the compiler vectorises across paths.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from varena.contracts.fit import VarianceFit
from varena.contracts.plugin import Array
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.kernels import Kernel, kernel
from varena.estimation.stack import ON_STACK

step: Any = None
local: Any = np.empty
STATE_SIZE = 1
MAX_STATE_SIZE = 64


@kernel
def _advance(thetas: Array, states: Array, z: Array, sums: Array) -> None:
    """One day of ``states`` (assets, STATE_SIZE, paths). It adds the innovations to ``sums``."""
    theta, state = local(thetas.shape[1]), local(STATE_SIZE)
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
def _bound(step: Any, size: int) -> Kernel:
    return _advance.using(step=step, local=ON_STACK, STATE_SIZE=size)


def inherits(instance: object, base: type, *names: str) -> bool:
    """Whether it is a ``base`` with that class's own methods of these names."""
    return isinstance(instance, base) and all(
        getattr(type(instance), name) is getattr(base, name) for name in names
    )


def _kernel_for(fit: Any) -> Kernel | None:
    """None unless the fit is a compiled ``step`` around a constant mean, and nothing more."""
    if not (
        inherits(fit, RecursionFit, "paths")
        and inherits(fit.filter, Filter, "advance", "sweeps")
        and fit.filter.mean.mean in ("constant", "zero")
        and not fit.filter.regressor_scales
        and fit.filter.sweeps.quasi is not None
        and len(fit._state) <= MAX_STATE_SIZE
        and isinstance(fit._theta, np.ndarray)
        and (fit._theta.ndim, fit._theta.dtype) == (1, float)
    ):
        return None
    return _bound(fit.filter.model.kernels(fit.filter.dist)[0], len(fit._state))


class CompiledMargins:
    """Fits that share one ``step``. Each ``start`` begins a chunk of paths."""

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
        """The sum of the returns so far, in the data's unit."""
        return self._sums * self._scales + self._days * self._means


class PlainMargins:
    """The same for any fits, through their own ``Paths``."""

    def __init__(self, fits: Sequence[VarianceFit]) -> None:
        self._fits = fits

    def start(self, count: int) -> None:
        self._paths = [fit.paths(count) for fit in self._fits]
        self._sums = np.zeros((len(self._paths), count))

    def volatilities(self) -> Array:
        return np.sqrt([paths.forecast()[1] for paths in self._paths])

    def advance(self, z: Array) -> None:
        for paths, own, total in zip(self._paths, z, self._sums, strict=True):
            mean, variance = paths.forecast()
            returns = mean + np.sqrt(variance) * own
            total += returns
            paths.update(returns)

    def totals(self) -> Array:
        return self._sums


def margins_of(fits: Sequence[Any]) -> CompiledMargins | PlainMargins:
    advance, *others = {_kernel_for(fit) for fit in fits}
    if advance is None or others or len({len(fit._theta) for fit in fits}) > 1:
        return PlainMargins(fits)
    return CompiledMargins(fits, advance)
