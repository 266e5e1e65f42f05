"""Stacks the margins' estimations and a later step's into one, for their standard errors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import accumulate, pairwise

import numpy as np

from varena.core.contracts.fit import VarianceFit
from varena.core.contracts.plugin import Array
from varena.estimation.differences import central_differences
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.inference import Estimation, Stage
from varena.estimation.space import Space

LaterStep = Estimation | Callable[[Array], Estimation]
ResidualGradient = Callable[[Array, Array], Array]


def labelled(labels: Sequence[str], values: Sequence[dict[str, float]]) -> dict[str, float]:
    """Merge the assets' dictionaries into one, with names like ``omega[DAX]``."""
    return {
        f"{name}[{label}]": value
        for label, named in zip(labels, values, strict=True)
        for name, value in named.items()
    }


def estimation_without_likelihood(params: dict[str, float]) -> Estimation:
    """Describe estimates that count in AIC and BIC but have no standard errors."""
    return Estimation(Space([]), np.empty(0), [], lambda x: params, targeted=len(params))


def stack(
    fits: Sequence[VarianceFit],
    labels: Sequence[str],
    z: Array,
    later: LaterStep,
    residual_gradient: ResidualGradient | None,
) -> Estimation:
    """Implement ``Margins.estimation``. The margins' parameters precede the later step's."""
    own = [fit.estimation() or estimation_without_likelihood(fit.params) for fit in fits]
    last = later if isinstance(later, Estimation) else later(z)
    parts = [*own, last]
    slices = [slice(*ends) for ends in pairwise([0, *accumulate(len(part.x) for part in parts)])]
    margins = list(zip(own, slices, strict=False))
    stages = [_shift_stage(stage, span) for part, span in margins for stage in part.stages]
    notes = [part.note for part in parts]
    if isinstance(later, Estimation):
        stages += [_shift_stage(stage, slices[-1]) for stage in last.stages]
    else:
        second = _SecondStep(fits, slices, z, later)
        stages += [
            second.stage(i, stage, None if i else residual_gradient)
            for i, stage in enumerate(last.stages)
        ]
        if last.stages and any(fit.params and not isinstance(fit, RecursionFit) for fit in fits):
            notes.append(
                "The standard errors of the second step may be too small. They treat the "
                "margins' estimates as known, because these margins cannot be evaluated at other "
                "parameters."
            )

    def report(x: Array) -> dict[str, float]:
        named = [part.report(x[span]) for part, span in margins]
        return labelled(labels, named) | last.report(x[slices[-1]])

    spaces = [part.space.labelled(label) for part, label in zip(own, labels, strict=True)]
    spaces.append(last.space)
    return Estimation(
        Space(
            (parameter for space in spaces for parameter in space.parameters),
            (limit for space in spaces for limit in space.limits),
        ),
        np.concatenate([part.x for part in parts]),
        stages,
        report,
        sum(part.targeted for part in parts),
        " ".join(dict.fromkeys(filter(None, notes))),
    )


def _shift_stage(stage: Stage, span: slice) -> Stage:
    """Adapt a stage of one part to that part's position in the whole parameter vector."""
    given_gradient = stage.given_gradient
    return replace(
        stage,
        own=[span.start + i for i in stage.own],
        terms=lambda x: stage.terms(x[span]),
        gradient=lambda x: stage.gradient(x[span]),
        given=[span.start + i for i in stage.given],
        given_gradient=given_gradient and (lambda x, weights: given_gradient(x[span], weights)),
    )


class _SecondStep:
    """A step on the standardised residuals, which move with the margins' parameters."""

    def __init__(
        self,
        fits: Sequence[VarianceFit],
        slices: Sequence[slice],
        z: Array,
        later: Callable[[Array], Estimation],
    ) -> None:
        recursions = {i: fit for i, fit in enumerate(fits) if isinstance(fit, RecursionFit)}
        self._filters = {i: (fit.filter, slices[i]) for i, fit in recursions.items()}
        self._estimates = {i: fit.x for i, fit in recursions.items()}
        self._own, self._z, self._later = slices[-1], z, later
        self._last: tuple[Array, Sequence[Stage], Array] | None = None

    def _stages_at(self, x: Array) -> tuple[Sequence[Stage], Array]:
        """Return the stages at the margins' parameters in ``x``, and each day's log |D|."""
        margins = x[: self._own.start]
        if self._last is None or not np.array_equal(self._last[0], margins):
            z, log_determinants = self._z.copy(order="K"), np.zeros(len(self._z))
            for column, (source, span) in self._filters.items():
                z[:, column], log_volatilities = _standardised(source, x[span])
                log_determinants += log_volatilities
            self._last = margins.copy(), self._later(z).stages, log_determinants
        return self._last[1:]

    @cached_property
    def _jacobians(self) -> dict[int, Array]:
        """The derivatives of ``_standardised`` for each margin's parameters, at their estimates."""
        found = {}
        for column, x in self._estimates.items():
            function = partial(_standardised, self._filters[column][0])
            with np.errstate(invalid="ignore"):  # A parameter on its bound is moved beyond it.
                found[column] = central_differences(function, x, range(len(x)))
        return found

    def stage(self, index: int, stage: Stage, residual_gradient: ResidualGradient | None) -> Stage:
        """Return one of the step's stages as a function of the whole vector."""

        def terms(x: Array) -> Array:
            # The outer product of scores estimates the Hessian only for the density of the returns.
            stages, log_determinants = self._stages_at(x)
            return stages[index].terms(x[self._own]) - log_determinants

        def given_gradient(x: Array, weights: Array) -> Array:
            assert residual_gradient is not None
            d_z = residual_gradient(x[self._own], weights)
            return np.concatenate(
                [d[:, 0] @ d_z[:, i] - d[:, 1] @ weights for i, d in self._jacobians.items()]
            )

        placed = _shift_stage(stage, self._own)
        margins = [i for _, span in self._filters.values() for i in range(span.start, span.stop)]
        return replace(
            placed,
            terms=terms,
            gradient=lambda x: self._stages_at(x)[0][index].gradient(x[self._own]),
            given=[*margins, *placed.given],
            given_gradient=given_gradient if residual_gradient and margins else None,
        )


def _standardised(source: Filter, x: Array) -> Array:
    """Return a margin's standardised residuals and its log volatilities, (2, days)."""
    shocks, variances = source.forward(x)
    return np.array([shocks / np.sqrt(variances), np.log(variances) / 2])
