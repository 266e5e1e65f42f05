"""Sheets fitted to a terminal: words fold and wide tables split, but no number is cut."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

from varena.report.console import plain
from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Cell, Column, Sheet

_STYLES = {REJECTED: "yellow", ROW_WINS: "cyan", COLUMN_WINS: "yellow"}
_ASCII_MARKS = str.maketrans({ROW_WINS: "+", COLUMN_WINS: "-", "±": "+/-"})
_BETWEEN_WORDS = r"(?<= )(?<!/ )(?!/ )(?![^`]*`(?:[.,;]|$))"
"""After a space, but not inside ``model / dist``, or a command in backticks that ends a clause."""
_FOLDED = len("  / nonparametric")
"""Columns of words fold down to this width before a table is split."""


class _PrintedColumn(NamedTuple):
    """One column, ready to print."""

    header: str
    texts: list[str]
    styles: list[str]
    words: bool
    least: int
    most: int


def print_text(out: Console, text: str, style: str = "", indent: str = "") -> None:
    """A paragraph, with ``indent`` before every line but its first.

    A command in backticks that is too long for a line overhangs, so that it can be copied.
    """
    for line in fold(_clean(text, out), out.width, indent, keeps_commands=True):
        out.print(Text(line, style), soft_wrap=True)


def print_sheet(out: Console, sheet: Sheet) -> None:
    if sheet.title:
        print_text(out, sheet.title, "bold")
    if sheet.days:
        print_text(out, str(sheet.days), "dim")
    strips, notes = list(_strips(sheet, out)), sheet.notes
    widths = [strip.least + 1 for strip in strips]
    panels = sheet.panels(widths, out.width + 1)
    kept = [i for i, column in enumerate(sheet.columns) if column.key != sheet.optional_column]
    if len(panels) > 1 and sum(widths[i] for i in kept) <= out.width + 1:
        (left_out,) = (
            column.header for column in sheet.columns if column.key == sheet.optional_column
        )
        panels, notes = (
            [kept],
            [*notes, f"A wider terminal also shows '{left_out}'."],
        )
    for number, panel in enumerate(panels):
        lines = _lines(sheet, [strips[position] for position in panel], out)
        out.print(Text("\n" if number else "") + Text("\n").join(lines), soft_wrap=True)
    for note in notes:
        print_text(out, note, indent="  ")


def print_rows(
    out: Console, title: str, header: Sequence[str], rows: Iterable[Sequence[str]], words: int = 1
) -> None:
    """Print cells that are already text. The first ``words`` columns align left, the rest right."""
    columns = [
        Column(str(position), name, "text" if position < words else "count")
        for position, name in enumerate(header)
    ]
    rows = list(rows)
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]
    if sum(widths) + 2 * len(widths) <= out.width:  # Then no header needs to fold.
        rows = [[*row[:words], *map(str.rjust, row[words:], widths[words:])] for row in rows]
    print_sheet(out, Sheet("", title, columns, rows=[list(map(Cell, row)) for row in rows]))


def fold(
    text: str,
    width: int,
    indent: str = "",
    breaks: str = _BETWEEN_WORDS,
    keeps_commands: bool = False,
) -> list[str]:
    """Lines of at most ``width`` cells, broken at ``breaks`` where that is possible."""
    if cell_len(text) <= width:
        return [text]
    lines = [""]
    for word in re.split(breaks, text):
        long = cell_len(word.rstrip()) > width - len(indent)
        long &= not (keeps_commands and word.startswith("`varena "))
        for piece in chop_cells(word, max(width - len(indent), 2)) if long else [word]:
            if lines[-1].strip() and cell_len(lines[-1] + piece.rstrip()) > width:
                lines.append(indent)
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _clean(text: str, out: Console) -> str:
    return plain(text.translate(_ASCII_MARKS) if _is_ascii(out) else text, out.encoding)


def _is_ascii(out: Console) -> bool:
    """``out.options.ascii_only``, which would ask the terminal for its size each time."""
    return not out.encoding.startswith("utf")


def _strips(sheet: Sheet, out: Console) -> Iterator[_PrintedColumn]:
    texts = sheet.texts()
    for position, column in enumerate(sheet.columns):
        cells = [row[position] for row in sheet.rows]
        room = int(any(cell.mark for cell in cells))
        shown = [
            _clean(row[position] + cell.mark.ljust(room), out)
            for row, cell in zip(texts, cells, strict=True)
        ]
        styles = ["bold" if cell.strong else _STYLES.get(cell.mark, "") for cell in cells]
        header, words = _clean(column.header, out), column.kind == "text"
        title = max(map(cell_len, header.split()), default=1)
        body = max(map(cell_len, shown), default=1)
        least = max(min(title, 14), min(body, _FOLDED, out.width // 3) if words else body)
        yield _PrintedColumn(header, shown, styles, words, least, max(title, body))


def _widths(strips: list[_PrintedColumn], room: int) -> tuple[list[int], str]:
    """Column widths, and the gap between columns."""
    widths = [strip.most for strip in strips]
    gap = "  " if sum(widths) + 2 * (len(strips) - 1) <= room else " "
    for _ in range(sum(widths) + len(gap) * (len(strips) - 1) - room):
        loose = [i for i, strip in enumerate(strips) if widths[i] > strip.least]
        if not loose:
            break
        widths[max(loose, key=widths.__getitem__)] -= 1
    return widths, gap


def _lines(sheet: Sheet, strips: list[_PrintedColumn], out: Console) -> Iterator[Text]:
    widths, gap = _widths(strips, out.width)

    def lay(cells: list[list[str]], styles: list[str]) -> Iterator[Text]:
        for depth in range(max(map(len, cells))):
            line = Text()
            for strip, width, cell, style in zip(strips, widths, cells, styles, strict=True):
                text = cell[depth] if depth < len(cell) else ""
                space = " " * (width - cell_len(text))
                line.append(text + space if strip.words else space + text, style).append(gap)
            line.rstrip()
            yield line

    headers = [fold(s.header, width, "", "(?<= )") for s, width in zip(strips, widths, strict=True)]
    tallest = max(map(len, headers))
    yield from lay([[""] * (tallest - len(h)) + h for h in headers], ["bold"] * len(strips))
    rule = "-" if _is_ascii(out) else "─"
    yield Text(rule * (sum(widths) + len(gap) * (len(strips) - 1)), "dim")
    for row in range(len(sheet.rows)):
        if row in sheet.headings:
            for heading in fold(_clean(sheet.headings[row], out), out.width):
                yield Text(heading, "bold cyan")
        cells = [
            _fold_name(strip.texts[row], width) for strip, width in zip(strips, widths, strict=True)
        ]
        yield from lay(cells, [strip.styles[row] for strip in strips])


def _fold_name(text: str, width: int) -> list[str]:
    """An entrant's name breaks before its distribution or an option; a sentence, between words."""
    name = " " not in text.replace(" / ", "")
    return fold(text, width, "  ", r"(?=/ |:)" if name else _BETWEEN_WORDS)
