"""Reads a filled template as a forecast table, and refuses one that cannot be an honest entry."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from varena.commands.suite.definition import Suite, SuiteTask
from varena.commands.suite.results import Origin
from varena.commands.suite.scorer import SuiteScorer
from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.digests import file_digest
from varena.core.errors import InputError
from varena.core.forecast_table import BOARD, ENTRANT, IN_SAMPLE, NO_DIST, OK, entrant_label
from varena.core.progress import Progress
from varena.core.prose import counted, listing, percent
from varena.core.tournament.in_sample import days_until, last_day_seen
from varena.core.tournament.task import SIGN
from varena.io.forecasts import evidence, labels
from varena.io.runs.files import FORMULA
from varena.io.tables.tables import Table, read_table
from varena.io.tables.words import fold, printable

REQUIRED = (*BOARD, "var")


class ExternalEntrant(NamedTuple):
    forecasts: pd.DataFrame
    origin: Origin


def read_filled_template(
    source: str, scorer: SuiteScorer, progress: Progress
) -> Iterator[ExternalEntrant]:
    """Yield each entrant of the file."""
    path = Path(source).expanduser()
    try:
        table = read_table(source)
        rows = _rows(table, printable(path.stem.removesuffix(".csv")), progress)
    except InputError as error:
        raise InputError(
            f"{error} (varena bench has no flags for reading a file. Keep the template's columns, "
            "and save it as CSV in UTF-8 or as Parquet.)"
        ) from None
    origin = Origin(plugin_hash=file_digest(path), source=printable(path.name))
    for name, own in rows.groupby(ENTRANT, sort=False):
        what = f"{table.name}: '{entrant_label(*name)}'"
        given = set(own["trained_until"]) - {""}
        until = max((last_day_seen(what, day) for day in given), default=None)
        forecasts = pd.concat(_tasks(own, scorer, what, until), ignore_index=True)
        yield ExternalEntrant(
            forecasts.assign(**dict(zip(ENTRANT, name, strict=True))),
            origin._replace(trained_until="" if until is None else str(until)),
        )


def _rows(table: Table, stem: str, progress: Progress) -> pd.DataFrame:
    """Return the rows that have a VaR, with varena's own columns."""
    columns = {fold(name): name for name in table.frame}
    if lacking := [name for name in REQUIRED if name not in columns]:
        raise InputError(f"{table.name} has no column {listing(lacking)}.")
    keys = {key: columns[key] for key in (*BOARD, *ENTRANT) if key in columns}
    found: dict[str, Any] = {"model": stem, "dist": NO_DIST, "es": np.nan, "trained_until": ""}
    found |= labels.read_labels(table, keys, progress)
    found |= {key: labels.numbers(table, columns[key]) for key in ("var", "es") if key in columns}
    if column := columns.get(fold("trained_until")):
        found["trained_until"] = labels.text(table, column)
    has_own_numbers = not table.dated and "date" in columns
    found["date"] = labels.numbers(table, columns["date"]) if has_own_numbers else table.frame.index
    rows = pd.DataFrame(found).dropna(subset="var").replace({"dist": {"": NO_DIST}})
    if rows.empty:
        raise InputError(f"{table.name} has no VaR. Fill in its column 'var'.")
    return rows


def _tasks(rows: pd.DataFrame, scorer: SuiteScorer, what: str, until: Any) -> list[pd.DataFrame]:
    """Check that an entrant has every task of a scope, and return each task's forecasts."""
    suite = scorer.suite
    # The template protects a name that a spreadsheet would take for a formula.
    numbers = {
        (prefix + task.portfolio, task.side, task.level): number
        for number, task in enumerate(suite.tasks)
        for prefix in ("", "'")[: 1 + task.portfolio.startswith(FORMULA)]
    }
    given = {}
    for board, own in rows.groupby(BOARD, sort=False):
        if board not in numbers:
            raise InputError(
                f"{what} has rows for {_named(*board)}, which is no task of {suite.title}. Keep "
                "the template's names, and give the suite from which it was exported."
            )
        given[numbers[board]] = own
    if not any(given.keys() == set(scope) for scope in scorer.scopes.values()):
        lacking = [task for number, task in enumerate(suite.tasks) if number not in given]
        raise InputError(
            f"{what} has no VaR for {len(lacking)} of the {len(suite.tasks)} tasks, such as "
            f"{_named(*lacking[0][:3])}. Fill in every task."
        )
    return [
        _forecasts(given[number], suite, suite.tasks[number], what, until)
        for number in sorted(given)
    ]


def _named(portfolio: Any, side: Any, level: Any) -> str:
    return f"{portfolio} ({side}, {percent(level)})"


def _forecasts(
    rows: pd.DataFrame, suite: Suite, task: SuiteTask, what: str, until: Any
) -> pd.DataFrame:
    what = f"{what}, on {_named(*task[:3])},"
    panel, days = suite.dataset.panels[task.panel], suite.schedules[task.panel]
    dates, horizon = suite.dates(task), suite.study.horizon
    rows = rows.set_index("date")
    _refuse_other_days(rows.index, dates, what)
    held, sign = panel.portfolios[task.place], SIGN[task.side]
    returns = sign * held.realised(panel, days.first, days.stop, horizon)
    var, es = (_as_return(rows[name].reindex(dates).to_numpy(), returns) for name in ("var", "es"))
    _refuse_another_unit(var, returns, what)
    if (ahead := evidence.days_seen_ahead(var, held.realised(panel, days.first, days.stop))) >= 0:
        seen = f"{counted(ahead, 'day')} after its date" if ahead else "of its own date"
        raise InputError(
            f"{what} looks ahead: its VaR moves with the return {seen}. Forecast each row from "
            "the returns before its date, and do not date it by the last day of its window."
        )
    columns = {"date": dates, **dict(zip(BOARD, task, strict=False)), "horizon": horizon}
    columns |= {"return": returns, "var": var, "es": es, "status": OK}
    return pd.DataFrame(columns | {IN_SAMPLE: days_until(until, panel, days.first, days.stop)})


def _refuse_other_days(given: pd.Index, dates: pd.Index, what: str) -> None:
    if (given.dtype.kind == "M") != (dates.dtype.kind == "M"):
        raise InputError(f"{what} lacks the template's dates. Keep its column 'date' as it is.")
    if given.has_duplicates:
        raise InputError(
            f"{what} has two rows for {format_day(given[given.duplicated()][0])}. Keep one, or "
            "name each entrant in a column 'model'."
        )
    if len(missing := dates.difference(given)):
        raise InputError(
            f"{what} has no VaR on {len(missing):,} of the {len(dates):,} test days, the first "
            f"being {format_day(missing[0])}. Forecast every day, since an entrant that may skip "
            "days cannot be compared."
        )
    if len(extra := given.difference(dates)):
        raise InputError(
            f"{what} has a VaR for {format_day(extra[0])}, which is no test day. Keep the "
            "template's rows, and give the --horizon with which it was exported."
        )


def _as_return(values: Array, returns: Array) -> Array:
    """A figure that lies above most returns was written as a loss."""
    return -values if np.mean(values > returns) > 0.5 else values


def _refuse_another_unit(var: Array, returns: Array, what: str) -> None:
    if not evidence.may_share_unit(ratio := evidence.size_ratio(var, returns)):
        raise InputError(
            f"{what} has a VaR {ratio:.3g} times a typical return, so it seems to be in another "
            "unit. Give it in the unit of the exported returns."
        )
