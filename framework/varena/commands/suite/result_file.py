"""result.parquet: entrants' results with their origin, which another benchmark ranks again.

It has a row for each entrant, and holds numbers and text only, so reading it runs no code.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from varena.commands.suite.results import EntrantName, EntrantResult, Origin
from varena.commands.suite.scorer import SuiteScorer
from varena.core.errors import InputError
from varena.core.scoring.pooling import LossSums
from varena.io.tables.words import printable

RESULT_FILE = "result.parquet"
FORMAT = 1


def pack_result_file(
    scorer: SuiteScorer, results: dict[EntrantName, EntrantResult], field: str
) -> bytes:
    """Return the file's content. ``field`` is the stamp of the suite's own entrants."""
    suite = scorer.suite
    shared = {"format": FORMAT, "suite": suite.title, "suite_digest": suite.digest, "field": field}
    rows = [
        {
            "model": model,
            "dist": dist,
            **one.origin._asdict(),
            "seconds": one.seconds,
            "in_sample_share": one.in_sample_share,
            **shared,
            "accurate": one.accurate,
            "failed": one.failed,
            "sums": [
                {"of": key, "totals": sums.totals.ravel(), "influence": sums.influence}
                for key, sums in one.summed.items()
            ],
        }
        for (model, dist), one in results.items()
    ]
    content = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist(rows), content, compression="zstd", use_dictionary=False)
    return bytes(content.getvalue())


def read_result_file(
    source: str, scorer: SuiteScorer
) -> tuple[dict[EntrantName, EntrantResult], str]:
    """Read a file, or that of a benchmark's folder. It returns the results and their ``field``."""
    path = Path(os.path.expanduser(source))
    path = path / RESULT_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"There is no file {path}. Give --with a benchmark's {RESULT_FILE}.")
    name = path.resolve().parent.name if path.name == RESULT_FILE else path.name
    try:
        rows = pq.ParquetFile(path).read().to_pylist()
        for row in rows:
            _refuse_another_suite(path, row, scorer)
        results = {
            (printable(row["model"]), printable(row["dist"])): _result(row, printable(name), scorer)
            for row in rows
        }
        return results, rows[0]["field"]
    except InputError:
        raise
    except (pa.ArrowException, OSError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{path} is damaged, or is not the {RESULT_FILE} of a benchmark. Give the file as "
            "varena bench wrote it. Forecasts go in --external."
        ) from None


def _refuse_another_suite(path: Path, row: dict[str, Any], scorer: SuiteScorer) -> None:
    if row["format"] > FORMAT:
        raise InputError(f"{path} was written by a later version of varena. Upgrade varena.")
    if row["suite_digest"] != scorer.suite.digest:
        theirs, ours = printable(row["suite"]), scorer.suite.title
        which = f"'{theirs}', not of '{ours}'" if theirs != ours else f"another '{ours}'"
        raise InputError(
            f"{path} holds results of {which}: the tasks, data, losses or settings differ. "
            "Give the suite, --horizon and --losses with which it was made."
        )


def _result(row: dict[str, Any], source: str, scorer: SuiteScorer) -> EntrantResult:
    summed = {}
    for sums in row["sums"]:
        scope, _, spec = sums["of"].partition("/")
        pool = scorer.pools[scope, spec]
        totals = _numbers(sums["totals"], pool.counts.shape)
        influence = _numbers(sums["influence"], (-(-pool.days // pool.block),))
        if not (np.isfinite(pool.task_losses(totals)).all() and np.isfinite(influence).all()):
            raise ValueError("a loss is not a number")
        summed[sums["of"]] = LossSums(totals, influence)
    accurate, failed = (
        _numbers(row[key], (len(scorer.suite.tasks),)) for key in ("accurate", "failed")
    )
    origin = Origin(*(printable(row[key]) for key in Origin._fields))._replace(source=source)
    figures = float(row["seconds"]), summed, float(row["in_sample_share"])
    return EntrantResult(accurate, failed, *figures, origin)


def _numbers(values: list[float], shape: tuple[int, ...]) -> Any:
    return np.array(values, np.float32).reshape(shape)
