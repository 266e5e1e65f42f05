"""What the conditional-correlation models share: their options, checks and two estimators."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Literal, Self, cast

import numpy as np
from pydantic import Field, model_validator

import varena
from varena import Array, EllipticalDistribution, InputError, Margins, Window
from varena_models._labels import labels_of
from varena_models.correlation._fit import OneStepFit, TwoStepFit
from varena_models.correlation._given import GivenFit, given
from varena_models.correlation._joint import Joint
from varena_models.correlation._process import Process
from varena_models.correlation._step import Dynamics, fit_correlation

AUTO_ASSETS = 100
"""Above this many assets the target is shrunk and the likelihood composite, unless told not to."""
_AUTO = f"(auto: above {AUTO_ASSETS} assets)"
ONE_STEP_MAX_ASSETS = 20
FULL_MAX_ASSETS = 200
GAUSSIAN = varena.Gaussian()


class _Steps(varena.CovarianceModel):
    """A base of its own, so that ``steps`` precedes the margins' options in a model's spec."""

    steps: Literal[1, 2] = Field(
        2, description="2 fits the margins and then the correlations; 1 fits all at once."
    )


class CorrelationModel(varena.MarginsModel, _Steps):
    """H = D R D, where D holds the margins' standard deviations and R follows ``correlation``."""

    correlation: ClassVar[type[Process]]

    target: Literal["auto", "sample", "shrunk", "nonlinear"] = Field(
        "auto",
        description=f"The long-run correlations: sample, shrunk {_AUTO}, or nonlinear shrinkage.",
    )

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.steps == 1 and not isinstance(self.margins, varena.Recursion):
            raise ValueError(f"margins={self.margins.name} needs steps=2; or take margins=garch")
        asked = self.dynamics(ONE_STEP_MAX_ASSETS)
        if self.steps == 1 and (asked.composite or asked.shrunk):
            raise ValueError("a composite likelihood or a shrunk target needs steps=2")
        return self

    def dynamics(self, assets: int) -> Dynamics:
        """The process and its estimator for this many assets."""
        if assets == 1:
            return Dynamics(self.correlation.constant())
        if self.target == "nonlinear":
            return Dynamics(self.correlation, shrunk=True, nonlinear=True)
        shrunk = self.target == "shrunk" or (self.target == "auto" and assets > AUTO_ASSETS)
        return Dynamics(self.correlation, shrunk=shrunk)

    def margin_models(self, window: Window) -> list[Any]:
        """Each asset's variance model."""
        return [self.margin] * window.returns.shape[1]

    def estimates(self, dist: varena.Distribution) -> bool:
        return isinstance(dist, EllipticalDistribution)

    def check(self, window: Window) -> None:
        days, assets = window.returns.shape
        if self.steps == 1 and assets > ONE_STEP_MAX_ASSETS:
            raise InputError(
                f"{self.name}:steps=1 takes at most {ONE_STEP_MAX_ASSETS} assets, and there are "
                f"{assets}. Use {self.name}, which takes two steps."
            )
        dynamics = self.dynamics(assets)
        if dynamics.shrunk and not (dynamics.nonlinear and days > 2 * assets):
            _check_pairs(window)
        elif days <= assets:
            raise InputError(
                f"{assets} assets need more than the window's {days} days, or their correlation "
                f"matrix is singular. Give a longer --window, or use {self.name}:target=shrunk."
            )
        else:
            varena.check_rank(window)
        self.check_margins(window)

    def note(self, window: Window) -> str:
        assets = window.returns.shape[1]
        chosen, asked = self.dynamics(assets), self.dynamics(AUTO_ASSETS)
        choices = []
        if chosen.composite and not asked.composite:
            choices.append("likelihood=composite")
        if chosen.shrunk and not asked.shrunk:
            choices.append("target=shrunk")
        if not choices:
            return ""
        listed = " and ".join(choices)
        return f"{self.spec} uses {listed}, as there are more than {AUTO_ASSETS} assets."

    def fit(self, window: Window, previous: Any, dist: Any) -> TwoStepFit:
        if self.steps == 1:
            return self._one_step(window, previous, dist)
        return self._two_steps(window, previous, dist)

    def process(self, params: dict[str, float], assets: tuple[str, ...], dist: Any) -> GivenFit:
        return given(self.margin, self.correlation, params, assets, dist)

    def _two_steps(
        self, window: Window, previous: TwoStepFit | None, dist: EllipticalDistribution
    ) -> TwoStepFit:
        models, dynamics = self.margin_models(window), self.dynamics(window.returns.shape[1])
        margins = Margins.fit(models, window, previous.margins if previous else None)
        step = fit_correlation(margins.z.T, dynamics, dist, previous.step if previous else None)
        return TwoStepFit(margins, step)

    def _one_step(
        self, window: Window, previous: OneStepFit | None, dist: EllipticalDistribution
    ) -> OneStepFit:
        models, labels = self.margin_models(window), labels_of(window)
        columns = [window.asset(column) for column in range(len(labels))]
        if previous and not all(
            varena.working_scale(column.returns, fit.scale) is fit.scale
            for column, fit in zip(columns, _recursions(previous), strict=True)
        ):
            previous = None
        guide = previous or self._two_steps(window, None, dist)
        fits = _recursions(guide)
        filters = [
            model.filter(column, GAUSSIAN, fit.scale)
            for model, column, fit in zip(models, columns, fits, strict=True)
        ]
        joint = Joint(
            filters, [fit.space for fit in fits], labels, self.dynamics(len(labels)), dist
        )
        space = previous.space if previous else joint.space()

        def starts() -> Iterator[Array]:
            guesses = [self._two_steps(window, None, dist) if previous else guide]
            if isinstance(simpler := self.nested(), CorrelationModel):
                guesses.append(simpler.fit(window, None, dist))
            for guess in guesses:
                yield from _starting_values(guess, guide)

        last = previous.optimum if previous else None
        return OneStepFit(joint, space, joint.maximise(space, last, starts))

    def _as(self, simpler: type[CorrelationModel]) -> CorrelationModel:
        """A simpler model with those options that were given to this one and that it shares."""
        shared = self.model_fields_set & simpler.model_fields.keys()
        return simpler(**{key: getattr(self, key) for key in shared})


class DynamicModel(CorrelationModel):
    likelihood: Literal["auto", "full", "composite"] = Field(
        "auto",
        description=f"full, or composite over neighbouring pairs {_AUTO}.",
    )

    def dynamics(self, assets: int) -> Dynamics:
        plain = super().dynamics(assets)
        composite = self.likelihood == "composite" or (
            self.likelihood == "auto" and assets > AUTO_ASSETS
        )
        return replace(plain, composite=composite and assets > 2)

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if self.likelihood == "full" and assets > FULL_MAX_ASSETS:
            raise InputError(
                f"{self.name}:likelihood=full takes at most {FULL_MAX_ASSETS} assets, and there "
                f"are {assets}. Use {self.name}:likelihood=composite."
            )
        super().check(window)


def _recursions(fit: TwoStepFit) -> Sequence[varena.RecursionFit]:
    """The margins' fits, given that one step takes only margins that are a ``Recursion``."""
    return cast(Sequence[varena.RecursionFit], fit.margins.fits)


def _starting_values(guess: TwoStepFit, like: TwoStepFit) -> Iterator[Array]:
    """A fit's estimates in another's coordinates; then with each part at any second maximum."""
    parts = []
    for fit, own in zip(_recursions(guess), _recursions(like), strict=True):
        maxima = [fit.x, fit.optimum.rival.x] if fit.optimum and fit.optimum.rival else [fit.x]
        parts.append([own.space.point(fit.space.named(x, fit.scale / own.scale)) for x in maxima])
    step = guess.step
    parts.append([like.step.space.point(step.space.named(x)) for x in step.local_maxima()])
    best = [maxima[0] for maxima in parts]
    yield np.concatenate(best)
    for i, maxima in enumerate(parts):
        if len(maxima) > 1:
            yield np.concatenate([*best[:i], maxima[1], *best[i + 1 :]])


def _check_pairs(window: Window) -> None:
    """A shrunk target copes with any rank, but not with a constant or a repeated column."""
    with np.errstate(all="ignore"):
        correlations = np.nan_to_num(np.abs(np.corrcoef(window.returns.T)), nan=2.0)
    np.fill_diagonal(correlations, -1)
    pair = list(np.unravel_index(correlations.argmax(), correlations.shape))
    labels = tuple(labels_of(window)[column] for column in pair)
    varena.check_rank(Window(window.returns[:, pair], None, labels))
