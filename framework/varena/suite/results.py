"""What is kept of each entrant that has faced a suite, and the file that holds it."""

import ast
import io
import json
import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from varena.contracts.plugin import Array, Plugin
from varena.digests import digest
from varena.scoring.pooling import Summed
from varena.version import __version__

Name = tuple[str, str]


@dataclass(frozen=True)
class Standing:
    """One entrant's record. The arrays are (tasks,), with NaN for a task that it did not enter."""

    accurate: Array
    failed: Array
    """The days without a forecast."""
    seconds: float
    summed: dict[str, Summed]
    """By scope and loss, as in ``all/tick``, where it has a loss on every task."""

    @classmethod
    def as_stored(
        cls, accurate: Array, failed: Array, seconds: float, summed: dict[str, Summed]
    ) -> "Standing":
        """With the digits that a file keeps, so that a result read equals one computed."""
        rounded = {
            key: Summed(one.totals.astype(np.float32), one.influence.astype(np.float32))
            for key, one in summed.items()
        }
        return cls(accurate.astype(np.float32), failed.astype(np.float32), seconds, rounded)


def packed(standings: dict[Name, Standing], stamps: dict[str, str]) -> bytes:
    """``stamps`` say what the results were computed from."""
    arrays: dict[str, Any] = {}
    entrants = []
    for number, (name, one) in enumerate(standings.items()):
        entrants.append([*name, one.seconds, list(one.summed)])
        parts = (part for s in one.summed.values() for part in (s.totals, s.influence))
        arrays |= {f"{number}.{n}": x for n, x in enumerate([one.accurate, one.failed, *parts])}
    text = json.dumps({"varena": __version__, **stamps, "entrants": entrants})
    np.savez_compressed(file := io.BytesIO(), text=np.frombuffer(text.encode(), np.uint8), **arrays)
    return file.getvalue()


def read_results(path: Path, stamps: dict[str, str]) -> dict[Name, Standing]:
    """Nothing, unless the file is whole and has these stamps."""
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
                summed = dict(zip(keys, map(Summed, parts[::2], parts[1::2]), strict=True))
                found[str(model), str(dist)] = Standing(accurate, failed, float(seconds), summed)
    except Exception:  # An archive can be damaged in many ways, and is then made again.
        return {}
    return found


def source_digest(plugins: Iterable[Plugin]) -> str:
    """Of the code of the plugins' packages, without its comment lines and docstrings."""
    modules = {type(plugin).__module__.partition(".")[0] for plugin in plugins} - {"varena"}
    parts = []
    for module in (sys.modules[name] for name in sorted(modules)):
        files = [
            f for folder in getattr(module, "__path__", ()) for f in Path(folder).rglob("*.py")
        ]
        for file in sorted(files or [Path(str(module.__file__))], key=Path.as_posix):
            parts.append(_code(file.read_text("utf-8")))
    return digest(parts)


def _code(source: str) -> str:
    lines = source.split("\n")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            last = node.end_lineno or node.lineno
            lines[node.lineno - 1 : last] = [""] * (last - node.lineno + 1)
    return "\n".join(line for line in lines if line.strip()[:1] not in ("", "#"))
