"""GARCH and GJR with any number of lags.

h[t] = omega + sum of (alpha_i + gamma_i [e[t-i] < 0]) e[t-i]^2 + sum of beta_j h[t-j]

The kernels take omega and then (alpha, gamma, beta) for each lag, and last any regressor's delta.
``state[j]`` is the part of the variance j days ahead that is already known.
"""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

import varena
from varena import Array, Limit, Parameter
from varena_models.univariate._regressor import OPTION, refuse_negative, with_regressor

ShockLags = Annotated[int, Field(ge=1, le=10, description="Lags of the squared shock.")]
VarianceLags = Annotated[int, Field(ge=0, le=10, description="Lags of the variance; 0 gives ARCH.")]

_SHARES = {"alpha": 1.0, "gamma": 0.5, "beta": 1.0, "delta": 0.0}
"""What each kind of coefficient adds to the persistence."""


def _step(theta: Array, state: Array, shock: float) -> None:
    variance, square = state[0], shock * shock
    fall = square * (shock < 0)
    for j in range(len(state)):
        known = state[j + 1] if j + 1 < len(state) else 0.0
        news = theta[3 * j + 1] * square + theta[3 * j + 2] * fall
        state[j] = known + news + theta[3 * j + 3] * variance
    state[0] += theta[0]


def _step_back(theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array) -> float:
    fall, d_variance, d_shock = shock * (shock < 0), 0.0, 0.0
    d_theta[0] += d_state[0]
    for j in range(len(state) - 1, -1, -1):
        d_next = d_state[j]
        d_theta[3 * j + 1] += d_next * shock * shock
        d_theta[3 * j + 2] += d_next * fall * fall
        d_theta[3 * j + 3] += d_next * state[0]
        d_variance += d_next * theta[3 * j + 3]
        d_shock += 2 * d_next * (theta[3 * j + 1] * shock + theta[3 * j + 2] * fall)
        d_state[j] = d_state[j - 1] if j else d_variance
    return d_shock


def _start(theta: Array, variance: float, state: Array) -> None:
    known = 0.0
    for j in range(len(state) - 1, -1, -1):
        known += (theta[3 * j + 1] + theta[3 * j + 2] / 2 + theta[3 * j + 3]) * variance
        state[j] = known
    state[0] += theta[0]


def _split(name: str) -> tuple[str, int]:
    kind = name.rstrip("0123456789")
    return kind, int(name[len(kind) :] or 1)


@lru_cache
def _places(model: varena.Recursion) -> np.ndarray:
    """Where each of the model's parameters lies in the kernels' ``theta``."""
    kinds = [_split(one.name) for one in model.parameters()[1:]]
    places = (-1 if k == "delta" else 3 * lag - 2 + list(_SHARES).index(k) for k, lag in kinds)
    return np.array([0, *places])


class LagFilter(varena.Filter):
    def _zeros(self) -> Array:
        return np.zeros(1 + 3 * self.model.state_size + len(self.regressors))

    def coefficients(self, x: Array) -> Array:
        places, theta = _places(self.model), self._zeros()
        theta[places] = x[self.mean.size :][: len(places)]
        return theta

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        places, gradient = _places(self.model), self._zeros()
        super().unwind(d_shocks, d_variances, gradient)
        d_theta[: len(places)] += gradient[places]


class Lagged(varena.Recursion):
    """A recursion whose own kernels serve the first order, and these any other."""

    p: ShockLags = 1
    q: VarianceLags = 1
    x: varena.Regressor | None = Field(default=None, description=OPTION)

    first_parameters: ClassVar[tuple[Parameter, ...]]
    """The parameters of the first order, omega first."""

    @property
    def first_order(self) -> bool:
        return self.p == self.q == 1

    @property
    def state_size(self) -> int:
        return max(self.p, self.q)

    @property
    def many_peaks(self) -> bool:
        return not self.first_order and self.q > 0

    def kernels(self, dist: varena.ParametricDistribution) -> tuple[object, object, object]:
        plain = super().kernels(dist) if self.first_order else (_step, _step_back, _start)
        return with_regressor(*plain) if self.x else plain

    def check(self, window: varena.Window) -> None:
        super().check(window)
        refuse_negative(self.x, window)

    def without_regressor(self) -> Self:
        return self.model_copy(update={"x": None})

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        return {"delta": values["delta"] * scale**2 / values[f"scale[{self.x}]"]} if self.x else {}

    def filter(
        self, window: varena.Window, dist: varena.ParametricDistribution, scale: float
    ) -> varena.Filter:
        return (varena.Filter if self.first_order else LagFilter)(self, window, dist, scale)

    def parameters(self) -> tuple[Parameter, ...]:
        delta = (Parameter("delta", 0.0, lower=0, unit=2),) if self.x else ()
        if self.first_order:
            return self.first_parameters + delta
        omega, *others = self.first_parameters
        found = [omega if self.q else replace(omega, start=0.9)]
        for one in others:
            lags = self.q if one.name == "beta" else self.p
            found += [
                replace(one, name=f"{one.name}{lag + 1}", start=one.start / lags)
                for lag in range(lags)
            ]
        return (*found, *delta)

    def limits(self) -> tuple[Limit, ...]:
        names = [one.name for one in self.parameters()[1:]]
        signs = [({n.replace("gamma", "alpha"): -1, n: -1}, 0.0) for n in names if "gamma" in n]
        return *signs, ({n: _SHARES[_split(n)[0]] for n in names if n != "delta"}, 1.0)

    def starts(self) -> tuple[dict[str, float], ...]:
        """The likelihood often has a local maximum with the weight on a last lag."""
        late = {"omega": 0.03, "alpha": 0.12, f"beta{self.q}": 0.85}
        slow = {"omega": 0.01, f"alpha{self.p}": 0.04, "beta": 0.95}
        brief = {"omega": 0.75, "alpha": 0.1, f"alpha{self.p}": 0.15}
        wanted = [late] if self.q > 1 else []
        if self.p > 1 and self.q > 0:
            wanted += [slow, brief]
        if self.x:
            wanted.append({"omega": 0.02, "alpha": 0.03, "beta": 0.65, "delta": 0.3})
        return tuple(map(self.from_nested, wanted))

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        given = {_split(name): value for name, value in values.items()}
        return values | {one.name: given.get(_split(one.name), 0.0) for one in self.parameters()}

    def persistence(self, params: dict[str, float]) -> float:
        return sum(_SHARES[_split(one.name)[0]] * params[one.name] for one in self.parameters()[1:])
