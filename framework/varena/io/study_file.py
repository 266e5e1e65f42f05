"""Study files: TOML whose keys are the flags."""

import os
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from textwrap import shorten
from typing import Any, get_args

from pydantic import ValidationError

from varena.core.errors import InputError, suggest
from varena.core.option_errors import refusal
from varena.core.settings.base import Settings
from varena.core.settings.data import Kind, names_a_file
from varena.core.settings.evaluate import ExternalSettings
from varena.core.settings.simulation import SimulationSettings
from varena.core.settings.study import RunSettings, Study
from varena.io.encoding import WINDOWS_CODE_PAGES, detect_encoding

MAX_BYTES = 16 * 2**20
PATH_KEYS = ("data", "plugin", "external", "out")
_STRING_OR_SPACE = re.compile(r"""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f\u3000]""")


def read_study_file(path: str | os.PathLike[str], known: Collection[str]) -> dict[str, Any]:
    """Read the options, with underscores in their names and paths relative to the file's folder.

    ``data`` is allowed beside the ``known`` keys, and comes back as a list of paths, or as a dict
    of them if the file names each.
    """
    path = Path(os.path.expanduser(path))
    allowed = {"data", *(key.replace("-", "_") for key in known)}
    options: dict[str, Any] = {}
    for written, value in _parse(path).items():
        key = written.lower().replace("-", "_")
        if key not in allowed:
            raise InputError(f"{path.name}: {_unknown_key_message(written, value, allowed)}")
        if key in options:
            raise InputError(f"{path.name}: '{written}' is given twice. Keep one.")
        options[key] = value
        if key in ("kinds", "maturities", "periods", "portfolios", "weights") and isinstance(
            value, dict
        ):
            _refuse_misplaced_keys(path, key, value, allowed)
    for key in PATH_KEYS:
        if key in options:
            options[key] = _paths(path, key, options[key])
    if isinstance(options.get("data"), str):
        options["data"] = [options["data"]]
    locate_positions(path, options)
    portfolios = options.get("portfolios")
    if isinstance(portfolios, dict):
        for name, portfolio in portfolios.items():
            _locate_weights(path, portfolios, name)
            if isinstance(portfolio, dict):
                locate_positions(path, portfolio)
    return {key: _validated(path, key, value) for key, value in options.items()}


def _validated(path: Path, key: str, value: Any) -> Any:
    """Validate a key's value, and return it, in lower case if only that is valid.

    It is validated here so that an error can name the file and the key instead of a flag.
    """
    classes: tuple[type[Settings], ...] = (Study, RunSettings, SimulationSettings, ExternalSettings)
    owner = next((cls for cls in classes if key in cls.model_fields), None)
    if owner is None or key in PATH_KEYS or not (problem := _problem(owner, key, value)):
        return value
    lowered = value
    if isinstance(value, str):
        lowered = value.strip().lower()
    elif isinstance(value, dict):
        lowered = {name: v.lower() if isinstance(v, str) else v for name, v in value.items()}
    if _problem(owner, key, lowered):
        raise InputError(f"{path.name}: '{key}' cannot be {problem}")
    return lowered


def _problem(owner: type[Settings], key: str, value: Any) -> str:
    """Say what is wrong with the value itself. Conflicts wait until the flags are known."""
    try:
        owner.model_validate({key: value})
    except ValidationError as error:
        option, refused, reason = refusal(error)
        if option == key:
            return f"{shorten(repr(refused), 80, placeholder=' ...')}: {reason}."
    return ""


def _parse(path: Path) -> dict[str, Any]:
    """Parse the TOML, allowing for Windows line ends and for text pasted from a page."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path.name} is over 16 MB, so it cannot be a study file. Check the path."
        )
    if (encoding := detect_encoding(raw)) is None:
        raise InputError(f"{path.name} is not text, so it cannot be a study file. Check the path.")
    text = re.sub(r"\r+\n?", "\n", raw.decode(encoding)).replace("\ufeff", "").rstrip("\x1a")
    text = re.sub(r"^```.*", "", text, flags=re.M)
    text = _STRING_OR_SPACE.sub(lambda found: found[1] or " ", text)
    try:
        options = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.search(r"line (\d+)", str(error))
        written = text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:80]
        remedy = 'Write key = value, with text in straight quotes: models = ["garch", "dcc"].'
        if "\\" in written:
            remedy = "Write paths with / or in 'single quotes'."
        raise InputError(f"{path.name} is not TOML: {error}: {written!r}. {remedy}") from None
    # A code page is only a guess, which does no harm in a comment but may in a name.
    if encoding in WINDOWS_CODE_PAGES and not str(options).isascii():
        raise InputError(f"{path.name} has a name that is not UTF-8. Save it as UTF-8.")
    return options


def _unknown_key_message(key: str, value: Any, allowed: Collection[str]) -> str:
    if key.replace("_", "-") in ("true-model", "true-dist", "replications", "params"):
        return f"'{key}' belongs to a simulation. Run the file with 'varena simulate'."
    if key.replace("-", "_") in ExternalSettings.model_fields.keys() - {"level"}:
        return f"'{key}' belongs to forecasts made elsewhere. Run the file with 'varena evaluate'."
    if isinstance(value, dict) and any(inner.replace("-", "_") in allowed for inner in value):
        return f"there is no table [{key}]. Put its keys at the top, before any table."
    names = [name.replace("_", "-") for name in allowed] if "-" in key else allowed
    return f"there is no key '{key}'. {suggest(key, names)}"


def _refuse_misplaced_keys(
    path: Path, key: str, table: dict[str, Any], allowed: Collection[str]
) -> None:
    """Refuse an option written after a table's heading, which TOML puts in that table."""
    for inner, value in table.items():
        could_be_entry = isinstance(value, dict) or str(value).lower() in get_args(Kind)
        could_be_entry |= inner == "value" and isinstance(value, list)
        if inner.replace("-", "_") in allowed and not could_be_entry:
            raise InputError(
                f"{path.name}: '{inner}' stands under [{key}]. Move it above the first table."
            )


def _paths(study: Path, key: str, value: Any) -> Any:
    if isinstance(value, list) and key != "out":
        return [_path(study, key, entry) for entry in value]
    if isinstance(value, dict) and key == "data":
        return {name: _path(study, key, entry) for name, entry in value.items()}
    return _path(study, key, value)


def _path(study: Path, key: str, text: Any) -> str:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{study.name}: '{key}' cannot hold {text!r}. Give a path in quotes.")
    if re.search(r"[\x00-\x1f]", text):
        raise InputError(
            f"{study.name}: in {text!r}, a backslash began an escape. "
            "Write paths with / or in 'single quotes'."
        )
    return os.path.abspath(study.parent / os.path.expanduser(text.strip().replace("\\", "/")))


def locate_positions(study: Path, holder: dict[str, Any]) -> None:
    """Make the paths of a table's positions and rates relative to the study file, in place."""
    _locate_weights(study, holder, "weights")
    for key in ("holdings", "fx"):
        if isinstance(holder.get(key), str):
            holder[key] = _path(study, key, holder[key])


def _locate_weights(study: Path, holder: dict[str, Any], key: str) -> None:
    if isinstance(holder.get(key), str) and names_a_file(holder[key]):
        holder[key] = _path(study, "weights", holder[key])
