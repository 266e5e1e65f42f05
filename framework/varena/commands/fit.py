"""One model, fitted once: its options, its window, and the screening of its next day."""

import math
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from varena.commands import inputs
from varena.commands.fit_inference import caution_notes, moment_summary, quantile_summary
from varena.commands.keyword_types import FitOptions
from varena.commands.scheduled import refuse_old_prices
from varena.core.contracts.plugin import Array
from varena.core.contracts.window import Window
from varena.core.dataset import Dataset, Panel
from varena.core.errors import InputError, describe_error
from varena.core.execution.guard import guarded
from varena.core.execution.workflow import workflow_scope
from varena.core.progress import Progress
from varena.core.runtime.cores import one_thread
from varena.core.settings.data import DataSettings
from varena.core.settings.keywords import takes
from varena.core.settings.study import FitSettings, LimitSettings, RunSettings, Study
from varena.core.tournament import screening
from varena.core.tournament.plan import window_of
from varena.core.tournament.task import FIELDS
from varena.report.fit_summary import FitSummary

FEWEST_DAYS = 20


@takes(FitSettings, DataSettings, LimitSettings)
def fit(data: Any, **options: Unpack[FitOptions]) -> FitSummary:
    """Fit one model to all the data, with standard errors and diagnostics.

    Parameters
    ----------
    data : as for ``run``
        One portfolio's prices, returns or rates, (days,) or (days, assets).
    **options
        The flags of ``varena fit``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names.

    Returns
    -------
    FitSummary

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> returns = np.random.default_rng(0).standard_normal(500)
    >>> fit = varena.fit(returns, model="garch", dist="normal")
    >>> list(fit.params), fit.converged
    (['mu', 'omega', 'alpha', 'beta'], True)
    """
    return fit_model(data, dict(options), inputs.IN_PYTHON)


@workflow_scope()
def fit_model(data: Any, options: dict[str, Any], progress: Progress) -> FitSummary:
    unused = {*Study.model_fields, *RunSettings.model_fields} - {
        *DataSettings.model_fields,
        *FitSettings.model_fields,
    }
    sources, options = inputs.gather(data, options, unused)
    registry = inputs.load_plugins(options, progress)
    settings, reading = inputs.parse_settings(options, FitSettings, DataSettings)
    model, dist = (
        registry.create_alone("model", settings.model),
        registry.create("distribution", settings.dist),
    )
    against = registry.create_alone("model", settings.against) if settings.against else None
    if model.kind in ("combination", "wrapper"):
        raise InputError(
            f"{settings.model} is built on other models' forecasts, so it has nothing to fit. "
            "Give it to 'varena run' in --models."
        )
    if model.kind == "batch":
        raise InputError(
            f"{settings.model} has no estimates for one series to show. Give it to 'varena run' "
            "or 'varena forecast'."
        )
    if against is not None and (against.kind != model.kind or model.kind == "quantile"):
        raise InputError(
            f"{settings.model} cannot be tested against {settings.against}. "
            "Give two variance models or two covariance models."
        )
    reading = inputs.with_range(reading, [settings.model], registry)
    dataset = inputs.read(sources, reading, progress)
    window, weights = _window(model, dataset)
    with one_thread(), np.errstate(all="ignore"):
        try:
            for used in filter(None, (model, against)):
                guarded(used.check)(window)
            if model.kind == "quantile":
                summary = guarded(quantile_summary, model)(model, window, settings)
            else:
                summarise = guarded(moment_summary, model, dist, against)
                summary = summarise(model, dist, against, window, weights, settings)
            if (portfolio := dataset.panels[0].portfolios[0]).in_money:
                unit = portfolio.currency or "money"
                note = f"The next day's figures are in {unit}, for the positions at the last close."
                summary = replace(summary, notes=(*summary.notes, note))
            return _screened(summary, dataset.panels[0], model.kind)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{settings.model} cannot be fitted to these data: {describe_error(error)}. "
                "Try a simpler model, or other days."
            ) from error


def _window(model: Any, dataset: Dataset) -> tuple[Window, tuple[Array, ...]]:
    """The window, and the weights as a covariance fit's methods take them."""
    names = [portfolio.name for panel in dataset.panels for portfolio in panel.portfolios]
    if len(names) > 1:
        raise InputError(
            f"A fit is for one portfolio, and these options give {len(names)}. "
            "Choose one with --columns and --weights."
        )
    panel = dataset.panels[0]
    refuse_old_prices(dataset)
    days = len(panel.returns)
    if days < FEWEST_DAYS:
        raise InputError(
            f"There are {days} returns, too few to fit a model. Use at least a few hundred."
        )
    weights = (panel.portfolios[0].weights_on(days),) if model.kind == "covariance" else ()
    if panel.portfolios[0].in_money and not panel.portfolios[0].weights_on(days).any():
        raise InputError("The book holds nothing on its last date. Give what you hold.")
    if weights and not weights[0].any():
        raise InputError("The last weights are all zero. Give the weights that you hold.")
    return window_of(model, panel, 0, days), weights


def _screened(fit: FitSummary, panel: Panel, kind: str) -> FitSummary:
    """The next day's figures pass the check that a tournament's do."""
    past = screening.WindowStatistics.of(
        panel, panel.portfolios[0], 1, range(fit.days, fit.days + 1), fit.days
    )
    named = fit.next | {"var": fit.var, "daily_var": fit.var, "es": fit.es}
    figures = np.array([[named.get(field) for field in FIELDS]], float)
    for note, found in screening.invalid_forecasts(figures, past, fit.level):
        if found.any():
            notes = (*fit.notes, f"There is no forecast for the next day: {note}.")
            return replace(fit, next=dict.fromkeys(fit.next), var=math.nan, es=None, notes=notes)
    return replace(
        fit,
        notes=(
            *fit.notes,
            *caution_notes(screening.unreliable_forecasts(figures, past, fit.level, kind)),
        ),
    )
