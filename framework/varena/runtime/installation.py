"""Identifies varena itself: its code, its built-in plugins and its numerical libraries."""

import os
import sys
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distributions, version
from importlib.util import find_spec

from varena.digests import digest, unchanged

NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")


@cache
def own_packages() -> frozenset[str]:
    """varena, and the packages of its built-in plugins."""
    points = (point for found in distributions(name="varena") for point in found.entry_points)
    return frozenset({"varena", *(point.module.partition(".")[0] for point in points)})


@cache
def _sources() -> dict[str, str]:
    """Each file of those packages, by a name that is the same on every machine."""
    specs = filter(None, map(find_spec, own_packages()))
    return {
        f"{spec.name}{file.removeprefix(folder).replace(os.sep, '/')}": file
        for spec in specs
        for folder in spec.submodule_search_locations or ()
        for file in _python_files(folder)
    }


def _python_files(folder: str) -> Iterator[str]:
    for inner, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name != "__pycache__"]
        yield from (os.path.join(inner, name) for name in names if name.endswith(".py"))


@cache
def code_digest() -> str:
    return digest(part for name, file in sorted(_sources().items()) for part in (name, _read(file)))


def _read(path: str) -> bytes:
    if not os.path.isfile(path):
        return b""
    with open(path, "rb", buffering=0) as file:
        return file.read().replace(b"\r\n", b"\n")


@cache
def library_versions() -> dict[str, str]:
    python = ".".join(map(str, sys.version_info[:2]))
    return {"python": python} | {name: version_of(name) for name in NUMERICAL_LIBRARIES}


@cache
def version_of(library: str) -> str:
    """That which is loaded, or else that which is installed."""
    return getattr(sys.modules.get(library), "__version__", None) or version(library)


@cache
def _watched() -> list[str]:
    libraries = filter(None, map(find_spec, NUMERICAL_LIBRARIES))
    return [*_sources().values(), *(str(spec.origin) for spec in libraries)]


def is_as_loaded() -> bool:
    """False after an upgrade or an edit while this process runs: the digest may not be its own."""
    return all(map(unchanged, _watched()))


def is_built_in(module: str) -> bool:
    return module.partition(".")[0] in own_packages()
