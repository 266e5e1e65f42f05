"""Finds the encoding of a user's text file."""

from charset_normalizer import CharsetMatch, from_bytes

UNICODE = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
WINDOWS_CODE_PAGES = ["cp1252", "cp1250", "cp1254", "cp1251", "cp932", "gb18030", "cp949", "cp950"]
COMMONEST = ("cp1252", "cp1250", "gb18030")
"""The code pages that win a tie, in order."""


def detect_encoding(content: bytes) -> str | None:
    """Return the likeliest encoding of the content, or None if it is not text."""
    matches = from_bytes(content, cp_isolation=UNICODE + WINDOWS_CODE_PAGES, threshold=100)
    return _name(min(matches, key=_rank)) if matches else None


def _rank(match: CharsetMatch) -> tuple[bool, int, list[bool]]:
    """Put valid UTF-8 first, and count small differences in the library's score as ties.

    The score measures how unlike prose the text is, and a table has little prose. Left to itself,
    the library takes the UTF-8 of "1,5 €" for cp1250, and the cp1252 of "Clôture" for Japanese.
    """
    is_utf8 = match.encoding == "utf_8" and "\0" not in str(match).rstrip("\0")
    return not is_utf8, int(8 * match.chaos), [_name(match) != page for page in COMMONEST]


def _name(match: CharsetMatch) -> str:
    """Of the encodings that give the same text, name the commonest."""
    alike = match.could_be_from_charset
    return next((n for n in ("utf_8", *COMMONEST) if n in alike), match.encoding).replace("_", "-")
