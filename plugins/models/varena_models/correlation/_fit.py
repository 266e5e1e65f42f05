"""A fitted conditional-correlation model: H = D R D, from margins and a correlation step."""

from __future__ import annotations

from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

import varena
from varena import Array, Margins
from varena_models.correlation._errors import estimation_of
from varena_models.correlation._joint import Joint
from varena_models.correlation._step import CorrelationStep
from varena_models.correlation._target import normalise

MAX_ASSETS_SHOWN = 10
"""The most assets whose constant correlations are listed among the parameters."""


class TwoStepFit(varena.CorrelationFit):
    """Its state is Q."""

    def __init__(self, margins: Margins, step: CorrelationStep) -> None:
        super().__init__(margins, step.next_q, step.dist, step.theta)
        self.step = step
        self.converged = self.converged and step.converged

    def advance(self, state: Array, z: Array) -> Array:
        return self.step.process.step(self.step.coefficients, state, z)

    def correlation(self, state: Array) -> Array:
        return normalise(state)

    def outer_products(self) -> Any:
        return self.step.process.outer_products(self.step.coefficients)

    @cached_property
    def loglik(self) -> float:  # type: ignore[override]
        return self.step.loglik - float(np.log(self.margins.volatilities).sum())

    @property
    def constant_correlations(self) -> dict[str, float]:
        """By name, if the process has no dynamics and the assets are few."""
        step, labels = self.step, self.margins.labels
        if step.process.names or len(labels) > MAX_ASSETS_SHOWN:
            return {}
        values = normalise(step.coefficients.S)[np.triu_indices(len(labels), 1)].tolist()
        names = [f"rho[{first},{second}]" for first, second in combinations(labels, 2)]
        return dict(zip(names, values, strict=True))

    @property
    def params(self) -> dict[str, float]:
        return self.margins.params | self.step.params | self.constant_correlations

    @property
    def persistence(self) -> dict[str, float]:
        return self.margins.persistence | self.step.persistence

    def residuals(self, weights: Array) -> varena.Residuals:
        loadings = weights[:, None] * self.margins.volatilities.T
        if np.count_nonzero(weights) == 1:
            variances = loadings.sum(axis=0) ** 2
        else:
            variances = self.step.variances(loadings)
        return varena.Residuals(weights @ self.margins.shocks.T, variances)

    def estimation(self) -> varena.Estimation:
        return estimation_of(self.margins, self.step, None, self.constant_correlations)


class OneStepFit(TwoStepFit):
    """The same form, at the ``optimum`` of the ``joint`` likelihood."""

    def __init__(self, joint: Joint, space: varena.Space, optimum: varena.Optimum) -> None:
        super().__init__(*joint.fitted(optimum.x))
        self.joint, self.space, self.optimum = joint, space, optimum
        self.converged = optimum.converged

    def estimation(self) -> varena.Estimation:
        return estimation_of(self.margins, self.step, self.joint, self.constant_correlations)
