"""Sheets as a workbook: a tab for each kind of table, numbers as numbers, and never a formula."""

import math
from collections.abc import Sequence
from functools import cache
from io import BytesIO
from typing import Any

from xlsxwriter import Workbook

from varena.core.errors import InputError
from varena.report.console import plain
from varena.report.sheet import MISSING, Sheet

_ROWS = 1_048_576


def render(sheets: Sequence[Sheet]) -> bytes:
    file = BytesIO()
    with Workbook(file, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        for name in dict.fromkeys(sheet.name for sheet in sheets):
            alike = [sheet for sheet in sheets if sheet.name == name]
            tab = book.add_worksheet(name[:31])
            top = 0
            for sheet in alike:
                top = _write(tab, sheet, top, style)
            for position, width in _widths(alike).items():
                tab.set_column(position, position, width)
    return file.getvalue()


def _write(tab: Any, sheet: Sheet, top: int, style: Any) -> int:
    """Write one table from row ``top``, and return the row at which the next may start."""
    if top + len(sheet.rows) + len(sheet.notes) + 2 > _ROWS:
        raise InputError("The tables have more rows than a spreadsheet holds. Filter them.")
    tab.write_string(top, 0, plain(sheet.caption), style(bold=True))
    for position, column in enumerate(sheet.columns):
        align = "left" if column.kind == "text" else "right"
        header = style(bold=True, bottom=1, align=align, text_wrap=True)
        tab.write_string(top + 1, position, plain(column.header), header)
    formats = [_number_format(spec) for spec in sheet.formats()]
    for row, cells in enumerate(sheet.rows, top + 2):
        for position, cell in enumerate(cells):
            if isinstance(cell.value, int | float) and math.isfinite(cell.value):
                shown = formats[position] + (f'"{cell.mark}"' if cell.mark else "")
                tab.write_number(
                    row, position, cell.value, style(num_format=shown, bold=cell.strong)
                )
            else:
                text = MISSING if cell.value is None else plain(cell.value)
                align = "left" if sheet.columns[position].kind == "text" else "right"
                tab.write_string(row, position, text, style(align=align, bold=cell.strong))
    top += len(sheet.rows) + 2
    for row, note in enumerate(sheet.notes, top):
        tab.write_string(row, 0, plain(note), style(italic=True))
    return top + len(sheet.notes) + 1


def _number_format(spec: str) -> str:
    """Python's ``,.3f``, ``.2%`` or ``.3e`` in the spreadsheet's own notation."""
    if not spec or spec.endswith("g"):
        return "General"
    digits = ("0." + "0" * int(spec.split(".")[1][:-1])).rstrip(".")
    return ("#,##" if "," in spec else "") + digits + {"f": "", "%": "%", "e": "E+00"}[spec[-1]]


def _widths(sheets: Sequence[Sheet]) -> dict[int, int]:
    widths: dict[int, int] = {}
    for sheet in sheets:
        for row in sheet.texts():
            for position, text in enumerate(row):
                widths[position] = max(widths.get(position, 14), min(len(text) + 2, 80))
    return widths
