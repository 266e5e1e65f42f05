"""Reads a suite's file, checks its data, and lists its tasks."""

import gzip
import os
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from varena.core.dataset import Dataset, Panel
from varena.core.digests import digest
from varena.core.errors import InputError
from varena.core.settings.bench import SuiteFile, SuiteSettings
from varena.core.settings.data import DataSettings
from varena.core.settings.study import Study
from varena.core.tournament.schedule import Schedule, schedule, settle
from varena.io.load import load_dataset
from varena.io.study_file import locate_positions, read_study_file

SHIPPED = {name: Path(__file__).with_name(name) / "suite.toml" for name in ("standard", "wide")}
STANDARD = SHIPPED["standard"]
DEFAULTS = {"losses": ("tick", "fz0"), "levels": (0.01, 0.025), "sides": ("long", "short")}
NOT_TAKEN = (
    *("plugin", "external", "recommend", "recommender"),
    *("covariances", "benchmark", "periods", "tests"),
)
"""Keys of a study that a suite does not have. So a suite from anyone runs no code."""


class SuiteTask(NamedTuple):
    portfolio: str
    side: str
    level: float
    panel: int
    place: int
    """The portfolio's index within its panel."""


@dataclass(frozen=True)
class Suite:
    title: str
    study: Study
    dataset: Dataset
    baseline: str
    results: Path | None
    credits: tuple[str, ...]
    groups: dict[str, str]
    """The kind of asset of each portfolio for which the suite states one."""

    @cached_property
    def schedules(self) -> list[Schedule]:
        return [schedule(self.study, panel, tomorrow=False) for panel in self.dataset.panels]

    @cached_property
    def tasks(self) -> list[SuiteTask]:
        return [
            SuiteTask(held.name, side, level, number, place)
            for number, panel in enumerate(self.dataset.panels)
            for place, held in enumerate(panel.portfolios)
            for side in self.study.sides
            for level in self.study.levels
        ]

    def dates(self, task: SuiteTask) -> pd.Index:
        days = self.schedules[task.panel]
        return pd.Index(self.dataset.panels[task.panel].dates[days.first : days.stop])

    @cached_property
    def digest(self) -> str:
        """A digest of all that decides a result: the settings, the tasks and every datum."""
        # Defaults are left out, so that a later version's new settings do not change the digest.
        settings = self.study.model_dump(mode="json", exclude=_NOT_DECISIVE, exclude_defaults=True)
        parts: list[Any] = [sorted(settings.items()), self.tasks]
        for panel in self.dataset.panels:
            parts += [panel.assets, panel.dates, panel.unit, panel.compounding]
            parts += [_checksum(panel.returns), _checksum(panel.levels)]
            parts += [(name, _checksum(values)) for name, values in panel.regressors.items()]
            parts += [_checksum(x) for x in (panel.missing, panel.percent_moves) if x is not None]
            parts += [(held.in_money, _checksum(held.weights)) for held in panel.portfolios]
        return digest(parts)


_NOT_DECISIVE = {
    *DataSettings.model_fields,  # The data that they lead to are digested instead.
    *NOT_TAKEN,
    *("models", "dists", "comparisons", "ranking_p"),  # These change no entrant's own result.
}


def _checksum(values: NDArray[Any] | None) -> tuple[Any, ...]:
    """Sums with fixed random weights, which any change of a value, a sign or the order moves.

    A hash of the bytes would not do, since the last digit of a logarithm differs by machine.
    """
    if values is None:
        return ()
    # RandomState, unlike the newer generators, promises the same numbers in every version.
    weights = np.random.RandomState(0).uniform(1, 2, values.size)
    flat = values.ravel().astype(float)
    known, is_missing = np.nan_to_num(flat), np.isnan(flat)
    size = float(np.sqrt(np.sum(known**2))) or 1.0
    weighted = round(1e8 * float(np.sum(weights * known)) / size)
    return values.shape, f"{size:.8g}", weighted, digest([is_missing])


def read_suite(source: str | os.PathLike[str] | None, horizon: int | None = None) -> Suite:
    """Read a suite's file, or a shipped suite's name, and its data. None is the standard suite."""
    source = source or "standard"
    path = SHIPPED[source] if source in SHIPPED else Path(os.path.expanduser(source))
    if not (path.suffix or path.exists()):
        raise InputError(
            f"There is no suite '{source}'. Give {', '.join(SHIPPED)} or a suite's TOML file."
        )
    known = [*SuiteSettings.model_fields, *(k for k in Study.model_fields if k not in NOT_TAKEN)]
    options = read_study_file(path, known)
    try:
        with TemporaryDirectory(prefix="varena-") as scratch:
            return _suite(path, _at_horizon(options, horizon), Path(scratch))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def _at_horizon(options: dict[str, Any], horizon: int | None) -> dict[str, Any]:
    """Return a suite's keys at another horizon, where its own stored results do not hold."""
    if horizon in (None, options.get("horizon", 1)):
        return options
    own = SuiteSettings.read({"horizons": options.get("horizons")}).horizons.get(horizon or 1, {})
    changes = {key.replace("-", "_"): value for key, value in own.items()}
    if refused := sorted(changes.keys() & set(NOT_TAKEN)):
        raise InputError(f"there is no key '{refused[0]}' in a suite. Remove it.")
    return options | {"results": None} | changes | {"horizon": horizon}


def _suite(path: Path, options: dict[str, Any], scratch: Path) -> Suite:
    own = SuiteSettings.read({key: options.pop(key, None) for key in SuiteSettings.model_fields})
    files = {name: _checked(file, path.parent, scratch) for name, file in own.files.items()}
    shared = {
        key: options.pop(key) for key in ("data", *DataSettings.model_fields) if key in options
    }
    study = Study.read(DEFAULTS | options | {"tests": "none", "recommend": False})
    panels, warnings, groups = list[Panel](), list[str](), dict[str, str]()
    for name, given in (own.series or {"": {}}).items():
        group = given.pop("group", None)
        try:
            dataset = _series(path, files, shared, given)
        except InputError as error:
            raise InputError(f"in the series '{name}': {error}" if name else str(error)) from None
        panels += (named := _named(name, dataset))
        groups |= {held.name: str(group) for panel in named for held in panel.portfolios if group}
        warnings += dataset.warnings
    if len({panel.dates.dtype.kind for panel in panels}) > 1:
        raise InputError("only some series have dates, so they share no calendar. Date them all.")
    names = [held.name for panel in panels for held in panel.portfolios]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two series are named '{repeated[0]}'. Rename one.")
    title = (own.name or path.stem) + (f", version {own.version}" if own.version else "")
    unchecked = () if path in SHIPPED.values() else tuple(dict.fromkeys(warnings))
    return Suite(
        title + (f", {study.horizon} days ahead" if study.horizon > 1 else ""),
        settle(study, tuple(panels)),
        Dataset(tuple(panels), warnings=unchecked),
        own.baseline,
        path.parent / own.results if own.results else None,
        tuple(file.credit for file in own.files.values() if file.credit),
        groups,
    )


def _series(
    suite: Path, files: dict[str, str], shared: dict[str, Any], given: dict[str, Any]
) -> Dataset:
    own = {key.replace("-", "_"): value for key, value in given.items()}
    locate_positions(suite, own)
    options = shared | own
    if not (data := options.pop("data", None)):
        raise InputError('it names no data. Add a key such as data = "prices.csv".')
    if "data" in own:
        names = [data] if isinstance(data, str) else data
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise InputError("data is the name of a [files] entry or a path, or a list of them.")
        data = [files.get(name) or str(suite.parent / os.path.expanduser(name)) for name in names]
    return load_dataset(data, DataSettings.read(options))


def _named(name: str, dataset: Dataset) -> list[Panel]:
    """A series' portfolio takes its name; several portfolios keep theirs after it."""
    alone = sum(len(panel.portfolios) for panel in dataset.panels) == 1

    def full(own: str) -> str:
        return own if not name else name if alone else f"{name}: {own}"

    return [
        replace(panel, portfolios=tuple(replace(p, name=full(p.name)) for p in panel.portfolios))
        for panel in dataset.panels
    ]


def _checked(file: SuiteFile, folder: Path, scratch: Path) -> str:
    """Check a data file's hash, and return its path, or that of a copy without appended lines."""
    remedy = "Restore it, or give the suite a new version and hash."
    if file.package:
        remedy = f"Install the version of {file.package} that the suite was made with."
        if file.version:
            remedy = f"{remedy[:-1]}: pip install {file.package}=={file.version}"
        try:
            spec = find_spec(file.package)
        except ValueError:
            spec = None
        if spec is None or not spec.submodule_search_locations:
            raise InputError(f"it reads data from the package {file.package}. {remedy}")
        folder = Path(spec.submodule_search_locations[0])
    path = folder / os.path.expanduser(file.path)
    if not os.path.isfile(path):
        raise InputError(f"there is no file {path}. {remedy}")
    if not (file.sha256 or file.lines):
        return str(path)
    try:
        with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream:
            text, has_more = b"".join(islice(stream, file.lines)), bool(stream.read(1))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path} ({error}). {remedy}") from None
    found = sha256(text.replace(b"\r", b"")).hexdigest()
    if file.sha256 and found != file.sha256.lower():
        raise InputError(
            f"{path} is not the file that the suite was made on: its hash is {found}. {remedy}"
        )
    if has_more:
        path = Path(mkdtemp(dir=scratch), path.name.removesuffix(".gz"))
        path.write_bytes(text)
    return str(path)
