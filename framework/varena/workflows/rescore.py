"""Judge a finished run's forecasts again, without fitting anything."""

import os
from pathlib import Path
from typing import Any

from varena.errors import InputError
from varena.forecast_table import ENTRANT
from varena.progress import Progress
from varena.registry import Registry
from varena.results import Result
from varena.runs.folder import claim
from varena.scoring.score import Scorer
from varena.settings.evaluate import Destination, RescoreSettings
from varena.settings.scoring import ScoringSettings
from varena.workflows import inputs
from varena.workflows.finish import finish
from varena.workflows.load import load


def rescore(folder: str | os.PathLike[str], **options: Any) -> Result:
    """Score the run in a folder with other tests and losses; settings not given stay as they were.

    The options are the flags of ``varena rescore``, such as ``losses=["fz0"]``. The new scores
    replace the old ones, all at once or not at all, unless ``out`` names another folder.
    """
    return rescore_folder(folder, options, inputs.IN_PYTHON)


def rescore_folder(
    folder: str | os.PathLike[str], options: dict[str, Any], progress: Progress, command: str = ""
) -> Result:
    options = {key: value for key, value in options.items() if value is not None}
    registry = inputs.load_plugins(options, progress)
    home, old = Path(os.path.expanduser(folder)), load(folder)
    study = old.info["study"]
    simulation = old.info.get("simulation")
    if simulation and simulation["keep"] < simulation["replications"]:
        raise InputError(
            f"{home} keeps the days of only some replications. Run 'varena simulate' again with "
            "the new options and the same --out; it reuses the forecasts."
        )
    kept = {key: study[key] for key in ScoringSettings.model_fields if key in study}
    settings, where = inputs.share_out(kept | options, RescoreSettings, Destination)
    scorer = _scorer(settings, registry, study.get("plugin", []))
    entrants = old.forecasts[ENTRANT].drop_duplicates()
    scorer.check_entrants(entrants.itertuples(index=False, name=None))
    outdated = old.info.get("scoring_warnings", [])
    info = old.info | {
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
    with claim(where.out or home) as out:
        return finish(
            old.forecasts, scorer, info, out, progress, old.parameters, old.covariances, home
        )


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
