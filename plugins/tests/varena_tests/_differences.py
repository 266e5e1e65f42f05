"""What all comparisons ask of loss differences: are they real, and are there enough of them?"""

import numpy as np

import varena

TIE = 1e-10
"""Losses that differ by less than this share of their size differ by rounding alone."""
MIN_PERIODS = 10
FEW_EXCEPTIONS = 40


def require_days(losses: varena.Losses) -> None:
    fewest = max(20, MIN_PERIODS * losses.horizon)
    if len(losses.values) < fewest:
        raise varena.NotApplicable(f"it needs {fewest} days and has {len(losses.values)}")


def distinct(values: varena.Array) -> tuple[varena.Array, np.ndarray]:
    """The different columns, as rows by rising mean, and the row that stands for each column."""
    rows = np.ascontiguousarray(values.T)
    means, tolerance = rows.mean(axis=1), TIE * np.abs(rows).mean(axis=1)
    kept: list[int] = []
    index = np.empty(len(rows), int)
    for entrant in np.argsort(means, kind="stable"):
        duplicates = (
            position
            for position, other in enumerate(kept)
            if means[entrant] - means[other] <= tolerance[entrant]
            and np.abs(rows[entrant] - rows[other]).mean() <= tolerance[entrant]
        )
        index[entrant] = next(duplicates, len(kept))
        if index[entrant] == len(kept):
            kept.append(int(entrant))
    return rows[kept], index


def scaled_differences(rows: varena.Array, worse: int) -> tuple[varena.Array, varena.Array]:
    """One row less each row before it, over its largest absolute value; and those values."""
    differences = rows[worse] - rows[:worse]
    scales = np.abs(differences).max(axis=1)
    differences /= scales[:, None]
    return differences, scales


def expected_exceptions(losses: varena.Losses) -> float:
    """Count those expected in separate periods. A loss that judges no tail gives infinity."""
    return (losses.level or np.inf) * len(losses.values) / losses.horizon


def with_few_exceptions(losses: varena.Losses) -> str:
    """Open a caution. Pooled losses span the days of all the series, so their count fits none."""
    if losses.pooled:
        return "With few exceptions expected in each series"
    return f"With only {expected_exceptions(losses):.3g} exceptions expected"


def textbook_caution(losses: varena.Losses) -> str:
    """Why a textbook test rejects equal entrants too often here."""
    if losses.persistent:
        return (
            "This loss moves so slowly that the tests find differences that are not there: "
            "small p-values overstate the evidence."
        )
    if expected_exceptions(losses) < FEW_EXCEPTIONS:
        return (
            f"{with_few_exceptions(losses)}, the tests favour models that "
            "understate risk: small p-values overstate the evidence."
        )
    return ""
