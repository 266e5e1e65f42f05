"""Sheets as HTML tables, for the report and for notebooks."""

from functools import lru_cache
from html import escape as _escape

from varena.report.console import plain
from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Cell, Sheet

_LONG = 30
_CLASSES = {REJECTED: "rejected", ROW_WINS: "row-wins", COLUMN_WINS: "column-wins"}


@lru_cache(maxsize=4096)
def escape(text: str) -> str:
    # A notebook would typeset what stands between two dollar signs in one element.
    return _escape(plain(text)).replace("$", "<span>$</span>")


def _attribute(text: str) -> str:
    return _escape(plain(text))


def table(sheet: Sheet) -> str:
    """The table and its notes. Each number carries all its digits in ``data-value``."""
    words = [column.kind == "text" for column in sheet.columns]
    long = len(sheet.rows) > _LONG
    days = f"<br><small>{escape(str(sheet.days))}</small>" if sheet.days else ""
    parts = [
        f'<div class="scroll{" long" if long else ""}">'
        f'<table data-table="{_attribute(sheet.name)}">'
        f"<caption>{escape(sheet.title)}{days}</caption><thead><tr>"
    ]
    for column in sheet.columns:
        parts.append(
            f'<th scope="col" data-key="{_attribute(column.key)}" class="{column.kind}"'
            f' title="{_attribute(column.help)}"><span>{escape(column.header)}</span></th>'
        )
    parts.append("</tr></thead><tbody>")
    for number, (row, texts) in enumerate(zip(sheet.rows, sheet.texts(), strict=True)):
        if number in sheet.headings:
            heading = escape(sheet.headings[number])
            parts.append(f'<tr class="group"><th colspan="{len(row)}">{heading}</th></tr>')
        parts += ["<tr>", *map(_cell, row, texts, words), "</tr>"]
    parts.append("</tbody></table></div>")
    if long:
        parts.append(f'<p class="note more">Scroll the table for all {len(sheet.rows)} rows.</p>')
    parts += [f'<p class="note">{escape(note)}</p>' for note in sheet.notes]
    return "".join(parts)


def _cell(cell: Cell, text: str, words: bool) -> str:
    if isinstance(cell.value, int | float):
        attributes, text = f' data-value="{cell.value}"', text.replace("<", "&lt;")
    else:
        attributes, text = "", escape(text)
    if words or cell.mark:
        attributes += f' class="{"text" if words else _CLASSES[cell.mark]}"'
    if cell.hint:
        attributes += f' title="{_attribute(cell.hint)}"'
    if cell.strong:
        text = f"<b>{text}</b>"
    return f"<td{attributes}>{text}{f'<i>{cell.mark}</i>' if cell.mark else ''}</td>"
