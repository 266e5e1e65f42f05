"""Writes commands that the user's shell can run: a POSIX shell, or cmd.exe on Windows."""

import os
import re
import shlex
import sys


def quote(word: str | os.PathLike[str]) -> str:
    """Quote one argument of a printed command, if it needs it."""
    text = os.fspath(word)
    return _quote_for_cmd(text) if sys.platform == "win32" else shlex.quote(text)


def command_line() -> str:
    """The ``varena`` command that started this process, as it could be typed again."""
    return " ".join(map(quote, ["varena", *sys.argv[1:]]))


def split(command: str) -> list[str]:
    """Split a command that ``quote`` has written into its words. It may raise ``ValueError``."""
    if sys.platform != "win32":
        return shlex.split(command)
    words = re.findall(r'(?:"[^"]*"|[^\s"])+', command)
    return [word.replace("^%", "%").replace('"', "") for word in words]  # No path has a quote.


def _quote_for_cmd(text: str) -> str:
    """cmd.exe knows only double quotes, and expands %NAME% even between them."""
    if re.fullmatch(r"[\w@+=:,./\\-]+", text):
        return text
    # The program's C runtime halves the backslashes before a quote, and reads "" as a quote.
    pieces = (re.sub(r'(\\+)("|\Z)', r"\1\1\2", piece) for piece in text.split("%"))
    quoted = ('"' + piece.replace('"', '""') + '"' if piece else "" for piece in pieces)
    return "^%".join(quoted) or '""'
