"""Errors, warnings and commands, wrapped so that whatever a user must copy stays on one line."""

import re

from rich.cells import cell_len
from rich.console import Console

from varena.report.console import console

_COMMANDS = "demo|run|fit|forecast|evaluate|rescore|data|report|simulate|bench|plugins"
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*"|`[^`]*`)(?!\w)"""
_UNBREAKABLE = (
    _QUOTED,
    # A command runs to the end of its clause.
    rf"(?:varena (?:{_COMMANDS})|pip install)\b(?:{_QUOTED}|.)*?(?=[.,;] |$)",
    r"(?<!\w)--[\w-]+ (?=\S)",  # A flag stays with its value.
    r"[/\\]\w\S*(?: \S+){0,2} (?=\S*(?:\w[/\\]\w|\.[a-z]{2,7}\b))",  # A path with spaces.
    r" / ",  # An entrant's name.
    r"\S",
)
_WORD = re.compile(f" *(?:{'|'.join(_UNBREAKABLE)})+")


def wrap(text: str, width: int) -> str:
    """Break the text between words. A command or path that is too long overhangs, unbroken."""
    lines = []
    for paragraph in text.split("\n"):
        indent = " " * (len(paragraph) - len(paragraph.lstrip(" ")) + 2)
        lines.append("")
        for word in _WORD.findall(paragraph):
            if lines[-1] and cell_len(lines[-1] + word) > width:
                lines.append(indent + word.lstrip(" "))
            else:
                lines[-1] += word
    return "\n".join(lines)


def print_message(text: str, style: str = "", out: Console | None = None) -> None:
    """Print to stderr: wrapped in a terminal, and unwrapped in a log, which can be searched."""
    out = out or console(stderr=True)
    out.print(wrap(text, out.width) if out.file.isatty() else text, style=style, soft_wrap=True)
