"""A conditional-correlation process at given parameters, with no window behind it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

import varena
from varena import Array, EllipticalDistribution, InputError
from varena_models._margins import Margins
from varena_models.correlation._fit import CorrelationFit
from varena_models.correlation._likelihood.blocked import Constant, Rule
from varena_models.correlation._step import RunningCorrelation, space_of


class _GivenStep(RunningCorrelation):
    converged = True

    def __init__(self, rule: Rule, q: Array, dist: EllipticalDistribution, shape: Array) -> None:
        super().__init__(rule, q)
        self.dist, self.shape = dist, shape


class GivenFit(CorrelationFit):
    loglik = None  # type: ignore[assignment]

    def __init__(self, margins: Margins, step: Any, params: dict[str, float]) -> None:
        super().__init__(margins, step)
        self._params = params

    @property
    def params(self) -> dict[str, float]:
        return self._params

    @property
    def persistence(self) -> dict[str, float]:
        return self.margins.persistence

    def residuals(self, weights: Array) -> varena.Residuals:
        raise varena.NotApplicable("a process at given parameters has no residuals")

    def estimation(self) -> None:
        return None


def given(
    margin: varena.VarianceModel,
    process: type[Constant],
    params: dict[str, float],
    assets: Sequence[str],
    dist: EllipticalDistribution,
) -> GivenFit:
    """A margin's parameter, or ``rho``, holds for every asset or pair if it names none."""
    left, space = dict(params), space_of(process.names, dist.parameters())
    for parameter in space.parameters:
        if not parameter.lower <= left.pop(parameter.name, math.nan) <= parameter.upper:
            raise InputError(
                f"The parameter {parameter.name} needs a value. Give one from "
                f"{parameter.lower:g} to {parameter.upper:g}."
            )
    target = _target(left, assets)
    a, b, g = (params[name] if name in process.names else 0.0 for name in ("a", "b", "g"))
    # The mean product of two falls, under any elliptical law with correlation rho.
    falls = (target * np.arccos(-target) + np.sqrt(1 - target**2)) / (2 * np.pi)
    intercept = (1 - a - b) * target - g * falls
    if not (a + b < 1 and np.isfinite(intercept).all() and np.linalg.eigvalsh(intercept)[0] > 0):
        raise InputError(
            "These parameters let the correlation matrix become singular. Give correlations rho "
            "that form a positive definite matrix, and a smaller a, b or g."
        )
    shared, fits = {name: left.pop(name) for name in list(left) if "[" not in name}, []
    for asset in assets:
        label = f"[{asset}]"
        own = {name.removesuffix(label): left.pop(name) for name in list(left) if label in name}
        try:
            fits.append(margin.process(shared | own, (asset,), varena.Gaussian()))
        except InputError as error:
            raise InputError(f"In the margin of {asset}: {error}") from None
    if left:
        raise InputError(f"There is no parameter {', '.join(left)}. Name assets as the columns.")
    rule = Rule(a, b, g, intercept, getattr(process, "corrected", False))
    step = _GivenStep(rule, target, dist, space.point(params)[len(process.names) :])
    return GivenFit(Margins(fits, assets), step, dict(params))  # type: ignore[arg-type]


def _target(left: dict[str, float], assets: Sequence[str]) -> Array:
    """The long-run correlations, which it takes out of ``left``."""
    common, target = left.pop("rho", math.nan), np.eye(len(assets))
    for (i, first), (j, second) in combinations(enumerate(assets), 2):
        names = f"rho[{first},{second}]", f"rho[{second},{first}]"
        value, *others = {left.pop(name) for name in names if name in left} or {common}
        if others or not -1 < value < 1:
            raise InputError(f"Give {names[0]}, or rho for all pairs, one value inside (-1, 1).")
        target[i, j] = target[j, i] = value
    for name in (f"rho[{asset},{asset}]" for asset in assets):
        if left.pop(name, 1) != 1:
            raise InputError(f"{name} is an asset's correlation with itself. Give it as 1.")
    return target
