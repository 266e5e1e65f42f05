"""Generalised orthogonal GARCH (van der Weide 2002).

f[t] = U C^(-1/2) r[t] / s,   H[t] = A diag(h[t]) A',   where A undoes the first map

s and C are the window's standard deviations and correlations. The rotation U and the factors'
variance models maximise one Gaussian likelihood. U = (I - S)^-1 (I + S) B, where S is
skew-symmetric and is searched over, and B is the rotation at which the search began.
"""

from __future__ import annotations

from itertools import combinations
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import varena
from varena import Array, Margins, Optimum, Parameter, Space, Window
from varena_models.factor._factors import (
    Components,
    FactorFit,
    FactorModel,
    factor_window,
    loadings,
)
from varena_models.factor.ogarch import Ogarch

MAX_ASSETS = 15
GAUSSIAN = varena.Gaussian()
_NONE = np.empty(0)


class _Likelihood:
    """That of the factors. ``x`` is each factor's parameters, and then the upper triangle of S."""

    def __init__(self, model: Any, components: Components, base: Array) -> None:
        self.model, self.components, self.base = model, components, base
        self.whitener = components.eigenvectors @ components.unmixing
        self.white = self.whitener @ components.returns.T
        self._upper = np.triu_indices(len(base), 1)

    def space(self) -> Space:
        count = len(self.base)
        own = self.model.filter(Window(self.white[0]), GAUSSIAN, 1.0).space()
        angles = (
            Parameter(f"angle[F{i + 1},F{j + 1}]", 0.0) for i, j in combinations(range(count), 2)
        )
        return sum((own.labelled(f"F{i + 1}") for i in range(count)), Space([])) + Space(angles)

    def _split(self, x: Array) -> tuple[Array, np.ndarray, Array]:
        """A row of parameters for each factor, (I - S)^-1, and U."""
        count, own = len(self.base), len(x) - len(self._upper[0])
        skew = np.zeros((count, count))
        skew[self._upper] = x[own:]
        inverse = np.linalg.inv(np.eye(count) - skew + skew.T)
        return x[:own].reshape(count, -1), inverse, 2 * inverse @ self.base - self.base

    def _filters(self, rotation: Array) -> list[varena.Filter]:
        return [self.model.filter(Window(f), GAUSSIAN, 1.0) for f in rotation @ self.white]

    def unmixing(self, x: Array) -> Array:
        return self._split(x)[2] @ self.whitener

    def terms(self, x: Array) -> Array:
        rows, _, rotation = self._split(x)
        pairs = zip(self._filters(rotation), rows, strict=True)
        return np.sum([GAUSSIAN.terms(_NONE, *one.forward(row)) for one, row in pairs], axis=0)

    def loglik(self, x: Array) -> tuple[float, Array]:
        rows, inverse, rotation = self._split(x)
        value, d_rows = 0.0, np.zeros(rows.shape)
        d_factors, d_variances = np.empty(self.white.shape), np.empty(self.white.shape[1])
        for i, one in enumerate(self._filters(rotation)):
            value += GAUSSIAN.loglik(_NONE, *one.forward(rows[i]), _NONE, d_factors[i], d_variances)
            one.backward(rows[i], d_factors[i], d_variances, d_rows[i])
        d_skew = 2 * inverse.T @ (d_factors @ self.white.T) @ self.base.T @ inverse.T
        return value, np.concatenate([d_rows.ravel(), (d_skew - d_skew.T)[self._upper]])

    def restart(self, x: Array, space: Space) -> Array:
        """``x`` with each factor's own estimates at its rotation."""
        factors = factor_window(self._split(x)[2] @ self.white)
        return space.point(space.named(x) | Margins.fit(self.model, factors).params)

    def margins(self, x: Array) -> Margins:
        rows, _, rotation = self._split(x)
        filters = self._filters(rotation)
        own = filters[0].space()
        fits = [one.fitted(row, own) for one, row in zip(filters, rows, strict=True)]
        return Margins(fits, factor_window(rotation).assets)


class RotatedFit(FactorFit):
    def __init__(self, source: _Likelihood, space: Space, best: Optimum) -> None:
        super().__init__(source.components, source.unmixing(best.x), source.margins(best.x))
        self.source, self.space, self.optimum, self.converged = source, space, best, best.converged

    def estimation(self) -> varena.Estimation:
        source, x, assets = self.source, self.optimum.x, self.components.assets

        def report(x: Array) -> dict[str, float]:
            mixing = np.linalg.inv(source.unmixing(x))
            return source.margins(x).params | loadings(mixing, assets, len(assets))

        stage = varena.Stage(range(len(x)), source.terms, lambda x: source.loglik(x)[1])
        pairs = len(assets) * (len(assets) - 1) // 2
        return varena.Estimation(self.space, x, [stage], report, pairs)


def _bases(components: Components) -> list[Array]:
    """Rotations to start from: the principal components, and eigenvectors of autocovariances of
    the cross products, which are diagonal in the true factors (Boswijk and van der Weide 2011)."""
    whitener = components.eigenvectors @ components.unmixing
    white = (components.returns - components.centre) @ whitener.T
    found, total = [components.eigenvectors.T], np.zeros(components.eigenvectors.shape)
    for lag in range(min(21, len(white))):
        late, early = white[lag:], white[: len(white) - lag]
        moment = (late.T * np.einsum("ti,ti->t", late, early)) @ early
        if lag:
            total += moment + moment.T
        if lag in (0, 20):
            found.append(np.linalg.eigh(total if lag else moment)[1][:, ::-1].T)
    return found


class GoGarch(FactorModel):
    """Orthogonal GARCH whose factors are rotated to maximise the likelihood."""

    name = "go-garch"
    mean: Literal["constant", "zero"] = Field(
        "constant", description="Each factor's mean: constant or zero."
    )

    @model_validator(mode="after")
    def _has_likelihood(self) -> Self:
        margin = self.margin
        if not isinstance(margin, varena.Recursion) or margin.mean not in ("constant", "zero"):
            raise ValueError(
                "go-garch needs margins of the GARCH family with a constant or zero mean; "
                "ogarch takes any"
            )
        return self

    def nested(self) -> Ogarch:
        return Ogarch(**{key: getattr(self, key) for key in self.model_fields_set})

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if assets > MAX_ASSETS:
            raise varena.InputError(
                f"go-garch takes at most {MAX_ASSETS} assets, and there are {assets}. "
                "Use ogarch or dcc."
            )
        super().check(window)

    def fit(
        self, window: Window, previous: RotatedFit | None, dist: varena.ParametricDistribution
    ) -> RotatedFit:
        components = self.components(window)
        if previous is not None:
            fit = self._maximise(components, previous.source.base, previous)
            if fit.converged:
                return fit
        best, *others = (self._maximise(components, base, None) for base in _bases(components))
        for fit in others:  # Of fits that tie, the first wins, so that rounding cannot choose.
            if (fit.converged, fit.optimum.value - 1e-4) > (best.converged, best.optimum.value):
                best = fit
        return best

    def _maximise(self, components: Components, base: Array, last: RotatedFit | None) -> RotatedFit:
        source = _Likelihood(self.margin, components, base)
        space, known = (last.space, last.optimum) if last else (source.space(), None)
        best = varena.maximise(
            source.loglik,
            space,
            known,
            lambda: [source.restart(known.x if known else space.start, space)],
        )
        return RotatedFit(source, space, best)


@varena.hookimpl
def varena_models() -> list[type[varena.CovarianceModel]]:
    return [GoGarch]
