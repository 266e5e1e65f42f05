"""What the models that are built on one variance model for each series share."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Self

import numpy as np
from pydantic import model_validator

import varena
from varena import Array, Estimation, InputError, Space, Window
from varena_models._margins import Margins, labels_of, with_mean
from varena_models._rank import check_rank
from varena_models.correlation._errors import shifted


class OnMargins(varena.CovarianceModel):
    margins: varena.VarianceModel
    mean: str

    @model_validator(mode="after")
    def _one_mean(self) -> Self:
        with_mean(self.margins, self.mean)
        return self

    @property
    def single(self) -> varena.VarianceModel:
        """The model of one series."""
        return with_mean(self.margins, self.mean)

    def check(self, window: Window) -> None:
        days, assets = window.returns.shape
        if assets >= days:
            raise InputError(
                f"{self.name} needs more days than assets, and there are {days} days for {assets} "
                "assets. Give a longer --window, or use dcc:target=shrunk or ewma-cov."
            )
        check_rank(window.returns, labels_of(window))


def stacked(
    margins: Margins, fixed: dict[str, float], targeted: int, *more: Estimation
) -> Estimation | None:
    """The margins' estimations, and more that do not depend on them, as one.

    ``fixed`` holds the parameters that are shown without errors.
    """
    own = [fit.estimation() for fit in margins.fits]
    if not all(own):
        return None
    spaces = [part.space.labelled(name) for part, name in zip(own, margins.labels, strict=True)]
    parts = [*own, *more]
    places = [slice(*ends) for ends in pairwise([0, *accumulate(len(part.x) for part in parts)])]
    pairs = list(zip(parts, places, strict=True))

    def report(x: Array) -> dict[str, float]:
        named = [part.report(x[at]) for part, at in pairs]
        later = {name: value for one in named[len(own) :] for name, value in one.items()}
        return fixed | margins.labelled(named[: len(own)]) | later

    return Estimation(
        sum([*spaces, *(part.space for part in more)], Space([])),
        np.concatenate([part.x for part in parts]),
        [shifted(stage, at) for part, at in pairs for stage in part.stages],
        report,
        targeted,
    )
