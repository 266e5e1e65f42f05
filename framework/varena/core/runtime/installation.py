"""Identifies what is installed: varena's own code, the numerical libraries, and all the rest."""

import os
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, distributions, version
from importlib.util import find_spec
from pathlib import Path

from varena.core.digests import digest, source_digest

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")


@cache
def own_packages() -> frozenset[str]:
    """The names of varena and of the packages of its built-in plugins."""
    points = (point for found in distributions(name="varena") for point in found.entry_points)
    return frozenset({"varena", *(point.module.partition(".")[0] for point in points)})


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in own_packages()


def source_files(package: str) -> dict[str, Path]:
    """A package's Python files, each under a name that is the same on every machine."""
    spec, found = find_spec(package), dict[str, Path]()
    for folder in (spec and spec.submodule_search_locations) or ():
        for parent, folders, names in os.walk(folder):
            folders[:] = [name for name in folders if name != "__pycache__"]
            prefix = package + parent.removeprefix(folder).replace(os.sep, "/")
            found |= {f"{prefix}/{n}": Path(parent, n) for n in names if n.endswith(".py")}
    return {name: file for name, file in sorted(found.items()) if file.is_file()}


def code_on_disk() -> str:
    """A digest of the source of varena and its built-in plugins, as it is now."""
    files = [item for package in sorted(own_packages()) for item in source_files(package).items()]
    return source_digest(x for name, file in files for x in (name.encode(), file.read_bytes()))


LOADED_CODE = code_on_disk()
"""That digest when varena was imported, and so that of the code which this process runs."""


@cache
def library_versions() -> dict[str, str]:
    """The versions of Python and of the numerical libraries that this process runs."""
    python = ".".join(map(str, sys.version_info[:2]))
    return {"python": python} | {name: version_of(name) for name in NUMERICAL_LIBRARIES}


@cache
def version_of(library: str) -> str:
    """The version of a library as it is imported, or else as it is installed."""
    return getattr(sys.modules.get(library), "__version__", None) or version(library)


def installed_version(library: str) -> str | None:
    """The version of a distribution that is on disk now, if there is one."""
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def is_as_loaded() -> bool:
    """Whether varena and the numerical libraries are still those that this process imported."""
    return code_on_disk() == LOADED_CODE and all(
        version_of(name) == installed_version(name) for name in NUMERICAL_LIBRARIES
    )


def environment_digest() -> str:
    """A digest of every installed distribution, which any install, upgrade or removal changes.

    The installer's record holds a hash of each file, so it tells two builds of one version apart.
    """
    described = (
        (found.read_text("RECORD") or f"{found.name} {found.version}", found.entry_points)
        for found in distributions()
    )
    texts = {f"{record} {[(p.name, p.value) for p in points]}" for record, points in described}
    return digest(sorted(texts))
