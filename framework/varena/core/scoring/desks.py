"""One verdict for each trading desk, from the requirements that its backtests set.

A desk is a portfolio and side at all levels. Portfolios that are one desk's actual and hypothetical
P&L share the ``desk`` column of the forecast table. The rules themselves are the plugins'.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from varena.core.contracts.backtest import Backtest
from varena.core.contracts.desk import Desk, Requirement, Status
from varena.core.contracts.plugin import Array
from varena.core.days import format_day
from varena.core.scoring.guard import NoResult, attempt
from varena.core.scoring.pivot import EntrantName, Pivot

PASSES, FAILS, UNDECIDED = "passes", "fails", "undecided"

Assessments = dict[str, list[Requirement] | NoResult]
"""What each test with rules for desks found, by its spec."""


def has_desk_rules(test: Backtest) -> bool:
    return type(test).assess is not Backtest.assess


def desk_labels(forecasts: Pivot) -> dict[str, tuple[str, str]]:
    """Each portfolio's desk and kind of P&L. By default a portfolio is a desk of its own."""
    labels, table = {}, forecasts.table
    for (portfolio, *_), rows in forecasts.groups.items():
        desk, kind = (table[c].iloc[rows[0]] if c in table else "" for c in ("desk", "pnl_kind"))
        is_shared = isinstance(kind, str) and kind
        labels[portfolio] = (str(desk), kind) if is_shared else (portfolio, "")
    return labels


def gather_desks(
    forecasts: Pivot, var: Array, boards: list[tuple[Any, ...]], kinds: Mapping[str, str]
) -> dict[EntrantName, Desk]:
    """Each entrant's desk, from all the boards of that desk.

    ``var`` has each row's VaR, or NaN if the forecast failed. ``kinds`` is by portfolio.
    """
    dates = forecasts.dates_of(*boards)
    pnl: dict[str, Array] = {}
    levels: dict[EntrantName, dict[float, Array]] = {}
    for key in boards:
        kind, level, entrants = kinds[key[0]], float(key[2]), list(forecasts.row_counts(key))
        returns = np.fmax.reduce(forecasts.matrix(key, "return", dates, entrants), axis=1)
        pnl[kind] = np.fmax(pnl.get(kind, np.nan), returns)  # fmax keeps whichever is known.
        for entrant, rows in zip(entrants, forecasts.rows(key, dates, entrants).T, strict=True):
            own = levels.setdefault(entrant, {})
            own[level] = np.fmax(own.get(level, np.nan), np.where(rows >= 0, var[rows], np.nan))
    horizon = int(forecasts.column("horizon")[forecasts.groups[boards[0]][0]])
    return {entrant: Desk(pnl, own, horizon, dates.to_numpy()) for entrant, own in levels.items()}


def desk_during(desk: Desk, first: Any, last: Any) -> Desk:
    """The desk on the days of a sub-period."""
    assert desk.dates is not None
    days = pd.Index(desk.dates).slice_indexer(first, last)
    return replace(
        desk,
        pnl={kind: values[days] for kind, values in desk.pnl.items()},
        var={level: values[days] for level, values in desk.var.items()},
        dates=desk.dates[days],
    )


def assess(desk: Desk | None, tests: Mapping[str, Backtest]) -> Assessments:
    """Apply every test that has rules for desks."""
    if desk is None:
        return {}
    ruling = {spec: test for spec, test in tests.items() if has_desk_rules(test)}
    return {spec: attempt(_requirements, test, desk) for spec, test in ruling.items()}


def _requirements(test: Backtest, desk: Desk) -> list[Requirement]:
    found = list(test.assess(desk))
    if not found or any(one.status not in get_args(Status) for one in found):
        raise ValueError(f"the test returned no requirement, or a status not in {get_args(Status)}")
    return found


def desk_verdict(requirements: Iterable[Requirement]) -> str:
    statuses = {requirement.status for requirement in requirements}
    return FAILS if "failed" in statuses else UNDECIDED if "undecided" in statuses else PASSES


def desk_rows(desk: Desk, assessments: Assessments) -> list[dict[str, Any]]:
    """A row for each requirement, with the days that it covers and the verdict of all together."""
    test_of = {  # Two tests may set the same requirement, which is then shown once.
        requirement: spec
        for spec, requirements in assessments.items()
        if not isinstance(requirements, NoResult)
        for requirement in requirements
    }
    verdict, dates = desk_verdict(test_of), pd.Index(desk.dates)
    rows = []
    for requirement, spec in test_of.items():
        covered = dates[-requirement.days :]
        rows.append(
            vars(requirement)
            | {"verdict": verdict, "test": spec, "requirement": requirement.name}
            | {"days": len(covered), "first_day": format_day(covered[0])}
            | {"last_day": format_day(covered[-1])}
        )
    return [{key: value for key, value in row.items() if key != "name"} for row in rows]
