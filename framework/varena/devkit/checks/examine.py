"""Chooses the checks of a plugin from its kind, and runs them."""

import sysconfig
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from varena.core import specs
from varena.core.contracts.batch import forget_loaded
from varena.core.contracts.plugin import Plugin
from varena.core.discovery import KINDS, kind_of
from varena.core.errors import FitError, InputError, NotApplicable, suggest
from varena.core.registry import Registry
from varena.core.runtime.streams import stdout_to_stderr
from varena.core.runtime.time_limits import DEFAULT_LIMIT, alarm
from varena.devkit.checks import (  # noqa: F401
    batches,
    common,
    distributions,
    estimates,
    fits,
    judges,
    memory,
    models,
    wrappers,
)
from varena.devkit.checks.case import CHECKS, Case, Check, Failure
from varena.estimation.kernels import refresh_kernels

FIRST = ("runs", "deterministic")
"""Unless these pass, the other checks would only fail for the same cause."""


@dataclass(frozen=True)
class Finding:
    check: str
    status: Literal["passed", "failed", "skipped", "waived"]
    message: str
    """The property that holds, what to mend, or why the check does not count."""


def resolve(plugin: str | Plugin | Callable[..., Any], registry: Registry) -> list[Plugin]:
    """Build the plugin that is meant, or several if different kinds share the name."""
    if isinstance(plugin, str):
        name = specs.parse(plugin)[0]
        return [registry.create(entry.kind, plugin) for entry in registry.named(name)]
    cls = plugin if isinstance(plugin, type) else type(plugin)
    spec = registry.adopt(plugin)
    return [registry.create(kind_of(cls) or "model", spec)]  # A function is a model.


def chosen(names: list[str] | None, registry: Registry) -> list[Plugin]:
    """Build the plugins that are named, or else those of the user's files."""
    if names:
        return [plugin for name in names for plugin in resolve(name, registry)]
    if own := [registry.create(kind, name) for kind in KINDS for name in registry.own(kind)]:
        return own
    raise InputError("There is nothing to check. Give a plugin's name, or --plugin FILE.py.")


def examine(plugin: Plugin, registry: Registry) -> Iterator[Finding]:
    refresh_kernels()
    forget_loaded()
    cases = _cases(plugin, registry)
    applicable = [check for check in CHECKS if isinstance(cases[0], check.cases)]
    applicable.sort(key=lambda check: (*FIRST, check.name).index(check.name))
    names, waivers = [check.name for check in applicable], plugin.waivers()
    for name in waivers.keys() - names:
        raise InputError(
            f"{plugin.name} waives '{name}', which is not a check. {suggest(name, names)}"
        )
    blocked = ""
    for check in applicable:
        finding = Finding(check.name, "skipped", blocked) if blocked else _run(check, cases)
        if finding.status == "failed" and check.name in FIRST:
            blocked = f"Mend '{check.name}' first."
        elif finding.status == "failed" and check.name in waivers:
            finding = Finding(check.name, "waived", _sentence(waivers[check.name]))
        yield finding


def _cases(plugin: Any, registry: Registry) -> list[Case]:
    kind = str(kind_of(type(plugin)))
    if kind == "model" and plugin.kind == "wrapper":
        return [wrappers.WrapperCase(plugin)]
    if kind == "model" and plugin.kind == "batch":
        return [batches.BatchCase(plugin)]
    if kind == "model" and plugin.kind != "combination":
        return [*fits.cases(plugin, registry.create("distribution", "t"))]
    if kind == "distribution":
        return [*distributions.cases(plugin)]
    return [judges.CASES[kind](plugin)]


def _run(check: Check, cases: list[Case]) -> Finding:
    reasons = []
    for case in cases:
        try:
            with np.errstate(all="ignore"), stdout_to_stderr(), alarm(DEFAULT_LIMIT, TimeoutError):
                check.run(case)
        except NotApplicable as reason:
            reasons.append(str(reason))
        except (Exception, SystemExit) as error:
            setting = f" ({case.setting})" if case.setting else ""
            return Finding(check.name, "failed", explain(error) + setting)
    if len(reasons) == len(cases):
        return Finding(check.name, "skipped", _sentence(reasons[0]))
    return Finding(check.name, "passed", check.statement)


def explain(error: BaseException) -> str:
    """Describe a failure. For a crash, name the last line of the author's code that ran."""
    if isinstance(error, Failure):
        return f"{error} {explain(error.__cause__)}" if error.__cause__ else str(error)
    if isinstance(error, InputError):
        return str(error)
    own = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if Path(frame.filename).is_file() and not _is_library(Path(frame.filename))
    ]
    where = f" at {Path(own[-1].filename).name}:{own[-1].lineno}" if own else ""
    text = " ".join(str(error).split())[:300].rstrip(".")
    if isinstance(error, FitError):
        return f"The fit failed{where}: {text}. Check the starting values and the bounds."
    return f"It raised {type(error).__name__}{where}: {text}."


def _is_library(path: Path) -> bool:
    theirs = {"numpy", "scipy", "numba", "pandas", "pydantic"}
    return (
        Path(__file__).parents[2] in path.parents
        or Path(sysconfig.get_path("stdlib")) in path.parents[:1]
        or not theirs.isdisjoint(path.parts)
    )


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."
