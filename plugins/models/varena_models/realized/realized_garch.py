"""Hansen, Huang and Shek's (2012) log-linear Realized GARCH(1, 2), with z = e / sqrt(h).

log h[t] = omega + beta log h[t-1] + gamma1 log x[t-1] + gamma2 log x[t-2]
log x[t] = xi + psi log h[t] + tau1 z[t] + tau2 (z[t]^2 - 1) + u[t],   u normal, variance sigma2_u

psi is the paper's phi, a name that the ar1 mean has. The estimates maximise the joint likelihood of
the returns and log x. The window's first day only supplies a lag, and as in the paper log h on the
next is a parameter, log_h1.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import varena
from varena import Array, Parameter, ParametricDistribution, Space, Window
from varena_models._shapes import has_fixed_shape
from varena_models.realized._measure import FixedMean, Measure, MeasureFit, check_measure, floor_of

PARAMETERS = Space(
    [
        Parameter("omega", 0.0),
        Parameter("beta", 0.65, lower=0, upper=0.999),
        Parameter("gamma1", 0.3),
        Parameter("gamma2", 0.0),
        Parameter("log_h1", 0.0, lower=-15, upper=10),
        Parameter("xi", 0.0),
        Parameter("psi", 1.0),
        Parameter("tau1", 0.0),
        Parameter("tau2", 0.0),
        Parameter("sigma2_u", 0.4, lower=1e-4),
    ]
)
SLOW_START = {"beta": 0.93, "gamma1": 0.06, "sigma2_u": 1.0}
_NORMAL = varena.Gaussian()


@varena.kernel
def _accumulate(beta: float, series: Array) -> None:
    """Add to each value beta times the result before it."""
    for t in range(1, len(series)):
        series[t] += beta * series[t - 1]


class Likelihood:
    """One window's, for returns over ``scale`` and a measure over ``size``.

    A vector holds the mean's coefficients, ``PARAMETERS`` and the distribution's.
    """

    def __init__(
        self, model: RealizedGarch, window: Window, dist: Any, scale: float, size: float
    ) -> None:
        self.dist, self.scale, self.size = dist, scale, size
        self.mean = varena.MeanEquation(model.mean, Window(window.returns[1:]), scale)
        self.floor = floor_of(x := window.regressors[model.x])
        logs = np.log(np.maximum(x, self.floor) / size)
        self.log_x, self.lagged = logs[1:], logs[:-1]
        self.own = slice(self.mean.size, self.mean.size + len(PARAMETERS))

    def run(self, x: Array) -> tuple[Array, Array, Array, Array]:
        """log h (days + 1,), which ends with tomorrow's; and the shocks, z and u, each (days,)."""
        omega, beta, gamma1, gamma2, log_h1, xi, psi, tau1, tau2, _ = x[self.own]
        log_h = np.append(log_h1, omega + gamma1 * self.log_x + gamma2 * self.lagged)
        _accumulate(beta, log_h)
        shocks = self.mean.shocks(x)
        z = shocks * np.exp(-0.5 * log_h[:-1])
        return log_h, shocks, z, self.log_x - xi - psi * log_h[:-1] - tau1 * z - tau2 * (z * z - 1)

    def parts(self, x: Array) -> tuple[Array, Array]:
        """Each day's log-likelihood of the return, and that of log x given the return."""
        log_h, shocks, _, u = self.run(x)
        returns = self.dist.terms(x[self.own.stop :], shocks, np.exp(log_h[:-1]))
        return returns, _NORMAL.terms(x[:0], u, np.full(len(u), x[self.own][-1]))

    def loglik(self, x: Array) -> tuple[float, Array]:
        """The sum of both parts, and its gradient."""
        _, beta, _, _, _, _, psi, tau1, tau2, sigma2_u = x[self.own]
        log_h, shocks, z, u = self.run(x)
        log_h, days, shape = log_h[:-1], len(z), slice(self.own.stop, None)
        h, gradient, (d_shocks, d_h) = np.exp(log_h), np.empty(len(x)), np.empty((2, days))
        value = self.dist.loglik(x[shape], shocks, h, gradient[shape], d_shocks, d_h)
        d_fitted = u / sigma2_u
        squares = float(u @ d_fitted)
        value -= 0.5 * (days * math.log(2 * math.pi * sigma2_u) + squares)
        d_z = d_fitted * (tau1 + 2 * tau2 * z)
        d_log_h = (d_h * h + psi * d_fitted - 0.5 * d_z * z)[::-1].copy()
        _accumulate(beta, d_log_h)
        later = d_log_h[-2::-1]
        gradient[self.own] = (
            later.sum(),
            *(later @ series[:-1] for series in (log_h, self.log_x, self.lagged)),
            d_log_h[-1],
            d_fitted.sum(),
            *(d_fitted @ series for series in (log_h, z, z * z - 1)),
            0.5 * (squares - days) / sigma2_u,
        )
        gradient[: self.mean.size] = self.mean.gradient(d_shocks + d_z / np.sqrt(h))
        return value, gradient


class RealizedGarchFit(MeasureFit):
    """The state is log h and the last log x, both scaled. ``loglik`` is the returns' part."""

    def __init__(self, name: str, source: Likelihood, space: Space, best: varena.Optimum) -> None:
        self.name, self.source, self.space, self.optimum = name, source, space, best
        self.dist, self.converged, self.theta = source.dist, best.converged, best.x[source.own]
        self.mean = float(source.mean.state(best.x).value)
        self._log_h, self._shocks, _, self._u = source.run(best.x)
        self.state = np.array([self._log_h[-1], source.log_x[-1]])
        self.joint_loglik = best.value - len(self._u) * math.log(source.scale)
        measure = _NORMAL.terms(np.empty(0), self._u, np.full(len(self._u), self.theta[-1]))
        self.loglik = self.joint_loglik - float(measure.sum())

    def variance(self, state: Array) -> Any:
        return self.source.scale**2 * np.exp(state[0])

    def step(self, state: Array, x: Any) -> Array:
        return self._step(state, np.log(np.maximum(x, self.source.floor) / self.source.size))

    def _step(self, state: Array, log_x: Any) -> Array:
        omega, beta, gamma1, gamma2 = self.theta[:4]
        return np.array([omega + beta * state[0] + gamma1 * log_x + gamma2 * state[1], log_x])

    def simulator(self) -> Callable[[Array, Array], Array]:
        """u is that of a past day. The seed is fixed, so all margins take the same days."""
        (xi, psi, tau1, tau2), rng = self.theta[5:9], np.random.default_rng(2012)
        farthest = np.abs(self.residuals().standardised).max()

        def advance(states: Array, z: Array) -> Array:
            z = z.clip(-farthest, farthest)  # Under fat tails exp(tau2 z^2) has no mean.
            u = rng.choice(self._u, len(z))
            return self._step(states, xi + psi * states[0] + tau1 * z + tau2 * (z * z - 1) + u)

        return advance

    def residuals(self) -> varena.Residuals:
        scale = self.source.scale
        return varena.Residuals(scale * self._shocks, scale**2 * np.exp(self._log_h[:-1]))

    def shape(self) -> Array:
        return self.optimum.x[self.source.own.stop :]

    def _report(self, x: Array) -> dict[str, float]:
        p = self.space.named(x, self.source.scale)
        log_h, log_x = 2 * math.log(self.source.scale), math.log(self.source.size)
        return p | {
            "omega": p["omega"] + (1 - p["beta"]) * log_h - (p["gamma1"] + p["gamma2"]) * log_x,
            "log_h1": p["log_h1"] + log_h,
            "xi": p["xi"] + log_x - p["psi"] * log_h,
        }

    @property
    def params(self) -> dict[str, float]:
        return self._report(self.optimum.x) | {"joint_loglik": self.joint_loglik}

    @property
    def persistence(self) -> dict[str, float]:
        p = self.params
        return {"variance": p["beta"] + p["psi"] * (p["gamma1"] + p["gamma2"])}

    def estimation(self) -> varena.Estimation:
        source, x = self.source, self.optimum.x
        stage = varena.Stage(
            range(len(x)), lambda x: np.add(*source.parts(x)), lambda x: source.loglik(x)[1]
        )
        note = (
            "The estimates maximise joint_loglik, of the returns and the measure. The "
            "log-likelihood is the returns' part of it, which compares with other models'."
        )
        return varena.Estimation(self.space, x, [stage], self._report, note=note)


class RealizedGarch(varena.VarianceModel):
    """Hansen, Huang and Shek's joint model of returns and a realized measure."""

    name = "realized-garch"
    mean: FixedMean = "constant"
    x: Measure = "rv"

    def check(self, window: Window) -> None:
        check_measure(window, self.x)

    def estimates(self, dist: varena.Distribution) -> bool:
        return has_fixed_shape(dist)

    def fit(
        self, window: Window, previous: RealizedGarchFit | None, dist: ParametricDistribution
    ) -> RealizedGarchFit:
        self.check(window)
        scale = varena.working_scale(window.returns, previous and previous.source.scale)
        if previous and scale is previous.source.scale:
            source = Likelihood(self, window, dist, scale, previous.source.size)
            space, last = previous.space, previous.optimum
        else:
            source = Likelihood(self, window, dist, scale, float(window.regressors[self.x].mean()))
            space, last = source.mean.space() + PARAMETERS + dist.space(), None
        with np.errstate(all="ignore"):
            best = varena.maximise(
                source.loglik, space, last, lambda: [space.start, space.point(SLOW_START)]
            )
        return RealizedGarchFit(self.x, source, space, best)


@varena.hookimpl
def varena_models() -> list[type[varena.VarianceModel]]:
    return [RealizedGarch]
