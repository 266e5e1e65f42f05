"""How a conditional-correlation fit was estimated, for its standard errors.

The targets are recomputed as the margins' parameters move, but their own sampling error is left
out of the errors of a, b and g, as in Engle and Sheppard (2001).
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from varena import Array, Estimation, Parameter, Space, Stage
from varena_models._margins import Margins
from varena_models.correlation._joint import Joint
from varena_models.correlation._step import CorrelationStep

MOST_ASSETS = 100
"""Above this the second step has no errors: they take four passes for each earlier parameter."""


@dataclass(frozen=True)
class _Fixed:
    """A margin that estimates nothing, in the shape of a recursion's filter."""

    shocks: Array
    variances: Array

    def forward(self, x: Array) -> tuple[Array, Array]:
        return self.shocks, self.variances


def estimation_of(
    margins: Margins, step: CorrelationStep, one_step: bool, correlations: dict[str, float]
) -> Estimation | None:
    """None if a margin has estimates but cannot be run again at others, as the errors need."""
    fits, own = margins.fits, [fit.estimation() for fit in margins.fits]
    if any(part and not hasattr(fit, "filter") for fit, part in zip(fits, own, strict=True)):
        return None
    filters = [
        fit.filter if part else _Fixed(shocks, deviations**2)
        for fit, part, shocks, deviations in zip(
            fits, own, margins.shocks, margins.deviations, strict=True
        )
    ]
    spaces = [part.space if part else Space([]) for part in own]
    joint = Joint(filters, spaces, step.dynamics, step.dist)
    x = np.concatenate([*(part.x for part in own if part), step.x])
    size, split = len(x), joint.split

    def second_gradient(x: Array) -> Array:
        return step.dynamics.criterion(joint.forward(x)[0]).loglik(x[split:size], step.dist)[1]

    def terms(x: Array) -> Array:
        return joint.terms(x[:size])

    def report(x: Array) -> dict[str, float]:
        named = [
            part.report(x[at]) if part else fit.params
            for fit, part, at in zip(fits, own, joint.parts, strict=True)
        ]
        free = dict(zip(correlations, x[size:].tolist(), strict=False))
        return margins.labelled(named) | step.report(x[split:size]) | correlations | free

    if one_step:
        stages = [Stage(range(size), terms, lambda x: joint.loglik(x[:size])[1])]
    else:
        stages = [
            shifted(stage, at)
            for part, at in zip(own, joint.parts, strict=True)
            for stage in (part.stages if part else ())
        ]
        if len(fits) <= MOST_ASSETS:
            composite = step.dynamics.composite
            stages.append(
                Stage(range(split, size), terms, second_gradient, range(split), composite)
            )
    pairs = len(fits) * (len(fits) - 1) // 2
    found = Estimation(joint.space(margins.labels), x, stages, report, pairs)
    if not correlations or step.dynamics.shrunk:
        return found
    return replace(
        found,
        space=found.space + Space(Parameter(name, 0.0) for name in correlations),
        x=np.append(x, list(correlations.values())),
        stages=[*stages, _correlation_stage(joint, x, np.array([*correlations.values()]))],
        targeted=0,
    )


def shifted(stage: Stage, at: slice) -> Stage:
    """A margin's stage, for its place in the whole vector."""
    return Stage(
        [at.start + i for i in stage.own],
        lambda x: stage.terms(x[at]),
        lambda x: stage.gradient(x[at]),
        [at.start + i for i in stage.given],
    )


def _correlation_stage(joint: Joint, estimates: Array, sample: Array) -> Stage:
    """Sample correlations as a stage. Each solves sum(u v - rho (u^2 + v^2) / 2) = 0.

    The equations are weighted by the inverse of their covariance, so that they behave as scores.
    """
    size = len(estimates)
    rows, columns = np.triu_indices(len(joint.filters), 1)

    def equations(x: Array, rho: Array) -> Array:
        z = joint.forward(x)[0].z
        units = z / np.sqrt(np.mean(z * z, axis=1, keepdims=True))
        u, v = units[rows].T, units[columns].T
        return u * v - rho * (u * u + v * v) / 2

    daily = equations(estimates, sample)
    weights = np.linalg.pinv(daily.T @ daily / len(daily), hermitian=True)
    scores = daily @ weights

    def terms(x: Array) -> Array:
        miss = equations(x, x[size:]).mean(axis=0)  # Its square makes the equations the gradient.
        return joint.terms(x[:size]) + scores @ (x[size:] - sample) - miss @ weights @ miss / 2

    return Stage(
        range(size, size + len(sample)),
        terms,
        lambda x: equations(x, x[size:]).sum(axis=0) @ weights,
        range(joint.split),
    )
