"""Digests of the code of a benchmark's entrants, which are the same on every machine."""

import ast
import sys
from collections.abc import Collection, Iterable
from pathlib import Path

import cloudpickle

from varena.core.contracts.plugin import Plugin
from varena.core.digests import digest, source_digest
from varena.core.execution.inputs import InputDigests
from varena.core.registry import outside_parts, parts_of
from varena.core.runtime.installation import own_packages, source_files
from varena.core.runtime.plugin_files import imported_names, installed


def plugin_hash(plugins: Collection[Plugin]) -> str:
    """A digest of the plugins' code, built in or not, and of the files that they declare."""
    parts = [part for plugin in plugins for part in parts_of(plugin)]
    outside = (text for part in outside_parts(plugins) for text in _outside_source(type(part)))
    return digest([plugin_code_digest(plugins), source_digest(outside), InputDigests().of(parts)])


def _outside_source(cls: type) -> list[bytes]:
    """A plugin file with its neighbours, or a package's module, or else a notebook's class."""
    if file := installed(cls.__module__.partition(".")[0]):
        return [source or b"" for _, (_, source) in sorted(file.modules.items())]
    path = getattr(sys.modules.get(cls.__module__), "__file__", None)
    if path and Path(path).is_file():
        return [Path(path).read_bytes()]
    try:
        return [cloudpickle.dumps(cls)]
    except Exception:  # It holds something such as a lock, so only its name is known.
        return [cls.__qualname__.encode()]


def plugin_code_digest(plugins: Iterable[Plugin]) -> str:
    """A digest of the built-in plugins' modules, and of those beside them that they import.

    Comments and docstrings do not count, and nor do the modules of plugins that are not given.
    """
    packages = own_packages() - {"varena"}
    files = {
        name.removesuffix(".py").removesuffix("/__init__").replace("/", "."): file
        for package in packages
        for name, file in source_files(package).items()
    }
    waiting = [type(part).__module__ for plugin in plugins for part in parts_of(plugin)]
    sources: dict[str, bytes] = {}
    while waiting:
        if (name := waiting.pop()) in files and name not in sources:
            sources[name] = files[name].read_bytes()
            waiting += imported_names(name, files[name].as_posix(), sources[name])
    return source_digest(_code(sources[name]) for name in sorted(sources))


def _code(source: bytes) -> bytes:
    """Source code without its docstrings, comment lines and blank lines."""
    lines = source.splitlines()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            last = node.end_lineno or node.lineno
            lines[node.lineno - 1 : last] = [b""] * (last - node.lineno + 1)
    return b"\n".join(line for line in lines if line.strip()[:1] not in (b"", b"#"))
