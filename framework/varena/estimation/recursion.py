"""The base class that turns one step of a variance recursion into a whole model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.plugin import Array, Plugin
from varena.core.contracts.window import Window
from varena.core.errors import FitError, InputError, NotApplicable
from varena.estimation.armax import parse_mean
from varena.estimation.check_step import check_step
from varena.estimation.equations import Equations
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.gaussian import Gaussian
from varena.estimation.optimiser import Optimum, maximise
from varena.estimation.parametric import ParametricDistribution
from varena.estimation.process import at_median_variance
from varena.estimation.scaling import working_scale
from varena.estimation.space import Space

SHORT_WINDOW = 400
"""On fewer days than this, even GARCH's likelihood often has several local maxima."""
PEGGED_LOGLIK = 3.0
"""A day's log-likelihood above which the fitted scale is about a hundredth of the returns', as on a
rate that hardly ever moves. Only the variance's floor then bounds the likelihood, and a search from
the usual starts takes long just to get there. So only nested fits serve as starts."""

_Estimates = list[tuple[Plugin, Plugin, dict[str, float], float]]
"""Each entry holds a model, a distribution, their estimates and the log-likelihood."""


@dataclass(frozen=True)
class _NestedWindow(Window):
    """A window that remembers the nested fits of one cold fit, so that each is made only once.

    For example, APARCH with a skewed t reaches GJR with a t by two routes, and GARCH with a
    normal by six.
    """

    estimates: _Estimates = field(default_factory=list)


class Recursion(Equations):
    """A variance model that is defined by one step: give ``parameters`` and ``step``.

    The class adds estimation with every distribution, warm refits, standard errors, simulation and
    use as margins. The recursion always sees returns that are scaled to a variance near one.

    Parameters
    ----------
    mean : str
        The mean equation, which is estimated with the variance: "constant", "zero", "level", or a
        sum of terms such as "ar1", "arma11+volatility" or "x(vix)".

    Examples
    --------
    >>> import varena
    >>> class Arch(varena.Recursion):
    ...     name = "arch1"
    ...     def parameters(self):
    ...         omega = varena.Parameter("omega", 0.5, lower=1e-8, unit=2)
    ...         return omega, varena.Parameter("alpha", 0.2, lower=0, upper=1)
    ...     @staticmethod
    ...     def step(theta, state, shock):
    ...         state[0] = theta[0] + theta[1] * shock**2
    >>> Arch(mean="zero").spec
    'arch1:mean=zero'
    """

    def filter(self, window: Window, dist: ParametricDistribution, scale: float) -> Filter:
        """Return the recursion on one window, for use inside a larger likelihood.

        Parameters
        ----------
        window : Window
            One series.
        dist : ParametricDistribution
        scale : float
            The returns are divided by it.
        """
        return Filter(self, window, dist, scale)

    def estimates(self, dist: Distribution) -> bool:
        """Whether ``dist`` is estimated inside the likelihood: true for every parametric one."""
        return isinstance(dist, ParametricDistribution)

    def _check_step(self, dist: ParametricDistribution) -> None:
        if type(self).filter is Recursion.filter:  # Another filter may call the step otherwise.
            values = tuple(parameter.start for parameter in self.parameters())
            name = getattr(self, "name", type(self).__name__)
            check_step(name, self.kernels(dist), values, self.state_size, len(self.step_regressors))

    def check(self, window: Window) -> None:
        """Raise ``InputError`` if ``step`` breaks its contract, or the mean lacks its levels."""
        self._check_step(Gaussian())
        for name in (*self.step_regressors, *self._mean_regressors):
            if name not in window.regressors:
                raise InputError(f"This series has no regressor '{name}'. Leave that option out.")
        if parse_mean(self.mean).power:
            self.filter(window, Gaussian(), 1.0)  # It raises if the model cannot have a premium.
        if self.mean == "level" and window.levels is None:
            raise InputError(
                "mean=level needs a single column of rates, with no weight or maturity. "
                "Give --kind rates, or another mean."
            )

    def process(
        self, params: dict[str, float], assets: tuple[str, ...], dist: Distribution
    ) -> RecursionFit:
        """Return the process at given parameters, starting from its median variance.

        Parameters
        ----------
        params : dict
            A value for each parameter of the mean, the recursion and ``dist``, in the data's unit.
        assets : tuple of str
            Not used, as there is one series.
        dist : Distribution
            It must be parametric.
        """
        if self.step_regressors or self._mean_regressors:
            raise NotApplicable(f"{self.spec} has no process for its regressor")
        if self.mean == "level" or not isinstance(dist, ParametricDistribution):
            raise NotApplicable(f"{self.spec} / {dist.spec} cannot be set up from parameters alone")
        self._check_step(dist)
        return at_median_variance(self.spec, lambda window: self.filter(window, dist, 1.0), params)

    def fit(
        self, window: Window, previous: RecursionFit | None, dist: ParametricDistribution
    ) -> RecursionFit:
        """Maximise the likelihood of the mean, the recursion and the distribution together.

        Parameters
        ----------
        window : Window
            Returns (days,), in the data's unit.
        previous : RecursionFit or None
            The last window's fit, from which the search starts. It is left unchanged.
        dist : ParametricDistribution
        """
        days = len(window.returns)
        previous_scale = previous.scale if previous is not None and previous.optimum else None
        scale = working_scale(window.returns, previous_scale)
        if previous is not None and scale is previous_scale:
            source = self.filter(window, dist, previous.scale)
            space, shapes, last_optimum = previous.space, previous.shapes, previous.optimum
            earlier = previous.filter
            if type(source) is Filter and (earlier.model, earlier.dist) == (self, dist):
                source.sweeps = earlier.sweeps
        else:
            self._check_step(dist)
            source = self.filter(window, dist, scale)
            space, shapes, last_optimum = source.space(), len(dist.parameters()), None

        best = _maximise_likelihood(self, window, source, dist, space, last_optimum)
        fit = source.fitted(best.x, space)
        fit.optimum, fit.shapes, fit.converged = best, shapes, best.converged
        fit.loglik = best.value - days * math.log(source.scale)
        return fit

    def _nested_estimates(
        self, window: Window, dist: ParametricDistribution, scale: float, known: _Estimates
    ) -> tuple[dict[str, float], float]:
        """Return a cold fit's parameters and log-likelihood, for returns divided by ``scale``."""
        for model, shape, values, loglik in known:
            if _is_same(model, self) and _is_same(shape, dist):
                return dict(values), loglik
        levels = None if window.levels is None else window.levels / scale
        try:
            # A regressor of size one, as the step sees it, keeps its coefficient as estimated.
            sizes = Filter(self, window, dist, scale).regressor_scales
            regressors = {k: x / sizes.get(k, 1.0) for k, x in window.regressors.items()}
            parts = window.returns / scale, levels, window.assets, window.dates, regressors
            fit = self.fit(_NestedWindow(*parts, estimates=known), None, dist)
            values, loglik = fit.params, fit.loglik or -math.inf
        except FitError:
            values, loglik = {}, -math.inf
        known.append((self, dist, values, loglik))
        return dict(values), loglik


def _maximise_likelihood(
    model: Recursion,
    window: Window,
    source: Filter,
    dist: ParametricDistribution,
    space: Space,
    last_optimum: Optimum | None,
) -> Optimum:
    """Maximise the likelihood, from ``last_optimum`` or from the model's starting values."""
    shapes, other_starts = source._shapes, [*dist.starts(), *source.mean._starts()]
    many_maxima = model.many_peaks or len(window.returns) < SHORT_WINDOW or bool(other_starts)

    def is_pegged(loglik: float) -> bool:
        return loglik > PEGGED_LOGLIK * len(window.returns)

    def probes() -> list[Array]:
        return [space.point(values) for values in ({}, *model.starts(), *other_starts)]

    def starts() -> list[Array]:
        known, nested = window.estimates if isinstance(window, _NestedWindow) else [], []
        if shapes:
            simpler = dist.nested() or Gaussian()
            values, loglik = model._nested_estimates(window, simpler, source.scale, known)
            nested.append((dist.from_nested(values), loglik))
        if isinstance(smaller := model.nested(), Recursion):
            values, loglik = smaller._nested_estimates(window, dist, source.scale, known)
            nested.append((model.from_nested(values), loglik))
        usual = [] if any(is_pegged(loglik) for _, loglik in nested) else probes()
        return usual + [space.point(values) for values, _ in nested]

    def doubt(x: Array) -> bool:
        if not model.unidentified(x[source.mean.size :]):
            return False
        return not (last_optimum and is_pegged(last_optimum.value))

    return maximise(
        source._objective(),
        space,
        last_optimum,
        starts,
        doubt,
        polish=not isinstance(window, _NestedWindow),  # A start needs no last digits.
        probes=probes if many_maxima else None,
    )


def _is_same(first: Plugin, second: Plugin) -> bool:
    try:
        return first == second
    except ValueError:  # An option is an array.
        return False
