"""Shephard and Sheppard's (2010) HEAVY, for returns with variance h and a measure x with mean m.

h[t] = omega + alpha x[t-1] + beta h[t-1],          beta < 1
m[t] = omega_x + alpha_x x[t-1] + beta_x m[t-1],    alpha_x + beta_x <= 1

No parameter is negative. Each equation is estimated alone. Only a horizon beyond one day needs the
second, whose quasi-likelihood is that of GARCH for the square root of x.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

import varena
from varena import Array, Parameter, ParametricDistribution, Space, Window
from varena_models._shapes import has_fixed_shape
from varena_models.realized._measure import (
    FixedMean,
    Measure,
    MeasurePaths,
    check_measure,
    like_days,
    read_measure,
)
from varena_models.univariate.garch import Garch


class Heavy(varena.Recursion):
    """Shephard and Sheppard's HEAVY: GARCH with a realized measure for the squared return."""

    name = "heavy"
    mean: FixedMean = "constant"
    x: Measure = "rv"

    def parameters(self) -> tuple[Parameter, ...]:
        return (
            Parameter("omega", 0.03, lower=1e-8, unit=2),
            Parameter("alpha", 0.32, lower=0, unit=2),
            Parameter("beta", 0.65, lower=0, upper=0.9999),
        )

    def starts(self) -> tuple[dict[str, float], ...]:
        return ({"omega": 0.005, "alpha": 0.045, "beta": 0.95},)

    @staticmethod
    def step(theta: Array, state: Array, shock: float, x: Array) -> None:  # type: ignore[override]
        state[0] = theta[0] + theta[1] * x[0] + theta[2] * state[0]

    @staticmethod
    def step_back(
        theta: Array, state: Array, shock: float, d_state: Array, d_theta: Array, x: Array
    ) -> float:
        d_next = d_state[0]
        d_theta[0] += d_next
        d_theta[1] += d_next * x[0]
        d_theta[2] += d_next * state[0]
        d_state[0] = d_next * theta[2]
        return 0.0

    @staticmethod
    def start(theta: Array, variance: float, state: Array, x: Array) -> None:
        state[0] = theta[0] + theta[1] * x[0] + theta[2] * variance

    def check(self, window: Window) -> None:
        super().check(window)
        check_measure(window, self.x)

    def estimates(self, dist: varena.Distribution) -> bool:
        return has_fixed_shape(dist)

    def filter(self, window: Window, dist: ParametricDistribution, scale: float) -> varena.Filter:
        check_measure(window, self.x)
        return _HeavyFilter(self, window, dist, scale)

    def unidentified(self, theta: Array) -> bool:
        return theta[1] == 0

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        return {"alpha": values["alpha"] * scale**2 / values[f"scale[{self.x}]"]}

    def persistence(self, params: dict[str, float]) -> float:
        """The slower of the two equations' rates, since a shock to x passes through both."""
        return max(params["beta"], params["alpha_x"] + params["beta_x"])


class _HeavyFilter(varena.Filter):
    def fitted(self, x: Array, space: Space | None = None) -> HeavyFit:
        self.forward(x)
        return HeavyFit(self, space or self.space(), x)


class HeavyFit(varena.RecursionFit):
    """It adds the measure's equation, which is estimated when it is first needed."""

    def __init__(self, source: varena.Filter, space: Space, x: Array) -> None:
        super().__init__(source, space, x)
        [(self._name, size)] = source.regressor_scales.items()
        self._window, self._later = size * source.regressors[0], list[float]()

    @cached_property
    def _measure(self) -> varena.RecursionFit:
        """The signs alternate so that the roots have mean zero, as returns do."""
        roots = np.sqrt(self._window) * np.resize([1, -1], len(self._window))
        return Garch(mean="zero").fit(Window(roots), None, varena.Gaussian())

    def observe_day(self, day: Window) -> None:
        self._later.append(float(read_measure(day, self._name)[-1]))
        super().observe_day(day)

    @property
    def params(self) -> dict[str, float]:
        return super().params | {f"{name}_x": v for name, v in self._measure.params.items()}

    def paths(self, count: int) -> varena.Paths:
        measure, p = self._measure, self.params
        if not measure.converged:
            raise varena.FitError("the estimation of the measure's equation did not converge")
        ratios = self._window / measure.residuals().variances
        surprise = like_days(self.residuals().standardised, ratios / ratios.mean())

        def advance(states: Array, z: Array) -> Array:
            h, m = states
            x = m * surprise(z)
            h = p["omega"] + p["alpha"] * x + p["beta"] * h
            return np.array([h, p["omega_x"] + p["alpha_x"] * x + p["beta_x"] * m])

        m = measure.forecast()[1]
        for x in self._later:
            m = p["omega_x"] + p["alpha_x"] * x + p["beta_x"] * m
        state = np.array([self.forecast()[1], m])
        return MeasurePaths(self, state, lambda s: s[0], advance, self.filter.dist, count)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [Heavy]
