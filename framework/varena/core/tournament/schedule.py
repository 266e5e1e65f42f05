"""Which days are forecast, from which windows, and in which blocks."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from varena.core.dataset import Panel
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.settings.study import Study

BLOCK = 250
"""Days in a block. Each block starts with a cold fit, so blocks do not depend on each other."""
WIDE_BLOCK = 63
"""The same above 50 assets, where even a short run is worth sharing among workers."""
USUAL_WINDOW = 1000
FEWEST_DAYS = 100


@dataclass(frozen=True)
class Schedule:
    first: int
    """The row of the first day forecast."""
    stop: int
    window: int
    blocks: tuple[tuple[int, int], ...]


def settle(study: Study, panels: tuple[Panel, ...], longest: int = 0) -> Study:
    """The study with its window and test days picked, where they are left open.

    A window that stays None is all the days before the first forecast. ``longest`` is the
    longest window that an entrant has of its own: test days that are left open start after it.
    """
    open_start = study.test_days is None and not study.test_start
    if open_start and not study.window:
        days = min(len(panel.returns) for panel in panels)
        # Four years or more where the data allow, from the start of a block; else a third.
        first = max(USUAL_WINDOW, (days - 1000) // BLOCK * BLOCK)
        first = first if days >= 1500 else days * 2 // 3 // 50 * 50
        if first < FEWEST_DAYS:
            raise InputError(
                f"There are {days:,} returns, too few for a tournament. Use at least 150, and "
                "better 1,500; or set a short --window yourself."
            )
        study = study.model_copy(update={"test_days": days - first})
    left = min(len(panel.returns) for panel in panels) - longest
    if open_start and left >= study.horizon and any(_first_row(study, p) < longest for p in panels):
        study = study.model_copy(update={"test_days": left})
    if study.window or study.expanding or study.refit_every == 0:
        return study
    window = min(USUAL_WINDOW, *(_first_row(study, panel) for panel in panels))
    return study.model_copy(update={"window": max(window, FEWEST_DAYS)})


def schedule(study: Study, panel: Panel, tomorrow: bool) -> Schedule:
    """With ``tomorrow``, the day after the data is forecast too."""
    days = len(panel.returns)
    first = _first_row(study, panel)
    stop = days + 1 if tomorrow else days - study.horizon + 1
    needed = study.window or FEWEST_DAYS
    name = panel.portfolios[0].name
    if first < needed:
        asked = f" and {days - first:,} test days" if first < days else ""
        raise InputError(
            f"{name} has {days:,} returns, too few for a window of {needed:,} days{asked}. "
            "Give a smaller --window or fewer --test-days, or use more data."
        )
    if first >= stop:
        period = "day" if study.horizon == 1 else f"whole period of {study.horizon} days"
        if first > _asked_row(study, panel):
            raise InputError(
                f"The holdings of {name} start on {format_day(panel.dates[first - 1])}, which "
                f"leaves no {period} to test. Give earlier holdings; or those of one date, which "
                "are then held throughout."
            )
        raise InputError(
            f"{name} has {days:,} returns, up to {format_day(panel.dates[-1])}, which leaves no "
            f"{period} to forecast. Give a smaller --window, more --test-days or an earlier "
            "--test-start."
        )
    blocks = _blocks(panel, first, stop, study.refit_every)
    return Schedule(first, stop, study.window or first, blocks)


def own_schedule(days: Schedule, study: Study, panel: Panel, stateful: bool) -> Schedule:
    """The same days with an entrant's own window and refits. A state must not be cut in blocks."""
    blocks = _blocks(panel, days.first, days.stop, 0 if stateful else study.refit_every)
    return replace(days, window=study.window or days.window, blocks=blocks)


def _blocks(panel: Panel, first: int, stop: int, every: int) -> tuple[tuple[int, int], ...]:
    size = BLOCK if len(panel.assets) <= 50 else WIDE_BLOCK
    if every == 1:  # Cut at fixed rows, so that new days at the end leave earlier blocks alone.
        cuts = range((first // size + 1) * size, stop, size)
    else:
        size = every * max(1, size // every) if every else stop
        cuts = range(first + size, stop, size)
    return tuple(pairwise([first, *cuts, stop]))


def _first_row(study: Study, panel: Panel) -> int:
    """No day is tested before the holdings are known."""
    asked, known = _asked_row(study, panel), panel.portfolios[0].since
    return max(asked, known) if known else asked


def _asked_row(study: Study, panel: Panel) -> int:
    if study.test_start:
        start = parse_day("test-start", study.test_start, panel.dates.dtype.kind == "M")
        return int(np.searchsorted(panel.dates, start))
    if study.test_days is not None:
        return len(panel.returns) - study.test_days
    return min(study.window or 0, len(panel.returns))
