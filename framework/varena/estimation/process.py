"""Sets up a variance recursion at given parameters, without data, for simulation."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from varena.core.contracts.window import Window
from varena.core.errors import InputError
from varena.estimation.filter import Filter, RecursionFit
from varena.estimation.space import Space

SIGNS = np.array([1.0, -1.0])
ROUNDS, DAYS, PATHS = 6, 250, 100


def at_median_variance(
    spec: str, filter_on: Callable[[Window], Filter], params: dict[str, float]
) -> RecursionFit:
    """Start the process at its median variance, which a few rounds of simulation find.

    ``filter_on(window)`` gives the model's filter with a scale of one. ``spec`` names the model.
    """
    space = filter_on(Window(SIGNS)).space()
    _check_parameters(spec, space, params)
    mean = filter_on(Window(SIGNS)).mean.space().names
    if (slope := sum(params[name] for name in mean if name.startswith("phi"))) >= 1:
        raise InputError(
            f"The autoregressive coefficients (phi) of {spec} sum to {slope:g}. Keep their sum "
            "below 1."
        )
    x, centre = space.point(params), params.get("mu", 0.0) / (1 - slope)
    variance, rng = float(abs(x[space.units == 2]).sum()) or 1.0, np.random.default_rng(0)

    def process_from(variance: float) -> RecursionFit:
        return filter_on(Window(centre + math.sqrt(variance) * SIGNS)).fitted(x, space)

    with np.errstate(all="ignore"):
        for _ in range(ROUNDS):
            paths = process_from(variance).paths(PATHS)
            for _ in range(DAYS):
                paths.update(paths.draw(rng))
            if not 0 < (variance := float(np.median(paths.forecast()[1]))) < math.inf:
                raise InputError(
                    f"These parameters give {spec} no positive, finite variance. "
                    "Give less persistent ones."
                )
    process = process_from(variance)
    reported = process.params
    for name in [name for name in params if name not in space.names]:
        if name not in reported:
            raise InputError(f"{spec} has no parameter {name}. {_list_parameters(space)}")
        if not math.isclose(params[name], reported[name], rel_tol=1e-6):
            raise InputError(
                f"{name} follows from the other parameters, which make it {reported[name]:g}. "
                "Leave it out."
            )
    return process


def _list_parameters(space: Space) -> str:
    return f"Give {', '.join(space.names)}."


def _check_parameters(spec: str, space: Space, params: dict[str, float]) -> None:
    if missing := [name for name in space.names if name not in params]:
        raise InputError(
            f"{spec} needs a value for {', '.join(missing)}. {_list_parameters(space)}"
        )
    for parameter in space.parameters:
        value, lower, upper = params[parameter.name], parameter.lower, parameter.upper
        if parameter.unit:  # The bounds are for scaled returns, so only their sign applies.
            lower, upper = 0 if lower >= 0 else -math.inf, math.inf
        if not (math.isfinite(value) and lower <= value <= upper):
            raise InputError(
                f"{parameter.name} is {value:g}. Give a finite number from {lower:g} to {upper:g}."
            )
    for row, cap in space.limits:
        if (total := sum(weight * params[name] for name, weight in row.items())) > cap + 1e-9:
            terms = " + ".join(n if w == 1 else f"{w:g} {n}" for n, w in row.items())
            raise InputError(f"In {spec}, {terms} is {total:g}. Keep it at or below {cap:g}.")
