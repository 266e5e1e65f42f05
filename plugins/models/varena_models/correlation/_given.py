"""A conditional-correlation process at given parameters, with no window behind it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

import varena
from varena import Array, EllipticalDistribution, InputError
from varena_models.correlation._likelihood import Coefficients
from varena_models.correlation._process import Process
from varena_models.correlation._step import space_of
from varena_models.correlation._target import normalise


class GivenFit(varena.CorrelationFit):
    """Its state is Q, which starts at the long-run correlations."""

    def __init__(
        self,
        margins: varena.Margins,
        process: type[Process],
        coefficients: Coefficients,
        dist: EllipticalDistribution,
        params: dict[str, float],
    ) -> None:
        super().__init__(margins, coefficients.S, dist, dist.space().point(params))
        self._process, self._coefficients, self._params = process, coefficients, params

    def advance(self, state: Array, z: Array) -> Array:
        return self._process.step(self._coefficients, state, z)

    def correlation(self, state: Array) -> Array:
        return normalise(state)

    def outer_products(self) -> Any:
        return self._process.outer_products(self._coefficients)

    @property
    def params(self) -> dict[str, float]:
        return self._params

    def residuals(self, weights: Array) -> varena.Residuals:
        raise varena.NotApplicable("a process at given parameters has no residuals")


def given(
    margin: varena.VarianceModel,
    process: type[Process],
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
    c = process.given(params, _target(left, assets))
    intercept = c.intercept
    if not (
        c.a + c.b < 1 and np.isfinite(intercept).all() and np.linalg.eigvalsh(intercept)[0] > 0
    ):
        raise InputError(
            "These parameters let the correlation matrix become singular. Give correlations rho "
            "that form a positive definite matrix, and a smaller a, b or g."
        )
    shared = {name: left.pop(name) for name in list(left) if "[" not in name}
    fits: list[Any] = []
    for asset in assets:
        label = f"[{asset}]"
        own = {name.removesuffix(label): left.pop(name) for name in list(left) if label in name}
        try:
            fits.append(margin.process(shared | own, (asset,), varena.Gaussian()))
        except InputError as error:
            raise InputError(f"In the margin of {asset}: {error}") from None
    if left:
        raise InputError(f"There is no parameter {', '.join(left)}. Name assets as the columns.")
    return GivenFit(varena.Margins(fits, assets), process, c, dist, dict(params))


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
