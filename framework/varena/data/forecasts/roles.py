"""Gives every column of a file of forecasts its role, and shows the result as a table."""

from collections.abc import Sequence

import numpy as np

from varena.data.forecasts import checks, entrants, evidence, headers, realised, signs
from varena.data.forecasts.sheet import Column, Sheet
from varena.data.forecasts.sources import companions_for, returns_for
from varena.prose import counted, listing, percent

HEADINGS = ("file", "column", "role", "model", "portfolio", "level", "side", "sign", "against")
MOST_ROWS = 40


def assign_roles(sheet: Sheet, lenders: list[Sheet], holders: list[Sheet]) -> list[Column]:
    """The sheet's VaR columns, each with its returns and companions."""
    pool, lent = returns_for(sheet, lenders, holders), companions_for(sheet, lenders, holders)
    checks.refuse_altered_log(sheet, pool)
    found = entrants.find_vars(sheet, pool)
    checks.check_dating(sheet, found, pool)
    entrants.settle_levels(sheet, found, lent)
    entrants.settle_sides(sheet, found)
    for column in (*sheet.columns, *lent):
        if column.stated in entrants.COMPANIONS:
            entrants.attach(column, found, sheet.settings.level)
    for var in found:
        var.against = realised.pair(sheet, var, pool)
        _match_percent(var)
    used = [column for column in pool if any(column in var.against for var in found)]
    for column in used:
        signs.settle_sign(sheet, column, [var for var in found if column in var.against])
    _name_portfolios(used, found)
    for column in lent:
        if column.role and column.origin:
            column.origin.role = column.role
    return found


def _match_percent(var: Column) -> None:
    """Where only one of a VaR and its returns is written with a percent sign."""
    returns = var.against[0]
    for column in (var, *var.companions.values()):
        if column.percent == returns.percent or column.role == "pit" or column.option("scale"):
            continue
        ratio = evidence.size_ratio(column.values, returns.values)
        if column.percent and ratio > evidence.PLAUSIBLE[1]:
            column.values, column.percent = column.values / 100, False
        elif returns.percent and ratio < evidence.PLAUSIBLE[0] and column.role != "mean":
            column.values, column.percent = column.values * 100, True


def _name_portfolios(used: list[Column], found: list[Column]) -> None:
    """Different returns are different portfolios, named by what tells their headers apart."""
    distinct: list[Column] = []
    for column in used:
        twin = next((other for other in distinct if _same(other, column)), None)
        if twin is None or any({twin, column} <= set(var.against) for var in found):
            distinct.append(column)
    for column in distinct if len(distinct) > 1 else ():
        column.portfolio = " ".join(realised.stem(column, distinct)) or column.name
    for column in used:
        twin = next(c for c in (column, *distinct) if c in distinct and _same(c, column))
        column.portfolio = column.option("portfolio") or twin.portfolio
    for var in found:
        if var.against[0].portfolio and not var.option("model"):
            var.model = headers.without(var.model, var.against[0].portfolio) or var.model


def _same(first: Column, second: Column) -> bool:
    return np.array_equal(first.values, second.values, equal_nan=True)


def warn_of_unused(sheet: Sheet, roles: Sequence[dict[str, str]], lender: bool) -> None:
    """A file that lends returns or prices may hold much else, which needs no warning."""
    used = {r["column"] for r in roles if r["file"] == sheet.table.name and r["role"] != "ignore"}
    left = [
        column
        for column in sheet.columns
        if not column.role
        and column.name not in used
        and not (evidence.is_indicator(column.values) and headers.names_exceptions(column.name))
    ]
    if sheet.settings.columns:
        names = [column.name for column in left if column.given]
    elif lender:
        names = [column.name for column in left if column.stated in entrants.COMPANIONS]
    else:
        names = [column.name for column in left] + sheet.unread
    if names:
        sheet.warn(
            f"did not use {listing(map(repr, names), 12)}: no VaR, nor the returns, ES, PIT, mean "
            "or sigma of one. --roles gives a column a role, or ignores it with no warning."
        )


def describe_roles(sheet: Sheet, found: list[Column]) -> list[dict[str, str]]:
    """A row for each column. Its headings are the options of ``--roles``."""
    rows: dict[tuple[str, str], dict[str, str]] = {}

    def add(source: str, name: str, **cells: str | None) -> None:
        row = {"file": source, "column": name} | {k: v for k, v in cells.items() if v}
        rows.setdefault((source, name), row)

    for key, name in sheet.keys.items():
        add(sheet.table.name, name, role=key)
    for column in (returns for var in found for returns in var.against):
        add(column.source, column.name, role=column.role, portfolio=column.portfolio)
    sides = len({var.side for var in found}) > 1 or found[0].side == "short"
    several = len({column for var in found for column in var.against}) > 1
    for var in found:
        model = None if "model" in sheet.keys else var.model or sheet.name
        level = percent(var.level) if var.level else None
        against = ", ".join(column.name for column in var.against) if several else None
        side = var.side if sides else None
        add(
            var.source,
            var.name,
            role="var",
            model=model,
            level=level,
            side=side,
            sign=var.sign,
            against=against,
        )
        for role, column in var.companions.items():
            own = percent(column.level) if column.level else level if role == "es" else None
            add(
                column.source, column.name, role=role.removeprefix("other_"), model=model, level=own
            )
    return list(rows.values())


def ignored(sheet: Sheet, roles: Sequence[dict[str, str]]) -> list[dict[str, str]]:
    used = {row["column"] for row in roles if row["file"] == sheet.table.name}
    rest = (name for name in sheet.table.frame if name not in used)
    return [{"file": sheet.table.name, "column": name, "role": "ignore"} for name in rest]


def format_roles(rows: Sequence[dict[str, str]]) -> str:
    headings = [heading for heading in HEADINGS if any(heading in row for row in rows)]
    if len({row["file"] for row in rows}) == 1:
        headings.remove("file")
    shown = [{heading: heading for heading in headings}, *rows[:MOST_ROWS]]
    cells = [[row.get(heading, "") for heading in headings] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if len(rows) > MOST_ROWS:
        lines.append(f"and {counted(len(rows) - MOST_ROWS, 'more column')}, listed in run.json")
    return "\n  ".join(["The columns were read so (--roles overrules any entry):", *lines])
