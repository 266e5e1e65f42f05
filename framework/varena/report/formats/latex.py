"""Sheets as booktabs tables, in a file that compiles alone and can also be ``\\input``."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from varena.report.console import plain
from varena.report.formats.text import fold
from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Cell, Column, Sheet

_OPENING = r"""% Compile this file, or \input it in a document that loads booktabs and longtable.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\varenabegin{}\def\varenaend{}
\else
  \def\varenabegin{\documentclass{article}\usepackage[margin=2cm]{geometry}%
    \usepackage{booktabs,longtable}\setlength\LTcapwidth{15cm}\begin{document}}
  \def\varenaend{\end{document}}
\fi
\varenabegin
"""
_LINE = 108
"""Characters that fit across the page."""
_WORDS = 40
"""Longer text is set as a paragraph."""
_FOLDED = 14
_UNBROKEN = 30
"""A table with no more rows stays on one page."""

_SYMBOLS = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*`"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    ROW_WINS: r"$\leftarrow$",
    COLUMN_WINS: r"$\uparrow$",
}
_SAFE_LETTERS = "ßæÆøØœŒłŁ£¥€§°\u2013\u2014\u2018\u2019“”"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MARKS = {"": "", REJECTED: "$^{*}$", ROW_WINS: r"$\leftarrow$", COLUMN_WINS: r"$\uparrow$"}


def escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", "".join(map(_character, plain(text))))


def _character(character: str) -> str:
    if character.isascii() or character in _SYMBOLS or character in _SAFE_LETTERS:
        return _SYMBOLS.get(character, character)
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"\\{_ACCENTS[accents[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"  # pdflatex's own fonts do not have it.


def render(sheets: Sequence[Sheet]) -> str:
    labelled = zip(sheets, _labels(sheets), strict=True)
    lines = (line for sheet, label in labelled for line in _lines(sheet, label))
    return "\n".join([_OPENING, *lines, "\\varenaend\n"])


def _labels(sheets: Sequence[Sheet]) -> Iterator[str]:
    """Such as ``tab:leaderboard-usd-long-0.01-tick``: the table's name, and what it is about."""
    seen = Counter[str]()
    for sheet in sheets:
        words = " ".join(str(word) for word in (sheet.name, *sheet.about.values()) if word)
        label = "-".join(re.findall(r"[a-z0-9.]+", words.lower()))
        seen[label] += 1
        yield f"tab:{label}" + f":{seen[label]}" * (seen[label] > 1)


def _lines(sheet: Sheet, label: str) -> Iterator[str]:
    texts = sheet.texts()
    bodies = [max((len(row[i]) for row in texts), default=0) for i in range(len(sheet.columns))]
    limits = [_WORDS if i < sheet.keys else 64 for i in range(len(bodies))]
    widths = [
        max(min(body, limit), min(max(map(len, column.header.split()), default=0), _WORDS))
        for body, limit, column in zip(bodies, limits, sheet.columns, strict=True)
    ]
    excess = sum(width + 2 for width in widths) - _LINE
    if sheet.columns[-1].kind == "text" and 0 < excess <= widths[-1] - _FOLDED:
        widths[-1] -= excess  # Folding the last words saves splitting the table.
    aligns = [
        "r" if column.kind != "text" else "l" if body <= width else f"p{{{width / 2}em}}"
        for column, body, width in zip(sheet.columns, bodies, widths, strict=True)
    ]
    marked = [any(row[i].mark for row in sheet.rows) for i in range(len(widths))]
    yield r"\begingroup\footnotesize\setlength\tabcolsep{4pt}"
    spans = [width + 2 + 2 * mark for width, mark in zip(widths, marked, strict=True)]
    for part, panel in enumerate(sheet.panels(spans, _LINE)):
        headers = " & ".join(_header(sheet.columns[i], widths[i]) for i in panel)
        yield rf"\begin{{longtable}}{{{''.join(aligns[i] for i in panel)}}}"
        caption = escape(sheet.title) + " (continued)" * bool(part)
        yield rf"\caption{{{caption}}}" + rf"\label{{{label}}}" * (not part) + r" \\"
        for end in ("endfirsthead", "endhead"):
            yield rf"\toprule {headers} \\ \midrule \{end}"
        yield r"\bottomrule \endfoot"
        for number, row in enumerate(sheet.rows):
            if number in sheet.headings:
                heading = escape(sheet.headings[number])
                yield rf"\multicolumn{{{len(panel)}}}{{l}}{{\emph{{{heading}}}}} \\*"
            cells = [_cell(row[i], texts[number][i], marked[i]) for i in panel]
            yield " & ".join(cells) + (r" \\*" if len(sheet.rows) <= _UNBROKEN else r" \\")
        yield r"\end{longtable}"
    yield from (rf"\noindent {escape(note)}\par" for note in sheet.notes)
    yield "\\endgroup\n"


def _header(column: Column, width: int) -> str:
    longest_word = min(max(map(len, column.header.split()), default=0), _WORDS)
    lines = [escape(line) for line in fold(column.header, max(width, 6, longest_word))]
    if len(lines) == 1:
        return lines[0]
    return rf"\shortstack[{'l' if column.kind == 'text' else 'r'}]{{" + r"\\".join(lines) + "}"


def _cell(cell: Cell, text: str, marked: bool) -> str:
    text = escape(text)
    if isinstance(cell.value, int | float):
        text = text.replace("-", "$-$")
    if cell.strong:
        text = rf"\textbf{{{text}}}"
    return text + (rf"\makebox[1em][l]{{{_MARKS[cell.mark]}}}" if marked else "")
