"""Decides which days are forecast, from which windows, and when each model is refitted."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from varena.core.contracts.batch import BatchModel, is_trained
from varena.core.contracts.function import LevelFunction
from varena.core.dataset import Panel
from varena.core.days import format_day, parse_day
from varena.core.errors import InputError
from varena.core.settings.study import Study
from varena.core.tournament.entrants import ModelEntry, is_stateful

BLOCK = 250
"""The days in a block. Each starts with a cold fit, so blocks do not depend on each other."""
WIDE_BLOCK = 63
"""The days in a block of over 50 assets, where even a short run is worth several workers."""
USUAL_WINDOW = 1000
FEWEST_DAYS = 100
MANY_ASSETS = 20
"""With more assets, a study that names neither models nor --refit-every is refitted monthly."""
MONTH = 21


@dataclass(frozen=True)
class Schedule:
    """A panel's test days, with the windows and refits of the study or of one entrant."""

    first: int
    """The row of the first day forecast."""
    stop: int
    window: int
    blocks: tuple[tuple[int, int], ...]
    expanding: bool
    refit_every: int
    """The days between refits, or 0 for one fit."""
    refits_with_book: bool = False
    """Whether the model is also refitted whenever a book's positions change, which is daily."""
    train_every: int | None = None
    """The days between a batch model's trainings, or 0 for one; None if it is not trained."""

    @property
    def days_between_refits(self) -> int:
        return 1 if self.refits_with_book else self.refit_every

    @property
    def age_of_last_fit(self) -> int:
        """The days by which the last refit precedes the last forecast."""
        passed, every = self.stop - 1 - self.first, self.days_between_refits
        return passed % every if every else passed


def with_default_refits(study: Study, panels: tuple[Panel, ...]) -> Study:
    """Refit the default models monthly on many assets, unless the study says otherwise."""
    is_open = not study.models and "refit_every" not in study.model_fields_set
    if is_open and max(len(panel.assets) for panel in panels) > MANY_ASSETS:
        return study.model_copy(update={"refit_every": MONTH})
    return study


def settle(study: Study, panels: tuple[Panel, ...], longest: int = 0) -> Study:
    """Choose the study's window and test days, where the user has left them open.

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
    """Make the study's schedule for a panel. With ``tomorrow``, it ends a day after the data."""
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
    return Schedule(first, stop, study.window or first, blocks, study.expanding, study.refit_every)


def entrant_schedule(days: Schedule, entry: ModelEntry, panel: Panel) -> Schedule:
    """Give the study's test days an entrant's own window and refits."""
    model, own = entry.model, entry.schedule
    refit_every, train_every = own.get("refit_every", days.refit_every), None
    if isinstance(model, BatchModel) and is_trained(model):
        train_every = own.get("refit_every", model.train_every)
        if not (isinstance(train_every, int) and train_every >= 0):
            raise InputError(
                f"train_every of {model.name} is {train_every!r}. Give a number of days, or 0."
            )
    if isinstance(model, BatchModel | LevelFunction):  # These read each day's window afresh.
        refit_every = 1
    return replace(
        days,
        window=own.get("window", days.window),
        # A state is carried from day to day, so its days cannot be cut into blocks.
        blocks=_blocks(panel, days.first, days.stop, 0 if is_stateful(model) else refit_every),
        expanding=days.expanding and "window" not in own,
        refit_every=refit_every,
        refits_with_book=panel.portfolios[0].revalues_history and model.kind != "covariance",
        train_every=train_every,
    )


def _blocks(panel: Panel, first: int, stop: int, every: int) -> tuple[tuple[int, int], ...]:
    size = BLOCK if len(panel.assets) <= 50 else WIDE_BLOCK
    if every == 1:  # Cut at fixed rows, so that new days at the end leave earlier blocks alone.
        cuts = range((first // size + 1) * size, stop, size)
    else:
        size = every * max(1, size // every) if every else stop
        cuts = range(first + size, stop, size)
    return tuple(pairwise([first, *cuts, stop]))


def _first_row(study: Study, panel: Panel) -> int:
    """Return the row of the first test day, which is never before the holdings are known."""
    asked, known = _asked_row(study, panel), panel.portfolios[0].since
    return max(asked, known) if known else asked


def _asked_row(study: Study, panel: Panel) -> int:
    if study.test_start:
        start = parse_day("test-start", study.test_start, panel.dates.dtype.kind == "M")
        return int(np.searchsorted(panel.dates, start))
    if study.test_days is not None:
        return len(panel.returns) - study.test_days
    return min(study.window or 0, len(panel.returns))
