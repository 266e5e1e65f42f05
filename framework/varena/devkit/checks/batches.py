"""Checks of a model that forecasts many windows at once."""

from functools import cached_property
from typing import Any

import numpy as np

from varena.core.contracts.batch import is_trained
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import regressor_names
from varena.core.contracts.window import Window
from varena.core.errors import FitError, InputError, NotApplicable
from varena.core.tournament.batches import Prediction
from varena.core.tournament.in_sample import trained_until
from varena.core.tournament.predictions import probabilities_for, write_quantiles, write_samples
from varena.core.tournament.screening import var_limit
from varena.core.tournament.task import ES, VAR, Output
from varena.devkit.checks import samples
from varena.devkit.checks.case import Answer, Case, Failure, Inputs, checks, expect, expect_same
from varena.devkit.checks.common import pickled
from varena.devkit.checks.fits import DATES, LEVEL, AnyRegressor, sample_regressor

LEVELS = (LEVEL,)
PROBABILITIES = probabilities_for(LEVELS)
CRASH = 20.0
SAMPLES = ((samples.DAYS, False), (samples.DAYS, True), (3 * samples.DAYS, False))
"""The days of a window, and whether it is a rate. A model gets the first that it accepts."""


class BatchCase(Case):
    """Three histories of different lengths, and a batch of windows that end on the next days."""

    def __init__(self, plugin: Any) -> None:
        super().__init__(plugin)
        self._named = regressor_names(plugin)

    @cached_property
    def sample(self) -> tuple[int, bool]:
        refusals = []
        for sample in SAMPLES:
            try:
                self.plugin.check(self._window(sample, Inputs(), 0, 0, sample[0]))
            except InputError as error:
                refusals.append(error)
            else:
                return sample
        raise refusals[0]

    def _window(
        self, sample: tuple[int, bool], inputs: Inputs, asset: int, first: int, stop: int
    ) -> Window:
        days, is_rate = sample
        returns = samples.market(days)[:, asset].copy()
        returns[[days + 8, days + 14]] = -8, 8  # A model that reads ahead gains most on such days.
        levels = 300 + np.cumsum([0, *returns])

        def regressor(name: str) -> Array:
            values = sample_regressor(name, days, (len(samples.ASSETS),))[first:stop, asset]
            return inputs.give("window.regressors", values, power=2)

        return Window(
            inputs.give("window.returns", returns[first:stop]),
            inputs.give("window.levels", levels[first : stop + 1]) if is_rate else None,
            samples.ASSETS[asset : asset + 1],
            DATES[first:stop].copy(),
            AnyRegressor(self._named, regressor),
        )

    def histories(self, inputs: Inputs, stop: int) -> list[Window]:
        return [self._window(self.sample, inputs, a, 100 * a, stop) for a in range(3)]

    def windows(self, inputs: Inputs | None = None) -> list[Window]:
        given, days = inputs or Inputs(), self.sample[0]
        return [self._window(self.sample, given, 0, a, a + days) for a in range(samples.LATER)]

    def train(self, plugin: Any, inputs: Inputs) -> Any:
        return plugin.train(self.histories(inputs, self.sample[0]), None)

    @cached_property
    def trained(self) -> Any:
        return self.train(self.plugin, Inputs())

    def predict(self, windows: list[Window], trained: Any, plugin: Any = None) -> Prediction:
        try:
            return Prediction.of(plugin or self.plugin, windows, PROBABILITIES, trained)
        except FitError as error:
            raise Failure(f"Its prediction cannot be used: {error}.") from None

    def answer(self, plugin: Any, inputs: Inputs) -> Answer:
        prediction = self.predict(self.windows(inputs), self.train(plugin, inputs), plugin)
        return _figures(prediction, inputs.unit)


def _forecasts(prediction: Prediction) -> Output:
    """The long position's forecasts (days,), as a run derives them."""
    days = len(prediction.rows)
    output = Output.of_shape((len(LEVELS), days))
    write = write_samples if prediction.are_samples else write_quantiles
    write(output, prediction.rows, LEVELS, np.zeros(days))
    return output.at(0)


def _figures(prediction: Prediction, unit: float = 1.0) -> Answer:
    numbers = _forecasts(prediction).numbers / unit
    return {"the VaR": numbers[:, VAR], "the ES": numbers[:, ES]}


@checks(BatchCase)
def runs(case: BatchCase) -> None:
    """The model trains and predicts on ordinary data, and gives a VaR of a plausible size."""
    trained_until(case.plugin)
    forecasts = _forecasts(case.predict(case.windows(), case.trained))
    var = forecasts.numbers[:, VAR]
    for day in np.flatnonzero(np.isnan(var)):
        raise Failure(f"There is no {LEVEL:.0%} VaR, as {forecasts.notes[forecasts.note[day]]}.")
    usual = np.quantile(case.windows()[0].returns, LEVEL)
    expect(
        0.2 < var[0] / usual < 5,
        f"The {LEVEL:.0%} VaR is {var[0]:.3g}, where the returns' quantile is {usual:.3g}. "
        "Forecast the next return in the data's unit.",
    )


@checks(BatchCase)
def alone(case: BatchCase) -> None:
    """No look-ahead: a window's forecast does not change when later windows are in its batch."""
    singles = [case.predict([window], case.trained) for window in case.windows()]
    for step in (1, -1):
        together = case.predict(case.windows()[::step], case.trained)
        for place, (window, single) in enumerate(
            list(zip(case.windows(), singles, strict=True))[::step]
        ):
            expect(
                together.agrees(place, single, window),
                "A window's forecast changes with the other windows of its batch, which include "
                "later days, so it may look ahead. Compute each row from its own window: scale "
                "it by itself, put a network in evaluation mode, and draw with window.rng.",
            )


@checks(BatchCase)
def state(case: BatchCase) -> None:
    """It keeps nothing of a batch for the next call."""
    trained = case.train(case.plugin, Inputs())
    before = _figures(case.predict(case.windows()[:1], trained))
    case.predict(case.windows(Inputs(4.0)), trained)
    expect_same(
        _figures(case.predict(case.windows()[:1], trained)),
        before,
        1e-10,
        "After a batch of later windows, {}. Learn in train() only, and leave trained and "
        "self.loaded unchanged in predict().",
    )


@checks(BatchCase)
def trains(case: BatchCase) -> None:
    """What it has learnt can be sent to a worker, and can be given to the next training."""
    if not is_trained(case.plugin):
        raise NotApplicable("it has no train()")
    copy = pickled(case.trained, "result of train()")
    message = "After the result of train() is pickled, {}. Return all that predict() needs."
    expect_same(_figures(case.predict(case.windows(), copy)), case.usual, 1e-10, message)
    later = case.histories(Inputs(), case.sample[0] + 5)
    warm = case.plugin.train(later, copy if case.plugin.warm_start else None)
    expect(
        np.isfinite(_figures(case.predict(case.windows()[5:], warm))["the VaR"]),
        "After a second training there is no VaR. Return a whole result from every train().",
    )


@checks(BatchCase)
def ordered(case: BatchCase) -> None:
    """Quantiles rise with the probability, in both tails."""
    prediction = case.predict(case.windows(), case.trained)
    if prediction.are_samples:
        raise NotApplicable("it gives samples")
    lower, upper = prediction.rows[:, np.isin(PROBABILITIES, [LEVEL, 1 - LEVEL])].T
    expect(
        lower < upper,
        f"The quantile is {lower[0]:.3g} at {LEVEL:.0%} and {upper[0]:.3g} at {1 - LEVEL:.0%}. "
        "Give one for each probability, in their order: the upper tail is a short position's.",
    )


@checks(BatchCase)
def shortfall(case: BatchCase) -> None:
    """The ES is a larger loss than the VaR."""
    var, es = case.usual["the VaR"], case.usual["the ES"]
    if np.isnan(es).all():
        raise NotApplicable("it leaves the far tail as NaN, so it has no ES")
    expect(
        es < var - 1e-6 * np.abs(var),
        f"Its quantiles stop falling at the {LEVEL:.0%} VaR, so a rarer level would get the same "
        "VaR. Extend the tail beyond the quantiles that the model knows, or give NaN there.",
    )


@checks(BatchCase)
def bounded(case: BatchCase) -> None:
    """After a crash or a spike of 20 standard deviations, the VaR is still plausible."""
    for move in (-CRASH, CRASH):
        window = case.windows()[1]
        window.returns[-1] = move
        var = _figures(case.predict([window], case.trained))["the VaR"][0]
        expect(
            abs(var) <= var_limit(LEVEL) * CRASH,
            f"After a return of {move:g} the VaR is {var:.3g}. A run fails a day whose VaR is over "
            f"{var_limit(LEVEL)} times the largest move. Bound the response to one return.",
        )
