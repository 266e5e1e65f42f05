"""A variance recursion run over one window, with its gradient, and the fit that it gives."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from functools import cached_property

import numpy as np

from varena.core.contracts.distribution import Distribution, Residuals
from varena.core.contracts.fit import Paths, VarianceFit
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import FitError, InputError, NotApplicable
from varena.estimation.armax import Armax, mean_equation
from varena.estimation.equations import Equations
from varena.estimation.inference import Estimation, Stage
from varena.estimation.optimiser import Optimum
from varena.estimation.parametric import ParametricDistribution
from varena.estimation.space import Space
from varena.estimation.sweeps import Sweeps, bind


class Filter:
    """A variance recursion on one window, whose returns are divided by ``scale``.

    A parameter vector ``x`` holds the mean's coefficients, the recursion's parameters and the
    distribution's, in that order. Subclass it to run the whole window in another way, and return
    the subclass from ``Recursion.filter``.

    Parameters
    ----------
    model : Recursion
    window : Window
        Returns (days,), in the data's unit.
    dist : ParametricDistribution
    scale : float

    Attributes
    ----------
    model, dist, scale
        As given.
    mean : MeanEquation
    x : (parameters,) array or None
        The parameters at which ``forward`` last ran. An override sets this and the next three.
    shocks, variances : (days,) arrays
        The innovations and their variances there, for scaled returns.
    state : (state_size,) array
        The state on the day after the window. With regressors, one entry for each follows it.
    regressors : (regressors, days) array
        The model's ``step_regressors``, each divided by its scale.
    regressor_scales : dict
        Those scales by name: each regressor's mean absolute value over the window.
    """

    law: Distribution | None = None
    """The distribution that ``shape`` refers to, if it is not ``dist``."""

    def __init__(
        self, model: Equations, window: Window, dist: ParametricDistribution, scale: float
    ) -> None:
        self.model, self.dist, self.scale = model, dist, scale
        self.mean = mean = mean_equation(model.mean, window, scale)
        self._in_mean = mean if isinstance(mean, Armax) and mean.in_mean else None
        if self._in_mean and type(self).forward is not Filter.forward:
            raise InputError(f"This model cannot have mean={model.mean}. Use garch, gjr or egarch.")
        self._regressor_names, states = model.step_regressors, model.state_size
        self.state = np.empty(states + len(self._regressor_names))
        self._history = np.empty((len(self.state), len(window.returns)))
        self.regressor_scales: dict[str, float] = {}
        if isinstance(mean, Armax):
            self.regressor_scales |= mean.regressor_scales
        for row, name in enumerate(self._regressor_names, states):
            values = window.regressors[name]
            self.regressor_scales[name] = size = float(np.abs(values).sum()) / len(values) or 1.0
            self._history[row] = values / size
        self.regressors = self._history[states:]
        self.shocks = self.mean.returns
        self.variances = self._history[0]
        self._shapes = len(dist.parameters())
        self.x: Array | None = None

    @cached_property
    def sweeps(self) -> Sweeps:
        """The model's ``step`` compiled into loops: ``forward``, ``backward`` and ``advance``."""
        count = len(self._regressor_names)
        return bind(*self.model.kernels(self.dist), len(self.state) - count, count)

    def __getstate__(self) -> dict[str, object]:
        """Compiled loops do not pickle; they are bound again on first use."""
        return {name: value for name, value in vars(self).items() if name != "sweeps"}

    def coefficients(self, x: Array) -> Array:
        """Return the ``theta`` that ``step`` is given: by default the recursion's own parameters.

        Parameters
        ----------
        x : (parameters,) array
        """
        return x[self.mean.size : len(x) - self._shapes]

    def advance(self, theta: Array, states: Array, shocks: Array) -> Array:
        """Return each path's state after its innovation, (paths, state_size).

        Parameters
        ----------
        theta : array
            What ``coefficients`` gave.
        states : (paths, state_size) array
            It may be overwritten. Further columns hold today's scaled regressors, if any.
        shocks : (paths,) array
        """
        self.sweeps.advance(theta, states, shocks)
        return states

    def shape(self, values: Array, state: Array, last_shock: float | Array) -> Array:
        """Return the next day's shape of the distribution, (k,) or (k, paths).

        Parameters
        ----------
        values : array
            The distribution's parameters.
        state : (state_size,) or (state_size, paths) array
        last_shock : float or (paths,) array
            The last innovation, for scaled returns.
        """
        return self.dist.shape(values, last_shock)

    def space(self) -> Space:
        """Return the names, bounds and constraints of ``x``."""
        model, dist = self.model, self.dist
        parameters = *self.mean._parameters(), *model.parameters(), *dist.parameters()
        return Space(parameters, (*self.mean._limits(), *model.limits(), *dist.limits()))

    def forward(self, x: Array) -> tuple[Array, Array]:
        """Run the recursion over the window.

        Parameters
        ----------
        x : (parameters,) array

        Returns
        -------
        shocks, variances : (days,) arrays
            For scaled returns. The next call overwrites the variances.
        """
        self.x, self._theta = x, self.coefficients(x)
        if self._in_mean:
            self._in_mean.solve_in_mean(x, self._run_recursion)
        else:
            self._run_recursion(self.mean.shocks(x))
        return self.shocks, self.variances

    def _run_recursion(self, shocks: Array) -> Array:
        self._mean_square = self.sweeps.forward(self._theta, shocks, self.state, self._history)
        self.shocks, self.variances = shocks, self._history[0]  # Pickling turns a view into a copy.
        return self.variances

    def backward(self, x: Array, d_shocks: Array, d_variances: Array, gradient: Array) -> None:
        """Apply the chain rule from the results of the last ``forward`` back to ``x``.

        Parameters
        ----------
        x : (parameters,) array
        d_shocks, d_variances : (days,) arrays
            A likelihood's derivatives with respect to those results. ``d_shocks`` is overwritten.
        gradient : (parameters,) array
            The derivatives with respect to ``x`` are added to it.
        """
        k = self.mean.size
        if self._in_mean:
            d_variances = self._in_mean.in_mean_derivatives(
                d_shocks, d_variances, self.unwind, len(x)
            )
        self.unwind(d_shocks, d_variances, gradient[k:])
        if k:
            gradient[:k] += self.mean.gradient(d_shocks)

    def unwind(self, d_shocks: Array, d_variances: Array, d_theta: Array) -> None:
        """Do the part of ``backward`` that passes through the recursion, leaving out the mean.

        Parameters
        ----------
        d_shocks : (days,) array
            Added to.
        d_variances : (days,) array
        d_theta : array
            The gradient after the mean's coefficients. Added to.
        """
        self.sweeps.backward(
            self._theta,
            self.shocks,
            self._mean_square,
            self._history,
            d_variances,
            d_shocks,
            d_theta,
        )

    def fitted(self, x: Array, space: Space | None = None) -> RecursionFit:
        """Return the process at given parameters, ready to forecast the day after the window.

        Parameters
        ----------
        x : (parameters,) array
        space : Space, optional
            What ``space()`` gives, if it is at hand.
        """
        if self.x is None or (self.x is not x and list(self.x) != list(x)):
            self.forward(x)
        return RecursionFit(self, space or self.space(), x)

    def terms(self, x: Array, shapes: int) -> Array:
        """Return each day's log-likelihood for scaled returns, (days,).

        Parameters
        ----------
        x : (parameters,) array
        shapes : int
            How many parameters, at the end of ``x``, are the distribution's.
        """
        return self.dist.terms(x[len(x) - shapes :], *self.forward(x))

    def loglik(self, x: Array, shapes: int) -> tuple[float, Array]:
        """Return the sum of ``terms``, and its gradient (parameters,).

        Parameters
        ----------
        x : (parameters,) array
        shapes : int
            How many parameters, at the end of ``x``, are the distribution's.
        """
        if shapes == self._shapes and self._has_constant_mean_loglik():
            return self._constant_mean_loglik(x)
        gradient, split = np.zeros(len(x)), len(x) - shapes
        shocks, variances = self.forward(x)
        d_shocks, d_variances = np.empty(len(shocks)), np.empty(len(shocks))
        value = self.dist.loglik(
            x[split:], shocks, variances, gradient[split:], d_shocks, d_variances
        )
        self.backward(x, d_shocks, d_variances, gradient)
        return value, gradient

    def _objective(self) -> Callable[[Array], tuple[float, Array]]:
        """Return ``loglik`` as a function of ``x`` alone, for ``maximise``."""
        if self._has_constant_mean_loglik():
            return self._constant_mean_loglik
        return lambda x: self.loglik(x, self._shapes)

    def _has_constant_mean_loglik(self) -> bool:
        return type(self) is Filter and self.mean.size <= 1

    def _constant_mean_loglik(self, x: Array) -> tuple[float, Array]:
        """Compute ``loglik`` for a constant mean or none, skipping the overridable methods.

        Calling those methods would cost as much as GARCH's own loops.
        """
        means, returns, history = self.mean.size, self.mean.returns, self._history
        gradient, split = np.zeros(len(x)), len(x) - self._shapes
        sweeps, days = self.sweeps, len(returns)
        self.x, self._theta, self.variances = x, x[means:split], history[0]
        self.shocks = shocks = returns - (float(x[0]) if means else 0.0)
        self._mean_square = sweeps.forward(self._theta, shocks, self.state, history)
        d_shocks, d_variances = np.empty(days), np.empty(days)
        value = self.dist.loglik(
            x[split:], shocks, self.variances, gradient[split:], d_shocks, d_variances
        )
        d_mean = sweeps.backward(
            self._theta, shocks, self._mean_square, history, d_variances, d_shocks, gradient[means:]
        )
        if means:
            gradient[0] = d_mean
        return value, gradient


class RecursionFit(VarianceFit):
    """What ``Recursion.fit`` and ``Filter.fitted`` return.

    A model that estimates recursions inside a larger likelihood starts from its attributes.

    Parameters
    ----------
    source : Filter
        It must have just run ``forward`` at ``x``.
    space : Space
    x : (parameters,) array

    Attributes
    ----------
    filter : Filter
    space : Space
    x : (parameters,) array
        The estimates, for returns divided by ``scale``.
    scale : float
    shapes : int
        How many parameters, at the end of ``x``, are the distribution's.
    optimum : Optimum or None
        None unless ``Recursion.fit`` found ``x``.
    """

    optimum: Optimum | None = None
    _observed = False
    """Whether the state holds the regressors of the day that ``update`` is about to be given."""
    _quantiles: Array | None = None
    """The simulation's table of the innovations' quantiles, which holds until the next refit."""

    def __init__(self, source: Filter, space: Space, x: Array) -> None:
        self.filter, self.space, self.x, self.scale = source, space, x, source.scale
        self._theta, self.law = source.coefficients(x), source.law
        self._mean = source.mean.state(x)
        self._state = source.state.copy()
        self._mean.variance = self._state[0] * self.scale**2
        self._last = source.shocks[-1]
        self.shapes = source._shapes

    def _copy(self) -> RecursionFit:
        """Return a copy that is updated independently. ``copy.copy`` takes four times as long."""
        duplicate, mean = object.__new__(RecursionFit), object.__new__(type(self._mean))
        vars(mean).update(vars(self._mean))
        vars(duplicate).update(vars(self), _mean=mean, _state=self._state.copy())
        return duplicate

    def forecast(self) -> tuple[float, float]:
        """Return the next day's mean and variance, in the data's unit."""
        return self._mean.value, float(self._state[0]) * self.scale**2

    def observe_day(self, day: Window) -> None:
        """Take the regressors of the ``day`` whose return ``update`` is about to be given."""
        names, scales = self.filter._regressor_names, self.filter.regressor_scales
        for position, name in enumerate(names, -len(names)):
            self._state[position] = day.regressors[name][-1] / scales[name]
        self._mean.observe_day(day)
        self._observed = True

    def update(self, row: float) -> None:
        """Advance by one day, given its return ``row`` in the data's unit."""
        if self.filter._regressor_names and not self._observed:
            raise FitError("the day's regressors are unknown: call observe_day before update")
        self._observed = False
        self._last = (row - self._mean.value) / self.scale
        states = self.filter.advance(self._theta, self._state[None, :], np.array([self._last]))
        self._state = states[0]
        self._mean.update(row)
        self._mean.variance = self._state[0] * self.scale**2

    def residuals(self) -> Residuals:
        """Return the window's innovations and variances, each (days,), in the data's unit."""
        source = self.filter
        if source.x is not self.x:
            source.forward(self.x)
        return Residuals(source.shocks * self.scale, source.variances * self.scale**2)

    def shape(self) -> Array:
        """Return the next day's shape of the distribution, (k,)."""
        return self.filter.shape(self.x[len(self.x) - self.shapes :], self._state, self._last)

    def paths(self, count: int) -> Paths:
        """Return ``count`` copies of the current process, to simulate the days ahead."""
        if names := list(self.filter.regressor_scales):
            raise NotApplicable(f"the model does not forecast its regressor '{names[0]}'")
        return _RecursionPaths(self, count)

    def report(self, x: Array) -> dict[str, float]:
        """Return the parameters by name in the data's unit, from a vector like ``x``."""
        scales = self.filter.regressor_scales
        scaled = self.space.named(x) | {f"scale[{name}]": size for name, size in scales.items()}
        found = self.space.named(x, self.scale) | self.filter.model.rescale(scaled, self.scale)
        return found | self.filter.mean.named(x) if isinstance(self.filter.mean, Armax) else found

    @property
    def params(self) -> dict[str, float]:
        """The estimates by name, in the data's unit."""
        return self.report(self.x)

    @property
    def persistence(self) -> dict[str, float]:
        """The model's persistence under the name ``variance``, if it defines one."""
        value = self.filter.model.persistence(self.params)
        return {} if value is None else {"variance": value}

    def estimation(self) -> Estimation:
        """Describe the likelihood as a single stage, for standard errors."""
        source = self.filter
        stage = Stage(
            range(len(self.x)),
            terms=lambda x: source.terms(x, self.shapes),
            gradient=lambda x: source.loglik(x, self.shapes)[1],
        )
        return Estimation(self.space, self.x, (stage,), self.report)


class _RecursionPaths(Paths):
    def __init__(self, fit: RecursionFit, count: int) -> None:
        self._fit, self._mean = fit, copy(fit._mean)
        self._states = np.tile(fit._state, (count, 1))
        self._last = np.full(count, fit._last)

    def forecast(self) -> tuple[Array, Array]:
        variances = self._states[:, 0] * self._fit.scale**2
        return np.broadcast_to(self._mean.value, variances.shape), variances

    def draw(self, rng: np.random.Generator) -> Array:
        fit, dist = self._fit, self._fit.law or self._fit.filter.dist
        shape = fit.filter.shape(fit.x[len(fit.x) - fit.shapes :], self._states.T, self._last)
        mean, variances = self.forecast()
        return mean + np.sqrt(variances) * dist.draw(rng, len(variances), shape)

    def update(self, returns: Array) -> None:
        self._last = (returns - self._mean.value) / self._fit.scale
        self._states = self._fit.filter.advance(self._fit._theta, self._states, self._last)
        self._mean.update(returns)
        self._mean.variance = self._states[:, 0] * self._fit.scale**2
