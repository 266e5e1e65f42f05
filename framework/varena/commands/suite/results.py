"""What is kept of each entrant's run of a suite, and the file that holds it."""

import ast
import io
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from varena.core.contracts.plugin import Array, Plugin
from varena.core.digests import source_digest
from varena.core.registry import parts_of
from varena.core.runtime.installation import own_packages, source_files
from varena.core.runtime.plugin_files import imported_names
from varena.core.scoring.pooling import LossSums
from varena.version import __version__

EntrantName = tuple[str, str]


@dataclass(frozen=True)
class EntrantResult:
    """One entrant's record. The arrays are (tasks,), with NaN for a task that it did not enter."""

    accurate: Array
    failed: Array
    """The days without a forecast."""
    seconds: float
    summed: dict[str, LossSums]
    """By scope and loss, as in ``all/tick``, where it has a loss on every task."""
    in_sample_share: float = 0.0
    """The share of its forecasts whose day its model's shipped weights may have seen."""

    @classmethod
    def as_stored(
        cls, accurate: Array, failed: Array, seconds: float, summed: dict[str, LossSums]
    ) -> "EntrantResult":
        """Round to the digits that a file keeps, so that a result read equals one computed."""
        rounded = {
            key: LossSums(one.totals.astype(np.float32), one.influence.astype(np.float32))
            for key, one in summed.items()
        }
        return cls(accurate.astype(np.float32), failed.astype(np.float32), seconds, rounded)


def pack_results(results: dict[EntrantName, EntrantResult], stamps: dict[str, str]) -> bytes:
    """Return the content of a results file. ``stamps`` say what the results were computed from."""
    arrays: dict[str, Any] = {}
    entrants = []
    for number, (name, one) in enumerate(results.items()):
        entrants.append([*name, one.seconds, list(one.summed)])
        parts = (part for s in one.summed.values() for part in (s.totals, s.influence))
        arrays |= {f"{number}.{n}": x for n, x in enumerate([one.accurate, one.failed, *parts])}
    shares = [one.in_sample_share for one in results.values()]
    text = json.dumps({"varena": __version__, **stamps, "entrants": entrants, "in_sample": shares})
    np.savez_compressed(file := io.BytesIO(), text=np.frombuffer(text.encode(), np.uint8), **arrays)
    return file.getvalue()


def read_results(path: Path, stamps: dict[str, str]) -> dict[EntrantName, EntrantResult]:
    """Read a results file. It gives nothing unless it is whole and has these stamps."""
    found = {}
    try:
        if not os.path.isfile(path):
            return {}
        with np.load(path) as stored:
            text = json.loads(stored["text"].tobytes())
            if any(text[key] != stamp for key, stamp in stamps.items()):
                return {}
            for number, (model, dist, seconds, keys) in enumerate(text["entrants"]):
                accurate, failed, *parts = (
                    stored[f"{number}.{n}"] for n in range(2 + 2 * len(keys))
                )
                summed = dict(zip(keys, map(LossSums, parts[::2], parts[1::2]), strict=True))
                share = text["in_sample"][number] if "in_sample" in text else 0.0
                found[str(model), str(dist)] = EntrantResult(
                    accurate, failed, float(seconds), summed, float(share)
                )
    except Exception:  # An archive can be damaged in many ways, and is then made again.
        return {}
    return found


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
