"""What BEKK, DVEC and GDC share: checks, estimation, and the process at given parameters."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import varena
from varena import Array, Window
from varena_models._labels import labels_of
from varena_models._levels import LevelEffect, LevelOptions
from varena_models.vech._fit import MatrixFit, MatrixPaths, MatrixProcess
from varena_models.vech._information import information
from varena_models.vech._likelihood import Guess, MatrixLikelihood
from varena_models.vech._parts import Definite, Diagonal, Layout, Scalar
from varena_models.vech._recursion import MatrixRecursion

COSTLY_ASSETS = 5
"""From this many assets evaluations are costly, so the search tries fewer starting values."""


class MatrixModel(LevelOptions):
    """Give the matrices, the starting points and the most assets; the rest comes with the class."""

    mean: varena.Mean = "constant"

    @abstractmethod
    def layout(self, assets: Sequence[str]) -> Layout: ...

    @abstractmethod
    def starts(self, search: Search) -> Iterator[Guess]:
        """Where a cold fit starts. The estimates of every nested model must be among them."""

    def extra_starts(self, search: Search) -> list[Guess]:
        """More starts, if there are several local maxima. Warm refits try one now and then."""
        return []

    @property
    @abstractmethod
    def max_assets(self) -> int: ...

    def simpler(self) -> MatrixModel | None:
        """The largest nested model, other than this one without levels."""
        return None

    def nested(self) -> MatrixModel | None:
        return self.without_levels() if self.levels else self.simpler()

    def estimates(self, dist: varena.Distribution) -> bool:
        return isinstance(dist, varena.EllipticalDistribution)

    def check(self, window: Window) -> None:
        (days, count), assets = window.returns.shape, labels_of(window)
        if count > self.max_assets:
            other = "bekk:form=diagonal:targeting=true or dcc" if count <= 50 else "dcc"
            raise varena.InputError(
                f"{self.spec} can be estimated for at most {self.max_assets} assets, and there "
                f"are {count}. Use {other}, or choose fewer with --columns."
            )
        if self.mean == "level" and window.levels is None:
            raise varena.InputError(
                "mean=level needs a column of rates. Give --kind rates, or another mean."
            )
        self.check_levels(window)
        needed = max(len(self.layout(assets).space), 2 * count) + count
        if days < needed:
            raise varena.InputError(
                f"{self.spec} needs at least {needed} days for {count} assets, and the window has "
                f"{days}. Give a longer --window, or fewer columns."
            )
        varena.check_rank(window)

    def fit(
        self, window: Window, previous: MatrixFit | None, dist: varena.ParametricDistribution
    ) -> MatrixFit:
        scale = varena.working_scale(window.returns, previous.source.scale if previous else None)
        if previous and scale is not previous.source.scale:
            previous = None
        with np.errstate(all="ignore"):
            return Search(window, dist, scale).fit(self, previous)

    def likelihood(
        self, window: Window, layout: Layout, dist: varena.Distribution, scale: Array
    ) -> MatrixLikelihood:
        if not isinstance(dist, varena.EllipticalDistribution):
            raise varena.InputError(f"{dist.name} has no multivariate form. Use normal or t.")
        effect = LevelEffect(window, self.shift, self.deflate) if self.levels else None
        return MatrixLikelihood(varena.MeanEquation(self.mean, window, scale), layout, effect, dist)

    def process(
        self, params: dict[str, float], assets: tuple[str, ...], dist: varena.Distribution
    ) -> MatrixProcess:
        parts = [part for part in self.layout(assets).parts if part.role != "intercept"]
        layout = Layout([part.plain() for part in [intercept(assets), *parts]])
        window = self._mean_day(params, assets)
        source = self.likelihood(window, layout, dist, np.ones(len(assets)))
        space = source.space()
        wanted = [*space.names, *(source.effect.references() if source.effect else ())]
        for problem, names in [
            ("needs a value for", [name for name in wanted if name not in params]),
            ("has no parameter", [name for name in params if name not in wanted]),
        ]:
            if names:
                raise varena.InputError(
                    f"{self.spec} {problem} {', '.join(names[:5])}. Name the parameters as "
                    f"`varena fit` prints them: {', '.join(wanted[:5])}, and so on."
                )
        x = space.point(params)
        for parameter, value in zip(space.parameters, x, strict=True):
            if not (math.isfinite(value) and parameter.lower <= value <= parameter.upper):
                raise varena.InputError(
                    f"{parameter.name} is {value:g}. Give a finite number from "
                    f"{parameter.lower:g} to {parameter.upper:g}."
                )
        recursion = MatrixRecursion(layout.coefficients(x[source.matrices]))
        state = recursion.forward(recursion.long_run(), np.zeros((len(assets), 1)), opening=True)
        try:
            today = MatrixPaths(source, x, recursion, state.covariances)
        except varena.FitError:
            today = None
        if today is None or today.repaired:
            raise varena.InputError(
                "these parameters give a long-run covariance that is not positive definite. "
                "Give a positive definite omega."
            )
        return MatrixProcess(source, x, today)

    def _mean_day(self, params: dict[str, float], assets: tuple[str, ...]) -> Window:
        """One day on which returns are at their mean, and rates at their reference or mean."""
        returns, levels = np.zeros(len(assets)), np.full(len(assets), np.nan)
        for i, asset in enumerate(assets):
            mu, kappa = params.get(f"mu[{asset}]", 0.0), params.get(f"kappa[{asset}]")
            phi = params.get(f"phi[{asset}]", 0.0)
            returns[i] = mu / (1 - phi) if phi < 1 else mu
            if f"elasticity[{asset}]" in params:
                levels[i] = params.get(f"reference[{asset}]", 1.0) - self.shift
            elif kappa is not None:
                levels[i] = -mu / kappa if kappa else 0.0
        return Window(returns[None, :], np.tile(levels, (2, 1)), assets)


def intercept(assets: Sequence[str]) -> Definite:
    return Definite("omega", "intercept", assets)


class Search:
    """Fits models to one window, and remembers each so that nested ones are fitted only once."""

    def __init__(self, window: Window, dist: varena.Distribution, scale: Array) -> None:
        self.window, self.dist, self.scale = window, dist, scale
        self._known: dict[str, Guess] = {}

    def fit(self, model: MatrixModel, previous: MatrixFit | None = None) -> MatrixFit:
        layout = previous.source.layout if previous else model.layout(labels_of(self.window))
        source = model.likelihood(self.window, layout, self.dist, self.scale)
        space = previous.space if previous else source.space()

        def starts() -> list[Array]:
            guesses = [*model.starts(self), *model.extra_starts(self)]
            if model.levels:
                guesses.append(self.estimates(model.without_levels()))
            return [source.point(space, guess) for guess in guesses]

        def probes() -> list[Array]:
            return [source.point(space, guess) for guess in model.extra_starts(self)]

        last = previous.optimum if previous else None
        singular = last is not None and (last.x == space.lower).sum() > 1
        costly = len(self.scale) >= COSTLY_ASSETS
        # The information matrix lacks the part of the Hessian that keeps DVEC's matrices singular.
        estimate = costly and isinstance(layout.parts[-1], Scalar | Diagonal)
        best = varena.maximise(
            source.objective,
            space,
            last,
            starts,
            polish=not costly,
            probes=None if costly else probes,
            information=partial(information, source) if estimate else None,
            hessian_ageing=20 if singular else 1,  # Near singular matrices it goes stale sooner.
        )
        return MatrixFit(source, space, best)

    def estimates(self, model: MatrixModel) -> Guess:
        """A cold fit's parameters."""
        if model.spec not in self._known:
            fit = self.fit(model)
            self._known[model.spec] = fit.source.guess(fit.space, fit.x)
        return self._known[model.spec]

    def covariance(self) -> Array:
        """That of the scaled returns."""
        return np.atleast_2d(np.cov((self.window.returns / self.scale).T, ddof=0))
