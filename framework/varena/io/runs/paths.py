"""The files that a run read: how its record names them, and that no output replaces one."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath
from typing import Any

from varena.core.errors import InputError
from varena.core.runtime import shell
from varena.io.runs.folder import FILES

POSITION_KEYS = ("weights", "holdings")
"""Options of a study or a portfolio whose value, if it is text, names a file of positions."""
_LIST_KEYS = ("plugin", "external")


def position_files(study: dict[str, Any]) -> Iterator[tuple[str | None, dict[str, Any], str]]:
    """Yield each file of positions as its portfolio (or None), its options, and its key in them."""
    for portfolio, options in ((None, study), *study.get("portfolios", {}).items()):
        for key in POSITION_KEYS:
            if isinstance(options.get(key), str):
                yield portfolio, options, key


def input_paths(info: dict[str, Any]) -> list[str]:
    """Each file that the run's record says was read."""
    study = info.get("study", {})
    paths = [*info.get("sources", ()), *(path for key in _LIST_KEYS for path in study.get(key, ()))]
    if isinstance(study.get("fx"), str):
        paths.append(study["fx"])
    return [*paths, *(options[key] for _, options, key in position_files(study))]


def file_name(path: str) -> str:
    """The last part of a path from any system."""
    return PureWindowsPath(path).name


def portable(info: dict[str, Any]) -> dict[str, Any]:
    """The record with each absolute path cut to its last part, since a folder travels."""
    paths = input_paths(info)
    targets = [os.path.realpath(os.path.expanduser(p)) for p in paths if os.path.islink(p)]
    names = {*info.get("inputs", ()), *map(file_name, [*paths, *targets])}
    with suppress(ValueError):
        for word in shell.split(info.get("command") or ""):
            paths.append(word.partition("=")[2] if word.startswith("--") else word)
    paths += [os.path.expanduser(path) for path in paths]
    absolute = sorted(filter(_is_absolute, paths), key=len, reverse=True)
    # In the command, a path may be quoted.
    spellings = [text for path in absolute for text in (path, path.replace("'", "'\"'\"'"))]
    short = [(text, file_name(text)) for text in spellings]

    def shortened(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: shortened(item) for key, item in value.items()}
        if isinstance(value, list):
            return [shortened(item) for item in value]
        for path, name in short if isinstance(value, str) else ():
            value = value.replace(path, name)
        return value

    return shortened(info) | {"inputs": sorted(name for name in names if name[:1] != "<")}


def _is_absolute(path: str) -> bool:
    """A flag's value such as ``/`` or ``/N/A`` is no path, unless it exists or names a file."""
    rooted = path.startswith("/") or PureWindowsPath(path).is_absolute()
    return rooted and bool(file_name(path)) and (os.path.exists(path) or "." in file_name(path))


def refuse_inputs_in(folder: Path, info: dict[str, Any]) -> None:
    """Stop if writing a run to this folder would overwrite one of its inputs."""
    outputs = [folder / name for name in FILES if os.path.exists(folder / name)]
    for path in filter(os.path.exists, map(os.path.expanduser, input_paths(info))):
        if any(output.samefile(path) for output in outputs):
            raise InputError(
                f"{path} is an input, and writing to {folder} would replace it. "
                "Choose another --out."
            )


def refuse_inputs_among(outputs: Iterable[Path], info: dict[str, Any]) -> None:
    """Stop if a report would overwrite a file that has the name of one of the run's inputs."""
    names = {file_name(path).casefold() for path in (*info.get("inputs", ()), *input_paths(info))}
    for path in outputs:
        if path.name.casefold() in names and os.path.exists(path):
            raise InputError(
                f"{path} was not overwritten, because it has the name of one of the run's inputs. "
                "Choose another --out."
            )
