"""Finds the tables in a file of holdings, and loses none of its rows.

A broker's export has titles above its table, headings and totals inside it and notes below, and it
may hold a table for each account. The names of the priced assets show where the positions are.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from varena.core.errors import InputError
from varena.io.holdings import vocabulary
from varena.io.tables import cells, limits, words
from varena.io.tables.columns import Column, Grid

HEADING = "(heading)"
"""The name of the added column that holds the heading above each row."""
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?")
Row = tuple[int, list[str]]
IsAsset = Callable[[str], bool]


@dataclass
class _Section:
    title: str = ""
    header: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    has_assets: bool = False


def find_sections(name: str, rows: Iterable[Row], is_asset: IsAsset) -> list[Grid]:
    """A grid of text for each header and its rows. ``remarks`` is the text above the positions."""
    filled = [(line, row) for line, row in rows if any(map(str.strip, row))]
    limits.check_shape(name, len(filled), max((len(row) for _, row in filled), default=0))
    sections = [_Section()]
    for (line, row), following in pairwise([*filled, (0, [])]):
        last = sections[-1]
        if _is_header(row, following[1], last, is_asset):
            above = last.rows[-1][1] if last.rows else []
            is_title = len(_texts(above)) == 1 and not is_asset(_texts(above)[0])
            title = _texts(last.rows.pop()[1])[0] if is_title else ""
            sections.append(_Section(title, [words.printable(cell) for cell in row]))
        else:
            last.rows.append((line, row))
            last.has_assets = last.has_assets or (_has_value(row) and any(map(is_asset, row)))
    grids = [_grid(name, section, is_asset) for section in sections if section.rows]
    first = next((section for section in sections if section.has_assets), sections[-1])
    earlier = sections[: next(n for n, section in enumerate(sections) if section is first)]
    lines = [line for s in earlier for line in ([s.title], s.header, *(row for _, row in s.rows))]
    for grid in grids:
        grid.remarks = "\n".join([*(" ".join(line) for line in lines), first.title])
    return grids


def _texts(row: list[str]) -> list[str]:
    return [words.printable(cell) for cell in row if not cells.is_missing(cell)]


def _has_value(row: list[str]) -> bool:
    if any(map(_PLAIN_NUMBER.fullmatch, row)):  # The quick answer for most.
        return True
    return any(re.search(r"\d", cell) and cells.is_value(cell) for cell in row)


def _is_header(row: list[str], following: list[str], last: _Section, is_asset: IsAsset) -> bool:
    if not last.has_assets and not _has_value(row[:1]) and any(map(is_asset, row[1:])):
        dated = bool(following) and cells.is_date(following[0])
        if dated and all(cells.is_number(cell) or cells.is_missing(cell) for cell in following[1:]):
            return True  # It heads a column for each asset.
    if _has_value(row):
        return False
    texts = _texts(row)
    if len(texts) < 2 and not (texts and not row[0].strip() and not last.header):
        return False
    if sum(map(vocabulary.is_header_word, texts)) >= 2 or texts == _texts(last.header):
        return True
    is_settled = sum(map(vocabulary.is_header_word, last.header)) >= 2
    if last.has_assets or (is_settled and len(texts) <= len(_texts(last.header))):
        return False
    return not any(map(is_asset, texts))


def _grid(name: str, section: _Section, is_asset: IsAsset) -> Grid:
    header, rows = section.header, section.rows
    counts = [row[0].strip() for _, row in rows] == [str(n + 1) for n in range(len(rows))]
    if header and counts and all(len(row) == len(header) + 1 for _, row in rows):
        header = ["", *header]  # R writes no header over its row numbers.
    width = len(header) or max(len(row) for _, row in rows)
    heading, padded = section.title, []
    for line, row in rows:
        if len(row) > width and any(map(str.strip, row[width:])) and section.has_assets:
            _refuse_extra_cells(name, line, row, width)
        if sum(map(bool, map(str.strip, row))) == 1 and (lone := _texts(row)):
            heading = heading if is_asset(lone[0]) or cells.is_number(lone[0]) else lone[0]
        padded.append([*row[:width], *[""] * (width - len(row)), heading])
    columns: list[Column] = [["\n".join(column)] for column in zip(*padded, strict=True)]
    names = [*header, *[""] * (width - len(header)), HEADING]
    lines = np.array([line for line, _ in rows])
    return Grid(name, columns, [(text,) for text in names], lines, title=section.title)


def _refuse_extra_cells(name: str, line: int, row: list[str], width: int) -> None:
    if _has_value(row):
        raise InputError(
            f"{name}, row {line}, has {len(row)} cells where the header has {width}. Put quotes "
            'around cells that hold the separator, as in "1,234.5".'
        )
