"""The study file that a run's folder holds, so that the run can be repeated."""

import os
from copy import deepcopy
from pathlib import Path
from typing import Any

import tomli_w

from varena.core.settings.study import RunSettings, Study
from varena.io.runs.files import is_own
from varena.io.runs.folder import STUDY_FILE
from varena.io.runs.paths import file_name, position_files
from varena.io.study_file import read_study_file

_HEAD = """\
# Every setting of this run. To repeat it: varena run study.toml --out again
# Paths start from this folder. To use data elsewhere, name them after study.toml.
"""


def study_options(study: Study, sources: Any, show: Any) -> dict[str, Any]:
    """As a study file would give them. Data that came as a table have no path, and are left out."""
    named = sources if isinstance(sources, dict) else {}
    items = list(named.values()) or (sources if isinstance(sources, list | tuple) else [sources])
    data: Any = None
    if all(isinstance(item, str | os.PathLike) for item in items):
        paths = [os.fspath(item) for item in items]
        data = dict(zip(map(str, named), paths, strict=True)) if named else paths
    return {"data": data} | study.model_dump(mode="json") | {"show": list(show)}


def stored_options(folder: Path) -> dict[str, Any] | None:
    """Those of the folder's study file, if a run wrote it."""
    if not is_own(folder, STUDY_FILE):
        return None
    return read_study_file(folder / STUDY_FILE, [*Study.model_fields, *RunSettings.model_fields])


def write_study_file(options: dict[str, Any] | None, folder: Path, staging: Path) -> None:
    """Without options it removes an earlier run's. A user's own file of that name is left alone."""
    if (folder / STUDY_FILE).exists() and not is_own(folder, STUDY_FILE):
        return
    text = ""
    if options is not None:
        options = _filled(deepcopy(options))
        for key in ("data", "plugin", "external"):
            if isinstance(paths := options.get(key), dict):
                options[key] = {name: _from(folder, path) for name, path in paths.items()}
            elif paths:
                options[key] = [_from(folder, path) for path in paths]
        for _, holder, key in position_files(options):
            holder[key] = _from(folder, holder[key])
        if isinstance(options.get("fx"), str):
            options["fx"] = _from(folder, options["fx"])
        text = _HEAD + tomli_w.dumps({key.replace("_", "-"): v for key, v in options.items()})
    (staging / STUDY_FILE).write_bytes(text.encode(errors="backslashreplace"))


def _filled(value: Any) -> Any:
    """Without the options that are empty, since TOML has no None."""
    if isinstance(value, dict):
        kept = {str(key): item for key, item in value.items() if item not in (None, [], {}, ())}
        return {key: _filled(item) for key, item in kept.items()}
    if isinstance(value, list | tuple):
        return ["" if item is None else _filled(item) for item in value]
    return value


def _from(folder: Path, path: str) -> str:
    """A relative path; or the file's name, where that would spell out the whole absolute one."""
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
