"""The half of ``Recursion`` that a model's author writes: its parameters and its equations."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from pydantic import ConfigDict

from varena.core.contracts.model import VarianceModel
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import own_regressors
from varena.estimation.armax import SeriesMean, parse_mean
from varena.estimation.parametric import ParametricDistribution
from varena.estimation.space import Limit, Parameter


class Equations(VarianceModel):
    """The part of a model that a ``Filter`` reads. ``Recursion`` adds the estimator."""

    # Otherwise pydantic would take a decorated step for an option that lacks its type.
    model_config = ConfigDict(ignored_types=(Callable,))  # type: ignore[typeddict-item]

    mean: SeriesMean = "constant"

    step_back: ClassVar[Any] = None
    """Optional, for an exact and faster gradient: a static method
    ``step_back(theta, state, shock, d_state, d_theta) -> d_shock``. ``state`` is the one before
    the step. ``d_state`` holds the likelihood's derivatives for the state after it; turn them into
    those for the state before, add to ``d_theta``, and return the derivative for the shock."""

    start: ClassVar[Any] = None
    """Optional: a static method ``start(theta, variance, state)`` that writes the first day's
    state, given the window's mean squared shock. By default that is one step from a state filled
    with ``variance``, averaged over a shock of that size of either sign."""

    @abstractmethod
    def parameters(self) -> tuple[Parameter, ...]:
        """Return the parameters, in the order in which ``theta`` holds them."""

    @staticmethod
    @abstractmethod
    def step(theta: Array, state: Array, shock: float) -> None:
        """Turn today's state into tomorrow's, in place. It is compiled by numba.

        Parameters
        ----------
        theta : (parameters,) array
        state : (state_size,) array
            ``state[0]`` is the variance.
        shock : float
            Today's innovation: the scaled return less its mean.

        Notes
        -----
        With ``step_regressors``, this, ``step_back`` and ``start`` take a last argument ``x``
        (regressors,): today's values, each divided by its mean absolute value over the window.
        ``start`` is given their means.
        """

    @property
    def step_regressors(self) -> tuple[str, ...]:
        """The regressors in ``x``: by default, those that its ``Regressor`` options name."""
        return own_regressors(self, Equations)

    @property
    def _mean_regressors(self) -> tuple[str, ...]:
        return parse_mean(self.mean).regressors

    @property
    def state_size(self) -> int:
        """How many numbers the recursion remembers."""
        return 1

    @property
    def many_peaks(self) -> bool:
        """Whether the likelihood often has several local maxima, so that refits look for more."""
        return False

    def limits(self) -> tuple[Limit, ...]:
        """Return the linear constraints that apply beside the bounds.

        ``({"alpha": 1, "beta": 1}, 1)`` stands for alpha + beta <= 1.
        """
        return ()

    def starts(self) -> tuple[dict[str, float], ...]:
        """Return more starting values for a cold fit, beside each parameter's ``start``."""
        return ()

    def from_nested(self, values: dict[str, float]) -> dict[str, float]:
        """Return the parameters that give the ``nested`` model. The rest take their ``start``.

        Parameters
        ----------
        values : dict
            The nested model's estimates by name, for scaled returns.
        """
        return values

    def unidentified(self, theta: Array) -> bool:
        """Whether some parameter has no effect here, so that a warm refit could be stuck.

        Parameters
        ----------
        theta : (parameters + shapes,) array
            The recursion's parameters, and then the distribution's.
        """
        return False

    def rescale(self, values: dict[str, float], scale: float) -> dict[str, float]:
        """Convert to the data's unit any parameter whose ``unit`` cannot say how it scales.

        Parameters
        ----------
        values : dict
            The estimates by name, for returns divided by ``scale``. For each regressor, such as
            ``rv``, ``values["scale[rv]"]`` is what it was divided by.
        scale : float
        """
        return {}

    def persistence(self, params: dict[str, float]) -> float | None:
        """Return the share of a shock to the variance that is left after a day.

        Parameters
        ----------
        params : dict
            The estimates by name, in the data's unit.
        """
        return None

    def kernels(self, dist: ParametricDistribution) -> tuple[Any, Any, Any]:
        """Return ``step``, ``step_back`` and ``start``. Override it if they depend on an option.

        Parameters
        ----------
        dist : ParametricDistribution
            The distribution that is estimated with the model.
        """
        return self.step, self.step_back, self.start
