"""The options and checks of a covariance model that is built on margins."""

from dataclasses import replace
from functools import cache
from typing import Self

from pydantic import Field, model_validator

from varena.core.contracts.model import CovarianceModel, VarianceModel
from varena.core.contracts.window import Window
from varena.core.errors import InputError
from varena.core.registry import create
from varena.estimation.armax import SeriesMean, parse_mean
from varena.estimation.multivariate.matrices import asset_labels, check_rank

DEFAULT_MARGINS = "garch"


@cache
def _default_margins() -> VarianceModel:
    return create("model", DEFAULT_MARGINS)


class MarginsModel(CovarianceModel):
    """A covariance model with a variance model for each series. Give ``fit``.

    Parameters
    ----------
    margins : VarianceModel
        Any one; by default GARCH.
    mean : str
        Short for the margins' own ``mean``. If both are given, they must agree.

    Examples
    --------
    >>> import varena
    >>> varena.create("model", "dcc:margins=gjr:mean=zero").margin.spec
    'gjr:mean=zero'
    """

    margins: VarianceModel = Field(
        default_factory=_default_margins, description="The variance model of each asset."
    )
    mean: SeriesMean = "constant"

    @model_validator(mode="after")
    def _means_agree(self) -> Self:
        if not self._asks_for_mean():
            return self
        margins = self.margins
        own = getattr(margins, "mean", None)
        if own is None:
            raise ValueError(
                f"margins={margins.name} has no choice of mean; leave out mean={self.mean}"
            )
        if own != self.mean and "mean" in margins.model_fields_set:
            raise ValueError(
                f"mean={self.mean} and the margins' mean={own} disagree; give only one"
            )
        if own != self.mean == "constant":  # A default leaves no trace in the model's spec.
            raise ValueError(
                f"give the mean in the margins: margins=({margins.name}:mean=constant)"
            )
        return self

    @property
    def _mean_regressors(self) -> tuple[str, ...]:
        return parse_mean(self.mean).regressors

    def _asks_for_mean(self) -> bool:
        return self.mean != "constant" or "mean" in self.model_fields_set

    @property
    def margin(self) -> VarianceModel:
        """The model of one series: ``margins``, with ``mean`` applied to it."""
        margins = self.margins
        if self.mean in ("constant", getattr(margins, "mean", None)):
            return margins
        return type(margins)(**(dict(margins) | {"mean": self.mean}))

    def check(self, window: Window) -> None:
        """Raise ``InputError`` if the covariance is singular, or ``margin`` refuses a column.

        Parameters
        ----------
        window : Window
            Returns (days, assets).
        """
        check_rank(window)
        self.check_margins(window)

    def check_margins(self, window: Window) -> None:
        """Raise ``InputError``, with the column's name, if ``margin`` refuses a column.

        Parameters
        ----------
        window : Window
            The series (days, series) to which the margins are fitted.
        """
        model = self.margin
        for column, label in enumerate(asset_labels(window)):
            single = window.asset(column)
            if getattr(model, "mean", None) == "level" and window.levels is not None:
                # Among several columns, one that is not a rate is allowed, with a mean of zero.
                single = replace(single, levels=window.levels[:, column])
            try:
                model.check(single)
            except InputError as error:
                raise InputError(f"The margin of {label} cannot be fitted. {error}") from None
