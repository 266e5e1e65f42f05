"""Puts one entrant's numbers on our scale, and looks for the usual slips in them."""

import numpy as np
import pandas as pd

from varena.contracts.plugin import Array
from varena.errors import InputError
from varena.progress import Progress

ONE_SIGN = 0.95
PLAUSIBLE = (0.2, 25)
"""How many times a typical return a VaR is, if both are in the same unit."""


def looks_like_var(values: Array, returns: Array) -> bool:
    known = values[np.isfinite(values)]
    return bool(len(known)) and _sign(known) != 0 and _plausible(_ratio(known, returns))


def standardise(
    rows: pd.DataFrame, what: str, sign: str | None, progress: Progress
) -> tuple[pd.DataFrame, bool]:
    """The rows with VaR and ES as returns, and whether they were written as positive losses."""
    known = rows[rows["var"].notna()]
    if known.empty:
        return rows, False
    returns, var = known["return"].to_numpy(), known["var"].to_numpy()
    flip = sign == "positive" if sign else _written_as_loss(var, returns, what)
    es = rows["es"].dropna().to_numpy()
    flip_es = flip if sign or not len(es) or not _sign(es) else _sign(es) > 0
    rows = rows.assign(
        var=-rows["var"] if flip else rows["var"],
        es=-rows["es"] if flip_es else rows["es"],
        pit=_pit(rows, what, progress),
    )
    if (rows["sigma"] < 0).any():
        raise InputError(f"{what} has a sigma below zero. Mend it, or remove that column.")
    if not sign and (odd := int((rows["var"] >= 0).sum())):
        progress.warn(
            f"{what} has a VaR of zero or the other sign on {odd} days. If those are no forecasts, "
            "leave the cells empty."
        )
    if above := int((rows["es"] > rows["var"]).sum()):
        progress.warn(f"{what} has an ES milder than its VaR on {above} days. Check both columns.")
    if not _plausible(ratio := _ratio(var, returns)):
        progress.warn(
            f"{what} has a VaR {ratio:.2g} times a typical return. Are both in the same unit?"
        )
    if _looks_ahead(var, returns):
        progress.warn(
            f"{what} has a VaR that moves with the return of its own row. Each row needs the VaR "
            "made before that day: move the column down one row."
        )
    return rows, flip


def _sign(values: Array) -> int:
    """That of nearly all the values that have one; 0 if they are mixed."""
    signs = np.sign(values[values != 0])
    return next((s for s in (-1, 1) if len(signs) and np.mean(signs == s) >= ONE_SIGN), 0)


def _written_as_loss(var: Array, returns: Array, what: str) -> bool:
    sign = _sign(var)
    if sign < 0 or not var.any():
        return False
    # A positive loss lies above most returns; a lower quantile that is positive lies below them.
    exceeded = np.mean(returns < var)
    if sign > 0 and exceeded >= 0.5:
        return True
    raise InputError(
        f"{what} has a VaR whose sign is in doubt: it is positive on {np.mean(var > 0):.0%} of the "
        f"days and above the return on {exceeded:.0%}. Give --var-sign positive if a loss is "
        "written as a positive number, or --var-sign negative if VaR is a quantile of the return. "
        "If it is no VaR, name those that are with --columns."
    )


def _pit(rows: pd.DataFrame, what: str, progress: Progress) -> pd.Series:
    known = rows[rows["pit"].notna()]
    if not known["pit"].between(0, 1).all():
        raise InputError(f"{what} has a PIT outside 0 to 1. Give probabilities, or remove it.")
    if _correlation(known["pit"].to_numpy(), known["return"].rank().to_numpy()) < -0.5:
        progress.warn(
            f"{what} has the PIT of the loss; it was read as one less that of the return."
        )
        return 1 - rows["pit"]
    return rows["pit"]


def _ratio(var: Array, returns: Array) -> float:
    typical = np.abs(returns).mean()
    return float(np.median(np.abs(var)) / typical) if typical else np.inf


def _plausible(ratio: float) -> bool:
    return PLAUSIBLE[0] < ratio < PLAUSIBLE[1]


def _looks_ahead(var: Array, returns: Array) -> bool:
    """An honest VaR answers yesterday's move; one dated a day early answers today's."""
    if len(var) < 100:
        return False
    growth, moves = pd.Series(np.diff(np.abs(var))).rank(), pd.Series(np.abs(returns)).rank()
    today, yesterday = (
        _correlation(growth.to_numpy(), m.to_numpy()) for m in (moves[1:], moves[:-1])
    )
    return today > max(yesterday, 0.25, 5 / np.sqrt(len(var)))


def _correlation(first: Array, second: Array) -> float:
    if len(first) < 3 or not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(np.corrcoef(first, second)[0, 1])
