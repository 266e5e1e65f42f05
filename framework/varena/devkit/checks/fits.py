"""A model with sample data, as the checks of models see it."""

from collections.abc import Callable, Iterable
from copy import deepcopy
from datetime import date
from functools import cache, cached_property
from typing import Any
from zlib import crc32

import numpy as np

from varena.core.contracts.distribution import Distribution
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import Regressors, regressor_names
from varena.core.contracts.window import Window
from varena.core.errors import InputError
from varena.devkit.checks import samples
from varena.devkit.checks.case import Answer, Case, Inputs, expect, gap
from varena.estimation.gaussian import Gaussian

LEVEL = 0.05
DATES = np.busday_offset([date(2000, 1, 3)], np.arange(4 * samples.DAYS)).astype("datetime64[ns]")
LAST = 10
"""The days at the end of a window on which updates are compared with the fit."""
INSIDE = "the variance of its last days"
DRIFT = 0.1
"""A mean that is large enough to show where a model forgets it."""
SAMPLES = (
    (samples.DAYS, 3, False),
    (samples.DAYS, 3, True),
    (samples.DAYS, 2, False),
    (samples.DAYS, 2, True),
    (3 * samples.DAYS, 2, True),
)
"""Days, assets and whether they are rates. A model gets the first that its ``check`` accepts."""


class ModelCase(Case):
    def __init__(self, plugin: Any, dist_or_level: Any, setting: str = "") -> None:
        super().__init__(plugin)
        self.setting = setting
        self.dist_or_level = dist_or_level
        """The last argument of ``fit``: a distribution or a level."""
        self._named = regressor_names(plugin)

    @cached_property
    def sample(self) -> tuple[int, Array, Array | None]:
        """The window's length, and the returns and levels of it and the days after it."""
        refusals = []
        for days, assets, rates in SAMPLES:
            columns = slice(assets) if self.plugin.kind == "covariance" else 0
            returns = samples.market(days)[:, columns] + (0 if rates else DRIFT)
            levels = 300 + np.cumsum([0 * returns[0], *returns], axis=0) if rates else None
            try:
                self.plugin.check(self._window((days, returns, levels), Inputs(), 0, days))
            except InputError as error:
                refusals.append(error)
            else:
                return days, returns, levels
        raise refusals[0]

    def window(self, inputs: Inputs | None = None, shift: int = 0) -> Window:
        return self._window(self.sample, inputs or Inputs(), shift, shift + self.sample[0])

    def _window(
        self, sample: tuple[int, Array, Array | None], inputs: Inputs, first: int, stop: int
    ) -> Window:
        days, returns, levels = sample

        def regressor(name: str) -> Array:
            values = sample_regressor(name, days, returns[0].shape)[first:stop]
            return inputs.give("window.regressors", values, power=2)

        return Window(
            inputs.give("window.returns", returns[first:stop]),
            None if levels is None else inputs.give("window.levels", levels[first : stop + 1]),
            samples.ASSETS[: returns[0].size],
            DATES[first:stop].copy(),
            AnyRegressor(self._named, regressor),
        )

    def with_returns(self, returns: Array, days: Any, size: float = 1.0) -> Window:
        """Make a window of other returns, with these days' regressors times ``size`` squared.

        Without days, each regressor is the squared return.
        """

        def regressor(name: str) -> Array:
            if days is None:
                return returns**2
            return size**2 * sample_regressor(name, self.sample[0], returns[0].shape)[days]

        levels = self.sample[2]
        if levels is not None:
            levels = levels[0] + np.cumsum([0 * returns[0], *returns], axis=0)
        dates = DATES[[self.sample[0]] if days is None else days]
        assets = samples.ASSETS[: returns[0].size]
        return Window(returns, levels, assets, dates, AnyRegressor(self._named, regressor))

    def update(self, fit: Any, row: Any, day: int | None = None, size: float = 1.0) -> None:
        """Move a fit on as a run does. ``day`` and ``size`` are as for ``with_returns``."""
        # varena's own fits need the day only for regressors.
        if self.fitted_window.regressors or not fit.observe_day.__module__.startswith("varena."):
            days = None if day is None else [day]
            fit.observe_day(self.with_returns(np.array([row]), days, size))
        fit.update(row.copy() if np.ndim(row) else float(row))

    def replay(self, after_wilder_days: bool = False) -> Answer:
        """The forecasts of a fit that is updated with its own window."""
        fit, rows, last = self.fresh(), self.window().returns, []
        for day in range(len(rows) * after_wilder_days):
            self.update(fit, 2 * rows[day], day, 2)
        for day, row in enumerate(rows):
            if day >= len(rows) - LAST and isinstance(self, MomentCase):
                last.append(self.variance(fit.forecast()[1]))
            self.update(fit, row, day)
        return self.read(fit) | {INSIDE: last}

    @cached_property
    def replayed(self) -> Answer:
        return self.replay()

    @cached_property
    def unforgotten(self) -> float:
        """How much a wilder past before the window still moves its forecasts."""
        other = self.replay(after_wilder_days=True)
        return max(gap(other[name], found) for name, found in self.replayed.items())

    @property
    def later(self) -> Array:
        return self.sample[1][self.sample[0] :]

    @cached_property
    def fitted(self) -> Any:
        """A fit to read from. Update only a ``fresh`` one."""
        return self.plugin.fit(self.fitted_window, None, self.dist_or_level)

    @cached_property
    def fitted_window(self) -> Window:
        """Once ``fitted`` is made, it holds each regressor that the model reads."""
        return self.window()

    @cached_property
    def in_decimals(self) -> tuple[Window, Any]:
        """The window in a unit at which a forgotten scale shows, and its fit."""
        window = self.window(Inputs(0.01))
        return window, self.plugin.fit(window, None, self.dist_or_level)

    def fresh(self) -> Any:
        try:
            return deepcopy(self.fitted)
        except Exception:  # Another check reports that.
            return self.plugin.fit(self.window(), None, self.dist_or_level)

    def read(self, fit: Any, unit: float = 1.0) -> Answer:
        """A fit's forecast, in percent."""
        var, es = fit.forecast()
        return {"the VaR": var / unit, "the ES": np.nan if es is None else es / unit}

    def follow(self, fit: Any, inputs: Inputs | None = None) -> Answer:
        """The forecasts now and after each of a few more days."""
        inputs = inputs or Inputs()
        days = [self.read(fit, inputs.unit)]
        for day, row in enumerate(self.later[:3], self.sample[0]):
            fit.observe_day(self._window(self.sample, inputs, day, day + 1))
            fit.update(inputs.give("row", row) if row.ndim else float(row * inputs.unit))
            days.append(self.read(fit, inputs.unit))
        return {name: np.array([day[name] for day in days]) for name in days[0]}

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        return self.follow(plugin.fit(self.window(inputs), None, self.dist_or_level), inputs)


class QuantileCase(ModelCase):
    """A model that forecasts VaR directly."""


class MomentCase(ModelCase):
    """A variance or covariance model, with one distribution."""

    @property
    def weights(self) -> tuple[Array, ...]:
        """The argument that a covariance fit's methods take, and a variance fit's do not."""
        returns = self.sample[1]
        return (samples.WEIGHTS[: returns.shape[1]].copy(),) if returns.ndim == 2 else ()

    def portfolio(self, values: Any) -> Any:
        """Return the portfolio's return or mean from those of the assets."""
        return values @ self.weights[0] if self.weights else values

    def variance(self, covariance: Any) -> Any:
        """Return the portfolio's variance from a forecast of the covariance."""
        return self.portfolio(self.portfolio(covariance))

    def read(self, fit: Any, unit: float = 1.0) -> Answer:
        forecast = fit.forecast()
        assets = self.sample[1].shape[1:]
        wanted = f"arrays {assets} and {2 * assets}" if assets else "two numbers"
        expect(
            isinstance(forecast, tuple | list)
            and [*map(np.shape, forecast)] == [assets, 2 * assets],
            f"forecast() must return the mean and the {self.plugin.kind}, as {wanted}.",
        )
        mean, covariance = (
            np.array(forecast[0], float) / unit,
            np.array(forecast[1], float) / unit**2,
        )
        found = {f"the {self.plugin.kind}": covariance}
        dist, shape = fit.law or self.dist_or_level, np.asarray(fit.shape(*self.weights), float)
        sigma = np.sqrt(self.variance(covariance))
        return found | {"the VaR": self.portfolio(mean) + sigma * dist.quantile(LEVEL, shape)}


def cases(model: Any, fat: Distribution) -> list[ModelCase]:
    """A moment model is tried with the normal distribution, and with the t if it estimates it."""
    if model.kind == "quantile":
        return [QuantileCase(model, LEVEL)]
    found: list[ModelCase] = [MomentCase(model, Gaussian())]
    if model.estimates(fat):
        found.append(MomentCase(model, fat, f"Fitted with {fat.name}."))
    return found


class AnyRegressor(Regressors):
    """Regressors that are made on demand, for a model that names none in its options."""

    def __init__(self, names: Iterable[str], make: Callable[[str], Array]) -> None:
        super().__init__({name: make(name) for name in names})
        self.make = make

    def __missing__(self, name: str) -> Array:
        return self.setdefault(name, self.make(name))

    def __reduce__(self) -> tuple[Any, ...]:
        return Regressors, (dict(self),)


@cache
def sample_regressor(name: str, days: int, shape: tuple[int, ...]) -> Array:
    """Make a sample regressor for rows of returns that have this shape."""
    return samples.realized_variances(days, crc32(name.encode()))[:, slice(*shape) if shape else 0]
