"""The true process of a simulation: at given parameters, or fitted to data."""

from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.dataset import Dataset, Portfolio
from varena.core.errors import InputError, NotApplicable, describe_error
from varena.core.registry import Registry
from varena.core.settings.data import DataSettings
from varena.core.settings.simulation import SimulationSettings
from varena.core.tournament.plan import fitted_jointly, window_of
from varena.core.tournament.replications import Process


def true_process(
    settings: SimulationSettings, holding: DataSettings, data: Dataset | None, registry: Registry
) -> Process:
    model = registry.create_alone("model", settings.true_model)
    dist = registry.create("distribution", settings.true_dist)
    if model.kind not in ("variance", "covariance"):
        raise InputError(
            f"{model.spec} forecasts VaR without a distribution, so it cannot simulate returns. "
            "Give a --true-model such as garch or dcc."
        )
    if not fitted_jointly(model, dist, "joint"):
        raise InputError(
            f"{model.spec} cannot make returns from {dist.spec}. Give --true-dist normal, or a "
            "distribution that the model estimates in its own likelihood."
        )
    if (data is None) == (not settings.params):
        raise InputError(
            f"Give either the --params of {model.spec} or data to fit it to"
            + (", not both." if settings.params else ".")
        )
    if data is not None:
        return _fitted(model, dist, data)
    assets = _assets(model, settings.params, holding.columns)
    try:
        start = model.process(_by_element(settings.params, assets), assets, dist)
    except NotApplicable as error:
        raise InputError(f"{error}. Give data to fit it to, in place of --params.") from None
    weights = _weights(holding, assets)
    if model.kind == "variance" and weights[0] != 1:
        raise InputError(f"{model.spec} makes the portfolio's own returns. Leave out --weights.")
    unit = {"decimal": 1.0, "bp": 1e4}.get(holding.unit or "", 100.0)
    return Process(model, dist, start, assets, Portfolio("", weights, holding.value), unit=unit)


def _fitted(model: Any, dist: Any, data: Dataset) -> Process:
    """Fit the model, and return the process as it stands after the last day of the data."""
    panel = data.panels[0]
    if sum(len(each.portfolios) for each in data.panels) > 1:
        raise InputError("A simulation has one portfolio. Choose it with --columns and --weights.")
    days, held = len(panel.returns), panel.portfolios[0]
    window = window_of(model, panel, 0, days)
    model.check(window)
    try:
        with np.errstate(all="ignore"):
            start = model.fit(window, None, dist)
        trouble = "" if start.converged else "the estimation did not converge"
    except Exception as error:
        trouble = describe_error(error)
    if trouble:
        raise InputError(
            f"{model.spec} cannot be fitted to these data: {trouble}. "
            "Try a simpler --true-model, or other days."
        )
    weights = held.weights_on(days) if model.kind == "covariance" else np.ones(1)
    levels = None if window.levels is None else np.atleast_1d(window.levels[-1])
    portfolio = Portfolio("", weights, held.value)
    return Process(model, dist, start, window.assets, portfolio, levels, panel.unit)


def _assets(model: Any, params: dict[str, Any], columns: tuple[str, ...]) -> tuple[str, ...]:
    """Name the assets after the columns, or else the parameters; failing both, number them."""
    named = [a for key in params if "[" in key for a in key[key.index("[") + 1 : -1].split(",")]
    rows = max((len(value) for value in params.values() if isinstance(value, list)), default=1)
    assets = columns or tuple(dict.fromkeys(named)) or tuple(map(str, range(1, rows + 1)))
    if model.kind == "variance" and len(assets) > 1:
        raise InputError(
            f"{model.spec} makes one series, and these options have {len(assets)} assets. "
            "Give one number for each parameter, or a --true-model such as dvec."
        )
    return assets


def _by_element(params: dict[str, Any], assets: tuple[str, ...]) -> dict[str, float]:
    """Spell lists out as ``mu[A]`` and ``omega[A,B]``. A lower triangle is mirrored."""
    found, size = {}, len(assets)
    for name, value in params.items():
        if not isinstance(value, list):
            found[name] = value
            continue
        lengths = [len(row) if isinstance(row, list) else 0 for row in value]
        if lengths == [0] * size:
            found |= {f"{name}[{a}]": number for a, number in zip(assets, value, strict=True)}
        elif lengths in ([size] * size, list(range(1, size + 1))):
            order = 1 if lengths[0] == size else -1
            found |= {
                f"{name}[{','.join((first, second)[::order])}]": number
                for first, row in zip(assets, value, strict=True)
                for second, number in zip(assets, row, strict=False)
            }
        else:
            raise InputError(
                f"The parameter {name} does not fit {size} assets. Give a number for each, a row "
                f"of {size} for each, or the lower triangle of a symmetric matrix."
            )
    return found


def _weights(holding: DataSettings, assets: tuple[str, ...]) -> Array:
    given = holding.weights or (1 / len(assets),) * len(assets)
    if isinstance(given, dict) and given.keys() <= set(assets):
        given = tuple(given.get(asset, 0.0) for asset in assets)
    plain = isinstance(given, tuple) and len(given) == len(assets) and any(given)
    if not plain or holding.portfolios or holding.maturities:
        raise InputError(
            f"Without data, the portfolio is --weights alone: a number for each of "
            f"{', '.join(assets)}, not all zero."
        )
    return np.array(given, float)
