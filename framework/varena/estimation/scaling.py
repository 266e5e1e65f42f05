"""The scale by which returns are divided, so that no start, bound or tolerance has a unit."""

import math
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.errors import FitError
from varena.estimation.mean import minus_ones


def working_scale(returns: Array, previous: Any = None) -> Any:
    """Return the standard deviation of the returns, or the last window's scale if it is close.

    A warm refit needs the scale that the last optimum and its Hessian were found in. So start warm
    if the result ``is previous``, and cold otherwise.

    Parameters
    ----------
    returns : (days,) or (days, assets) array
    previous : float or (assets,) array, optional
        What this function gave for the last window. It is returned itself while it lies between
        about 0.7 and 1.4 times each standard deviation.

    Returns
    -------
    float or (assets,) array

    Raises
    ------
    FitError
        If a series does not vary.

    Examples
    --------
    >>> returns = np.array([2.0, -2.0])
    >>> working_scale(returns), working_scale(returns, 2.5), working_scale(returns, 5.0)
    (2.0, 2.5, 2.0)
    """
    days = len(returns)
    if returns.ndim == 1:  # Python's floats are faster here, which matters to a daily refit.
        square = float(returns.dot(returns))
        variance = (square - float(returns.dot(minus_ones(days))) ** 2 / days) / days
        if not variance > 1e-14 * square / days:
            raise FitError("the returns do not vary in this window")
        scale = math.sqrt(variance)
        return previous if previous is not None and 0.7 < previous / scale < 1.4 else scale
    squares = np.einsum("ti,ti->i", returns, returns) / days
    variances = squares - (np.ones(days) @ returns / days) ** 2
    if not (variances > 1e-14 * squares).all():
        raise FitError("an asset's returns do not vary in this window")
    scales = np.sqrt(variances)
    close = previous is not None and np.abs(np.log(previous / scales)).max() < 0.35
    return previous if close else scales
