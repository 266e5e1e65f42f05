"""Sheets as GitHub-flavoured Markdown."""

import re
from collections.abc import Iterator, Sequence

from varena.report.console import plain
from varena.report.sheet import Sheet


def escape(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&$~#]", r"\\\g<0>", plain(text))


def render(sheets: Sequence[Sheet]) -> str:
    return "\n".join(line for sheet in sheets for line in _lines(sheet))


def _lines(sheet: Sheet) -> Iterator[str]:
    yield f"### {escape(sheet.caption)}\n"
    yield _row([escape(column.header) for column in sheet.columns])
    yield _row([":--" if column.kind == "text" else "--:" for column in sheet.columns])
    for number, (row, texts) in enumerate(zip(sheet.rows, sheet.texts(), strict=True)):
        if number in sheet.headings:
            heading = [""] * len(row)
            heading[sheet.keys - 1] = f"*{escape(sheet.headings[number])}*"
            yield _row(heading)
        yield _row(
            [
                (f"**{escape(text)}**" if cell.strong else escape(text)) + escape(cell.mark)
                for cell, text in zip(row, texts, strict=True)
            ]
        )
    yield ""
    for note in sheet.notes:
        # A name that opens a paragraph could otherwise start a list.
        yield re.sub(r"^(\d*)([-+.)])", r"\1\\\2", escape(note).lstrip()) + "\n"


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"
