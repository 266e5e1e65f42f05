"""Checks of what a model forecasts."""

from typing import Any

import numpy as np

from varena.core.contracts.fit import CovarianceFit, QuantileFit, VarianceFit
from varena.core.contracts.regressors import regressor_names
from varena.core.errors import NotApplicable
from varena.core.tournament.entrants import is_stateful
from varena.core.tournament.screening import var_limit
from varena.devkit.checks.case import Answer, checks, expect, expect_same, gap
from varena.devkit.checks.common import pickled
from varena.devkit.checks.fits import INSIDE, LAST, LEVEL, ModelCase, MomentCase, QuantileCase

FITS = {"variance": VarianceFit, "covariance": CovarianceFit, "quantile": QuantileFit}
CRASH = 20.0


@checks(ModelCase)
def runs(case: ModelCase) -> None:
    """The model can be fitted to ordinary data, and gives a VaR of a plausible size."""
    fit, base = case.fitted, FITS[case.plugin.kind]
    expect(isinstance(fit, base), f"fit() must return a subclass of varena.{base.__name__}.")
    for name, value in fit.params.items():
        expect(np.isfinite(value), f"The estimate of {name} is {value}. Give finite params.")
    returns, var = case.window().returns, case.read(fit)["the VaR"]
    usual = np.quantile(case.portfolio(returns) if isinstance(case, MomentCase) else returns, LEVEL)
    expect(
        0.2 < var / usual < 5,
        f"The {LEVEL:.0%} VaR is {var:.3g}, where the returns' quantile is {usual:.3g}. Forecast "
        "in the data's unit: a positive variance, or a VaR that is a return, normally negative.",
    )
    case.usual  # noqa: B018  (a fault of update shows here)


@checks(ModelCase)
def converges(case: ModelCase) -> None:
    """The estimation converges."""
    expect(
        case.fitted.converged,
        "The fit did not converge. Check the gradient, the starting values and the bounds.",
    )


@checks(ModelCase)
def fit_pickles(case: ModelCase) -> None:
    """A fitted model gives the same forecasts after it has been pickled and restored."""
    fit, copy = case.fitted, pickled(case.fitted, "fit")
    message = "After the fit is pickled, {}. Keep its state in attributes, none a view of another."
    expect_same(_likelihoods(copy), _likelihoods(fit), 1e-10, message)
    expect_same(case.follow(copy), case.usual, 1e-10, message)


def _likelihoods(fit: Any) -> Answer:
    """Each stage's likelihood beside the estimates, where standard errors take it."""
    if (estimation := fit.estimation()) is None:
        return {}
    return {"the likelihood": [s.terms(0.999 * estimation.x).sum() for s in estimation.stages]}


@checks(ModelCase)
def refits(case: ModelCase) -> None:
    """A refit from the previous estimates is as good as a fresh fit, and does not alter them."""
    previous = case.fresh()
    warm = case.plugin.fit(case.window(shift=5), previous, case.dist_or_level)
    expect(warm is not previous, "fit() returned previous itself. Make a new fit for each window.")
    cold = case.plugin.fit(case.window(shift=5), None, case.dist_or_level)
    expect(warm.converged, "A warm refit did not converge. Fall back to a cold start.")
    found, wanted = case.follow(warm), case.follow(cold)
    expect_same(
        case.follow(previous),
        case.usual,
        1e-10,
        "After a refit, in the previous fit {}. A run returns to it when a refit fails, so copy "
        "what you take from it.",
    )
    message = "From a cold fit to a warm one, {}. Use previous only as a point to start from."
    # Estimates may differ where the likelihood is flat or the loss has many minima.
    expect_same(found, wanted, 0.05, message)
    estimation = warm.estimation()
    if warm.loglik is not None and (estimation is None or len(estimation.stages) == 1):
        short = cold.loglik - warm.loglik  # Several stages do not maximise the whole.
        expect(short < 0.05, message.format(f"the log-likelihood falls by {short:.3g}"))


@checks(ModelCase)
def updates(case: ModelCase) -> None:
    """Updating day by day gives the same forecast as filtering the whole sample.

    A recursion forgets where it began, so a fit that is updated with its own window must come back
    to its own forecast. A wilder past before the window shows how much it has yet to forget.
    """
    if is_stateful(case.plugin):
        raise NotApplicable("it is stateful, so its window does not determine its forecast")
    wanted: Answer = case.read(case.fitted) | {INSIDE: []}
    if isinstance(case, MomentCase):
        wanted[INSIDE] = case.fitted.residuals(*case.weights).variances[-LAST:]
    expect_same(
        case.replayed,
        wanted,
        1e-6 + min(3 * case.unforgotten, 0.05),
        "When the window is passed through update() instead of fit(), {}. Use one recursion for "
        "both, with the same mean, scale and timing: a day's variance reads earlier days only. "
        "If update() learns what the window cannot give, set stateful = True.",
    )


@checks(MomentCase)
def residuals(case: MomentCase) -> None:
    """The residuals and their variances match the data, in the unit of the returns."""
    window, fit = case.in_decimals
    found = fit.residuals(*case.weights)
    returns, days = case.portfolio(window.returns), len(found.shocks)
    expect(
        np.shape(found.shocks) == np.shape(found.variances) == (days,) and 0 < days <= len(returns),
        "residuals() must give a shock and a variance for each day, up to the window's last.",
    )
    expect(
        np.isfinite(found.standardised),
        "A residual's variance is not positive. Correct the recursion's starting value.",
    )
    expect(
        np.std(found.shocks - returns[-days:]) < 0.3 * returns.std(),
        "The shocks are not the returns less their mean. Give them in the data's unit, unscaled.",
    )
    variance = found.standardised.var()
    expect(
        0.5 < variance < 2,
        f"The standardised residuals have variance {variance:.3g}, not near 1. Give variances, not "
        "standard deviations, in the data's unit.",
    )


@checks(MomentCase)
def positive(case: MomentCase) -> None:
    """Variances stay positive, and covariances positive definite, in crashes and calm periods."""
    fit, later = case.fresh(), case.later
    signs = np.resize([-1.0, 1.0], later[0].size).reshape(later[0].shape)
    days: dict[str, Any] = {
        "ordinary days": later,
        "a crash": [-10 * np.abs(signs), 10 * signs, -10 * signs],
        "days without a move": [0 * signs] * 30,
    }
    for what, rows in days.items():
        for row in rows:
            case.update(fit, row)
            covariance = np.atleast_2d(fit.forecast()[1])
            expect(
                np.isfinite(covariance).all() and gap(covariance.T, covariance) < 1e-10,
                f"After {what} the {case.plugin.kind} is not finite, or not symmetric. Look for "
                "the logarithm of zero, a negative root, or a product that lacks its transpose.",
            )
            least = np.linalg.eigvalsh(covariance)[0]
            expect(
                least > 0,
                f"After {what} the {'smallest eigenvalue' if case.weights else 'variance'} is "
                f"{least:.3g}. Bound the parameters so that it stays positive"
                + (", or repair the matrix and set repaired." if case.weights else "."),
            )


@checks(MomentCase)
def paths(case: MomentCase) -> None:
    """Simulated paths follow the model's recursion, and simulating does not alter the fit."""
    fit, twin, count = case.fresh(), case.fresh(), 4000
    futures = fit.paths(count)
    mean, covariance = twin.forecast()
    draws = case.portfolio(futures.draw(np.random.default_rng(0)))
    z = (draws - case.portfolio(mean)) / np.sqrt(case.variance(covariance))
    expect(
        z.shape == (count,) and abs(z.mean()) < 0.1 and 0.85 < z.std() < 1.15,
        f"Standardised by the forecast, the draws have mean {z.mean():.2f} and deviation "
        f"{z.std():.2f}. Draw a return for each path from the forecast mean and variance.",
    )
    # A path has a future of its own for a regressor, so it cannot follow the fit.
    for row in case.later[: 0 if regressor_names(case.plugin) else 3]:
        futures.update(np.array([row] * count))
        case.update(twin, row)
        expect_same(
            {"the forecast": futures.forecast()[1][-1]},
            {"the forecast": twin.forecast()[1]},
            1e-6,
            "From the fit to a path with the same returns, {}. Use one recursion for both.",
        )
    expect_same(
        case.follow(fit),
        case.usual,
        1e-10,
        "After paths were simulated, in the fit {}. Give the paths copies of its state.",
    )


@checks(QuantileCase)
def ordered(case: QuantileCase) -> None:
    """The VaR of a rarer level lies further out."""
    rare = case.plugin.fit(case.window(), None, 0.01)
    common = case.plugin.fit(case.window(), None, 0.1)
    first, second = (case.follow(fit)["the VaR"].mean() for fit in (rare, common))
    expect(
        first < second,
        f"The VaR is {first:.3g} at 1% and {second:.3g} at 10%. Forecast the return's quantile at "
        "level, which is the tail probability.",
    )


@checks(QuantileCase)
def shortfall(case: QuantileCase) -> None:
    """ES lies beyond VaR."""
    var, es = case.usual["the VaR"], case.usual["the ES"]
    if case.fitted.forecast()[1] is None:
        raise NotApplicable("it forecasts no ES")
    expect(
        es <= var,
        f"The ES, {es[0]:.3g}, is not below the VaR, {var[0]:.3g}, on every day. Give the mean "
        "return beyond the VaR, with its sign.",
    )


@checks(QuantileCase)
def day_weights(case: QuantileCase) -> None:
    """The weights of past days, if it gives them, make its VaR and ES."""
    fit = case.fresh()
    for seen in (0, 1):
        figures, found = fit.forecast(), fit.day_weights()
        if found is None:
            raise NotApplicable("it gives no contributions")
        returns = case.sample[1][: case.sample[0] + seen]
        for name, figure, weights in zip(("VaR", "ES"), figures, found, strict=True):
            if figure is not None and weights is not None:
                made = float(np.dot(weights, returns[-len(weights) :]))
                expect(
                    abs(made - figure) <= 1e-8 * abs(figure),
                    f"day_weights() times the returns is {made:.6g}, and the {name} is "
                    f"{figure:.6g}. End the weights with the latest day, counting updates.",
                )
        fit.update(float(case.later[seen]))


@checks(QuantileCase)
def look_ahead(case: QuantileCase) -> None:
    """Asking for the distribution function changes no forecast."""
    fit = case.fresh()
    if [fit.cdf(value) for value in (7.0, -7.0)] == [None, None]:
        raise NotApplicable("it gives no distribution function")
    expect_same(
        case.follow(fit),
        case.usual,
        1e-10,
        "After a call of cdf(), {}. Its argument is a return still to come, so keep nothing of "
        "it: update() is given each day's return in its turn.",
    )


@checks(ModelCase)
def bounded(case: ModelCase) -> None:
    """After a crash or a spike of 20 standard deviations, the VaR is still plausible."""
    for move in (-CRASH, CRASH):
        fit, row = case.fresh(), np.full_like(case.later[0], move)
        case.update(fit, row)
        var = case.read(fit)["the VaR"]
        held = np.abs(case.weights[0]).sum() if isinstance(case, MomentCase) and case.weights else 1
        expect(
            abs(var) <= var_limit(LEVEL) * CRASH * held,
            f"After a return of {move:g} the VaR is {var:.3g}. A run fails a day whose VaR is over "
            f"{var_limit(LEVEL)} times the largest move. Bound the response to one return.",
        )


@checks(QuantileCase)
def pit(case: QuantileCase) -> None:
    """The distribution function rises inside (0, 1), and gives the level at the VaR."""
    fit = case.fitted
    at_var = fit.cdf(fit.forecast()[0])
    if at_var is None:
        raise NotApplicable("it gives no distribution function")
    values = np.array([fit.cdf(value) for value in np.linspace(-6, 6, 25)])
    expect(
        (values >= 0).all() and (values <= 1).all() and (np.diff(values) >= 0).all(),
        "cdf() leaves 0 to 1, or falls. Give the chance of a return below the value.",
    )
    expect(
        abs(at_var - LEVEL) < LEVEL / 2,
        f"cdf() is {at_var:.3g} at the {LEVEL:.0%} VaR. Take both from the same distribution.",
    )
