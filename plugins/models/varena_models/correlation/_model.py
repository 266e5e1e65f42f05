"""What the conditional-correlation models share: their options, limits and two estimators."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

import varena
from varena import Array, EllipticalDistribution, InputError, Window
from varena_models._margins import check_margins, fit_margins, labels_of, with_mean
from varena_models._rank import check_rank
from varena_models.correlation._fit import CorrelationFit
from varena_models.correlation._given import given
from varena_models.correlation._joint import Joint
from varena_models.correlation._likelihood.blocked import Constant
from varena_models.correlation._step import Dynamics, fit_correlation
from varena_models.univariate.garch import Garch

MANY = 100
"""Above this many assets the target is shrunk and the likelihood composite, unless told not to."""
MOST_ONE_STEP = 20
MOST_FULL = 200
GAUSSIAN = varena.Gaussian()


class CorrelationModel(varena.CovarianceModel):
    """H = D R D, where D holds the margins' standard deviations and R follows ``correlation``."""

    correlation: ClassVar[type[Constant]]

    steps: Literal[1, 2] = Field(
        2, description="2 fits the margins and then the correlations; 1 fits all at once."
    )
    margins: varena.VarianceModel = Field(
        default_factory=Garch, description="The variance model of each asset."
    )
    mean: varena.Mean = "constant"
    target: Literal["auto", "sample", "shrunk"] = Field(
        "auto",
        description=f"The long-run correlations: sample, or shrunk (auto: above {MANY} assets).",
    )

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        with_mean(self.margins, self.mean)
        if self.steps == 1 and not isinstance(self.margins, varena.Recursion):
            raise ValueError(f"margins={self.margins.name} needs steps=2; or take margins=garch")
        asked = self.dynamics(MOST_ONE_STEP)
        if self.steps == 1 and (asked.composite or asked.shrunk):
            raise ValueError("a composite likelihood or a shrunk target needs steps=2")
        return self

    def dynamics(self, assets: int) -> Dynamics:
        """The process and its estimator for this many assets."""
        if assets == 1:
            return Dynamics(Constant)
        shrunk = self.target == "shrunk" or (self.target == "auto" and assets > MANY)
        return Dynamics(self.correlation, shrunk=shrunk)

    def margin_models(self, window: Window) -> list[Any]:
        """Each asset's variance model."""
        return [with_mean(self.margins, self.mean)] * window.returns.shape[1]

    def estimates(self, dist: varena.Distribution) -> bool:
        return isinstance(dist, EllipticalDistribution)

    def check(self, window: Window) -> None:
        days, assets = window.returns.shape
        if self.steps == 1 and assets > MOST_ONE_STEP:
            raise InputError(
                f"{self.name}:steps=1 takes at most {MOST_ONE_STEP} assets, and there are "
                f"{assets}. Use {self.name}, which takes two steps."
            )
        if self.dynamics(assets).shrunk:
            _check_pairs(window)
        elif days <= assets:
            raise InputError(
                f"{assets} assets need more than the window's {days} days, or their correlation "
                f"matrix is singular. Give a longer --window, or use {self.name}:target=shrunk."
            )
        else:
            check_rank(window.returns, labels_of(window))
        check_margins(with_mean(self.margins, self.mean), window)

    def note(self, window: Window) -> str:
        assets = window.returns.shape[1]
        chosen, asked = self.dynamics(assets), self.dynamics(MANY)
        choices = [
            *["likelihood=composite"] * (chosen.composite > asked.composite),
            *["target=shrunk"] * (chosen.shrunk > asked.shrunk),
        ]
        if not choices:
            return ""
        return f"{self.spec} uses {' and '.join(choices)}, as there are more than {MANY} assets."

    def fit(self, window: Window, previous: CorrelationFit | None, dist: Any) -> CorrelationFit:
        if self.steps == 1:
            return self._one_step(window, previous, dist)
        return self._two_steps(window, previous, dist)

    def process(
        self, params: dict[str, float], assets: tuple[str, ...], dist: Any
    ) -> CorrelationFit:
        return given(with_mean(self.margins, self.mean), self.correlation, params, assets, dist)

    def _two_steps(
        self, window: Window, previous: CorrelationFit | None, dist: EllipticalDistribution
    ) -> CorrelationFit:
        models, dynamics = self.margin_models(window), self.dynamics(window.returns.shape[1])
        margins = fit_margins(models, window, previous.margins if previous else None, GAUSSIAN)
        step = fit_correlation(margins.z, dynamics, dist, previous.step if previous else None)
        return CorrelationFit(margins, step)

    def _one_step(
        self, window: Window, previous: CorrelationFit | None, dist: EllipticalDistribution
    ) -> CorrelationFit:
        models, labels = self.margin_models(window), labels_of(window)
        columns = [window.asset(column) for column in range(len(labels))]
        scales = [float(column.returns.std()) for column in columns]
        # The same scales keep the last optimum and its curvature in the same coordinates.
        if previous and not all(
            0.7 * scale < fit.scale < 1.4 * scale
            for fit, scale in zip(previous.margins.fits, scales, strict=True)
        ):
            previous = None
        guide = previous or self._two_steps(window, None, dist)
        fits = guide.margins.fits
        filters = [
            model.filter(column, GAUSSIAN, fit.scale)
            for model, column, fit in zip(models, columns, fits, strict=True)
        ]
        joint = Joint(filters, [fit.space for fit in fits], self.dynamics(len(labels)), dist)
        space = previous.space if previous else joint.space(labels)

        def starts() -> Iterator[Array]:
            guesses = [self._two_steps(window, None, dist) if previous else guide]
            if isinstance(simpler := self.nested(), CorrelationModel):
                guesses.append(simpler.fit(window, None, dist))
            for guess in guesses:
                yield from _points(guess, guide)

        last = previous.joint if previous else None
        fit = CorrelationFit(*joint.maximise(space, last, starts, labels))
        fit.space = space
        return fit

    def _as(self, simpler: type[CorrelationModel]) -> CorrelationModel:
        """A simpler model with the options that it shares with this one."""
        return simpler(**{key: value for key, value in self if key in simpler.model_fields})


class DynamicModel(CorrelationModel):
    likelihood: Literal["auto", "full", "composite"] = Field(
        "auto",
        description=f"full, or composite over neighbouring pairs (auto: above {MANY} assets).",
    )

    def dynamics(self, assets: int) -> Dynamics:
        plain = super().dynamics(assets)
        composite = self.likelihood == "composite" or (self.likelihood == "auto" and assets > MANY)
        return Dynamics(plain.process, composite and assets > 2, plain.shrunk)

    def check(self, window: Window) -> None:
        assets = window.returns.shape[1]
        if self.likelihood == "full" and assets > MOST_FULL:
            raise InputError(
                f"{self.name}:likelihood=full takes at most {MOST_FULL} assets, and there are "
                f"{assets}. Use {self.name}:likelihood=composite."
            )
        super().check(window)


def _points(guess: CorrelationFit, like: CorrelationFit) -> Iterator[Array]:
    """A fit's estimates in another's coordinates; then with each part at its rival peak, if any."""
    parts = []
    for fit, own in zip(guess.margins.fits, like.margins.fits, strict=True):
        peaks = [fit.x, fit.optimum.rival.x] if fit.optimum and fit.optimum.rival else [fit.x]
        parts.append([own.space.point(fit.space.named(x, fit.scale / own.scale)) for x in peaks])
    parts.append([like.step.space.point(guess.step.space.named(x)) for x in guess.step.peaks()])
    best = [peaks[0] for peaks in parts]
    yield np.concatenate(best)
    for i, peaks in enumerate(parts):
        if len(peaks) > 1:
            yield np.concatenate([*best[:i], peaks[1], *best[i + 1 :]])


def _check_pairs(window: Window) -> None:
    """A shrunk target copes with any rank, but not with a constant or a repeated column."""
    with np.errstate(all="ignore"):
        likeness = np.nan_to_num(np.abs(np.corrcoef(window.returns.T)), nan=2.0)
    np.fill_diagonal(likeness, -1)
    pair = list(np.unravel_index(likeness.argmax(), likeness.shape))
    check_rank(window.returns[:, pair], [labels_of(window)[column] for column in pair])
