"""Tomorrow's forecasts in the terminal, or as JSON."""

from collections.abc import Iterator
from math import nan
from typing import Any

import pandas as pd
from rich.console import Console

from varena.core.advice import Member
from varena.core.days import format_day
from varena.core.forecast_table import BOARD, OK, entrant_label
from varena.core.prose import counted, percent
from varena.core.tournament.stress import STRESS_DAYS
from varena.report.console import console
from varena.report.formats.json import strict
from varena.report.formats.text import print_rows, print_sheet, print_text
from varena.report.morning import (
    MOST_ASSETS,
    MorningSheet,
    currency_name,
    money_format,
    stress_spans,
)
from varena.report.sheet import Column, Sheet, number_format
from varena.report.tables.leaderboard import grouped_notes
from varena.report.tables.recommended import OWN_NOTE, member_label

MOST_MEMBERS = 6
MEMBERS_TITLE = "The recommended forecast is a weighted mean of these models"
_DATES = (
    "as_of",
    "stressed_from",
    "stressed_to",
    "stressed_es_from",
    "stressed_es_to",
    "previous_as_of",
)


def as_json(rows: pd.DataFrame) -> str:
    dates = {name: _days(rows[name]) for name in _DATES if name in rows}
    return strict(rows.assign(**dates).to_dict("records"))


def _days(stamps: pd.Series) -> list[str | None]:
    values = stamps.to_numpy() if stamps.dtype.kind == "M" else stamps.astype("Int64")
    return [None if pd.isna(stamp) else format_day(stamp) for stamp in values]


def show_forecasts(rows: pd.DataFrame) -> None:
    out = console()
    desks = {name for names in rows.get("desks", pd.Series()).dropna() for name in names}
    for _, own in rows[~rows["portfolio"].isin(desks)].groupby(["portfolio", "side"], sort=False):
        if _needs_morning_sheet(own):
            _print_morning_sheet(out, MorningSheet(own, rows))
        else:
            _print_each_level(out, own)


def _is_book(rows: pd.DataFrame) -> bool:
    return "exposures" in rows and bool(rows["exposures"].notna().all())


def _needs_morning_sheet(rows: pd.DataFrame) -> bool:
    """Whether it is a book with more to show than one horizon's forecasts."""
    extras = rows.filter(["desks", "currencies", "var_change", "previous_var"])
    return _is_book(rows) and (rows["horizon"].nunique() > 1 or bool(extras.notna().any(axis=None)))


def _print_morning_sheet(out: Console, sheet: MorningSheet) -> None:
    print_sheet(out, sheet.figures())
    rows = sheet.rows[sheet.rows["portfolio"].isin([*sheet.desks, sheet.first["portfolio"]])]
    remarks = dict.fromkeys(
        (f"{row.portfolio}, {entrant_label(row.model, row.dist)}", _remark(row))
        for row in rows.itertuples()
    )
    for line in grouped_notes(remarks):
        print_text(out, line, indent="  ")
    for table in sheet.breakdowns():
        out.print()
        print_sheet(out, table)
    if members := sheet.first.get("members"):
        out.print()
        _print_members(
            out,
            members,
            sheet.first,
            f"{MEMBERS_TITLE} ({sheet.first['horizon']}-day {percent(sheet.first['level'])})",
        )
    out.print()


def _print_each_level(out: Console, rows: pd.DataFrame) -> None:
    for (portfolio, side, level, horizon), board in rows.groupby([*BOARD, "horizon"], sort=False):
        period = "the day" if horizon == 1 else f"the {horizon} days"
        scaled = "scaling" in board and board["scaling"].iloc[0] == "sqrt"
        out.print(
            f"{portfolio}, {side}: {100 * level:g}% VaR for {period} after "
            f"{format_day(board['as_of'].iloc[0])}{', by square root of time' if scaled else ''}",
            style="bold",
        )
        labels = [entrant_label(*pair) for pair in zip(board["model"], board["dist"], strict=True)]
        _print_figures(out, board, labels)
        for line in grouped_notes(zip(labels, map(_remark, board.itertuples()), strict=True)):
            print_text(out, line, indent="  ")
        for members in filter(None, board.get("members", ())):
            out.print()
            _print_members(out, members, board.iloc[0], MEMBERS_TITLE)
        if "stressed_var_money" in board and board["stressed_var_money"].notna().any():
            out.print()
            print_text(out, _stressed(board))
        if any(len(parts) > 1 for parts in board["contributions"]):
            if _is_book(board) and board["model"][board["contributions"].map(bool)].nunique() == 1:
                out.print()
                print_sheet(out, MorningSheet(board, rows).holdings())
            elif _is_valued(board):
                for sheet in _parts_in_money(board, labels):
                    out.print()
                    print_sheet(out, sheet)
            else:
                out.print()
                _print_shares(out, board, labels)
        out.print()


def _remark(row: Any) -> str:
    if row.status == OK:
        return row.note
    return f"{row.status} ({row.note})" if row.note else row.status


def _cells(values: Any, form: str) -> list[str]:
    return ["-" if value != value else format(value, form) for value in values]


def _print_figures(out: Console, board: pd.DataFrame, labels: list[str]) -> None:
    in_percent = "var_percent" in board and board["var_percent"].notna().any()
    shown = (
        {"VaR %": "var_percent", "ES %": "es_percent"} if in_percent else {"VaR": "var", "ES": "es"}
    )
    form = number_format(board[list(shown.values())].stack().dropna().tolist(), 4)
    columns = {header: _cells(board[name], form) for header, name in shown.items()}
    if _is_valued(board):
        form, columns = money_format(board), columns if in_percent else {}
        columns[f"VaR in {currency_name(board.iloc[0])}"] = _cells(board["var_money"], form)
        columns[f"ES in {currency_name(board.iloc[0])}"] = _cells(board["es_money"], form)
    print_rows(out, "", ["Entrant", *columns], zip(labels, *columns.values(), strict=True))


def _is_valued(board: pd.DataFrame) -> bool:
    return "var_money" in board and bool(board["var_money"].notna().any())


def _stressed(board: pd.DataFrame) -> str:
    row, form = board.iloc[0], money_format(board)
    var_days, es_days = stress_spans(row)
    period = "the stress period" if "stress" in board else f"their worst {STRESS_DAYS}-day period"
    currency = f" in {row['currency']}" if currency_name(row) != "money" else ""
    scaled = ", and are scaled by the square root of time" if row["horizon"] > 1 else ""
    return (
        f"Stressed figures{currency} apply today's positions to the returns of {period}{scaled}: "
        f"VaR {row['stressed_var_money']:{form}} ({var_days}), and "
        f"ES {row['stressed_es_money']:{form}} ({es_days})."
    )


def _parts_in_money(board: pd.DataFrame, labels: list[str]) -> Iterator[Sheet]:
    """Of each model's first entrant, since its distributions share the covariances."""
    board = board.set_axis(labels)
    board = board[board["contributions"].map(bool)].drop_duplicates("model")
    parts = {}
    for name, column, figure in (("VaR", "contributions", "var"), ("ES", "es_contributions", "es")):
        rate = board[f"{figure}_money"] / board[figure].where(board[figure] != 0)
        amounts = pd.DataFrame(list(board[column]), board.index).mul(rate.fillna(1), axis=0)
        parts[name] = amounts[board[f"{figure}_money"].notna()].dropna(how="all").T
    parts = {name: part for name, part in parts.items() if part.size}
    if len(board) == 1 and parts:
        parts = {" and ".join(parts): pd.DataFrame({k: v.iloc[:, 0] for k, v in parts.items()})}
    for name, part in parts.items():
        part = part[part.any(axis=1)]
        part = part.loc[part.abs().max(axis=1).sort_values(ascending=False, kind="stable").index]
        whose = f" ({board.index[0]})" if len(board) == 1 else ""
        columns = [Column("asset", "Asset"), *(Column(key, key, "count") for key in part)]
        sheet = Sheet(
            "contributions",
            f"Each asset's contribution to the {name}, in {currency_name(board.iloc[0])}{whose}",
            columns,
        )
        shown = len(part) if len(part) <= MOST_ASSETS + 1 else MOST_ASSETS
        rows = [*part[:shown].iterrows()]
        if len(part) > shown:
            rows.append((f"{len(part) - shown} more assets in --json", part[shown:].sum()))
        for asset, values in (*rows, ("Total", part.sum())):
            sheet.add(asset, *_cells(values, money_format(board)))
        yield sheet


def _print_members(out: Console, records: list[dict[str, Any]], row: pd.Series, title: str) -> None:
    """In the unit of the figures above, and the lightest ones together."""
    scale = (
        row["var_percent"] / row["var"] if pd.notna(row.get("var_percent")) and row["var"] else 1
    )
    members = [Member(**record) for record in records]
    shown = members if len(members) <= MOST_MEMBERS + 1 else members[:MOST_MEMBERS]
    form = number_format([member.var * scale for member in shown], 4)
    rows = [
        [member_label(m), f"{m.weight:.1%}", *_cells([m.var * scale, (m.es or nan) * scale], form)]
        for m in shown
    ]
    if rest := members[len(shown) :]:
        rows.append(
            [f"{len(rest)} more models in --json", f"{sum(m.weight for m in rest):.1%}", "", ""]
        )
    print_rows(out, title, ["Member", "Weight", "VaR", "ES"], rows)
    if any(member.own for member in shown):
        print_text(out, OWN_NOTE, "dim")


def _print_shares(out: Console, board: pd.DataFrame, labels: list[str]) -> None:
    parts = pd.DataFrame(list(board["contributions"]), labels).dropna(how="all")
    shares = parts.div(parts.sum(axis=1), axis=0)
    of_es = pd.DataFrame(list(board["es_contributions"]), labels).dropna(how="all")
    of_es = of_es.div(of_es.sum(axis=1), axis=0)
    differs = ((of_es - shares).abs().max(axis=1) > 0.01).reindex(of_es.index)
    title = "Each asset's share of the VaR"
    if differs.any():
        title += ", and of the ES where that differs"
    shares = pd.concat([shares, of_es[differs].rename(index="{} (ES)".format)])
    if len(shares.columns) <= 5:
        rows = [(label, *_cells(row, ".1%")) for label, row in shares.iterrows()]
        print_rows(out, title, ["Entrant", *shares.columns], rows)
        return
    lines = []
    for label, row in shares.iterrows():
        largest = row[row.abs().nlargest(MOST_ASSETS).index]
        listed = [f"{asset}\N{NO-BREAK SPACE}{share:.1%}" for asset, share in largest.items()]
        if rest := len(row) - len(largest):
            listed.append(f"{counted(rest, 'more asset')} in --json")
        lines.append((label, ", ".join(listed)))
    print_rows(out, title, ["Entrant", "Largest shares"], lines, words=2)
