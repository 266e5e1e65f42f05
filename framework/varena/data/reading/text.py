"""A file of text to rows of cells: its encoding and its separator."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import chain, islice
from typing import IO

from varena.data.reading import cells, limits, words
from varena.data.reading.headers import Row
from varena.errors import InputError
from varena.settings.data import ReadSettings
from varena.settings.file import unicode_encoding

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces", "": ""}
"""In order of preference; the last is for a single column."""
LATIN_PAGES = ("cp1252", "cp1250", "cp1254")
OTHER_PAGES = ("cp1251", "cp932", "gb18030", "cp949", "cp950")
MOST_LINES_IN_CELL = 20


class TextFile:
    def __init__(self, name: str, stream: IO[bytes], settings: ReadSettings) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.encoding = self._survey(stream, settings.encoding)
        stream.seek(0)
        lines: Iterator[str] = chain.from_iterable(self._lines(stream))
        start = list(islice(lines, 100))
        if _is_wrapped(start):
            start, lines = list(map(_unwrapped, start)), map(_unwrapped, lines)
        declared = re.fullmatch(r'"?sep=(.)"?\W*', start[0], re.I) if start else None
        if declared:
            start[0] = ""
        given = settings.separator or (declared and declared[1])
        self.separator = given or _separator(name, start, settings.decimal)
        self.rows = _rows(name, chain(start, lines), self.separator)
        marks = SEPARATORS.get(self.separator, repr(self.separator))
        self.notes = [
            f"{self.encoding} text separated by {marks}" if marks else f"{self.encoding} text"
        ]

    def _survey(self, stream: IO[bytes], given: str | None) -> str:
        """One quick pass that holds nothing: it enforces the limits and finds the encoding."""
        start = stream.read(4096)
        marked = unicode_encoding(start)
        if not marked and not given and b"\0" in start.rstrip(b"\0"):
            line = start.count(b"\n", 0, start.index(0)) + 1
            raise InputError(
                f"{self.name} is not text, a workbook or Parquet: line {line} has a zero byte. "
                "Export it again as CSV."
            )
        decoder = codecs.getincrementaldecoder("utf-8")()
        size, rows, foreign, is_utf8 = 0, 0, b"", True
        for part in chain([start], iter(partial(stream.read, limits.MAX_LINE_BYTES), b"")):
            ends = max(part.count(b"\n"), part.count(b"\r") if b"\r" in part else 0)
            size, rows = size + len(part), rows + ends
            limits.check(self.name, size, limits.MAX_BYTES, "bytes once unpacked")
            limits.check(self.name, rows, limits.MAX_ROWS, "rows")
            if not ends:
                limits.check(self.name, len(part) + 1, limits.MAX_LINE_BYTES, "bytes in a line")
            if len(foreign) < 2000 and not part.isascii():
                foreign += b"\n".join(s for s in part.splitlines() if not s.isascii())[:20_000]
            try:
                is_utf8 = is_utf8 and decoder.decode(part) is not None
            except UnicodeDecodeError:
                is_utf8 = False
        if given or marked or is_utf8:
            return marked or given or "utf-8"
        guess = _code_page(foreign)
        self.warnings.append(
            f"{self.name} is not UTF-8; read as {guess}. If names look wrong, pass --encoding."
        )
        return guess

    def _lines(self, stream: IO[bytes]) -> Iterator[list[str]]:
        """The lines, many at a time."""
        errors = "replace" if self.warnings else "strict"
        try:
            with io.TextIOWrapper(stream, self.encoding, errors) as text:
                while part := text.read(2**18):
                    rest = text.readline(limits.MAX_LINE_BYTES)
                    limits.check(self.name, len(rest) + 1, limits.MAX_LINE_BYTES, "bytes in a line")
                    lines = (part + rest).replace("\ufeff", "").rstrip("\0\x1a")
                    yield lines.removesuffix("\n").split("\n")
        except UnicodeError:
            raise InputError(
                f"{self.name} is not all {self.encoding}. Save it as UTF-8, or pass --encoding."
            ) from None


def _code_page(foreign: bytes) -> str:
    """The code page that yields known headers; else Western, if the odd letters stand alone."""
    known = words.DATE | words.FIELDS

    def recognised(page: str) -> int:
        found = re.findall(r"\w+", foreign.decode(page, "replace"))
        return sum(not word.isascii() and words.fold(word) in known for word in found)

    best = max(LATIN_PAGES + OTHER_PAGES, key=recognised)
    runs = re.findall(rb"[\x80-\xff]+", foreign)
    if recognised(best) or sum(map(len, runs)) < 1.5 * len(runs):
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(foreign, cp_isolation=list(OTHER_PAGES)).best()
    return match.encoding if match else best


def _is_wrapped(lines: list[str]) -> bool:
    """A spreadsheet that opened a CSV file as one column saves each whole line in quotes."""
    quoted = all(re.fullmatch(r'"([^"]|"")*"|', line) for line in lines)
    return quoted and not any(cells.is_value(_unwrapped(line)) for line in lines)


def _unwrapped(line: str) -> str:
    return line.removeprefix('"').removesuffix('"').replace('""', '"')


def _split(line: str, separator: str) -> list[str]:
    if not separator:
        return [line.strip().strip('"')]
    if '"' not in line:
        return line.split() if separator == " " else line.split(separator)
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _separator(name: str, lines: list[str], decimal: str | None) -> str:
    """The separator under which most cells are values; then the one that fits the header."""
    lines = [line for line in lines if line.strip()]
    opening = lines[0].lstrip()[:15].lower() if lines else ""
    if opening.startswith(("<!doctype", "<html", "<?xml", "<table", "{", "[{", "[[", "%pdf")):
        raise InputError(
            f"{name} holds a web page, XML, JSON or PDF, not a table: it starts with "
            f"{words.quoted(lines[0])}. Download it again, or save it as CSV or xlsx."
        )
    numbered = [line for line in lines if re.search(r"\d", line)]
    body = numbered[len(numbered) // 2 :][:12]

    def merit(separator: str) -> tuple[float, bool]:
        rows = [_split(line, separator) for line in body]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        if separator and width < 2:
            return -1, False
        if not separator and any(re.match(r"[^\W\d]+ *,", line) for line in body):
            return -1, False  # GBP,2000 is a name and a number, not a fraction of a pound.
        texts = [text for row in rows for text in row[:8] if not cells.is_missing(text)]
        share = sum(map(cells.is_value, texts)) / max(len(texts), 1)
        tops = [_split(line, separator) for line in lines[:30] if not re.search(r"\d", line)]
        return round(share, 1), bool(tops) and len(tops[-1]) == width

    possible = [mark for mark in SEPARATORS if any(mark in line for line in body)]
    merits = {mark: merit(mark) for mark in possible}
    best = max(merits, key=merits.__getitem__, default="")
    if best == "," and not merits[best][1] and all(re.fullmatch(r"-?\d+,\d+", s) for s in body):
        if decimal is None and len(numbered) == len(lines) and lines[0][-1].isdigit():
            raise InputError(
                f"{name}: {words.quoted(body[0])} may be one number or two. "
                "Pass --decimal , or --separator ,"
            )
        return "" if decimal == "," else best
    return best


def _rows(name: str, lines: Iterator[str], separator: str) -> Iterator[Row]:
    unclosed = re.compile(rf'(^|{re.escape(separator)}) *"[^"]*$')
    numbered = enumerate(lines, 1)
    simple = separator not in ("", " ")
    for number, line in numbered:
        if simple and '"' not in line:
            yield number, line.split(separator)
            continue
        joined = 0
        while line.count('"') % 2 and unclosed.search(line.replace('""', "")):
            following = next(numbered, None)
            joined += 1
            first = _split(following[1], separator)[:1] if following else []
            if not following or joined > MOST_LINES_IN_CELL or any(map(cells.is_date, first)):
                raise InputError(f"{name}, row {number}: a quote is never closed. Close it.")
            line += " " + following[1]
        yield number + joined, _split(line, separator)
