"""Sheets as booktabs tables, in a file that compiles alone and can also be ``\\input``."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from varena.report.console import plain
from varena.report.formats.text import fold
from varena.report.sheet import COLUMN_WINS, REJECTED, ROW_WINS, Column, Sheet

_OPENING = r"""% Compile this file, or \input it in a document that loads booktabs and longtable.
% If that also loads graphicx, a table that is wider than its text is scaled to fit.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\varenabegin{}\def\varenaend{}
\else
  \def\varenabegin{\documentclass{article}\usepackage[margin=2cm]{geometry}%
    \usepackage{booktabs,longtable,graphicx}\begin{document}}
  \def\varenaend{\end{document}}
\fi
\varenabegin
\ifdefined\resizebox
  \def\varenafit{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}}
\else
  \def\varenafit{\mbox}
\fi
"""
_LINE = 116
"""A table that needs more characters across is split, so that it is never scaled down far."""
_WORDS = 40
"""Longer text is set as a paragraph."""
_FOLDED = 14
_PAGE = 44
"""The most lines in one piece of a table. A page breaks only between pieces."""
_LONG_WORD = 24
"""A longer word may be broken anywhere."""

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
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{DAGGER}": r"$\dagger$",
    "\N{DOUBLE DAGGER}": r"$\ddagger$",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{DIVISION SIGN}": r"$\div$",
    "\N{MIDDLE DOT}": r"$\cdot$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\leq$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\geq$",
    "\N{NOT EQUAL TO}": r"$\neq$",
    "\N{ALMOST EQUAL TO}": r"$\approx$",
    "\N{INFINITY}": r"$\infty$",
    "\N{RIGHTWARDS ARROW}": r"$\rightarrow$",
    "\N{SUPERSCRIPT TWO}": "$^2$",
    "\N{SUPERSCRIPT THREE}": "$^3$",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{HORIZONTAL ELLIPSIS}": r"\ldots{}",
    "\N{NO-BREAK SPACE}": "~",
    "\N{NARROW NO-BREAK SPACE}": r"\,",
    **{  # TeX names the Greek letters as Unicode does, but for the spelling of lambda.
        letter: "$\\" + (name if letter.islower() else name.capitalize()) + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
    },
}
_SAFE_LETTERS = "ßæÆøØœŒłŁ£¥€§°©®™\u2013\u2014\u2018\u2019“”"
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MARKS = {"": "", REJECTED: "$^{*}$", ROW_WINS: r"$\leftarrow$", COLUMN_WINS: r"$\uparrow$"}


def escape(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", " ".join(map(_word, plain(text).split(" "))))


def _word(word: str) -> str:
    pieces = list(map(_character, word))
    length = sum(len("[U+0000]") if "U+" in piece else 1 for piece in pieces)
    return (r"\allowbreak{}" if length > _LONG_WORD else "").join(pieces)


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
        yield f"tab:{label}" + (f":{seen[label]}" if seen[label] > 1 else "")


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
    spans = [width + 2 + 2 * mark for width, mark in zip(widths, marked, strict=True)]
    yield r"\begingroup\footnotesize\setlength\tabcolsep{4pt}\setlength\LTcapwidth{\linewidth}"
    yield r"\setlength\LTpre{2\bigskipamount}\setlength\LTpost{0pt}"
    # A longtable of one column gives a caption that does not float, and breaks between the pieces.
    yield r"\begin{longtable}{@{}c@{}}"
    yield rf"\caption{{{escape(sheet.caption)}}}\label{{{label}}} \\*"
    pieces = [
        (panel, rows) for panel in sheet.panels(spans, _LINE) for rows in _pages(sheet, widths)
    ]
    for panel, rows in pieces:
        yield rf"\varenafit{{\begin{{tabular}}{{{''.join(aligns[i] for i in panel)}}}"
        headers = " & ".join(_header(sheet.columns[i], widths[i]) for i in panel)
        yield rf"\toprule {headers} \\ \midrule"
        for number in rows:
            if number in sheet.headings:
                heading = escape(sheet.headings[number])
                yield rf"\multicolumn{{{len(panel)}}}{{l}}{{\emph{{{heading}}}}} \\"
            cells = [_cell(sheet, number, i, texts[number][i], marked[i]) for i in panel]
            for place, i in enumerate(panel):
                if aligns[i].startswith("p"):
                    cells[place] = rf"\raggedright {cells[place]}"
            yield " & ".join(cells) + r" \tabularnewline"
        yield r"\bottomrule \end{tabular}} \\ \addlinespace"
    yield r"\end{longtable}"
    yield from (rf"{{\raggedright\noindent {escape(note)}\par}}" for note in sheet.notes)
    yield "\\endgroup\n"


def _pages(sheet: Sheet, widths: Sequence[int]) -> list[list[int]]:
    """The numbers of the rows, in pieces that each fit on a page."""
    pages: list[list[int]] = [[]]
    used = 0
    for number, texts in enumerate(sheet.texts()):
        folded = (len(fold(text, width)) for text, width in zip(texts, widths, strict=True))
        lines = max(folded) + (number in sheet.headings)
        if pages[-1] and used + lines > _PAGE:
            pages.append([])
            used = 0
        pages[-1].append(number)
        used += lines
    return pages


def _header(column: Column, width: int) -> str:
    longest_word = min(max(map(len, column.header.split()), default=0), _WORDS)
    lines = [escape(line) for line in fold(column.header, max(width, 6, longest_word))]
    if len(lines) == 1:
        return lines[0]
    return rf"\shortstack[{'l' if column.kind == 'text' else 'r'}]{{" + r"\\".join(lines) + "}"


def _cell(sheet: Sheet, row: int, column: int, text: str, marked: bool) -> str:
    cell, text = sheet.rows[row][column], escape(text)
    if isinstance(cell.value, int | float):
        text = text.replace("-", "$-$")
    elif sheet.columns[column].kind != "text":  # A number that was formatted elsewhere, as -2±3.
        text = re.sub(r"^-(?=\d)", "$-$", text)
    if cell.strong:
        text = rf"\textbf{{{text}}}"
    return text + (rf"\makebox[1em][l]{{{_MARKS[cell.mark]}}}" if marked else "")
