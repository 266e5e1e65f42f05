"""The start of a run: its options, its plugins and its data."""

from typing import Any, Unpack

from varena.commands import inputs
from varena.commands.keyword_types import RunOptions
from varena.commands.result import Result
from varena.commands.tournament import run_tournament
from varena.core.execution.workflow import workflow_scope
from varena.core.progress import SILENT, Progress
from varena.core.scoring.score import Scorer
from varena.core.settings.keywords import takes
from varena.core.settings.study import RunSettings, Study, TournamentSettings


@takes(TournamentSettings, Study, RunSettings)
def run(data: Any, **options: Unpack[RunOptions]) -> Result:
    """Forecast out of sample with every model and distribution, backtest them and rank them.

    Parameters
    ----------
    data : DataFrame, Series, array or path; or a list or dict of them
        Prices, returns or rates, (days,) or (days, assets). A study file may head the list.
    **options
        The flags of ``varena run``, with underscores. None stands for the default.
        Plugin classes and objects may stand for names, and a plain function for a model.
        ``external`` also takes DataFrames and dicts of arrays. Nothing is written unless ``out``
        is given.

    Returns
    -------
    Result

    Examples
    --------
    >>> import numpy as np
    >>> import varena
    >>> returns = np.random.default_rng(0).standard_normal(500)
    >>> result = varena.run(
    ...     returns, models=["ewma", "sma"], dists="normal", test_days=250, recommend=False
    ... )
    >>> result.forecasts.groupby("model").size().to_dict()
    {'ewma': 250, 'sma': 250}
    """
    return run_study(data, dict(options), inputs.IN_PYTHON)


@workflow_scope()
def run_study(
    data: Any, options: dict[str, Any], progress: Progress = SILENT, command: str = ""
) -> Result:
    """Do the work of ``run``. Given the ``command`` line, it always writes a folder."""
    sources, options = inputs.gather(data, options)
    registry = inputs.load_plugins(options, progress)
    external = options.get("external", ())
    tables = [source for source in external if not isinstance(source, str)]
    if tables:  # A study holds only what can be written down, so these go beside it.
        options["external"] = [source for source in external if isinstance(source, str)]
    study, run_settings = inputs.parse_settings(options, Study, RunSettings)
    inputs.check_shown(run_settings)
    study = inputs.with_range(study, study.models, registry)
    scorer = Scorer(study, registry, jobs=run_settings.jobs)
    dataset = inputs.read(sources, study, progress)
    if scorer.needs_covariance and study.horizon == 1:
        study = study.model_copy(update={"covariances": True})
    names = inputs.source_names(sources)
    out = run_settings.out or (
        command and inputs.usual_folder(inputs.source_names(data)[0], names, study)
    )
    return run_tournament(
        study, dataset, sources, scorer, run_settings, progress, command, out, tables
    )
