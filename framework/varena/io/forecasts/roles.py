"""Gives every column of a file of forecasts its role, and shows the result as a table."""

from collections.abc import Sequence

import numpy as np

from varena.core.prose import counted, listing, percent
from varena.io.forecasts import checks, entrants, evidence, headers, realised, signs
from varena.io.forecasts.forecast_file import ForecastColumn, ForecastFile
from varena.io.forecasts.sources import companions_for, returns_for

HEADINGS = ("file", "column", "role", "model", "portfolio", "level", "side", "sign", "against")
MAX_ROWS_SHOWN = 40


def assign_roles(
    file: ForecastFile, support_files: list[ForecastFile], var_files: list[ForecastFile]
) -> list[ForecastColumn]:
    """Return the file's VaR columns, each with its returns, ES, PIT, mean and sigma."""
    possible_returns, borrowed_companions = (
        returns_for(file, support_files, var_files),
        companions_for(file, support_files, var_files),
    )
    checks.refuse_altered_log(file, possible_returns)
    found = entrants.find_vars(file, possible_returns)
    checks.check_dating(file, found, possible_returns)
    entrants.settle_levels(file, found, borrowed_companions)
    entrants.settle_sides(file, found)
    for column in (*file.columns, *borrowed_companions):
        if column.stated in entrants.COMPANIONS:
            entrants.attach(column, found, file.settings.level)
    for var in found:
        var.against = realised.pair(file, var, possible_returns)
        _match_percent_signs(var)
    used = [column for column in possible_returns if any(column in var.against for var in found)]
    for column in used:
        signs.settle_sign(file, column, [var for var in found if column in var.against])
    _name_portfolios(used, found)
    for column in borrowed_companions:
        if column.role and column.origin:
            column.origin.role = column.role
    return found


def _match_percent_signs(var: ForecastColumn) -> None:
    """Convert the VaR if only one of it and its returns is written with a percent sign."""
    returns = var.against[0]
    for column in (var, *var.companions.values()):
        if column.percent == returns.percent or column.role == "pit" or column.option("scale"):
            continue
        ratio = evidence.size_ratio(column.values, returns.values)
        if column.percent and ratio > evidence.PLAUSIBLE[1]:
            column.values, column.percent = column.values / 100, False
        elif returns.percent and ratio < evidence.PLAUSIBLE[0] and column.role != "mean":
            column.values, column.percent = column.values * 100, True


def _name_portfolios(used: list[ForecastColumn], found: list[ForecastColumn]) -> None:
    """Make a portfolio of each distinct column of returns, named by what sets it apart."""
    distinct: list[ForecastColumn] = []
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


def _same(first: ForecastColumn, second: ForecastColumn) -> bool:
    return np.array_equal(first.values, second.values, equal_nan=True)


def warn_of_unused(
    file: ForecastFile, roles: Sequence[dict[str, str]], is_support_file: bool
) -> None:
    """Warn of unused columns, except in a file of returns or prices, which may hold much else."""
    used = {r["column"] for r in roles if r["file"] == file.table.name and r["role"] != "ignore"}
    left = [
        column
        for column in file.columns
        if not column.role
        and column.name not in used
        and not (evidence.is_indicator(column.values) and headers.names_exceptions(column.name))
    ]
    if file.settings.columns:
        names = [column.name for column in left if column.given]
    elif is_support_file:
        names = [column.name for column in left if column.stated in entrants.COMPANIONS]
    else:
        names = [column.name for column in left] + file.unread
    if names:
        file.warn(
            f"did not use {listing(map(repr, names), 12)}: not recognised as a VaR, or as the "
            "returns, ES, PIT, mean or sigma that go with one. Give a column its role with "
            "--roles, as in NAME=var or NAME=ignore."
        )


def describe_roles(file: ForecastFile, found: list[ForecastColumn]) -> list[dict[str, str]]:
    """Return a row for each column that is used. The keys are the options of ``--roles``."""
    rows: dict[tuple[str, str], dict[str, str]] = {}

    def add(source: str, name: str, **cells: str | None) -> None:
        row = {"file": source, "column": name} | {k: v for k, v in cells.items() if v}
        rows.setdefault((source, name), row)

    for key, name in file.keys.items():
        add(file.table.name, name, role=key)
    for column in (returns for var in found for returns in var.against):
        add(column.source, column.name, role=column.role, portfolio=column.portfolio)
    sides = len({var.side for var in found}) > 1 or found[0].side == "short"
    several = len({column for var in found for column in var.against}) > 1
    for var in found:
        model = None if "model" in file.keys else var.model or file.name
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


def ignored(file: ForecastFile, roles: Sequence[dict[str, str]]) -> list[dict[str, str]]:
    used = {row["column"] for row in roles if row["file"] == file.table.name}
    rest = (name for name in file.table.frame if name not in used)
    return [{"file": file.table.name, "column": name, "role": "ignore"} for name in rest]


def format_roles(rows: Sequence[dict[str, str]]) -> str:
    headings = [heading for heading in HEADINGS if any(heading in row for row in rows)]
    if len({row["file"] for row in rows}) == 1:
        headings.remove("file")
    shown = [{heading: heading for heading in headings}, *rows[:MAX_ROWS_SHOWN]]
    cells = [[row.get(heading, "") for heading in headings] for row in shown]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    if len(rows) > MAX_ROWS_SHOWN:
        lines.append(
            f"and {counted(len(rows) - MAX_ROWS_SHOWN, 'more column')}, listed in run.json"
        )
    title = "The columns were read as follows (varena evaluate --roles overrules this):"
    return "\n  ".join([title, *lines])
