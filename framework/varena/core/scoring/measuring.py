"""Each entrant's daily losses, and the days on which entrants are ranked against each other."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from varena.core.contracts.loss import LossFunction
from varena.core.contracts.plugin import Array
from varena.core.errors import NotApplicable
from varena.core.scoring.boards import Board, Entrant, require
from varena.core.scoring.guard import NoResult, attempt

NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Measured:
    daily: Array
    """A loss for each day of the board; NaN where there is no forecast."""
    summary: float
    terms: Array
    """What comparisons test, on the days that the summary covers."""


def ranked_days(board: Board, common: bool) -> np.ndarray:
    """The days of the ranking. An entrant that lacks one of them is incomplete.

    They are all days that anyone forecast, so that skipping a day neither helps an entrant nor
    costs the others. Only when nobody has them all (or on request) are they the days in common.
    """
    present: Any = np.array([entrant.present for entrant in board.entrants])
    counts, anyone = present.sum(axis=1), present.any(axis=0)
    if not common and counts.max() == anyone.sum():
        return anyone
    shared = present[counts >= (1 if common else NEARLY_ALL * counts.max())].all(axis=0) & anyone
    return shared if shared.any() else anyone


def measure(
    loss: LossFunction, board: Board, days: np.ndarray
) -> dict[str, dict[Entrant, Measured | NoResult]]:
    """Compute each part of a loss for each entrant. An incomplete one is on its own days."""
    found = {entrant: attempt(_daily, loss, entrant) for entrant in board.entrants}
    names = [part for parts in found.values() if isinstance(parts, dict) for part in parts]

    def summarised(entrant: Entrant, part: str) -> Measured | NoResult:
        if isinstance(parts := found[entrant], NoResult):
            return parts
        if part not in parts:
            return NoResult("the loss has no value for it")
        own = days if entrant.present[days].all() else entrant.present
        return attempt(_summarised, loss, parts[part], own)

    return {
        part: {entrant: summarised(entrant, part) for entrant in found}
        for part in dict.fromkeys(names or [""])
    }


def _daily(loss: LossFunction, entrant: Entrant) -> dict[str, Array]:
    series = entrant.series
    if entrant.whole:
        whole, days = entrant.whole
        return {part: daily[days] for part, daily in _daily(loss, whole).items()}
    require(loss, series)
    found = loss.loss(series)
    parts = {}
    for part, values in (found if isinstance(found, Mapping) else {"": found}).items():
        if np.shape(values) != series.var.shape:
            raise ValueError(f"the loss has shape {np.shape(values)} for {len(series.var)} days")
        if bad := int((~np.isfinite(values)).sum()):
            raise NotApplicable(f"the loss is not a finite number on {bad} days")
        parts[str(part)] = daily = np.full(len(entrant.present), np.nan)
        daily[entrant.present] = values
    return parts


def _summarised(loss: LossFunction, daily: Array, days: np.ndarray) -> Measured:
    summary = float(loss.summarise(daily[days]))
    terms = np.asarray(loss.linearise(daily[days]), float).reshape(days.sum())
    if not (np.isfinite(summary) and np.isfinite(terms).all()):
        raise NotApplicable("the mean loss is not a finite number")
    return Measured(daily, summary, terms)
