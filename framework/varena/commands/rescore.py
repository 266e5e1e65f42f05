"""Judge a finished run's forecasts again, without fitting its entrants again."""

import os
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any, Unpack

from varena.commands import inputs
from varena.commands.finish import finish
from varena.commands.from_run import own_options
from varena.commands.keyword_types import RescoreOptions
from varena.commands.recommend import make_recommendation
from varena.commands.result import Result
from varena.core.advice import read_advice
from varena.core.errors import InputError
from varena.core.execution.workflow import workflow_scope
from varena.core.forecast_table import ENTRANT
from varena.core.progress import Progress
from varena.core.registry import Registry
from varena.core.scoring.score import Scorer
from varena.core.settings.evaluate import Destination, RescoreSettings
from varena.core.settings.keywords import takes
from varena.core.settings.scoring import ScoringSettings
from varena.core.settings.study import LimitSettings, RunSettings, Study
from varena.core.tournament.recommendation import Recommendation
from varena.io.runs.data import packed_data, read_data
from varena.io.runs.files import read_record, read_tables
from varena.io.runs.folder import claim, holding
from varena.io.runs.run import Run
from varena.io.runs.stored_study import stored_options


@takes(RescoreSettings, Destination, LimitSettings, defaults=False)
def rescore(folder: str | os.PathLike[str], **options: Unpack[RescoreOptions]) -> Result:
    """Score a finished run with other tests and losses, without fitting its entrants again.

    Parameters
    ----------
    folder : path
        The run. Its scores are replaced, all or none, unless ``out`` names another folder.
    **options
        The flags of ``varena rescore``, with underscores, such as ``losses=["fz0"]``. What is not
        given stays as in the run. Plugin classes and objects may stand for names.

    Returns
    -------
    Result
    """
    return rescore_folder(folder, dict(options), inputs.IN_PYTHON)


@workflow_scope()
def rescore_folder(
    folder: str | os.PathLike[str], options: dict[str, Any], progress: Progress, command: str = ""
) -> Result:
    options = {key: value for key, value in options.items() if value is not None}
    registry = inputs.load_plugins(options, progress)
    home = Path(os.path.expanduser(folder))
    read_record(home)  # What is no run's folder gets no lock.
    [destination] = inputs.parse_settings({"out": options.pop("out", None)}, Destination)
    out = Path(os.path.expanduser(destination.out or home))
    in_place = os.path.exists(out) and out.samefile(home)
    with ExitStack() as claims:
        if in_place:
            claims.enter_context(claim(home, progress.warn))
        with nullcontext() if in_place else holding(home):
            old, data = read_tables(home, scores=False), packed_data(home)
            scorer, info = _prepare(old, options, registry, progress, command)
            recommendation = _recommendation(old, home, registry, progress)
            if study := stored_options(home):
                plugins = [
                    *study.get("plugin", ()),
                    *map(os.path.abspath, options.get("plugin", ())),
                ]
                study |= {key: info["study"][key] for key in ScoringSettings.model_fields}
                study["plugin"] = list(dict.fromkeys(plugins))
        if not in_place:
            claims.enter_context(claim(out, progress.warn))
        return finish(
            old.forecasts,
            scorer,
            info,
            out,
            progress,
            old.parameters,
            old.covariances,
            data,
            recommendation,
            study,
        )


def _recommendation(
    old: Run, home: Path, registry: Registry, progress: Progress
) -> Recommendation | None:
    """Return the stored recommendation, or make one for a run of the first release."""
    if len(old.recommended):
        return Recommendation(old.recommended, read_advice(old.info))
    stored = old.info["study"]
    if "recommend" in stored or "simulation" in old.info or not stored.get("models"):
        return None
    try:
        study, dataset = Study.read(own_options(home, stored)), read_data(home)
        return make_recommendation(
            study, dataset, old.forecasts, registry, RunSettings.read({}), progress
        )
    except InputError as error:
        progress.warn(f"The run gets no recommendation. {error}")
        return None


def _prepare(
    old: Run, options: dict[str, Any], registry: Registry, progress: Progress, command: str
) -> tuple[Scorer, dict[str, Any]]:
    """Return the new scorer, and the run's record brought up to date."""
    study = old.info["study"]
    simulation = old.info.get("simulation")
    if simulation and simulation["keep"] < simulation["replications"]:
        raise InputError(
            f"{old.folder} cannot be rescored, because it stores the daily forecasts of only some "
            "replications. Run 'varena simulate' again with the new options and the same --out; "
            "it reuses the forecasts."
        )
    kept = {key: study[key] for key in ScoringSettings.model_fields if key in study}
    settings, _ = inputs.parse_settings(kept | options, RescoreSettings, Destination)
    scorer = _scorer(settings, registry, study.get("plugin", []))
    entrants = old.forecasts[ENTRANT].drop_duplicates()
    scorer.check_entrants(entrants.itertuples(index=False, name=None))
    outdated = old.info.get("scoring_warnings", [])
    info = old.info | {
        "libraries": old.info.get("libraries", {}),
        "command": " && ".join(filter(None, [old.info.get("command"), command])),
        "study": study
        | settings.model_dump(mode="json")
        | {"plugin": list(dict.fromkeys([*study.get("plugin", []), *settings.plugin]))},
        "plugins": old.info["plugins"] | registry.versions(scorer.plugins),
        "warnings": [warning for warning in old.info["warnings"] if warning not in outdated],
    }
    if scorer.needs_covariance and old.covariances.empty and "models" in study:
        progress.warn(
            "The run stored no covariances. Run it again with --covariances to have them."
        )
    return scorer, info


def _scorer(settings: RescoreSettings, registry: Registry, old_files: list[str]) -> Scorer:
    """A folder may come from anyone, so the plugin files that it names are never run unasked."""
    try:
        return Scorer(settings, registry, insist=True)
    except InputError as error:
        if old_files and not settings.plugin:
            raise InputError(
                f"{error} The run used --plugin {', '.join(old_files)}; give that again if the "
                "name comes from there."
            ) from None
        raise
