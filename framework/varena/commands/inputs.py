"""What every workflow does first: join a study file with the options, and load the plugins."""

import os
import sys
import warnings
from collections.abc import Collection, Iterable, Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

from varena.core.contracts.batch import forget_loaded
from varena.core.contracts.plugin import Plugin
from varena.core.contracts.regressors import regressor_names
from varena.core.dataset import Dataset
from varena.core.errors import InputError, suggest
from varena.core.execution.guard import guard_plugins
from varena.core.progress import Progress
from varena.core.registry import Registry
from varena.core.settings.base import Settings
from varena.core.settings.data import HOLDINGS_OPTIONS, RANGE, DataSettings, without_row_numbers
from varena.core.settings.study import LimitSettings, RunSettings, Study
from varena.core.tournament.entrants import enter_models
from varena.estimation.kernels import refresh_kernels
from varena.io.study_file import read_study_file
from varena.report.options import ReportOptions

Reading = TypeVar("Reading", bound=DataSettings)

RUNS = "varena-runs"
PLUGIN_LISTS = ("models", "dists", "tests", "losses", "comparisons", "gate")
SINGLE_PLUGINS = ("model", "dist", "against", "true_model", "true_dist", "recommender")


def split_study_file(data: Any, *classes: type[Settings]) -> tuple[Any, dict[str, Any]]:
    """If a study file heads the data, read it as options of these classes.

    It returns the data that follow the file, or else those that it names, or None; and its options.
    """
    first, *rest = listed(data) or [None]
    if any(map(is_study_file, rest)):
        raise InputError("Give one study file, and put it before the data.")
    if not is_study_file(first):
        return data, {}
    written = read_study_file(first, [key for cls in classes for key in cls.model_fields])
    named = written.pop("data", None)
    return rest or named, written


def merge_options(
    written: Mapping[str, Any], options: Mapping[str, Any], unused: Collection[str] = ()
) -> dict[str, Any]:
    """Let the options override a study file's, and drop those of the file that they contradict.

    ``unused`` are the keys of a study file that mean nothing to the caller.
    """
    given = {key: value for key, value in options.items() if value is not None}
    if {"test_days", "test_start"} & given.keys():  # Either replaces both.
        unused = {*unused, "test_days", "test_start"}
    if "holdings" in given:
        unused = {*unused, "weights", "value"}
        if written.get("holdings") not in (None, given["holdings"]) and "leave_out" in written:
            written = {**written, "leave_out": without_row_numbers(written["leave_out"])}
    elif "weights" in given:
        unused = {*unused, "holdings", *HOLDINGS_OPTIONS}
    return {key: value for key, value in written.items() if key not in unused} | given


def gather(
    data: Any, options: Mapping[str, Any], unused: Collection[str] = ()
) -> tuple[Any, dict[str, Any]]:
    """Return a tournament's data and options, with those of any study file that heads the data."""
    sources, written = split_study_file(data, Study, RunSettings)
    if sources is None and data is not None:
        raise InputError(f"{listed(data)[0]} names no data. Give the data files after it.")
    return sources, merge_options(written, options, unused)


def is_study_file(item: Any) -> bool:
    return isinstance(item, str | os.PathLike) and os.fspath(item).lower().endswith(".toml")


def load_plugins(options: dict[str, Any], progress: Progress) -> Registry:
    """Load the registry, and replace the classes and objects among the options by their names."""
    refresh_kernels()
    forget_loaded()
    for key in ("plugin", "external", "with_"):
        if key in options:
            options[key] = [
                os.fspath(v) if isinstance(v, os.PathLike) else v for v in listed(options[key])
            ]
    entries = options.get("plugin", [])
    files = [entry for entry in entries if isinstance(entry, str)]
    limit = LimitSettings.read({"time_limit": options.get("time_limit")}).time_limit
    registry = Registry.load(dict.fromkeys(files), limit)
    for entry in entries:
        if not isinstance(entry, str):
            registry.adopt(entry)
    if entries:
        options["plugin"] = files
    for key in (*PLUGIN_LISTS, *SINGLE_PLUGINS):
        if key in options and not isinstance(options[key], str):
            names = [
                registry.adopt(item) if callable(item) or isinstance(item, Plugin) else item
                for item in listed(options[key])
            ]
            if key in SINGLE_PLUGINS and len(names) > 1:
                raise InputError(
                    f"'{key}' takes one name, and {len(names)} were given. To compare several, "
                    "give them to varena.run as models or dists."
                )
            options[key] = names[0] if key in SINGLE_PLUGINS and names else names
    for problem in registry.problems:
        progress.warn(
            f"Plugin '{problem.name}' from {problem.origin} is left out: {problem.message}"
        )
    guard_plugins(registry)
    return registry


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def parse_settings(options: Mapping[str, Any], *classes: type[Settings]) -> list[Any]:
    """Read each settings class from the options that are its own.

    The time limit is always allowed, since ``load_plugins`` takes it.
    """
    known = [*LimitSettings.model_fields, *(name for cls in classes for name in cls.model_fields)]
    for key in options:
        if key not in known:
            raise InputError(f"There is no option '{key}'. {suggest(key, known)}")
    plain = {k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in options.items()}
    return [cls.read({k: v for k, v in plain.items() if k in cls.model_fields}) for cls in classes]


def check_shown(run_settings: RunSettings) -> None:
    """Refuse a mistake in a study file's ``[[show]]`` before any fitting."""
    for options in run_settings.show:
        try:
            if not ReportOptions.read(options).tables:
                raise InputError('Name its tables, as in tables = "grid".')
        except InputError as error:
            raise InputError(f"A [[show]] entry is wrong. {error}") from None


def with_range(settings: Reading, models: Iterable[str], registry: Registry) -> Reading:
    """Add the regressor ``range`` if a model names it, since it takes no asset's column."""
    entered = enter_models((*models,) or (*registry.own("model"),), registry)
    named = (regressor_names(entry.model) for entry in entered.values())
    if RANGE in settings.regressors or not any(RANGE in names for names in named):
        return settings
    return settings.model_copy(update={"regressors": (*settings.regressors, RANGE)})


def read(data: Any, settings: DataSettings, progress: Progress) -> Dataset:
    """Load the data, and tell the user how they were read."""
    from varena.io.load import load_dataset  # Not every workflow needs the readers.

    dataset = load_dataset(data, settings)
    for table in dataset.reconciliations:
        progress.table(table.title, table.header, table.rows)
        for note in table.notes:
            progress.say(note)
    progress.say(dataset.summary)
    warn(dataset.warnings, progress)
    return dataset


def warn(messages: Iterable[str], progress: Progress) -> None:
    for warning in messages:
        progress.warn(warning)


def source_names(data: Any) -> list[str]:
    """Name each source: a path as it was given, and anything else by its type."""
    items = list(data.values()) if isinstance(data, dict) else listed(data)
    paths = (
        os.fspath(i) if isinstance(i, str | os.PathLike) else f"<{type(i).__name__}>" for i in items
    )
    return list(dict.fromkeys(paths))


def usual_folder(first: str, sources: list[str], study: Settings) -> Path:
    """Name the default folder, so that the same command resumes in it and no other uses it."""
    tag = sha256(f"{sources}{study.model_dump_json()}".encode()).hexdigest()[:6]
    stem = "".join(c if c.isalnum() else "-" for c in Path(first).name.partition(".")[0])
    return Path(RUNS, f"{stem.strip('-')[:40] or 'run'}-{tag}")


class _InPython(Progress):
    """In a script or a notebook, warnings are Python's own, and reuse is announced on stderr."""

    def announce(self, message: str) -> None:
        print(message, file=sys.stderr)

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)


IN_PYTHON = _InPython()
