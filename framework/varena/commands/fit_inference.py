"""A fitted model's estimates with their standard errors, its diagnostics and its next day."""

import math
from collections.abc import Iterable
from dataclasses import asdict, fields
from typing import Any

import numpy as np
import pandas as pd

from varena.core.contracts.distribution import Residuals
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.errors import describe_error
from varena.core.forecast_table import NO_DIST
from varena.core.settings.study import FitSettings
from varena.core.tournament.plan import fitted_jointly
from varena.core.tournament.refits import merge_estimates
from varena.core.tournament.tails import Innovation
from varena.estimation import diagnostics
from varena.estimation.diagnostics import Diagnostic
from varena.estimation.gaussian import Gaussian
from varena.estimation.inference import Estimation, Stage, infer
from varena.estimation.parametric import ParametricDistribution
from varena.io.statistics import ljung_box
from varena.report.fit_summary import FitSummary

KINDS = ("hessian", "opg", "robust")
LAGS = 10


def caution_notes(findings: Iterable[tuple[str, Any]]) -> list[str]:
    return [f"For the next day, {note.rstrip('.')}." for note, found in findings if np.any(found)]


def quantile_summary(model: Any, window: Window, settings: FitSettings) -> FitSummary:
    fitted = model.fit(window, None, settings.level)
    errors, (var, es) = {"robust": fitted.std_errors()}, fitted.forecast()
    return FitSummary(
        settings.model,
        NO_DIST,
        len(window.returns),
        fitted.converged,
        fitted.params,
        {name: errors["robust"].get(name) for name in fitted.params},
        _table(fitted.params, errors, ()),
        {"mean": None, "sigma": None},
        settings.level,
        var,
        es,
        objective=fitted.objective,
        persistence=fitted.persistence,
        notes=tuple(caution_notes([(fitted.caution, bool(fitted.caution))])),
    )


def moment_summary(
    model: Any,
    dist: Any,
    against: Any,
    window: Window,
    weights: tuple[Array, ...],
    settings: FitSettings,
) -> FitSummary:
    joint = fitted_jointly(model, dist, settings.tails)
    inner = dist if joint else Gaussian()
    fitted = model.fit(window, None, inner)
    mean, variance = fitted.forecast()
    if weights:
        mean, variance = weights[0] @ mean, weights[0] @ variance @ weights[0]
    params, converged, notes = dict(fitted.params), fitted.converged, []
    if note := model.note(window):
        notes.append(note)
    tests, estimations = _serial_tests(fitted, window), [fitted.estimation()]
    if joint:
        fitted_dist, shape = fitted.law or dist, fitted.shape(*weights)
    else:
        residuals = fitted.residuals(*weights)
        tail = dist.fit(residuals, None)
        fitted_dist, shape = dist, tail.shape(residuals.shocks[-1])
        params = merge_estimates(params, tail.params, settings.dist)
        converged = converged and tail.converged
        estimations.append(_tail_estimation(dist, residuals, tail.values))
        notes.append(
            f"The shape of {settings.dist} is fitted to the standardised residuals, and its "
            "standard errors treat those residuals as known. Any log-likelihood is the Gaussian "
            "one."
        )
    errors: dict[str, dict[str, float | None]] = {kind: {} for kind in KINDS}
    on_bound: list[str] = []
    for estimation in estimations:
        if estimation is not None and len(estimation.x):
            inference = infer(estimation)
            taken = () if estimation is estimations[0] else fitted.params
            names = {n: f"{n}[{settings.dist}]" for n in inference.errors["hessian"] if n in taken}
            for kind in KINDS:
                errors[kind] |= {names.get(n, n): e for n, e in inference.errors[kind].items()}
            on_bound += [names.get(name, name) for name in inference.on_bound]
            tests += diagnostics.nyblom(inference.scores) if estimation is estimations[0] else []
    notes += [found.note for found in estimations if found is not None and found.note]
    if on_bound:
        notes.append(
            "These estimates are on a bound or constraint, which the standard errors treat as "
            f"fixed: {', '.join(on_bound)}."
        )
    if any(error is None and name not in on_bound for name, error in errors["hessian"].items()):
        notes.append(
            "A standard error is missing where the likelihood is flat, or the parameter was not "
            "estimated."
        )
    if fitted.loglik is not None:
        tests += _ratio_tests(model, inner, against, window, fitted)
    sigma, size, days = math.sqrt(variance), _size(fitted), len(window.returns)
    innovation, level = Innovation(fitted_dist, shape), settings.level
    quantile, es = innovation.quantile(level), innovation.shortfall(level)
    notes += caution_notes([(fitted.caution, bool(fitted.caution)), innovation.collapsed()])
    notes += caution_notes(innovation.cautions(level, quantile, es, days))
    return FitSummary(
        settings.model,
        settings.dist,
        days,
        bool(converged),
        params,
        {name: errors[settings.errors].get(name) for name in params},
        _table(params, errors, on_bound),
        {"mean": float(mean), "sigma": sigma},
        settings.level,
        float(mean + sigma * quantile),
        float(mean + sigma * es),
        fitted.loglik,
        None if fitted.loglik is None else 2 * size - 2 * fitted.loglik,
        None if fitted.loglik is None else math.log(days) * size - 2 * fitted.loglik,
        persistence=fitted.persistence,
        diagnostics=pd.DataFrame(map(asdict, tests), columns=[f.name for f in fields(Diagnostic)]),
        notes=tuple(notes),
    )


def _table(params: dict[str, float], errors: dict[str, Any], on_bound: Any) -> pd.DataFrame:
    columns = {kind: [errors.get(kind, {}).get(name) for name in params] for kind in KINDS}
    frame = pd.DataFrame({"estimate": list(params.values()), **columns}, list(params), dtype=float)
    return frame.assign(on_bound=frame.index.isin(on_bound)).rename_axis("parameter")


def _size(fitted: Any) -> int:
    estimation = fitted.estimation()
    return len(fitted.params) if estimation is None else len(estimation.x) + estimation.targeted


def _serial_tests(fitted: Any, window: Window) -> list[Diagnostic]:
    held = [()] if window.returns.ndim == 1 else [(row,) for row in np.eye(len(window.assets))]
    found = []
    for name, weights in zip(window.assets, held, strict=True):
        z = fitted.residuals(*weights).standardised
        for subject, values in ((f"{name} residuals", z), (f"{name} squares", z * z)):
            if result := ljung_box(values, LAGS):
                found.append(Diagnostic("ljung-box", subject, result[0], LAGS, result[1]))
            else:
                found.append(Diagnostic("ljung-box", subject, None, note="they do not vary"))
    return found


def _tail_estimation(dist: Any, residuals: Residuals, theta: Array) -> Estimation | None:
    if not isinstance(dist, ParametricDistribution):
        return None
    scale, space = math.sqrt(residuals.variances.mean()), dist.space()
    shocks, variances = residuals.shocks / scale, residuals.variances / scale**2

    def gradient(x: Array) -> Array:
        found = np.empty(len(x))
        dist.loglik(x, shocks, variances, found, *np.empty((2, len(shocks))))
        return found

    stage = Stage(range(len(theta)), lambda x: dist.terms(x, shocks, variances), gradient)
    return Estimation(space, theta, [stage], lambda x: space.named(x, scale))


def _ratio_tests(
    model: Any, dist: Any, against: Any, window: Window, fitted: Any
) -> list[Diagnostic]:
    """Against the nested model with the same distribution, and the other way round."""
    simpler = dist.nested() or (Gaussian() if dist.parameters() else None)
    estimation, found = fitted.estimation(), []
    note = "the test is conservative whenever the restriction puts a parameter on its bound"
    if estimation is not None and len(estimation.stages) > 1:
        note = "approximate for an estimator of several steps"
    for small, small_dist in ((against or model.nested(), dist), (model, simpler)):
        if small is None or small_dist is None or not fitted_jointly(small, small_dist, "joint"):
            continue
        subject = f"against {small.spec} / {small_dist.spec}"
        try:
            other = small.fit(window, None, small_dist)
        except Exception as error:  # The fit that was asked for stands without this test.
            found.append(Diagnostic("likelihood-ratio", subject, None, note=describe_error(error)))
            continue
        degrees = _size(fitted) - _size(other)
        if other.loglik is not None and other.converged and degrees > 0:
            gain = fitted.loglik - other.loglik
            if gain < -1e-2:
                reason = (
                    f"no test, as the log-likelihood is {-gain:.4g} below that of the simpler model"
                )
                found.append(Diagnostic("likelihood-ratio", subject, None, note=reason))
                continue
            found.append(diagnostics.likelihood_ratio(subject, gain, degrees, note))
        else:
            reason = (
                "no test, as the other model has no likelihood, did not converge, or does not "
                "have fewer parameters"
            )
            found.append(Diagnostic("likelihood-ratio", subject, None, note=reason))
    return found
