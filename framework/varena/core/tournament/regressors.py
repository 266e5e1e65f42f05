"""Selects the regressors of a panel that a model sees."""

import numpy as np

from varena.core.contracts.model import Model
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import Regressors, missing_regressor, regressor_names
from varena.core.dataset import Panel
from varena.core.errors import InputError
from varena.core.prose import listing


def regressors_for(model: Model, panel: Panel, first: int, stop: int) -> Regressors:
    """Return some rows of each, shaped as the model's returns.

    A model of a portfolio's returns gets no regressor that has a value for each asset.
    """
    found: dict[str, Array] = {name: x[first:stop] for name, x in panel.regressors.items()}
    if model.kind != "covariance":
        return Regressors({name: x for name, x in found.items() if x.ndim == 1})
    shape = panel.returns[first:stop].shape
    return Regressors({name: np.broadcast_to(x.T, shape[::-1]).T for name, x in found.items()})


def require_regressors(model: Model, panel: Panel) -> None:
    """Raise ``InputError`` unless the model will see each regressor that its options name."""
    for name in regressor_names(model):
        if name not in panel.regressors:
            raise InputError(missing_regressor(name, panel.regressors))
        if name not in regressors_for(model, panel, 0, 1):
            raise InputError(
                f"'{name}' has a value for each of {listing(panel.assets, 4, 'assets')}, and "
                "none for their portfolio. Use it in the margins of a covariance model, add "
                "--each, or give the portfolio's own series."
            )
