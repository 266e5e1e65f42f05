"""Trains a batch model on every series of a run, each cut at the same date."""

import pickle
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import cloudpickle
import numpy as np
from numpy.typing import NDArray

from varena.core.contracts.batch import BatchModel
from varena.core.contracts.plugin import Array
from varena.core.contracts.regressors import Regressors
from varena.core.contracts.window import Window
from varena.core.dataset import Panel, Portfolio
from varena.core.errors import describe_error
from varena.core.tournament.positions import own_levels
from varena.core.tournament.refits import read_only_copy
from varena.core.tournament.task import Trained


def stamps(panel: Panel) -> NDArray[np.int64]:
    """A panel's dates as integers, which compare across panels."""
    return panel.dates.view(np.int64)


def rows_until(panel: Panel, date: int) -> int:
    """The number of a panel's days up to and including a date."""
    return int(np.searchsorted(stamps(panel), date, side="right"))


def training_dates(
    panels: Sequence[Panel], tested: Sequence[range], every: int
) -> list[NDArray[np.int64]]:
    """For each panel, the date at which the data that train each tested row's model are cut.

    The first is the eve of the earliest test day. The others follow ``every`` so many days on
    which any series has a return. A row takes the last that its window reaches.
    """
    eves = [
        stamps(p)[rows.start - 1 : rows.stop - 1] for p, rows in zip(panels, tested, strict=True)
    ]
    calendar = np.unique(np.concatenate([stamps(panel) for panel in panels]))
    calendar = calendar[calendar >= min(days[0] for days in eves)]
    dates = calendar[::every] if every else calendar[:1]
    return [dates[np.searchsorted(dates, days, side="right") - 1] for days in eves]


def position_window(panel: Panel, held: Portfolio, first: int, row: int, seed: int) -> Window:
    """The rows from ``first`` up to ``row``, under the weights that are held on ``row``."""
    returns = position_returns(panel, held, first, row)
    return window_on(panel, held, returns, first, seed)


def position_returns(panel: Panel, held: Portfolio, first: int, row: int) -> Array:
    if held.weights.ndim == 1:
        return held.history(panel, first, row)
    return held.asset_history(panel, first, row) @ held.weights[row]


def window_on(panel: Panel, held: Portfolio, returns: Array, first: int, seed: int) -> Window:
    """A window of a portfolio's returns that start on row ``first``. All its arrays are copies."""
    stop, regressors = first + len(returns), Regressors()
    for name, values in panel.regressors.items():
        if values.ndim == 1:
            regressors[name] = read_only_copy(values[first:stop])
    levels = own_levels(panel, held)
    return Window(
        read_only_copy(returns),
        None if levels is None else read_only_copy(levels[first : stop + 1]),
        (held.name,),
        read_only_copy(panel.dates[first:stop]),
        regressors,
        seed=seed,
    )


def histories_until(panels: Sequence[Panel], date: int, seed: int) -> list[Window]:
    """Every portfolio and asset up to a date. Repeats, and series yet to move, are left out."""
    found: dict[bytes, Window] = {}
    for panel in panels:
        for history in _histories_of(panel, rows_until(panel, date), seed):
            if history.returns.any():
                # Adding zero turns -0.0 into 0.0.
                content = (history.returns + 0.0).tobytes() + np.asarray(history.dates).tobytes()
                found.setdefault(content, history)
    return list(found.values())


def _histories_of(panel: Panel, stop: int, seed: int) -> Iterator[Window]:
    if not stop:
        return
    for held in panel.portfolios:
        if stop >= held.since:  # Before then, its positions are still in the future.
            yield position_window(panel, held, 0, stop, seed)
    for column, asset in enumerate(panel.assets):
        rows = np.arange(stop)
        if panel.missing is not None:
            rows = rows[~panel.missing[:stop, column]]
        if not len(rows):
            continue
        levels = None
        if panel.levels is not None and not np.isnan(panel.levels[rows[0], column]):
            levels = read_only_copy(panel.levels[np.append(rows, rows[-1] + 1), column])
        regressors = Regressors()
        for name, values in panel.regressors.items():
            regressors[name] = read_only_copy(
                (values if values.ndim == 1 else values[:, column])[rows]
            )
        returns, dates = panel.returns[rows, column], panel.dates[rows]
        yield Window(
            read_only_copy(returns), levels, (asset,), read_only_copy(dates), regressors, seed=seed
        )


@dataclass(frozen=True)
class Training:
    """One call of a model's ``train``."""

    model: BatchModel
    horizon: int
    """The days that the trained model is to forecast directly."""
    date: int
    seed: int
    previous: bytes | None = None


def at_horizon(model: Any, horizon: int) -> BatchModel:
    found: BatchModel = model if horizon == 1 else model.for_horizon(horizon)
    return found


def train(panels: Sequence[Panel], training: Training) -> Trained:
    """Train a model. The result stays pickled, so that every task gets a copy of its own."""
    start = time.thread_time()
    histories = histories_until(panels, training.date, training.seed)
    try:
        previous = training.previous and pickle.loads(training.previous)
        with np.errstate(all="ignore"):
            result = at_horizon(training.model, training.horizon).train(histories, previous)
    except (Exception, SystemExit) as error:
        return Trained(training.previous, f"its training failed: {describe_error(error)}")
    try:
        return Trained(cloudpickle.dumps(result), "", time.thread_time() - start)
    except Exception as error:
        return Trained(None, f"the result of train does not pickle ({describe_error(error)})")
