"""Which of the rows above a table name its columns."""

from collections import Counter
from collections.abc import Sequence

from varena.io.tables import cells, words

Row = tuple[int, list[str]]
"""A line's number and its cells."""

MAX_HEADER_ROWS = 30


def extent(row: Sequence[str]) -> int:
    """Count the cells up to the last that is not blank."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def is_comment(row: Sequence[str]) -> bool:
    return row[0].lstrip().startswith(("#", "//", "```")) and not cells.is_missing(row[0])


def header_rows(above: list[Row], width: int) -> list[Row]:
    """Return the last run of adjacent rows that have cells over the table's values."""
    run: list[Row] = []
    for line, row in reversed(above[-MAX_HEADER_ROWS:]):
        if is_comment(row):
            spans = extent(row) == width or (len(row) == width and row[0].strip() == "#")
            if run or not spans or row[0].startswith("`") or ":" in row[0]:
                continue
            row = [row[0].strip("#/ "), *row[1:]]
        if run and (width == 1 or run[-1][0] - line > 1):
            break
        names_dates = words.header_key(row[0]) in words.DATE
        if extent(row) > 1 or width == 1 or names_dates:
            run.append((line, [words.printable(cell[:300]) for cell in row]))
        elif run:
            break
    return run[::-1] if width == 1 or any(extent(row) > 1 for _, row in run) else []


def name_columns(rows: list[list[str]], width: int, key: int | None) -> list[tuple[str, ...]]:
    """Give each column a cell of the row of names, and of any row that adds to it."""
    rows = [(row + [""] * width)[:width] for row in rows]
    others = [column for column in range(width) if column != key]

    def distinct(*chosen: list[str]) -> int:
        return len({tuple(row[column] for row in chosen) for column in others if chosen[0][column]})

    def header_score(row: list[str]) -> tuple[int, bool, bool]:
        label = words.header_key(row[key or 0])
        worded = not all(cells.is_number(row[column]) for column in others[:20])
        return distinct(row), label in words.DATE or label in words.COUNTER, worded

    main = max(rows, key=header_score)
    chosen = [main]
    for row in rows:
        filled = _filled_right(row)
        names_asset = words.header_key(row[key or 0]) in words.ASSET and all(
            words.header_key(main[column]) in words.FIELDS for column in others
        )
        if row is not main and (names_asset or distinct(*chosen, filled) > distinct(*chosen)):
            chosen.append(filled)
    headers = [tuple(row[column] for row in chosen) for column in range(width)]
    if key is not None:
        labels = [row[key] for row in rows if words.header_key(row[key]) in words.DATE]
        headers[key] = (labels[0] if labels else main[key],)
    return headers


def _filled_right(row: list[str]) -> list[str]:
    """Repeat a merged cell's text over all the columns that it spans."""
    last = ""
    return [last := cell or last for cell in row]


def unique_names(headers: Sequence[tuple[str, ...]], width: int) -> tuple[list[str], list[str]]:
    """Return a name for each column, and the names that were numbered to tell them apart."""
    names, seen, repeated = [], Counter[str](), []
    for column in range(width):
        name = " ".join(filter(None, headers[column] if headers else ())) or f"column {column + 1}"
        while seen[name]:
            repeated.append(name)
            seen[name] += 1
            name = f"{name}#{seen[name]}"
        seen[name] = 1
        names.append(name)
    return names, list(dict.fromkeys(repeated))
