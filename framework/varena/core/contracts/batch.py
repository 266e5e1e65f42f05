"""The contract of a model that forecasts many windows at once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from varena.core.contracts.model import Model
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import NotApplicable


@dataclass(frozen=True, eq=False)
class Samples:
    """Draws of the next return, which ``BatchModel.predict`` may give in place of quantiles.

    Attributes
    ----------
    values : (windows, draws) array
        Draw each row with its own window's ``rng``. A level needs at least ``5 / level`` draws.
    """

    values: ArrayLike


class BatchModel(Model):
    """Forecasts the distribution of the next return from each of many windows.

    It may learn from all of a run's series in ``train``, or bring weights that were trained
    elsewhere. varena derives both sides, every level, the ES and the PIT from ``predict``.

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> class Empirical(varena.BatchModel):
    ...     name = "empirical"
    ...
    ...     def predict(self, windows, probabilities, trained):
    ...         return [np.quantile(window.returns, probabilities) for window in windows]
    >>> Empirical().predict([Window(np.arange(101.0))], np.array([0.05, 0.95]), None)
    [array([ 5., 95.])]
    """

    kind = "batch"

    contract: ClassVar[int] = 3

    trained_until: ClassVar[str | None] = None
    """The last day that the weights it brings have seen, such as ``"2009-12-31"``. Test days up to
    then are marked as possibly in sample. It may be a property, to depend on an option."""

    train_every: ClassVar[int] = 250
    """The days between calls of ``train``; 0 trains once. A user changes it for one entrant, as in
    ``mine:refit_every=60``. The study's ``--refit-every`` does not apply."""

    warm_start: ClassVar[bool] = True
    """Whether ``train`` is given ``previous``. If not, the dates are trained in parallel."""

    def train(self, histories: Sequence[Window], previous: Any) -> Any:
        """Learn from every series of the run, and return what ``predict`` gets as ``trained``.

        It is optional. It is called once for each training date, and its result must pickle.

        Parameters
        ----------
        histories : sequence of Window
            Each asset and portfolio, from its first day up to the training date. Their lengths,
            calendars and scales may differ.
        previous : object or None
            A copy of the last training date's result; None on the first, which precedes every
            test day.
        """
        return None

    @abstractmethod
    def predict(
        self, windows: Sequence[Window], probabilities: Array, trained: Any
    ) -> ArrayLike | Samples:
        """Return the quantiles (windows, probabilities) of each window's next return, or samples.

        A row may depend on its own window only, since the others end on later days. A run tests
        this. A row of NaN fails that day alone.

        Parameters
        ----------
        windows : sequence of Window
            Returns (days,) of the long position, under the weights held on the day forecast.
        probabilities : (probabilities,) array
            About a hundred, which rise from 1e-7 to 1 - 1e-7 and are symmetric about one half.
            Every level of the study is among them.
        trained : object or None
            The result of ``train`` on the last training date before the days forecast.
        """

    def for_horizon(self, days: int) -> BatchModel:
        """The model that forecasts the sum of the next ``days`` returns, for ``--horizon``.

        It is trained apart, and is still given daily returns. By default there is none.
        """
        raise NotApplicable("it forecasts one day only")

    def load(self) -> Any:
        """Load whatever is slow to load, such as a network's weights. Read it as ``loaded``."""
        return None

    @property
    def loaded(self) -> Any:
        """The result of ``load``, which each process of a run calls once. Leave it unchanged."""
        key = type(self), self.spec
        if key not in _loaded:
            _loaded[key] = self.load()
        return _loaded[key]


_loaded: dict[tuple[type, str], Any] = {}


def forget_loaded() -> None:
    """Have every model load again. Each command starts so, since weights may have changed."""
    _loaded.clear()


def is_trained(model: Model) -> bool:
    """Whether it is a batch model that defines ``train``."""
    return isinstance(model, BatchModel) and type(model).train is not BatchModel.train
