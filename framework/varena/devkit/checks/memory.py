"""Checks of what a model takes in from day to day: its regressors, and any state of its own."""

from dataclasses import replace
from typing import Any

import numpy as np

from varena.core.contracts.fit import observes_days
from varena.core.contracts.regressors import Regressors
from varena.core.errors import FitError, NotApplicable
from varena.core.tournament.entrants import is_stateful
from varena.devkit.checks.case import checks, expect, expect_same, gap
from varena.devkit.checks.fits import ModelCase
from varena.estimation.filter import RecursionFit

DAYS = 60
"""Days of losses, after which a state that learns from exceptions has moved."""
FACTOR = 2.0**-13
VAR = "the VaR"
DECLARE = (
    "A run starts each block of days from a cold fit, and with daily refits never calls update(), "
    "so that state is lost. Set stateful = True, and in fit() copy the state from previous."
)
CHOSEN_ONCE = (
    "A run starts each block of days from a cold fit, so that choice would be made again in each "
    "block. Set stateful = True to make it once, or make it afresh in every fit()."
)


@checks(ModelCase)
def regressors(case: ModelCase) -> None:
    """It follows its regressors between refits, whatever their unit."""
    fit, window = case.fitted, case.fitted_window
    if not window.regressors:
        raise NotApplicable("it reads no regressor")
    expect(
        observes_days(fit),
        "Its fit has no observe_day(day), so between refits it would go on with old values. "
        "Define it, and take day.regressors[name][-1] there.",
    )
    smaller = Regressors({name: FACTOR * x for name, x in window.regressors.items()})
    other = case.plugin.fit(replace(window, regressors=smaller), None, case.dist_or_level)
    expect_same(
        case.read(other),
        case.read(fit),
        1e-3,
        f"With the regressor alone multiplied by {FACTOR:.3g}, {{}}. Users give regressors in any "
        "unit, so estimate a coefficient for it, or divide it by its mean over the window.",
    )
    if isinstance(fit, RecursionFit) and fit.filter.regressor_scales:
        expect(
            gap([*other.params.values()], [*fit.params.values()]) > 1e-3,
            "The estimates shown are the same in any unit of the regressor. Define rescale: "
            'values["scale[rv]"] is what the regressor rv was divided by.',
        )


@checks(ModelCase)
def state(case: ModelCase) -> None:
    """What the model carries from one day to the next is not lost when it is refitted."""
    if is_stateful(case.plugin):
        return _is_carried(case)
    _inherits_no_choice(case)
    after_losses = case.plugin.fit(case.window(), _through(case, -1, DAYS), case.dist_or_level)
    expect_same(
        case.read(after_losses),
        case.read(case.plugin.fit(case.window(), case.fresh(), case.dist_or_level)),
        1e-3,
        f"When previous has been updated with {DAYS} losses, in the next fit {{}}. {DECLARE}",
    )
    if case.unforgotten > 1e-3:
        _is_rebuilt(case)


def _inherits_no_choice(case: ModelCase) -> None:
    """A choice made once and copied from ``previous``, such as a tuned decay, is a state too.

    It shows once ``previous`` comes from a market in which another choice would have been made.
    """
    window, days = case.window(), np.arange(len(case.window().returns))
    shuffled = window.returns[np.random.default_rng(6).permutation(days)]
    clustered = (window.returns.T * np.exp(np.sin(days / 8))).T
    for returns in (shuffled, clustered):
        other = case.with_returns(returns, days)
        try:
            elsewhere = case.plugin.fit(other, None, case.dist_or_level)
            warm = case.plugin.fit(window, elsewhere, case.dist_or_level)
        except FitError:
            continue
        if not case.fitted.params:
            message = f"When previous was fitted to other days, {{}}. {CHOSEN_ONCE}"
            expect_same(case.read(warm), case.read(case.fitted), 0.02, message)
        # An optimiser may stick at a bound or a local peak, but not at both windows' estimates.
        for name, own in case.fitted.params.items():
            if (theirs := elsewhere.params.get(name)) != own and warm.params.get(name) == theirs:
                back = case.plugin.fit(other, case.fresh(), case.dist_or_level)
                expect(
                    back.params.get(name) != own,
                    f"A cold fit gives {name} = {own:.3g}, but a refit keeps the {theirs:.3g} of "
                    f"previous. {CHOSEN_ONCE}",
                )


def _through(case: ModelCase, sign: int, days: int, then_window: bool = False) -> Any:
    """Return a fit that has been updated with some days that are all losses, or all gains."""
    fit, returns = case.fresh(), case.window().returns
    for day in range(days):
        case.update(fit, sign * np.abs(returns[day]), day)
    for day in range(len(returns) * then_window):
        case.update(fit, returns[day], day)
    return fit


def _is_carried(case: ModelCase) -> None:
    """Once the same window has been through ``update``, only the state differs from a cold fit."""
    previous = _through(case, -1, len(case.window().returns), then_window=True)
    learnt, cold = case.read(previous)[VAR], case.read(case.fitted)[VAR]
    refit = case.read(case.plugin.fit(case.window(), previous, case.dist_or_level))[VAR]
    expect(
        abs(refit - learnt) <= max(abs(learnt - cold) / 2, 1e-3 * abs(cold)),
        f"Updates took the VaR from {cold:.3g} to {learnt:.3g}, and a refit returns it to "
        f"{refit:.3g}. In fit(), copy the state from previous, unless that is None.",
    )


def _is_rebuilt(case: ModelCase) -> None:
    """A long memory is no fault if ``fit``, given the same days, comes to the same forecast."""
    returns = case.window().returns
    days = len(returns)
    losses, gains = (case.read(_through(case, s, days, then_window=True))[VAR] for s in (-1, 1))
    if abs(losses - gains) < 0.03 * abs(case.read(case.fitted)[VAR]):
        return
    longer = np.concatenate([returns, -np.abs(returns), returns])
    window = case.with_returns(longer, np.tile(np.arange(days), 3))
    refit = case.read(case.plugin.fit(window, None, case.dist_or_level))[VAR]
    expect(
        abs(refit - losses) < abs(losses - gains) / 4,
        f"Through update(), losses {days:,} days ago still take the VaR to {losses:.3g}; through "
        f"fit(), the same days give {refit:.3g}. {DECLARE}",
    )
