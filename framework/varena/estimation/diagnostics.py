"""Tests of a fitted model: stability of its parameters, and nested models."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from varena.core.contracts.plugin import Array


@dataclass(frozen=True)
class Diagnostic:
    """One test of a fit: a row of the table that ``varena fit`` prints."""

    test: str
    subject: str
    statistic: float | None
    degrees: int | None = None
    p_value: float | None = None
    note: str = ""


def nyblom(scores: dict[str, Array]) -> list[Diagnostic]:
    """Run Nyblom's (1989) test in Hansen's (1990) form, for each parameter and then jointly.

    L = sum_t S[t]' V^-1 S[t] / T, with S the cumulative score and V the scores' outer product.
    ``scores`` holds each parameter's daily score, (days,).
    """
    found = []
    for name, columns in [*((n, [s]) for n, s in scores.items()), ("joint", [*scores.values()])]:
        if not columns:
            continue
        daily = np.array(columns).T
        # An orthonormal basis of the scores makes V the identity.
        basis, singular, _ = np.linalg.svd(daily / np.maximum(np.abs(daily).max(0), 1e-300), False)
        rank = int((singular > 1e-7 * singular[0]).sum())
        if rank:
            statistic = float(np.square(basis[:, :rank].cumsum(axis=0)).sum() / len(daily))
            found.append(Diagnostic("nyblom", name, statistic, rank, nyblom_tail(statistic, rank)))
        else:
            found.append(Diagnostic("nyblom", name, None, note="it has no effect on the fit"))
    return found


def nyblom_tail(statistic: float, degrees: int) -> float:
    """Return the p-value by Imhof's (1961) inversion of sum_j chi2(degrees) / (j pi)^2."""
    if statistic > degrees / 6 + 12 * np.sqrt(degrees / 45) + 5:  # Below the method's accuracy.
        return 0.0
    t, weights, phases = _imhof_terms(degrees)
    return float(np.clip(0.5 + weights @ np.sin(phases - t * statistic), 0, 1))


@lru_cache(maxsize=1)
def _imhof_terms(degrees: int) -> tuple[Array, Array, Array]:
    """Return the integral's nodes, weights and phases, which the tests of one parameter share."""
    step = 1 / (degrees / 6 + 6 * np.sqrt(degrees) + 10)
    t = (np.arange(int(4000 / degrees / step)) + 0.5) * step
    # The logarithm of sin(s) / s at s = sqrt(2it), on its continuous branch.
    s = np.sqrt(t) * (1 + 1j)
    log_ratio = -1j * s + np.log(1 - np.exp(2j * s)) + np.log(0.5j / s)
    logs = -degrees / 2 * log_ratio
    return t, np.exp(logs.real) * step / (np.pi * t), logs.imag


def likelihood_ratio(subject: str, gain: float, degrees: int, note: str = "") -> Diagnostic:
    """Run the chi-squared test of a ``gain`` in log-likelihood from ``degrees`` more parameters."""
    from scipy.special import chdtrc

    p_value = float(chdtrc(degrees, max(2 * gain, 0.0)))
    return Diagnostic("likelihood-ratio", subject, 2 * gain, degrees, p_value, note)
