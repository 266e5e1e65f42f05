"""How a conditional-correlation fit was estimated, for its standard errors.

The targets are recomputed as the margins' parameters move, but their own sampling error is left
out of the errors of a, b and g, as in Engle and Sheppard (2001).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from varena import Array, Estimation, Margins, Parameter, Space, Stage
from varena_models.correlation._joint import Joint
from varena_models.correlation._process import Process
from varena_models.correlation._step import CorrelationStep

MAX_ASSETS = 100
"""Above this the second step has no errors. With a shrunk target or a composite likelihood, they
take four passes for each earlier parameter."""


def estimation_of(
    margins: Margins, step: CorrelationStep, joint: Joint | None, correlations: dict[str, float]
) -> Estimation:
    """``joint`` is a one-step fit's likelihood, and ``correlations`` the constant ones shown."""
    assets, size, dynamics = len(margins.fits), len(step.x), step.dynamics
    free = {} if dynamics.shrunk else correlations

    def report(x: Array) -> dict[str, float]:
        rho = dict(zip(free, x[size:].tolist(), strict=True))
        return step.report(x[:size]) | correlations | rho

    space = step.space + Space(Parameter(name, 0.0) for name in free)
    targeted = assets * (assets - 1) // 2 - len(free)
    estimates = Estimation(space, np.append(step.x, [*free.values()]), [], report, targeted)
    if assets > MAX_ASSETS:
        return margins.estimation(estimates)
    moment_stage = _moment_stage(step, estimates.x[size:]) if free else None

    def second_step(z: Array) -> Estimation:
        process = dynamics.on(np.ascontiguousarray(z.T))
        criterion = dynamics.criterion(process)
        stage = Stage(
            range(size),
            lambda x: criterion.terms(x[:size], step.dist),
            lambda x: criterion.loglik(x[:size], step.dist)[1],
            composite=dynamics.composite,
        )
        return replace(
            estimates, stages=[stage, moment_stage(process)] if moment_stage else [stage]
        )

    def residual_gradient(x: Array, weights: Array) -> Array:
        d_z = np.empty(step.process.z.shape)
        step.process.loglik(x[:size], step.dist, d_z, weights)
        return d_z.T

    is_exact = not (dynamics.shrunk or dynamics.composite)
    found = margins.estimation(second_step, residual_gradient if is_exact else None)
    if joint is None:
        return found
    end = joint.split + size
    whole = Stage(range(end), lambda x: joint.terms(x[:end]), lambda x: joint.loglik(x[:end])[1])
    return replace(found, stages=[whole, found.stages[-1]] if free else [whole])


def _moment_stage(step: CorrelationStep, sample: Array) -> Callable[[Process], Stage]:
    """Sample correlations as a stage, for any z. Each solves sum(u v - rho (u^2 + v^2) / 2) = 0.

    The equations are weighted by the inverse of their covariance, so that they behave as scores.
    """
    size = len(step.x)
    rows, columns = np.triu_indices(len(step.process.z), 1)

    def equations(z: Array, rho: Array) -> Array:
        units = z / np.sqrt(np.mean(z * z, axis=1, keepdims=True))
        u, v = units[rows].T, units[columns].T
        return u * v - rho * (u * u + v * v) / 2

    daily = equations(step.process.z, sample)
    weights = np.linalg.pinv(daily.T @ daily / len(daily), hermitian=True)
    scores = daily @ weights

    def stage_on(process: Process) -> Stage:
        def terms(x: Array) -> Array:
            # The quadratic form in the equations' mean makes them the gradient.
            mean = equations(process.z, x[size:]).mean(axis=0)
            own = scores @ (x[size:] - sample) - mean @ weights @ mean / 2
            return process.terms(x[:size], step.dist) + own

        return Stage(
            range(size, size + len(sample)),
            terms,
            lambda x: equations(process.z, x[size:]).sum(axis=0) @ weights,
        )

    return stage_on
