"""The study file that a run's folder holds, so that the run can be repeated."""

import os
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w

from varena.core.settings.study import RunSettings, Study
from varena.io.runs.files import was_written_by_run
from varena.io.runs.folder import STUDY_FILE
from varena.io.runs.paths import file_name, position_files
from varena.io.study_file import read_study_file

_HEAD = """\
# Every setting of this run. To repeat it: varena run study.toml --out again
# Paths start from this folder. To use data elsewhere, name them after study.toml.
"""


def study_options(study: Study, sources: Any, show: Any) -> dict[str, Any]:
    """Return the options as a study file has them. Data that came as a table are left out."""
    named = sources if isinstance(sources, dict) else {}
    items = list(named.values()) or (sources if isinstance(sources, list | tuple) else [sources])
    data: Any = None
    if all(isinstance(item, str | os.PathLike) for item in items):
        paths = [os.fspath(item) for item in items]
        data = dict(zip(map(str, named), paths, strict=True)) if named else paths
    return {"data": data} | study.model_dump(mode="json") | {"show": list(show)}


def stored_options(folder: Path) -> dict[str, Any] | None:
    """Read the options of the folder's study file, if a run wrote it."""
    if not was_written_by_run(folder, STUDY_FILE):
        return None
    return read_study_file(folder / STUDY_FILE, [*Study.model_fields, *RunSettings.model_fields])


def write_study_file(options: dict[str, Any] | None, folder: Path, staging: Path) -> None:
    """Write the study file, or empty it if there are no options. A user's own is left alone."""
    if (folder / STUDY_FILE).exists() and not was_written_by_run(folder, STUDY_FILE):
        return
    text = ""
    if options is not None:
        options = _without_empty_options(deepcopy(options))
        for key in ("data", "plugin", "external"):
            if isinstance(paths := options.get(key), dict):
                options[key] = {name: _relative_path(folder, path) for name, path in paths.items()}
            elif paths:
                options[key] = [_relative_path(folder, path) for path in paths]
        for _, holder, key in position_files(options):
            holder[key] = _relative_path(folder, holder[key])
        if isinstance(options.get("fx"), str):
            options["fx"] = _relative_path(folder, options["fx"])
        text = _HEAD + tomli_w.dumps({key.replace("_", "-"): v for key, v in options.items()})
    (staging / STUDY_FILE).write_bytes(text.encode(errors="backslashreplace"))


def _without_empty_options(value: Any) -> Any:
    """Drop the options that are empty, since TOML has no None."""
    if isinstance(value, dict):
        kept = {str(key): item for key, item in value.items() if item not in (None, [], {}, ())}
        return {key: _without_empty_options(item) for key, item in kept.items()}
    if isinstance(value, list | tuple):
        return ["" if item is None else _without_empty_options(item) for item in value]
    return value


def _relative_path(folder: Path, path: str) -> str:
    """Return the path relative to the folder, or the file's name if they share only the root."""
    start, target = os.path.realpath(folder), os.path.abspath(os.path.expanduser(path))
    try:
        common = Path(os.path.commonpath([start, target]))
    except ValueError:  # They are on different drives.
        return file_name(path)
    return (
        file_name(path)
        if common == common.parent
        else Path(os.path.relpath(target, start)).as_posix()
    )
