"""Makes a model of a plain function of the window."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from varena.core.contracts.batch import BatchModel, Samples
from varena.core.contracts.fit import QuantileFit
from varena.core.contracts.model import Model, QuantileModel
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import Regressors
from varena.core.contracts.window import Window
from varena.core.errors import FitError, InputError

FORMS = (
    "Write it as f(window, level), which returns the VaR, or the VaR and the ES; as "
    "f(window, probabilities), which returns those quantiles; or as f(window), which returns "
    "samples or a scipy distribution"
)


class _FunctionFit(QuantileFit):
    def __init__(self, function: Callable[..., Any], window: Window, level: float) -> None:
        self.function, self.window, self.level = function, window, level

    def forecast(self) -> tuple[float, float | None]:
        given = self.function(self.window, self.level)
        var, es = given if np.ndim(given) else (given, None)
        return float(var), None if es is None else float(es)

    def observe_day(self, day: Window) -> None:
        """Roll the window on by this day."""

        def rolled(values: Any, latest: Any) -> Any:
            return None if values is None else np.append(values[1:], latest[-1])

        old = self.window
        self.window = replace(
            old,
            returns=rolled(old.returns, day.returns),
            levels=rolled(old.levels, day.levels),
            dates=rolled(old.dates, day.dates),
            regressors=Regressors(
                {name: rolled(x, day.regressors[name]) for name, x in old.regressors.items()}
            ),
        )

    def update(self, row: float) -> None:
        """Do nothing more, since ``observe_day`` has taken the day's return."""


class LevelFunction(QuantileModel):
    """The base of a model that is made of ``f(window, level)``."""

    function: ClassVar[Callable[..., Any]]

    def fit(self, window: Window, previous: Any, level: float) -> QuantileFit:
        return _FunctionFit(type(self).function, window, level)


class _QuantilesFunction(BatchModel):
    function: ClassVar[Callable[..., Any]]

    def predict(self, windows: Sequence[Window], probabilities: Array, trained: Any) -> Any:
        return [type(self).function(window, probabilities) for window in windows]


class _DistributionFunction(BatchModel):
    function: ClassVar[Callable[..., Any]]

    def predict(self, windows: Sequence[Window], probabilities: Array, trained: Any) -> Any:
        given = [type(self).function(window) for window in windows]
        if hasattr(given[0], "ppf"):
            return [distribution.ppf(probabilities) for distribution in given]
        if np.size(given[0]) <= 2:
            raise FitError(f"the function is not told the level, so it cannot give a VaR. {FORMS}")
        return Samples(given)


_BASES: dict[tuple[str, ...], type[Model]] = {
    ("level",): LevelFunction,
    ("probabilities",): _QuantilesFunction,
    (): _DistributionFunction,
}
"""The kind of model, by the names of the arguments that follow the window."""


def model_class_of(function: Callable[..., Any]) -> type[Model]:
    """Make a model's class that calls the function, and has its name."""
    if not inspect.isfunction(function):
        raise InputError(
            f"{function!r} is neither a plugin nor a plain function. Call it from a function "
            "written with def."
        )
    parameters = list(inspect.signature(function).parameters.values())
    after_window = tuple(
        parameter.name
        for place, parameter in enumerate(parameters[1:])
        if parameter.default is parameter.empty or (place == 0 and (parameter.name,) in _BASES)
    )
    if not parameters or after_window not in _BASES:
        raise InputError(f"The function {function.__name__} cannot be a model. {FORMS}.")
    name = function.__name__.strip("<>_").lower()
    members = {"name": name, "function": staticmethod(function), "__doc__": function.__doc__}
    return type(
        f"_{name}_model", (_BASES[after_window],), members | {"__module__": function.__module__}
    )
