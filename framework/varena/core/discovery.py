"""Which modules are installed as plugins, which classes each offers, and whether they are valid."""

import inspect
import os
import re
import sys
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import pluggy

from varena.core.contracts.backtest import Backtest
from varena.core.contracts.comparison import Comparison
from varena.core.contracts.distribution import Distribution
from varena.core.contracts.loss import LossFunction
from varena.core.contracts.model import Model
from varena.core.contracts.plugin import CONTRACT_VERSION, Plugin

KINDS: dict[str, tuple[type[Plugin], str]] = {
    "model": (Model, "varena_models"),
    "distribution": (Distribution, "varena_distributions"),
    "backtest": (Backtest, "varena_backtests"),
    "loss": (LossFunction, "varena_losses"),
    "comparison": (Comparison, "varena_comparisons"),
}
"""Each kind's base class, and the hook that offers it."""

NAME = re.compile(r"[a-z][a-z0-9_-]*")
"""What a plugin may be called."""

Offers = tuple[list[tuple[str | None, Any]], list[tuple[str, Any]]]


def installed_plugins() -> tuple[tuple[str, str, EntryPoint], ...]:
    """List each entry point as (package, version, entry point), with the built-in ones first."""
    return _entry_points(tuple(map(_stamp, sys.path)), tuple(map(id, sys.meta_path)))


@lru_cache(maxsize=1)
def _entry_points(*search_path: object) -> tuple[tuple[str, str, EntryPoint], ...]:
    """Reading every package's metadata is slow, so it is repeated only after a change."""
    owners: dict[int, tuple[str, str]] = {}
    found = []
    for point in entry_points(group="varena"):
        if id(point.dist) not in owners:
            metadata = point.dist.metadata if point.dist else {"Name": "?", "Version": ""}
            owners[id(point.dist)] = metadata["Name"], metadata["Version"]
        found.append((*owners[id(point.dist)], point))
    return tuple(sorted(found, key=lambda item: (item[0] != "varena", item[0], item[2].name)))


def _stamp(folder: str) -> tuple[int, ...]:
    """A value that changes when a package is installed in the folder, upgraded or removed."""
    try:
        found = os.stat(folder or ".")
    except (OSError, TypeError, ValueError):
        return ()
    return found.st_dev, found.st_ino, found.st_mtime_ns, found.st_nlink


def kind_of(cls: type) -> str | None:
    return next((kind for kind, (base, _) in KINDS.items() if issubclass(cls, base)), None)


def offers_of(module: Any, manager: pluggy.PluginManager) -> Offers:
    """Return a module's plugins as (kind, class), and its line-ups as (name, models)."""
    try:
        if not isinstance(module, type):
            manager.register(module)
            manager.check_pending()
        offered: list[tuple[str | None, Any]] = [
            (kind, cls)
            for kind, (_, hook) in KINDS.items()
            for classes in getattr(manager.hook, hook)()
            for cls in classes
        ]
        lineups = [item for offer in manager.hook.varena_lineups() for item in offer.items()]
    finally:
        if manager.is_registered(module):
            manager.unregister(module)
    return offered or [(kind_of(cls), cls) for cls in _classes_of(module)], lineups


def _classes_of(module: Any) -> list[type]:
    """List the plugin classes of a module without hooks. An entry point may name one class."""
    if isinstance(module, type):
        return [module]
    return [
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Plugin)
        and value.__module__ == module.__name__
        and "name" in vars(value)
    ]


def fault_of(kind: str | None, cls: Any) -> str | None:
    """Say why a class cannot be a plugin of this kind, with the remedy; None if it can."""
    if kind is None or not (isinstance(cls, type) and issubclass(cls, KINDS[kind][0])):
        return f"it is not a {kind or 'plugin'} class. Subclass one of varena's base classes."
    name = getattr(cls, "name", None)
    if not (isinstance(name, str) and NAME.fullmatch(name)):
        return 'it needs a name in lower-case letters, digits and hyphens: name = "my-model".'
    if kind == "model" and not hasattr(cls, "kind"):
        return "it must subclass a kind of model, such as varena.VarianceModel."
    if inspect.isabstract(cls):
        return f"it must define {', '.join(sorted(cls.__abstractmethods__))}."
    if cls.contract > CONTRACT_VERSION:
        return (
            f"it needs plugin contract {cls.contract} and this varena has "
            f"{CONTRACT_VERSION}. Upgrade varena."
        )
    return None
