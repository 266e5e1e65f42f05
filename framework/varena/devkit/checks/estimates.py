"""Checks of how a model is estimated."""

from dataclasses import replace

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.devkit.checks.case import checks, expect, expect_slopes, gap
from varena.devkit.checks.fits import MomentCase
from varena.estimation.filter import RecursionFit
from varena.estimation.gaussian import Gaussian
from varena.estimation.inference import Stage


@checks(MomentCase)
def gradient(case: MomentCase) -> None:
    """The gradient matches finite differences of the likelihood."""
    estimation = case.fitted.estimation()
    if estimation is None:
        raise NotApplicable("it gives no likelihood to differentiate")
    space = estimation.space
    # Away from the maximum, where a gradient that is wrong by a factor would still be zero.
    x = estimation.x + 0.05 * (space.start - estimation.x)
    x += np.where(space.lower < x - 0.01, -0.002, 0) * np.maximum(np.abs(x), 0.1)
    for stage in estimation.stages:
        _compare(stage, x if np.isfinite(stage.terms(x).sum()) else estimation.x, space.names)


def _compare(stage: Stage, x: Array, names: tuple[str, ...]) -> None:
    own = list(stage.own)

    def total(values: Array) -> float:
        moved = x.copy()
        moved[own] = values
        return float(stage.terms(moved).sum())

    expect_slopes(
        [names[i] for i in own],
        np.array(stage.gradient(x)),
        total,
        x[own],
        "Correct step_back or the gradient; a Recursion also works without step_back.",
    )


@checks(MomentCase)
def likelihood(case: MomentCase) -> None:
    """The log-likelihood, with its constants, agrees with one computed from the residuals."""
    fit = case.fitted
    if (
        fit.loglik is None
        or fit.law
        or case.weights
        or not isinstance(case.dist_or_level, Gaussian)
    ):
        raise NotApplicable("it has no likelihood that one series of residuals determines")
    found = fit.residuals()
    wanted = case.dist_or_level.terms(np.empty(0), found.shocks, found.variances).sum()
    expect(
        abs(fit.loglik - wanted) < 1e-6 * abs(wanted),
        f"loglik is {fit.loglik:.4f}, but the residuals give {wanted:.4f}. Give the sum over the "
        "days, with the constants and in the data's unit.",
    )


@checks(MomentCase)
def parameters(case: MomentCase) -> None:
    """The estimates are reported in the unit of the returns."""
    if not isinstance(case.fitted, RecursionFit):
        raise NotApplicable("only a Recursion can be run at given parameters")
    window, fit = case.in_decimals
    if scales := fit.filter.regressor_scales:  # A filter leaves one of size one as it is.
        regressors = {name: x / scales.get(name, 1) for name, x in window.regressors.items()}
        window = replace(window, regressors=regressors)
        fit = case.plugin.fit(window, None, case.dist_or_level)
    unscaled = case.plugin.filter(window, case.dist_or_level, 1.0)
    variances = unscaled.forward(unscaled.space().point(fit.params))[1]
    expect(
        gap(variances[-10:], fit.residuals().variances[-10:]) < 1e-3,
        "Run on the unscaled returns, the estimates shown do not give the fitted variances. Give "
        "each Parameter its unit (2 for a variance, 1 for a return), or define rescale. If step "
        "uses a constant that has a unit, declare it as a Parameter with equal bounds.",
    )


@checks(MomentCase)
def nested(case: MomentCase) -> None:
    """It fits at least as well as the model that it nests."""
    simpler = case.plugin.nested()
    if simpler is None or case.fitted.loglik is None:
        raise NotApplicable("it names no nested model")
    other, estimation = (
        simpler.fit(case.window(), None, case.dist_or_level),
        case.fitted.estimation(),
    )
    earlier = [i for stage in estimation.stages[:-1] for i in stage.own] if estimation else []
    if any(estimation.space.names[i] not in other.params for i in earlier):
        raise NotApplicable(
            "it differs from the nested model in an early stage of estimation, which does not "
            "maximise the full likelihood"
        )
    short = other.loglik - case.fitted.loglik
    expect(
        short < 1e-3,
        f"Its log-likelihood is {short:.3g} below that of {simpler.name}. Start from that model's "
        "estimates (from_nested), or do not name it as nested.",
    )
