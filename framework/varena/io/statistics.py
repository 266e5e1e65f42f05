"""The descriptive table that empirical papers start with.

Moments divide by n, except the standard deviation (n - 1). With L lags:

    Jarque-Bera  n (S^2 + (K - 3)^2 / 4) / 6                      chi-squared(2)
    Ljung-Box    n (n + 2) sum_k rho_k^2 / (n - k)                chi-squared(L)
    ARCH-LM      (n - L) R^2, squared deviations on their lags    chi-squared(L)
    ADF          t of x_{t-1} in dx_t on 1, x_{t-1}, L lags of dx MacKinnon's (1994) approximation
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import chdtrc, ndtr

from varena.core.contracts.plugin import Array
from varena.io.traits import standardised, varies

TESTS = ("Jarque-Bera", "Q", "Q squares", "ARCH-LM", "ADF")


@dataclass(frozen=True)
class Statistics:
    """The moments, extremes and tests of one series."""

    days: int
    mean: float
    deviation: float
    lowest: float
    highest: float
    skewness: float | None = None
    kurtosis: float | None = None
    tests: dict[str, tuple[float, float]] = field(default_factory=dict)
    """Statistic and p-value of each test that the series is long and varied enough for."""


def describe_series(returns: Array, lags: int) -> Statistics:
    """Compute the statistics of a series, leaving out those that it is too short for."""
    days = len(returns)
    deviation = float(returns.std(ddof=min(1, days - 1)))
    basics = days, float(returns.mean()), deviation, float(returns.min()), float(returns.max())
    if not varies(returns):
        return Statistics(*basics)
    z = standardised(returns)
    squares = z * z
    skewness, kurtosis = float(squares @ z / days), float(squares @ squares / days)
    normality = days * (skewness**2 + (kurtosis - 3) ** 2 / 4) / 6
    tests: dict[str, tuple[float, float] | None] = {"Jarque-Bera": _chi_squared(normality, 2)}
    if days >= 3 * lags + 10:
        tests["Q"] = ljung_box(z, lags)
        tests["Q squares"] = ljung_box((returns / np.abs(returns).max()) ** 2, lags)
        tests["ARCH-LM"] = _arch(squares, lags)
        tests["ADF"] = _dickey_fuller(z, lags)
    return Statistics(*basics, skewness, kurtosis, {name: t for name, t in tests.items() if t})


def _chi_squared(statistic: float, degrees: int) -> tuple[float, float]:
    return float(statistic), float(chdtrc(degrees, statistic))


def ljung_box(values: Array, lags: int) -> tuple[float, float] | None:
    """Return the Ljung-Box statistic and its p-value, or None for a constant series."""
    if not varies(values):
        return None
    z, n = standardised(values), len(values)
    total = sum((z[k:] @ z[:-k] / n) ** 2 / (n - k) for k in range(1, lags + 1))
    return _chi_squared(float(n * (n + 2) * total), lags)


def _regress(table: Array) -> tuple[Array, Array, float] | None:
    """Regress the last column on a constant and the others.

    Returns the slopes, their standard errors and R squared, or None if the columns are collinear.
    """
    centred = table - table.mean(axis=0)
    moments = centred.T @ centred
    if np.linalg.matrix_rank(moments, hermitian=True) < len(moments):
        return None
    inverse = np.linalg.inv(moments[:-1, :-1])
    slopes = inverse @ moments[:-1, -1]
    unexplained = moments[-1, -1] - slopes @ moments[:-1, -1]
    errors = np.sqrt(np.diag(inverse) * unexplained / (len(table) - len(moments)))
    return slopes, errors, 1 - unexplained / moments[-1, -1]


def _arch(squares: Array, lags: int) -> tuple[float, float] | None:
    fit = _regress(sliding_window_view(squares, lags + 1)) if varies(squares) else None
    return _chi_squared((len(squares) - lags) * fit[2], lags) if fit else None


def _dickey_fuller(z: Array, lags: int) -> tuple[float, float] | None:
    fit = _regress(np.column_stack([z[lags:-1], sliding_window_view(np.diff(z), lags + 1)]))
    if fit is None:
        return None
    tau = float(fit[0][0] / fit[1][0])
    curve = (0.038269, 1.4412, 2.1659) if tau <= -1.61 else (-0.010368, -0.12745, 0.93202, 1.7339)
    return tau, float(ndtr(np.polyval(curve, np.clip(tau, -18.83, 2.74))))
