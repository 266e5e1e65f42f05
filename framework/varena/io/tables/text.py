"""Splits a text file into rows of cells."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO

from varena.core.errors import InputError
from varena.core.settings.data import ReadSettings
from varena.io.encoding import WINDOWS_CODE_PAGES, detect_encoding
from varena.io.tables import cells, limits, words
from varena.io.tables.headers import Row

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
"""The separators that are detected, in order of preference, with their names."""
SINGLE_COLUMN = ""
"""The separator of a file that has only one column."""
ENCODING_SAMPLE_BYTES = 2**22
MAX_LINES_IN_CELL = 20


class TextFile:
    """A file of delimited text. ``rows`` yields each row's line number and cells, once."""

    def __init__(self, name: str, stream: IO[bytes], settings: ReadSettings) -> None:
        self.name = name
        self.warnings: list[str] = []
        _check_size(name, stream)
        self.encoding = settings.encoding or self._detect_encoding(stream)
        lines: Iterator[str] = chain.from_iterable(self._lines(stream))
        start = list(islice(lines, 100))
        _refuse_other_formats(name, start)
        if _is_wrapped(start):
            start, lines = list(map(_unwrapped, start)), map(_unwrapped, lines)
        declared = re.fullmatch(r'"?sep=(.)"?\W*', start[0], re.I) if start else None
        if declared:
            start[0] = ""
        given = settings.separator or (declared and declared[1])
        self.separator = given or _detect_separator(name, start, settings.decimal)
        self.rows = _rows(name, chain(start, lines), self.separator)
        self.notes = [f"{self.encoding} text"]
        if self.separator != SINGLE_COLUMN:
            self.notes[0] += f" separated by {SEPARATORS.get(self.separator, repr(self.separator))}"

    def _detect_encoding(self, stream: IO[bytes]) -> str:
        stream.seek(0)
        sample = stream.read(ENCODING_SAMPLE_BYTES)
        if len(sample) == ENCODING_SAMPLE_BYTES:
            # The sample must end between characters: before a sign, at a multiple of four bytes.
            ends = (end for end in range(len(sample) - 4, 0, -4) if sample[end] < ord("0"))
            sample = sample[: next(ends, None)]
        encoding = detect_encoding(sample)
        if encoding is None:
            raise self._not_text()
        if encoding in WINDOWS_CODE_PAGES:
            self.warnings.append(
                f"{self.name} is not Unicode, and was read as {encoding}. If names or signs look "
                "wrong, pass --encoding."
            )
        return encoding

    def _lines(self, stream: IO[bytes]) -> Iterator[list[str]]:
        """Yield the decoded lines in large batches, which is faster than one at a time."""
        stream.seek(0)
        try:
            with io.TextIOWrapper(stream, self.encoding) as text:
                while part := text.read(2**18):
                    rest = text.readline(limits.MAX_LINE_BYTES)
                    limits.check(self.name, len(rest) + 1, limits.MAX_LINE_BYTES, "bytes in a line")
                    lines = (part + rest).replace("\ufeff", "").rstrip("\0\x1a")
                    if "\0" in lines:
                        raise self._not_text()
                    yield lines.removesuffix("\n").split("\n")
        except UnicodeError:
            raise InputError(
                f"{self.name} is not all {self.encoding}. Save it as UTF-8, or pass --encoding."
            ) from None

    def _not_text(self) -> InputError:
        return InputError(
            f"{self.name} is not text, a workbook or Parquet. Export it again as CSV, or pass "
            "--encoding if it is text."
        )


def _check_size(name: str, stream: IO[bytes]) -> None:
    """Enforce the limits in one quick pass, before any of the file is held in memory."""
    size = rows = 0
    for part in iter(partial(stream.read, limits.MAX_LINE_BYTES), b""):
        line_ends = max(part.count(b"\n"), part.count(b"\r") if b"\r" in part else 0)
        size, rows = size + len(part), rows + line_ends
        limits.check(name, size, limits.MAX_BYTES, "bytes once unpacked")
        limits.check(name, rows, limits.MAX_ROWS, "rows")
        if not line_ends:
            limits.check(name, len(part) + 1, limits.MAX_LINE_BYTES, "bytes in a line")


def _refuse_other_formats(name: str, lines: list[str]) -> None:
    first = next(filter(None, map(str.strip, lines)), "")
    openings = ("<!doctype", "<html", "<?xml", "<table", "{", "[{", "[[", "%pdf")
    if first[:15].lower().startswith(openings):
        raise InputError(
            f"{name} holds a web page, XML, JSON or PDF, not a table: it starts with "
            f"{words.quoted(first)}. Download it again, or save it as CSV or xlsx."
        )


def _is_wrapped(lines: list[str]) -> bool:
    """Whether each whole line is in quotes, as a spreadsheet saves CSV opened as one column."""
    quoted = all(re.fullmatch(r'"([^"]|"")*"|', line) for line in lines)
    return quoted and not any(cells.is_value(_unwrapped(line)) for line in lines)


def _unwrapped(line: str) -> str:
    return line.removeprefix('"').removesuffix('"').replace('""', '"')


def _split(line: str, separator: str) -> list[str]:
    if separator == SINGLE_COLUMN:
        return [line.strip().strip('"')]
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _detect_separator(name: str, lines: list[str], decimal: str | None) -> str:
    """Find the separator from a few rows of typical width, which titles and notes are not."""
    lines = [line.strip(" ") for line in lines if line.strip()]
    # A line that is one quoted cell is a note, or the value of a single column.
    rows = [line for line in lines if re.search(r"\d", line) and not re.fullmatch('"[^"]*"', line)]
    rows.sort(key=lambda line: len(re.findall(r"[\t;|,]", line)))
    body = rows[len(rows) // 2 :][: min(5, max(1, len(rows) // 4))]
    if body and all(re.fullmatch(r"-?\d+,\d+", line) for line in body):
        return _comma_in_numbers(name, lines[0], body[0], decimal)
    sniffer = csv.Sniffer()
    sniffer.preferred = list(SEPARATORS)
    # The sniffer wants equal counts in every row, so it sees each character of a row only once.
    unquoted = (re.sub('"[^"]*("|$)', "0", line) for line in body)
    sample = "\n".join("".join(dict.fromkeys(line)) for line in unquoted)
    try:
        return sniffer.sniff(sample, "".join(SEPARATORS)).delimiter
    except csv.Error:
        return SINGLE_COLUMN


def _comma_in_numbers(name: str, first_line: str, example: str, decimal: str | None) -> str:
    """Return the separator of rows such as 12,5, whose comma may be a decimal mark."""
    has_header = any(map(str.isalpha, first_line))
    if decimal is None and not has_header:
        raise InputError(
            f"{name}: {words.quoted(example)} may be one number or two. "
            "Pass --decimal , or --separator ,"
        )
    if has_header and "," in first_line:
        return ","
    return "," if decimal == "." else SINGLE_COLUMN


def _rows(name: str, lines: Iterator[str], separator: str) -> Iterator[Row]:
    """Split each line into cells, joining the lines of a quoted cell that spans several."""
    unclosed = re.compile(rf'(^|{re.escape(separator)}) *"[^"]*$')
    numbered = enumerate(lines, 1)
    simple = separator not in (SINGLE_COLUMN, " ")
    for number, line in numbered:
        if simple and '"' not in line:
            yield number, line.split(separator)
            continue
        joined = 0
        while line.count('"') % 2 and unclosed.search(line.replace('""', "")):
            following = next(numbered, None)
            joined += 1
            first = _split(following[1], separator)[:1] if following else []
            if not following or joined > MAX_LINES_IN_CELL or any(map(cells.is_date, first)):
                raise InputError(f"{name}, row {number}: a quote is never closed. Close it.")
            line += " " + following[1]
        yield number + joined, _split(line, separator)
