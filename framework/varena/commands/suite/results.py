"""What is kept of each entrant's run of a suite, and the file that holds it."""

import io
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from varena.core.contracts.plugin import Array
from varena.core.scoring.pooling import LossSums
from varena.version import __version__

EntrantName = tuple[str, str]


class Origin(NamedTuple):
    """Where an entrant's result comes from."""

    varena: str = __version__
    command: str = ""
    plugin_hash: str = ""
    """The digest of its plugins' code and declared inputs, or else of its file of forecasts."""
    trained_until: str = ""
    source: str = ""
    """The file that brought it, if it was not computed here and is not one of the suite's own."""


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
    origin: Origin = field(default_factory=Origin)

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
    origins = [one.origin._replace(command="") for one in results.values()]
    text = json.dumps({**stamps, "entrants": entrants, "in_sample": shares, "origins": origins})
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
                share, origin = text["in_sample"][number], Origin(*text["origins"][number])
                found[str(model), str(dist)] = EntrantResult(
                    accurate, failed, float(seconds), summed, float(share), origin
                )
    except Exception:  # An archive can be damaged in many ways, and is then made again.
        return {}
    return found
