"""Checks of every kind of plugin."""

import pickle
from typing import Any

import cloudpickle

from varena.core.contracts.batch import BatchModel
from varena.core.contracts.distribution import Distribution
from varena.core.contracts.model import MomentModel, QuantileModel
from varena.core.errors import NotApplicable
from varena.core.execution.inputs import input_files
from varena.core.registry import outside_parts
from varena.devkit.checks.case import Case, Failure, Inputs, checks, expect, expect_same

UNITS = (2.0**-10, 2.0**7)
"""Powers of two, so that rounding is the same in each."""


def pickled(value: Any, what: str) -> Any:
    try:
        return pickle.loads(cloudpickle.dumps(value))
    except Exception as error:
        raise Failure(
            f"The {what} does not pickle ({error}). Keep locks, open files and generators out of "
            "its attributes, or drop them in __getstate__."
        ) from None


@checks(Case)
def deterministic(case: Case) -> None:
    """The same data always give the same results."""
    expect_same(
        case.answer(case.plugin, Inputs()),
        case.usual,
        1e-10,
        "On a second call with the same data, {}. Seed every random draw, and keep nothing "
        "between calls in the plugin or its module.",
    )


@checks(Case)
def pickles(case: Case) -> None:
    """The plugin can be pickled, and so sent to a worker process."""
    expect_same(
        case.answer(pickled(case.plugin, "plugin"), Inputs()),
        case.usual,
        1e-10,
        "After pickling, {}. Keep all that the plugin needs in its fields.",
    )


@checks(Case)
def inputs(case: Case) -> None:
    """The plugin does not modify the data that it is given."""
    given, refusal = Inputs(frozen=case.frozen), None
    try:
        case.answer(case.plugin, given)
    except Exception as error:
        given, refusal = Inputs(), error
        case.answer(case.plugin, given)
    changed = ", ".join(dict.fromkeys(given.changed()))
    remedy = "Work on a copy: values.copy()."
    expect(not changed, f"It changed its input ({changed}). {remedy}")
    if refusal:
        raise Failure(f"It fails on the read-only arrays of a run. {remedy}") from refusal


@checks(Case)
def reuse(case: Case) -> None:
    """The files that inputs() lists exist, so a run can reuse stored forecasts."""
    if input_files(case.plugin) is not None:
        return
    has_tasks = isinstance(case.plugin, MomentModel | QuantileModel | BatchModel | Distribution)
    if not (has_tasks and outside_parts([case.plugin])):
        raise NotApplicable("it does not need to declare its inputs")
    raise NotApplicable(
        "it has no method inputs(), so its forecasts are computed again in every run. Add one that "
        "returns the files that it reads, or [] if there are none"
    )


@checks(Case)
def unit(case: Case) -> None:
    """The results scale with the unit of the returns."""
    for factor in UNITS:
        expect_same(
            case.answer(case.plugin, Inputs(factor)),
            case.usual,
            1e-3,
            f"With the data multiplied by {factor:.3g}, {{}} beyond that scaling. Look for a "
            "fixed floor, tolerance, bound or starting value, or a variance mistaken for a "
            "standard deviation. Dividing the data by their standard deviation first usually "
            "corrects this.",
            floor=1e-3,
        )
