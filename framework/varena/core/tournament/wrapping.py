"""Runs a wrapper through the test days. It is never handed an outcome that is still to come."""

import math
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.contracts.series import Series
from varena.core.contracts.wrapper import Record, WrapperModel
from varena.core.errors import FitError, describe_error
from varena.core.execution.executor import Stopped
from varena.core.execution.guard import guarded
from varena.core.forecast_table import FAILED
from varena.core.tournament.task import DAILY_VAR, ES, FIELDS, VAR, Output

PASSED_ON = ("es", "pit", "mean", "sigma")


def wrap(
    model: WrapperModel,
    base: Output,
    made: Output,
    returns: Array,
    daily_returns: Array,
    board: dict[str, Any],
) -> None:
    """Fill ``made`` from ``base``, whose days have been screened. Both keep one list of notes.

    ``board`` has the ``level``, ``horizon`` and ``side``. A day keeps its base's status and note.
    """
    made.status[:], made.note[:] = base.status, base.note
    figures = dict(zip(FIELDS, base.numbers.T, strict=True))
    try:
        adjust = guarded(adjust_days, model)
        made.numbers[:, [VAR, ES]], failures = adjust(model, figures, returns, board)
        made.numbers[:, DAILY_VAR] = made.numbers[:, VAR]
        if board["horizon"] > 1:  # Its one-day VaR comes from the base's one-day record.
            daily = {"var": figures["daily_var"]}
            found, more = adjust(model, daily, daily_returns, board | {"horizon": 1})
            made.numbers[:, DAILY_VAR], failures = found[:, 0], more | failures
    except Stopped as reason:
        failures = dict.fromkeys(range(len(returns)), describe_error(reason))
    for day, why in failures.items():
        made.mark((day,), FAILED, why)


def adjust_days(
    model: WrapperModel, figures: dict[str, Array], returns: Array, board: dict[str, Any]
) -> tuple[Array, dict[int, str]]:
    """The wrapper's VaR and ES (days, 2), and why it failed on any day that its base served."""
    served = np.flatnonzero(np.isfinite(figures["var"]))
    # The last days have no outcome, and so no PIT; they never enter a record.
    judged = served[np.isfinite(returns[served])]
    columns = {"returns": returns, "var": figures["var"]} | {
        name: figures[name]
        for name in PASSED_ON
        if name in figures and np.isfinite(figures[name][judged if name == "pit" else served]).all()
    }
    # Rows are written once their outcome is known, so no view leads to a later day.
    record = np.full((len(columns) + 1, len(served)), np.nan)
    shown = record.view()
    shown.flags.writeable = False
    made, failures = np.full((len(returns), 2), np.nan), {}
    pending, known = list[int](), 0
    for day in served.tolist():
        while pending and pending[0] + board["horizon"] <= day:
            ended = pending.pop(0)
            record[:, known] = [*(values[ended] for values in columns.values()), made[ended, 0]]
            known += 1
        past: dict[str, Any] = dict(zip(columns, shown[:-1, :known], strict=True))
        es, sigma = (float(columns[k][day]) if k in columns else None for k in ("es", "sigma"))
        issued = Series(returns=past["returns"], var=shown[-1, :known], **board)
        today = Record(float(columns["var"][day]), es, sigma, Series(**past, **board), issued)
        try:
            made[day] = _checked(model.adjust(today))
            pending.append(day)
        except Stopped:
            raise
        except (Exception, SystemExit) as error:
            failures[day] = describe_error(error)
    return made, failures


def _checked(forecast: Any) -> tuple[float, float]:
    if not isinstance(forecast, tuple | list) or len(forecast) != 2:
        raise FitError("adjust must return the VaR, and its ES or None")
    var, es = forecast
    if not math.isfinite(var) or not (es is None or es <= var):
        shortfall = "" if es is None else f" and an ES of {es:.3g}"
        raise FitError(f"it forecast a VaR of {var:.3g}{shortfall}")
    return var, math.nan if es is None else es
